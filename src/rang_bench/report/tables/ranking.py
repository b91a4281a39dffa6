"""The ranking of samplers across problems."""

from collections.abc import Iterator

import numpy as np

from rang_bench.report.runs.grouping import Section
from rang_bench.report.statistics.ratios import mean_of, mean_with_interval, seed_counts
from rang_bench.report.statistics.scores import SEEDS_FOR_INTERVAL, ranks
from rang_bench.report.tables.table import Table, interval, number, words
from rang_bench.report.verdicts.sentences import reservations
from rang_bench.report.verdicts.standings import Standing, common_groups, comparable

_MOST_COLUMNS = 12
"""With more PDEs, only the CSV file has a column for each."""


def ranking_tables(sections: list[Section]) -> Iterator[Table]:
    """One for each protocol. Errors and residuals are ranked apart."""
    for kin in comparable(sections):
        if groups := common_groups(kin, seeds=1):
            yield _table(Standing(groups), kin)


def _table(standing: Standing, sections: list[Section]) -> Table:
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
    by = (
        ""
        if first.metric == "error"
        else ", by residual"
        if first.unit == "mse"
        else ", by estimate"
    )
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
