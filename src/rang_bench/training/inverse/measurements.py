"""What a problem's statement says of noise: its observations, by output, and its priors."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rang_bench.derivatives import Kind
from rang_bench.errors import ComponentError
from rang_bench.nodes.neighbours import nearest_rows
from rang_bench.pdes import PDE
from rang_bench.pdes.conditions import Condition, Final, Observed, Prior
from rang_bench.pdes.conditions.kinds import Absent
from rang_bench.pdes.window import Span
from rang_bench.training.inverse.priors import fields_without_prior

FEWEST = 5
"""Fewer values cannot check each other, so without a sigma they are taken as exact."""
_TESTED_POINTS = 200
_MOST_MONOMIALS = 130
_STENCIL = 1.15
"""Neighbours for each monomial. More would reach so far that a smooth function looks rough."""
_SMOOTH_GAIN = 0.5
"""Two more degrees at least halve a polynomial's misfit to exact values, but not to noisy ones."""
_ROUNDING = 1e-6
"""Scatter below this share of the values' own is that of a file's digits."""
_MEDIAN_OF_NORMAL = 0.6745
"""The median of the absolute value of a standard normal number."""


@dataclass(frozen=True)
class Series:
    """All the values of one output, or of one of its derivatives, with or without a sigma."""

    name: str
    """Such as u, or u_x."""
    output: int
    derivative: str
    points: np.ndarray
    values: np.ndarray
    sigmas: np.ndarray | None

    def rows_within(self, span: Span | None, whole: Span) -> np.ndarray:
        """Return the rows in a window. A time at a cut belongs to the earlier window alone."""
        if span is None:
            return np.arange(len(self.values))
        start = -math.inf if span[0] == whole[0] else span[0]
        stop = math.inf if span[1] == whole[1] else span[1]
        return np.flatnonzero((start < self.points[:, -1]) & (self.points[:, -1] <= stop))

    def condition(self, outputs: Sequence[str], rows: np.ndarray | slice) -> Observed:
        name = outputs[self.output]
        points, values = self.points[rows], self.values[rows]
        return Observed(points, values, output=name, derivative=self.derivative)

    def scatter(self, bounds: np.ndarray) -> float | None:
        """Return the noise that the values show with no model, or None if they show none.

        Each is compared with polynomials through its neighbours.
        """
        points = self.points / np.ptp(bounds, axis=1)
        degree = 5 if len(bounds) <= 2 else 4
        monomials = math.comb(len(bounds) + degree, degree)
        if monomials > min(_MOST_MONOMIALS, len(points) / 3):
            return None
        coarse, fine = (_left_out(points, self.values, k) for k in (degree - 2, degree))
        return fine if fine > max(_SMOOTH_GAIN * coarse, _ROUNDING * self.values.std()) else None


@dataclass(frozen=True)
class Measurements:
    """A problem's conditions, sorted into those that are uncertain and those that are exact."""

    series: list[Series]
    priors: list[Prior]
    exact: list[Condition]
    """Each keeps its place in the statement, and so its number."""
    assumed: list[str]
    """The outputs that need a prior and have none."""
    notes: list[str]

    @classmethod
    def of(cls, pde: PDE, stated: Sequence[Condition]) -> "Measurements":
        found, notes, series = _series_of(pde, stated), [], []
        exact = [Absent() if c.kind in (Kind.DATA, Kind.PRIOR) else c for c in stated]
        for one in found:
            if one.sigmas is None and len(one.values) < FEWEST:
                exact.append(one.condition(pde.outputs, slice(None)))
                notes.append(
                    f"The observations of {one.name} are too few to show their noise, so they are "
                    "taken as exact. If they are not, give them a sigma."
                )
            else:
                series.append(one)
        if any(isinstance(c, Observed) and c.weight not in (0, 1) for c in stated):
            notes.append(
                "The weight of noisy observations has no effect, since their noise says how much "
                "they count. To make some count less, give them a larger sigma."
            )
        priors = [c for c in stated if isinstance(c, Prior)]
        for first, second in itertools.combinations(priors, 2):
            if first.name == second.name:
                raise ComponentError(f"{pde.label}: {first.name} has two priors. Keep one.")
        assumed = (
            fields_without_prior(pde, priors, {one.output for one in series})
            if series or priors
            else []
        )
        notes += [
            f"{name} has no equation of its own and no Prior, so it was taken to be a smooth "
            "random field whose size the observations tell. Its error bars rest on that, so give "
            "it a Prior if you can."
            for name in assumed
        ]
        return cls(series, priors, exact, assumed, notes)

    @property
    def are_stated(self) -> bool:
        """Whether the user has given a sigma or a prior."""
        return bool(self.priors) or any(one.sigmas is not None for one in self.series)

    def exact_within(self, span: Span | None, whole: Span) -> list[Condition]:
        """Return the exact conditions, less those at a first or last time outside the window."""
        start, stop = span or whole

        def holds(condition: Condition) -> bool:
            if isinstance(condition, Final):
                return stop == whole[1]
            return condition.kind != Kind.INITIAL or start == whole[0]

        return [condition if holds(condition) else Absent() for condition in self.exact]


def _series_of(pde: PDE, stated: Sequence[Condition]) -> list[Series]:
    parts: dict[tuple[str, bool], list[Series]] = {}
    for condition in stated:
        if not (isinstance(condition, Observed) and condition.weight):
            continue
        names = np.atleast_1d(pde.outputs if condition.output is None else condition.output)
        points, derivative = np.asarray(condition.points, dtype=float), condition.derivative
        values = np.asarray(condition.values, dtype=float).reshape(len(points), len(names))
        sigmas = condition.sigmas(pde.label, len(names))
        for k, output in enumerate(names.tolist()):
            name = f"{output}_{''.join(derivative)}" if derivative else output
            own = None if sigmas is None else sigmas[:, k]
            part = Series(name, pde.outputs.index(output), derivative, points, values[:, k], own)
            parts.setdefault((name, own is None), []).append(part)
    return [_joined(same) for same in parts.values()]


def _joined(parts: list[Series]) -> Series:
    sigmas = [part.sigmas for part in parts if part.sigmas is not None]
    return replace(
        parts[0],
        points=np.concatenate([part.points for part in parts]),
        values=np.concatenate([part.values for part in parts]),
        sigmas=np.concatenate(sigmas) if sigmas else None,
    )


def _left_out(points: np.ndarray, values: np.ndarray, degree: int) -> float:
    """Return the noise that would explain how far values lie from their neighbours' polynomial."""
    exponents = np.array(
        [
            np.bincount(axes, minlength=points.shape[1] + 1)[1:]
            for axes in itertools.combinations_with_replacement(range(points.shape[1] + 1), degree)
        ]
    )
    tested = np.random.default_rng(0).permutation(len(points))[:_TESTED_POINTS]
    near = nearest_rows(points, points[tested], int(_STENCIL * len(exponents)) + 1)
    offsets = points[near] - points[tested, None]
    offsets /= np.abs(offsets).max(axis=(1, 2), keepdims=True) + 1e-300
    design = np.prod(offsets[:, :, None] ** exponents, axis=3)
    # This row of 1 − (the hat matrix) gives the misfit at the tested point itself.
    row = -(design[:, :1] @ np.linalg.pinv(design, rcond=1e-9))[:, 0]
    row[np.arange(len(tested)), 0] += 1
    misfits = (row * values[near]).sum(axis=1) / (np.linalg.norm(row, axis=1) + 1e-6)
    return float(np.median(np.abs(misfits))) / _MEDIAN_OF_NORMAL
