"""One column or array for each coordinate and output, by the layout or else by its name."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rang_bench.readers.layout import LayoutNeeded, Pick, Query, Span, complex_stem
from rang_bench.readers.matching.columns import Columns, Dataset, by_time
from rang_bench.readers.names import SPACE, exported_axis, listed, missing
from rang_bench.readers.text.table import TextTable

MASK = "vtkValidPointMask"  # 0 where ParaView probed outside the mesh, and made up a value


class Selection(NamedTuple):
    """What a subscript picks from one of the dataset's columns or arrays."""

    column: int
    subscript: tuple[int | str, ...] = ()


@dataclass(frozen=True)
class TimeSlice:
    """Where the points of one time are, or all points if time is a column like any other."""

    coordinates: dict[str, Selection | Span]
    outputs: dict[str, Selection]
    complex_outputs: set[str]
    other_axes: list[int]
    """Named like coordinates that are not read from the file."""
    mask: int | None

    @property
    def columns(self) -> list[int]:
        parts = [*self.coordinates.values(), *self.outputs.values()]
        used = [part.column for part in parts if isinstance(part, Selection)]
        return [*used, *self.other_axes, *([] if self.mask is None else [self.mask])]


def match(dataset: Dataset, query: Query) -> tuple[list[TimeSlice], list[str]]:
    """The slices, and notes on what was guessed."""
    times = by_time(dataset, query)
    if len(times) > 1 and ("t" not in query.coordinates or "t" in query.layout):
        raise extra_axis("t", query)
    for name, value in query.layout.items():
        if value is None and name not in query.outputs and not times[0].meaning(name):
            raise missing(name, list(times[0].names.values()))
    outputs = [name for name in query.outputs if query.layout.get(name, True) is not None]
    if query.partial:
        outputs = [name for name in outputs if any(_holds(time, name) for time in times)] or outputs
    if query.outputs and not outputs:
        raise LayoutNeeded("the layout leaves no output to read.")
    slices = [_time_slice(columns, outputs) for columns in times]
    return slices, [*_aliases(times[0], slices[0]), *_unused(times[0], slices[0])]


def stored_as(columns: Columns, output: str) -> str:
    """The output, or the complex field of which it is a part."""
    stem, layout = complex_stem(output), columns.query.layout
    if not stem or output in layout:
        return output
    if layout.get(stem) and stem not in columns.query.outputs:
        return stem
    return stem if not columns.named(output) and columns.named(stem) else output


def extra_axis(name: str, query: Query) -> LayoutNeeded:
    stored = [c for c in query.coordinates if not isinstance(query.layout.get(c), Span)]
    return LayoutNeeded(
        f"its points vary in {name}, but the only coordinates read are {', '.join(stored)}. "
        f"Go on only if the values do not depend on {name}, or if you mean one {name} alone."
    )


def _holds(columns: Columns, output: str) -> bool:
    name = stored_as(columns, output)
    return name in columns.query.layout or bool(columns.named(name))


def _time_slice(columns: Columns, outputs: Sequence[str]) -> TimeSlice:
    coordinates = {name: _coordinate(columns, name) for name in columns.query.coordinates}
    stored = {output: stored_as(columns, output) for output in outputs}
    fields = {name: _part(columns, name) for name in stored.values()}
    parts = {
        name: part for name, part in (coordinates | fields).items() if isinstance(part, Selection)
    }
    _check_apart(columns, parts)
    return TimeSlice(
        coordinates,
        {output: fields[name] for output, name in stored.items()},
        {output for output, name in stored.items() if name != output},
        _other_axes(columns, parts),
        next((i for i, name in columns.free.items() if name == MASK), None),
    )


def _other_axes(columns: Columns, parts: dict[str, Selection]) -> list[int]:
    used = {part.column for part in parts.values()}
    others = {i: axis for i, axis in columns.axes().items() if i not in used}
    if not any(exported_axis(columns.names[i]) for i in used):  # r and z, derived from the points
        others = {i: axis for i, axis in others.items() if not exported_axis(columns.names[i])}
    # A second spelling of a coordinate that is read, such as X beside x, is no other axis.
    read = [name for name in columns.query.coordinates if name in parts]
    settled = {name.casefold() for name in read if not _is_displaced(columns, name)}
    return [i for i, axis in others.items() if axis not in settled]


def _is_displaced(columns: Columns, axis: str) -> bool:
    """Whether the layout takes this coordinate from another axis, as x=z does."""
    pick = columns.query.layout.get(axis)
    if not isinstance(pick, Pick):
        return False
    spatial = {i for name in SPACE for i in columns.meaning(name)}
    return bool(spatial.intersection(columns.picked(pick)) - set(columns.meaning(axis)))


def _coordinate(columns: Columns, name: str) -> Selection | Span:
    said = columns.query.layout.get(name)
    if isinstance(said, Span):
        return said
    if name == "t" and said is None and columns.time is not None:
        return Span(columns.time, columns.time)
    return _part(columns, name)


def _part(columns: Columns, wanted: str) -> Selection:
    said = columns.query.layout.get(wanted)
    pick = said if isinstance(said, Pick) else None
    found = columns.picked(pick) if pick else columns.named(wanted)
    if not found:
        if pick and not pick.name:
            raise LayoutNeeded(
                f"{pick} needs a name before it; it has {listed(columns.dataset.names)}."
            )
        raise missing(pick.name if pick else wanted, list(columns.names.values()))
    if len(found) > 1:
        labels = [columns.dataset.names[i] for i in found]
        raise LayoutNeeded(f"{wanted} could be any of {listed(labels)}.")
    if pick is None:
        if doubt := columns.doubt(wanted, found[0]):
            raise LayoutNeeded(doubt)
        return Selection(found[0])
    by_number = isinstance(columns.dataset, TextTable) and pick.column is not None
    return Selection(found[0], () if by_number else pick.subscript)


def _check_apart(columns: Columns, parts: dict[str, Selection]) -> None:
    owners: dict[Selection, str] = {}
    for name, part in parts.items():
        if (owner := owners.setdefault(part, name)) != name:
            label = columns.names[part.column] or "one column"
            raise LayoutNeeded(f"{label!r} would be both {owner} and {name}.")


def _aliases(columns: Columns, time_slice: TimeSlice) -> list[str]:
    query = columns.query
    fields = {stored_as(columns, output): part for output, part in time_slice.outputs.items()}
    guessed = {}
    for wanted, part in (time_slice.coordinates | fields).items():
        if isinstance(part, Selection) and wanted not in query.layout:
            name = columns.names[part.column]
            own_points = name.startswith("Points:") and not isinstance(columns.dataset, TextTable)
            if name != wanted and not own_points:
                guessed[wanted] = Pick(name)
    if not guessed:
        return []
    taken = ", ".join(f"{pick.name!r} as {wanted}" for wanted, pick in guessed.items())
    option = query.option({**query.layout, **guessed})
    return [f"Took {taken}. To confirm or change that, give {option}"]


def _unused(columns: Columns, time_slice: TimeSlice) -> list[str]:
    """An output that seems to be missing may be there under another name."""
    query = columns.query
    absent = [name for name in query.outputs if name not in {*time_slice.outputs, *query.layout}]
    unused = [name for i, name in columns.free.items() if name and i not in time_slice.columns]
    if not (absent and unused):
        return []
    return [
        f"Nothing in it is named {' or '.join(absent)}, and nothing is taken from "
        f"{listed(unused)}. Use {query.setting or 'layout'} to say where each coordinate and "
        "output is."
    ]
