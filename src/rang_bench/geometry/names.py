"""The names of coordinates. Derivatives are spelt by running them together, as in "x1x1"."""

import keyword
from collections.abc import Sequence

from rang_bench.errors import SettingsError

TIME = "t"
HEIGHT = "z"
MAX_COORDINATES = 10


def check_names(names: Sequence[str]) -> None:
    if not 1 <= len(names) <= MAX_COORDINATES:
        raise SettingsError(
            f"A domain has 1 to {MAX_COORDINATES} coordinates, time included, not {len(names)}."
        )
    for name in names:
        is_word = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
        if not (is_word and name[0].isalpha()):
            raise SettingsError(
                f"{name!r} cannot name a coordinate: use a Python name that begins with a letter, "
                "such as x, x1 or theta."
            )
        if name.lower() == "time":
            raise SettingsError(f"Name the time t: {name} would be taken as a direction in space.")
        if names.count(name) > 1:
            raise SettingsError(f"Two coordinates are named {name}.")
    if TIME in names[:-1]:
        raise SettingsError(
            "The time t must be the last coordinate, as in Box(x=(-1, 1), t=(0, 1))."
        )
    if text := _ambiguous_text(names):
        raise SettingsError(
            f'With the coordinates {", ".join(names)}, u.d("{text}") could be read in two ways: '
            "rename one of them."
        )


def split_names(text: str, names: Sequence[str]) -> tuple[str, ...] | None:
    """The names that spell `text`, or None. `check_names` leaves at most one way."""
    readings: dict[int, tuple[str, ...]] = {0: ()}  # of the text up to each position
    for position in range(len(text)):
        for name in names:
            if position in readings and text.startswith(name, position):
                readings[position + len(name)] = (*readings[position], name)
    return readings.get(len(text))


def _ambiguous_text(names: Sequence[str]) -> str:
    """Sardinas and Patterson's test: extend the shorter of two readings until they end together."""
    pending = [(a, a[len(b) :]) for a in names for b in names if a != b and a.startswith(b)]
    seen = set()
    while pending:
        text, overhang = pending.pop(0)
        if overhang in names:
            return text
        if overhang in seen:
            continue
        seen.add(overhang)
        for name in names:
            if overhang.startswith(name):
                pending.append((text, overhang[len(name) :]))
            elif name.startswith(overhang):
                pending.append((text + name[len(overhang) :], name[len(overhang) :]))
    return ""
