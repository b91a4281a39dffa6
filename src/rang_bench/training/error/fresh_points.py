"""Points that training never saw, for each term of the loss."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from rang_bench.derivatives import Objective, Term
from rang_bench.errors import ComponentError
from rang_bench.geometry import Domain
from rang_bench.pdes import PDE
from rang_bench.training.singular.grading import Grading
from rang_bench.training.singular.resolved import singularities_of

_POOL = 12
"""A condition's points are drawn from a set this many times as dense as the run's."""
_FEWEST_IN_POOL = 1200
"""The pool of a condition with few points is made denser still, until it has this many."""
_CROWDED = 0.25
"""The share of interior points that crowd towards the conditions, to find thin layers there."""
_UNMOVED = 0.2
"""The share of interior points that are not graded, so that a gap in the grading would show."""
_AT_CORNERS = 0.35
"""The share that is drawn around the corners, if all the singularities are corners."""
_DECADES = (-6, -1)
"""They keep a share of their distance, between these two powers of ten."""


class Draw(NamedTuple):
    """Points of one term. Their weights make a mean over them stand for that over its place."""

    points: np.ndarray
    normals: np.ndarray
    weights: np.ndarray

    def take(self, rows: np.ndarray, factors: np.ndarray | float = 1.0) -> "Draw":
        return Draw(self.points[rows], self.normals[rows], self.weights[rows] * factors)


class Points(Protocol):
    def draw(self, count: int, rng: np.random.Generator) -> Draw: ...


@dataclass(frozen=True)
class InteriorPoints:
    """Uniform points, of which some are moved close to the `anchors`."""

    domain: Domain
    anchors: np.ndarray

    @classmethod
    def beside(cls, domain: Domain, objective: Objective) -> "InteriorPoints":
        """Take the points of the initial and boundary conditions as the anchors."""
        sites = [s.cpu().numpy() for c in objective.conditions if c.kind != "data" for s in c.sites]
        return cls(domain, np.concatenate([np.empty((0, len(domain.bounds))), *sites]))

    def draw(self, count: int, rng: np.random.Generator) -> Draw:
        points, weights = self.domain.uniform(count, rng), np.ones(count)
        moving = round(_CROWDED * count)
        if moving and len(self.anchors):
            anchors = self.anchors[rng.integers(len(self.anchors), size=moving)]
            share = 10 ** rng.uniform(*_DECADES, moving)
            near = anchors + (points[:moving] - anchors) * share[:, None]
            inside = np.flatnonzero(self.domain.contains(near, tolerant=False))
            points[inside], weights[inside] = near[inside], share[inside] / 10 ** _DECADES[1]
        return Draw(points, np.zeros_like(points), weights)


@dataclass(frozen=True)
class GradedPoints:
    """Uniform points after the grading of a fit that resolves singularities."""

    grading: Grading

    def draw(self, count: int, rng: np.random.Generator) -> Draw:
        grading = self.grading
        points, volumes = grading.domain.uniform(count, rng), np.ones(count)
        added = grading.around_corners(
            math.ceil(_AT_CORNERS * count / len(grading.singularities)), rng
        )
        points[count - len(added) :] = added
        moving = slice(round(_UNMOVED * count), None)
        points[moving], volumes[moving] = grading.interior(points[moving])
        return Draw(points, np.zeros_like(points), volumes)


def interior_points(pde: PDE, objective: Objective) -> Points:
    if singularities := singularities_of(pde):
        return GradedPoints(Grading.of(pde, singularities))
    return InteriorPoints.beside(pde.domain, objective)


@dataclass(frozen=True)
class ConditionPoints:
    pool: Draw

    def draw(self, count: int, rng: np.random.Generator) -> Draw:
        return self.pool.take(rng.permutation(len(self.pool.points))[:count])


def condition_points(term: Term) -> ConditionPoints | None:
    """Return None for a condition with only a few points, or one that is known only at its own."""
    assert term.place is not None
    try:
        points, normals = term.place.spread(max(_POOL, math.ceil(_FEWEST_IN_POOL / len(term))))
        if len(points) < _FEWEST_IN_POOL // 4:
            return None
        term.at(points[:_POOL], normals[:_POOL])
        term.at(points[: _POOL + 1], normals[: _POOL + 1])  # an array may fit one of the two
    except ComponentError:
        return None
    return ConditionPoints(Draw(points, normals, np.ones(len(points))))


def bound(term: Term, draw: Draw, count: int) -> Term:
    """Return the term at the drawn points, each counting as one of `count`."""
    moved = term.at(*draw)
    return replace(moved, weight=term.weight * len(moved) / count)
