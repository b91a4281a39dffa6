"""The problem on which a window's network is trained, before its tangent takes over.

The network need only come near the solution. The priors play no part yet, and the terms are
balanced as in any other fit, but with the observations in charge.
"""

import dataclasses

import numpy as np

from rang_bench.derivatives import Model, Solution
from rang_bench.geometry.domain import spread
from rang_bench.pdes.conditions import Condition, Observed
from rang_bench.settings import Settings
from rang_bench.training.inverse.measurements import Measurements
from rang_bench.training.isolation import seed_weights
from rang_bench.training.pieces import Piece
from rang_bench.training.problem import Problem, blank_model, build_model, build_objective
from rang_bench.training.solving.plan import Plan

_IN_CHARGE = 100.0
"""A factor on train.w_data, which auto sets to 0.01 for observations that are exact."""
_MOST_OBSERVATIONS = 2500
"""Of each series. More would slow the training and hardly change the network."""
_GUIDE_POINTS = 600


def first_problem(
    whole: Problem, measured: Measurements, piece: Piece, plan: Plan, guide: Solution | None
) -> Problem:
    """Build the problem of a piece, with the steps and the points of its `plan`.

    With a `guide`, its values stand in for the observations.
    """
    run = whole.settings
    start, stop = run.pde.domain.bounds[-1]
    stated = measured.exact_within(piece.span, (start, stop))
    stated += _observations(run, measured, piece, guide)
    train = plan.applied(run).train
    train = dataclasses.replace(train, w_data=_IN_CHARGE * train.w_data)
    settings = dataclasses.replace(piece.settings(run, stated), train=train)
    seed_weights(settings.seed)
    model = _model(settings, whole.model)
    if guide:
        units = model.units.of_unknowns.tolist() if model.units else [1.0] * len(model.unknowns)
        for unknown, value, unit in zip(
            model.unknowns, guide.unknowns().values(), units, strict=True
        ):
            unknown.data.fill_(value / unit)
    return Problem(settings, model, build_objective(settings, model))


def _observations(
    run: Settings, measured: Measurements, piece: Piece, guide: Solution | None
) -> list[Condition]:
    if guide:
        points = spread(piece.settings(run).pde.domain, _GUIDE_POINTS)
        return [Observed(points, guide.predict(points))]
    (start, stop), rng, found = (
        run.pde.domain.bounds[-1],
        np.random.default_rng(0),
        list[Condition](),
    )
    for series in measured.series:
        if len(rows := series.rows_within(piece.span, (start, stop))):
            found.append(
                series.condition(run.pde.outputs, rng.permutation(rows)[:_MOST_OBSERVATIONS])
            )
    return found


def _model(settings: Settings, whole: Model) -> Model:
    """Return a new model in the whole problem's units, which one window may not show."""
    domain = settings.pde.domain
    if len(domain.bounds) > 1:
        model = build_model(settings)
    else:  # its windows are too short for fast waves, and too many to search each for them
        model = blank_model(settings)
        settings.network.follow_waves(model.network, domain, np.zeros(1))
    if model.units and whole.units:
        model.units.load_state_dict(whole.units.state_dict())
    return model
