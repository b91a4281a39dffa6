"""A PDE's residual and conditions as terms of a loss, and the checks that need no network."""

import dataclasses
import functools
import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives import Kind, Objective, Term
from rang_bench.errors import ComponentError
from rang_bench.geometry import Domain
from rang_bench.pdes.arguments import check_arguments
from rang_bench.pdes.base import PDE, regions_of
from rang_bench.pdes.conditions import Condition
from rang_bench.pdes.conditions.contradictions import check_agreement
from rang_bench.pdes.conditions.coupling import at_random, check_pointwise
from rang_bench.pdes.conditions.interface import Interface, check_joined, in_every_region
from rang_bench.pdes.conditions.placement import Placement
from rang_bench.pdes.conditions.prior import Prior
from rang_bench.train_settings import TrainSettings

_POINTS_FOR_AGREEMENT = 64


def objective_of(
    pde: PDE, train: TrainSettings, tensor: Callable[[Any], Tensor], without: tuple[str, ...] = ()
) -> Objective:
    """The terms of the loss. `without` names kinds of condition to leave out, bar interfaces."""
    terms, placed = [], placements(pde, train.n_initial, train.n_boundary, tensor)
    for condition, at in placed:
        joins = isinstance(condition, Interface)
        if isinstance(condition, Prior):  # only training/inverse can weigh it against the data
            condition.check(at)
        elif joins or condition.kind not in (*without, Kind.ABSENT):
            term = condition.term(at)
            if at.regions and not joins and condition.kind is not Kind.DATA:
                term = in_every_region(term, at.regions)
            weight = term.weight * getattr(train, f"w_{condition.kind}")
            terms.append(dataclasses.replace(term, weight=weight))
    if regions := regions_of(pde):
        check_joined(pde.label, regions, [condition for condition, _ in placed])
    return Objective(equation_of(pde, tensor, train.w_pde), terms)


def equation_of(pde: PDE, tensor: Callable[[Any], Tensor], weight: float = 1.0) -> Term:
    """At a few fixed points."""
    points = tensor(pde.domain.uniform(7, np.random.default_rng(0)))
    return Term(f"{pde.label}: residual", pde.residual, (points,), weight)


def placements(
    pde: PDE, n_initial: int, n_boundary: int, tensor: Callable[[Any], Tensor]
) -> list[tuple[Condition, Placement]]:
    conditions = pde.conditions()
    if not isinstance(conditions, list | tuple):
        raise ComponentError(f"{pde.label}: conditions must return a list.")
    wheres = tuple(where for c in conditions if callable(where := getattr(c, "where", None)))
    shared = (pde.domain, pde.outputs, n_initial, n_boundary, tensor, tuple(pde.unknowns()), wheres)
    placed, regions = [], regions_of(pde)
    for number, condition in enumerate(conditions, start=1):
        label = f"{pde.label}: condition {number} ({type(condition).__name__})"
        if not isinstance(condition, Condition):
            raise ComponentError(
                f"{label} is not a condition. Use a class such as Initial, Dirichlet or "
                "BoundaryCondition."
            )
        placed.append((condition, Placement(label, *shared, regions)))
    return placed


def check_declarations(pde: PDE) -> None:
    """The domain and the unknowns, which all else builds on."""
    if not isinstance(getattr(pde, "domain", None), Domain):
        raise ComponentError(f"{pde.label} needs a `domain`, such as Box(x=(0, 1), t=(0, 1)).")
    for name, start in pde.unknowns().items():
        if not (isinstance(start, numbers.Real) and math.isfinite(start)):
            raise ComponentError(
                f"{pde.label}: the unknown {name} needs a single finite number as its starting "
                "value."
            )


def check_statement(pde: PDE, train: TrainSettings, dtype: str, built_in: tuple[str, ...]) -> None:
    """Refuse a PDE that would be misread. `built_in` has the kinds that the network meets."""
    check_declarations(pde)
    for name in ("solution", "built_in") if built_in else ("solution",):
        label, unknowns = f"{pde.label}: {name}", tuple(pde.unknowns())
        check_arguments(getattr(pde, name), pde.domain, label, pde.outputs, unknowns)
    for term in objective_of(pde, train, _tensor_in(dtype), built_in).terms:
        check_pointwise(pde, term)
    few = placements(pde, _POINTS_FOR_AGREEMENT, _POINTS_FOR_AGREEMENT, torch.as_tensor)
    check_agreement(pde.label, few)


def is_singular_on_bounds(pde: PDE, dtype: str) -> bool:
    """Whether the equation is not finite where a coordinate is at a bound, as 1/r is at r = 0."""
    equation = equation_of(pde, _tensor_in(dtype))
    bounds, inside = pde.domain.bounds, equation.sites[0].numpy()
    faces = [
        np.where(on, end, inside) for on in np.eye(len(bounds), dtype=bool) for end in bounds.T
    ]
    points = np.concatenate([*faces, bounds.T])
    return not at_random(pde, equation.at(points)).isfinite().all()


def _tensor_in(dtype: str) -> Callable[[Any], Tensor]:
    return functools.partial(torch.as_tensor, dtype=getattr(torch, dtype))
