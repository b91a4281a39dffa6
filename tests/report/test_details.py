"""Each output's error, the notes and the loss's terms, from stored runs to the page."""

import json
from pathlib import Path

import numpy as np
import pytest

from rang_bench import load_runs
from rang_bench.report.figures.solutions import solution_plots
from rang_bench.report.figures.terms import term_plots
from rang_bench.report.runs.arrays import read_example
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import merge_runs, read_runs
from rang_bench.report.tables.details import notes_table, output_table

SAMPLE = Path(__file__).parents[1] / "results" / "format_2"


def amend(result, **changes):
    path = result.folder / "result.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize("through_csv", [False, True])
def test_the_tables_give_each_output_and_each_kind_of_note(through_csv, store, tmp_path):
    for seed, error in enumerate([0.1, 0.4, 0.2, None]):
        result = store(tmp_path, seed=seed, mse=error and 1.0, outputs=("u", "p"))
        notes = ["Shared.", *[f"It misses by {seed + 1}% at x = -0.{seed}5."] * (seed in (0, 2))]
        errors = {"output_mse": {"u": error, "p": error}, "output_rel_l2": {"u": None, "p": error}}
        amend(result, notes=notes, **errors)
    path = tmp_path / "runs.csv" if through_csv else tmp_path
    merge_runs([tmp_path], tmp_path / "runs.csv")
    (section,) = sections_of(read_runs(path))
    p, u = output_table(section).rows
    assert (p["n"], p["median_rel_l2"], p["max_rel_l2"]) == (4, pytest.approx(0.3), float("inf"))
    assert "median_rel_l2" not in u
    notes = [(row["seeds"], row["note"]) for row in notes_table(section).rows]
    assert notes == [("all", "Shared."), ("0, 2", "It misses by 1% at x = -0.05.")]
    assert load_runs(path)["rel_l2.p"].tolist()[:3] == [0.1, 0.4, 0.2]


def test_a_run_with_a_partial_reference_is_drawn():
    (section,) = sections_of(read_runs(SAMPLE))
    examples = [read_example(section.variants[0], [])]
    (terms,) = term_plots(section, examples)
    drawn = [line.get_ydata() for line in terms.figure.axes[0].lines]
    np.testing.assert_array_equal(np.transpose(drawn), examples[0].history.term_loss)
    plots = {plot.name: plot for plot in solution_plots(section, examples)}
    assert "no reference" in plots["solutions-u_re"].caption
    assert plots["solutions-u_im"].figure.axes[0].get_title() == "reference"
    assert np.isfinite(plots["errors"].figure.axes[0].images[0].get_array()).all()
