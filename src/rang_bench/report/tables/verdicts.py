"""Tables of ratios and their verdicts: against the lowest sampler, and against a baseline."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rang_bench.report.runs.rows import Group, Section, Variant
from rang_bench.report.statistics.ratios import FEWEST, Ratio, seed_counts
from rang_bench.report.statistics.scores import holm
from rang_bench.report.tables.scores import group_title, identify
from rang_bench.report.tables.table import ABSENT, Column, Table, number, words
from rang_bench.report.verdicts import sentences
from rang_bench.report.verdicts.focus import Focus
from rang_bench.report.verdicts.standings import Standing

_DEFAULT_BASELINES = ("random_r", "random")
_RATIO = Column(
    "ratio [95% interval]",
    lambda row: sentences.with_interval(Ratio(row["ratio"], row["ratio_low"], row["ratio_high"])),
)


def standings_table(title: str, standings: Sequence[Standing]) -> Table:
    rows = [
        {"on": sentences.subject(standing), "label": standing.names[index]}
        | {"lowest": standing.names[standing.leader], "unit": standing.first.unit.column}
        | _ratio_cells(standing, index, standing.leader)
        | {"seeds_to_tell": standing.seeds_needed.get(index)}
        | _rank_cells(standing, index)
        | {"places": sentences.places(standing, index)}
        for standing in standings
        for index in standing.rivals
    ]
    ranked = [
        Column(
            "wins", lambda row: "{wins} of {problems}".format(**row) if "wins" in row else ABSENT
        ),
        number("p_signed_ranks", "signed-rank p", ".2g"),
    ] * any(standing.generalizes for standing in standings)
    caption = (
        "Over several problems, n is the smallest number of seeds on any of them. The place is a "
        "range where the intervals for all pairs cannot order the samplers. The last column "
        "is a rough guide to the total number of seeds that would give a verdict with 80% "
        "probability, if the ratio and its spread stay as they are."
    )
    if ranked:
        caption += (
            " Wins are the problems on which a sampler beats the one that is lowest overall. The "
            "p-value of the signed-rank test is corrected for all pairs. The verdict depends only "
            "on the confidence interval."
        )
    return Table(
        name=f"verdicts-{standings[0].first.settings['protocol']}",
        title=f"{title}: each sampler against the lowest",
        caption=caption,
        columns=[
            words("on"),
            words("label", "sampler"),
            words("lowest"),
            number("n", spec="d"),
            _RATIO,
            words("verdict"),
            Column("place", lambda row: row["places"]),
            *ranked,
            number("seeds_to_tell", "seeds needed", "d"),
        ],
        rows=rows,
        blocks=[len(standing.rivals) for standing in standings],
    )


def focus_table(title: str, focused: Sequence[Focus]) -> Table:
    rows = []
    for focus in focused:
        standing = focus.standing
        for rival, ratio in focus.ratios.items():
            rows.append(
                {"on": sentences.subject(standing), "label": focus.name}
                | {"rival": standing.names[rival], "unit": standing.first.unit.column}
                | _ratio_cells(standing, focus.own, rival, focus.comparisons)
                | {"comparisons": focus.comparisons}
                | {"p_corrected": np.minimum(ratio.p * focus.comparisons, 1)}
            )
    first = focused[0].standing.first
    return Table(
        name=f"against-rivals-{first.settings['protocol']}",
        title=f"{title}: against each rival",
        caption=f"The ratio is the geometric mean of the sampler's {first.unit.name} divided by "
        "the rival's, so below 1 is better. The confidence interval and the p-value are corrected "
        "only for the comparisons with a sampler in focus (Bonferroni).",
        columns=[
            words("on"),
            words("label", "sampler"),
            words("rival"),
            _RATIO,
            number("p_corrected", "p", ".2g"),
            words("verdict"),
        ],
        rows=rows,
        blocks=[len(focus.ratios) for focus in focused],
    )


def choose_baseline(variants: Sequence[Variant], wanted: str | None) -> Variant:
    for name in filter(None, (wanted, *_DEFAULT_BASELINES)):
        if named := [variant for variant in variants if variant.is_called(name)]:
            return max(named, key=lambda variant: len(variant.runs))
    return variants[0]


def comparison_table(section: Section, group: Group, wanted: str | None) -> Table:
    standing = Standing([group])
    baseline = choose_baseline(group.variants, wanted)
    base = group.variants.index(baseline)
    others = [index for index in range(len(group.variants)) if index != base]
    p = np.array([standing.ratio(index, base).p for index in others])
    by_holm, by_pairs = holm(np.nan_to_num(p, nan=1)), np.minimum(p * standing.comparisons, 1)
    rows = []
    for row, index in enumerate(others):
        (differences,) = standing.differences(index, base)
        signs = np.sign(differences[np.isfinite(differences)])
        rows.append(
            identify(group.variants[index])
            | {"label": standing.names[index], "baseline": baseline.name}
            | _ratio_cells(standing, index, base)
            | {"improvement": (1 - signs.mean()) / 2 if len(signs) else np.nan}
            | {"p": p[row], "p_holm": by_holm[row], "p_all_pairs": by_pairs[row]}
        )
    caption = (
        f"Each row is paired with the baseline, {baseline.name}, on the n seeds that they share. "
        f"The ratio is the geometric mean of the row's {section.score_name} divided by the "
        "baseline's, so below 1 is better. P(better) is the share of seeds on which the row wins. "
        "The 95% confidence interval and the p-value come from a paired t-test on logarithms, "
        f"corrected for every pair of samplers ({standing.comparisons}). The verdict follows from "
        f"the interval, and needs {FEWEST} seeds. Close means that there is no significant "
        f"difference, and that the interval lies within a factor of {standing.margin:.2g}."
    )
    if wanted and not baseline.is_called(wanted):
        caption += f" The chosen baseline, {wanted}, has no runs here."
    return Table(
        name=f"comparison-{group.label}",
        title=f"{group_title(section, group)}: against {baseline.name}",
        caption=caption,
        columns=[
            words("label", "sampler"),
            number("n", spec="d"),
            _RATIO,
            number("improvement", "P(better)", ".2f"),
            number("p_all_pairs", "p", ".2g"),
            words("verdict"),
        ],
        rows=rows,
    )


def _rank_cells(standing: Standing, sampler: int) -> dict[str, Any]:
    if not standing.generalizes:
        return {}
    counts = {"wins": standing.wins(sampler, standing.leader), "problems": len(standing.groups)}
    return counts | {"p_signed_ranks": standing.signed_ranks[sampler, standing.leader]}


def _ratio_cells(
    standing: Standing, sampler: int, other: int, comparisons: int | None = None
) -> dict[str, Any]:
    ratio = standing.ratio(sampler, other, comparisons)
    seeds = seed_counts(standing.differences(sampler, other))
    ends = {"ratio_low": ratio.low, "ratio_high": ratio.high}
    return {"n": seeds.min(), "ratio": ratio.ratio, **ends, "verdict": sentences.verdict(ratio)}
