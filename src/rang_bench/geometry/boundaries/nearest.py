"""The nearest point on the boundary of a union or a difference of solids."""

import functools
import itertools

import numpy as np

from rang_bench.geometry.boundaries.exposed import overlap
from rang_bench.geometry.domain import Domain
from rang_bench.geometry.lattice import sequence
from rang_bench.geometry.planar import resolution

SURVEYED_PER_SIDE = 2**12
"""The density of the boundary points that stand in for a crease which the search misses."""
PROJECTIONS = 40
"""Each round gains the squared cosine of a crease's angle: 40 reach rounding at 45 degrees."""
PROBES = 24
"""So many directions find both sides of any crease but a very sharp one."""


def nearest_exposed(solid: Domain, shapes: tuple[Domain, ...], points: np.ndarray) -> np.ndarray:
    """Return a point of the solid's boundary for each point: the nearest, unless on a crease.

    The boundary is part of the shapes' faces. If the nearest point of all those faces belongs to
    it, that is the answer. Otherwise the answer may lie on a crease, where two shapes cross.
    """
    search = _Search(solid, points)
    everyone = np.arange(len(points))
    lower_bound = np.full(len(points), np.inf)
    for shape in shapes:
        for feet in shape._feet(points):
            lower_bound = np.minimum(lower_bound, search.offer(everyone, feet))
    doubtful = np.flatnonzero(search.distances > lower_bound + search.step)
    if not len(doubtful):
        return search.nearest
    from scipy.spatial import KDTree

    survey = _survey(solid)
    # With denormals flushed, as in a run, SciPy's tree crashes on many coordinates that are 0.
    shift = np.ptp(survey, axis=0) - survey.min(axis=0)
    rows = KDTree(survey + shift).query(points[doubtful] + shift)[1]
    search.offer(doubtful, survey[rows], exposed=True)
    gaps = [shape.distance(points[doubtful]) for shape in shapes]
    margin = search.step * np.array([-1, 1])
    for (first, to_first), (second, to_second) in itertools.combinations(
        zip(shapes, gaps, strict=True), 2
    ):
        rows = doubtful[np.maximum(to_first, to_second) < search.distances[doubtful]]
        if len(rows) and overlap(first.bounds + margin, second.bounds) is not None:
            for start in (points[rows], search.nearest[rows]):
                search.offer(rows, _onto_crease(first, second, start))
    return search.nearest


class _Search:
    """The nearest boundary point that has been found so far, for each point."""

    def __init__(self, solid: Domain, points: np.ndarray) -> None:
        self._solid, self._points = solid, points
        self.step = 10 * resolution(solid.bounds)
        self.nearest = np.full(points.shape, np.nan)
        self.distances = np.full(len(points), np.inf)

    def offer(self, rows: np.ndarray, feet: np.ndarray, exposed: bool = False) -> np.ndarray:
        """Keep the feet that are nearer and on the boundary, and return the distances of all."""
        distances = np.linalg.norm(feet - self._points[rows], axis=1)
        kept = distances < self.distances[rows]
        if not exposed and kept.any():
            kept[kept] = self._on_boundary(feet[kept])
        self.nearest[rows[kept]], self.distances[rows[kept]] = feet[kept], distances[kept]
        return np.asarray(distances)

    def _on_boundary(self, points: np.ndarray) -> np.ndarray:
        """Tell which points have both the solid and its outside within a step."""
        steps = self.step * (2 * sequence(PROBES, points.shape[1], start=1) - 1)
        probes = (points + steps[:, None]).reshape(-1, points.shape[1])
        inside = self._solid._contains(probes, 0.0).reshape(PROBES, -1)
        return np.asarray(inside.any(axis=0) & ~inside.all(axis=0))


def _onto_crease(first: Domain, second: Domain, points: np.ndarray) -> np.ndarray:
    """Project onto the two boundaries in turn, which leads to a nearby point that they share."""
    for _ in range(PROJECTIONS):
        points = second._nearest(first._nearest(points))
    return points


@functools.lru_cache(maxsize=8)  # not kept on the solid, whose pickle tells runs apart
def _survey(solid: Domain) -> np.ndarray:
    return solid.boundary(SURVEYED_PER_SIDE)[0]
