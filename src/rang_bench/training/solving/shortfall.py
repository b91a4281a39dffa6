"""Why a run has missed its tolerance."""

import math
from enum import Enum

import numpy as np

from rang_bench.settings import Settings
from rang_bench.training.error.doubt import Doubt
from rang_bench.training.error.estimate import Estimate
from rang_bench.training.solving.budget import Budget

_ROUNDINGS = 4
"""A network's value is a sum of products, so it is off by at least a few roundings."""


class Shortfall(Enum):
    """Each reason with its message."""

    ILL_POSED = "More steps cannot help until the problem has a unique, stable solution"
    STATEMENT = "More steps cannot help until the problem is stated as its other notes suggest"
    NO_ESTIMATE = "It cannot continue without an error estimate"
    NOISE = "The noise in the observations sets the error, and more steps cannot lower it"
    FAILURE = "It kept its best fit, because a later one failed: {failure}"
    ROUNDING = "Rounding in {dtype} keeps any relative error above about {floor:.0e}"
    BUDGET = "Going on would need train.budget={wanted} or more, and the run had {budget:g}"
    STALLED = "Further steps no longer lower the estimated error"

    @classmethod
    def of(cls, run: Settings, estimate: Estimate, budget: Budget, failure: str) -> "Shortfall":
        """`failure` is the error that a fit has raised, if any has."""
        if estimate.doubt in (Doubt.NOT_UNIQUE, Doubt.UNSTABLE):
            return cls.ILL_POSED
        if estimate.doubt in (Doubt.MISSTATED, Doubt.OVERLOOKED):
            return cls.STATEMENT
        if estimate.doubt is Doubt.NOT_MADE:
            return cls.NO_ESTIMATE
        if estimate.noisy and estimate.doubt not in (Doubt.TOO_FAR, Doubt.UNMET):
            return cls.NOISE
        if failure:
            return cls.FAILURE
        if run.train.goal and run.train.goal < rounding_floor(run):
            return cls.ROUNDING
        return cls.BUDGET if math.isfinite(budget.wanted) else cls.STALLED

    def note(self, run: Settings, budget: Budget, failure: str) -> str:
        wanted = run.train.budget * budget.wanted / budget.total  # fixed windows have one each
        reason = self.value.format(
            failure=failure.rstrip("."),
            dtype=_dtype_of_solution(run),
            floor=rounding_floor(run),
            wanted=math.ceil(wanted) if math.isfinite(wanted) else None,
            budget=run.train.budget,
        )
        return f"The run did not reach train.tolerance={run.train.goal:g}. {reason}."


def rounding_floor(run: Settings) -> float:
    """Return the relative error that no solution of this run can get below."""
    return _ROUNDINGS * float(np.finfo(_dtype_of_solution(run)).eps)


def _dtype_of_solution(run: Settings) -> str:
    return "float64" if run.train.polish else run.dtype
