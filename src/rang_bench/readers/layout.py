"""What is wanted from a file, and the `layout` in which its owner says what is what."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from rang_bench.errors import DataFileError, SettingsError, suggest

_EXAMPLE = "x=[:,0], t=time, u=U[:,1]"
_ENTRY = re.compile(r"(?:\[[^\]]*\]|\([^)]*\)|[^,])+")  # a comma in brackets does not end it
_SUBSCRIPTED = re.compile(r"(.*?)\s*\[([^\[\]]*)\]")
_INDEX = re.compile(r"-?[0-9]+")


class LayoutNeeded(DataFileError):
    """A refusal that a layout could settle."""


@dataclass(frozen=True)
class Pick:
    """A column or an array. Without a name, it is the whole file as one array."""

    name: str
    subscript: tuple[int | str, ...] = ()
    """For each axis: an index, ":", or the coordinate that runs along it."""

    def __str__(self) -> str:
        items = ",".join(map(str, self.subscript))
        return f"{self.name}[{items}]" if items else self.name

    @property
    def column(self) -> int | None:
        """k, if this is [:,k]."""
        match self.subscript:
            case (":", int(column)) if not self.name:
                return column
        return None


@dataclass(frozen=True)
class Span:
    """A coordinate that the file does not hold: evenly spaced, or constant."""

    first: float
    last: float

    def __str__(self) -> str:
        ends = dict.fromkeys(repr(end).removesuffix(".0") for end in (self.first, self.last))
        return "..".join(ends)


FileLayout = Mapping[str, Pick | Span | None]


@dataclass(frozen=True)
class Query:
    coordinates: tuple[str, ...]
    outputs: tuple[str, ...]
    layout: FileLayout
    partial: bool = False
    """The file may hold only some of the outputs."""
    setting: str | None = None
    """The layout's key on the command line; None for the argument in Python."""

    def option(self, layout: FileLayout) -> str:
        """The layout as it is typed. A shell takes off the outer quotes, and Hydra the inner."""
        text = spell(layout)
        return f"\"{self.setting}='{text}'\"" if self.setting else f'layout="{text}"'

    def saying(self, text: str | None) -> "Query":
        """This query with the layout that the text states."""
        if text is None:
            return self
        try:
            return replace(self, layout=self._parse(text))
        except SettingsError as error:
            raise SettingsError(f"{self.setting or 'layout'}={text!r}: {error}") from None

    def _parse(self, text: str) -> FileLayout:
        entries = _ENTRY.findall(text) if isinstance(text, str) else []
        pairs = [entry.partition("=") for entry in entries if entry.strip()]
        if not pairs or not all(name.strip() and value.strip() for name, _, value in pairs):
            raise SettingsError(f"must be text such as {_EXAMPLE!r}.")
        layout = {name.strip(): _value(value.strip(), self.coordinates) for name, _, value in pairs}
        if len(layout) < len(pairs):
            raise SettingsError("it gives a name twice.")
        for name, value in layout.items():
            self._check(name, value, layout)
        return layout

    def _check(self, name: str, value: Pick | Span | None, layout: FileLayout) -> None:
        parts = [output for output in self.outputs if complex_stem(output) == name]
        if value is None:
            if name in self.coordinates or (name in self.outputs and not self.partial):
                raise SettingsError(f"{name} is needed, so it cannot be none.")
        elif name in self.coordinates:
            if isinstance(value, Pick) and set(value.subscript) & set(self.coordinates):
                raise SettingsError(f"only an output's axes are named, as in u=u[{name},:].")
        elif name not in self.outputs and not parts:
            known = (*self.coordinates, *self.outputs)
            raise SettingsError(f"{name} is not a coordinate or an output. {suggest(name, known)}")
        elif isinstance(value, Span):
            raise SettingsError(f"an output cannot be a number. The first column is {name}=[:,0].")
        elif name not in self.outputs and any(part in layout for part in parts):
            raise SettingsError(f"it gives both {name} and a part of it.")


def spell(layout: FileLayout) -> str:
    return ", ".join(f"{name}={value or 'none'}" for name, value in layout.items())


def complex_stem(output: str) -> str | None:
    """u for u_re and u_im: the name of the complex field that would hold this output."""
    return output[:-3] if output.endswith(("_re", "_im")) else None


def _value(text: str, coordinates: Sequence[str]) -> Pick | Span | None:
    if text.lower() == "none":
        return None
    try:
        ends = [float(end) for end in text.split("..", 1)]
    except ValueError:
        ends = []
    if ends and all(map(math.isfinite, ends)):
        return Span(ends[0], ends[-1])
    if found := _SUBSCRIPTED.fullmatch(text):
        items = [item.strip() for item in found[2].split(",")]
        if all(item in (":", *coordinates) or _INDEX.fullmatch(item) for item in items):
            return Pick(found[1], tuple(int(i) if _INDEX.fullmatch(i) else i for i in items))
        if len(items) > 1 or not found[1] or ":" in found[2]:  # else a unit, as in "T [K]"
            raise SettingsError(
                f"each axis in {text} takes an index, a colon or one of {', '.join(coordinates)}."
            )
    return Pick(text)
