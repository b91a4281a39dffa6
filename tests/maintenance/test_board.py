"""The leaderboard's records and this version's settings and problems must agree."""

import math
from pathlib import Path

import numpy as np
import pytest

from maintenance.study import tuning
from maintenance.study.tracks import TRACKS
from rang_bench import registry
from rang_bench.pdes.families.base import TUNING_INSTANCES
from rang_bench.report.runs.loading import read_runs
from rang_bench.report.runs.rows import partition
from rang_bench.report.runs.runs_csv import is_setting

RESULTS = Path(__file__).parents[2] / "docs" / "results"
SIZES = {"gauss_newton": (16, 120), "adam": (16, 60), "ordinary": (16, 64)}
"""The samplers and the problems of each track."""
TRIALS = {
    "gauss_newton": (4, {"random_r": 2, "ff_r": 2, "hammersley": 1, "graded": 1}),
    "adam": (2, {"random_r": 1, "ff_r": 1, "hammersley": 1}),
}
"""The trials of each sampler, and of those that have too few settings for so many."""


@pytest.fixture(params=TRACKS, ids=lambda track: track.name)
def track(request):
    return request.param


def keys(runs):
    return {(run["variant"], run["seed"]) for run in runs}


def test_every_rivals_run_is_published_and_nothing_else(no_users_samplers, plan, track):
    """Fails if a default, a preset or a correction changes, which would shut newcomers out."""
    counted, practice = (
        plan(f"experiment={e} track={track.name}") for e in ("leaderboard", "practice")
    )
    assert counted.runs == practice.runs == []
    assert len(counted.published) == math.prod(SIZES[track.name])
    assert keys(counted.published) == keys(track.runs)
    assert len(counted.published) + len(practice.published) == len(track.record)


def test_the_problems_are_those_of_the_published_runs(track):
    """A variant names a family and not its formula, so compare the solutions' mean squares."""
    for run in (run for run in track.record if run["sampler"] == "random_r"):
        pde = registry.lookup("pde", run["pde"])(instance=run["pde.instance"])
        recorded = run["mse"] / run["rel_l2"] ** 2
        squares = np.nansum(pde.own_reference().values ** 2, axis=1)  # a pressure is not scored
        assert squares.mean() == pytest.approx(recorded, rel=1e-6), pde


@pytest.mark.parametrize("track", [t for t in TRACKS if t.trials], ids=lambda track: track.name)
def test_each_sampler_entered_with_the_best_of_its_trials_on_other_problems(track):
    by_sampler = tuning.trials_of(
        read_runs(RESULTS / f"{track.trials}.csv"), track.moves_conditions
    )
    counts = {own[0].sampler: len(own) for own in by_sampler}
    usual, fewer = TRIALS[track.name]
    assert counts == dict.fromkeys((run["sampler"] for run in track.runs), usual) | fewer

    trials = [trial for own in by_sampler for trial in own]
    (problems,) = {frozenset((r["pde"], r["pde.instance"]) for r in trial.runs) for trial in trials}
    assert {instance for _, instance in problems} <= set(TUNING_INSTANCES)
    practice = keys(track.record) - keys(track.runs)
    assert keys(run for best, *_ in by_sampler for run in best.runs) == practice


def test_the_ordinary_track_differs_from_the_default_in_its_problems_alone():
    def settings(name):
        (track,) = (track for track in TRACKS if track.name == name)
        return {
            (run["sampler"], key, value)
            for run in track.record
            for key, value in run.items()
            if is_setting(key) and not key.startswith(("pde.", "correction."))
        }

    assert settings("ordinary") == settings("gauss_newton")


def test_a_track_has_one_rule_for_the_conditions_points(no_users_samplers, plan, track):
    (rule,) = {run["train.resample_conditions"] for run in track.record}
    entry = plan(f"experiment=practice track={track.name} sampler=sobol").runs
    assert {run.settings.train.resample_conditions for run in entry} == {rule}


def test_the_claim_on_memory_compares_runs_that_differ_in_that_alone(track):
    own = [run for name in ("rang_m", "rang") for run in track.runs if run["sampler"] == name]
    pair = track.memory_pair(read_runs(RESULTS / "memory.csv").runs) or own
    by_problem = partition(pair, lambda run: (run["pde"], run["pde.instance"]))
    assert len(by_problem) == SIZES[track.name][1]
    for with_memory, without in by_problem:
        keys = filter(is_setting, with_memory.keys() | without.keys())
        differing = {key for key in keys if with_memory.get(key) != without.get(key)}
        assert differing - {"sampler"} == {"sampler.beta"}
        assert without["sampler.beta"] == 0
