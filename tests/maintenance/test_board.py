"""The leaderboard's records and this version's settings and problems must agree."""

from pathlib import Path

import numpy as np
import pytest

from maintenance.study import board, tuning
from rang_bench import registry
from rang_bench.pdes.families.base import COUNTED_INSTANCES, TUNING_INSTANCES
from rang_bench.report.runs.loading import read_runs
from rang_bench.sweeps.leaderboard import record_file

RESULTS = Path(__file__).parents[2] / "docs" / "results"


@pytest.fixture(scope="module")
def published():
    return read_runs(record_file()).runs


def keys(runs):
    return {(run["variant"], run["seed"]) for run in runs}


def test_every_rivals_run_is_published_and_nothing_else(no_users_samplers, plan, published):
    """Fails if a default, a preset or a correction changes, which would shut newcomers out."""
    counted, practice = plan("experiment=leaderboard"), plan("experiment=practice")
    assert counted.runs == practice.runs == []
    assert len(counted.published) == 12 * 120
    assert len(counted.published) + len(practice.published) == len(published)
    assert {run["pde.instance"] for run in counted.published} == set(COUNTED_INSTANCES)


def test_the_problems_are_those_of_the_published_runs(published):
    """A variant names a family and not its formula, so compare the solutions' mean squares."""
    for run in (run for run in published if run["sampler"] == "random_r"):
        pde = registry.lookup("pde", run["pde"])(instance=run["pde.instance"])
        recorded = run["mse"] / run["rel_l2"] ** 2
        squares = np.sum(pde.own_reference().values ** 2, axis=1)
        assert squares.mean() == pytest.approx(recorded, rel=1e-6), pde


def test_each_sampler_entered_with_the_best_of_its_trials_on_other_problems(published):
    by_sampler = tuning.trials_of(read_runs(RESULTS / "trials.csv"))
    counts = {own[0].sampler: len(own) for own in by_sampler}
    entered = dict.fromkeys((run["sampler"] for run in published), 4)
    assert counts == entered | {"random_r": 2, "ff_r": 2}  # they have only one switch

    trials = [trial for own in by_sampler for trial in own]
    (problems,) = {frozenset((r["pde"], r["pde.instance"]) for r in trial.runs) for trial in trials}
    assert {instance for _, instance in problems} <= set(TUNING_INSTANCES)
    practice = keys(published) - keys(board.counted(published))
    assert keys(run for best, *_ in by_sampler for run in best.runs) == practice
