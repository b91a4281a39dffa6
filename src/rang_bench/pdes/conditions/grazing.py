"""Refuses a `where` that describes something other than a part of the boundary.

`t == 1` is a time and `x == 0.5` a line through a square. Each meets the boundary in a point or
two, so a boundary condition would be accepted there, and be in effect dropped.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from torch import Tensor

from rang_bench.errors import ComponentError, warn_once
from rang_bench.geometry import Domain
from rang_bench.pdes.conditions.where import (
    NOTABLE,
    Blurred,
    Sideless,
    Where,
    fine_boundary,
    scattered,
)

THIN = 0.0101
"""A set is thin if a step of this share of the domain's extent leaves it, to either side."""
_TOLERANCE = 0.00101
"""A set that is thinner than this is an equality with a tolerance."""
_MOSTLY = 2 / 3
_PROBES = 8192

OBSERVED = "For values inside the domain, use Observed(points, values)."


def check_where(
    where: Where, points: np.ndarray, normals: np.ndarray, others: Sequence[Where]
) -> None:
    """`points` are those of the boundary that it picks, and `others` the problem's wheres."""
    complaint = _complaint(where, points, normals)
    if complaint and not _fills_a_gap(where, points, normals, others):
        raise ComponentError(f"{where.label}: where {complaint}")
    if complaint:
        warn_once(
            f"{where.label}: where is taken as the narrow piece of the boundary that another "
            f"condition leaves out. It also {complaint}"
        )


def _complaint(where: Where, points: np.ndarray, normals: np.ndarray) -> str:
    seeds = points[np.linspace(0, len(points) - 1, min(len(points), 4)).astype(int)]
    everywhere, outward = fine_boundary(where.domain)
    picked = where.holds(everywhere)
    points, normals = np.vstack([points, everywhere[picked]]), np.vstack([normals, outward[picked]])
    for axis, value in _planes(where, seeds):
        if complaint := _plane_complaint(where, axis, value, points, normals):
            return complaint
    for lenses in ((Tensor, Blurred), (Sideless,)):  # as a whole, and then less its sides
        is_a_side = _runs_along(where, points, normals, lenses[-1])
        if not is_a_side and _is_a_curve(where, seeds, lenses):
            return _interior_complaint("a line or a surface")
    if len(points) and (spot := _missed_spot(where, points)) is not None:
        place = ", ".join(f"{x}={v:g}" for x, v in zip(where.domain.coordinates, spot, strict=True))
        return (
            f"also picks a spot at {place}, which would get no points. On the boundary, give it a "
            f"condition of its own. {OBSERVED}"
        )
    return ""


def _fills_a_gap(
    where: Where, points: np.ndarray, normals: np.ndarray, others: Sequence[Where]
) -> bool:
    """Whether it is a pulse or a slot: `t < 0.005`, where another condition has `t >= 0.005`."""
    if not normals.any() or where.holds(fine_boundary(where.domain)[0]).mean() > NOTABLE:
        return False
    tangents = _tangents(where, normals)
    steps = np.stack([tangents, -tangents])
    moved = points + _TOLERANCE * steps
    just_inside = moved - 1e-5 * where.spans * normals  # a tangent leaves a curved boundary
    has_width = (where.holds(moved) & where.inside(just_inside)).any(axis=0).all()
    return bool(has_width) and any(
        other.holds(points + THIN * steps).any() and not other.holds(points).any()
        for other in others
    )


def _planes(where: Where, seeds: np.ndarray) -> Iterator[tuple[int, float]]:
    """Each (axis, value) that it may single out. Time comes first, and its ends first of all."""
    for axis, (low, high) in reversed(list(enumerate(where.domain.bounds))):
        reach = THIN * where.spans[axis]
        for value in dict.fromkeys([low, high, *where.constants[axis], *seeds[:, axis]]):
            if low - reach < value < high + reach:
                yield axis, value


def _plane_complaint(
    where: Where, axis: int, value: float, points: np.ndarray, normals: np.ndarray
) -> str:
    name, reach = where.domain.coordinates[axis], THIN * where.spans[axis]
    if name == "t":
        return _time_complaint(where.domain, value) if _is_a_sheet(where, axis, value) else ""
    if name in where.domain.parameters:
        return _parameter_complaint(name, value) if _is_a_sheet(where, axis, value) else ""
    # The inner side of an L lies in a plane that goes on through the domain.
    if ((np.abs(points[:, axis] - value) < reach) & (np.abs(normals[:, axis]) > 0.99)).any():
        return ""
    low, high = where.domain.bounds[axis]
    if low + reach < value < high - reach and _is_a_sheet(where, axis, value):
        return _interior_complaint(f"{name} = {value + 0.0:g}")
    if (side := _missed_side(where, axis, value)) is not None:
        return (
            f"asks for {name} = {float(value)!r}, and misses the side at {name} = {side!r}. "
            f"Compare with a tolerance, as in ({name} - {side:.9g}).abs() < 1e-6."
        )
    return ""


def _time_complaint(domain: Domain, time: float) -> str:
    start, stop = domain.bounds[-1]
    if time < start + THIN * (stop - start):
        advice = "For the first time, use Initial(value)."
    elif time > stop - THIN * (stop - start):
        advice = "For the last time, use Final(value)."
    else:
        advice = OBSERVED
    if len(domain.coordinates) > 1:
        side = f"{domain.coordinates[0]} == {domain.bounds[0, 0]:g}"
        advice += f" For a moment on the boundary, name its place too, as in ({side}) & (…)."
    return (
        f"describes the time t = {time + 0.0:g}, but a boundary condition applies to the spatial "
        f"boundary. {advice}"
    )


def _parameter_complaint(name: str, value: float) -> str:
    return (
        f"describes the value {name} = {value + 0.0:g} of a parameter, but a parameter has no "
        f"boundary. {OBSERVED}"
    )


def _interior_complaint(what: str) -> str:
    return (
        f"describes {what} in the interior, which at most grazes the boundary. {OBSERVED} "
        "For a point or a narrow piece of the boundary, name its side too, joined by &."
    )


def _is_a_sheet(where: Where, axis: int, value: float) -> bool:
    """Whether it holds on a cross-section of the domain, and not just before or after it."""
    scatter, step = scattered(where.domain, 256), THIN * where.spans[axis]
    values = np.clip([value, value - step, value + step], *where.domain.bounds[axis])
    layers = np.stack([_moved(scatter, axis, layer) for layer in values])
    holds = where.holds(layers)
    holds[1:][values[1:] == values[0]] = False  # there is nothing before the first time
    if not (holds[0] & ~holds[1] & ~holds[2]).any():
        return False
    inside = where.inside(layers)
    on, before, after = holds & inside
    thin = on & ~before & ~after & inside.all(axis=0)
    elsewhere = where.holds(scatter)
    return bool(
        thin.sum() >= max(NOTABLE * inside[0].sum(), 3)
        and thin.sum() >= _MOSTLY * (on & ~elsewhere).sum()  # not the tip of a wedge
        and elsewhere[thin].mean() < 0.1  # nor one of many stripes or pulses
    )


def _missed_side(where: Where, axis: int, value: float) -> float | None:
    """The flat side that it would pick, if that lay at `value`: 0.1 + 0.2 is not 0.3."""
    points, normals = fine_boundary(where.domain)
    step = THIN * where.spans[axis]
    side = points[(np.abs(normals[:, axis]) > 1 - 1e-12) & (np.abs(points[:, axis] - value) < step)]
    if not len(side):
        return None
    layers = [side, *(_moved(side, axis, value + k * step) for k in (0, -1, 1))]
    as_it_is, on, before, after = where.holds(np.stack(layers))
    missed = on & ~as_it_is & ~before & ~after
    return float(side[missed][0, axis]) if missed.mean() > NOTABLE else None


def _missed_spot(where: Where, points: np.ndarray) -> np.ndarray | None:
    """A place that is thin in two directions or more, and far from the picked `points` in those."""
    thin = _thin_directions(where, where.landmarks, Blurred).T
    directions = np.random.default_rng(0).normal(size=(512, len(where.spans)))
    for spot, across in zip(where.landmarks, thin, strict=True):
        if across.sum() < 2:
            continue
        axes = np.flatnonzero(across)
        if (np.abs(points - spot) / where.spans)[:, axes].max(axis=1).min() < 0.1:
            continue
        # An oblique line is thin along each axis too, but it crosses a ring around the spot.
        ring = np.zeros_like(directions)
        ring[:, axes] = directions[:, axes] / np.linalg.norm(directions[:, axes], axis=1)[:, None]
        if not where.holds(spot + 2 * THIN * where.spans * ring, Blurred).any():
            return spot
    return None


def _runs_along(where: Where, points: np.ndarray, normals: np.ndarray, lens: type[Tensor]) -> bool:
    """Whether around one of these points it holds in every direction of the boundary."""
    held = np.flatnonzero(where.holds(points, lens))
    some = held[:: len(held) // 64 + 1]
    points, normals = points[some], normals[some]
    steps = 3 * THIN * _tangents(where, normals)
    # An arc bends off its tangent to the same side at both ends, and a slanted line does not.
    bends = np.linspace(-1.5, 1.5, 11)[:, None, None, None] * THIN * where.spans * normals
    ends = where.holds(points + np.stack([bends + steps, bends - steps]), lens)
    return bool(ends.all(axis=0).any(axis=0).all(axis=0).any())


def _tangents(where: Where, normals: np.ndarray) -> np.ndarray:
    """(d, n, d): the domain's extent along each axis, less its part along each normal."""
    return np.stack([step - normals * (normals @ step)[:, None] for step in np.diag(where.spans)])


def _is_a_curve(where: Where, seeds: np.ndarray, lenses: Sequence[type[Tensor]]) -> bool:
    """Whether it is thin and long inside the domain: looked for all over, and from the seeds."""
    shares = np.linspace(0, 1, 65)[:, None]
    searches = [scattered(where.domain, _PROBES)]
    for seed in seeds:
        searches.append(seeds[0] + shares * (seed - seeds[0]))
        for axis, (low, high) in enumerate(where.domain.bounds[where.is_spatial]):
            values = np.linspace(low, high, len(shares))
            searches.append(_moved(np.tile(seed, (len(shares), 1)), axis, values))
    return any(_is_thin_and_long(where, probes, lens) for probes in searches for lens in lenses)


def _is_thin_and_long(where: Where, probes: np.ndarray, lens: type[Tensor]) -> bool:
    found = probes[where.holds(probes, lens)]
    if not 5 <= len(found) <= NOTABLE * _PROBES:
        return False
    deep = where.inside(_around(where, found)).all(axis=(0, 1))
    deep &= where.inside(found) & ~where.on_boundary(found)
    thin = deep & _thin_directions(where, found, lens).any(axis=0)
    if thin.sum() < max(5, _MOSTLY * deep.sum()):
        return False
    return bool((np.ptp(found[thin], axis=0) > 0.1 * where.spans)[where.is_spatial].any())


def _thin_directions(where: Where, points: np.ndarray, lens: type[Tensor]) -> np.ndarray:
    """(axes of space, n): whether a step to either side leaves it."""
    return np.logical_not(where.holds(_around(where, points), lens).any(axis=0))


def _around(where: Where, points: np.ndarray) -> np.ndarray:
    """(2, axes of space, n, d): a step down and a step up."""
    steps = THIN * np.diag(where.spans)[where.is_spatial, None]
    return np.stack([points - steps, points + steps])


def _moved(points: np.ndarray, axis: int, value: float | np.ndarray) -> np.ndarray:
    points = points.copy()
    points[:, axis] = value
    return points
