"""A curve or a surface as a domain: many evenly spread points on it, for a sampler to choose from.

Distances are measured in the whole domain's bounding box, scaled to the unit cube.
"""

import itertools
import math

import numpy as np

from rang_bench.errors import SettingsError
from rang_bench.geometry import Domain
from rang_bench.geometry.boundaries.surface import Boundary
from rang_bench.nodes.compiled import kernel
from rang_bench.nodes.count import search_count, thin

_NEIGHBOURS = 8
_MOST_FRONT_DIMENSIONS = 3
_serial = itertools.count()


class Candidates(Domain):
    """Any other point stands for the nearest candidate. It is inside if it is near enough to one.

    It is also its own error map, with the members of those in `maps`.
    """

    def __init__(self, whole: Domain, points: np.ndarray, normals: np.ndarray) -> None:
        from scipy.spatial import KDTree

        # Domains with the same expression are equal.
        expression = f"(candidates {next(_serial)} in {whole})"
        super().__init__(expression, whole.coordinates, whole.bounds, whole.volume)
        self._parameters = whole.parameters
        self._units = np.ptp(whole.bounds, axis=1)
        distinct = np.sort(np.unique(points, axis=0, return_index=True)[1])
        # Neighbours in the list must be neighbours in space. A curve usually comes in that order.
        by_tree = distinct[KDTree(points[distinct] / self._units, leafsize=1).indices]
        order = min(distinct, by_tree, key=lambda rows: _length(points[rows] / self._units))
        self.points, self.normals = points[order], normals[order]
        self._tree = KDTree(self.points / self._units)
        ranks = np.minimum([_NEIGHBOURS, 4 * _NEIGHBOURS], len(order) - 1) + 1
        self._cells, wider = self._tree.query(self._tree.data, ranks)[0].T
        growth = max(float(np.median(wider / self._cells)), 1.01)
        self.dimension = min(max(round(math.log(4, growth)), 1), max(len(self._units) - 1, 1))
        """1 for a curve and 2 for a surface, from how fast the neighbours grow in number."""

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """(k,) rows of `self.points`."""
        if np.array_equal(points, self.points):
            return np.arange(len(points))
        return self._tree.query(np.nan_to_num(points / self._units).clip(-1e100, 1e100))[1]

    def _contains(self, points: np.ndarray, slack: float) -> np.ndarray:
        rows = self.nearest(points)
        gaps = np.linalg.norm((points - self.points[rows]) / self._units, axis=1)
        return gaps <= self._cells[rows] / 2

    def uniform(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return self.points[rng.choice(len(self.points), n, replace=n > len(self.points))]

    def _onto_hull(self, unit: np.ndarray) -> np.ndarray:
        """By the first coordinate alone, along the list."""
        count = len(self.points)
        return self.points[np.minimum(unit[:, 0] * count, count - 1).astype(int)]

    def _hull_volume(self) -> float:
        return self.volume

    def boundary(self, per_side: int) -> Boundary:
        raise SettingsError("The domain of a condition has no boundary: draw with domain.uniform.")

    def neighbourhoods(self, points: np.ndarray) -> np.ndarray:
        """(k, m, d): the candidate that each point stands for, and then those around it."""
        count = min(2 * self.dimension**2 + 1, len(self.points))
        return self.points[self._tree.query(self._tree.data[self.nearest(points)], count)[1]]

    def shares(self, density: np.ndarray, n: int, depth: float) -> np.ndarray:
        """Cut the list into n equal shares of the density, and go `depth` of the way into each."""
        total = np.cumsum(density)
        return self.points[np.searchsorted(total, (np.arange(n) + depth) / n * total[-1])]

    def fill(self, spacing: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
        """At most n nodes, and at most 5% fewer, spaced in proportion to `spacing`."""
        spacing = np.broadcast_to(spacing, len(self.points))
        density = spacing**-self.dimension
        if not 1 < self.dimension <= _MOST_FRONT_DIMENSIONS:
            return self.shares(density, n, rng.random())
        direction = rng.standard_normal(len(self._units))
        heights = self._tree.data @ (direction / np.linalg.norm(direction))
        order = np.argsort(heights)
        # In units of the candidates' own spacing, so that a small face keeps its share of nodes.
        radii = (self._cells * spacing)[order]
        arrays = heights[order], self._tree.data[order], self.normals[order]

        def generate(expected: float) -> np.ndarray:
            scale = (density.sum() / _NEIGHBOURS / expected) ** (1 / self.dimension)
            return self.points[order[_sweep(*arrays, scale * radii)]]

        nodes = search_count(generate, n, n / 2, rng)
        return thin(nodes, min(n, len(nodes)), rng)


def _length(path: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())


@kernel
def _sweep(
    heights: np.ndarray, points: np.ndarray, normals: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """A front: the lowest candidate becomes a node, and removes the others within its radius."""
    kept = np.ones(len(points), dtype=np.bool_)
    for i in range(len(points)):
        j = i + 1
        while kept[i] and j < len(points) and heights[j] - heights[i] < radii[i]:
            squared = facing = 0.0
            for axis in range(points.shape[1]):
                squared += (points[j, axis] - points[i, axis]) ** 2
                facing += normals[j, axis] * normals[i, axis]
            if squared < radii[i] ** 2 and facing > -0.5:  # not the other side of a thin plate
                kept[j] = False
            j += 1
    return kept
