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
from rang_bench.training.error.assessment import assess_in_turn
from rang_bench.training.error.estimate import Estimate
from rang_bench.training.fit import Fit
from rang_bench.training.measures.history import Counters, HistoryRecorder
from rang_bench.training.measures.scoring import Scorer, Scores
from rang_bench.training.measures.snapshots import SnapshotRecorder
from rang_bench.training.pieces import Pieces, arrays_of
from rang_bench.training.problem import Problem, build_problem
from rang_bench.training.solving.attempt import Attempt
from rang_bench.training.solving.strategy import Strategy

_WINDOWS_WITH_NOTES = 3


@dataclass(frozen=True)
class Outcome:
    """A run's solution and its scores, and what a reader of them should know."""

    solution: Solution
    weights: dict[str, np.ndarray]
    scores: Scores
    notes: list[str]
    estimate: Estimate | None = None
    error: Callable[[np.ndarray], np.ndarray] | None = None
    """Gives the estimated error at any points."""


class Trainer:
    """Takes a run through its fits, a step at a time. Build and use it inside `isolated`."""

    def __init__(self, settings: Settings, built: Problem | None = None) -> None:
        self.settings, problem = settings, built or build_problem(settings)
        self.strategy = Strategy(problem)
        self.fit = Fit(self.strategy.problem() or problem)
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
        settings, answer = self.settings, self.strategy.state.answer
        pieces = [done.piece for done in answer]
        solution = self.fit.engine if self.strategy.is_plain else Pieces(settings, pieces)
        notes = [*dict.fromkeys(note for done in answer for note in done.notes), *self.scorer.notes]
        scores, remarks = self.scorer.score(solution) if not answer[-1].divergence else (None, [])
        if scores is None or not scores.finite:
            cause = answer[-1].divergence or self.fit.cause_of_divergence()
            notes.append(f"{DIVERGED}{cause}.")
            return Outcome(solution, arrays_of(pieces), self.scorer.no_scores(), notes)
        self.history.finish(self.counters, answer[-1].losses, scores.mse)
        notes += [*remarks, *_diagnoses(answer), *self.strategy.notes()]
        outcome = Outcome(solution, arrays_of(pieces), scores, notes)
        if not self._wants_estimate():
            return outcome
        if self.strategy.estimates:
            estimate = self.strategy.estimate()
        else:
            pieces, estimate = assess_in_turn(settings, pieces)
        error = Pieces(settings, pieces).error if estimate.rel_l2 is not None else None
        return replace(outcome, notes=notes + estimate.notes(), estimate=estimate, error=error)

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
        self.strategy.state = state["strategy"]
        if self.strategy.state.fits:
            self._start_fit()
        self.fit.restore(state["fit"])
        self.counters = Counters(**state["counters"])
        self.history.entries, self.snapshots.taken = state["history"], state["snapshots"]
        torch.set_rng_state(state["torch_generator"])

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
        problem = self.strategy.problem()
        assert problem is not None
        self.fit = Fit(problem)
        gc.collect()  # an engine refers to itself, so the last fit's would linger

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
