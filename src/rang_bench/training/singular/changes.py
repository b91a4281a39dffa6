"""Where the conditions change: along a plane shape's outline, and between the start and a wall."""

import contextlib
from collections.abc import Sequence

import numpy as np
import torch

from rang_bench.derivatives import Model, Objective, Probe
from rang_bench.errors import ComponentError
from rang_bench.geometry.boundaries.surface import Boundary
from rang_bench.geometry.edges import Edge
from rang_bench.pdes import PDE
from rang_bench.pdes.conditions import Dirichlet, Initial, Periodic
from rang_bench.pdes.conditions.statement import placements
from rang_bench.training.singular.resolved import tests_of

_SAMPLES = 4096
"""The points along the outline between which changes are looked for."""
_BISECTIONS, _MOST_CHANGES = 44, 64
"""The largest changes are narrowed down to rounding."""
_LEAST_CHANGE = 1e-3
"""A smaller jump, as a share of the largest value, is left to the network."""
_INSET = 1e-9
"""An edge is read from this share of its length inwards, since a corner has two sides."""
_WHEN = 0.618
"""The outline is read at this share of time and of any parameter, where no data are likely zero."""


class Changes:
    def __init__(self, pde: PDE, model: Model, objective: Objective) -> None:
        self._pde, self._model = pde, model
        tested = zip(objective.conditions, tests_of(pde, objective), strict=True)
        self._terms = [(term, holds) for term, holds in tested if term.kind == "boundary"]
        self._placed = placements(pde, 2, 2, torch.as_tensor)

    def along(self, edges: Sequence[Edge]) -> list[tuple[complex, bool]]:
        """Return each point at which a condition ends or its data jump, and whether u jumps."""
        if not edges:
            return []
        total = sum(edge.length for edge in edges)
        counts = [max(round(_SAMPLES * edge.length / total), 2) for edge in edges]
        which = np.repeat(np.arange(len(edges)), counts)
        shares = np.concatenate([np.linspace(_INSET, 1 - _INSET, count) for count in counts])
        points, normals = self._on(edges, which, shares)
        readings = self._readings(points, normals)
        sizes = np.abs(readings).max(axis=0) + 1e-300
        following = _following(points, which)

        def distance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
            return (np.abs(one - other) / sizes).max(axis=1, initial=0)

        steps = distance(readings, readings[following])
        around = steps[following] + np.bincount(following, steps, len(steps))
        rows = np.flatnonzero(steps > _LEAST_CHANGE + around)
        rows = rows[np.argsort(-steps[rows], kind="stable")[:_MOST_CHANGES]]
        if not len(rows):
            return []
        first, second = which[rows], which[following[rows]]
        low, high = shares[rows], shares[following[rows]]
        before, after = readings[rows], readings[following[rows]]
        for _ in range(_BISECTIONS if (first == second).any() else 0):
            middle = (low + high) / 2
            here = self._readings(*self._on(edges, first, middle))
            is_later = distance(here, after) > distance(before, here)
            raised, lowered = (first == second) & is_later, (first == second) & ~is_later
            low[raised], before[raised] = middle[raised], here[raised]
            high[lowered], after[lowered] = middle[lowered], here[lowered]
        ends = self._on(edges, first, low)[0], self._on(edges, second, high)[0]
        jumps = _differ(self._values(ends[0]), self._values(ends[1]), self._values(points))
        places = self._on(edges, first, np.where(first == second, low, 1.0))[0]
        real = np.flatnonzero(distance(before, after) > _LEAST_CHANGE)
        return [(complex(*places[row, :2]), bool(jumps[row])) for row in real]

    def starts_suddenly(self, points: np.ndarray) -> bool:
        """Return whether the initial and the boundary values disagree at some boundary points."""
        points = points.copy()
        points[:, -1] = self._pde.domain.bounds[-1, 0]
        initial, boundary = self._values(points, Initial), self._values(points)
        inside = self._values(self._pde.domain.initial(64), Initial)
        return bool(_differ(initial, boundary, scale=np.vstack([initial, boundary, inside])).any())

    def pinned(self, points: np.ndarray) -> np.ndarray:
        """Return for each output whether its value is prescribed at any of these points."""
        return np.asarray(~np.isnan(self._values(points)).all(axis=0))

    def is_seam(self, points: np.ndarray) -> bool:
        """Return whether these boundary points all lie at an end of a periodic coordinate."""
        domain = self._pde.domain
        is_constant = np.ptp(points, axis=0) < 1e-9 * np.ptp(domain.bounds, axis=1)
        return any(
            is_constant[domain.coordinates.index(condition.along)]
            for condition, _ in self._placed
            if isinstance(condition, Periodic) and condition.weight and condition.where is None
        )

    def _on(self, edges: Sequence[Edge], which: np.ndarray, shares: np.ndarray) -> Boundary:
        low, high = self._pde.domain.bounds.T
        points = np.tile(low + _WHEN * (high - low), (len(which), 1))
        normals = np.zeros_like(points)
        for k in np.unique(which):
            rows = which == k
            point, normal = edges[k].at(shares[rows]), edges[k].normal(shares[rows])
            points[rows, :2] = np.column_stack([point.real, point.imag])
            normals[rows, :2] = np.column_stack([normal.real, normal.imag])
        return points, normals

    def _readings(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """For each condition, return whether it holds at each point, and its data there."""
        columns, zero = [np.empty((len(points), 0))], np.zeros(self._model.outputs)
        for term, holds in self._terms:
            rows = holds(points)
            data = np.zeros((len(points), Probe(self._model, term).at_constant(zero).shape[1]))
            with contextlib.suppress(ComponentError):  # it has an array, or needs another wall
                if rows.any():
                    moved = term.at(points[rows], normals[rows])
                    data[rows] = Probe(self._model, moved).at_constant(zero)
            columns += [rows[:, None], np.nan_to_num(data)]
        return np.hstack(columns)

    def _values(
        self, points: np.ndarray, kind: type[Dirichlet | Initial] = Dirichlet
    ) -> np.ndarray:
        """Return the (n, outputs) values that conditions of a kind prescribe, or NaN for none."""
        values = np.full((len(points), self._model.outputs), np.nan)
        for condition, at in self._placed:
            if not isinstance(condition, kind) or condition.derivative or not condition.weight:
                continue
            where = at.where(getattr(condition, "where", None))
            outputs = condition.chosen_outputs(at)
            rows = np.flatnonzero(where(points)) if where else np.arange(len(points))
            with contextlib.suppress(ComponentError):  # its values are an array
                given = at.values(condition.value, points[rows], len(outputs))
                values[rows[:, None], outputs] = given.numpy()
        return values


def _following(points: np.ndarray, which: np.ndarray) -> np.ndarray:
    """Return the row of the next point along the outline, for each point."""
    following = np.arange(len(points)) + 1
    firsts = np.flatnonzero(np.diff(which, prepend=-1))
    for last in np.append(firsts[1:], len(points)) - 1:
        following[last] = firsts[np.linalg.norm(points[firsts] - points[last], axis=1).argmin()]
    return following


def _differ(one: np.ndarray, other: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Return for each row whether two prescribed values differ. `scale` has typical values."""
    sizes = np.abs(np.nan_to_num(scale)).max(axis=0)
    return (np.abs(one - other) > _LEAST_CHANGE * sizes + 1e-12).any(axis=1)
