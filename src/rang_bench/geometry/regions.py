"""A domain divided into named shapes: which one holds a point, and where two of them touch."""

import functools
import itertools
import math
from collections.abc import Mapping

import numpy as np

from rang_bench.errors import SettingsError
from rang_bench.geometry.boundaries.coverage import MAX_SEARCHED
from rang_bench.geometry.boundaries.surface import Boundary, joined
from rang_bench.geometry.domain import SLACK, Domain, space_of, spread
from rang_bench.geometry.lattice import sequence, tensor_grid
from rang_bench.geometry.planar import resolution
from rang_bench.geometry.restricted import SURVEY, restrict

_LEAST_INSIDE = 0.01
_FAIR_SHARE = 0.25
"""Each region gets at least this part of an equal share of the points."""


class Regions:
    """Shapes that fill a domain's space without overlapping. They may reach beyond it.

    A region is known by its position in `names`. Points may have parameters and a time too.
    """

    def __init__(self, space: Domain, shapes: Mapping[str, Domain]) -> None:
        self.space, self.names, self._shapes = space, tuple(shapes), tuple(shapes.values())
        self._dimension = len(space.coordinates)
        self._step = max(SLACK * np.ptp(space.bounds, axis=1).min(), 10 * resolution(space.bounds))
        """A step of this length crosses an interface, and anything narrower is rounding."""
        self._parts = [self._part_inside(name, shape) for name, shape in shapes.items()]
        self._outlines = [_outline(shape, SURVEY, 16) for shape in self._shapes]
        self._check_partition()
        self._contacts: dict[tuple[int, int, int], Boundary] = {}

    def __len__(self) -> int:
        return len(self.names)

    def index(self, points: np.ndarray) -> np.ndarray:
        """(n,) the region of each point: the first on an interface, the nearest outside all."""
        points = np.ascontiguousarray(points[:, : self._dimension], dtype=float)
        held = np.array(
            [s._contains(points, self._step / np.ptp(s.bounds, axis=1).max()) for s in self._shapes]
        )
        # Along the domain's boundary, a shape that is there only from the outside does not count.
        if len(shared := np.flatnonzero(held.sum(axis=0) > 1)):
            corners = tensor_grid([np.array([-3.0, 3.0])] * self._dimension)
            near = np.any([self._holding(self._moved(points[shared], c)) for c in corners], axis=0)
            held[:, shared] &= near | ~near.any(axis=0)
        index = held.argmax(axis=0)
        if (stray := ~held.any(axis=0) & np.isfinite(points).all(axis=1)).any():
            index[stray] = self._nearest(points[stray])
        return index

    def touching(self) -> list[tuple[int, int]]:
        """The pairs that share more than a corner, or in three dimensions more than an edge."""
        pairs = itertools.combinations(range(len(self)), 2)
        return [pair for pair in pairs if len(self.contact(*pair, 1)[0])]

    def contact(self, first: int, second: int, per_side: int) -> Boundary:
        """Evenly spread points where two touch, with normals from the first to the second.

        They are as dense as on a boundary, and at least about `per_side`. There may be none.
        """
        if (key := (first, second, per_side)) not in self._contacts:
            self._contacts[key] = self._contact(*key)
        return self._contacts[key]

    def _contact(self, first: int, second: int, per_side: int) -> Boundary:
        def touches(own: int, other: int, outline: Boundary) -> np.ndarray:
            points, normals = outline
            behind, ahead = (self._holding(self._moved(points, s * normals)) for s in (-1, 1))
            return behind[own] & ahead[other]

        # Take the points from the outline of which the contact is the larger share.
        sides = [(first, second), (second, first)]
        found = [touches(own, other, self._outlines[own]) for own, other in sides]
        if max(map(np.sum, found)) < min(self._dimension, 2):  # one point may be a corner's tip
            return np.empty((0, self._dimension)), np.empty((0, self._dimension))
        shares = [kept.mean() for kept in found]
        (own, other), share = sides[np.argmax(shares)], max(shares)
        count = max(2 * self._dimension * per_side, min(per_side / share, MAX_SEARCHED))
        outline = _outline(self._shapes[own], math.ceil(count), per_side // 4)
        if not (kept := touches(own, other, outline)).any():
            outline = self._outlines[own]
            kept = touches(own, other, outline)
        return outline[0][kept], outline[1][kept] * (1 if own == first else -1)

    def least_of(self, count: int) -> int:
        """How many of so many points each region should have."""
        return min(math.ceil(_FAIR_SHARE * count / len(self)), count // len(self))

    def shared_fairly(
        self, points: np.ndarray, rng: np.random.Generator, pool: np.ndarray | None = None
    ) -> np.ndarray:
        """The points, with some moved into any region that has too few.

        A point moves in space and keeps its time, or else it moves to one of the `pool`.
        """
        index, least = self.index(points), self.least_of(len(points))
        missing = np.maximum(least - np.bincount(index, minlength=len(self)), 0)
        if not missing.any():
            return points
        if pool is None:
            added = [part.uniform(n, rng) for part, n in zip(self._parts, missing, strict=True)]
        else:
            theirs = self.index(pool)
            added = [rng.permutation(pool[theirs == k])[:n] for k, n in enumerate(missing)]
        spare = [rng.permutation(np.flatnonzero(index == k))[least:] for k in range(len(self))]
        points, new = points.copy(), np.concatenate(added)
        points[rng.choice(np.concatenate(spare), len(new), replace=False), : new.shape[1]] = new
        return points

    def describe(self, point: np.ndarray) -> str:
        """A point for a message, without the digits that a step across an interface changed."""
        rounded = np.round(point, -math.ceil(math.log10(10 * self._step))) + 0.0
        return ", ".join(f"{x}={v:g}" for x, v in zip(self.space.coordinates, rounded, strict=True))

    def closest_point(self, first: int, second: int) -> np.ndarray:
        """The point of the first's outline that is nearest to the second's."""
        from scipy.spatial import KDTree

        points = self._outlines[first][0]
        return np.asarray(points[KDTree(self._outlines[second][0]).query(points)[0].argmin()])

    def _part_inside(self, name: str, shape: Domain) -> Domain:
        if shape.coordinates != self.space.coordinates:
            raise SettingsError(
                f"the region {name} has the coordinates ({', '.join(shape.coordinates)}). It must "
                f"be a shape in the domain's space, ({', '.join(self.space.coordinates)})."
            )
        if self.space.contains(spread(shape, 2048)).mean() < _LEAST_INSIDE:
            raise SettingsError(f"all or nearly all of the region {name} lies outside the domain.")
        return restrict(shape, functools.partial(self.space.contains, tolerant=False), name)

    def _check_partition(self) -> None:
        """Every gap or overlap, however thin, borders on an outline. So look beside those too."""
        points, normals = joined([*self._outlines, _outline(self.space, SURVEY, 16)])
        beside = [self._moved(points, sign * normals) for sign in (-1, 1)]
        points = np.concatenate([self._moved(spread(self.space, 2048), np.zeros(1)), *beside])
        points = points[self.space._contains(points, 0.0)]
        held = self._holding(points)
        for k in np.flatnonzero(held.sum(axis=0) != 1)[:1]:
            names, at = list(itertools.compress(self.names, held[:, k])), self.describe(points[k])
            raise SettingsError(
                f"the regions {names[0]} and {names[1]} overlap at {at}. Take one out of the "
                "other, as in a - b."
                if names
                else f"the regions leave a gap at {at}. Together they must fill the domain. "
                "If `regions` does not hold your materials, give it another name."
            )

    def _holding(self, points: np.ndarray) -> np.ndarray:
        """(regions, n) booleans, with no tolerance. All are false outside the domain."""
        inside = self.space._contains(points, 0.0)
        return np.array([inside & shape._contains(points, 0.0) for shape in self._shapes])

    def _moved(self, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """One step on, and a little askew, so as not to run along the seam between two shapes."""
        askew = 0.2 * (sequence(1, self._dimension, start=1) - 0.5)
        return np.asarray(points + self._step * (directions + askew))

    def _nearest(self, points: np.ndarray) -> np.ndarray:
        from scipy.spatial import KDTree

        # Runs flush denormals, and SciPy's tree then crashes where many coordinates are 0.
        shift = 1 - min(outline.min() for outline, _ in self._outlines)
        trees = [KDTree(outline + shift) for outline, _ in self._outlines]
        return np.argmin([tree.query(points + shift)[0] for tree in trees], axis=0)


def divide(domain: Domain, shapes: Mapping[str, Domain]) -> Regions:
    """Checked once for each space, so that all its spans of time share the work."""
    if (space := space_of(domain)) is None:
        others = " and parameters" if domain.parameters else ""
        raise SettingsError(f"regions divide space, and this domain has only the time t{others}.")
    return _divide(space, tuple(shapes.items()))


@functools.lru_cache(maxsize=8)
def _divide(space: Domain, shapes: tuple[tuple[str, Domain], ...]) -> Regions:
    return Regions(space, dict(shapes))


def _outline(shape: Domain, count: int, least: int) -> Boundary:
    """About `count` boundary points, with `least` on each face and none on a corner."""
    if len(shape.coordinates) == 1:
        return shape.boundary(1)
    return shape._surface().distribute(count, least)
