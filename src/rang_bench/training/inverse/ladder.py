"""Raises the equation's weight by steps, until a further rise no longer changes the answer.

The observations are in charge at first, so that the equation cannot pull the solution towards a
wrong and smooth one (Ramsay, Hooker, Campbell and Cao 2007).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rang_bench.training.inverse.chain import Chain
from rang_bench.training.inverse.descent import LogPosterior, Point, descend
from rang_bench.training.inverse.segment import Segment

_FIRST_WEIGHT = 10.0
"""For each observation. A residual of 30% of the equation's terms then costs what a σ does."""
_FEWEST_OBSERVATIONS = 20
"""A problem with fewer, or with only priors, starts as if it had so many."""
_RISE = 20.0
"""The factor between two weights. Gauss-Newton follows it in a few steps."""
_MOST_RUNGS = 14
"""The last weight asks for a residual of 1e-9 of the equation's terms, which is near rounding."""
_SETTLED = 0.1
"""A change in the answer, in its standard deviations, that is small enough."""
_BARS_COUNT = 3.0
"""A change of the error bars by 3% counts as much as one of the answer by a tenth of them."""
_STEEPEST_FALL = 4.0
"""An estimated σ may fall by this factor a rung. Less than √_RISE keeps the equation gaining."""
_TIGHTEST = 300.0
"""With several coordinates or an unknown field, the leash starts as strong as the observations, up
to this. A diffusion would otherwise fall to zero, to let the solution follow the noise."""
_LOOSENING, _LOOSEST = 10.0, 0.01
"""The leash would narrow wide bars, so it is let out where no free function needs it."""
_PATIENCE = 3
"""After so many descents in a row that have not converged, a heavier equation will not help."""
_HARMLESS_COST = 10.0
"""An equation that costs less is met well enough, whether or not its cost is rising."""
_HOPELESS_COST = 50.0
"""For each observation. The equation then outweighs them all, and still is not met."""


@dataclass(frozen=True)
class Tally:
    """How well some rows are fitted."""

    squares: float = 0.0
    """The sum of their squares. It is in units of σ where that is given."""
    freedom: float = 0.0
    """Their number, less that of the parameters which they have determined."""
    expected: float = 0.0
    """The least that noise alone would leave in `squares`, in units of σ²."""
    is_noise: bool = True
    """Whether the rows are observations, and not a prior."""

    @property
    def deviation(self) -> float:
        return math.sqrt(self.squares / max(self.freedom, 1e-9))


@dataclass(frozen=True)
class Rung:
    """The answer for one weight of the equation."""

    objective: LogPosterior
    point: Point
    unsettled: float
    """How far the minimum may still be, in standard deviations."""
    values: np.ndarray
    """(windows, n, outputs): u at the points on which it is judged."""
    variances: np.ndarray
    """(windows, outputs): its mean variance there."""
    errors: np.ndarray
    """The standard deviation of each unknown."""
    tallies: dict[tuple[str, bool], Tally]
    """By the name of the series or field, and by whether its σ is estimated."""
    violations: np.ndarray
    """What each window's exact terms cost."""

    def change_to(self, other: "Rung", judged: np.ndarray) -> float:
        """Return the largest change in the answer or in its bars, in standard deviations.

        An output may have infinitely many degrees of freedom, and every rung then takes away some
        more of its variance. So it may move by as much as that explains.
        """
        moves = np.abs(other.point.unknowns - self.point.unknowns) / self.errors
        changes = [*moves, *(_BARS_COUNT * np.abs(np.log(other.errors / self.errors)))]
        before, after = (rung.variances.mean(axis=0)[judged] for rung in (self, other))
        shifts = np.square(other.values - self.values).mean(axis=(0, 1))[judged]
        unexplained = (shifts - (before - after).clip(0)).clip(0) / before
        changes += [*np.sqrt(unexplained), *np.abs(np.log(after / before) / 2)]
        for name, sigma in self.objective.deviations.items():
            if self.tallies[name, True].is_noise:
                changes.append(
                    _BARS_COUNT * abs(math.log(other.objective.deviations[name] / sigma))
                )
        return max(float(np.nan_to_num(changes).max(initial=0)), self.unsettled, other.unsettled)


def climb(
    first: LogPosterior, floors: Mapping[str, float], judged: np.ndarray
) -> tuple[list[Rung], list[float]]:
    """Return the rungs, and for each but the last by how much the next one changes the answer.

    `first` has the starting point as its centre, and the first guesses of the σ that are not
    given. `floors` has the least that each of those may become. `judged` picks the outputs that
    must settle.
    """
    segments = first.segments
    count = sum(rows.count for s in segments for rows in s.noisy if rows.series)
    count = max(count, _FEWEST_OBSERVATIONS)
    has_field = any(rows.series is None for rows in segments[0].noisy)
    leash = min(count, _TIGHTEST) if has_field or len(segments[0].domain.bounds) > 1 else 1.0
    objective = replace(first, weight=_FIRST_WEIGHT * count / len(segments), leash=leash)
    rungs, changes = [_solve(objective)], list[float]()
    while len(rungs) < _MOST_RUNGS:
        rungs.append(_solve(_next(rungs[-1], floors)))
        changes.append(rungs[-2].change_to(rungs[-1], judged))
        if (changes[-1] < _SETTLED and len(rungs) > 2) or _is_locked(rungs, changes, count):
            break
        if len(rungs) > _PATIENCE and all(rung.unsettled > 1 for rung in rungs[-_PATIENCE:]):
            break
    return rungs, changes


def _is_locked(rungs: Sequence[Rung], changes: Sequence[float], count: int) -> bool:
    """Return whether the basis can meet the equation no better.

    The equation's cost rises while it takes over from the observations, and then falls. If it rises
    again, it is that of the basis' own error, which would pull the answer further astray.
    """
    costs = np.array([rung.violations.sum() for rung in rungs])
    has_fallen = (np.diff(costs[:-1]) < 0).any()
    rises_again = has_fallen and costs[-1] > max(math.sqrt(_RISE) * costs[-2], _HARMLESS_COST)
    return bool((rises_again and changes[-1] > min(changes)) or costs[-1] > _HOPELESS_COST * count)


def _next(rung: Rung, floors: Mapping[str, float]) -> LogPosterior:
    objective, deviations = rung.objective, {}
    for name, old in objective.deviations.items():
        deviations[name] = max(
            rung.tallies[name, True].deviation, old / _STEEPEST_FALL, floors[name]
        )
    sizes = np.maximum(objective.sizes, np.abs(rung.point.unknowns))
    loosest = _LOOSEST if objective.segments[0].is_closed else 1.0
    weight, leash = _RISE * objective.weight, max(objective.leash / _LOOSENING, loosest)
    return replace(
        objective, weight=weight, deviations=deviations, centre=rung.point, sizes=sizes, leash=leash
    )


def _solve(objective: LogPosterior) -> Rung:
    segments, point = objective.segments, objective.centre
    for segment, c in zip(segments, point.coefficients, strict=True):
        segment.rescale(c, point.unknowns)
    point, chain, unsettled = descend(objective, point)
    harmless = 1 / objective.weight
    pairs = zip(segments, point.coefficients, strict=True)
    if sum(segment.add_points(c, point.unknowns, harmless) for segment, c in pairs):
        point, chain, unsettled = descend(objective, point)
    return _judge(objective, point, chain, unsettled)


def _judge(objective: LogPosterior, point: Point, chain: Chain, unsettled: float) -> Rung:
    segments: Sequence[Segment] = objective.segments
    variances, tallies = [], dict[tuple[str, bool], Tally]()
    for k, root in chain.roots():
        segment, c, whole = segments[k], point.coefficients[k], root.whole
        variances.append(segment.variances(whole))
        for rows in segment.noisy:
            if rows.count and (rows.series or rows.source):
                key = (rows.series.name if rows.series else rows.source, bool(rows.source))
                sigma, old = objective.deviations.get(rows.source, 1.0), tallies.get(key, Tally())
                squares = np.square(rows.slopes @ c + rows.residuals).sum()
                response = rows.slopes @ whole / sigma
                hat = response @ response.T
                freedom = rows.count - hat.trace()
                expected = freedom - hat.trace() + np.square(hat).sum()
                tallies[key] = Tally(
                    old.squares + squares,
                    old.freedom + freedom,
                    old.expected + expected,
                    rows.series is not None,
                )
    values = [s.values + s.slopes @ c for s, c in zip(segments, point.coefficients, strict=True)]
    errors = np.linalg.norm(chain.shared_root(), axis=1)
    violations = [objective.weight * objective.violation(point, k) for k in range(len(segments))]
    return Rung(
        objective,
        point,
        unsettled,
        np.array(values),
        np.array(variances[::-1]),
        errors,
        tallies,
        np.array(violations),
    )
