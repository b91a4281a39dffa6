"""Conductivities drawn from their prior, and recovered by finite volumes with that same prior."""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import splu

from rang_bench import PDE, Box, Dirichlet, Observed, Prior, register

SOURCE = 10.0
_NODES = np.linspace(0, 1, 60)
"""The prior's modes along one coordinate are found on these, and interpolated by its kernel."""
_WEAKEST_MODE = 1e-9


@dataclass(frozen=True)
class Conduction(PDE):
    """−∇·(k ∇u) = 10 in the unit square or interval, with u = 0 on its boundary."""

    draw: int = 0

    outputs = ("u", "log_k")
    sigma: ClassVar[float]
    length: ClassVar[float]
    noise: ClassVar[float]
    count: ClassVar[int]
    cells: ClassVar[int]
    """Along each coordinate, for the classical fit. The observations come from thrice as many."""

    def residual(self, fields: Any) -> Any:
        (u, m), names = fields, self.domain.coordinates
        drift = sum(m.d(x) * u.d(x) for x in names)
        return torch.exp(m.value) * (u.linear(**{x + x: 1 for x in names}) + drift) + SOURCE

    def conditions(self) -> list[Any]:
        return [
            Dirichlet(0, output="u"),
            Observed(*self.readings, output="u", sigma=self.noise),
            Prior("log_k", sigma=self.sigma, length=self.length),
        ]

    def modes(self, points: np.ndarray) -> np.ndarray:
        """Return (n, k) functions whose sum, with standard normal factors, has the prior."""

        def kernel(x: np.ndarray) -> np.ndarray:
            return np.asarray(np.exp(-np.square(x[:, None] - _NODES) / (2 * self.length**2)))

        variances, vectors = np.linalg.eigh(kernel(_NODES))
        kept = variances > _WEAKEST_MODE * variances[-1]
        found = np.full((len(points), 1), self.sigma)
        for x in points.T:
            along = kernel(x) @ vectors[:, kept] / np.sqrt(variances[kept])
            found = (found[:, :, None] * along[:, None]).reshape(len(points), -1)
        return found

    def true_field(self, points: np.ndarray) -> np.ndarray:
        modes = self.modes(points)
        return modes @ np.random.default_rng([3, self.draw]).standard_normal(modes.shape[1])

    @functools.cached_property
    def readings(self) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng([4, self.draw])
        points = rng.uniform(0.02, 0.98, (self.count, len(self.domain.coordinates)))
        grid = _Grid(points.shape[1], 3 * self.cells)
        u = grid.factor(np.exp(self.true_field(grid.faces))).solve(grid.load)
        return points, rng.normal(grid.at(points, u[:, None])[:, 0], self.noise)

    def classical(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the most probable log k at the points, and its standard deviation."""
        (seen, values), grid = self.readings, _Grid(points.shape[1], self.cells)
        modes = self.modes(grid.faces)
        factors = np.zeros(modes.shape[1])
        for _ in range(20):
            k = np.exp(modes @ factors)
            solver = grid.factor(k)
            u = solver.solve(grid.load)
            slopes = -solver.solve(grid.slope.T @ ((k * (grid.slope @ u))[:, None] * modes))
            rows = grid.at(seen, np.column_stack([u, slopes])) / self.noise
            jacobian, misfits = rows[:, 1:], rows[:, 0] - values / self.noise
            hessian = jacobian.T @ jacobian + np.eye(len(factors))
            step = -np.linalg.solve(hessian, jacobian.T @ misfits + factors)
            factors = factors + step
            if step @ hessian @ step < 1e-4:
                break
        there = self.modes(points)
        return there @ factors, np.sqrt((there * np.linalg.solve(hessian, there.T).T).sum(axis=1))


@register("coverage_rod")
class Rod(Conduction):
    domain = Box(x=(0, 1))
    sigma, length, noise, count, cells = 0.4, 0.15, 0.01, 40, 400


@register("coverage_plate")
class Plate(Conduction):
    domain = Box(x=(0, 1), y=(0, 1))
    sigma, length, noise, count, cells = 0.3, 0.2, 0.005, 300, 64


FIELDS: dict[str, type[Conduction]] = {"rod": Rod, "plate": Plate}


class _Grid:
    """Finite volumes around the inner nodes of an even grid."""

    def __init__(self, dimensions: int, cells: int) -> None:
        self._nodes, self._dimensions = np.linspace(0, 1, cells + 1), dimensions
        inner, middles = self._nodes[1:-1], (self._nodes[1:] + self._nodes[:-1]) / 2
        difference = cells * sparse.diags([1.0, -1.0], [0, -1], shape=(cells, cells - 1))
        slopes, faces, same = [], [], sparse.eye(cells - 1)
        for axis in range(dimensions):
            parts = [difference if k == axis else same for k in range(dimensions)]
            slopes.append(functools.reduce(sparse.kron, parts))
            axes = [middles if k == axis else inner for k in range(dimensions)]
            faces.append(np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, dimensions))
        self.slope, self.faces = sparse.vstack(slopes).tocsr(), np.vstack(faces)
        self.load = np.full(self.slope.shape[1], SOURCE)

    def factor(self, k: np.ndarray) -> Any:
        return splu((self.slope.T @ sparse.diags(k) @ self.slope).tocsc())

    def at(self, points: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Interpolate (inner nodes, k) values to the points."""
        inner = columns.reshape(*[len(self._nodes) - 2] * self._dimensions, -1)
        whole = np.pad(inner, [(1, 1)] * self._dimensions + [(0, 0)])
        return np.asarray(RegularGridInterpolator([self._nodes] * self._dimensions, whole)(points))
