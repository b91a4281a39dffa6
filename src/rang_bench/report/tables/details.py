"""Tables of what one pooled score leaves out: each output's error, estimates and notes."""

from typing import Any

import numpy as np

from rang_bench.display import kind_of_note
from rang_bench.report.runs.rows import Section, Variant, partition
from rang_bench.report.runs.runs_csv import OUTPUT_MSE, OUTPUT_REL_L2, notes_of
from rang_bench.report.statistics.scores import describe
from rang_bench.report.tables.scores import NAME_AND_COUNTS, identify
from rang_bench.report.tables.table import Table, number, words

_MOST_SEEDS_LISTED = 10


def output_table(section: Section) -> Table | None:
    names = section.names_after(OUTPUT_MSE)
    blocks = [[row for v in section.variants if (row := _output_row(v, name))] for name in names]
    if not blocks:
        return None
    return Table(
        name="outputs",
        title=f"{section.title}: each output's error",
        caption="The pooled MSE is the sum of these, so a large output can hide a small "
        "one's error. A diverged run counts as ∞. An output whose reference is zero has no "
        "relative error. Runs stored without these figures are not counted in n.",
        columns=[
            words("output"),
            *NAME_AND_COUNTS,
            number("median_mse", "median MSE"),
            number("median_rel_l2", "median relative L2"),
            number("max_rel_l2", "max relative L2"),
        ],
        rows=[row for block in blocks for row in block],
        blocks=list(map(len, blocks)),
    )


def estimate_table(section: Section) -> Table | None:
    rows = []
    for variant in section.variants:
        trust = variant.finished("estimate_trusted")
        row = identify(variant) | {"n": len(variant.runs), "diverged": variant.diverged}
        row |= {"trusted": trust.count(True), "untrusted": trust.count(False)}
        trusted = [run for run in variant.runs if run.get("estimate_trusted")]
        for key in "estimated_rel_l2", "rel_l2":
            row[key] = np.median([run.get(key, np.nan) for run in trusted] or np.nan)
        rows.append(row)
    if not any(row["trusted"] or row["untrusted"] for row in rows):
        return None
    return Table(
        name="estimates",
        title=f"{section.title}: estimated errors",
        caption="The number of runs whose error estimate is trusted, and the number whose "
        "estimate is not. The notes of the latter say why. The relative L2 errors are medians "
        "over the runs with a trusted estimate.",
        columns=[
            *NAME_AND_COUNTS,
            number("trusted", spec="d"),
            number("untrusted", "not trusted", "d"),
            number("estimated_rel_l2", "estimated error"),
            *[number("rel_l2", "true error")] * (section.metric == "error"),
        ],
        rows=rows,
    )


def notes_table(section: Section) -> Table | None:
    """A row for each kind of note in each variant, or one for all if every run has it alike."""
    everywhere = set.intersection(*(set(notes_of(run)) for run in section.runs))
    count = len(section.runs)
    rows: list[dict[str, Any]] = [
        {"label": "every row", "runs": count, "n": count, "seeds": "all", "note": note}
        for note in sorted(everywhere)
    ]
    for variant in section.variants:
        noted = [(run["seed"], note) for run in variant.runs for note in notes_of(run)]
        own = [(seed, note) for seed, note in noted if note not in everywhere]
        for alike in partition(own, lambda pair: kind_of_note(pair[1])):
            seeds = list(dict.fromkeys(seed for seed, _ in alike))
            counts = {"runs": len(seeds), "n": len(variant.runs), "seeds": _listed(seeds)}
            rows.append(identify(variant) | counts | {"note": alike[0][1]})
    if not rows:
        return None
    return Table(
        name="notes",
        title=f"{section.title}: notes on the runs",
        caption="A note is a warning that is stored with a run. Where its numbers differ between "
        "seeds, those of the first seed are shown. A run with a note counts like any other. "
        "runs.csv has every note.",
        columns=[
            words("label", "sampler"),
            number("runs", spec="d"),
            number("n", "of", "d"),
            words("seeds"),
            words("note"),
        ],
        rows=rows,
    )


def _output_row(variant: Variant, name: str) -> dict[str, Any] | None:
    mse, relative = variant.finished(OUTPUT_MSE + name), variant.finished(OUTPUT_REL_L2 + name)
    if not mse:
        return None
    diverged = [np.inf] * variant.diverged
    row = identify(variant) | {"output": name, "n": len(mse + diverged), "diverged": len(diverged)}
    row["median_mse"] = describe(mse + diverged)["median"]
    if relative:
        described = describe(relative + diverged)
        row |= {"median_rel_l2": described["median"], "max_rel_l2": described["max"]}
    return row


def _listed(seeds: list[int]) -> str:
    shown = ", ".join(map(str, seeds[:_MOST_SEEDS_LISTED]))
    return f"{shown}, …" if len(seeds) > _MOST_SEEDS_LISTED else shown
