"""Tables of final scores: their statistics, and the paper's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rang_bench.report.runs.paper import CITATION
from rang_bench.report.runs.rows import Group, Section, Variant, format_settings
from rang_bench.report.runs.runs_csv import COEFFICIENT
from rang_bench.report.runs.units import ESTIMATE
from rang_bench.report.statistics.scores import SEEDS_FOR_INTERVAL, describe, median_interval
from rang_bench.report.tables.table import Table, interval, number, words

STATISTICS = ("mean", "min", "q25", "median", "q75", "max")
NAME_AND_COUNTS = [words("label", "sampler"), number("n", spec="d"), number("diverged", spec="d")]


def identify(variant: Variant) -> dict[str, Any]:
    """The columns that let a row of a CSV file stand alone."""
    names = {key: variant.settings[key] for key in ("pde", "sampler", "metric", "protocol")}
    return names | {"variant": variant.runs[0]["variant"], "label": variant.label}


def score_row(variant: Variant, scores: Sequence[float] | np.ndarray) -> dict[str, Any]:
    """The statistics of some score of its runs, in the order of `summary.csv`."""
    low, high = median_interval(scores)
    row = {"pde": variant.pde, "sampler": variant.sampler, "n": len(scores)}
    row |= {"diverged": variant.diverged, **describe(scores)}
    return row | {"median_low": low, "median_high": high} | identify(variant)


def summary_table(section: Section) -> Table:
    rows: list[dict[str, Any]] = []
    bold = set()
    for group in section.groups:
        start = len(rows)
        for variant in group.variants:
            papers = {f"paper_{key}": value for key, value in variant.published.items()}
            rows.append(score_row(variant, variant.scores) | papers | {"unit": section.unit})
        for key in STATISTICS if len(group.variants) > 1 else ():
            best = min(row[key] for row in rows[start:])
            bold |= {(i, key) for i in range(start, len(rows)) if rows[i][key] == best < np.inf}
    caption = (
        f"Final {section.score_name} over n seeds. A diverged run counts as ∞. The 95% confidence "
        f"interval is that of the median, and needs {SEEDS_FOR_INTERVAL} seeds."
    )
    if bold:
        among = " among rows that differ only in the sampler" if len(section.groups) > 1 else ""
        caption += (
            f" Bold marks a column's lowest value{among}, and does not imply a significant "
            "difference."
        )
    if changes := section.shared_departures:
        caption += f" These settings differ from the paper's: {format_settings(changes)}."
    if section.metric == "residual" and section.unit == "mse":
        caption += " There is no reference solution: a small residual does not prove a small error."
    return Table(
        name="summary" + "-estimated" * (section.unit == ESTIMATE.column),
        title=f"{section.title}: {section.score_name}",
        caption=caption,
        columns=[*NAME_AND_COUNTS, *map(number, STATISTICS), interval("median")],
        rows=rows,
        bold=bold,
        blocks=[len(group.variants) for group in section.groups],
    )


def paper_table(summary: Table, section: Section) -> Table | None:
    rows = [
        row | {"median_over_paper": row["median"] / row["paper_median"]}
        for row in summary.rows
        if "paper_n" in row
    ]
    if not rows:
        return None
    caption = (
        f"Our median {section.score_name}, and the values published for the same settings in "
        f"{CITATION}."
    )
    if section.unit != "mse":
        caption += " Those are MSEs, converted here with the size of our reference."
    return Table(
        name="paper",
        title=f"{section.title}: beside the paper",
        caption=caption,
        columns=[
            words("label", "sampler"),
            number("n", "our n", "d"),
            number("median", "our median"),
            number("median_over_paper", "ours / paper", ".3g"),
            number("paper_n", "paper n", "d"),
            *(number(f"paper_{key}", f"paper {key}") for key in STATISTICS),
        ],
        rows=rows,
    )


def group_title(section: Section, group: Group) -> str:
    return f"{section.title}, {group.label}" if group.label else section.title


def coefficient_table(section: Section) -> Table | None:
    rows = []
    for name in section.names_after(COEFFICIENT):
        for variant in section.variants:
            values = variant.finished(COEFFICIENT + name)
            rows.append(
                identify(variant)
                | {"coefficient": name, "n": len(variant.runs), "diverged": variant.diverged}
                | (describe(values) if values else {})
            )
    if not rows:
        return None
    return Table(
        name="coefficients",
        title=f"{section.title}: recovered coefficients",
        caption="The final values of the unknowns. A diverged run recovers none: it is counted, "
        "and the statistics are those of the other runs.",
        columns=[
            words("coefficient"),
            *NAME_AND_COUNTS,
            *(number(key, spec="#.5g") for key in STATISTICS),
        ],
        rows=rows,
    )
