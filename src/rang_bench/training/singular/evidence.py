"""Which of the suspected places are singular, as the statement or a trained network shows."""

from collections.abc import Sequence

import numpy as np

from rang_bench.derivatives import Engine, Model, Objective, Term
from rang_bench.geometry.boundaries.surface import Boundary
from rang_bench.geometry.domain import spread
from rang_bench.pdes import PDE
from rang_bench.training.singular.grading import Grading, Holds
from rang_bench.training.singular.resolved import singularities_of, tests_of
from rang_bench.training.singular.singularity import Form, Singularity
from rang_bench.training.singular.suspects import Suspects

MOST_SINGULARITIES = 16
"""Each adds inputs and points, and so many make a fit three times as dear."""
_FEW = 8
"""A fit that resolves one corner takes in the others up to this number, as most are weakly so."""
_CONCENTRATED = 10
"""A condition's mean square near a singularity is this many times the whole loss, or more. At the
corners of smooth problems it is up to 4 times. The equation's is large at those too."""
_NEAR = {Form.CORNER: 0.03, Form.JUMP: 0.03, Form.START: 0.3}
"""Near means within this share of the reach, or within a layer's triple thickness."""
_POINTS = 1024
"""So many points give the size of the solution, and four times as many the loss."""


def certain(pde: PDE, model: Model, objective: Objective) -> tuple[Singularity, ...]:
    """Return those at which the prescribed values jump, so that no smooth solution exists."""
    levels = model.units.offset.cpu().numpy() if model.units else np.zeros(model.outputs)
    return tuple(Suspects(pde, model, objective, levels).certain()[:MOST_SINGULARITIES])


def evident(pde: PDE, engine: Engine, stated: Objective, is_unmet: bool) -> tuple[Singularity, ...]:
    """Return the singularities that a network has not resolved, the most evident first.

    The engine's terms must be balanced. `stated` has them without any weights or grading, and
    `is_unmet` says that the network misses its equation.
    """
    resolved = {one.identity for one in singularities_of(pde)}
    levels = np.abs(engine.predict(spread(pde.domain, _POINTS))).max(axis=0)
    found = Suspects(pde, engine.model, stated, levels).all()
    found = [one for one in found if one.identity not in resolved]
    scores = dict(zip(found, _concentrations(pde, engine, found), strict=True))
    found.sort(key=lambda one: -scores[one])
    chosen = [
        one
        for one in found
        if scores[one] > _CONCENTRATED
        or one.form is Form.JUMP
        # A network that cannot follow a layer prefers to have none, and is then wrong everywhere.
        or (one.form is Form.LAYER and is_unmet)
    ]
    if any(one.form is Form.CORNER for one in chosen):
        others = [one for one in found if one.form is Form.CORNER and one not in chosen]
        others = [one for one in others if one.is_pinned]
        if len(resolved) + len(chosen) + len(others) <= _FEW:
            chosen += others
    return tuple(chosen)


def _concentrations(pde: PDE, engine: Engine, places: Sequence[Singularity]) -> list[float]:
    """For each place, return the largest mean square of a term near it, over the whole loss."""
    if not places:
        return []
    objective = engine.objective
    pools = [
        (term, holds, term.place.spread(4))
        for term, holds in zip(objective.conditions, tests_of(pde, objective), strict=True)
        if term.place is not None and term.denser(2) is not None
    ]
    inside = spread(pde.domain, 4 * _POINTS)
    everywhere = [objective.equation.at(inside), *(term.at(*pool) for term, _, pool in pools)]
    loss, scores = sum(_mean_square(engine, term) for term in everywhere) or 1.0, []
    for place in places:
        grading = Grading.of(pde, [place])
        terms = [_near(place, grading, *pool) for pool in pools]
        if place.form is Form.LAYER:
            points = grading.interior(inside[:_POINTS])[0]
            points = points[_is_near(place, points)]
            terms.append(objective.equation.at(points) if len(points) else None)
        scores.append(max((_mean_square(engine, term) for term in terms if term), default=0) / loss)
    return scores


def _near(
    place: Singularity, grading: Grading, term: Term, holds: Holds, pool: Boundary
) -> Term | None:
    points, normals = grading.on_surface(*pool, holds)
    rows = _is_near(place, points)
    return term.at(points[rows], normals[rows]) if rows.any() else None


def _is_near(place: Singularity, points: np.ndarray) -> np.ndarray:
    limit = _NEAR.get(place.form) or 3 * place.thickness / place.reach
    return np.asarray(place.squared_distance(points.T) < limit**2)


def _mean_square(engine: Engine, term: Term) -> float:
    return float(np.nansum(engine.rows([term]) ** 2))
