"""Unions and differences of any shapes in three dimensions or more."""

import functools

import numpy as np

from rang_bench.errors import SettingsError
from rang_bench.geometry.blocks import are_blocks
from rang_bench.geometry.boundaries.exposed import around, exposed_surface, overlap
from rang_bench.geometry.boundaries.nearest import nearest_exposed
from rang_bench.geometry.boundaries.surface import Surface
from rang_bench.geometry.box import Box, box_of
from rang_bench.geometry.domain import (
    Domain,
    FacedDomain,
    box_volume,
    fill_fraction,
    from_unit,
    result_of,
    spread,
)
from rang_bench.geometry.lattice import sequence
from rang_bench.geometry.planar import resolution

VOLUME_POINTS = 2**14
PROBES = 128


@result_of("combine", when=lambda a, b: len(a.coordinates) != 2 and not are_blocks(a, b))
class Solid(FacedDomain):
    """Shapes added and taken away in turn.

    Membership, boundary points and normals are exact. Where two surfaces cross, the volume and the
    faces' areas are estimates from evenly spread points.
    """

    def __init__(self, expression: str, first: Domain, subtract: bool, second: Domain) -> None:
        # A flat list, so that a block with a thousand holes does not recurse a thousand deep.
        earlier = first._steps if isinstance(first, Solid) else ((False, first),)
        self._steps: tuple[tuple[bool, Domain], ...] = (*earlier, (subtract, second))
        volume = first.volume - _shared_volume(first, second)
        if subtract and volume <= 1e-9 * first.volume:
            raise SettingsError("The difference is empty: the second shape covers the first.")
        if subtract:
            bounds = _trimmed(first.bounds, second)
        else:
            bounds, volume = around([first, second]), volume + second.volume
        super().__init__(expression, first.coordinates, bounds, volume)

    def _encloses(self, points: np.ndarray, slack: float = 0.0) -> np.ndarray:
        """With `slack`, what is added grows and what is taken away shrinks."""
        inside, size = np.zeros(len(points), dtype=bool), np.ptp(self._bounds, axis=1).max()
        for subtract, shape in self._steps:
            own = slack and slack * size / np.ptp(shape._bounds, axis=1).min()
            test = shape._encloses if isinstance(shape, Solid) else shape._contains
            if subtract:
                inside &= ~test(points, -own)
            else:
                inside |= test(points, own)
        return inside

    def _contains(self, points: np.ndarray, slack: float) -> np.ndarray:
        inside = self._encloses(points, -slack / 100)
        if not slack or inside.all():
            return inside
        # The grown shape also holds a film where a cut is flush with a face. So a point
        # near the boundary counts only if a short step takes it inside.
        doubtful = np.flatnonzero(~inside)
        doubtful = doubtful[self._encloses(points[doubtful], 2 * slack)]
        margins = slack * np.ptp(self._bounds, axis=1)
        low, high = self._bounds[:, 0], self._bounds[:, 1]
        in_bounds = (points[doubtful] >= low - margins) & (points[doubtful] <= high + margins)
        doubtful = doubtful[in_bounds.all(axis=1)]
        for direction in _probes(len(margins)):
            if not len(doubtful):
                break
            moved = points[doubtful] + margins * direction
            found = self._encloses(np.clip(moved, low + margins / 8, high - margins / 8))
            inside[doubtful[found]] = True
            doubtful = doubtful[~found]
        return inside

    def _hull_volume(self) -> float:
        """The hulls of the added shapes side by side, unless the bounding box is smaller."""
        return min(sum(shape._hull_volume() for shape in self._added()), box_volume(self._bounds))

    def _onto_hull(self, unit: np.ndarray) -> np.ndarray:
        """The first coordinate also chooses the shape. An overlap belongs to the earlier one."""
        if self._hull_volume() == box_volume(self._bounds):
            return from_unit(unit, self._bounds)
        added = self._added()
        ends = np.cumsum([0, *(shape._hull_volume() for shape in added)]) / self._hull_volume()
        choices = np.searchsorted(ends[1:-1], unit[:, 0], side="right")
        points = np.empty(unit.shape)
        for k, shape in enumerate(added):
            own = unit[choices == k]
            own[:, 0] = (own[:, 0] - ends[k]) / (ends[k + 1] - ends[k])
            mapped = shape._onto_hull(own)
            if len(added) > 1:
                counts = shape._contains(mapped, 0.0)
                for before in added[:k]:
                    counts &= ~before._contains(mapped, 0.0)
                mapped[~counts] = np.nan  # which no domain contains
            points[choices == k] = mapped
        return points

    def _added(self) -> list[Domain]:
        return [shape for subtract, shape in self._steps if not subtract]

    def _leaves(self) -> tuple[Domain, ...]:
        nested = [s._leaves() if isinstance(s, Solid) else [s] for _, s in self._steps]
        return tuple(leaf for leaves in nested for leaf in leaves)

    def _nearest(self, points: np.ndarray) -> np.ndarray:
        return nearest_exposed(self, self._leaves(), points)

    def _surface(self) -> Surface:
        return exposed_surface(self, self._leaves())


@functools.cache
def _probes(dimension: int) -> np.ndarray:
    """Directions along the axes and all around, none of them in the plane of a box's side."""
    scattered, axes = 2 * sequence(PROBES, dimension, start=1) - 1, np.eye(dimension)
    return np.vstack([np.vstack([axes, -axes]) + scattered[0] / 10, scattered])


def _shared_volume(first: Domain, second: Domain) -> float:
    """Exact for two boxes, and if one shape holds the other or they are apart."""
    common = overlap(first.bounds, second.bounds)
    if common is None:
        return 0.0
    smallest = min(first, second, box_of(first.coordinates, common), key=lambda shape: shape.volume)
    affordable = int(64 * VOLUME_POINTS * fill_fraction(smallest))
    points = spread(smallest, min(VOLUME_POINTS, affordable))
    in_both = first._contains(points, 0.0) & second._contains(points, 0.0)
    return float(smallest.volume * in_both.mean())


def _trimmed(bounds: np.ndarray, cut: Domain) -> np.ndarray:
    """The bounds, less the slab that a box takes off one end."""
    reach = resolution(bounds)
    covers = np.column_stack(
        [cut.bounds[:, 0] <= bounds[:, 0] + reach, cut.bounds[:, 1] >= bounds[:, 1] - reach]
    )
    if isinstance(cut, Box) and np.count_nonzero(~covers) == 1:
        ((axis, open_end),) = np.argwhere(~covers)
        bounds[axis, 1 - open_end] = np.clip(cut.bounds[axis, open_end], *bounds[axis])
    return bounds
