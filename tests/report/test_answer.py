import itertools
import json
import math
import shlex
from pathlib import Path

import numpy as np
import pytest

from rang_bench import run
from rang_bench.cli.arguments import parse_arguments, sweep_of
from rang_bench.errors import SettingsError
from rang_bench.report.page.build import write_report
from rang_bench.report.page.chapter import Questions
from rang_bench.report.page.output import Output
from rang_bench.report.runs.arrays import read_traces
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import RunTable, read_runs
from rang_bench.report.tables import costs as cost_tables
from rang_bench.report.tables.across import ranking_tables
from rang_bench.report.tables.scores import summary_table
from rang_bench.report.verdicts.answer import answers
from rang_bench.sweeps.plan import make_plan

PLUGIN = """
from rang_bench import register
from rang_bench.samplers.uniform import RandomR

@register("worded_for_the_report")
class Worded(RandomR):
    note: str = ""
"""


def findings_on(results, unit="mse"):
    output = Output(results / "report")
    sections = sections_of(read_runs(results), unit)
    (answer,) = answers(sections, results, output.folder, output.stem)
    for finding in answer.findings:
        for name, text in finding.advice.files if finding.advice else ():
            output.write(name, text)
    return answer.findings


def test_the_command_adds_seeds_to_the_very_same_variants(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plugin = tmp_path / "it's, mine.py"
    plugin.write_text(PLUGIN)
    for name, text in {
        "protocol/own": "presets: {network.width: 3}",
        "sampler/few": "defaults: [lhs]",
    }.items():
        (tmp_path / "conf" / name).parent.mkdir(parents=True)
        (tmp_path / "conf" / f"{name}.yaml").write_text(text)
    tiny = {"train.iterations": 1, "train.n_pde": 9, "network.depth": 1, "optimizer.lr": 1e-5}
    tiny |= {"protocol": "own", "engine": "autograd", "config_dir": "conf", "seed": 7}
    note = {"sampler.note": "a,b 'c' \"é\" $(x) \\${oc.env:HOME} \\", "plugins": plugin}
    own = run("poisson", "worded_for_the_report", tiny | note, results_dir="first")
    assert "${oc.env:HOME}" in own.settings["sampler.note"]
    variants = {own.variant, run("poisson", "few", tiny, results_dir="first").variant}
    results = (tmp_path / "first").rename(tmp_path / "moved, ${to} 'here'")

    (finding,) = findings_on(results)
    _, _, module, *words = shlex.split(finding.advice.command)
    plan = make_plan(sweep_of(parse_arguments(words)))
    assert module == "rang_bench"
    assert {one.stored.variant for one in plan.runs if one.stored} == variants
    assert sorted(one.settings.seed for one in plan.remaining) == sorted([*range(8, 13)] * 2)
    assert plan.results_dirs == [str(results)]

    plugin.unlink()
    (finding,) = findings_on(results)
    assert not finding.advice.command
    assert "seed=range(7,13)" in finding.advice.text


def test_the_verdict_over_all_names_what_it_leaves_out(store, tmp_path):
    for pde, seeds in ("p", 3), ("q", 3), ("r", 3), ("begun", 1):
        for seed in range(seeds):
            store(tmp_path, "a", seed, 1.0, pde=pde, points=4)
            store(tmp_path, "b", seed, 9.0 + seed, pde=pde, points=4)
    these, like, *each = (finding.text for finding in findings_on(tmp_path))
    assert these.startswith("On these 3 problems (3 seeds), a is the best: the other, b, has 10 [")
    assert these.endswith("These are left out for lack of runs in common: begun.")
    assert like.startswith("On problems like these 3, a is the best")
    assert len(each) == 4


def test_each_value_of_a_pdes_setting_is_a_problem():
    """The sampler b is 8 times as bad as a, except on each PDE's first problem."""
    runs = [
        {"pde": pde, "pde.k": k, "sampler": sampler, "seed": seed, "variant": f"{sampler}{k}"}
        | {"protocol": "own", "metric": "error", "train.n_pde": 9}
        | {"mse": 1.0 if sampler == "a" else 8.0 if k else 0.5}
        for pde, k, sampler, seed in itertools.product("pqr", range(50), "ab", range(3))
    ]
    runs.append(runs[0] | {"variant": "another", "train.n_pde": 5})
    runs.append(runs[0] | {"variant": "begun", "pde.k": 50})
    sections = sections_of(RunTable(runs, {}, []))
    (answer,) = answers(sections, Path("runs.csv"), Path("report"), str)
    (brief,) = answer.findings
    assert brief.text.startswith(
        "Over 150 problems from 3 families, a has the lowest MSE, and it wins on 147 of 150"
    )
    assert "most runs are used: p with pde.k=0, train.n_pde=9." in answer.remarks
    assert "in common: p with pde.k=50, train.n_pde=9." in answer.remarks
    assert brief.standing.rivals[1].ratio == pytest.approx((8**49 * 0.5) ** (1 / 50))
    (ranking,) = ranking_tables(sections)
    assert [row["mean_rank"] for row in ranking.rows] == pytest.approx([1.02, 1.98])


@pytest.mark.parametrize(("spread", "verdict"), [(0.1, "close"), (0.4, "undecided")])
def test_close_means_the_same_in_both_units(store, tmp_path, spread, verdict):
    for seed in range(3):
        store(tmp_path, "a", seed, 1.0, points=4)
        store(tmp_path, "b", seed, math.exp(0.01 + spread * (seed - 1)), points=4)
    for unit in "mse", "rel_l2":
        assert findings_on(tmp_path, unit)[0].standing.judged(verdict) == [1]


def test_a_lack_of_seeds_is_said_once(store, tmp_path):
    for pde in "pq":
        for sampler, mse in ("a", 1.0), ("b", 2.0):
            store(tmp_path, sampler, 0, mse, pde=pde, points=4)
    (finding,) = findings_on(tmp_path)
    assert finding.text.startswith("On these 2 problems (1 seed), there is no verdict")


def test_relative_errors_change_every_figure_and_no_verdict(store, tmp_path):
    for seed, mse in enumerate([0.04, 0.09, 0.16, None]):
        store(tmp_path, "a", seed, 1e-6 * (1 + seed), curve=[1, 1e-2, 1e-4, 1e-6])
        store(tmp_path, "b", seed, mse)
    for path in tmp_path.rglob("result.json"):  # a reference whose mean square is 100
        content = json.loads(path.read_text())
        path.write_text(json.dumps(content | {"rel_l2": content["mse"] and content["rel_l2"] / 10}))
    squared, relative = (findings_on(tmp_path, u)[0].standing.rivals[1] for u in ("mse", "rel_l2"))
    assert np.square([relative.low, relative.high]) == pytest.approx([squared.low, squared.high])
    (section,) = sections_of(read_runs(tmp_path), "rel_l2")
    assert summary_table(section).rows[1]["median"] == pytest.approx(0.035)
    traces = {variant: read_traces(variant, []) for variant in section.variants}
    assert traces[section.variants[0]][0].scores == pytest.approx([0.1, 0.01, 1e-3, 1e-4])
    assert cost_tables.target_table(section, 0.002, traces).rows[0]["steps"] == 200


def test_a_residual_has_no_relative_error(store, tmp_path):
    store(tmp_path, metric="residual")
    with pytest.raises(SettingsError, match="no relative error"):
        write_report([tmp_path], tmp_path / "report", Questions(metric="rel_l2"), print)
