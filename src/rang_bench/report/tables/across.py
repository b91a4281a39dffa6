"""Tables over many problems: the samplers' mean ranks, and their scores on each family."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from rang_bench.report.runs.rows import Section, timing_caveat
from rang_bench.report.statistics.ratios import FAILURE, mean_of, mean_with_interval, seed_counts
from rang_bench.report.statistics.scores import SEEDS_FOR_INTERVAL, ranks
from rang_bench.report.tables.table import (
    Column,
    Row,
    Table,
    format_number,
    interval,
    number,
    words,
)
from rang_bench.report.verdicts.sentences import places, reservations, subject
from rang_bench.report.verdicts.standings import SOLVED, Standing, common_groups, comparable

_MOST_COLUMNS = 12
"""With more PDEs, only the CSV file has a column for each."""
_LABEL = "family or quantity"
_COSTS = {
    "residual_evaluations": ("residual evaluations", ".1e"),
    "cpu_seconds": ("processor seconds", ",.1f"),
}


def ranking_tables(sections: list[Section]) -> Iterator[Table]:
    """One for each protocol. Errors and residuals are ranked apart."""
    for kin in comparable(sections):
        if groups := common_groups(kin, seeds=1):
            yield _ranking_table(Standing(groups), kin)


def _ranking_table(standing: Standing, sections: list[Section]) -> Table:
    first, ranked = sections[0], {pde: ranks(scores) for pde, scores in standing.scores.items()}
    seeds = {pde: int(seed_counts([of_pde[:, 0]]).min()) for pde, of_pde in ranked.items()}
    rows = []
    for i, variant in enumerate(standing.groups[0].variants):
        mean, *ends = mean_with_interval([r[:, i] for r in ranked.values()], SEEDS_FOR_INTERVAL)
        low, high = np.clip(ends, 1, len(standing.names))
        row = {"label": variant.name, "sampler": variant.sampler, "metric": first.metric}
        numbers = {"mean_rank": mean, "mean_rank_low": low, "mean_rank_high": high}
        for pde, of_pde in ranked.items():
            numbers |= {f"rank.{pde}": mean_of([of_pde[:, i]]), f"n.{pde}": seeds[pde]}
        rows.append(row | numbers)
    shown = seeds if len(seeds) <= _MOST_COLUMNS else {}
    by = ""
    if first.metric == "residual":
        by = ", by residual" if first.unit == "mse" else ", by estimate"
    caption = (
        f"The samplers are ranked by {first.score_name} on each of the n seeds that all of them "
        "have (1 is the best, a diverged run is last). Ranks are averaged over seeds, then over "
        f"the {len(standing.groups)} problems. The interval covers the variation between seeds, "
        f"not the choice of problems, and needs {SEEDS_FOR_INTERVAL} seeds. The order alone does "
        "not show that a difference is significant."
    )
    return Table(
        name=first.protocol + by,
        title=f"Ranking across problems, protocol {first.protocol}{by}",
        caption=f"{caption} {reservations(standing, sections)}".strip(),
        columns=[
            words("label", "sampler"),
            number("mean_rank", "mean rank", ".2f"),
            interval("mean_rank", ".2f"),
            *(number(f"rank.{pde}", f"{pde} (n={n})", ".2f") for pde, n in shown.items()),
        ],
        rows=sorted(rows, key=lambda row: row["mean_rank"]),
    )


@dataclass(frozen=True)
class _Line:
    """A row of the table by family. Its dictionaries go by the samplers' names."""

    label: str
    values: dict[str, float | str]
    spec: str = ".1e"
    marks: dict[str, str] = field(default_factory=dict)


def family_table(title: str, standing: Standing) -> Table:
    """Return families × samplers, with the geometric means whose ratios the heat map shows."""
    first, scores, below = standing.first, _score_lines(standing), _cost_lines(standing)
    names = [standing.names[index] for index in (standing.leader, *standing.rivals)]
    caption = (
        f"The geometric mean of the {first.unit.name} over a family's problems, whose number is in "
        "brackets. The costs are those of the median run."
    )
    if standing.has_errors:
        below[:0] = _solved_lines(standing)
        caption += " A problem is solved if its median relative L2 error is below the given one."
    bold = set()
    if standing.rivals:
        possible = {name: places(standing, index) for index, name in enumerate(standing.names)}
        below.insert(0, _Line("place", dict(possible)))
        for row, line in enumerate(scores):
            best = min(line.values.values())
            bold |= {(row, name) for name in names if line.values[name] == best != np.inf}
        caption += (
            " Bold marks a row's lowest value, and is not a verdict. A place is a range where the "
            f"95% confidence intervals on {subject(standing)} cannot order the samplers."
        )
    if any(line.marks for line in scores):
        caption += (
            f" † marks a mean with a diverged run, which counts as {FAILURE:g} times the worst MSE "
            "on its problem, or as ∞ if no run finished there."
        )
    lines = {line.label: line for line in (*scores, *below)}

    def text(name: str, row: Row) -> str:
        line, value = lines[row[_LABEL]], row[name]
        if isinstance(value, str):
            return value
        return line.marks.get(name, "") + format_number(value, line.spec)

    return Table(
        name=f"by-family-{first.settings['protocol']}",
        title=f"{title}: each family",
        caption=caption + timing_caveat(standing.runs),
        columns=[words(_LABEL, "family"), *(Column(name, partial(text, name)) for name in names)],
        rows=[
            {_LABEL: k} | {name: line.values[name] for name in names} for k, line in lines.items()
        ],
        bold=bold,
        blocks=[len(scores) - 1, len(below) + 1 - len(_COSTS), len(_COSTS)],
        is_dense=True,
    )


def _score_lines(standing: Standing) -> list[_Line]:
    """Return a line for each family, and then one over all problems."""

    def line(label: str, logs: np.ndarray, scores: Sequence[np.ndarray]) -> _Line:
        """`scores` has a (samplers, seeds) array for each problem."""
        diverged = np.any([np.isinf(problem).any(axis=1) for problem in scores], axis=0)
        is_scored = all(np.isfinite(problem).any() for problem in scores)
        means = np.exp(logs) if is_scored else np.full(len(logs), np.inf)
        marks = {name: "†" for name, marked in zip(standing.names, diverged, strict=True) if marked}
        values = dict(zip(standing.names, means.tolist(), strict=True))
        return _Line(f"{label} ({len(scores)})", values, marks=marks)

    families = zip(standing.scores.items(), standing.family_logs, strict=True)
    lines = [line(pde, logs, list(scores)) for (pde, scores), logs in families]
    every = [problem for scores in standing.scores.values() for problem in scores]
    return [*lines, line("all problems", np.concatenate(standing.problem_logs).mean(axis=0), every)]


def _solved_lines(standing: Standing) -> Iterator[_Line]:
    for error in SOLVED:
        counts = {name: standing.solved(index, error) for index, name in enumerate(standing.names)}
        yield _Line(f"solved to {error:.0e}", dict(counts), ",.0f")


def _cost_lines(standing: Standing) -> list[_Line]:
    lines = []
    for column, (label, spec) in _COSTS.items():
        medians: dict[str, float | str] = {}
        for index, name in enumerate(standing.names):
            costs = [cost for row in standing.variants_of(index) for cost in row.finished(column)]
            medians[name] = float(np.median(costs or np.nan))
        lines.append(_Line(label, medians, spec))
    return lines
