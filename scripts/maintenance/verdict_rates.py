"""How often the report's verdicts are wrong, on made-up studies whose truth is known.

Prints the tables of docs/results/checks.md: `python scripts/maintenance/verdict_rates.py`.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from rang_bench.report.runs.palette import Style
from rang_bench.report.runs.rows import Group, Variant
from rang_bench.report.statistics.ranks import friedman
from rang_bench.report.statistics.ratios import ALPHA
from rang_bench.report.verdicts.standings import Standing

Noise = Callable[[np.random.Generator, int, int], np.ndarray]
"""(samplers, seeds) logarithms of scores with equal means. NaN was not run, and ∞ diverged."""
_STUDIES = 1000
_STUCK = np.log(1e4)


def _normal(rng: np.random.Generator, samplers: int, seeds: int) -> np.ndarray:
    return 0.7 * rng.normal(size=(samplers, seeds)) + 0.3 * rng.normal(size=seeds)


def _unequal_seeds(rng: np.random.Generator, samplers: int, seeds: int) -> np.ndarray:
    counts = rng.integers(seeds, 2 * seeds + 1, (samplers, 1))
    return np.where(np.arange(2 * seeds) < counts, _normal(rng, samplers, 2 * seeds), np.nan)


def _one_gets_stuck(rng: np.random.Generator, samplers: int, seeds: int) -> np.ndarray:
    logs = _normal(rng, samplers, seeds)
    logs[0] += _STUCK * ((rng.random(seeds) < 0.1) - 0.1)
    return logs


NOISES: dict[str, Noise] = {
    "log-normal": _normal,
    "spreads that differ tenfold": lambda r, k, n: _normal(r, k, n) * np.geomspace([0.3], [3], k),
    "heavy tails (Student's, 2 degrees)": lambda r, k, n: r.standard_t(2, (k, n)),
    "a fifth diverge": lambda r, k, n: np.where(r.random((k, n)) < 0.2, np.inf, _normal(r, k, n)),
    "unequal seeds, up to twice as many": _unequal_seeds,
    "half are stuck 10⁴ higher": lambda r, k, n: (
        _normal(r, k, n) + _STUCK * r.integers(2, size=(k, n))
    ),
    "one sampler alone is stuck, on a tenth": _one_gets_stuck,
}


def standing_of(
    problems: Sequence[np.ndarray], generalizes: bool = False, each: int = 1
) -> Standing:
    """From each problem's (samplers, seeds) logarithms. The samplers are called s0, s1, …

    Each PDE has `each` of the problems, in their order.
    """
    groups = []
    for number, logs in enumerate(problems):
        variants = []
        for index, row in enumerate(np.exp(np.where(np.isinf(logs), logs, logs.clip(-600, 600)))):
            runs = [
                {"seed": seed} | ({"mse": score} if score < np.inf else {})
                for seed, score in enumerate(row.tolist())
                if score >= 0
            ]
            settings = {"pde": f"p{number // each}", "sampler": f"s{index}"}
            variants.append(Variant(runs, settings, Style("black", "o")))
        groups.append(Group(variants))
    return Standing(groups, generalizes)


def miss_rate(
    noise: Noise,
    pdes: int,
    samplers: int,
    seeds: int,
    generalizes: bool,
    each: int = 1,
    studies: int = _STUDIES,
) -> float:
    """The share of studies in which any interval misses its truth.

    The samplers are equally good, where choosing a leader misleads most. Over several PDEs each
    has its own strengths, which cancel on these PDEs or, with `generalizes`, only on average.
    A PDE has `each` problems, which share its strengths and most of each seed's luck.
    """
    rng, misses = np.random.default_rng(0), 0
    for _ in range(studies):
        strengths = rng.normal(size=(pdes, samplers, 1))
        strengths -= 0 if generalizes else strengths.mean(axis=0)
        shared = [noise(rng, samplers, seeds) + own for own in strengths]
        if each > 1:
            shared = [p + 0.2 * rng.normal(size=p.shape) for p in shared for _ in range(each)]
        standing = standing_of(shared, generalizes, each)
        misses += any(ratio.low > 1 or ratio.high < 1 for ratio in standing.rivals.values())
    return misses / studies


def leaderboard_rates(
    noise: Noise,
    same_families: bool,
    shared_luck: bool = False,
    shape: tuple[int, int, int] = (20, 6, 6),
    studies: int = _STUDIES // 2,
) -> tuple[float, float]:
    """The shares of studies in which any interval, and any rank test, finds a false difference.

    `shape` is the families, the problems of each, and the samplers. A problem has one seed. Each
    family has its own strengths, which cancel over these families or else only on average.
    With `shared_luck`, half of the noise's variance is the same on all of a family's problems.
    """
    families, each, samplers = shape
    rng, by_intervals, by_ranks = np.random.default_rng(0), 0, 0
    for _ in range(studies):
        strengths = rng.normal(size=(families, samplers, 1))
        strengths -= strengths.mean(axis=0) if same_families else 0
        problems = []
        for own in strengths:
            luck = noise(rng, samplers, 1) if shared_luck else 0
            problems += [own + luck + noise(rng, samplers, 1) for _ in range(each)]
        standing = Standing(standing_of(problems, each=each).groups, True, same_families)
        by_intervals += any(ratio.low > 1 or ratio.high < 1 for ratio in standing.rivals.values())
        by_ranks += bool(friedman(standing.draws) < ALPHA and standing.signed_ranks.min() < ALPHA)
    return by_intervals / studies, by_ranks / studies


def after_more_seeds(
    noise: Noise, ratio: float, pdes: int, seeds: int, studies: int = _STUDIES
) -> tuple[float, ...]:
    """Three samplers, of which s1 and s2 are `ratio` and 100 times as bad as s0.

    Returns the share of studies that decide between s0 and s1 at once; among the others with an
    estimate of up to 100 seeds, its median and the share that then decide; and the shares of all
    that end with a difference, and with "close".
    """
    rng, at_once, estimates, verdicts = np.random.default_rng(0), 0, [], Counter[str]()
    for _ in range(studies):
        logs = [noise(rng, 3, 100) + np.log([[1.0], [ratio], [100.0]]) for _ in range(pdes)]
        first = standing_of([of_pde[:, :seeds] for of_pde in logs])
        if (verdict := first.ratio(1, 0).verdict) != "undecided":
            at_once += 1
        elif first.leader < 2 and (total := first.seeds_needed[1 - first.leader] or 101) <= 100:
            estimates.append(total)
            verdict = standing_of([of_pde[:, :total] for of_pde in logs]).ratio(1, 0).verdict
        verdicts[verdict] += 1
    then = (studies - verdicts["undecided"] - at_once) / len(estimates)
    ends = (verdicts["better"] + verdicts["worse"]) / studies, verdicts["close"] / studies
    return at_once / studies, float(np.median(estimates)), then, *ends


def main() -> None:
    designs = [(1, 3, 3, False, 1), (1, 6, 8, False, 1), (1, 10, 10, False, 1)]
    designs += [(n, 3, 3, like, each) for n, each in ((9, 1), (3, 10)) for like in (False, True)]
    print("PDEs, samplers, seeds, like them, problems of each:", *designs)
    for name, noise in NOISES.items():
        print(f"| {name} |", *(f"{miss_rate(noise, *design):.1%} |" for design in designs))
    names, scopes = list(NOISES), [(True, False), (True, True), (False, True)]
    for name in *names[:4], names[-1]:
        found = (leaderboard_rates(NOISES[name], *scope) for scope in scopes)
        print(f"| {name} |", *("{:.1%}, {:.1%} |".format(*pair) for pair in found))
    cases = [(names[0], ratio, 1, 8) for ratio in (1, 1.5, 2, 3)] + [(names[0], 1.4, 9, 3)]
    for name, ratio, pdes, seeds in [*cases, (names[2], 3, 1, 8), (names[3], 3, 1, 8)]:
        rates = after_more_seeds(NOISES[name], ratio, pdes, seeds)
        text = "{:.1%} | {:.0f} | {:.0%} | {:.1%} | {:.1%}".format(*rates)
        print(f"| {name} | {pdes} × {seeds} | {ratio} | {text} |")


if __name__ == "__main__":
    main()
