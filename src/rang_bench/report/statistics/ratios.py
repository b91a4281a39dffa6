"""Ratios of two samplers' scores, with their intervals and verdicts.

A ratio is a geometric mean, and its interval is Student's, for the paired differences of the
logarithms. The `comparisons` that are made together share the 5% equally (Bonferroni), so that all
of their intervals hold at once. The verdict is read off the interval, and cannot disagree with it.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy.special import stdtr, stdtrit

ALPHA = 0.05
POWER = 0.8
FEWEST = 3
"""Seeds, or problems, for a verdict: two say next to nothing about a spread."""
MOST_SEEDS = 1000
FAILURE = 10.0
"""A diverged run counts as this many times the worst MSE of the finished runs beside it."""
CLOSE = 2.0
"""Two samplers are close if their MSEs are known to lie within this factor of each other."""

Verdict = Literal["better", "worse", "close", "undecided"]
Samples = Sequence[np.ndarray]
"""For each PDE, a (problems, seeds) array of values. It is NaN where a problem lacks the seed."""


@dataclass(frozen=True)
class Ratio:
    """Below 1 is better. What the sample is too small for is NaN."""

    ratio: float
    low: float = math.nan
    high: float = math.nan
    p: float = math.nan
    """Two-sided, before any correction."""
    margin: float = CLOSE
    """`CLOSE` in the unit of the scores."""
    sample: str = "seeds"
    """What there must be more of, if the verdict is undecided."""

    @property
    def verdict(self) -> Verdict:
        if self.high < 1 or self.low > 1:
            return "better" if self.high < 1 else "worse"
        return "close" if self.low > 1 / self.margin and self.high < self.margin else "undecided"


def possible_places(ratios: Iterable[Ratio]) -> tuple[int, int]:
    """Return the best and the worst place that a sampler's ratios to all its rivals allow."""
    verdicts = [ratio.verdict for ratio in ratios]
    return 1 + verdicts.count("worse"), 1 + len(verdicts) - verdicts.count("better")


def logarithms(scores: np.ndarray, failure: float = FAILURE) -> np.ndarray:
    """Of all the scores that are compared. ∞ (diverged) and 0 get finite ones; NaN stays NaN."""
    with np.errstate(divide="ignore"):
        logs = np.log(scores)
    finite = logs[np.isfinite(logs)]
    lowest, highest = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    return np.clip(logs, lowest - math.log(failure), highest + math.log(failure))


def ratio_over_seeds(differences: Samples, comparisons: int, margin: float = CLOSE) -> Ratio:
    """On just these problems, with equal weights: only the seeds are left to chance."""
    if (fewest := seed_counts(differences).min()) < FEWEST:
        return Ratio(_exp(mean_of(differences)) if fewest else math.nan)
    return _student(mean_of(differences), *_standard_error(differences), comparisons, margin)


def ratio_in_families(differences: Samples, comparisons: int, margin: float = CLOSE) -> Ratio:
    """On new problems from these PDEs, in these proportions: a stratified sample (Welch).

    Luck that a PDE's problems owe to a shared seed does not show in their spread. A PDE with one
    problem has no spread, so its distance from the mean stands in, which errs on the wide side.
    """
    mean, means = mean_of(differences), [np.nanmean(of_pde, axis=1) for of_pde in differences]
    sizes = np.array(list(map(len, means)))
    variances = [m.var(ddof=1) if len(m) > 1 else (m[0] - mean) ** 2 for m in means]
    shares = sizes * np.maximum(variances, 1e-24)
    freedom = shares.sum() ** 2 / np.sum(shares**2 / np.maximum(sizes - 1, 1))
    across = _student(mean, math.sqrt(shares.sum()) / sizes.sum(), freedom, comparisons, margin)
    within = ratio_over_seeds(differences, comparisons, margin)
    return replace(within if within.high > across.high else across, sample="problems")


def ratio_over_problems(differences: Samples, comparisons: int, margin: float = CLOSE) -> Ratio:
    """On problems like these, of which they are taken as a sample.

    One PDE's problems resemble each other, so each PDE is one draw, unless there is only one. The
    error is the jackknife's, which is Student's own if the draws have equally many problems.
    """
    mean, means = mean_of(differences), [np.nanmean(of_pde, axis=1) for of_pde in differences]
    draws = means if len(means) > 1 else list(means[0][:, None])
    sizes, sums = np.array([(len(draw), (draw - mean).sum()) for draw in draws]).T
    if sizes.sum() < FEWEST:
        return Ratio(_exp(mean), sample="problems")
    within = ratio_over_seeds(differences, comparisons, margin)
    if len(means) == 1 and math.isnan(within.low) and shares_seeds(differences):
        return within  # all of them may owe their result to one seed's luck
    error = math.sqrt((len(draws) - 1) * np.mean((sums / (sizes.sum() - sizes)) ** 2))
    across = _student(mean, max(error, 1e-12), len(draws) - 1, comparisons, margin)
    # Problems that agree by luck cannot say more than their seeds do.
    wider = within if within.high > across.high else across
    return replace(wider, sample="families" if sizes.max() > 1 else "problems")


def seeds_needed(differences: Samples, comparisons: int, margin: float = CLOSE) -> int | None:
    """The seeds on each problem with which `ratio_over_seeds` decides four times in five.

    It takes the ratio and the spread seen so far for the true ones. None if MOST_SEEDS are too few.
    """
    totals = np.arange(seed_counts(differences).min() + 1, MOST_SEEDS + 1)
    error, freedom = _standard_error(differences, totals[:, None])
    mean, reach = mean_of(differences), _half_width(error, freedom, comparisons)

    def chance_within(bound: np.ndarray) -> np.ndarray:
        return stdtr(freedom, (bound - mean) / error) - stdtr(freedom, (-bound - mean) / error)

    undecided = chance_within(reach) - chance_within(np.clip(math.log(margin) - reach, 0, reach))
    enough = totals[undecided < 1 - POWER]
    return int(enough[0]) if len(enough) else None


def mean_with_interval(samples: Samples, fewest: int) -> tuple[float, float, float]:
    """The 95% interval is over the seeds, and is NaN if a problem has fewer than `fewest`."""
    mean, enough = mean_of(samples), seed_counts(samples).min() >= fewest
    reach = _half_width(*_standard_error(samples), 1) if enough else math.nan
    return mean, mean - reach, mean + reach


def fitted_order(sizes: Sequence[float], scores: np.ndarray) -> tuple[float, float, float]:
    """The p in score ∝ size⁻ᵖ, and its interval, from (sizes, seeds) scores.

    Each seed that has every size gives one slope, since its luck is shared along the sizes.
    """
    whole = scores[:, ~np.isnan(scores).any(axis=0)]
    if not (whole.size and np.all((whole > 0) & (whole < np.inf))):
        return math.nan, math.nan, math.nan
    return mean_with_interval([-np.polyfit(np.log(sizes), np.log(whole), 1)[:1]], FEWEST)


def seed_counts(samples: Samples) -> np.ndarray:
    """How many seeds each problem has."""
    return np.concatenate([np.isfinite(of_pde).sum(axis=1) for of_pde in samples])


def shares_seeds(samples: Samples) -> bool:
    """Whether any two problems of one PDE have a seed in common."""
    return any(np.isfinite(of_pde).sum(axis=0).max() > 1 for of_pde in samples)


def mean_of(samples: Samples) -> float:
    """The mean over seeds, and then over problems."""
    return float(np.concatenate([np.nanmean(of_pde, axis=1) for of_pde in samples]).mean())


def _standard_error(samples: Samples, at_least: np.ndarray | int = 0) -> tuple[Any, Any]:
    """That of `mean_of`, with Satterthwaite's degrees of freedom, given `at_least` so many seeds.

    A seed's luck carries over to the PDE's other problems, so their deviations are summed first.
    """
    variances, counts = [], []
    for of_pde in samples:
        n = np.isfinite(of_pde).sum(axis=1, keepdims=True)
        deviations = (of_pde - np.nanmean(of_pde, axis=1, keepdims=True)) / np.sqrt(n * (n - 1))
        # Never quite zero, so that rounding cannot tell equal scores apart.
        variances.append(max(n.min() * np.sum(np.nansum(deviations, axis=0) ** 2), 1e-24))
        counts.append(n.min())
    seeds = np.maximum(at_least, counts)
    shares = np.divide(variances, seeds)
    total = shares.sum(axis=-1)
    return np.sqrt(total) / sum(map(len, samples)), total**2 / (shares**2 / (seeds - 1)).sum(-1)


def _half_width(error: Any, freedom: Any, comparisons: int) -> Any:
    return -error * stdtrit(freedom, ALPHA / 2 / comparisons)


def _student(mean: float, error: float, freedom: float, comparisons: int, margin: float) -> Ratio:
    reach = _half_width(error, freedom, comparisons)
    p = 2 * float(stdtr(freedom, -abs(mean) / error))
    return Ratio(_exp(mean), _exp(mean - reach), _exp(mean + reach), p, margin)


def _exp(exponent: float) -> float:
    return math.exp(min(max(exponent, -700), 700))
