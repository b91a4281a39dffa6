"""A standing in plain words."""

import math
from collections.abc import Callable, Sequence

from rang_bench.display import counted
from rang_bench.report.runs.rows import Section
from rang_bench.report.statistics.ratios import FEWEST, MOST_SEEDS, Ratio, seed_counts, shares_seeds
from rang_bench.report.verdicts.standings import SOLVED, Standing
from rang_bench.train_settings import is_sampling

_MOST_NAMED = 8
_MOSTLY_SOLVED = 0.8
"""If the leader solves a smaller share of the problems, a mean error says too little alone."""
Mark = Callable[[str], str]
"""Sets a sampler's name off from the words around it."""


def subject(standing: Standing) -> str:
    """What it is about, to follow "On"."""
    if (count := len(standing.groups)) == 1:
        return standing.groups[0].title
    if not standing.generalizes:
        return f"these {count:,} problems"
    families = len(standing.scores)
    if standing.same_families:
        same = " with the same seeds" if shared_luck(standing) else ""
        return f"new problems from these {families} families{same}"
    if 1 < families < count:
        return f"families like these {families}"
    return f"problems like these {count:,}"


def shared_luck(standing: Standing) -> str:
    if not (standing.same_families and shares_seeds([s[:, 0] for s in standing.scores.values()])):
        return ""
    return (
        "The problems of a family share their seeds, so other seeds may give another verdict on "
        "new problems. To rule that out, give each problem a seed of its own."
    )


def seed_count(standing: Standing) -> str:
    """Those that the leader shares with the others."""
    pairs = (standing.differences(rival, standing.leader) for rival in standing.rivals)
    return span([count for differences in pairs for count in seed_counts(differences)], "seed")


def verdict(ratio: Ratio) -> str:
    return f"too few {ratio.sample} to say" if ratio.verdict == "undecided" else ratio.verdict


def verdicts(standing: Standing, mark: Mark = str) -> str:
    if all(v.diverged == len(v.runs) for group in standing.groups for v in group.variants):
        return f"On {subject(standing)}, every run diverged."
    place = subject(standing) + ("" if standing.generalizes else f" ({seed_count(standing)})")
    if standing.lacks_seeds:
        return (
            f"On {place}, there is no verdict: the samplers need at least {FEWEST} seeds in common."
        )
    leader, score = mark(standing.names[standing.leader]), standing.first.unit.name
    if len(standing.judged("worse")) == len(standing.rivals):
        index, ratio = next(iter(standing.rivals.items()))
        return (
            f"On {place}, {leader} is the best: the {'next' if standing.names[2:] else 'other'}, "
            f"{mark(standing.names[index])}, has {with_interval(ratio)} times its {score}."
        )

    def named(rivals: list[int]) -> str:
        """A lone rival comes with its ratio."""
        names, ratio = listed([mark(standing.names[i]) for i in rivals]), standing.rivals[rivals[0]]
        plain = len(rivals) > 1 or math.isnan(ratio.low)
        return names if plain else f"{names} ({with_interval(ratio)} times the {score})"

    parts = [f"On {place}, {leader} has the lowest {score}."]
    if close := standing.judged("close"):
        parts.append(
            f"It is close to {named(close)}: there is no significant difference, and they lie "
            f"within a factor of {standing.margin:.2g}."
        )
    if worse := standing.judged("worse"):
        parts.append(f"It is significantly better than {named(worse)}.")
    if better := standing.judged("better"):
        parts.append(f"Counting only the seeds that they share, it is worse than {named(better)}.")
    if undecided := standing.judged("undecided"):
        too_few = verdict(standing.rivals[undecided[0]])
        parts.append(f"There are {too_few} how it compares with {named(undecided)}.")
    return " ".join(parts)


def in_brief(standings: Sequence[Standing], mark: Mark = str) -> str:
    """On a large study: who leads, and how sure that is in the last two standings that can tell.

    The leader is set against the best sampler from a plugin, which is what a newcomer asks about.
    """
    whole = standings[-1]
    names, score, places = list(map(mark, whole.names)), whole.first.unit.name, list(whole.rivals)
    plugins = [
        index for index in places if "sampler.source" in whole.variants_of(index)[0].settings
    ]
    rival = (plugins or places)[0]
    leader, name, count = names[whole.leader], names[rival], len(whole.groups)
    families = f" from {len(whole.scores)} families" * (1 < len(whole.scores) < count)
    telling = [standing for standing in standings[-2:] if not standing.lacks_seeds]
    best, worst = (telling or [whole])[-1].places(rival)
    doubt = f" (the data allow any place from {best} to {worst})" if best < worst else ""
    parts = [
        f"Over {count:,} problems{families}, {leader} has the lowest {score}, and it wins on "
        f"{whole.wins(whole.leader, rival):,} of {count:,} against {name}, which is in place "
        f"{places.index(rival) + 2} of {len(names)}{doubt}."
    ]
    if whole.has_errors and whole.solved(whole.leader, SOLVED[0]) < _MOSTLY_SOLVED * count:
        parts.insert(0, _solved(whole, [whole.leader, rival], mark))
    for standing in telling or [whole]:
        if standing.lacks_seeds:
            parts.append(verdicts(standing, mark))
            continue
        worse = [names[index] for index in standing.judged("worse")]
        rest = [names[index] for index in places if names[index] not in worse]
        parts.append(
            f"On {subject(standing)}, {name} has {with_interval(standing.rivals[rival])} times the "
            f"{score} of {leader}, and {leader} is {_lead(worse, rest)}."
        )
    return " ".join(parts)


def _solved(standing: Standing, samplers: Sequence[int], mark: Mark) -> str:
    def counts(error: float) -> str:
        return listed(
            [f"{mark(standing.names[i])} on {standing.solved(i, error):,}" for i in samplers]
        )

    rough, fine = SOLVED
    return (
        f"Many runs fail. Of {len(standing.groups):,} problems, a relative L2 error of {rough:.0e} "
        f"is reached by {counts(rough)}, and one of {fine:.0e} by {counts(fine)}."
    )


def _lead(beaten: list[str], rest: list[str]) -> str:
    if not beaten:
        return "not significantly better than any other sampler"
    if not rest:
        return "significantly better than every other sampler"
    if len(rest) <= len(beaten):
        return f"significantly better than all but {listed(rest)}"
    return f"significantly better than only {listed(beaten)}"


def places(standing: Standing, sampler: int) -> str:
    """Return the places that the data allow a sampler, such as "3 to 7", for a table."""
    best, worst = standing.places(sampler)
    return f"{best} to {worst}" if best < worst else str(best)


def divergences(standing: Standing, mark: Mark = str) -> str:
    counts = []
    for index, name in enumerate(standing.names):
        variants = standing.variants_of(index)
        if diverged := sum(variant.diverged for variant in variants):
            counts.append(f"{mark(name)} in {diverged} of {sum(len(v.runs) for v in variants)}")
    return f"Some runs diverged: {listed(counts)}." if counts and not standing.generalizes else ""


def prospects(standing: Standing, mark: Mark = str) -> str:
    """What more seeds would tell."""
    needed = [(n, mark(standing.names[index])) for index, n in standing.seeds_needed.items()]
    parts = []
    if estimates := [f"{n} for {name}" for n, name in sorted(p for p in needed if p[0])]:
        each = " on each problem" if len(standing.groups) > 1 else ""
        parts.append(f"A verdict would take roughly this many seeds{each}: {listed(estimates)}.")
    if hopeless := [name for n, name in needed if n is None]:
        parts.append(f"Even {MOST_SEEDS:,} seeds would give no verdict on {listed(hopeless)}.")
    return " ".join(parts)


def reservations(standing: Standing, sections: Sequence[Section]) -> str:
    """What a standing over all problems has chosen from the sections, and what it has left out."""
    used = {group.variants[0].problem: group for group in standing.groups}
    offered = {groups[0].variants[0].problem: groups for s in sections for groups in s.problems}
    chosen = [group.title for problem, group in used.items() if len(offered[problem]) > 1]
    adapted = {
        key
        for across in map(standing.variants_of, range(len(standing.names)))
        for variant in across
        for key, value in variant.settings.items()
        if is_sampling(key) and value != across[0].settings.get(key)
    }
    absent = sorted({v.name for s in sections for v in s.variants} - set(standing.names))
    absent += [groups[0].title for problem, groups in offered.items() if problem not in used]
    rows = zip(standing.names, standing.groups[0].variants, strict=True)
    moving = [name for name, row in rows if row.settings.get("train.resample_conditions")]
    if len(moving) == len(standing.names):
        moving = []
    sentences = {
        "Only these samplers also move the conditions' points": moving,
        "Where a problem has several settings, those with the most runs are used": chosen,
        "These settings are not the same on every problem": sorted(adapted),
        "These are left out for lack of runs in common": absent,
    }
    return " ".join(f"{start}: {listed(end)}." for start, end in sentences.items() if end)


def listed(items: Sequence[str]) -> str:
    if len(items) > _MOST_NAMED + 1:
        items = [*items[:_MOST_NAMED], f"{len(items) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def span(counts: Sequence[int], noun: str) -> str:
    low, high = min(counts), max(counts)
    return f"{low} to " * int(low < high) + counted(high, noun)


def with_interval(ratio: Ratio) -> str:
    if math.isnan(ratio.low):
        return "–" if math.isnan(ratio.ratio) else figure(ratio.ratio)
    return f"{figure(ratio.ratio)} [{figure(ratio.low)}, {figure(ratio.high)}]"


def figure(ratio: float) -> str:
    """Two digits, three in the hundreds, or as many as show on which side of 1 it lies."""
    roundings = (float(f"{ratio:.{n}g}") for n in range(3 if 100 <= ratio < 1000 else 2, 10))
    rounded = next((value for value in roundings if value != 1), 1.0)
    return f"{rounded:,.10g}" if 1e-4 <= rounded < 1e6 else f"{rounded:.1e}"
