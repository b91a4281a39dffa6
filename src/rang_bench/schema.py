"""Typed, bounded settings as dataclass fields, and their validation."""

import contextlib
import dataclasses
import numbers
import operator
import os
import types
import typing
from collections.abc import Mapping
from functools import cache
from typing import Any, Literal

from rang_bench.errors import SettingsError, suggest

_BOUNDS = {
    "above": (operator.gt, ">"),
    "at_least": (operator.ge, ">="),
    "below": (operator.lt, "<"),
    "at_most": (operator.le, "<="),
}
_TYPE_NAMES = {int: "a whole number", float: "a finite number", bool: "true or false", str: "text"}
_MISFIT = object()


def setting(
    default: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    incidental: bool = False,
    added: bool = False,
) -> Any:
    """Declare a setting of a component, as in `beta: float = setting(0.9, at_least=0, below=1)`.

    Args:
        default: The value that a run has unless it is given another.
        above: A number that the value must exceed.
        at_least: The lowest value allowed.
        below: A number that the value must stay under.
        at_most: The highest value allowed.
        incidental: For rang_bench's own use. The setting changes no result.
        added: For rang_bench's own use. Runs from before the setting behaved as `default` does.

    Returns:
        A dataclass field.
    """
    bounds = {"above": above, "at_least": at_least, "below": below, "at_most": at_most}
    given = {name: limit for name, limit in bounds.items() if limit is not None}
    metadata = {"bounds": given, "incidental": incidental, "added": added}
    return dataclasses.field(default=default, metadata=metadata)


def file_setting(default: str | None = None) -> Any:
    """Declare a setting that names a data file, as in `data: str | None = file_setting()`.

    The file's content is part of a run's identity, and its path is not. So editing the file makes
    a new run, and moving it does not.

    Args:
        default: The path that a run has unless it is given another.

    Returns:
        A dataclass field, whose value is an absolute path or None.
    """
    return dataclasses.field(default=default, metadata={"file": True})


def marked(cls: type, mark: Literal["incidental", "added"]) -> dict[str, Any]:
    """The settings of `cls` that were declared with this mark, and their defaults."""
    return {f.name: f.default for f in dataclasses.fields(cls) if f.metadata.get(mark)}


def check_keys(cls: type, values: Mapping[str, Any], prefix: str) -> None:
    """Refuse keys that are not fields of `cls`, and the absence of one without a default."""
    fields = {field.name: field for field in dataclasses.fields(cls)}
    for key, value in values.items():
        if key not in fields:
            known = [prefix + name for name in fields]
            raise SettingsError(
                f"{prefix}{key}={value}: no such setting. {suggest(f'{prefix}{key}', known)}"
            )
    for name, field in fields.items():
        required = field.default is field.default_factory is dataclasses.MISSING
        if required and name not in values:
            raise SettingsError(f"{prefix}{name} has no default: give it a value.")


def validate(instance: Any, prefix: str) -> None:
    """Check each field against its type and bounds, and normalise it (1e3 to 1000, 1 to 1.0)."""
    cls: Any = type(instance)
    hints = _hints(cls)
    for field in dataclasses.fields(instance):
        given, hint = getattr(instance, field.name), hints[field.name]
        bounds = field.metadata.get("bounds", {})
        value = _convert(given, hint)
        if value is _MISFIT or not _within(value, bounds):
            limits = " and ".join(f"{_BOUNDS[k][1]} {limit:,}" for k, limit in bounds.items())
            allowed = f"{_describe(hint)} {limits}".rstrip()
            raise SettingsError(f"{prefix}{field.name}={given}: must be {allowed}.")
        if field.metadata.get("file") and value is not None:
            value = os.path.abspath(os.path.expanduser(value))
        object.__setattr__(instance, field.name, value)


def defaults_of(cls: type) -> dict[str, Any]:
    """Of the fields that have one."""
    defaults = {}
    for field in dataclasses.fields(cls):
        if field.default is not dataclasses.MISSING:
            defaults[field.name] = field.default
        elif field.default_factory is not dataclasses.MISSING:
            defaults[field.name] = field.default_factory()
    return defaults


def read_text_values(cls: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """Where text does not fit its field, read it as a number or a truth value, and the reverse.

    Environment variables are always text, and so is a number that YAML has in quotes.
    """
    hints, read = _hints(cls), dict(values)
    for key, value in values.items():
        if key in hints and _convert(value, hints[key]) is _MISFIT:
            other = str(value) if type(value) is int else _from_text(value)
            read[key] = value if _convert(other, hints[key]) is _MISFIT else other
    return read


def _from_text(value: Any) -> Any:
    if isinstance(value, list):
        return [_from_text(item) for item in value]
    if not isinstance(value, str):
        return value
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(value)
    return {"true": True, "false": False}.get(value.strip().lower(), value)


@cache
def _hints(cls: type) -> dict[str, Any]:
    return typing.get_type_hints(cls)


def _within(value: Any, bounds: Mapping[str, float]) -> bool:
    is_word = value is None or isinstance(value, str)  # null or auto, in place of a number
    return is_word or all(_BOUNDS[name][0](value, limit) for name, limit in bounds.items())


def _convert(value: Any, hint: Any) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Literal:
        return value if value in arguments else _MISFIT
    if origin in (types.UnionType, typing.Union):
        options = (_convert(value, option) for option in arguments)
        return next((option for option in options if option is not _MISFIT), _MISFIT)
    if tuple in (origin, hint):
        return _convert_tuple(value, arguments or (Any, ...))
    if hint in (int, float):
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return _MISFIT
        number: Any = value
        if not abs(number) < 1e300 or (hint is int and number != int(number)):
            return _MISFIT
        return hint(number)
    if hint is str and isinstance(value, os.PathLike):
        return os.fspath(value)
    if hint is not Any and isinstance(hint, type):
        return value if isinstance(value, hint) else _MISFIT
    return value


def _convert_tuple(value: Any, hints: tuple[Any, ...]) -> Any:
    if not isinstance(value, list | tuple):
        return _MISFIT
    if hints[-1] is ...:
        hints = hints[:1] * len(value)
    if len(hints) != len(value):
        return _MISFIT
    items = tuple(_convert(item, hint) for item, hint in zip(value, hints, strict=True))
    return _MISFIT if any(item is _MISFIT for item in items) else items


def _describe(hint: Any) -> str:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Literal:
        return "one of " + ", ".join(map(str, arguments))
    if origin in (types.UnionType, typing.Union):
        return " or ".join(_describe(option) for option in reversed(arguments))
    if origin is tuple:
        length = "" if arguments[-1] is ... else f" of {len(arguments)}"
        return f"a list{length}, each {_describe(arguments[0])}"
    if hint is types.NoneType:
        return "null"
    return _TYPE_NAMES.get(hint, f"a {getattr(hint, '__name__', hint)}")
