"""A trained network's tangent u + J δ as an ordinary basis, in which u is linear."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from scipy.linalg import svd
from torch import Tensor

from rang_bench.derivatives import Engine, Field, Residual, Term
from rang_bench.derivatives.calculus.channels import VALUE
from rang_bench.derivatives.corrected import reading_of
from rang_bench.derivatives.probe import Probe, Read
from rang_bench.derivatives.solution import values_of
from rang_bench.geometry import Domain
from rang_bench.training.inverse.chain import add_rows

MOST_COLUMNS = 2400
"""Only so many of the weights move. The rows are kept, and more would take over a gigabyte."""
_MOST_NUMBERS = 2**25
"""A very large network gets fewer, so that its `steps` hold no more numbers than this."""
_BLOCK_NUMBERS = 2**22
_WEAKEST = 1e-10
"""A direction this much weaker than the strongest needs so large a δ that rounding spoils J δ."""
_ROWS_A_COLUMN = 4
"""The basis is made orthonormal on this many rows for each weight."""


class Tangent:
    """The functions u + J · steps · c.

    They are orthonormal in the mean square of the values and of the derivatives that the equation
    reads, each over its typical size. So a c of length 1 changes u by about its own size.
    """

    def __init__(
        self, engine: Engine, domain: Domain, points: np.ndarray, scales: np.ndarray
    ) -> None:
        """`scales` has the typical size of each output."""
        self.engine, self.model, self.domain, self.scales = engine, engine.model, domain, scales
        model, count = engine.model, len(engine.model.trainable.values)
        columns = min(MOST_COLUMNS, _MOST_NUMBERS // count)
        moving = np.random.default_rng(0).permutation(count - len(model.unknowns))[:columns]
        values = [Read(0, VALUE, k) for k in range(len(model.columns))]
        reads = tuple(dict.fromkeys([*Probe(model, engine.equation).reads, *values]))
        wanted = _ROWS_A_COLUMN * len(moving) // len(values)
        reading = reading_of(engine.equation.at(points[:wanted]), reads)
        sizes = np.sqrt(np.square(self.sizes(reads, engine.evaluate(reading))).mean(axis=0))
        reading = replace(reading, balance=tuple(sizes**-2.0))
        factor = np.zeros((len(moving), len(moving)), order="F")
        buffer = model.trainable.values.new_empty(max(_BLOCK_NUMBERS // count, len(reads)), count)
        for block in engine.jacobian(buffer, [reading]):
            rows = block.numpy().take(moving, axis=1)
            if not np.isfinite(rows).all():
                raise FloatingPointError("the network's derivatives are not finite")
            add_rows(factor, [rows])
        _, strengths, directions = svd(factor, check_finite=False)
        kept = strengths > _WEAKEST * strengths[0]
        self.steps = np.zeros((count, kept.sum()))
        """(weights, size): the δ of each function of the basis."""
        self.steps[moving] = directions[kept].T / strengths[kept]

    @property
    def size(self) -> int:
        return self.steps.shape[1]

    def sizes(self, reads: Sequence[Read], values: np.ndarray) -> np.ndarray:
        """Return how large the (n, reads) values count: at least as in a smooth solution.

        An output itself counts by how much it varies, since its level may be anything.
        """
        rates = 2 / np.ptp(self.domain.bounds, axis=1)
        least = np.array(
            [
                self.scales[self.model.columns.output_of(column)]
                * sum(abs(factor) * rates[list(index)].prod() for index, factor in op)
                for _, op, column in reads
            ]
        )
        return np.maximum(least, np.abs(values) * [read.operator != VALUE for read in reads])

    def linear(self, term: Term) -> tuple[np.ndarray, np.ndarray]:
        """Return a linear term's (n, components) residuals, and their slopes in c."""
        return self.engine.evaluate(term), self.engine.changes(term, self.steps)

    def at(self, points: np.ndarray, derivative: str = "") -> tuple[np.ndarray, np.ndarray]:
        """Return the (n, outputs) values or derivatives, and their (n, outputs, size) slopes."""
        return self.linear(self._reading_u(points, derivative))

    def after(self, c: np.ndarray, points: np.ndarray, derivative: str = "") -> np.ndarray:
        """Return the (n, outputs) values or derivatives of the function with these coefficients."""
        term, step = self._reading_u(points, derivative), self.steps @ c[:, None]
        return np.asarray(self.engine.evaluate(term) + self.engine.changes(term, step)[..., 0])

    def _reading_u(self, points: np.ndarray, derivative: str) -> Term:
        residual = _Derivatives(derivative) if derivative else values_of
        return replace(self.engine.equation, label="u", residual=residual).at(points)


class ExactRows:
    """The equation or an exact condition at some points, as a function of c and the unknowns."""

    def __init__(self, tangent: Tangent, term: Term) -> None:
        self.term, self._model = term, tangent.model
        self._probe = Probe(tangent.model, term)
        self._reads = self._probe.reads
        self._values, self._slopes = tangent.linear(reading_of(term, self._reads))
        self._sizes = tangent.sizes(self._reads, self._values)
        self.factors = np.ones(1)
        """What each component is multiplied by, to make it a share of the terms that it sums."""

    def rescale(self, c: np.ndarray, unknowns: np.ndarray) -> None:
        """Set the `factors`, for the residual as it is near this solution."""
        by_read = np.nan_to_num(self._linearized(c, unknowns)[1])
        sizes = np.sqrt(np.square(by_read * self._sizes[:, None]).sum(axis=2).mean(axis=0))
        self.factors = 1 / np.where(sizes > 0, sizes, 1.0)

    @torch.no_grad()
    def residuals(self, c: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """Return the (n, components) residuals, times the `factors`."""
        fields = torch.from_numpy(self._values + self._slopes @ c)
        return self._call(fields, torch.tensor(unknowns)).numpy() * self.factors

    def block(self, c: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """Return those residuals as rows [slopes in c, slopes in the unknowns, residual]."""
        residuals, by_read, by_unknown = self._linearized(c, unknowns)
        factors = self.factors[:, None]
        parts = [(by_read * factors) @ self._slopes, by_unknown * factors]
        block = np.concatenate([*parts, residuals[..., None] * factors], axis=2)
        return block.reshape(residuals.size, -1)

    def _linearized(self, c: np.ndarray, unknowns: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the residuals, and their slopes in each thing that is read and each unknown."""
        fields = torch.tensor(self._values + self._slopes @ c, requires_grad=True)
        numbers = torch.tensor(unknowns, requires_grad=True)
        residuals = self._call(fields, numbers)
        by_read = [_gradient(component.sum(), fields) for component in residuals.T]
        by_unknown = residuals.new_zeros(*residuals.shape, len(unknowns))
        # An unknown is one number for all the points, so its slope at each needs a second pass.
        weights = torch.zeros_like(residuals, requires_grad=True)
        pulled = _gradient((residuals * weights).sum(), numbers, create_graph=True)
        for k in range(len(unknowns)):
            by_unknown[..., k] = _gradient(pulled[k], weights)
        found = (residuals.detach(), torch.stack(by_read, dim=1), by_unknown)
        return tuple(part.numpy() for part in found)

    def _call(self, fields: Tensor, unknowns: Tensor) -> Tensor:
        given = dict(zip(self._reads, fields.unbind(1), strict=True))
        named = dict(zip(self._model.unknown_names, unknowns, strict=True))
        return self._probe.call(given.__getitem__, named)


@dataclass(frozen=True)
class _Derivatives:
    along: str

    def __call__(self, u: Field) -> Residual:
        return [v.d(self.along) for v in u]


def _gradient(total: Tensor, of: Tensor, **options: Any) -> Tensor:
    if not total.requires_grad:
        return torch.zeros_like(of)
    return torch.autograd.grad(total, of, retain_graph=True, materialize_grads=True, **options)[0]
