"""Each sampler's colour and marker, the same in every figure."""

import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple


class Style(NamedTuple):
    colour: str
    marker: Any
    """As Matplotlib takes it."""


# Nearly all from Okabe and Ito's and Paul Tol's colour-blind-safe sets. No set keeps so many apart
# for every reader, so the markers differ too. Triangles pointing up and crosses mean other things.
_BUILT_IN = {
    "hammersley": Style("#999933", "p"),
    "random": Style("#808080", "."),
    "lhs": Style("#56B4E9", "d"),
    "ff": Style("#44AA99", "<"),
    "halton": Style("#DDCC77", "h"),
    "sobol": Style("#6699CC", "H"),
    "grid": Style("#AAAAAA", "+"),
    "good_lattice": Style("#8C564B", "8"),
    "random_r": Style("#000000", "o"),
    "lhs_r": Style("#0072B2", "D"),
    "ff_r": Style("#117733", ">"),
    "rad": Style("#00BCD4", "P"),
    "rar_g": Style("#CC79A7", "1"),
    "rar_d": Style("#882255", "2"),
    "r3": Style("#AA4499", "v"),
    "vrba": Style("#009E73", "3"),
    "pacmann": Style("#332288", "4"),
    "importance": Style("#CC6677", (5, 1, 180)),
    "rang": Style("#E69F00", "s"),
    "rang_m": Style("#D55E00", "*"),
    "rang_avg": Style("#3355FF", (6, 1, 0)),
    "rang_w": Style("#7A1FA2", "X"),
    "graded": Style("#FF7043", (4, 1, 0)),
}
_SPARE_COLOURS = ("#EE3377", "#88BB00", "#BB0000", "#225555", "#997700", "#004488", "#EE99AA")
_SPARE_MARKERS = ("o", "s", "D", "v", "P", "*")
SAMPLER_ORDER = {sampler: index for index, sampler in enumerate(_BUILT_IN)}


def sampler_styles(samplers: Iterable[str]) -> dict[str, Style]:
    """A plugin's style comes from its name, and moves on only if another plugin has that colour."""
    styles = dict(_BUILT_IN)
    colours, markers = len(_SPARE_COLOURS), len(_SPARE_MARKERS)
    taken: list[int] = []
    for sampler in sorted(set(samplers) - set(_BUILT_IN)):
        start = zlib.crc32(sampler.encode(errors="replace"))
        slot = min(
            ((start + step) % (colours * markers) for step in range(colours * markers)),
            key=lambda slot: (taken.count(slot), sum((t - slot) % colours == 0 for t in taken)),
        )
        taken.append(slot)
        styles[sampler] = Style(_SPARE_COLOURS[slot % colours], _SPARE_MARKERS[slot % markers])
    return styles
