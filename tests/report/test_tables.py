import math
import shutil
import subprocess

import numpy as np
import pytest
from markdown_it import MarkdownIt

from rang_bench.report.runs.arrays import read_traces
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import read_runs
from rang_bench.report.runs.rows import timing_caveat
from rang_bench.report.runs.traces import Trace, format_milestones, parse_milestones
from rang_bench.report.tables import costs as cost_tables
from rang_bench.report.tables import scores as score_tables
from rang_bench.report.tables.across import ranking_tables
from rang_bench.report.tables.table import Table, as_latex, as_markdown, number, words
from rang_bench.report.tables.verdicts import comparison_table

INF = math.inf


def only_section(root):
    (section,) = sections_of(read_runs(root))
    return section, {variant: read_traces(variant, []) for variant in section.variants}


def pick(table, *keys):
    return [tuple(row[key] for key in keys) for row in table.rows]


def test_bold_marks_the_lowest_within_each_group(store, tmp_path):
    for n, scores in (1, {"a": [1.0, 9.0], "b": [2.0, 3.0]}), (2, {"a": [0.1, None]}):
        for sampler, values in scores.items():
            for seed, mse in enumerate(values):
                store(tmp_path, sampler, seed, mse, settings={"train.n_pde": n})
    table = score_tables.summary_table(only_section(tmp_path)[0])
    assert pick(table, "n", "diverged", "mean") == [(2, 0, 5), (2, 0, 2.5), (2, 1, INF)]
    assert table.bold == {(0, "min"), *((1, k) for k in ("mean", "q25", "median", "q75", "max"))}


def test_comparisons_pair_the_seeds_in_common(store, tmp_path):
    for seed in range(12):
        store(tmp_path, "random_r", seed, 10.0**-seed)
        store(tmp_path, "rang", seed + 4, 0.5 * 10.0 ** -(seed + 4))
    store(tmp_path, "random", 3, 3e-3)
    store(tmp_path, "mine", 99)
    section, _ = only_section(tmp_path)
    table = comparison_table(section, section.groups[0], None)
    assert pick(table, "sampler", "baseline", "n", "verdict") == [
        ("random", "random_r", 1, "too few seeds to say"),
        ("rang", "random_r", 8, "better"),
        ("mine", "random_r", 0, "too few seeds to say"),
    ]
    assert [row["ratio"] for row in table.rows[:2]] == pytest.approx([3, 0.5])
    assert pick(table, "improvement")[:2] == [(0,), (1,)]
    chosen = comparison_table(section, section.groups[0], "RANG")
    assert pick(chosen, "sampler", "verdict")[1] == ("random_r", "worse")


@pytest.mark.parametrize("target", [0.01, 0.02])
def test_runs_that_miss_the_target_are_censored(store, tmp_path, target):
    quick, slow, never = [1, 0.01, 0.5, 0.2], [1, 0.5, 0.1, 0.001], [1, 0.5, 0.4, 0.3]
    for seed, curve in enumerate([quick, slow, never]):
        store(tmp_path, "a", seed, curve[-1], curve=curve)
    for seed, (curve, mse) in enumerate([(quick, 0.2), (never, 0.3), (quick, None)]):
        store(tmp_path, "b", seed, mse, curve=curve)
    section, traces = only_section(tmp_path)
    table = cost_tables.target_table(section, target, traces)
    assert pick(table, "n", "reached", "steps", "seconds", "residual_evaluations") == [
        (3, 2, 300, 6, 30_000),
        (3, 1, INF, INF, INF),
    ]


def test_milestones_know_the_cost_of_every_power_of_ten():
    rng = np.random.default_rng(0)
    for _ in range(20):
        scores = 10 ** np.cumsum(rng.normal(-0.3, 1, 30)).round(1)
        whole = Trace(scores, np.outer(np.arange(30), [100, 0.5, 1e5]))
        short = parse_milestones(format_milestones(whole))
        for target in (float(f"1e{exponent}") for exponent in range(-25, 6)):
            assert short.cost_of(target).tolist() == whole.cost_of(target).tolist()


def test_at_equal_cost_a_dear_sampler_is_cut_short(store, tmp_path):
    store(tmp_path, "cheap", mse=0.1, curve=[1, 0.8, 0.6, 0.4, 0.2, 0.1], cost=10)
    store(tmp_path, "dear", mse=0.001, curve=[1, 0.7, 0.3, 0.1, 0.01, 0.001], cost=20)
    store(tmp_path, "failed", mse=None, cost=1)
    section, traces = only_section(tmp_path)
    table = cost_tables.equal_cost_table(section, section.groups[0], traces)
    assert pick(table, "budget", "median") == [(5000, 0.1), (5000, 0.3), (5000, INF)]


def test_recovered_coefficients(store, tmp_path):
    for seed, (nu, mse) in enumerate([(-1.0, 0.1), (2.0, 0.1), (4.0, 0.1), (1e9, None)]):
        store(tmp_path, seed=seed, mse=mse, coefficients={"nu": nu})
    table = score_tables.coefficient_table(only_section(tmp_path)[0])
    assert pick(table, "coefficient", "n", "diverged", "median", "max") == [("nu", 4, 1, 2, 4)]


def test_the_ranking_uses_one_field_of_samplers_and_one_metric(store, tmp_path):
    studies = {"p": [1.0, 2.0, 3.0, 0.1], "q": [5.0, 4.0, None], "just_begun": [2.0, 1.0]}
    studies["r"] = studies["q"]
    for pde, scores in studies.items():
        for sampler, mse in zip("abcd", scores, strict=False):
            store(tmp_path, sampler, 0, mse, pde=pde)
    for sampler in "abc":
        store(tmp_path, sampler, pde="unscored", metric="residual")
    (table,) = ranking_tables(sections_of(read_runs(tmp_path)))
    assert pick(table, "label", "mean_rank") == [("b", 4 / 3), ("a", 5 / 3), ("c", 3)]
    assert "does not show that a difference is significant" in table.caption
    assert "d and just_begun." in table.caption


NAMES = ["[a]", "*b*", "_c_ d_e", r"\input{x} $y^2$ & 5% #~", '<i>|"`--&amp;', "ö é 日 β\n\x1b"]
AWKWARD = Table(
    name="t",
    title=NAMES[3],
    caption=" ".join(NAMES),
    columns=[words("name"), number("x", NAMES[3])],
    rows=[{"name": name, "x": x} for name, x in zip(NAMES, [1, INF, None] * 2, strict=True)],
    bold={(0, NAMES[3])},
    blocks=[2, 4],
)


def test_names_stay_text_in_markdown():
    tokens = MarkdownIt().enable("table").parse(as_markdown(AWKWARD))
    cells = [token.children for token in tokens if token.type == "inline"][3::2]
    assert [[part.type for part in cell] for cell in cells] == [["text"]] * len(NAMES)
    assert [cell[0].content for cell in cells[:-1]] == NAMES[:-1]


def test_names_stay_text_in_latex(tmp_path):
    text = as_latex(AWKWARD, "t")
    assert text.isascii()
    assert r"\textbackslash{}input\{x\} \$y\textasciicircum{}2\$ \& 5\% \#" in text
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{preamble}\n{text}\\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_seconds_from_different_machines_come_with_a_warning(store, tmp_path):
    store(tmp_path, seed=0)
    path = store(tmp_path, seed=1).folder / "result.json"
    assert timing_caveat(only_section(tmp_path)[0].runs) == ""
    path.write_text(path.read_text().replace("a test", "another"))
    section, traces = only_section(tmp_path)
    assert "machine" in cost_tables.target_table(section, 0.1, traces).caption


@pytest.mark.parametrize(("scores", "target"), [([0.5, 3e-3, 2e-6], 0.01), ([0.5, 0.4, 0.02], 0.1)])
def test_the_default_target_is_neither_the_best_rows_nor_the_start(store, tmp_path, scores, target):
    for sampler, mse in zip("abc", scores, strict=True):
        store(tmp_path, sampler, mse=mse)
    assert cost_tables.default_target(only_section(tmp_path)[0]) == target
