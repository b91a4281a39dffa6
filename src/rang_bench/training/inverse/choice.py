"""Whether a run's observations are noisy, and so which strategy and which estimate it gets."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from rang_bench.derivatives import Kind
from rang_bench.errors import SettingsError
from rang_bench.geometry.names import TIME
from rang_bench.settings import Settings
from rang_bench.training.error.assessment import assess_in_turn
from rang_bench.training.error.estimate import Estimate
from rang_bench.training.inverse.measurements import Measurements
from rang_bench.training.inverse.posterior import Posterior, find_posterior
from rang_bench.training.inverse.strategy import InverseStrategy
from rang_bench.training.pieces import Piece, Pieces
from rang_bench.training.problem import Problem, stated_conditions
from rang_bench.training.solving.strategy import Strategy

Assessed = tuple[list[Piece], Estimate, Posterior | None]

_PATIENCE = 2
"""A network that is far off takes exact values for noisy ones, so it gets this many fits."""
_UNEXPLAINED = 5.0
"""An estimate is seldom this factor too low, so a larger misfit is the observations' own."""
_LEAST_MISFIT = 1e-5
"""A smaller share of the values is no measurement's noise."""


def first_strategy(problem: Problem) -> Strategy | InverseStrategy:
    """Return the strategy that a run starts with, or refuse noise that it cannot honour."""
    run = problem.settings
    measured = _measurements(run)
    if _can_infer(run):
        is_ode = run.pde.domain.coordinates == (TIME,)  # its tangents draw exact values as well
        if measured.are_stated or (is_ode and measured.series) or _show_noise(run, measured):
            return InverseStrategy(problem, measured)
    elif measured.are_stated:
        raise SettingsError(
            f"{run.pde.label} has a Prior, or observations with a sigma, and protocol="
            f"{run.protocol} with these settings would ignore that. Use protocol=auto, and keep "
            "its train.polish and a train.tolerance."
        )
    return Strategy(problem)


def inverse_strategy(problem: Problem) -> InverseStrategy:
    return InverseStrategy(problem, _measurements(problem.settings))


def handed_over(
    problem: Problem, strategy: Strategy | InverseStrategy, running: bool
) -> InverseStrategy | None:
    """Return the strategy that takes over, if a fit has shown noise that the values did not."""
    run = problem.settings
    if isinstance(strategy, InverseStrategy) or not _can_infer(run):
        return None
    state, has_data = strategy.state, any(t.kind is Kind.DATA for t in problem.objective.terms)
    if not (has_data and state.answer) or state.answer[-1].divergence:
        return None
    if running and state.fits < _PATIENCE:
        return None
    measured = _measurements(run)
    pieces, estimate = [attempt.piece for attempt in state.answer], strategy.estimate()
    if not _are_missed(run, measured, pieces, estimate):
        return None
    return InverseStrategy(problem, measured, state.fits, state.budget.spent)


def assess_finished(run: Settings, pieces: Sequence[Piece]) -> Assessed:
    """Estimate the error of a finished run, whose pieces stay as they are but for `error_steps`."""
    measured = _measurements(run)
    if not (measured.are_stated or _show_noise(run, measured)):
        pieces, estimate = assess_in_turn(run, pieces)
        if not _are_missed(run, measured, pieces, estimate):
            return pieces, estimate, None
    posterior = find_posterior(run, measured, pieces, move=False)
    return posterior.pieces, posterior.estimate, posterior


def with_noise(run: Settings, pieces: list[Piece], estimate: Estimate) -> Assessed:
    """Replace an estimate that took noisy observations for exact ones, and any polish too."""
    measured = _measurements(run)
    if not (_show_noise(run, measured) or _are_missed(run, measured, pieces, estimate)):
        return pieces, estimate, None
    plain = [dataclasses.replace(piece, correction=None, error_steps=None) for piece in pieces]
    posterior = find_posterior(run, measured, plain, move=run.train.polish)
    return posterior.pieces, posterior.estimate, posterior


def _show_noise(run: Settings, measured: Measurements) -> bool:
    return any(series.scatter(run.pde.domain.bounds) for series in measured.series)


def _are_missed(
    run: Settings, measured: Measurements, pieces: Sequence[Piece], estimate: Estimate
) -> bool:
    """Return whether a solution misses observations by more than its estimated error explains."""
    if not measured.series:
        return False
    if estimate.noisy:
        return True
    solution = Pieces(run, pieces)
    for series in measured.series:
        found = solution.derivative(series.points, series.derivative)[:, series.output]
        size = estimate.size[series.output]
        share = max(
            _UNEXPLAINED**2 * estimate.total[series.output] / (size + 1e-300), _LEAST_MISFIT**2
        )
        if series.derivative:  # it is taken to have the relative error that the values have
            size = np.mean(np.square(series.values))
        if np.mean(np.square(found - series.values)) > share * size:
            return True
    return False


def _measurements(run: Settings) -> Measurements:
    return Measurements.of(run.pde, stated_conditions(run))


def _can_infer(run: Settings) -> bool:
    """The most probable solution is a polished one, and takes as many fits as it needs."""
    return run.train.polish and run.train.goal is not None
