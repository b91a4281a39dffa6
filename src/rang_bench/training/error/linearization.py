"""The step δ that makes u + J δ meet the equation and its conditions best, on fresh points."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rang_bench.derivatives import Engine, Term
from rang_bench.derivatives.corrected import residuals_after
from rang_bench.geometry import Domain
from rang_bench.training.error.fresh_points import (
    ConditionPoints,
    Draw,
    InteriorPoints,
    bound,
    condition_points,
)
from rang_bench.training.error.least_squares import LeastSquares

SAMPLES = 4
"""Random steps that stand for what is not known."""
_RIDGE = 1e-13
"""As a share of J's norm. It keeps δ small enough for J δ to survive rounding."""
_FIRST_ROWS, _ADDED_ROWS = 1.6, 0.5
"""Interior rows for each column: at first, and in each of the rounds that look for more."""
_LOOKED_AT = 6
"""A round chooses among this many times as many points as there are at first."""
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 5
_GENERALIZES = 1.5
"""The rounds end once the residual on new points is below this many times the fitted one."""
_FEWEST_COLUMNS = 600
"""A smaller network gets the rows of one of this size."""
_BLOCK_NUMBERS = 2**23
_MOST_NONLINEAR_STEPS = 6


class Linearization:
    """The loss as a function of δ, with its rows factored. The engine's terms must be balanced.

    Only the weights in `columns` may change. `ridge` penalizes δ, if more than rounding calls for.
    """

    def __init__(
        self, engine: Engine, domain: Domain, columns: np.ndarray, ridge: float = 0.0
    ) -> None:
        self.engine, self.rng, self._columns = engine, np.random.default_rng(0x0E44), columns
        equation, *conditions = terms = engine.objective.terms
        self._sources: list[InteriorPoints | ConditionPoints | None] = [
            InteriorPoints.beside(domain, engine.objective),
            *map(condition_points, conditions),
        ]
        size = max(len(columns), _FEWEST_COLUMNS)
        self._interior = size / math.sqrt(len(equation.balance))
        self._counts = [round(_FIRST_ROWS * self._interior)] + [
            min(max(2 * len(term), 200), size) if source else len(term)
            for term, source in zip(conditions, self._sources[1:], strict=True)
        ]
        # Balanced, each component's rows have the norm of its weight.
        share = len(columns) / len(engine.model.trainable.values)
        norm = math.sqrt(share * sum(term.weight * len(term.balance) for term in terms))
        self.system = LeastSquares(len(columns), max(ridge, _RIDGE * norm))
        self.fitted: list[Term] = []
        self.evaluations = 0
        self._add(self.fresh_terms(1))

    def fresh_terms(self, times: float) -> list[Term]:
        """Every term, with `times` as many new points as at first where it can have any."""
        terms = []
        for term, source, count in self._each():
            draw = source and source.draw(round(times * count), self.rng)
            terms.append(bound(term, draw, len(draw.points)) if draw else term)
        self.evaluations += len(terms[0])
        return terms

    def refine(self) -> None:
        """Add the points where most residual is left, and those that the rows say least about."""
        places = [(term, source, count) for term, source, count in self._each() if source]
        for number in range(_MOST_ROUNDS):
            steps = self.widen(np.hstack([self.system.solution(), self.random_steps()]))
            draws = [source.draw(_LOOKED_AT * count, self.rng) for _, source, count in places]
            self.evaluations += len(draws[0].points)
            pairs = list(zip(places, draws, strict=True))
            scores = np.concatenate([self._scores(t, draw, n, steps) for (t, _, n), draw in pairs])
            unseen = math.sqrt(scores[:, 0].sum() / _LOOKED_AT)
            if number >= _FEWEST_ROUNDS and unseen < _GENERALIZES * self.system.left:
                return
            chances = (scores / (scores.sum(axis=0) + 1e-300)).mean(axis=1) * len(scores) + 1e-300
            order = np.argsort(-chances / self.rng.standard_exponential(len(chances)))
            chosen, added = np.sort(order[: round(_ADDED_ROWS * self._interior)]), []
            for (term, _, count), draw in pairs:
                rows = chosen[(chosen >= 0) & (chosen < len(draw.points))]
                if len(rows):  # a likely point stands for less of its place
                    added.append(bound(term, draw.take(rows, chances[rows].clip(1) ** -0.5), count))
                chosen, chances = chosen - len(draw.points), chances[len(draw.points) :]
            self._add(added)

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """δ, and the true rows that it leaves. A nonlinear problem reuses the factor for more."""
        step = self.system.solution()
        rows = self._true_rows(step)
        for _ in range(_MOST_NONLINEAR_STEPS):
            if np.linalg.norm(rows) < 1.1 * self.system.left:
                break
            gradient = self._pull_back(rows[:, None]) + self.system.ridge**2 * step
            next_rows = self._true_rows(trial := step - self._divide_twice(gradient))
            if not np.linalg.norm(next_rows) < 0.95 * np.linalg.norm(rows):
                break
            step, rows = trial, next_rows
        return self.widen(step)[:, 0], rows

    def response(self, rows: np.ndarray) -> np.ndarray:
        """How δ would move if each column of `rows` were added to the fitted rows."""
        return -self.widen(self._divide_twice(self._pull_back(rows)))

    def random_steps(self) -> np.ndarray:
        """Of the columns alone. Each changes the rows by about 1 in every direction that it can."""
        return self.system.divide(self.rng.standard_normal((len(self._columns), SAMPLES)))

    def widen(self, steps: np.ndarray) -> np.ndarray:
        """From the columns to all the weights."""
        wide = np.zeros((len(self.engine.model.trainable.values), steps.shape[1]))
        wide[self._columns] = steps
        return wide

    def jacobian(self, terms: Sequence[Term]) -> Iterator[np.ndarray]:
        for block in self.engine.jacobian(self.engine.small_buffer(), terms):
            yield block.numpy().take(self._columns, axis=1)

    def _each(self) -> Iterator[tuple[Term, InteriorPoints | ConditionPoints | None, int]]:
        return zip(self.engine.objective.terms, self._sources, self._counts, strict=True)

    def _scores(self, term: Term, draw: Draw, count: int, steps: np.ndarray) -> np.ndarray:
        """(n, 2): the square of what each point would leave, and its leverage."""
        term = bound(term, draw, count)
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

    def _true_rows(self, step: np.ndarray) -> np.ndarray:
        return np.concatenate([rows_after(self.engine, t, self.widen(step)) for t in self.fitted])[
            :, 0
        ]

    def _pull_back(self, rows: np.ndarray) -> np.ndarray:
        """Jᵀ · rows. J is made again, which costs less than keeping it."""
        total, start = np.zeros((len(self.engine.model.trainable.values), rows.shape[1])), 0
        for block in self.engine.jacobian(self.engine.small_buffer(), self.fitted):
            total += block.numpy().T @ rows[start : start + len(block)]
            start += len(block)
        return total[self._columns]

    def _divide_twice(self, right: np.ndarray) -> np.ndarray:
        return self.system.divide(self.system.divide(right, transposed=True))


def rows_after(engine: Engine, term: Term, steps: np.ndarray) -> np.ndarray:
    """(rows, k): the term's part of `engine.rows()` for u + J δ, with each column δ of `steps`."""
    residuals = residuals_after(engine, term, steps)
    roots = np.sqrt(term.factors(residuals.shape[1]))
    return (residuals * roots[:, None]).reshape(-1, steps.shape[1])
