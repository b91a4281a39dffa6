"""The paper beside our runs: a verdict on each of its claims, and our medians over its own."""

import math
from collections import Counter
from collections.abc import Sequence

from maintenance.study.parts import code, variant_of
from rang_bench.report.figures.forest import STANDING_KEY, Key, Panel, panel_of
from rang_bench.report.runs.rows import Group, Section, Variant
from rang_bench.report.statistics.ratios import FEWEST, Ratio, Verdict
from rang_bench.report.statistics.scores import median_interval
from rang_bench.report.verdicts import sentences
from rang_bench.report.verdicts.standings import Standing

Claims = dict[str, list[tuple[str, str]]]
"""For each claim, its pairs: the sampler said to be better, and its rival."""

PAPER_CLAIMS: Claims = {
    "Resampling beats fixed nodes": [(f"{name}_r", name) for name in ("random", "lhs", "ff")],
    "FF and Hammersley beat random and LHS": [
        (even, uneven) for even in ("ff", "hammersley") for uneven in ("random", "lhs")
    ],
    "RANG beats FF-R": [("rang", "ff_r")],
    "Memory helps": [("rang_m", "rang")],
}
WORDS: dict[Verdict, str] = {"better": "confirmed", "worse": "contradicted"}
KEY: Key = {**STANDING_KEY, **WORDS}


def claim_panels(sections: Sequence[Section], claims: Claims) -> tuple[list[Panel], list[Panel]]:
    """Over all problems, and on each that has enough seeds of every sampler named.

    The pairs were fixed before any run, so a panel's intervals allow for just those.
    """
    pairs = [pair for of_claim in claims.values() for pair in of_claim]
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    groups = []
    for section in sections:
        rows = [variant for name in names if (variant := variant_of(section, name))]
        if len(rows) == len(names) and Group(rows).common_seeds >= FEWEST:
            groups.append(Group(rows))

    def panel(standing: Standing) -> Panel:
        ratios = {
            _row((a, b)): standing.ratio(names.index(a), names.index(b), len(pairs))
            for a, b in pairs
        }
        return Panel(panel_of(standing).title, ratios)

    overall = [Standing(groups)] if len(groups) > 1 else []
    if len(groups) >= FEWEST:
        overall.append(Standing(groups, generalizes=True))
    return list(map(panel, overall)), [panel(Standing([group])) for group in groups]


def claim_sentences(overall: list[Panel], each: list[Panel], claims: Claims) -> str:
    lines = []
    for claim, pairs in claims.items() if each else ():
        parts = [f"On {_subject(panel)}: {_outcome(panel, pairs)}." for panel in overall]
        for verdict, test in zip(WORDS, (all, any), strict=True):
            where = [
                _subject(panel)
                for panel in each
                if test(panel.ratios[_row(pair)].verdict == verdict for pair in pairs)
            ]
            if where:
                parts.append(f"Taken alone, {WORDS[verdict]} on {sentences.listed(where)}.")
        lines.append(f"- **{claim}.** {' '.join(parts) or 'There are too few seeds to say.'}")
    return "\n".join(lines) or "The record has too few runs to judge them."


def median_over(variant: Variant, figure: float) -> Ratio:
    """With the 95% interval of our median or, where the seeds are too few for one, their range."""
    low, high = median_interval(variant.scores)
    if math.isnan(low):
        low, high = variant.summary["min"], variant.summary["max"]
    return Ratio(variant.summary["median"] / figure, low / figure, high / figure)


def median_panels(sections: Sequence[Section]) -> list[Panel]:
    panels = []
    for section in sections:
        if rows := [variant for variant in section.variants if variant.published]:
            ratios = {v.sampler: median_over(v, v.published["median"]) for v in rows}
            seeds = sentences.span([len(variant.runs) for variant in rows], "seed")
            panels.append(Panel(f"{section.pde}\n{seeds}", ratios))
    return panels


def median_sentences(panels: list[Panel], sections: Sequence[Section]) -> str:
    cells = [(r, name, _subject(panel)) for panel in panels for name, r in panel.ratios.items()]
    if not cells:
        return "The record has no runs at the paper's settings."
    near = sum(0.5 <= ratio.ratio <= 2 for ratio, _, _ in cells)
    covered = sum(ratio.low <= 1 <= ratio.high for ratio, _, _ in cells)
    ends = [
        f"{sentences.with_interval(ratio)} for {code(name)} on {pde}"
        for ratio, name, pde in (pick(cells, key=lambda cell: cell[0].ratio) for pick in (min, max))
    ]
    counts = [len(v.runs) for section in sections for v in section.variants if v.published]
    seeds = sentences.span(counts, "seed")
    return (
        f"Of our {len(cells)} medians, on {seeds}, {near} are within a factor of 2 of the paper's, "
        f"and the intervals of {covered} include it. The ratios run from {ends[0]} to {ends[1]}."
    )


def _row(pair: tuple[str, str]) -> str:
    return " / ".join(pair)


def _subject(panel: Panel) -> str:
    return panel.title.partition("\n")[0]


def _outcome(panel: Panel, pairs: list[tuple[str, str]]) -> str:
    ratios = [panel.ratios[_row(pair)] for pair in pairs]
    counts = Counter(WORDS.get(ratio.verdict) or sentences.verdict(ratio) for ratio in ratios)
    if len(pairs) == 1:
        return f"{next(iter(counts))}, {sentences.with_interval(ratios[0])}"
    shares = {words: "all" if n == len(pairs) else f"{n} of" for words, n in counts.items()}
    return " and ".join(
        f"{words} for {share} {len(pairs)} pairs" for words, share in shares.items()
    )
