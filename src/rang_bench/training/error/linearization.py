"""The step δ that makes u + J δ meet the equation and its conditions best, on fresh points."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rang_bench.derivatives import Engine, Term
from rang_bench.derivatives.corrected import residuals_after
from rang_bench.training.error.fresh_points import Draw, Points, bound, condition_points
from rang_bench.training.error.least_squares import LeastSquares

_SCOUTS = 4
"""So many random steps are enough to find the points that the rows say least about."""
_RIDGE = 1e-13
"""As a share of J's norm. It keeps δ small enough for J δ to survive rounding."""
_FIRST_ROWS, _ADDED_ROWS = 1.6, 0.5
"""Interior rows for each column: at first, and in each of the rounds that look for more."""
_FEWEST_ON_A_CONDITION = 200
"""A condition gets twice the points that it was trained on, and at least so many."""
_LOOKED_AT = 6
"""A round chooses among this many times as many points as there are at first."""
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 5
"""One round can miss a thin feature by chance, and each costs a part of the first solve."""
_GENERALIZES = 1.5
"""The rounds end once the residual on new points is below this many times the fitted one."""
_FEWEST_COLUMNS = 600
"""A smaller network gets the rows of one of this size."""
_BLOCK_NUMBERS = 2**23
"""The rows are factored in blocks of this size, which bounds the memory."""
_MOST_NONLINEAR_STEPS = 6
"""They reuse the factor, so they converge in a few steps or not at all."""
_AS_PROMISED = 1.1
"""A true residual within this factor of the linear model's needs no further step."""
_LEAST_PROGRESS = 0.95
"""A further step is kept if it leaves less than this share of the residual."""


class _Source(NamedTuple):
    """A term of the loss, and where its fresh points come from."""

    term: Term
    points: Points | None
    """None if the term is known only at its own."""
    first_count: int


class Linearization:
    """The loss as a function of δ, with its rows factored. The engine's terms must be balanced.

    Only the weights in `columns` may change. `ridge` penalizes δ, if more than rounding calls for.
    """

    def __init__(
        self, engine: Engine, interior: Points, columns: np.ndarray, ridge: float = 0.0
    ) -> None:
        self.engine, self.rng, self._columns = engine, np.random.default_rng(0x0E44), columns
        equation, *conditions = terms = engine.objective.terms
        size = max(len(columns), _FEWEST_COLUMNS)
        self._interior = size / math.sqrt(len(equation.balance))
        self._sources = [_Source(equation, interior, round(_FIRST_ROWS * self._interior))]
        for term in conditions:
            count = min(max(2 * len(term), _FEWEST_ON_A_CONDITION), size)
            self._sources.append(_Source(term, condition_points(term), count))
        # Balanced, each component's rows have the norm of its weight.
        share = len(columns) / len(engine.model.trainable.values)
        norm = math.sqrt(share * sum(term.weight * len(term.balance) for term in terms))
        self.system = LeastSquares(len(columns), max(ridge, _RIDGE * norm))
        self.fitted: list[Term] = []
        self.evaluations = 0
        self._add(self.fresh_terms(1))

    def fresh_terms(self, times: float) -> list[Term]:
        """Return every term, with `times` as many new points as at first where it can have any."""
        terms = []
        for term, points, count in self._sources:
            draw = points.draw(round(times * count), self.rng) if points else None
            terms.append(bound(term, draw, len(draw.points)) if draw else term)
        self.evaluations += len(terms[0])
        return terms

    def refine(self) -> None:
        """Add the points where most residual is left, and those that the rows say least about."""
        for number in range(_MOST_ROUNDS):
            steps = self.widen(np.hstack([self.system.solution(), self.random_steps(_SCOUTS)]))
            draws = [
                (source, source.points.draw(_LOOKED_AT * source.first_count, self.rng))
                for source in self._sources
                if source.points
            ]
            self.evaluations += len(draws[0][1].points)
            scores = np.concatenate([self._scores(source, draw, steps) for source, draw in draws])
            unseen = math.sqrt(scores[:, 0].sum() / _LOOKED_AT)
            if number >= _FEWEST_ROUNDS and unseen < _GENERALIZES * self.system.left:
                return
            self._add(self._chosen(draws, scores))

    def _chosen(self, draws: list[tuple[_Source, Draw]], scores: np.ndarray) -> list[Term]:
        """Choose among all the drawn points at random, each with a chance that its scores give."""
        chances = (scores / (scores.sum(axis=0) + 1e-300)).mean(axis=1) * len(scores) + 1e-300
        order = np.argsort(-chances / self.rng.standard_exponential(len(chances)))
        is_chosen = np.isin(np.arange(len(chances)), order[: round(_ADDED_ROWS * self._interior)])
        terms, start = [], 0
        for source, draw in draws:
            rows = np.flatnonzero(is_chosen[start : start + len(draw.points)])
            if len(rows):  # a likely point stands for less of its place
                taken = draw.take(rows, chances[start + rows].clip(1) ** -0.5)
                terms.append(bound(source.term, taken, source.first_count))
            start += len(draw.points)
        return terms

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """Return δ and the true rows that it leaves. Nonlinear problems reuse the factor."""
        step = self.system.solution()
        rows = self.true_rows(step)
        for _ in range(_MOST_NONLINEAR_STEPS):
            if np.linalg.norm(rows) < _AS_PROMISED * self.system.left:
                break
            gradient = self._pull_back(rows[:, None]) + self.system.ridge**2 * step
            next_rows = self.true_rows(trial := step - self._divide_twice(gradient))
            if not np.linalg.norm(next_rows) < _LEAST_PROGRESS * np.linalg.norm(rows):
                break
            step, rows = trial, next_rows
        return self.widen(step)[:, 0], rows

    def true_rows(self, step: np.ndarray) -> np.ndarray:
        """Return the fitted rows after a step of the columns, without linearizing the equation."""
        rows = [rows_after(self.engine, term, self.widen(step)) for term in self.fitted]
        return np.concatenate(rows)[:, 0]

    def response(self, rows: np.ndarray) -> np.ndarray:
        """Return how δ would move if each column of `rows` were added to the fitted rows."""
        return -self.widen(self._divide_twice(self._pull_back(rows)))

    def random_steps(self, count: int) -> np.ndarray:
        """Return steps of the columns that change the rows by about 1 in every way they can."""
        return self.system.divide(self.rng.standard_normal((len(self._columns), count)))

    def widen(self, steps: np.ndarray) -> np.ndarray:
        """Turn steps of the columns into steps of all the weights."""
        wide = np.zeros((len(self.engine.model.trainable.values), steps.shape[1]))
        wide[self._columns] = steps
        return wide

    def narrow(self, jacobian: np.ndarray) -> np.ndarray:
        """Turn derivatives by all the weights into those by the columns."""
        return jacobian.take(self._columns, axis=1)

    def jacobian(self, terms: Sequence[Term]) -> Iterator[np.ndarray]:
        for block in self.engine.jacobian(self.engine.small_buffer(), terms):
            yield self.narrow(block.numpy())

    def _scores(self, source: _Source, draw: Draw, steps: np.ndarray) -> np.ndarray:
        """Return, in two columns, the square of what each point would leave and its leverage."""
        term = bound(source.term, draw, source.first_count)
        changes, factors = self.engine.changes(term, steps), term.factors(len(term.balance))
        left = self.engine.evaluate(term) + changes[..., 0]
        squares = np.stack([left**2, np.mean(changes[..., 1:] ** 2, axis=2)], axis=1)
        return np.nan_to_num(squares @ factors, posinf=0)

    def _add(self, terms: list[Term]) -> None:
        rows, width = self.engine.rows(terms), len(self._columns)
        if not np.isfinite(rows).all():
            raise FloatingPointError("the residual is not finite at some new points")
        pending, start = list[np.ndarray](), 0
        for piece in filter(len, self.jacobian(terms)):
            pending.append(piece)
            count = sum(map(len, pending))
            if count * width > _BLOCK_NUMBERS or start + count == len(rows):
                block = np.empty((count, width + 1), order="F")
                np.concatenate(pending, out=block[:, :-1])
                block[:, -1] = rows[start : start + count]
                self.system.add(block)
                pending, start = [], start + count
        self.fitted += terms

    def _pull_back(self, rows: np.ndarray) -> np.ndarray:
        """Return Jᵀ · rows. J is made again, which costs less than keeping it."""
        total, start = np.zeros((len(self.engine.model.trainable.values), rows.shape[1])), 0
        for block in self.engine.jacobian(self.engine.small_buffer(), self.fitted):
            total += block.numpy().T @ rows[start : start + len(block)]
            start += len(block)
        return total[self._columns]

    def _divide_twice(self, right: np.ndarray) -> np.ndarray:
        return self.system.divide(self.system.divide(right, transposed=True))


def rows_after(engine: Engine, term: Term, steps: np.ndarray) -> np.ndarray:
    """Return the term's part of `engine.rows()` for u + J δ, for each column δ of `steps`."""
    residuals = residuals_after(engine, term, steps)
    roots = np.sqrt(term.factors(residuals.shape[1]))
    return (residuals * roots[:, None]).reshape(-1, steps.shape[1])
