"""A user's report on the published runs says what the manual and the README say."""

import re
from pathlib import Path

import pytest

from rang_bench.report.page.build import write_report
from rang_bench.report.page.chapter import Questions
from rang_bench.report.verdicts.sentences import with_interval
from rang_bench.sweeps.leaderboard import record_file

ROOT = Path(__file__).parents[2]
INTERVAL = r"[\d.,e+]+ \[[\d.,e+]+, [\d.,e+]+\]"


class Answered(Exception):
    """Stops the report before it draws."""


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    def stop(overview, answers, sections):
        raise Answered(overview, *answers)

    with pytest.raises(Answered) as stopped:
        write_report([record_file()], tmp_path_factory.mktemp("report"), Questions(), stop)
    return stopped.value.args


def ratios_of(answer):
    """Each rival's ratio on new problems, and on new families."""
    first = answer.standings[0]
    return {
        first.names[index]: [with_interval(s.rivals[index]) for s in answer.standings]
        for index in first.rivals
    }


def test_the_report_gives_the_answer_and_the_ratios_of_the_results_page(reported):
    overview, answer = reported
    page = (ROOT / "docs/results.md").read_text("utf-8")
    assert "runs on practice problems" in overview
    assert answer.findings[0].text in page.replace("`", "")
    table = re.search("<!-- board table -->(.*?)<!-- end -->", page, re.DOTALL)[1]
    rows = {m[1]: re.findall(INTERVAL, m[2]) for m in re.finditer(r"\| `(\w+)`(.*)", table)}
    assert {name: row for name, row in rows.items() if row} == ratios_of(answer)


def test_the_readme_repeats_only_figures_of_the_results_page():
    """These have an interval, or precede "times" or "points", in an item that links to the page."""
    items = re.split(r"\n\n|\n(?=- )", (ROOT / "README.md").read_text("utf-8"))
    linked = " ".join(" ".join(item.split()) for item in items if "(docs/results.md" in item)
    page = (ROOT / "docs/results.md").read_text("utf-8")
    ratios = re.findall(rf"{INTERVAL}|\d[\d.,]*(?= times| points)", linked)
    assert ratios
    for ratio in ratios:
        assert re.search(rf"(?<![\d.,\[]){re.escape(ratio)}(?![.,]?\d)", page), ratio
