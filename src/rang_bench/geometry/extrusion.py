"""A plane shape drawn out along z."""

from collections.abc import Iterator

import numpy as np

from rang_bench.geometry.boundaries.surface import Boundary, Surface, joined
from rang_bench.geometry.box import Box
from rang_bench.geometry.domain import Domain, FacedDomain, result_of, spread
from rang_bench.geometry.lattice import sequence
from rang_bench.geometry.names import HEIGHT


@result_of("extrude")
class Extrusion(FacedDomain):
    def __init__(self, base: Domain, low: float, high: float) -> None:
        self._base, self._height = base, Box(z=(low, high))
        super().__init__(
            f"{base}.extrude{tuple(self._height.bounds[0].tolist())}",
            (*base.coordinates, HEIGHT),
            np.vstack([base.bounds, self._height.bounds]),
            base.volume * self._height.volume,
        )

    def _contains(self, points: np.ndarray, slack: float) -> np.ndarray:
        in_height = self._height._contains(points[:, 2:], slack)
        return in_height & self._base._contains(points[:, :2], slack)

    def _feet(self, points: np.ndarray) -> Iterator[np.ndarray]:
        plane, heights = points[:, :2], points[:, 2].clip(*self._bounds[2])
        for feet in self._base._feet(plane):
            yield np.column_stack([feet, heights])
        on_cap, beside = plane.copy(), ~self._base._contains(plane, 0.0)
        on_cap[beside] = self._base._nearest(plane[beside])
        for height in self._bounds[2]:
            yield np.column_stack([on_cap, np.full(len(points), height)])

    def _surface(self) -> Surface:
        """A wall on each edge of the outline, then the bottom and the top."""
        outline, (low, high) = self._base._surface(), self._bounds[2]

        def place(counts: np.ndarray) -> Boundary:
            points, normals = outline.place(counts[:-2])
            heights = low + (high - low) * sequence(len(points), 1)
            walls = np.hstack([points, heights]), np.hstack([normals, np.zeros_like(heights)])
            return joined([walls, self._cap(low, -1, counts[-2]), self._cap(high, 1, counts[-1])])

        def faces() -> list[np.ndarray]:
            return [
                np.append(walls, walls.max() + np.array([1, 2])) for walls in outline.groupings()
            ]

        sizes = np.append(outline.sizes * (high - low), [self._base.volume] * 2)
        return Surface(sizes, place, faces)

    def _cap(self, height: float, sign: float, n: int) -> Boundary:
        points = np.column_stack([spread(self._base, n), np.full(n, height)])
        return points, np.tile([0.0, 0.0, sign], (n, 1))
