"""The most probable solution for one weight of the equation, by Levenberg and Marquardt."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rang_bench.training.inverse.chain import Chain, Join, Link
from rang_bench.training.inverse.segment import Segment

_LEASH_OF_UNKNOWNS = 100.0
"""Where nothing else holds an unknown, its standard deviation is this many times its size."""
_SETTLED = 0.02
"""The squared length of a step, in standard deviations, that ends the descent."""
_STALLED = 0.1
"""A step of this squared length ends it too, if it fails. It is counted as error."""
_MOST_STEPS = 30
"""A descent that needs more is left to the next weight, and its distance counts as error."""
_POOR_GAIN, _GOOD_GAIN, _DAMPING_FACTOR = 0.25, 0.6, 6.0
"""The damping changes by this factor if a step gains less, or more, of what it has promised."""


class Point(NamedTuple):
    coefficients: list[np.ndarray]
    """The c of each window."""
    unknowns: np.ndarray

    def moved(self, chain: Chain) -> "Point":
        steps, moves = chain.step()
        pairs = zip(self.coefficients, steps, strict=True)
        return Point([c + step for c, step in pairs], self.unknowns + moves)


@dataclass(frozen=True)
class LogPosterior:
    """Twice the negative log posterior, with the equation as a penalty."""

    segments: Sequence[Segment]
    beliefs: np.ndarray
    """Rows [slopes r] of the priors on the unknowns, where these are all 0."""
    weight: float
    """What a window's equation costs if its residual is as large as its terms."""
    deviations: Mapping[str, float]
    """The σ of each source of noise that has none given."""
    centre: Point
    sizes: np.ndarray
    """The size of each unknown."""
    leash: float = 1.0
    """The strength of a weak pull towards the `centre`, which holds what nothing else does.

    At 1, such a part of the solution has a standard deviation of the solution's own size.
    """

    def cost(self, point: Point) -> float:
        squares = float(np.square(self._belief_rows(point)[:, -1]).sum())
        squares += self.leash * np.square(self._strain(point)).sum() / _LEASH_OF_UNKNOWNS**2
        for k, (segment, c) in enumerate(zip(self.segments, point.coefficients, strict=True)):
            squares += self._pull * np.square(c - self.centre.coefficients[k]).sum()
            squares += self.weight * self.violation(point, k)
            for rows in segment.noisy:
                sigma = self.deviations.get(rows.source, 1.0)
                squares += np.square(rows.slopes @ c + rows.residuals).sum() / sigma**2
        return squares if math.isfinite(squares) else math.inf

    def violation(self, point: Point, k: int) -> float:
        """Return the mean squares of a window's exact terms and of its jump, summed."""
        c, join = point.coefficients[k], self._join(point, k)
        squares = float(np.square(join.residuals).sum()) / self.weight if join else 0.0
        for rows, factor in self.segments[k].exact():
            squares += factor**2 * np.square(rows.residuals(c, point.unknowns)).sum()
        return squares

    def linearized(self, point: Point, damping: float = 0.0) -> Chain:
        pull = self.leash / _LEASH_OF_UNKNOWNS**2
        both = math.sqrt(pull + damping)
        held = np.column_stack([np.diag(both / self.sizes), pull / both * self._strain(point)])
        links = (self._link(point, k, damping) for k in range(len(self.segments)))
        return Chain(links, np.vstack([held, self._belief_rows(point)]))

    @property
    def _pull(self) -> float:
        return self.leash / len(self.segments)

    def _strain(self, point: Point) -> np.ndarray:
        return np.asarray((point.unknowns - self.centre.unknowns) / self.sizes)

    def _belief_rows(self, point: Point) -> np.ndarray:
        return np.column_stack([self.beliefs[:, :-1], self.beliefs @ np.append(point.unknowns, 1)])

    def _link(self, point: Point, k: int, damping: float) -> Link:
        c = point.coefficients[k]
        both = math.sqrt(self._pull + damping / len(self.segments))
        residuals = self._pull / both * (c - self.centre.coefficients[k])
        return Link(np.full(len(c), both), residuals, self._blocks(point, k), self._join(point, k))

    def _blocks(self, point: Point, k: int) -> Iterator[np.ndarray]:
        segment, c = self.segments[k], point.coefficients[k]
        segment.evaluations += len(segment.points)
        for exact, factor in segment.exact():
            block = exact.block(c, point.unknowns)
            block *= factor * math.sqrt(self.weight)
            if not np.isfinite(block).all():
                raise FloatingPointError(f"{exact.term.label} is not finite")
            yield block
        for rows in segment.noisy:
            unread = np.zeros((len(rows.slopes), len(point.unknowns)))
            block = np.column_stack([rows.slopes, unread, rows.slopes @ c + rows.residuals])
            yield block / self.deviations.get(rows.source, 1.0)

    def _join(self, point: Point, k: int) -> Join | None:
        if (join := self.segments[k].join) is None:
            return None
        ours, theirs = point.coefficients[k : k + 2]
        jumps = join.residuals + join.earlier @ ours + join.later @ theirs
        return Join(*(math.sqrt(self.weight) * part for part in (join.earlier, join.later, jumps)))


def descend(objective: LogPosterior, point: Point) -> tuple[Point, Chain, float]:
    """Return the minimum, the undamped factor there, and how far it may still be, in σ."""
    cost, damping = objective.cost(point), 0.0
    chain = objective.linearized(point)
    for _ in range(_MOST_STEPS):
        if chain.promise < _SETTLED:
            if not damping:
                break
            damping, chain = 0.0, objective.linearized(point)
            continue
        trial, trial_cost = _try_step(objective, point, chain, damping, cost)
        gain = (cost - trial_cost) / chain.promise
        if gain > 0:
            point, cost = trial, trial_cost
        elif not damping and chain.promise < _STALLED:
            break
        if gain < _POOR_GAIN:
            damping = max(_DAMPING_FACTOR * damping, _first_damping(objective, point, chain))
        elif gain > _GOOD_GAIN:
            damping /= _DAMPING_FACTOR
        chain = objective.linearized(point, damping)
    if damping:
        chain = objective.linearized(point)
    if objective.cost(last := point.moved(chain)) < cost and chain.promise < _SETTLED:
        return last, chain, 0.0
    return point, chain, math.sqrt(chain.promise)


def _try_step(
    objective: LogPosterior, point: Point, chain: Chain, damping: float, cost: float
) -> tuple[Point, float]:
    """A good step along a curved constraint leaves it, so a second one may lead back to it."""
    trial = point.moved(chain)
    trial_cost = objective.cost(trial)
    if cost - _POOR_GAIN * chain.promise < trial_cost < math.inf:
        try:
            again = trial.moved(objective.linearized(trial, damping))
        except FloatingPointError:
            return trial, trial_cost
        if (again_cost := objective.cost(again)) < trial_cost:
            return again, again_cost
    return trial, trial_cost


def _first_damping(objective: LogPosterior, point: Point, chain: Chain) -> float:
    """Return the damping that would about halve the step."""
    steps, moves = chain.step()
    squares = np.mean([step @ step for step in steps]) + np.square(moves / objective.sizes).sum()
    return chain.promise / float(squares)
