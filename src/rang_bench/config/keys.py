"""The kinds of key, and nested settings as dotted keys."""

from collections.abc import Iterable, Mapping
from typing import Any

from rang_bench.errors import SettingsError, suggest
from rang_bench.registry import GROUPS

CHOICES = (*GROUPS, "protocol")
"""The groups of which every run has one option."""
SWITCHES = ("dry_run", "estimate", "report", "published_runs", "record", "rivals", "pack")
FOR_THE_SWEEP = (*SWITCHES, "plugins", "blocks")
"""Read once for a command, and not for each run."""
MANDATORY = "???"


def flatten(nested: Mapping[str, Any]) -> dict[str, Any]:
    """`{"train": {"n_pde": 5}}` → `{"train.n_pde": 5}`. What lies deeper is a setting's value."""
    flat: dict[str, Any] = {}
    for outer, content in nested.items():
        entries = {str(outer): content}
        if isinstance(content, Mapping) and "." not in str(outer):
            entries = {f"{outer}.{inner}": value for inner, value in content.items()}
        for key, value in entries.items():
            if key in flat:
                raise SettingsError(f"{key} is given twice ({flat[key]}, {value}).")
            flat[key] = value
    return flat


def normalised(nested: Mapping[str, Any]) -> dict[str, Any]:
    """As `flatten`, with one spelling for what lies deeper, so that it merges.

    `a.b.c: 1` becomes `a.b: {c: 1}`, and the keys of presets are dotted.
    """
    values: dict[str, Any] = {}
    for key, value in flatten(nested).items():
        parts = key.split(".")
        for part in reversed(parts[2:]):
            value = {part: value}
        values = merged(values, {".".join(parts[:2]): value})
    for key, value in values.items():
        if key in ("pde.presets", "protocol.presets"):
            values[key] = _dotted(value)
        elif key.startswith("protocol.per_") and isinstance(value, Mapping):
            values[key] = {name: _dotted(presets) for name, presets in value.items()}
    return values


def _dotted(presets: Any) -> Any:
    return flatten(presets) if isinstance(presets, Mapping) else presets


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `flatten`."""
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        outer, dot, inner = key.partition(".")
        if dot and outer in flat:
            raise SettingsError(f"{key}={value}: no such setting, since {outer} is a single value.")
        if dot:
            nested.setdefault(outer, {})[inner] = value
        else:
            nested[key] = value
    return nested


def leaves(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """As `flatten`, to any depth."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        if isinstance(value, Mapping):
            flat |= leaves(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def section(flat: Mapping[str, Any], name: str) -> dict[str, Any]:
    prefix = f"{name}."
    return {key.removeprefix(prefix): v for key, v in flat.items() if key.startswith(prefix)}


def merged(weaker: Mapping[str, Any], stronger: Mapping[str, Any]) -> dict[str, Any]:
    """By OmegaConf's rules, which its own nodes are too slow to apply to every run of a sweep."""
    result = dict(weaker)
    for key, value in stronger.items():
        if isinstance(value, Mapping) and isinstance(result.get(key), Mapping):
            result[key] = merged(result[key], value)
        elif key not in result or not is_mandatory(value):
            result[key] = value
    return result


def is_mandatory(value: Any) -> bool:
    return isinstance(value, str) and value == MANDATORY


def check_file_keys(file: str, keys: Iterable[str], known: Iterable[str]) -> None:
    for key in keys:
        if key not in known:
            prefix = str(key).partition(".")[0] + "."
            related = [name for name in known if name.startswith(prefix)] or known
            raise SettingsError(f"{file}: {key} is not known. {suggest(str(key), related)}")


def mapping_in(file: str, content: Any) -> dict[str, Any]:
    if not isinstance(content, dict | None):
        raise SettingsError(f"{file}: expected `key: value` lines, and found {content}.")
    return content or {}
