"""One network trained on one problem, a step at a time. Its state can be saved between steps."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from rang_bench.derivatives import Kind, choose_engine
from rang_bench.training.balance import rebalance
from rang_bench.training.divergence import find_non_finite
from rang_bench.training.problem import Problem
from rang_bench.training.sampling import Sampling
from rang_bench.training.timetable import Timetable


class Fit:
    """Call `prepare` and `take_step` in turn while it is `running`, inside `isolated`.

    It is also the `Loss` that its optimizer sees, and counts that loss's evaluations.
    """

    def __init__(self, problem: Problem, share: float = 1.0) -> None:
        """`share` is the part of the run's history that this fit gets."""
        self.settings = settings = problem.settings
        self.model, sampler, train = problem.model, settings.sampler, settings.train
        self.engine, self.notes = choose_engine(
            settings.engine, self.model, problem.objective, settings.threads
        )
        self.team = self.engine.team
        self.stepper = settings.optimizer.start(self.model.trainable, train.iterations)
        self.notes += self.team.notes() + problem.notes()
        self.sampling = Sampling(settings, self.engine, self.notes)
        self.timetable = Timetable(settings, share)
        if sampler.resamples and len(self.timetable.sampling) == 1:
            interval = self.timetable.stages[0].interval or self.timetable.interval
            self.notes.append(
                f"{sampler.name} never resamples: its interval of {interval:,} steps is at least "
                "as long as the run. Lower train.interval, or raise train.iterations."
            )
        self.step, self.loss, self.diverged = 0, math.nan, False
        self._loss_evaluations = 0
        self._earlier_weights: deque[torch.Tensor] = deque(maxlen=2)
        self._warm_up()

    @property
    def running(self) -> bool:
        return self.step < self.settings.train.iterations and not self.diverged

    @property
    def points(self) -> np.ndarray:
        """The interior points in use."""
        return self.sampling.points

    @property
    def residual_evaluations(self) -> int:
        return self._loss_evaluations + self.sampling.evaluations

    def prepare(self) -> None:
        """Balance the terms and call the sampler, if the coming step is due for either."""
        if self.step in self.timetable.balancing:
            rebalance(self.engine, self.settings.pde.domain, afresh=self.step == 0)
            self.stepper.nodes_changed()
        if self.step in self.timetable.sampling:
            self._resample()

    def take_step(self) -> None:
        self._earlier_weights.append(self.model.trainable.values.clone())
        self.loss = self.stepper.step(self.step, self)
        self.diverged = not math.isfinite(self.loss)
        self.step += not self.diverged

    def finish(self) -> None:
        """Take the loss once more, since a step gives that from before it."""
        self.optimizer_notes = self.stepper.notes()
        del self.stepper  # Gauss-Newton's matrices make room for those of the estimate
        if not self.diverged:
            self.loss = self.engine.loss_and_gradient()
            self.diverged = not math.isfinite(self.loss)

    def cause_of_divergence(self) -> str:
        """Judged at the last finite weights, since a step on a NaN spoils them."""
        values = self.model.trainable.values
        latest = values.clone()
        finite = [w for w in (*self._earlier_weights, latest) if w.isfinite().all()]
        values.copy_(finite[-1] if finite else latest)
        try:
            return find_non_finite(self.engine, self.engine.terms)
        finally:
            values.copy_(latest)

    def state(self) -> dict[str, Any]:
        return {
            "counts": (self.step, self.loss, self._loss_evaluations),
            "weights": self.model.state_dict(),
            "optimizer": self.stepper.state(),
            "sampling": self.sampling.state(),
            "notes": self.notes,
            "balances": [term.balance for term in self.engine.objective.terms],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.step, self.loss, self._loss_evaluations = state["counts"]
        self.model.load_state_dict(state["weights"])
        self.stepper.restore(state["optimizer"])
        self.sampling.restore(state["sampling"])
        self.notes[:] = state["notes"]
        if self.timetable.balancing:
            self.engine.rebalance(state["balances"])

    def __call__(self) -> float:
        self._loss_evaluations += len(self.points)
        return self.engine.loss_and_gradient()

    def rows(self) -> np.ndarray:
        self._loss_evaluations += len(self.points)
        return self.engine.rows()

    def jacobian(self, buffer: torch.Tensor) -> Iterator[torch.Tensor]:
        self._loss_evaluations += len(self.points)
        return self.engine.jacobian(buffer)

    def of_observations(self) -> float:
        rows = self.engine.rows([term for term in self.engine.terms if term.kind is Kind.DATA])
        return float(rows @ rows)

    def _warm_up(self) -> None:
        """Import and compile before the clock starts, so that no sampler is charged for it."""
        settings = self.settings
        self.stepper.warm_up()
        self.engine.warm_up(
            jacobian=bool(self.timetable.balancing) or settings.optimizer.uses_jacobian
        )
        self.sampling.warm_up()

    def _resample(self) -> None:
        calls = self.timetable.sampling
        if self.sampling.resample(calls.before(self.step) / max(len(calls) - 1, 1)):
            self.stepper.nodes_changed()
