"""A run is a sequence of fits, with one clock, one history and one checkpoint."""

import contextlib
import gc
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from rang_bench.derivatives import Solution
from rang_bench.display import DIVERGED
from rang_bench.errors import ComponentError, RangBenchError
from rang_bench.settings import Settings
from rang_bench.training.error.estimate import Estimate
from rang_bench.training.fit import Fit
from rang_bench.training.inverse.choice import (
    assess_finished,
    first_strategy,
    handed_over,
    inverse_strategy,
    with_noise,
)
from rang_bench.training.inverse.posterior import Posterior
from rang_bench.training.inverse.strategy import InverseState, InverseStrategy
from rang_bench.training.measures.history import Counters, HistoryRecorder
from rang_bench.training.measures.scoring import Scorer, Scores
from rang_bench.training.measures.snapshots import SnapshotRecorder
from rang_bench.training.pieces import Piece, Pieces
from rang_bench.training.problem import Problem, build_problem
from rang_bench.training.solving.attempt import Attempt

_WINDOWS_WITH_NOTES = 3
_FEW_WEIGHTS = 600
"""A fit of so small a network holds little memory, and takes less time than freeing it."""


@dataclass(frozen=True)
class Outcome:
    """A run's solution and its scores, and what a reader of them should know."""

    solution: Solution
    pieces: list[Piece]
    scores: Scores
    notes: list[str]
    estimate: Estimate | None = None
    error: Callable[[np.ndarray], np.ndarray] | None = None
    """Gives the estimated error at any points."""
    posterior: Posterior | None = None


class Trainer:
    """Takes a run through its fits, a step at a time. Build and use it inside `isolated`."""

    def __init__(self, settings: Settings, built: Problem | None = None) -> None:
        self.settings, problem = settings, built or build_problem(settings)
        self._problem, self.strategy = problem, first_strategy(problem)
        self.fit = self._new_fit()
        self.scorer = Scorer(settings)
        self.history = HistoryRecorder(self.scorer)
        self.snapshots = SnapshotRecorder(settings.pde.domain)
        self.counters = Counters()
        self.running = True

    def advance(self) -> None:
        """Take one step. When a fit ends, the strategy may follow it with another."""
        try:
            self._take_step()
        except Exception as error:
            self._do_without_fit(error)
        else:
            if self.fit.running:
                return
            with self._timing_between_fits():
                self._end_fit()
        with self._timing_between_fits():
            self._start_next_fit()

    def finish(self) -> Outcome:
        settings, strategy, answer = self.settings, self.strategy, self.strategy.state.answer
        pieces, estimate, posterior = [done.piece for done in answer], None, None
        notes = [*dict.fromkeys(note for done in answer for note in done.notes), *self.scorer.notes]
        solution, scores, remarks = self._solution(pieces), None, list[str]()
        if not answer[-1].divergence:
            if isinstance(strategy, InverseStrategy):
                estimate, posterior = strategy.estimate(), strategy.state.posterior
            elif strategy.estimates:
                pieces, estimate, posterior = with_noise(settings, pieces, strategy.estimate())
                solution = self._solution(pieces) if posterior else solution
            scores, remarks = self.scorer.score(solution)
        if scores is None or not scores.finite:
            cause = answer[-1].divergence or self.fit.cause_of_divergence()
            notes.append(f"{DIVERGED}{cause}.")
            return Outcome(solution, pieces, self.scorer.no_scores(), notes)
        self.history.finish(self.counters, answer[-1].losses, scores.mse)
        notes += [*remarks, *_diagnoses(answer)]
        if isinstance(strategy, InverseStrategy) or not posterior:
            notes += strategy.notes()
        outcome = Outcome(solution, pieces, scores, notes)
        if not self._wants_estimate():
            return outcome
        if estimate is None:
            pieces, estimate, posterior = assess_finished(settings, pieces)
        notes = notes + (posterior.notes if posterior else []) + estimate.notes()
        error = Pieces(settings, pieces).error if estimate.rel_l2 is not None else None
        return replace(outcome, notes=notes, estimate=estimate, error=error, posterior=posterior)

    def state(self) -> dict[str, Any]:
        return {
            "strategy": self.strategy.state,
            "fit": self.fit.state(),
            "counters": vars(self.counters),
            "history": self.history.entries,
            "snapshots": self.snapshots.taken,
            "torch_generator": torch.get_rng_state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        if isinstance(state["strategy"], InverseState):
            self.strategy = inverse_strategy(self._problem)
        self.strategy.state = state["strategy"]
        if self.strategy.state.fits:
            self._start_fit()
        self.fit.restore(state["fit"])
        self.counters = Counters(**state["counters"])
        self.history.entries, self.snapshots.taken = state["history"], state["snapshots"]
        torch.set_rng_state(state["torch_generator"])

    def _solution(self, pieces: list[Piece]) -> Solution:
        return self.fit.engine if self.strategy.is_plain else Pieces(self.settings, pieces)

    def _take_step(self) -> None:
        fit, counters = self.fit, self.counters
        with counters.timing():
            spent = fit.residual_evaluations
            fit.prepare()
            self.snapshots.record(counters.step, fit)
            self.history.before_step(counters, fit)
            fit.take_step()
            if not fit.diverged:
                counters.step += 1
                self.history.after_step(fit.loss)
            elif counters.step == 0:
                raise ComponentError(f"Before any training, {fit.cause_of_divergence()}.")
            counters.residual_evaluations += fit.residual_evaluations - spent

    def _timing_between_fits(self) -> contextlib.AbstractContextManager[None]:
        """The time counts only where the work is part of the solving."""
        return contextlib.nullcontext() if self.strategy.is_plain else self.counters.timing()

    def _end_fit(self) -> None:
        self.fit.finish()
        self.snapshots.thin()
        self.running = self.strategy.after(self.fit)
        self.counters.residual_evaluations += self.strategy.evaluations
        if successor := handed_over(self._problem, self.strategy, self.running):
            self.strategy, self.running = successor, True

    def _start_next_fit(self) -> None:
        while self.running:
            try:
                return self._start_fit()
            except Exception as error:
                self._do_without_fit(error)

    def _do_without_fit(self, error: Exception) -> None:
        """A later fit asks new things of a user's code, and must not cost the run its best fit."""
        if not self.strategy.can_spare_fit:
            raise error
        is_ours = isinstance(error, RangBenchError)
        reason = str(error) if is_ours else f"{type(error).__name__}: {error}"
        self.running = self.strategy.after_failure(reason)

    def _start_fit(self) -> None:
        self.fit = self._new_fit()
        if len(self.fit.model.trainable.values) > _FEW_WEIGHTS:
            gc.collect()  # an engine refers to itself, so the last fit's would linger

    def _new_fit(self) -> Fit:
        state = self.strategy.state
        share = 1 / len(state.round.spans) if isinstance(state, InverseState) else 1.0
        return Fit(self.strategy.problem() or self._problem, share)

    def _wants_estimate(self) -> bool:
        if (choice := self.settings.estimate_error) != "auto":
            return choice
        return self.scorer.metric == "residual" or self.strategy.estimates


def _diagnoses(answer: list[Attempt]) -> list[str]:
    """Return the diagnoses of the first few windows that have any."""
    notes = []
    for attempt in [attempt for attempt in answer if attempt.diagnosis][:_WINDOWS_WITH_NOTES]:
        span = attempt.piece.span
        prefix = f"From t = {span[0]:.4g} to {span[1]:.4g}: " if span else ""
        notes += [prefix + note for note in attempt.diagnosis]
    return notes
