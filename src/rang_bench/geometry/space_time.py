"""A shape that stays the same over an interval of time."""

import math

import numpy as np

from rang_bench.geometry.boundaries.surface import Boundary
from rang_bench.geometry.box import Box
from rang_bench.geometry.domain import Domain, FacedDomain, from_unit, result_of, spread
from rang_bench.geometry.names import TIME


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
        start, stop = self._bounds[-1]
        return over_times(self.space._covered(per_side, least), start, stop, per_side)

    def initial(self, n: int) -> np.ndarray:
        return np.column_stack([spread(self.space, n), np.full(n, self._bounds[-1, 0])])


def over_times(boundary: Boundary, start: float, stop: float, per_side: int) -> Boundary:
    """Points in space, each with a time. On a line, each comes at `per_side` times."""
    points, normals = boundary
    if points.shape[1] == 1:
        times = np.tile(np.linspace(start, stop, per_side), len(points))
        points, normals = points.repeat(per_side, axis=0), normals.repeat(per_side, axis=0)
    else:
        # Steps of √2 spread neighbours over time, and are independent of those in space.
        times = start + (stop - start) * ((0.5 + math.sqrt(2) * np.arange(len(points))) % 1)
    return np.column_stack([points, times]), np.column_stack([normals, np.zeros(len(times))])
