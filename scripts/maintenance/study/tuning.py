"""The samplers' trial settings, and which of them each sampler takes."""

import statistics
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rang_bench.report.runs.loading import RunTable
from rang_bench.report.runs.rows import partition
from rang_bench.report.runs.runs_csv import Run
from rang_bench.train_settings import is_sampling

EXPERIMENT = "tuning"
"""A problem that it lacks was held out."""


@dataclass(frozen=True, eq=False)
class Trial:
    sampler: str
    settings: dict[str, Any]
    """Those that differ among its sampler's trials."""
    runs: list[Run]

    def score(self, pde: str | None = None) -> float:
        """The geometric mean of the MSE, on one problem or on all. ∞ if a run diverged."""
        runs = (run for run in self.runs if pde in (None, run["pde"]))
        return statistics.geometric_mean(run.get("mse", float("inf")) for run in runs)


def record_beside(study_record: Path, experiment: str = EXPERIMENT) -> Path:
    return study_record.with_name(f"{experiment}.csv")


def trials_of(table: RunTable, moves_conditions: bool = False) -> list[list[Trial]]:
    """For each sampler, the trials that keep this rule and then the others, each best first."""

    def order(trial: Trial) -> tuple[bool, float]:
        moves = trial.runs[0].get("train.resample_conditions", False)
        return moves != moves_conditions, trial.score()

    by_sampler = partition(table.runs, lambda run: run["sampler"])
    return [sorted(_trials(runs), key=order) for runs in by_sampler]


def _trials(runs: list[Run]) -> list[Trial]:
    own = dict.fromkeys(key for run in runs for key in run if is_sampling(key))
    keys = [key for key in own if len({run.get(key) for run in runs}) > 1]
    return [
        Trial(alike[0]["sampler"], {key: alike[0].get(key) for key in keys}, alike)
        for alike in partition(runs, lambda run: tuple(run.get(key) for key in keys))
    ]
