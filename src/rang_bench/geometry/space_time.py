"""A shape that stays the same over an interval of time."""

import numpy as np

from rang_bench.geometry.boundaries.surface import Boundary
from rang_bench.geometry.box import Box
from rang_bench.geometry.domain import Domain, FacedDomain, from_unit, result_of, spread
from rang_bench.geometry.lattice import lattice
from rang_bench.geometry.names import TIME

_STEPS = np.sqrt([2, 3, 7, 11, 13, 17, 19, 23])
"""Irrational steps spread neighbours over a range. √5 is left out, since space uses it."""


@result_of("over_time")
class SpaceTime(FacedDomain):
    def __init__(self, space: Domain, start: float, stop: float) -> None:
        self.space, self._time = space, Box(t=(start, stop))
        super().__init__(
            f"{space}.over_time{tuple(self._time.bounds[0].tolist())}",
            (*space.coordinates, TIME),
            np.vstack([space.bounds, self._time.bounds]),
            space.volume * self._time.volume,
        )

    def _contains(self, points: np.ndarray, slack: float) -> np.ndarray:
        in_time = self._time._contains(points[:, -1:], slack)
        return in_time & self.space._contains(points[:, :-1], slack)

    def _nearest(self, points: np.ndarray) -> np.ndarray:
        return np.hstack([self.space._nearest(points[:, :-1]), points[:, -1:]])

    def _without_time(self) -> Domain:
        return self.space

    def _hull_volume(self) -> float:
        return self.space._hull_volume() * self._time.volume

    def _onto_hull(self, unit: np.ndarray) -> np.ndarray:
        times = from_unit(unit[:, -1:], self._time.bounds)
        return np.hstack([self.space._onto_hull(unit[:, :-1]), times])

    def _covered(self, per_side: int, least: int) -> Boundary:
        return over_ranges(self.space._covered(per_side, least), self._time.bounds, per_side)

    def initial(self, n: int) -> np.ndarray:
        return np.column_stack([spread(self.space, n), np.full(n, self._bounds[-1, 0])])


def over_ranges(boundary: Boundary, ranges: np.ndarray, per_side: int) -> Boundary:
    """Give points in space a value in each of the (k, 2) `ranges`, of parameters and of time.

    On a line, each point comes `per_side` times.
    """
    points, normals = boundary
    low, high = ranges.T
    if points.shape[1] > 1:
        shares = (0.5 + _STEPS[: len(ranges)] * np.arange(len(points))[:, None]) % 1
        values = low + (high - low) * shares
    else:
        if len(ranges) == 1:
            values = np.linspace(low[0], high[0], per_side)[:, None]
        else:
            values = from_unit(lattice(per_side, len(ranges)), ranges)
        values = np.tile(values, (len(points), 1))
        points, normals = points.repeat(per_side, axis=0), normals.repeat(per_side, axis=0)
    return np.hstack([points, values]), np.hstack([normals, np.zeros_like(values)])
