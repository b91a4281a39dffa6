"""`python -m rang_bench.report`."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from rang_bench.display import say
from rang_bench.errors import RangBenchError
from rang_bench.report import terminal
from rang_bench.report.page.build import write_report
from rang_bench.report.page.chapter import Questions
from rang_bench.report.runs.layout import Layout, read_layout
from rang_bench.report.runs.units import METRICS
from rang_bench.report.tables.table import printable
from rang_bench.report.verdicts.standings import MANY_PROBLEMS

_MOST_WARNINGS_PRINTED = 20


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_intermixed_args(arguments)
    paths = [Path(os.path.expanduser(path)) for path in options.results]
    folder = next(filter(os.path.isdir, paths), Path()) / "report"
    if options.out is not None:
        folder = Path(os.path.expanduser(options.out))
    gc.freeze()  # or the figures' garbage would have every module searched, again and again
    try:
        layout = Layout() if options.layout is None else read_layout(Path(options.layout))
        questions = Questions(
            options.baseline, options.target, options.metric, options.problem, layout, options.focus
        )
        answers, warnings = write_report(paths, folder, questions, terminal.show)
    except RangBenchError as error:
        say(f"Error: {error}", sys.stderr)
        return 1
    except KeyboardInterrupt:
        say("Interrupted: the report is incomplete.", sys.stderr)
        return 130
    finally:
        gc.unfreeze()
    for warning in warnings[:_MOST_WARNINGS_PRINTED]:
        say(printable(warning), sys.stderr)
    if len(warnings) > _MOST_WARNINGS_PRINTED:
        say(f"The page lists all {len(warnings)} warnings.", sys.stderr)
    has_scrolled = sum(len(answer.findings) for answer in answers) > 1
    for answer in answers if has_scrolled else []:
        for finding in (overall := [f for f in answer.findings if f.is_overall]):
            terminal.say_wrapped(f"{answer.title}. {finding.text}")
        if overall:
            terminal.say_wrapped(answer.remarks)
    for answer in answers:
        terminal.show_focus(answer)
    terminal.say(f"Report: {folder / 'index.html'}")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m rang_bench.report",
        description="Write tables, statistics and figures for the runs finished so far.",
    )
    parser.add_argument(
        "results",
        nargs="*",
        default=["results"],
        metavar="RESULTS_DIR",
        help="results folders and runs.csv files (default: results)",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="where to write (default: report, in the first results folder or else in this one)",
    )
    parser.add_argument(
        "--focus",
        action="append",
        default=[],
        metavar="SAMPLER",
        help="compare this sampler with each rival, corrected for those comparisons alone; may be "
        "repeated",
    )
    parser.add_argument(
        "--problem",
        action="append",
        default=[],
        help="a problem to show in full, such as poisson, 'peaks pde.instance=17' or '*'; may be "
        f"repeated (default: all, unless there are {MANY_PROBLEMS} or more)",
    )
    parser.add_argument(
        "--layout",
        metavar="YAML",
        help="a file that chooses the rows, problems, names and figure sizes for a paper",
    )
    parser.add_argument(
        "--metric",
        choices=METRICS,
        default="mse",
        help="the unit of every score: mean squared or relative L2 error (default: mse)",
    )
    parser.add_argument(
        "--baseline",
        metavar="SAMPLER",
        help="the sampler that the others are tested against (default: random_r, else random, "
        "else the first)",
    )
    parser.add_argument(
        "--target",
        type=float,
        metavar="SCORE",
        help="report the steps and seconds needed to reach this score (default: a power of ten "
        "that half of the samplers reach)",
    )
    return parser
