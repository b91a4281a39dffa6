"""A problem whose singularities are resolved, by weights, graded points and further inputs.

At a corner where u ~ ρ^λ, the second derivatives are not square-integrable, so the true solution
does not minimize the mean of r². By Hardy's inequality, the error in H¹ is bounded by ‖ρ r‖
instead (Kondratiev's weighted spaces). So each residual is weighted by a power of ρ.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from rang_bench.derivatives import Field, Model, Objective, Probe, Residual, Term
from rang_bench.derivatives.calculus.layers import add_features, flatten_layers
from rang_bench.derivatives.model import Constraint
from rang_bench.derivatives.term import Bound, Place
from rang_bench.geometry.boundaries.surface import Boundary, joined
from rang_bench.pdes import PDE
from rang_bench.pdes.conditions.statement import placements
from rang_bench.pdes.window import Window
from rang_bench.training.singular.grading import Grading, Holds
from rang_bench.training.singular.singularity import Singularity

_AT_A_CORNER = 64
"""A condition gets up to so many further points within a corner's reach, which may be short."""
_DENSER, _DENSEST = 11, 150
"""They come from a set this many times as dense as the condition's own, or at most the latter."""
_FIRST_WEIGHTS = 0.3
"""The further inputs start with small weights, so that the network starts nearly smooth."""


class Resolved(Window):
    """A window, or the whole problem, together with the singularities that its fit resolves."""

    singularities: tuple[Singularity, ...]

    def __init__(self, *window: Any, singularities: tuple[Singularity, ...]) -> None:
        super().__init__(*window)
        vars(self).update(singularities=singularities)


def singularities_of(pde: PDE) -> tuple[Singularity, ...]:
    return pde.singularities if isinstance(pde, Resolved) else ()


def add_inputs(network: nn.Module, singularities: Sequence[Singularity]) -> None:
    """Give a network that has just been built the singularities' features."""
    size = _FIRST_WEIGHTS / math.sqrt(len(singularities))
    add_features(network, [singularity.features for singularity in singularities], size)


def keep_angles(network: nn.Module, singularities: Sequence[Singularity]) -> None:
    """Give the coordinates that meet in corners one scale, the coarsest of theirs.

    A slender body that is stretched to a square has far larger derivatives across than along it,
    and the network then fails to bend it.
    """
    walls = [wall for one in singularities if len(one.walls) > 1 for wall in one.walls]
    axes = sorted({k for wall in walls for k, part in enumerate(wall.direction) if part})
    encoding = flatten_layers(network)[0]
    if axes and encoding is not None:
        encoding.scale[axes] = encoding.scale[axes].min()


def unbounded(model: Model, singularities: Sequence[Singularity]) -> Constraint | None:
    """Return the factors 1 + Σ 1/ρ that let outputs grow without bound, if any output does."""
    if not any(singularity.unbounded for singularity in singularities):
        return None

    def constraint(points: Tensor) -> tuple[Tensor, Tensor]:
        factors = [torch.ones_like(points[:, 0])] * model.outputs
        for singularity in singularities:
            for k in singularity.unbounded:
                factors[k] = factors[k] + singularity.squared_distance(points.unbind(1)) ** -0.5
        factor = torch.stack(factors, dim=1)
        level = model.units.offset[: model.outputs] if model.units else 0.0
        return level * (1 - factor), factor  # the level itself must not grow

    return constraint


def resolved_objective(pde: Resolved, model: Model, objective: Objective) -> Objective:
    """Weigh every term by the distance, and grade the points of the conditions."""
    singularities, equation = pde.singularities, objective.equation
    powers = np.maximum(_orders(pde, model, equation) - 1, 0)

    def residual(u: Field) -> Residual:
        columns = [u.coordinate(name) for name in model.coordinates]
        return _weighted(equation.residual(u), _weights(singularities, columns, powers))

    grading = Grading.of(pde, singularities)
    conditions = [
        _graded(term, grading, holds, _orders(pde, model, term))
        for term, holds in zip(objective.conditions, tests_of(pde, objective), strict=True)
    ]
    return Objective(replace(equation, residual=residual), conditions)


def tests_of(pde: PDE, objective: Objective) -> list[Holds]:
    """For each condition, return the test of whether it applies at points of the boundary."""
    wheres = {
        at.label: at.where(getattr(condition, "where", None))
        for condition, at in placements(pde, 2, 2, torch.as_tensor)
    }
    return [wheres.get(term.label) or _everywhere for term in objective.conditions]


def _orders(pde: PDE, model: Model, term: Term) -> np.ndarray:
    """Return the order of each component's highest derivative in space."""
    axes = range(len(pde.domain.spatial_coordinates))
    return np.maximum(Probe(model, term).orders(axes).max(axis=1), 0)


def _graded(term: Term, grading: Grading, holds: Holds, orders: np.ndarray) -> Term:
    """Return the condition on graded points. One that is known only at its own stays as it is."""
    assert term.place is not None
    if term.denser(2) is None:
        return term
    place = _GradedPlace(term.place, grading, holds, orders)
    points, normals = place.spread(1)
    return replace(term, place=place).at(points, normals) if len(points) else term


@dataclass(frozen=True)
class _GradedPlace:
    """Each graded point counts the same, so a value counts about as much in every decade of ρ."""

    place: Place
    grading: Grading
    holds: Holds
    orders: np.ndarray

    def spread(self, density: int) -> Boundary:
        parts = [self.place.spread(density)]
        if corners := [one for one in self.grading.singularities if len(one.walls) > 1]:
            points, normals = self.place.spread(min(_DENSER * density, _DENSEST))
            for corner in corners:
                rows = np.flatnonzero(corner.squared_distance(points.T) < 1)
                rows = rows[:: len(rows) // (_AT_A_CORNER * density) + 1]
                parts.append((points[rows], normals[rows]))
        return self.grading.on_surface(*joined(parts), self.holds)

    def bind(self, points: np.ndarray, normals: np.ndarray) -> Bound:
        sites, residual = self.place.bind(points, normals)
        weights = _weights(self.grading.singularities, sites[0].unbind(1), self.orders)
        return sites, lambda *fields: _weighted(residual(*fields), weights)


def _weights(
    singularities: Sequence[Singularity], columns: Sequence[Tensor], powers: np.ndarray
) -> list[Tensor]:
    """For each power, a weight that is that power of ρ near any singularity, and about 1 afar."""
    squares = [singularity.squared_distance(columns) for singularity in singularities]

    @functools.cache
    def weight(power: float) -> Tensor:
        total = torch.ones_like(columns[0])
        for singularity, square in zip(singularities, squares, strict=True):
            if (own := power + singularity.extra_power) > 0:
                total = total + square**-own
        return total.rsqrt()

    return [weight(float(power)) for power in powers]


def _weighted(residual: Residual, weights: list[Tensor]) -> Residual:
    parts: list[Any] = list(residual) if isinstance(residual, tuple | list) else [residual]
    return [part * weight for part, weight in zip(parts, weights, strict=True)]


def _everywhere(points: np.ndarray) -> np.ndarray:
    return np.ones(len(points), dtype=bool)
