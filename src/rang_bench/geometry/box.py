"""Boxes with named coordinates."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from rang_bench.errors import SettingsError
from rang_bench.geometry.arguments import as_interval
from rang_bench.geometry.boundaries.surface import Surface, flat_surface
from rang_bench.geometry.domain import Domain, from_unit
from rang_bench.geometry.lattice import lattice
from rang_bench.geometry.names import TIME, check_names


class Box(Domain):
    """An interval, a rectangle or a box, such as `Box(x=(-1, 1), t=(0, 1))`.

    Args:
        **intervals: The `(low, high)` range of each of one to ten coordinates, under its name.
            Time must be called `t` and come last.
    """

    def __init__(self, **intervals: tuple[float, float]) -> None:
        names = tuple(intervals)
        check_names(names)
        checked = {name: as_interval(name, given) for name, given in intervals.items()}
        arguments = ", ".join(f"{name}={interval}" for name, interval in checked.items())
        self._intervals = tuple(checked.values())
        volume = math.prod(high - low for low, high in self._intervals)
        super().__init__(f"Box({arguments})", names, self._intervals, volume)

    def _contains(self, points: np.ndarray, slack: float) -> np.ndarray:
        inside = np.ones(len(points), dtype=bool)
        for column, (low, high) in zip(points.T, self._intervals, strict=True):
            margin = slack * (high - low)
            inside &= (column >= low - margin) & (column <= high + margin)
        return inside

    def uniform(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return from_unit(rng.random((n, len(self.coordinates))), self._bounds)

    def boundary(self, per_side: int) -> tuple[np.ndarray, np.ndarray]:
        # Axis by axis, the low side comes first and then the high one, with matching points.
        dimension = len(self.coordinates)
        points, normals = [np.empty((0, dimension))], [np.empty((0, dimension))]
        for axis in range(dimension - (TIME in self.coordinates)):
            for value, sign in zip(self._intervals[axis], (-1.0, 1.0), strict=True):
                points.append(self._side(axis, value, per_side))
                normals.append(np.zeros_like(points[-1]))
                normals[-1][:, axis] = sign
        return np.concatenate(points), np.concatenate(normals)

    def _feet(self, points: np.ndarray) -> Iterator[np.ndarray]:
        space = len(self.coordinates) - (TIME in self.coordinates)
        if not space:
            raise SettingsError("This domain has only the time t, so it has no spatial boundary.")
        clipped = points.copy()
        clipped[:, :space] = points[:, :space].clip(*self._bounds[:space].T)
        for axis in range(space):
            for value in self._intervals[axis]:
                feet = clipped.copy()
                feet[:, axis] = value
                yield feet

    def _surface(self) -> Surface:
        axes = np.eye(len(self.coordinates))
        normals: np.ndarray = np.vstack([-axes, axes])
        low, high = self._bounds[:, 0], self._bounds[:, 1]
        lows, highs = np.where(normals > 0, high, low), np.where(normals < 0, low, high)
        return flat_surface(lows, highs, normals)

    def initial(self, n: int) -> np.ndarray:
        if TIME not in self.coordinates:
            return super().initial(n)
        return self._side(len(self.coordinates) - 1, self._intervals[-1][0], n)

    def _with_axis(self, operation: str, coordinate: str, low: float, high: float) -> Domain:
        return box_of((*self.coordinates, coordinate), [*self._intervals, (low, high)])

    def _without_time(self) -> Domain:
        return box_of(self.coordinates[:-1], self._intervals[:-1])

    def _side(self, axis: int, value: float, n: int) -> np.ndarray:
        others = np.delete(self._bounds, axis, axis=0)
        if len(others) == 0:
            return np.array([[value]])
        if len(others) == 1:
            along = np.linspace(others[0, 0], others[0, 1], n)[:, None]
        else:
            along = from_unit(lattice(n, len(others)), others)
        return np.insert(along, axis, value, axis=1)


def box_of(coordinates: Sequence[str], bounds: Iterable[Any]) -> Box:
    return Box(**dict(zip(coordinates, map(tuple, bounds), strict=True)))
