"""A shape that is the same for all values of some parameters, and perhaps over time too."""

import numpy as np

from rang_bench.geometry.boundaries.surface import Boundary
from rang_bench.geometry.box import Box, box_of
from rang_bench.geometry.domain import Domain, FacedDomain, from_unit, result_of, space_of, spread
from rang_bench.geometry.names import TIME, check_names
from rang_bench.geometry.space_time import over_ranges


@result_of("over_parameters")
def _with_parameters(domain: Domain, ranges: dict[str, tuple[float, float]]) -> Domain:
    """Put the new parameters after the domain's own, and before its time."""
    first = len(domain.spatial_coordinates)
    rest = list(zip(domain.coordinates[first:], domain.bounds[first:].tolist(), strict=True))
    rest[len(domain.parameters) : len(domain.parameters)] = ranges.items()
    check_names([*domain.spatial_coordinates, *(name for name, _ in rest)])
    return Parametric(space_of(domain), Box(**dict(rest)))


class Parametric(FacedDomain):
    """The product of a shape in `space`, if there is one, and a box of parameters and time."""

    def __init__(self, space: Domain | None, ranges: Box) -> None:
        self.space, self._ranges = space, ranges
        self._parameters = tuple(name for name in ranges.coordinates if name != TIME)
        parts = [ranges] if space is None else [space, ranges]
        self._first = len(space.coordinates) if space else 0
        super().__init__(
            self._written(),
            tuple(name for part in parts for name in part.coordinates),
            np.vstack([part.bounds for part in parts]),
            ranges.volume * (space.volume if space else 1.0),
        )

    def _written(self) -> str:
        intervals = dict(zip(self._ranges.coordinates, self._ranges._intervals, strict=True))
        span = intervals.pop(TIME, None)
        call = f"over_parameters({', '.join(f'{k}={v}' for k, v in intervals.items())})"
        if span is None:
            return f"{self.space}.{call}"
        return f"{self.space}.{call}.over_time{span}" if self.space else f"Box(t={span}).{call}"

    def _contains(self, points: np.ndarray, slack: float) -> np.ndarray:
        inside = self._ranges._contains(points[:, self._first :], slack)
        if self.space:
            inside &= self.space._contains(points[:, : self._first], slack)
        return inside

    def _nearest(self, points: np.ndarray) -> np.ndarray:
        if self.space is None:
            return super()._nearest(points)
        in_space, rest = np.hsplit(points, [self._first])
        return np.hstack([self.space._nearest(in_space), rest])

    def _hull_volume(self) -> float:
        return self._ranges.volume * (self.space._hull_volume() if self.space else 1.0)

    def _onto_hull(self, unit: np.ndarray) -> np.ndarray:
        in_space, rest = np.hsplit(unit, [self._first])
        in_space = self.space._onto_hull(in_space) if self.space else in_space
        return np.hstack([in_space, from_unit(rest, self._ranges.bounds)])

    def _covered(self, per_side: int, least: int) -> Boundary:
        if self.space is None or isinstance(self.space, Box):
            points, normals = box_of(self.coordinates, self._bounds).boundary(per_side)
            in_space = normals[:, : self._first].any(axis=1)
            return points[in_space], normals[in_space]
        return over_ranges(self.space._covered(per_side, least), self._ranges.bounds, per_side)

    def initial(self, n: int) -> np.ndarray:
        if TIME not in self.coordinates:
            return super().initial(n)
        if self.space is None or isinstance(self.space, Box):
            return box_of(self.coordinates, self._bounds).initial(n)
        return np.column_stack([spread(self._without_time(), n), np.full(n, self._bounds[-1, 0])])

    def _with_axis(self, operation: str, coordinate: str, low: float, high: float) -> Domain:
        ranges = box_of((*self._parameters, TIME), [*self._ranges.bounds, (low, high)])
        return Parametric(self.space, ranges)

    def _without_time(self) -> Domain:
        return Parametric(self.space, box_of(self._parameters, self._ranges.bounds[:-1]))

    def _in_space(self) -> Domain | None:
        return self.space
