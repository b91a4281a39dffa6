"""Moves evenly spread points towards singularities, as a graded mesh does with its nodes.

A point at the distance d < R goes to R (d / R)^p, where R is the reach. Samplers choose their
points before this move, so any of them can resolve a singularity, and none has to know of it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rang_bench.geometry import Domain
from rang_bench.geometry.boundaries.surface import Boundary, joined
from rang_bench.geometry.domain import space_of, spread
from rang_bench.geometry.regions import Regions
from rang_bench.geometry.walls import Wall, walls_of
from rang_bench.pdes.base import PDE, regions_of
from rang_bench.training.singular.singularity import Form, Singularity

_POWER_AT_CORNERS, _POWER_AT_WALLS, _POWER_IN_TIME = 6, 3, 3
"""At a corner, the points are then evenly spread in the polar inputs of the network. With fewer
deep points it could hide a point source, which meets the equation at every larger distance."""
_DEEPEST = 1e-7
"""No point moves closer than this share of the reach, since shapes are known no better."""
_CLEAR_OF_BLUR = 4
"""Points keep this many times a corner's blur away, where its conditions agree again."""
_ON_IT = 1e-8
"""A point within this share of the reach lies on the singularity, and has no way to move."""
_OVERDRAWN = 8
"""A right angle holds a fifth of the square around it."""
_SURVEY, _SHORTENING, _MOST_SHORTENINGS = 2048, 0.7, 8
"""A reach is tried on so many points, and shortened by this factor, at most so often."""
_LARGEST_GAP = 0.02
"""A curved or slanting wall always leaves a sliver, which a network bridges if it is this thin."""
_ACROSS = 1e-9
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
            rows, moved, factors = self._pulled(singularity, points)
            stays_inside = self.domain.contains(moved, tolerant=False)
            if self.regions:
                kept = moved[stays_inside]
                stays_inside[stays_inside] = self._region_read(kept) == self._side(kept)
            rows = rows[stays_inside]
            points[rows] = moved[stays_inside]
            volumes[rows] *= factors[stays_inside]
        points[:, -1], factors = self._in_time(points[:, -1])
        return points, volumes * factors

    def around_corners(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw up to `count` uniform points within each corner's reach, before the grading.

        A reach can be a tiny part of the domain, and a sampler sees no reason to fill it.
        """
        found, space = [np.empty((0, len(self.domain.bounds)))], self.domain.spatial_coordinates
        for corner in [one for one in self.singularities if len(one.walls) > 1]:
            points = corner.foot(self.domain.uniform(_OVERDRAWN * count, rng))
            points[:, : len(space)] += corner.reach * rng.uniform(-1, 1, (len(points), len(space)))
            points = points[corner.squared_distance(points.T) < 1]
            found.append(points[self.domain.contains(points, tolerant=False)][:count])
        return np.concatenate(found)

    def on_surface(self, points: np.ndarray, normals: np.ndarray, holds: Holds) -> Boundary:
        """Move a condition's points along their walls, as far as the condition `holds` there.

        Every third point that moves also leaves a copy behind. Otherwise a condition that ends
        within the reach, in space or in time, would lose its far part. Points that end on a
        singularity are left out, since the solution has no value there.
        """
        before, their_normals = points, normals
        points, normals = points.copy(), normals.copy()
        for singularity in self.singularities:
            rows, moved, _ = self._pulled(singularity, points)
            if len(rows):
                moved, turned = self._slid(points[rows], normals[rows], moved)
                is_kept = self._stays_on_face((points[rows], normals[rows]), (moved, turned))
                is_kept &= holds(moved)
                points[rows[is_kept]], normals[rows[is_kept]] = moved[is_kept], turned[is_kept]
        earlier = np.column_stack([points[:, :-1], self._in_time(points[:, -1])[0]])
        points = np.where(holds(earlier)[:, None], earlier, points)
        copied = np.flatnonzero((points != before).any(axis=1))[::3]
        points, normals = joined([(points, normals), (before[copied], their_normals[copied])])
        is_clear = np.ones(len(points), dtype=bool)
        for singularity in self.singularities:
            is_clear &= singularity.squared_distance(points.T) > (_deepest(singularity) / 2) ** 2
        return points[is_clear], normals[is_clear]

    @property
    def _size(self) -> float:
        in_space = self.domain.bounds[: len(self.domain.spatial_coordinates)]
        return float(np.ptp(in_space, axis=1).max())

    def _pulled(self, singularity: Singularity, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the rows of the points within reach, where they go, and the volumes' factors."""
        feet, power = singularity.foot(points), _power(singularity)
        shares = np.linalg.norm(points - feet, axis=1) / singularity.reach
        rows = np.flatnonzero((shares < 1) & (shares > _ON_IT))
        counted = shares[rows].clip(_deepest(singularity) ** (1 / power))
        moved = feet[rows] + (points - feet)[rows] * (counted**power / shares[rows])[:, None]
        return rows, moved, power * counted ** ((power - 1) * len(singularity.walls))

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
        turned = normals.copy()
        for wall in self.round_walls:
            sides = (normals * wall.inward(points)).sum(axis=1)
            is_on = np.abs(wall.height(points.T)) < _ON_A_WALL * self._size
            is_on &= np.abs(sides) > 0.999  # and not on a wall that crosses it there
            moved[is_on] = wall.foot(wanted[is_on])
            turned[is_on] = np.sign(sides[is_on, None]) * wall.inward(moved[is_on])
        return moved, turned

    def _stays_on_face(self, before: Boundary, after: Boundary) -> np.ndarray:
        """A point is still on its face if the same things lie before it and behind it."""
        step = _ACROSS * self._size
        behind, was_behind = (self._side(p - step * normals) for p, normals in (after, before))
        ahead, was_ahead = (self._side(p + step * normals) for p, normals in (after, before))
        is_interface = (ahead >= 0) & (ahead != behind)
        is_read_rightly = is_interface | (self._region_read(after[0]) == behind)
        return (behind == was_behind) & (ahead == was_ahead) & is_read_rightly

    def _side(self, points: np.ndarray) -> np.ndarray:
        """Return the region that strictly holds each point, and −1 outside the domain."""
        regions = 0
        if self.regions:
            in_space = np.ascontiguousarray(points[:, : len(self.regions.space.coordinates)])
            regions = np.argmax(self.regions._holding(in_space), axis=0)
        return np.where(self.domain.contains(points, tolerant=False), regions, -1)

    def _region_read(self, points: np.ndarray) -> np.ndarray | int:
        """Return the region whose outputs a term reads. Very near an interface it is the first."""
        return self.regions.index(points) if self.regions and len(points) else 0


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


def _deepest(singularity: Singularity) -> float:
    return max(_DEEPEST, _CLEAR_OF_BLUR * singularity.blur / singularity.reach)


def _power(singularity: Singularity) -> int:
    return _POWER_AT_WALLS if len(singularity.walls) == 1 else _POWER_AT_CORNERS
