"""Observations with noise, which the correction must not fit."""

import math
from dataclasses import replace

import numpy as np

from rang_bench.derivatives import Engine, Term
from rang_bench.training.error.linearization import Linearization

_FEWEST = 5
"""Fewer observations cannot check each other, and are taken as exact."""
_CHECKED_ROWS = 200


def has_noise(linear: Linearization) -> bool:
    """Whether the correction fails to come nearer to an observation that it was not fitted to."""
    if sum(len(term) for term in linear.fitted if term.kind == "data") < _FEWEST:
        return False
    misfit, leverage, change = leverages(linear)
    left_out = (misfit + change) / np.maximum(1 - leverage, 1e-12)
    return bool(np.median(np.abs(left_out)) > 0.5 * np.median(np.abs(misfit)))


def leverages(linear: Linearization) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For some of the observations' rows: their values, their leverages, and what δ adds."""
    data = [term for term in linear.fitted if term.kind == "data"]
    misfit, start, kept = linear.engine.rows(data), 0, []
    stride = math.ceil(len(misfit) / _CHECKED_ROWS) | 1
    for block in linear.jacobian(data):
        kept.append(block[-start % stride :: stride].copy())
        start += len(block)
    rows = np.concatenate(kept)
    leverage = np.square(linear.system.divide(rows.T, transposed=True)).sum(axis=0)
    return misfit[::stride], leverage, rows @ linear.system.solution()[:, 0]


def weigh_as_noise(engine: Engine, terms: list[Term]) -> float:
    """Give the row of every observation the same noise, and return that.

    It is the size of the other terms' rows, so that neither side is met at the other's cost.
    """
    rows = engine.rows([term for term in terms if term.kind != "data"])
    noise, conditions = math.sqrt(np.mean(rows**2)), []
    data = {term: engine.evaluate(term) ** 2 for term in terms if term.kind == "data"}
    # A small term takes the variance of all. Balanced, they are in the same units.
    shared = np.concatenate([(squares * term.balance).ravel() for term, squares in data.items()])
    for term in engine.objective.conditions:
        if term in data:
            own = len(term) >= _FEWEST
            variances = data[term].mean(axis=0) if own else shared.mean() / np.array(term.balance)
            balance = tuple(1 / (variances + 1e-300))
            term = replace(term, weight=len(term) * noise**2, balance=balance, has_own_scale=True)
        conditions.append(term)
    engine.set_conditions(conditions)
    return noise
