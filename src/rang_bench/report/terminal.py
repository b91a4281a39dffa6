"""The answer and the main tables, as the terminal shows them."""

import math
import shutil
import sys
import textwrap
from collections.abc import Mapping

import numpy as np
from rich import box
from rich.cells import cell_len, set_cell_size
from rich.console import Console, RenderableType
from rich.table import Column
from rich.table import Table as Grid
from rich.text import Text

from rang_bench import display
from rang_bench.report.figures.forest import log_range, panel_of
from rang_bench.report.runs.estimates import as_ranked
from rang_bench.report.runs.rows import Section
from rang_bench.report.statistics.ratios import Ratio
from rang_bench.report.tables.scores import summary_table
from rang_bench.report.tables.table import Table, printable
from rang_bench.report.verdicts import sentences
from rang_bench.report.verdicts.answer import Answer
from rang_bench.report.verdicts.outcome import Outcome, outcomes

_BAR = 33
_MOST_ROWS = 24
_KEY = (
    "Each ratio below compares a sampler's score with the lowest, and the brackets give its 95% "
    "confidence interval. The bars have a logarithmic scale: o marks the ratio, the dashes span "
    "the interval, and | or + marks a ratio of 1."
)


def show(overview: str, answers: list[Answer], sections: list[Section]) -> None:
    say_wrapped(overview)
    if any(not f.standing.lacks_seeds for answer in answers for f in answer.findings):
        say_wrapped(_KEY)
    say()
    for answer in answers:
        say(answer.title, bold=True)
        for finding in answer.findings:
            say()
            say_wrapped(finding.text)
            if not finding.text.startswith(about := f"On {sentences.subject(finding.standing)}"):
                say(f"{about}:")  # the text has several intervals
            panel = panel_of(finding.standing)
            for line in _picture(panel.ratios, panel.leader):
                say(line)
            if finding.advice:
                say_wrapped(finding.advice.text)
            if finding.advice and finding.advice.command:
                say(f"  {finding.advice.command}")
        say_wrapped(answer.remarks)
        say()
    for section in sections:
        if solved := outcomes(section):
            _show_outcomes(section.title, solved)
        else:
            _show_table(summary_table(as_ranked(section)))


def say(text: str = "", bold: bool = False) -> None:
    """On one line however long, so that a command or a path can be copied."""
    _print(_text(text, bold), Console(soft_wrap=True))


def say_wrapped(text: str) -> None:
    width = min(100, max(40, shutil.get_terminal_size((100, 0)).columns))
    for line in textwrap.wrap(printable(text), width, break_on_hyphens=False):
        say(line)


def show_focus(answer: Answer) -> None:
    for focus in answer.main_focus:
        say()
        say(f"{answer.title}: {focus.name} divided by each rival", bold=True)
        say_wrapped(focus.text)
        for line in _picture(focus.by_label):
            say(line)


def _picture(ratios: Mapping[str, Ratio], leader: str | None = None) -> list[str]:
    """Return a line for each sampler, with its ratio on a logarithmic scale where | is 1."""
    if all(math.isnan(ratio.low) for ratio in ratios.values()):
        return []
    rivals = dict(list(ratios.items())[:_MOST_ROWS])
    low, high = log_range(rivals.values())

    def cell(value: float) -> int:
        return round((_BAR - 1) * float(np.clip((math.log10(value) - low) / (high - low), 0, 1)))

    def bar(ratio: Ratio) -> str:
        cells, one = [" "] * _BAR, cell(1)
        if not math.isnan(ratio.low):
            for place in range(cell(ratio.low), cell(ratio.high) + 1):
                cells[place] = "-"
        cells[one] = "+" if ratio.low <= 1 <= ratio.high else "|"
        if not math.isnan(ratio.ratio):
            cells[cell(ratio.ratio)] = "o"
        return "".join(cells)

    rows = [] if leader is None else [(leader, bar(Ratio(1.0)), "1", "lowest")]
    for name, ratio in rivals.items():
        verdict = sentences.verdict(ratio)
        rows.append((name, bar(ratio), sentences.with_interval(ratio), verdict))
    names, figures = (max(cell_len(row[column]) for row in rows) for column in (0, 2))
    return [
        f"  {set_cell_size(name, names)}  {drawn}  {figure:{figures}}  {verdict}"
        for name, drawn, figure, verdict in rows
    ]


def _show_outcomes(title: str, solved: list[Outcome]) -> None:
    say(title, bold=True)
    for outcome in solved:
        say_wrapped(outcome.text)
        for note in outcome.notes:
            say_wrapped(f"Note: {note}")
    say()


def _show_table(table: Table) -> None:
    """Without its last column, the interval: so it fits most terminals."""
    columns = (
        Column(column.heading, justify="right" if column.numeric else "left")
        for column in table.columns[:-1]
    )
    grid = Grid(*columns, box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    for row in table.cells():
        grid.add_row(*(_text(text, bold) for text, bold in row[:-1]))
    say(table.title, bold=True)
    _print(grid, Console(width=10_000))  # a number must never be cut short to fit
    say()


def _print(content: RenderableType, console: Console) -> None:
    """Rich itself would exit at a closed pipe, and leave the last report in place."""
    with console.capture() as capture:
        console.print(content)
    display.say(capture.get().removesuffix("\n"))


def _text(text: str, bold: bool = False) -> Text:
    """Already as the terminal can encode it, since Rich lays the columns out by its width."""
    encoding = sys.stdout.encoding or "utf-8"
    plain = printable(text).replace("∞", "inf").encode(encoding, "replace").decode(encoding)
    return Text(plain, "bold" if bold else "")
