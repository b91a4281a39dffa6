"""Overrides → the values asked for each key. The grammar of values is Hydra's."""

import itertools
import json
import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from hydra.core.override_parser import overrides_parser, overrides_visitor
from hydra.core.override_parser.types import Glob, Override, Quote, QuotedString
from hydra.errors import HydraException
from hydra.grammar.gen.OverrideLexer import OverrideLexer

from rang_bench.config.keys import CHOICES, FOR_THE_SWEEP, leaves
from rang_bench.errors import SettingsError

MAX_RUNS = 100_000
_WORD = re.compile(r"(?:\+{0,2}(?=[^=]*=)|(?P<removal>~))(?P<key>[\w./-]+)(?:=(?P<text>.*))?", re.S)

Values = dict[str, list[Any] | Glob]
"""For each key, one value or the several of a sweep."""


@dataclass(frozen=True)
class Removed:
    """The value of `~key`, or of `~key=expected`."""

    expected: Any = None

    def __str__(self) -> str:
        return "(removed)"


@dataclass(frozen=True)
class Command:
    values: Values
    hydra_overrides: list[str]
    multirun: bool

    def __post_init__(self) -> None:
        check_not_swept(self.values, FOR_THE_SWEEP)

    @classmethod
    def of_words(cls, overrides: Sequence[str], multirun: bool = False) -> "Command":
        words = _by_key(overrides)
        hydra_overrides = [words.pop(key).string for key in list(words) if _is_hydras(key)]
        values: Values = {}
        for key, word in words.items():
            if word["removal"]:
                values[key] = [Removed(word["text"] and _parse(key, word["text"]).value())]
            else:
                values[key] = _values(key, word["text"])
        return cls(values, hydra_overrides, multirun)

    @classmethod
    def of_mapping(cls, given: Mapping[str, Any]) -> "Command":
        """A sweep from Python, where a list is swept over."""
        hydras = leaves({key: value for key, value in given.items() if _is_hydras(key)})
        words = [f"{key}={as_text(value)}" for key, value in hydras.items()]
        values = {key: _listed(key, value) for key, value in given.items() if not _is_hydras(key)}
        return cls(values, words, multirun=True)


def is_swept(values: list[Any] | Glob) -> bool:
    return isinstance(values, Glob) or len(values) > 1


def check_not_swept(values: Values, keys: Iterable[str]) -> None:
    for key in keys:
        if is_swept(values.get(key, [])):
            raise SettingsError(f"{key} cannot be swept. Give one value.")


def single_values(values: Values) -> dict[str, Any]:
    return {key: v[0] for key, v in values.items() if isinstance(v, list) and len(v) == 1}


def expand(key: str, values: list[Any] | Glob, options: list[str]) -> list[Any]:
    """A glob's matches. A name that starts with `_` is only a base for other files."""
    if not isinstance(values, Glob):
        return values
    pattern = f"{key}=glob({','.join(values.include)})"
    if not options:
        raise SettingsError(f"{pattern}: glob is for groups, such as {', '.join(CHOICES)}.")
    if matches := values.filter([name for name in options if not name.startswith("_")]):
        return matches
    raise SettingsError(f"{pattern} matches nothing. Allowed: {', '.join(options)}.")


def _is_hydras(key: str) -> bool:
    return bool(re.match(r"\+{0,2}hydra([./]|$)", key))


def _by_key(words: Sequence[str]) -> dict[str, re.Match[str]]:
    by_key: dict[str, re.Match[str]] = {}
    for word in words:
        match = _WORD.fullmatch(word)
        if match is None and re.match(r"[+~]*[\w/]+@", word):
            raise SettingsError(f"{word}: group@package is supported in defaults lists only.")
        if match is None:
            raise SettingsError(f"{word}: settings are written key=value, as in pde=kdv.")
        key = match["key"]
        if key in by_key:
            raise SettingsError(
                f"{key} is given twice ({by_key[key].string}, {word}). "
                f"To sweep, give it once with -m: {key}=A,B or, for numbers, '{key}=range(3)'."
            )
        by_key[key] = match
    return by_key


def _parse(key: str, text: str) -> Override:
    try:
        return overrides_parser.OverridesParser.create().parse_override(f"key={text}")
    except (HydraException, RecursionError) as error:
        raise SettingsError(f"{key}={text}: {error}") from error


def _values(key: str, text: str) -> list[Any] | Glob:
    if key == "plugins":
        return [_split_list(text)]
    try:
        override = _parse(key, text)
    except SettingsError:
        # Hydra's grammar has no accents and few symbols. Such text may still be a name or a path;
        # if it is neither, the setting's own check says what is allowed.
        return (_split_list(text) or [text]) if key in CHOICES else [text]
    value = override.value()
    if isinstance(value, Glob):
        return value
    if override.is_sweep_override():
        return _sweep(key, text, override)
    if key == "results_dir" and not isinstance(value, str | None):
        return [text]  # a folder may be called 2024 or 1e3
    return [value]


def _sweep(key: str, text: str, override: Override) -> list[Any]:
    try:
        values = list(itertools.islice(override.sweep_iterator(), MAX_RUNS + 1))
    except (HydraException, ValueError) as error:
        raise SettingsError(
            f"{key}={text}: a sweep is a list, as in 1,2,3, or range(start,stop,step)."
        ) from error
    return _bounded(f"{key}={text}", map(Override._convert_value, values))  # without quotes


def _listed(key: str, value: Any) -> list[Any] | Glob:
    if key == "plugins":
        return [value]
    is_name_or_seed = key in (*CHOICES, "experiment", "seed")
    if isinstance(value, str) and is_name_or_seed:
        return _values(key, value)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | range) or (isinstance(value, Iterable) and is_name_or_seed):
        return _bounded(key, value)
    return [value]


def _bounded(what: str, values: Any) -> list[Any]:
    listed = list(itertools.islice(values, MAX_RUNS + 1))
    if not 0 < len(listed) <= MAX_RUNS:
        size = "too large" if listed else "empty"
        raise SettingsError(f"{what} is {size}: a sweep must have 1 to {MAX_RUNS:,} runs.")
    return listed


def as_text(value: Any) -> str:
    """A Python value in Hydra's grammar."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(as_text, value))}]"
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{as_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, str | os.PathLike):
        return QuotedString(os.fspath(value), Quote.single).with_quotes()
    return json.dumps(value, default=lambda number: number.item())


def _split_list(text: str) -> list[str]:
    """`a,b` or `[a, 'b,c']` → the items, whatever letters they have."""
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    items = re.findall(r"""\s*(?:'([^']*)'|"([^"]*)"|([^,]+))""", "" if text == "null" else text)
    return [item for groups in items if (item := "".join(groups).strip())]


class _VisitorWithoutAsserts(overrides_visitor.HydraOverrideVisitor):
    """Hydra's own steps over `(` and `:` inside `assert` statements, which -O leaves out."""

    def is_matching_terminal(self, node: Any, symbol_type: int) -> bool:
        matches = super().is_matching_terminal
        is_bracket = symbol_type == OverrideLexer.COMMA and matches(node, OverrideLexer.POPEN)
        return is_bracket or matches(node, symbol_type)  # so that it is skipped, as a comma is

    def visitDictKeyValuePair(self, ctx: Any) -> tuple[str, Any]:
        return self.visitDictKey(ctx.dictKey()), self.visitElement(ctx.element())


if sys.flags.optimize:
    vars(overrides_parser)["HydraOverrideVisitor"] = _VisitorWithoutAsserts
