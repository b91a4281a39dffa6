"""From trained networks to the most probable solution, with its covariance and its verdict."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rang_bench.derivatives import Engine
from rang_bench.derivatives.corrected import Corrected, changes_at
from rang_bench.geometry import Domain
from rang_bench.geometry.domain import spread
from rang_bench.pdes.window import orders_in_time
from rang_bench.settings import Settings
from rang_bench.training.balance import rebalance
from rang_bench.training.error.doubt import Doubt
from rang_bench.training.error.estimate import Estimate
from rang_bench.training.inverse.descent import LogPosterior, Point
from rang_bench.training.inverse.ladder import Rung, climb
from rang_bench.training.inverse.measurements import Measurements
from rang_bench.training.inverse.misfit import Misfits, misfits_of
from rang_bench.training.inverse.modes import modes_of
from rang_bench.training.inverse.priors import source_of_field
from rang_bench.training.inverse.segment import Segment
from rang_bench.training.inverse.undetermined import free_outputs, undetermined
from rang_bench.training.isolation import isolated
from rang_bench.training.measures.diagnosis import misstated, overlooked_data
from rang_bench.training.pieces import Piece, in_double
from rang_bench.training.problem import stated_objective
from rang_bench.training.singular.evidence import evident
from rang_bench.training.singular.singularity import Singularity

_FIRST_NOISE = 0.03
"""The first guess of a σ, as a share of how much the values vary."""
_LEAST_NOISE = 1e-8
"""As a share of the same. Rounding leaves this much of J δ."""
_LEAST_FIELD = 1e-2
"""The least σ of an assumed prior, as a share of its output's size."""
GOOD_ENOUGH = 0.2
"""A numerical error of this many standard deviations widens a bar by 2%."""
_TRUSTED_CHANGE = 0.5
"""A numerical error of this many σ widens a bar by 12%. A larger one is itself too unsure."""


@dataclass(frozen=True)
class Posterior:
    """What is known of the solution, given the observations and the priors."""

    pieces: list[Piece]
    estimate: Estimate
    covariance: list[list[float]] = field(default_factory=list)
    misfits: Misfits | None = None
    notes: list[str] = field(default_factory=list)
    numerical_error: float = math.inf
    """In standard deviations."""
    violations: list[float] = field(default_factory=list)
    """What each window's equation and exact conditions cost."""

    def fields(self) -> dict[str, Any]:
        """Return the fields of a stored result that only noisy observations fill."""
        fields: dict[str, Any] = {"coefficient_covariance": self.covariance}
        if self.misfits:
            fields |= {"misfit": self.misfits.rms, "estimated_noise": self.misfits.noise}
        return fields


def find_posterior(
    run: Settings, measured: Measurements, pieces: Sequence[Piece], move: bool = True
) -> Posterior:
    """Return the pieces, corrected to the most probable solution.

    Without `move` they stay as they are, and their distance from it counts as their error.
    """
    outputs = len(run.pde.outputs)
    try:
        with isolated(0), np.errstate(all="ignore"):
            return _find(in_double(run), measured, pieces, move)
    except FloatingPointError:
        return Posterior(list(pieces), Estimate.failed(outputs, Doubt.TOO_FAR))
    except Exception as error:  # a user's code meets new points here, and the run must be kept
        return Posterior(list(pieces), Estimate.failed(outputs, Doubt.NOT_MADE, str(error)))


def _find(run: Settings, measured: Measurements, pieces: Sequence[Piece], move: bool) -> Posterior:
    segments = _segments(run, measured, pieces)
    free = {} if run.built_in_kinds else free_outputs(run.pde, measured, segments)
    guesses, floors = _first_deviations(run, measured, segments[0].tangent.scales)
    judged = np.array([k not in free for k in range(len(run.pde.outputs))])
    rungs, changes = climb(_first_objective(run, measured, segments, guesses), floors, judged)
    best = _best(run, measured, rungs, changes, judged)
    rung, other = rungs[best + 1], rungs[best]
    chain = rung.objective.linearized(rung.point)
    pieces, bias, squares = _stored(pieces, rung, other, modes_of(segments, chain), move)
    root = np.column_stack([bias, chain.shared_root()])
    covariance = root @ root.T
    misfits, complaint = misfits_of(run.pde, measured, rungs[: best + 2])
    size, error = np.average(squares, axis=0, weights=[piece.duration for piece in pieces])
    is_accurate = error.sum() < (run.train.goal or 0) ** 2 * size.sum()
    numerical_error = 0.0 if is_accurate else changes[best]
    doubt, cause = undetermined(run.pde, measured, rung, chain, free)
    if complaint:
        doubt, cause = Doubt.MISFIT, complaint
    elif doubt is None and numerical_error > _TRUSTED_CHANGE:
        doubt, cause = Doubt.UNRESOLVED, f"it is about {numerical_error:.1f} standard deviations"
    errors = dict(zip(run.pde.unknowns(), np.sqrt(covariance.diagonal()).tolist(), strict=True))
    evaluations = sum(segment.evaluations for segment in segments)
    estimate = Estimate(
        size, error, 0 * error, error, errors, doubt, cause, noisy=True, evaluations=evaluations
    )
    estimate, notes = _with_faults(estimate, segments)
    if numerical_error > GOOD_ENOUGH and len(run.pde.domain.bounds) > 1:
        worst = segments[int(rung.violations.argmax())]
        estimate = dataclasses.replace(estimate, singularities=_singularities(run, worst))
    return Posterior(
        pieces,
        estimate,
        covariance.tolist(),
        misfits,
        measured.notes + notes,
        numerical_error,
        rung.violations.tolist(),
    )


def _with_faults(estimate: Estimate, segments: Sequence[Segment]) -> tuple[Estimate, list[str]]:
    """Doubt an estimate for what a forward problem would be doubted for, and return any note."""
    for segment in segments:
        if misstated(segment.pde, segment.tangent.engine):
            return estimate.doubted(Doubt.MISSTATED), []
        if note := overlooked_data(segment.pde, segment.tangent.engine):
            return estimate.doubted(Doubt.OVERLOOKED), [note]
    return estimate, []


def _singularities(run: Settings, segment: Segment) -> tuple[Singularity, ...]:
    """Return those at which a network's residual is concentrated."""
    engine, pde = segment.tangent.engine, segment.pde
    rebalance(engine, pde.domain, afresh=True)
    stated = stated_objective(dataclasses.replace(run, pde=pde), engine.model)
    return evident(pde, engine, stated, is_unmet=False)


def _best(
    run: Settings,
    measured: Measurements,
    rungs: list[Rung],
    changes: list[float],
    judged: np.ndarray,
) -> int:
    """Return the position of the rung before the one that is the answer."""
    if min(changes) < _TRUSTED_CHANGE:
        return int(np.argmin(changes))
    if misfits_of(run.pde, measured, rungs)[1]:  # the equation and the data never agreed
        return len(changes) - 1
    # The bars of exact data shrink without end, so the changes are compared in u's own units.
    spreads = np.sqrt([rung.variances[:, judged].sum() for rung in rungs[:-1]])
    return int(np.argmin(spreads * changes))


def _segments(run: Settings, measured: Measurements, pieces: Sequence[Piece]) -> list[Segment]:
    pde, (start, stop) = run.pde, run.pde.domain.bounds[-1]
    settings = [p.settings(run, measured.exact_within(p.span, (start, stop))) for p in pieces]
    domains = [own.pde.domain for own in settings]
    engines = [p.engine(s, "auto", conditions=True) for p, s in zip(pieces, settings, strict=True)]
    scales = _scales(engines, domains)
    segments = [Segment(e, own.pde, scales) for e, own in zip(engines, settings, strict=True)]
    stated = {prior.name: prior for prior in measured.priors if prior.name in pde.outputs}
    for segment, piece in zip(segments, pieces, strict=True):
        for series in measured.series:
            segment.observe(series, series.rows_within(piece.span, (start, stop)))
        for name in (*stated, *measured.assumed):
            segment.believe(pde.outputs.index(name), stated.get(name, name))
    if len(segments) > 1:
        orders = orders_in_time(pde, measured.exact)
        for earlier, later in itertools.pairwise(segments):
            earlier.join_to(later, orders)
    return segments


def _scales(engines: Sequence[Engine], domains: Sequence[Domain]) -> np.ndarray:
    """Return how much each output varies, as the networks or else the statement have it."""
    pairs, model = zip(engines, domains, strict=True), engines[0].model
    values = np.vstack([engine.predict(spread(domain, 200)) for engine, domain in pairs])
    stated = model.units.scale[: model.outputs].abs().numpy() if model.units else 0.0
    scales = np.maximum(values.std(axis=0), stated)
    return np.where(scales > 0, scales, 1.0)


def _first_deviations(
    run: Settings, measured: Measurements, scales: np.ndarray
) -> tuple[dict[str, float], dict[str, float]]:
    """Return a first guess of each σ that is not given, and the least that it may become."""
    guesses, floors = {}, {}
    for name in measured.assumed:
        guesses[source_of_field(name)] = scale = scales[run.pde.outputs.index(name)]
        floors[source_of_field(name)] = _LEAST_FIELD * scale
    for series in measured.series:
        if series.sigmas is None:
            size = series.values.std() or scales[series.output]
            guesses[series.name], floors[series.name] = _FIRST_NOISE * size, _LEAST_NOISE * size
    return guesses, floors


def _first_objective(
    run: Settings, measured: Measurements, segments: list[Segment], guesses: dict[str, float]
) -> LogPosterior:
    starts = run.pde.unknowns()
    beliefs = np.zeros((0, len(starts) + 1))
    for prior in measured.priors:
        if prior.name in starts:
            row = np.append([name == prior.name for name in starts], -np.asarray(prior.mean))
            beliefs = np.vstack([beliefs, row / prior.sigma])
    unknowns = np.median([_trained_unknowns(segment) for segment in segments], axis=0)
    sizes = np.maximum([abs(start) or 1.0 for start in starts.values()], np.abs(unknowns))
    centre = Point([np.zeros(segment.tangent.size) for segment in segments], unknowns)
    return LogPosterior(segments, beliefs, 1.0, guesses, centre, sizes)


def _stored(
    pieces: Sequence[Piece],
    rung: Rung,
    other: Rung,
    modes: tuple[list[np.ndarray], np.ndarray],
    move: bool,
) -> tuple[list[Piece], np.ndarray, list[np.ndarray]]:
    """Return the pieces with their steps, the unknowns' bias, and the mean squares of u and error.

    The distance to the `other` rung stands for the numerical error.
    """
    done, squares, (roots, shared) = [], [], modes
    drift = rung.point.unknowns - other.point.unknowns
    for k, (piece, segment) in enumerate(zip(pieces, rung.objective.segments, strict=True)):
        c, moves = rung.point.coefficients[k], rung.point.unknowns - _trained_unknowns(segment)
        offset, factor = c - other.point.coefficients[k], math.sqrt(shared.shape[1])
        # The factor is there because a variance is stored as the columns' mean square.
        columns = np.column_stack([offset, factor * roots[k]])
        steps = segment.step_of(columns, np.column_stack([drift, factor * shared]))
        if move:
            piece = dataclasses.replace(piece, correction=segment.step_of(c, moves))
        else:
            polish = 0.0 if piece.correction is None else piece.correction
            steps[:, 0] += segment.step_of(c, moves) - polish
        done.append(dataclasses.replace(piece, error_steps=steps))
        changes = changes_at(segment.tangent.engine, segment.checked, steps[:, :1])[..., 0]
        error = rung.variances[k] + np.square(changes).mean(axis=0)
        squares.append(np.array([np.square(rung.values[k]).mean(axis=0), error]))
    first, engine = done[0].error_steps, rung.objective.segments[0].tangent.engine
    assert first is not None
    bias = np.array(list(Corrected(engine, first[:, 0]).unknowns().values()))
    bias -= _trained_unknowns(rung.objective.segments[0])
    return done, bias, squares


def _trained_unknowns(segment: Segment) -> np.ndarray:
    return np.array(list(segment.tangent.engine.unknowns().values()))
