"""What a run's history tells: its score at a given cost, and the cost of a given score."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rang_bench.errors import StorageError
from rang_bench.results import Result

COSTS = ("step", "seconds", "residual_evaluations")


class Trace(NamedTuple):
    """(k,) scores along a run, and the (k, 3) `COSTS` spent on reaching each."""

    scores: np.ndarray
    costs: np.ndarray
    diverged: bool = False
    windowed: bool = False
    """Whether the scores before the last are those of one window of time."""
    sparse: bool = False
    """Whether it has only the milestones, between which `score_at` interpolates."""

    @property
    def whole(self) -> "Trace":
        """For comparing costs: a score on one window has reached no target."""
        kept = [0, -1] if self.windowed and len(self.scores) else slice(None)
        return Trace(self.scores[kept], self.costs[kept], self.diverged)

    def score_at(self, cost: str, budgets: np.ndarray) -> np.ndarray:
        """The last score measured within each budget. Infinite once the run has diverged."""
        if not len(self.scores):
            return np.full(len(budgets), np.inf)
        spent = self.costs[:, COSTS.index(cost)]
        if self.sparse:
            scores = np.exp(np.interp(budgets, spent, np.log(np.maximum(self.scores, 1e-300))))
        else:
            scores = self.scores[np.maximum(np.searchsorted(spent, budgets, side="right") - 1, 0)]
        return np.where(self.diverged & (budgets > spent[-1]), np.inf, scores)

    def cost_of(self, target: float) -> np.ndarray:
        """The `COSTS` when the score was first at most `target`. Infinite if it never was."""
        reached = np.flatnonzero(self.scores <= target)
        return self.costs[reached[0]] if len(reached) else np.full(len(COSTS), np.inf)


def read_trace(result: Result) -> Trace:
    history = result.history()
    columns = [history.mse, *(getattr(history, cost) for cost in COSTS)]
    if any(column.shape != (history.mse.size,) for column in columns):
        raise StorageError(f"The history in {result.folder} is damaged: its lengths differ.")
    table = np.column_stack(columns).astype(float)
    table = table[np.isfinite(table).all(axis=1)]
    may_split = result.settings.get("train.windows", 1) != 1
    windowed = may_split and any(name.startswith("window-1") for name in result.weights())
    return Trace(table[:, 0], table[:, 1:], result.status == "diverged", windowed)


def power_of_ten_above(score: float) -> float:
    """The smallest power of ten that is at least `score`."""
    exponent = math.floor(math.log10(max(score, 1e-300)))
    return next(p for k in range(3) if (p := float(f"1e{exponent + k}")) >= score)


def target_costs(samplers: Sequence[Sequence[Trace]]) -> list[np.ndarray]:
    """From each sampler's milestones on one problem, its (runs × targets, 3) `COSTS`.

    The targets are the powers of ten below every run's start, down to the lowest that any reached.
    The list is empty if there are none, or if a finished run's history is unknown.
    """
    finished = [trace for traces in samplers for trace in traces if not trace.diverged]
    if not (finished and all(len(trace.scores) for trace in finished)):
        return []
    start, end = np.log10(np.min([trace.scores[[0, -1]] for trace in finished], axis=0)).round()
    targets = [float(f"1e{exponent}") for exponent in range(int(end), int(start))]
    never = np.full(len(COSTS), np.inf)
    return [
        np.array([never if t.diverged else t.cost_of(target) for t in traces for target in targets])
        for traces in (samplers if targets else ())
    ]


def format_milestones(trace: Trace) -> str:
    """`score:step:seconds:evaluations` each time a lower power of ten is reached.

    Short enough for a cell of `runs.csv`, and all that `cost_of` needs for such targets.
    """
    entries, lowest = [], math.inf
    for score, (step, seconds, evaluations) in zip(trace.scores, trace.costs, strict=True):
        if score <= lowest / 9 and (level := power_of_ten_above(score)) < lowest:
            lowest = level
            entries.append(f"{level:.0e}:{step:.0f}:{seconds:.4g}:{evaluations:.0f}")
    return " ".join(entries)


def parse_milestones(text: str) -> Trace:
    entries = [entry.split(":") for entry in text.split()]
    table = np.array(entries, dtype=float).reshape(len(entries), 1 + len(COSTS))
    return Trace(table[:, 0], table[:, 1:])
