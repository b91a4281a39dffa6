"""Estimated errors, and runs of several fits."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rang_bench.report import load_runs
from rang_bench.report.command import main
from rang_bench.report.figures.curves import quartile_curves
from rang_bench.report.figures.solutions import solution_plots
from rang_bench.report.figures.steps import last_stage
from rang_bench.report.runs.arrays import read_example, read_traces
from rang_bench.report.runs.estimates import as_ranked, basis_of
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import merge_runs, read_runs
from rang_bench.report.tables.costs import target_table
from rang_bench.report.tables.details import estimate_table
from rang_bench.report.verdicts.outcome import outcomes


def only_section(root):
    (section,) = sections_of(read_runs(root))
    return section


def test_runs_csv_carries_the_estimates_and_an_older_file_has_none(store, tmp_path):
    store(tmp_path / "r", seed=0, estimate=0.25, outputs="vw")
    store(tmp_path / "r", seed=1, estimate=0.5, trusted=False, outputs="vw")
    store(tmp_path / "r", seed=2, outputs="vw")
    merge_runs([tmp_path / "r"], record := tmp_path / "runs.csv")
    runs = load_runs(record)
    pd.testing.assert_frame_equal(runs, load_runs(tmp_path / "r"))
    for column in "estimated_rel_l2", "estimated_rel_l2.w":
        np.testing.assert_equal(runs[column].to_numpy(), [0.25, 0.5, np.nan])
    assert runs.estimate_trusted.tolist() == [True, False, pd.NA]
    assert runs.estimate_doubt.dropna().to_dict() == {1: "too_far"}
    assert set(runs.blas) == {"OpenBLAS 0.3 (Haswell)"}
    assert len(only_section(record).variants) == 1
    record.write_text(record.read_text().replace("0.25,true", ",true").replace("5,false", "5,no"))
    assert len(read_runs(record).warnings) == 2
    older = load_runs(Path(__file__).parents[2] / "docs/results/runs.csv")
    assert older.estimated_rel_l2.dtype == float


@pytest.mark.parametrize(
    ("last", "leader", "words"),
    [
        ({"estimate": 0.1}, "b", "ranked by the estimated error, which is trusted"),
        ({"mse": None}, "b", "ranked by the estimated error"),
        (
            {"estimate": 0.1, "trusted": False},
            "a",
            "1 of the 7 runs has an estimate that cannot",
        ),
        ({}, "a", "1 of the 7 runs has no estimate"),
    ],
)
def test_the_estimate_ranks_only_if_every_run_has_a_trusted_one(
    store, tmp_path, last, leader, words
):
    for seed in range(3):
        store(tmp_path, "a", seed, 1e-6, metric="residual", estimate=0.1, points=4)
        store(tmp_path, "b", seed, 1e-3, metric="residual", estimate=0.01, points=4)
    store(tmp_path, "a", 3, metric="residual", points=4, **{"mse": 1e-6} | last)
    ranked = as_ranked(only_section(tmp_path))
    assert min(ranked.variants, key=lambda v: v.summary["median"]).sampler == leader
    assert words in basis_of([ranked])


def test_a_report_by_the_estimate_keeps_the_residual_in_summary_csv(store, tmp_path, capsys):
    for seed in range(3):
        store(tmp_path / "r", "a", seed, 1e-6, metric="residual", estimate=0.1, points=4)
        store(tmp_path / "r", "b", seed, 1e-3, metric="residual", estimate=0.01, points=4)
    merge_runs([tmp_path / "r"], tmp_path / "runs.csv")
    assert main([str(tmp_path / "runs.csv"), "--out", str(tmp_path / "report")]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "b is the best: the other, a, has 10 [10, 10] times its estimated relative L2" in said
    assert "ranked by the estimated error" in (tmp_path / "report/index.html").read_text("utf-8")
    assert pd.read_csv(tmp_path / "report/summary.csv")["median"].tolist() == [1e-6, 1e-3]


def test_the_estimate_is_drawn_beside_the_error_and_never_ranks_in_its_place(store, tmp_path):
    store(tmp_path, "a", mse=0.04, estimate=0.25, coordinates="x")
    store(tmp_path, "b", estimate=0.5, trusted=False, coordinates="x")
    store(tmp_path, "c", coordinates="x")
    section = only_section(tmp_path)
    assert as_ranked(section) is section
    examples = [read_example(variant, []) for variant in section.variants]
    panels = list(solution_plots(section, examples))[-1].figure.axes
    assert ["NOT TRUSTED" in axes.get_title() for axes in panels] == [0, 0, 0, 1, 0, 0]
    heights = [axes.lines[0].get_ydata().max() for axes in panels[:2]]
    assert heights == pytest.approx([0.2, examples[0].prediction.error.max()], rel=1e-5)
    assert panels[-1].texts[0].get_text() == "no estimate"
    first, second, _ = estimate_table(section).rows
    assert (first["estimated_rel_l2"], first["rel_l2"], second["untrusted"]) == (0.25, 0.2, 1)


def test_a_curve_goes_on_until_the_longest_run_ends(store, tmp_path):
    for seed, curve in enumerate([[9, 1], [9, 5, 2], [9, 6, 8, 7, 3]]):
        store(tmp_path, seed=seed, mse=curve[-1], curve=curve)
    traces = read_traces(only_section(tmp_path).variants[0], [])
    for cost in "step", "seconds":
        _, (_, median, q75) = quartile_curves(traces, cost)
        assert (median.tolist(), q75[-1]) == ([9, 5, 2, 2, 2], 2.5)
    one_fit = np.array([*range(0, 680, 14), *range(680, 800, 3)])
    assert last_stage(np.array([*one_fit, *(800 + one_fit), 1600])) == 0


@pytest.mark.parametrize("target", [0.01, 0.02])
@pytest.mark.parametrize(("weights", "steps"), [({"window-1/w": [0]}, 300), ({"w": [0]}, 100)])
def test_a_score_on_one_window_reaches_no_target(store, tmp_path, target, weights, steps):
    curve, settings = [1, 1e-3, 1, 1e-3], {"train.windows": "auto"}
    store(tmp_path, curve=curve, settings=settings, weights=weights)
    section = only_section(tmp_path)
    traces = {variant: read_traces(variant, []) for variant in section.variants}
    assert target_table(section, target, traces).rows[0]["steps"] == steps


@pytest.mark.parametrize(
    ("run", "words", "is_sound"),
    [
        ({"estimate": 0.1}, "error is 1.0e-01, and the run trusts this estimate.", True),
        ({"estimate": 0.1, "trusted": False}, "but do not trust this estimate.", False),
        ({}, "The error is unknown", False),
        ({"metric": "error", "mse": 0.04}, "the relative L2 error is 2.0e-01.", True),
        ({"mse": None}, "The run diverged", False),
        ({"coefficients": {"nu": 0.25}}, "The recovered nu is 0.25.", False),
    ],
)
def test_a_lone_run_says_how_good_it_is(store, tmp_path, run, words, is_sound):
    store(tmp_path, points=4, **{"metric": "residual"} | run)
    (outcome,) = outcomes(only_section(tmp_path))
    assert words in outcome.text
    assert outcome.is_sound == is_sound
    store(tmp_path, seed=1, points=4, metric=only_section(tmp_path).metric)
    assert outcomes(only_section(tmp_path)) == []


def test_a_lone_runs_page_opens_with_its_estimate_and_its_solution(store, tmp_path):
    store(tmp_path, metric="residual", estimate=0.1, snapshots=0)
    assert main([str(tmp_path)]) == 0
    page = (tmp_path / "report/index.html").read_text("utf-8").partition("<body>")[2]
    assert "trusts this estimate" in page.partition("<h3>")[0]
    assert re.findall("<h3>(.*)</h3>", page)[:2] == ["Predictions of u", "Errors"]
    assert not re.search("no verdict|over seeds|are ranked", page)
