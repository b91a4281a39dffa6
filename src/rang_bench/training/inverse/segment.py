"""All the rows of one window of time: its equation, conditions, observations and priors."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rang_bench.derivatives import Engine, Kind, Term
from rang_bench.derivatives.corrected import residuals_after
from rang_bench.geometry.domain import spread
from rang_bench.geometry.names import TIME
from rang_bench.pdes import PDE
from rang_bench.pdes.conditions import Prior
from rang_bench.training.inverse.chain import Join, triangle_of
from rang_bench.training.inverse.measurements import Series
from rang_bench.training.inverse.points import at_time, equation_points, fresh_points
from rang_bench.training.inverse.priors import Whitening, source_of_field
from rang_bench.training.inverse.tangent import MOST_COLUMNS, ExactRows, Tangent
from rang_bench.training.singular.grading import Grading
from rang_bench.training.singular.resolved import singularities_of

_CHUNK = 2000
"""Observations are taken in so many at a time, so that their number does not set the memory."""
_CHECKED_ON_A_LINE, _CHECKED = 48, 500
"""So many points give a mean variance to a few per cent."""
_PRIOR_POINTS = 1200
"""A field's covariance is taken at so many points, and factored in under a second."""
_DENSER = 3
"""A solid's faces, and graded walls, need this many times the points of a run's conditions."""
_JOIN_POINTS = 100
"""For each coordinate of space."""
_GENERALIZES = 2.0
"""Points are added while the residual on new ones is above this many times the fitted one."""
_ADDED_SHARE, _MOST_ADDITIONS = 0.12, 5
"""Together they let the rows, and so the memory, grow by 60%."""


@dataclass(frozen=True)
class NoisyRows:
    """Rows that are linear in c, and independent with a common standard deviation."""

    source: str
    """The name under which that deviation is estimated. Without one, it is 1."""
    slopes: np.ndarray
    residuals: np.ndarray
    count: int
    """The number of rows that they stand for. With 0, they play no part in an estimate."""
    series: Series | None = None


class Segment:
    """One window's network, and the rows that its coefficients c must fit."""

    def __init__(self, engine: Engine, pde: PDE, scales: np.ndarray) -> None:
        equation, domain = engine.equation, pde.domain
        self.pde, self.domain = pde, domain
        self._grading = Grading.of(pde, singularities_of(pde))
        self.components = engine.evaluate(equation).shape[1]
        weights = min(len(engine.model.trainable.values), MOST_COLUMNS)
        self.points = equation_points(domain, weights, self.components)
        self.tangent = tangent = Tangent(engine, domain, self.points, scales)
        self.equation = [ExactRows(tangent, self._equation_at(self.points))]
        """The first has the even points, and the others those that were added."""
        conditions = [self._dense(term) for term in engine.objective.conditions if term.weight]
        self.conditions = [ExactRows(tangent, term) for term in conditions]
        self.noisy: list[NoisyRows] = []
        self.join: Join | None = None
        """The jumps to the next window, as shares of their outputs' sizes, at c = 0."""
        self.checked = spread(domain, _CHECKED_ON_A_LINE if len(domain.bounds) == 1 else _CHECKED)
        """Some even points, on which the answer is judged."""
        self.values, self.slopes = tangent.at(self.checked)
        self.evaluations = 0
        self._rng = np.random.default_rng(1)

    @property
    def is_closed(self) -> bool:
        """Whether the conditions seem to leave only a few numbers free, and no whole function."""
        kinds = {rows.term.kind for rows in self.conditions}
        has_start = Kind.INITIAL in kinds or TIME not in self.domain.coordinates
        return len(self.domain.bounds) == 1 or (Kind.BOUNDARY in kinds and has_start)

    def observe(self, series: Series, rows: np.ndarray) -> None:
        """Add some of a series' observations. More than the basis has functions are compressed."""
        block = np.zeros((0, self.tangent.size + 1))
        for part in np.split(rows, range(_CHUNK, len(rows), _CHUNK)) if len(rows) else ():
            values, slopes = self.tangent.at(series.points[part], series.derivative)
            misfits = values[:, series.output] - series.values[part]
            new = np.column_stack([slopes[:, series.output], misfits])
            block = np.vstack(
                [block, new if series.sigmas is None else new / series.sigmas[part, None]]
            )
            if len(block) > block.shape[1]:
                block = triangle_of([block], block.shape[1])
        source = series.name if series.sigmas is None else ""
        self.noisy.append(NoisyRows(source, block[:, :-1], block[:, -1], len(rows), series))

    def believe(self, output: int, prior: Prior | str) -> None:
        """Add an output's prior. Given only its name, assume one whose σ is then estimated."""
        points = self.points[:_PRIOR_POINTS]
        values, slopes = (part[:, output] for part in self.tangent.at(points))
        if isinstance(prior, Prior):
            source, whitening = "", Whitening.of(prior, self.domain, points)
        else:
            source, whitening = (
                source_of_field(prior),
                Whitening.assumed(self.domain, points, values.mean()),
            )
        slopes, residuals = whitening.matrix @ slopes, whitening.matrix @ (values - whitening.mean)
        cut = whitening.leading
        self.noisy.append(NoisyRows(source, slopes[:cut], residuals[:cut], cut))
        self.noisy.append(NoisyRows(source, slopes[cut:], residuals[cut:], 0))

    def join_to(self, later: "Segment", orders: Sequence[int]) -> None:
        """Ask for the same state on both sides of the cut. `orders` are the outputs' in time."""
        count = max(_JOIN_POINTS * (len(self.domain.bounds) - 1), 2)
        points, rate = at_time(self.domain, count, 1), 2 / np.ptp(self.domain.bounds[-1])
        parts = [(np.zeros((0, self.tangent.size)), np.zeros((0, later.tangent.size)), np.zeros(0))]
        for order in range(max(orders)):
            ours, our_slopes = self.tangent.at(points, "t" * order)
            theirs, their_slopes = later.tangent.at(points, "t" * order)
            for k in np.flatnonzero(np.array(orders) > order):
                size = self.tangent.scales[k] * rate**order * math.sqrt(len(points))
                jump = ours[:, k] - theirs[:, k]
                parts.append((our_slopes[:, k] / size, -their_slopes[:, k] / size, jump / size))
        self.join = Join(*map(np.concatenate, zip(*parts, strict=True)))

    def exact(self) -> Iterator[tuple[ExactRows, float]]:
        """Yield each exact term, with the factor that makes its sum of squares a mean."""
        for rows in self.equation:
            yield rows, len(self.points) ** -0.5
        for rows in self.conditions:
            yield rows, len(rows.term) ** -0.5

    def rescale(self, c: np.ndarray, unknowns: np.ndarray) -> None:
        for rows in (self.equation[0], *self.conditions):
            rows.rescale(c, unknowns)
        for added in self.equation[1:]:
            added.factors = self.equation[0].factors

    def add_points(self, c: np.ndarray, unknowns: np.ndarray, harmless: float) -> bool:
        """Add the worst of some new points, if the equation holds much less well on them.

        A mean square below `harmless` is left alone. Returns whether any were added.
        """
        if len(self.equation) > _MOST_ADDITIONS:
            return False
        engine, first, count = self.tangent.engine, self.equation[0], 2 * len(self.points)
        points = fresh_points(self.domain, count, self._rng)
        step = self.step_of(c, unknowns - np.array(list(engine.unknowns().values())))
        residuals = residuals_after(engine, self._equation_at(points), step[:, None])[..., 0]
        squares = np.nan_to_num(np.square(residuals * first.factors).sum(axis=1), posinf=0)
        fitted = np.square(first.residuals(c, unknowns)).sum(axis=1).mean()
        self.evaluations += count
        if squares.mean() < max(_GENERALIZES**2 * fitted, harmless):
            return False
        worst = np.argsort(-squares)[: round(_ADDED_SHARE * len(self.points))]
        self.equation.append(ExactRows(self.tangent, self._equation_at(points[worst])))
        self.equation[-1].factors = first.factors
        return True

    def changes(self, root: np.ndarray) -> np.ndarray:
        """Return the (n, outputs, k) changes in the `values` that k columns of c make."""
        flat = self.slopes.reshape(-1, self.tangent.size)
        return (flat @ root).reshape(*self.values.shape, root.shape[1])

    def variances(self, root: np.ndarray) -> np.ndarray:
        """Return each output's mean variance, if c has the covariance root · rootᵀ."""
        return np.asarray(np.square(self.changes(root)).sum(axis=2).mean(axis=0))

    def step_of(self, c: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Return the δ that stands for c and for these moves of the unknowns, column by column."""
        step, model = self.tangent.steps @ c, self.tangent.model
        units = model.units.of_unknowns.numpy() if model.units else 1.0
        step[len(step) - len(moves) :] = (moves.T / units).T
        return step

    def _equation_at(self, points: np.ndarray) -> Term:
        """Return the equation at these points, after any grading towards singularities."""
        equation = self.tangent.engine.equation
        if not self._grading.singularities:
            return equation.at(points)
        moved, volumes = self._grading.interior(points)
        return equation.at(moved, weights=volumes)

    def _dense(self, term: Term) -> Term:
        needs_more = len(self.domain.bounds) > 2 or self._grading.singularities
        return (term.denser(_DENSER) if needs_more else None) or term
