"""Enough points for a boundary condition, however small the part that it is set on."""

import math
from collections.abc import Callable

import numpy as np

from rang_bench.geometry.boundaries.surface import Boundary
from rang_bench.geometry.domain import Domain

MAX_SEARCHED = 200_000
"""A narrow part is looked for until the whole boundary has this many points."""
MIN_GAIN = 8
"""A part that gains fewer points from that search is a set of single points, such as corners."""


def boundary_part(
    domain: Domain, per_side: int, chosen: Callable[[np.ndarray], np.ndarray] | None = None
) -> Boundary:
    """The boundary points that `chosen` picks: a quarter of `per_side`, if they would be far fewer.

    Each hole and each face gets that quarter before `chosen` picks.
    """
    least = max(per_side // 4, 1)

    def pick(boundary: Boundary) -> Boundary:
        points, normals = boundary
        kept = np.asarray(chosen(points), dtype=bool) if chosen and len(points) else slice(None)
        return points[kept], normals[kept]

    whole = domain._covered(per_side, least)
    part = finest = pick(whole)
    # A part that is only a little short stays so, and earlier runs keep their numbers.
    if 2 * len(part[0]) >= least or not len(whole[0]):
        return part
    density = per_side
    # The boundary of a line is its ends, however many points are asked for.
    while len(domain.coordinates) > 1 and len(finest[0]) < least and len(whole[0]) < MAX_SEARCHED:
        growth = 1.2 * min(least / max(len(finest[0]), 1e-3), MAX_SEARCHED / len(whole[0]), 4)
        density = math.ceil(density * growth)
        whole = domain._covered(density, density // 4)
        finest = pick(whole)
    gains = len(finest[0]) >= min(least, len(part[0]) + MIN_GAIN)
    return finest if gains and not _is_corners(domain, part, finest) else part


def _is_corners(domain: Domain, part: Boundary, finest: Boundary) -> bool:
    """Whether it is a rectangle's corners, picked with a tolerance: `(x < 1e-4) & (y < 1e-4)`."""
    if len(domain.coordinates) != 2 or not len(part[0]):
        return False
    bounds = domain.bounds
    found, sought = (np.abs(p[..., None] - bounds).min(axis=2) for p, _ in (part, finest))
    on_both_sides = sought.any(axis=0).all()
    return bool(on_both_sides and not found.any() and (sought <= 1e-3 * np.ptp(bounds, 1)).all())
