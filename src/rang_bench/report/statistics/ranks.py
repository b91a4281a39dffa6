"""Rank tests on (draws, samplers) logarithms of scores, where a draw is a problem or a family.

The procedure is that of Demšar (2006), with signed ranks between the pairs: unlike a difference of
mean ranks, they do not depend on which other samplers took part.
"""

import itertools

import numpy as np
from scipy.special import chdtrc

from rang_bench.report.statistics.ratios import ALPHA
from rang_bench.report.statistics.scores import holm, ranks


def friedman(draws: np.ndarray) -> float:
    """The p-value of Friedman's test that no sampler tends to rank above another. Ties count."""
    freedom = draws.shape[1] - 1
    centred = ranks(draws) - (freedom + 2) / 2
    if not centred.any():
        return 1.0
    return float(chdtrc(freedom, freedom * np.sum(centred.sum(axis=0) ** 2) / np.sum(centred**2)))


def signed_ranks(draws: np.ndarray) -> np.ndarray:
    """The (samplers, samplers) p-values of Wilcoxon's test, with Holm's correction over all pairs.

    Among three or more samplers, none is lower than that of Friedman's test.
    """
    from scipy.stats import wilcoxon  # slow, and a report on one problem does without it

    count = draws.shape[1]
    pairs = np.triu_indices(count, 1)
    differences = (draws[:, pairs[0]] - draws[:, pairs[1]]).T
    p = np.ones((count, count))
    p[pairs] = holm([wilcoxon(d[d != 0]).pvalue if d.any() else 1 for d in differences])
    return np.maximum(np.minimum(p, p.T), friedman(draws) if count > 2 else 0)


def groups(p: np.ndarray) -> list[list[int]]:
    """Return groups of samplers, such that two share a group just if they do not differ.

    A group need not be an unbroken stretch of the order by mean rank: signed ranks may separate
    two neighbours, and not separate one of them from a sampler further away.
    """
    alike = p >= ALPHA
    found: list[list[int]] = []
    for pair in itertools.combinations(range(len(p)), 2):
        if alike[pair] and not any(set(pair) <= set(group) for group in found):
            group = list(pair)
            for other in range(len(p)):
                if other not in group and alike[other, group].all():
                    group.append(other)
            found.append(sorted(group))
    return sorted(found)
