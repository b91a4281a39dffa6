"""The results page says what its record holds, however much of the plan that is."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest

from maintenance.study import claims
from maintenance.study.parts import parts_of
from maintenance.study.publish import PAGES, contents, fill_in, recorded_contents
from rang_bench.report.runs.loading import RunTable

DOCS = Path(__file__).parents[2] / "docs"
PLAN = [
    *itertools.product(["precise"], "abcd", ["random_r", "rad", "rang_avg"], range(4)),
    *itertools.product(["precise"], "xy", ["random_r", "rad"], range(3)),
    *itertools.product(["modern"], "ab", ["random_r", "r3"], range(3)),
]
TUNING = [("precise", pde, "rad", 1000) for pde in "ab"]


def parts_with(recorded, score, plan=PLAN):
    rng, runs = np.random.default_rng(0), []
    for protocol, pde, sampler, seed in sorted(recorded):
        mse = score(pde, sampler) * rng.lognormal(sigma=0.05)
        run = {"protocol": protocol, "pde": pde, "sampler": sampler, "seed": seed}
        run |= {"variant": sampler, "metric": "error", "hardware": "a test", "cpu_seconds": 1.0}
        runs.append(run | ({"mse": mse, "rel_l2": mse**0.5} if mse < np.inf else {}))
    return parts_of(RunTable(runs, {}, []), plan, TUNING)


def test_the_pages_show_what_the_record_holds():
    texts, pictures = recorded_contents(DOCS / "results" / "runs.csv")
    for page in ((DOCS / name).read_text("utf-8") for name in PAGES):
        assert fill_in(page, texts) == page, "run `make results`"
    assert {path.name for path in DOCS.glob("results/*-*.png")} == set(pictures)


def test_the_readme_repeats_only_figures_that_the_pages_have():
    readme, *pages = (
        " ".join((DOCS / name).read_text("utf-8").split()) for name in ("../README.md", *PAGES[:-1])
    )
    ratios = re.findall(r"[\d.,]+ \[[\d.,]+, [\d.,]+\]", readme)
    medians = re.findall(r"Of our \d+ medians, [\w, ]+ within a factor of 2", readme)
    assert ratios
    assert medians
    for figure in ratios + medians:
        assert any(re.search(rf"[ *]{re.escape(figure)}", page) for page in pages), figure


def test_the_page_says_so_where_our_sampler_loses():
    def score(pde, sampler):
        return 0.5 if (pde, sampler) == ("d", "rang_avg") else 1 if sampler == "rad" else 9

    texts, _ = contents(parts_with(PLAN, score))
    assert "On these 4 problems (4 seeds), `rad` is the best" in texts["samplers"]
    assert "But `rad` is worse than `rang_avg` on d." in texts["samplers"]
    assert "The samplers were not tuned on c and d. On these 2 problems" in texts["verdicts"]
    assert "`rang_avg` is significantly worse than `rad` on a, b and c." in texts["verdicts"]


def test_samplers_are_pooled_over_every_problem_that_they_all_ran_on():
    def score(pde, sampler):
        return 1 if sampler != "random_r" else 64 if pde in "abcd" else 1

    texts, _ = contents(parts_with(PLAN, score))
    pooled = texts["samplers"].splitlines()[0]
    assert pooled.startswith("- **`precise` on 6 problems, with 2 samplers** (44 of 44 runs).")
    assert "`random_r`, has 16 [" in pooled
    assert "No other samplers were run on x and y. On these 2 problems" in texts["verdicts"]
    assert texts["precise table"].count("`d`") == 1


def test_the_table_of_precise_has_each_samplers_relative_error():
    texts, _ = contents(
        parts_with(PLAN, lambda pde, sampler: {"rad": 16, "random_r": 81}.get(sampler, 4))
    )
    row = next(line for line in texts["precise table"].splitlines() if "`d`" in line)
    medians = [float(cell.split()[0]) for cell in row.split("|")[2:6]]
    assert medians == pytest.approx([2, 9, 4, 4], rel=0.06)


@pytest.mark.parametrize("share", [0.02, 0.3, 0.8, 0.95])
def test_any_part_of_the_plan_can_be_published(share):
    rng = np.random.default_rng(1)
    recorded = [run for run in PLAN if rng.random() < share] or PLAN[:1]
    parts = parts_with(recorded, lambda pde, sampler: np.inf if pde == "c" else len(sampler))
    texts, pictures = contents(parts)
    assert f"It holds {len(recorded)} of the {len(PLAN)} planned runs" in texts["extent"]
    assert "nan" not in " ".join(texts.values())
    assert all(draw().axes for draw in pictures.values())


def test_a_lone_sampler_is_tabulated_and_not_judged():
    plan = [*PLAN, *itertools.product(["released"], "a", ["rang"], range(4))]
    texts, _ = contents(parts_with(plan, lambda pde, sampler: len(sampler), plan))
    assert [name for name, text in texts.items() if "released" in text] == ["error tables"]
    assert "**`released`**" in texts["error tables"]


def test_what_a_verdict_lacks_is_named():
    recorded = [run for run in PLAN if run[1] in "ab" and run[2] != "rang_avg"]
    texts, _ = contents(parts_with(recorded, lambda pde, sampler: len(sampler)))
    assert "Not covered, for lack of runs: `rang_avg`, c and d." in texts["samplers"]


@pytest.mark.parametrize(
    ("factor", "words"), [(0.5, "confirmed, 0.5"), (3, "contradicted, 3"), (1, "close")]
)
def test_a_claim_gets_the_right_verdict(factor, words):
    plan = list(itertools.product(["paper"], "abc", ["new", "old"], range(12)))
    (part,) = parts_with(plan, lambda pde, sampler: factor if sampler == "new" else 1, plan)
    claimed = {"It wins": [("new", "old")]}
    text = claims.claim_sentences(*claims.claim_panels(part.sections, claimed), claimed)
    assert f"On these 3 problems: {words}" in text


@pytest.mark.parametrize(
    ("factor", "words"),
    [(2, "confirmed for all 2 pairs."), (0.5, "confirmed for 1 of 2 pairs and contradicted for 1")],
)
def test_a_claim_of_several_pairs_counts_them(factor, words):
    plan = list(itertools.product(["paper"], "abc", ["new", "old", "other"], range(12)))
    scores = {"new": 1, "old": 2, "other": factor}
    (part,) = parts_with(plan, lambda pde, sampler: scores[sampler], plan)
    claimed = {"It wins": [("new", "old"), ("new", "other")]}
    text = claims.claim_sentences(*claims.claim_panels(part.sections, claimed), claimed)
    assert f"On these 3 problems: {words}" in text
