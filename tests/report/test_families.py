"""Verdicts over many problems, and reports on several sources."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from maintenance.verdict_rates import NOISES, leaderboard_rates, standing_of
from rang_bench.pdes.families.base import TUNING_INSTANCES
from rang_bench.report import load_runs
from rang_bench.report.command import main
from rang_bench.report.figures.across import across_plots
from rang_bench.report.page.output import unread_files
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import RunTable, merge_runs, read_runs
from rang_bench.report.runs.runs_csv import format_runs
from rang_bench.report.runs.traces import parse_milestones, target_costs
from rang_bench.report.statistics import ranks, ratios
from rang_bench.report.tables.across import family_table
from rang_bench.report.verdicts import sentences
from rang_bench.report.verdicts.answer import answers
from rang_bench.report.verdicts.standings import PRACTICE_INSTANCES, over_all, without_practice


def board(seed_of=lambda instance: instance):
    """The sampler b is 4 times as bad as a, but for the family p, and mine is 100 times as bad."""
    runs = []
    for pde, i, sampler in itertools.product("pqrs", range(6), ("a", "b", "mine")):
        factor = {"a": 1, "b": 0.5 if pde == "p" else 4, "mine": 100}[sampler]
        runs.append(
            {"pde": pde, "pde.instance": i, "sampler": sampler, "seed": seed_of(i), "status": "ok"}
            | {"protocol": "own", "metric": "error", "variant": f"{sampler}{i}"}
            | {"mse": factor * 10.0**-i * (1 + 0.01 * (i - 2.5) * (sampler != "a"))}
            | {"milestones": "1e+01:0:0:0 1e+00:1:1:10" + " 1e-01:2:2:20" * (sampler == "a")}
            | ({"sampler.source": "abc"} if sampler == "mine" else {})
        )
    return runs


def answer_on(runs, focus=()):
    (answer,) = answers(sections_of(RunTable(runs, {}, [])), Path(), Path(), str, focus)
    return answer


def test_the_rank_tests_are_scipys_with_ties_too():
    rng = np.random.default_rng(0)
    for count in 3, 5:
        draws = (rng.normal(size=(30, count)) + 0.6 * np.arange(count)).round(1)
        assert ranks.friedman(draws) == pytest.approx(stats.friedmanchisquare(*draws.T).pvalue)
        p, extremes = ranks.signed_ranks(draws), stats.wilcoxon(draws[:, 0], draws[:, -1]).pvalue
        assert p[-1, 0] == p[0, -1] == p.min()
        holm = extremes * count * (count - 1) / 2
        assert p[0, -1] == pytest.approx(max(holm, ranks.friedman(draws)), rel=1e-6, abs=0)
    assert ranks.signed_ranks(np.ones((9, 3))).min() == ranks.friedman(np.ones((9, 3))) == 1


def test_two_samplers_share_a_group_just_if_they_do_not_differ():
    rng = np.random.default_rng(0)
    for _ in range(50):
        p = np.maximum(upper := np.triu(rng.random((6, 6)) ** 8), upper.T) + np.eye(6)
        joined = {pair for group in ranks.groups(p) for pair in itertools.combinations(group, 2)}
        assert joined == {pair for pair in itertools.combinations(range(6), 2) if p[pair] >= 0.05}


def test_new_problems_of_two_families_get_welchs_interval():
    rng = np.random.default_rng(0)
    few, many = rng.normal(1, 2, 4), rng.normal(-3, 0.5, 12)
    ratio = ratios.ratio_in_families([few[:, None], many[:, None]], 1)
    expected = stats.ttest_ind(few / 4, -many * 3 / 4, equal_var=False).confidence_interval()
    assert np.log([ratio.low, ratio.high]) == pytest.approx(expected)


@pytest.mark.parametrize("same_families", [True, False])
def test_equal_samplers_on_a_leaderboard_are_seldom_told_apart(same_families):
    rates = leaderboard_rates(
        NOISES["log-normal"], same_families, not same_families, (8, 3, 3), 150
    )
    assert 0 < max(rates) < 0.09  # 5% and two errors


def test_one_family_gets_a_verdict_from_one_seed_if_each_problem_has_its_own():
    logs = [np.where(np.arange(4) == i, np.log([[1], [4 + i]]), np.nan) for i in range(4)]
    assert standing_of(logs, generalizes=True, each=4).ratio(1, 0).verdict == "worse"


def test_three_sentences_say_what_each_verdict_is_about():
    (finding,) = answer_on(board()).findings
    first, second, third = finding.text.split(". ")
    assert first == (
        "Over 24 problems from 4 families, a has the lowest MSE, and it wins on 24 of 24 against "
        "mine, which is in place 3 of 3"
    )
    assert second.startswith("On new problems from these 4 families, mine has 100 [")
    assert second.endswith("significantly better than every other sampler")
    assert third.startswith("On families like these 4, mine has 100 [")
    assert third.endswith("significantly better than all but b.")
    shared = answer_on(board(lambda _: 0))
    assert "families with the same seeds," in shared.findings[0].text
    assert "give each problem a seed of its own" in shared.remarks


def test_one_problem_of_each_family_gets_the_one_verdict_that_it_allows():
    runs = [run | {"pde": f"{run['pde']}{run['pde.instance']}"} for run in board()]
    (finding,) = answer_on(runs).findings
    _, second = finding.text.split(". ")
    assert second.startswith("On problems like these 24, mine has 100 [")


def test_the_terminal_gives_a_large_studys_answer_once_and_says_what_its_bars_are(scratch, capsys):
    Path("runs.csv").write_text(format_runs(board()))
    assert main(["runs.csv", "--focus", "mine"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("Over 24 problems") == 1
    assert "\nOn new problems from these 4 families:\n  a " in printed
    assert "mine is in place 3 of 3" in printed.rpartition("mine divided by each rival")[2]
    page = Path("report/index.html").read_text("utf-8")
    assert page.index("mine is in place 3 of 3") < page.index("Over 24 problems")


def test_a_few_problems_with_more_seeds_do_not_displace_the_many():
    runs = board(lambda _: 0)
    runs += [run | {"seed": seed} for run in runs[:6] for seed in (1, 2)]
    standings = over_all(sections_of(RunTable(runs, {}, [])))
    assert sentences.subject(standings[0]) == "these 24 problems"


def test_the_figures_and_the_table_by_family():
    answer = answer_on(board())
    by_rank, by_family, *by_cost = (p.figure for p in across_plots("", answer.standings))
    (axes,) = by_rank.axes[:1]
    assert [text.get_text() for text in axes.get_yticklabels()] == ["a", "b", "mine"]
    assert [line.get_xdata()[0] for line in axes.lines[1:4]] == [1.25, 1.75, 3]
    cells = [text.get_text() for text in by_family.axes[0].texts]
    assert cells[:6] == ["2.0", "best", "200", "best", "4.0", "100"]
    for figure in by_cost:
        assert [line.get_ydata()[-1] for line in figure.axes[0].lines] == [1, 0.5, 0.5]
    table = family_table("", answer.standings[0])
    p, q, *_, overall, places, _, _ = ([cell.text for cell in row] for row in table.cells())
    assert p == ["p (6)", "3.2e-03", "1.6e-03", "3.2e-01"]  # 10^-2.5, times 1, 0.5 and 100
    assert (q[2], overall[0], places[1:]) == ("1.3e-02", "all problems (24)", ["1", "2", "3"])
    assert table.bold == {(0, "b"), *((row, "a") for row in range(1, 5))}


def test_a_study_in_which_many_runs_fail_leads_with_the_problems_solved():
    def with_errors(scale):
        return answer_on([run | {"rel_l2": scale * run["mse"] ** 0.5} for run in board()])

    # The errors of a are 0.2 times 1, 0.32, 0.1, 0.032, 0.01 and 0.0032, and mine has ten times.
    failing = with_errors(0.2)
    assert failing.findings[0].text.startswith(
        "Many runs fail. Of 24 problems, a relative L2 error of 1e-02 is reached by a on 12 and "
        "mine on 4, and one of 1e-04 by a on 0 and mine on 0. Over 24 problems"
    )
    rows = [[cell.text for cell in row] for row in family_table("", failing.standings[0]).cells()]
    assert ["solved to 1e-02", "12", "9", "4"] in rows
    assert with_errors(1e-3).findings[0].text.startswith("Over 24 problems")


def test_a_sampler_that_alone_moves_the_conditions_points_is_named():
    def remarks(*moving):
        runs = [run | {"train.resample_conditions": run["sampler"] in moving} for run in board()]
        return answer_on(runs).remarks

    assert "also move the conditions' points: mine." in remarks("mine")
    assert "conditions' points" not in remarks() + remarks("a", "b", "mine")


def test_the_table_by_family_marks_diverged_runs_and_makes_up_no_score():
    runs = board()
    for run in runs[:1] + runs[18:21]:  # a on one problem of p, and all three on one of q
        del run["mse"]
    table = family_table("", answer_on(runs).standings[0])
    p, q, r = ({c.heading: c.text(row) for c in table.columns} for row in table.rows[:3])
    assert (p["a"][0], p["b"], q["b"], r["a"]) == ("†", "1.6e-03", "†∞", "3.2e-03")


def test_a_large_study_of_one_sampler_has_its_table_by_family(scratch):
    Path("runs.csv").write_text(format_runs([run for run in board() if run["sampler"] == "b"]))
    assert main(["runs.csv"]) == 0
    assert "| q (6) | 1.3e-02 |" in Path("report/tables/ranking-by-family-own.md").read_text()


def test_places_are_ranges_where_the_data_cannot_order_them():
    within, beyond = answer_on(board()).standings
    assert [within.places(index) for index in range(3)] == [(1, 1), (2, 2), (3, 3)]
    assert [beyond.places(index) for index in range(3)] == [(1, 2), (1, 2), (3, 3)]
    two = answer_on([run for run in board() if run["sampler"] != "mine"]).findings[0].text
    assert "in place 2 of 2 (the data allow any place from 1 to 2)." in two
    assert two.endswith("a is not significantly better than any other sampler.")


def test_the_focus_is_corrected_for_its_own_comparisons_alone():
    _, focus = answer_on(board(), focus=["b"]).focus
    logs = np.log([0.5, 4, 4, 4]) + np.log(1 + 0.01 * (np.arange(6) - 2.5)).mean()
    expected = stats.ttest_1samp(logs, 0).confidence_interval(1 - 0.05 / 2)
    assert np.log([focus.ratios[0].low, focus.ratios[0].high]) == pytest.approx(expected)
    assert focus.text == (
        "On families like these 4, b is in one of places 1 to 2 of 3, with the intervals corrected "
        "for 2 comparisons. It is significantly better than mine. There are too few families to "
        "say how it compares with a."
    )
    assert {f.comparisons for f in answer_on(board(), focus=["b", "mine"]).focus} == {3}


def test_a_sampler_in_focus_is_compared_on_the_problems_that_it_has():
    runs = [run for run in board() if run["sampler"] != "mine" or run["pde"] in "pq"]
    assert "mine" not in answer_on(runs).standings[0].names
    focus = answer_on(runs, focus=["mine"]).focus[0]
    assert (len(focus.standing.groups), len(focus.ratios)) == (12, 2)


def test_practice_problems_are_left_out_only_beside_a_large_study():
    def problems(runs):
        return sum(len(s.groups) for s in without_practice(sections_of(RunTable(runs, {}, []))))

    practice = [
        run | {"pde.instance": run["pde.instance"] + 7, "variant": run["variant"] + "+7"}
        for run in board()
    ]
    assert PRACTICE_INSTANCES == TUNING_INSTANCES
    assert problems(board() + practice) == problems(practice) == 24
    assert problems(board()[:9] + practice) == 27
    assert problems([run | {"pde.source": "a user's"} for run in board() + practice]) == 48


def test_a_diverged_run_reaches_no_target_and_an_unknown_history_voids_the_problem():
    good = parse_milestones("1e+00:0:0:0 1e-02:5:1:50 1e-03:9:2:90")
    failed = parse_milestones("1e+00:0:0:0 1e-09:1:1:1")._replace(diverged=True)
    first, second = target_costs([[good], [failed]])
    assert sorted(first[:, 2]) == [50, 50, 90]
    assert np.isinf(second).all()
    assert target_costs([[good], [parse_milestones("")]]) == []


def test_a_large_study_draws_single_problems_on_request(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (record := tmp_path / "runs.csv").write_text(format_runs(board()))
    assert main([str(record), "--problem", "q pde.instance=7"]) == 1
    assert "Did you mean q pde.instance=" in capsys.readouterr().err
    assert main([str(record), "--problem", "q pde.instance=3"]) == 0
    assert "add --problem 'p pde.instance=0'." in " ".join(capsys.readouterr().out.split())
    (table,) = (tmp_path / "report").glob("tables/*-summary.csv")
    assert table.read_text().count("\n") == 1 + table.read_text().count("pde.instance=3") == 4
    assert (tmp_path / "report" / "summary.csv").read_text().count("\n") == 1 + 72


def test_a_folder_and_a_runs_csv_are_reported_together(store, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for seed in range(3):
        store("old", "random", seed, 1.0 + seed, points=4)
        store("new", "mine", seed, 0.01, points=4, snapshots=0)
    merge_runs([Path("old")], Path("published.csv"))
    assert len(load_runs("new", "published.csv", "old")) == 6
    assert main(["published.csv", "--baseline", "mine", "new"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "3 from published.csv, 3 from new." in said
    assert "mine is the best" in said
    assert Path("new/report/figures/toy-paper-iterations.png").exists()
    assert len(load_runs("new/report/runs.csv")) == 6
    for wrong, message in ("new/report/runs.csv", "would replace"), ("absent", "does not exist"):
        assert main(["new", wrong]) == 1
        assert message in capsys.readouterr().err
    assert unread_files([Path("new")]) == []
    copy = Path(shutil.copy("published.csv", "new/runs.csv"))
    assert "new/runs.csv was not read" in unread_files([Path("new")])[0]
    assert unread_files([Path("new"), copy]) == []


def test_a_run_never_gets_the_arrays_of_a_copy_with_another_score(store, tmp_path):
    store(tmp_path / "old", mse=0.5)
    store(tmp_path / "new", mse=0.25)
    merge_runs([tmp_path / "old"], record := tmp_path / "runs.csv")
    table = read_runs(record, tmp_path / "new")
    assert (table.folders, list(table.counts.values()), len(table.warnings)) == ({}, [1, 0], 1)
    assert len(read_runs(record, tmp_path / "old").folders) == 1
