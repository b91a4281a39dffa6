"""The only part of a run that sees the reference solution. Nothing flows back from it."""

import contextlib
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch

from rang_bench.derivatives import Solution
from rang_bench.errors import ComponentError
from rang_bench.geometry import Domain
from rang_bench.pdes import PDE, aliasing
from rang_bench.pdes.base import (
    SCATTERED_POINTS,
    grid_misleads,
    has_default_grid,
    read_reference,
    regions_of,
    solution_at,
)
from rang_bench.pdes.families.ordinary.base import OrdinaryFamily, why_no_reference
from rang_bench.pdes.pointwise import evaluate
from rang_bench.references import Samples
from rang_bench.references.shipped import Shipped
from rang_bench.results import Prediction
from rang_bench.settings import Settings
from rang_bench.training.measures.cut import middle_layer, middle_plane, outline_map, region_map

_HISTORY_POINTS = 4096
_RESIDUAL_POINTS = 50_000
_STORED_VALUES = 20_000
_CHECK_POINTS = 8192
_HIDDEN_ERROR = 10
"""By how many times the MSE between a grid's nodes must exceed that on them to be reported."""
_FLOOR = 3
"""Within so many times a reference's own error, that error is a noticeable part of a score."""


@dataclass(frozen=True)
class Scores:
    """As a Summary has them. A relative error is None if the reference is absent or zero."""

    mse: float | None
    rel_l2: float | None
    output_mse: dict[str, float | None]
    output_rel_l2: dict[str, float | None]

    @property
    def finite(self) -> bool:
        figures = (self.mse, self.rel_l2, *self.output_rel_l2.values())
        return all(math.isfinite(figure or 0) for figure in figures)


def replaces_grid(settings: Settings) -> bool:
    """Whether the run is scored on scattered points, because the default grid would mislead."""
    pde = settings.pde
    on_test_points = pde.solution is not None or _brings_samples(pde)
    return (
        pde.reference is None
        and on_test_points
        and (grid_misleads(pde) or _grid_aliases_built_in(settings))
    )


class Scorer:
    """The test points are the same for every sampler and seed."""

    def __init__(self, settings: Settings) -> None:
        self._pde = pde = settings.pde
        self._dtype, rng = settings.dtype, np.random.default_rng(0)
        reference, self.notes = read_reference(pde)
        if reference is None:
            aliased = _grid_aliases_built_in(settings)
            reference = _scattered(pde, SCATTERED_POINTS) if aliased else pde.own_reference()
        self.metric: Literal["error", "residual"] = "error" if reference else "residual"
        self._test = reference or Samples(
            pde.domain.uniform(_RESIDUAL_POINTS, rng), np.empty((_RESIDUAL_POINTS, 0))
        )
        self._columns = _known_columns(pde, reference) if reference else []
        self._outputs = [pde.outputs[k] for k in self._columns]
        if reference and (lacking := [name for name in pde.outputs if name not in self._outputs]):
            self.notes.append(
                f"The scores cover {', '.join(self._outputs)} only: the reference has no "
                f"{', '.join(lacking)}."
            )
        if reference is None and isinstance(pde, OrdinaryFamily):
            self.notes.append(f"{why_no_reference(pde)} The score is the mean squared residual.")
        self._shuffled = rng.permutation(len(self._test.points))
        self._subset = self._take(self._shuffled[:_HISTORY_POINTS])

    def subset_mse(self, solution: Solution, window: Domain) -> float:
        """The MSE on a fixed subset of the test points: on those of it that lie in the window."""
        subset = self._subset
        if window != self._pde.domain:
            inside = self._shuffled[window.contains(self._test.points)[self._shuffled]]
            subset = self._take(inside[:_HISTORY_POINTS])
        return _mean_square(self._errors(solution, subset)) if len(subset.points) else math.nan

    def score(self, solution: Solution) -> tuple[Scores, list[str]]:
        """The scores on all the test points, and a note if those points do not do them justice."""
        scores = self._scores(solution, self._test)
        if isinstance(self._test, Shipped):
            return scores, _at_floor(scores, self._test.accuracy)
        try:
            if not (scores.finite and self._errs_between_nodes(solution, scores)):
                return scores, []
            between = self._scores(solution, _scattered(self._pde, SCATTERED_POINTS))
        except ComponentError:  # the solution is not finite off the equation's own grid
            return scores, []
        replaced = has_default_grid(self._pde)
        note = (
            f"The MSE is {scores.mse:.1e} on the test grid, but {between.mse:.1e} between the grid "
            f"points. The final scores are measured {'between' if replaced else 'on'} the grid "
            "points."
        )
        return between if replaced else scores, [note]

    def no_scores(self) -> Scores:
        """Those of a diverged run."""
        return Scores(None, None, dict.fromkeys(self._outputs), dict.fromkeys(self._outputs))

    def prediction(self, solution: Solution) -> Prediction:
        budget, shape = _STORED_VALUES // len(self._pde.outputs), self._test.shape
        if shape:
            kept = np.arange(math.prod(shape)).reshape(shape)
            strides = [1] * len(shape)
            while (rows := kept[tuple(slice(None, None, s) for s in strides)]).size > budget:
                strides[np.argmax(rows.shape)] += 1
            shape = rows.shape
        else:
            rows = np.sort(self._shuffled[: budget // 2])  # scattered points do not compress
        arrays = _stored(solution, self._take(rows.ravel()))
        if cut := self._cut(budget):
            arrays |= {f"cut_{k}": v for k, v in _stored(solution, cut).items()}
        if regions := regions_of(self._pde):
            arrays["regions"] = region_map(regions, cut.points if cut else None)
        else:
            arrays["regions"] = outline_map(self._pde.domain, cut.points if cut else None)
        return Prediction(**arrays, shape=np.array(shape, dtype=np.int64))

    def _cut(self, budget: int) -> Samples | None:
        pde = self._pde
        if len(pde.domain.bounds) < 3:
            return None
        if len(layer := middle_layer(self._test.points, pde.domain)):
            return self._take(np.sort(np.random.default_rng(0).permutation(layer)[:budget]))
        if not len(points := middle_plane(pde.domain)):
            return None
        if self.metric == "residual":
            return Samples(points, np.empty((len(points), 0)))
        if pde.reference is None and _scores_by_solution(pde):
            with contextlib.suppress(ComponentError):  # it may be singular in the very middle
                return Samples(points, solution_at(pde, points))
        return None

    def _take(self, rows: np.ndarray) -> Samples:
        return Samples(self._test.points[rows], self._test.values[rows])

    def _known(self, values: np.ndarray) -> np.ndarray:
        return values if len(self._columns) == values.shape[1] else values[:, self._columns]

    def _errors(self, solution: Solution, test: Samples) -> np.ndarray:
        if self.metric == "residual":
            return solution.residual(test.points)
        return self._known(solution.predict(test.points) - test.values)

    def _scores(self, solution: Solution, test: Samples) -> Scores:
        errors, true = self._errors(solution, test), self._known(test.values)
        scores = Scores(_mean_square(errors), _relative(errors, true), {}, {})
        for k, name in enumerate(self._outputs):
            scores.output_mse[name] = _mean_square(errors[:, k])
            scores.output_rel_l2[name] = _relative(errors[:, k], true[:, k])
        return scores

    def _errs_between_nodes(self, solution: Solution, scores: Scores) -> bool:
        """The network may have a period of its own, which nothing can foretell."""
        if self._pde.reference is not None or not _scores_by_solution(self._pde):
            return False
        check = _scattered(self._pde, _CHECK_POINTS)
        errors = self._errors(solution, check)
        rounding = 100 * float(np.finfo(self._dtype).eps)
        return any(
            _mean_square(error) > _HIDDEN_ERROR * (mse or 0) + rounding**2 * _mean_square(true)
            for error, true, mse in zip(
                errors.T, self._known(check.values).T, scores.output_mse.values(), strict=True
            )
        )


def _at_floor(scores: Scores, accuracy: float) -> list[str]:
    if scores.rel_l2 is None or not scores.rel_l2 < _FLOOR * accuracy:
        return []
    return [
        f"The score is at the floor of the reference, whose own relative error may be "
        f"{accuracy:.0e}. The true error may be smaller."
    ]


def _stored(solution: Solution, shown: Samples) -> dict[str, np.ndarray]:
    """In the run's precision: a double's error can be far below a single's rounding."""
    values = solution.predict(shown.points)
    with np.errstate(over="ignore"):
        return {
            "points": shown.points.astype(np.float32),
            "values": values,
            "reference": shown.values.astype(values.dtype),
        }


def _brings_samples(pde: PDE) -> bool:
    return type(pde).own_reference is not PDE.own_reference


def _scores_by_solution(pde: PDE) -> bool:
    return pde.solution is not None and not _brings_samples(pde)


def _scattered(pde: PDE, n: int) -> Samples:
    points = aliasing.scattered(pde.domain, n)
    return Samples(points, solution_at(pde, points))


def _grid_aliases_built_in(settings: Settings) -> bool:
    """An error can hide between the nodes in what is built into the network, too."""
    pde, built_in = settings.pde, settings.pde.built_in
    if built_in is None or not settings.network.built_in_conditions:
        return False
    if not (_scores_by_solution(pde) and has_default_grid(pde)):
        return False

    def offset_and_factor(points: np.ndarray) -> np.ndarray:
        parts = built_in(*torch.tensor(points).unbind(1))
        label = f"{pde.label}: built_in"
        return np.hstack([evaluate(part, points, len(pde.outputs), label) for part in parts])

    axes = pde.scoring_axes()
    return aliasing.misses_domain(pde.domain, axes) or aliasing.aliases(
        offset_and_factor, pde.domain, axes
    )


def _known_columns(pde: PDE, reference: Samples) -> list[int]:
    values, shape = reference.values, (len(reference.points), len(pde.outputs))
    if values.shape == shape:
        columns = np.flatnonzero(~np.isnan(values).all(axis=0)).tolist()
        if columns and np.isfinite(values[:, columns]).all():
            return columns
    raise ComponentError(
        f"{pde.label}: its reference must have finite values of shape {shape}, at one test point "
        "or more. Only an output that is not known may be NaN, and it must then be NaN at every "
        "point."
    )


def _relative(errors: np.ndarray, true: np.ndarray) -> float | None:
    size = _mean_square(true)
    return math.sqrt(_mean_square(errors) / size) if size else None


def _mean_square(values: np.ndarray) -> float:
    """The mean over points of the squared modulus, in double precision."""
    with np.errstate(over="ignore"):
        return float(np.square(values, dtype=np.float64).sum() / len(values))
