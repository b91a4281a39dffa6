"""Moves evenly spread points towards singularities, as a graded mesh does with its nodes.

A point at the distance d < R goes to R (d / R)^p, where R is the reach. Samplers choose their
points before this move, so any of them can resolve a singularity, and none has to know of it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rang_bench.geometry import Domain
from rang_bench.geometry.boundaries.surface import Boundary
from rang_bench.geometry.domain import space_of, spread
from rang_bench.geometry.regions import Regions
from rang_bench.geometry.walls import Wall, walls_of
from rang_bench.pdes.base import PDE, regions_of
from rang_bench.training.singular.singularity import CLOSEST, Form, Singularity

_POWER_AT_CORNERS, _POWER_AT_WALLS, _POWER_IN_TIME = 4, 3, 3
"""Near a corner there are fewer points to begin with, so they must move further."""
_DEEPEST = 1e-5
"""No point moves closer than this share of the reach, where it would add nothing but stiffness."""
_SURVEY, _SHORTENING, _MOST_SHORTENINGS = 2048, 0.7, 8
_LARGEST_GAP = 0.02
"""A curved or slanting wall always leaves a sliver, which a network bridges if it is this thin."""
_ACROSS = 3e-6
"""A step of this share of the domain's size gets clear of a wall or an interface."""
_ON_A_WALL = 1e-11
"""Rounding keeps a point within this share of the domain's size of the wall that it lies on."""

Holds = Callable[[np.ndarray], np.ndarray]
"""Tells at which points of the boundary a condition applies."""


@dataclass(frozen=True)
class Grading:
    domain: Domain
    singularities: Sequence[Singularity]
    regions: Regions | None = None
    round_walls: Sequence[Wall] = ()
    """Those of the domain and its regions, along which a boundary point moves on a curve."""

    @classmethod
    def of(cls, pde: PDE, singularities: Sequence[Singularity]) -> "Grading":
        regions, space = regions_of(pde), space_of(pde.domain)
        if not (singularities and space):
            return cls(pde.domain, ())
        shapes = [space, *(regions._shapes if regions else ())]
        round_walls = [wall for shape in shapes for wall in walls_of(shape) if wall.radius]
        return cls(pde.domain, singularities, regions, round_walls)

    def interior(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the moved points, and the factor by which the volume around each has changed."""
        points, volumes = points.copy(), np.ones(len(points))
        for singularity in self.singularities:
            rows, moved, factors = _pulled(singularity, points)
            stays_inside = self.domain.contains(moved, tolerant=False)
            rows = rows[stays_inside]
            points[rows] = moved[stays_inside]
            volumes[rows] *= factors[stays_inside]
        points[:, -1], factors = self._in_time(points[:, -1])
        return points, volumes * factors

    def on_surface(self, points: np.ndarray, normals: np.ndarray, holds: Holds) -> Boundary:
        """Move a condition's points along their walls, as far as the condition `holds` there.

        Points that end on a singularity are left out, since the solution has no value there.
        """
        points, normals = points.copy(), normals.copy()
        for singularity in self.singularities:
            rows, moved, _ = _pulled(singularity, points)
            if len(rows):
                moved, turned = self._slid(points[rows], normals[rows], moved)
                is_kept = self._has_same_sides(points[rows], normals[rows], moved, turned)
                is_kept &= holds(moved)
                points[rows[is_kept]], normals[rows[is_kept]] = moved[is_kept], turned[is_kept]
        earlier = np.column_stack([points[:, :-1], self._in_time(points[:, -1])[0]])
        points = np.where(holds(earlier)[:, None], earlier, points)
        is_clear = np.ones(len(points), dtype=bool)
        for singularity in self.singularities:
            is_clear &= singularity.squared_distance(points.T) > (0.5 * CLOSEST) ** 2
        return points[is_clear], normals[is_clear]

    def _in_time(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, last = self.domain.bounds[-1]
        if not any(one.form is Form.START and one.start == first for one in self.singularities):
            return times, np.ones(len(times))
        shares = ((times - first) / (last - first)).clip(0, 1)
        factors = _POWER_IN_TIME * shares ** (_POWER_IN_TIME - 1)
        return first + (last - first) * shares**_POWER_IN_TIME, factors

    def _slid(self, points: np.ndarray, normals: np.ndarray, wanted: np.ndarray) -> Boundary:
        """Return the points nearest to the `wanted` ones on the walls that `points` lie on."""
        moves = wanted - points
        moved = points + (moves - normals * (moves * normals).sum(axis=1, keepdims=True))
        turned, size = normals.copy(), np.ptp(self.domain.bounds, axis=1).max()
        for wall in self.round_walls:
            sides = (normals * wall.inward(points)).sum(axis=1)
            is_on = (np.abs(wall.height(points.T)) < _ON_A_WALL * size) & (np.abs(sides) > 0.999)
            moved[is_on] = wall.foot(wanted[is_on])
            turned[is_on] = np.sign(sides[is_on, None]) * wall.inward(moved[is_on])
        return moved, turned

    def _has_same_sides(
        self, points: np.ndarray, normals: np.ndarray, moved: np.ndarray, turned: np.ndarray
    ) -> np.ndarray:
        """A point is still on its face if the same things lie before it and behind it."""
        step = _ACROSS * np.ptp(self.domain.bounds, axis=1).min()
        same = [
            self._side(points + length * normals) == self._side(moved + length * turned)
            for length in (-step, step)
        ]
        return same[0] & same[1]

    def _side(self, points: np.ndarray) -> np.ndarray:
        """Return the region of each point, and −1 outside the domain."""
        regions = self.regions.index(points) if self.regions and len(points) else 0
        return np.where(self.domain.contains(points, tolerant=False), regions, -1)


def within_sight(singularity: Singularity, space: Domain) -> Singularity:
    """Shorten the reach until the grading leaves no gap.

    A point that would have to come from a hole, or from beyond a wall, is never sampled.
    """
    feet = singularity.foot(spread(space, _SURVEY))
    offsets = np.random.default_rng(0).uniform(-1, 1, feet.shape)
    for _ in range(_MOST_SHORTENINGS):
        points = feet + singularity.reach * offsets
        points = points[space.contains(points, tolerant=False)]
        away = points - singularity.foot(points)
        shares = np.linalg.norm(away, axis=1, keepdims=True) / singularity.reach
        origins = points + away * (shares ** (1 / _power(singularity) - 1) - 1)
        is_missed = ~space.contains(origins[shares[:, 0] < 1], tolerant=False)
        if is_missed.sum() <= _LARGEST_GAP * len(is_missed):
            break
        singularity = replace(singularity, reach=_SHORTENING * singularity.reach)
    return singularity


def _power(singularity: Singularity) -> int:
    return _POWER_AT_WALLS if len(singularity.walls) == 1 else _POWER_AT_CORNERS


def _pulled(singularity: Singularity, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the rows of the points within reach, where they go, and the volumes' factors."""
    feet, walls = singularity.foot(points), len(singularity.walls)
    shares = np.linalg.norm(points - feet, axis=1) / singularity.reach
    rows = np.flatnonzero((shares < 1) & (shares > CLOSEST))
    power = _power(singularity)
    shrink = np.maximum(shares[rows] ** (power - 1), _DEEPEST / shares[rows]).clip(max=1)
    moved = feet[rows] + (points - feet)[rows] * shrink[:, None]
    return rows, moved, power * shrink**walls
