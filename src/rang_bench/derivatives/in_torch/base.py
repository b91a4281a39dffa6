"""What the engines that work in torch operations share."""

import functools
from abc import abstractmethod
from collections.abc import Iterable, Mapping

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives.calculus.channels import Operator
from rang_bench.derivatives.device import constant
from rang_bench.derivatives.engine import Engine, Linearized
from rang_bench.derivatives.field import Source
from rang_bench.derivatives.probe import Probe, Read
from rang_bench.derivatives.term import Term

Slopes = Mapping[tuple[Operator, int], Tensor]
"""For each derivative of each output that a term reads, its residual's (n, components) slopes."""


class TorchEngine(Engine):
    """Builds the loss from torch operations, and lets torch differentiate it."""

    chunk = 4096

    @abstractmethod
    def _source(self, term: Term, points: Tensor) -> Source: ...

    @abstractmethod
    def _network_rows(self, term: Term, points: Tensor, slopes: Slopes) -> Tensor:
        """(n, components, weights): the gradient of `combine(…, slopes)` at each point alone."""

    def loss_and_gradient(self) -> float:
        parameters = self.model.trainable
        parameters.reattach()
        parameters.gradient.zero_()
        first, *rest = self.interior
        total = parameters.values.new_zeros((), dtype=torch.float64)
        with torch.enable_grad(), self.team.in_torch():
            for terms in [[first, *self.objective.conditions], *([term] for term in rest)]:
                loss = torch.stack([self._loss(term) for term in terms]).sum()
                loss.backward(inputs=parameters)
                total += loss.detach()
        return total.item()  # the one time that it waits for a GPU

    def _loss(self, term: Term) -> Tensor:
        squares = self.residuals(term).square()
        balance = constant(term.balance, squares.dtype, squares.device)
        return (squares * balance).sum() * (term.weight / len(term))

    def evaluate(self, term: Term) -> np.ndarray:
        return self.evaluate_all([term])

    @torch.no_grad()
    def evaluate_all(self, chunks: Iterable[Term]) -> np.ndarray:
        self.model.trainable.reattach()
        with self.team.in_torch():
            return torch.cat([self.residuals(term).detach() for term in chunks]).cpu().numpy()

    def residuals(self, term: Term) -> Tensor:
        """(n, components), with their graph."""
        sources = [self._source(term, points) for points in term.sites]
        return Probe(self.model, term).call(
            lambda read: sources[read.site](read.operator, read.column)
        )

    @torch.enable_grad()
    def changes(self, term: Term, steps: np.ndarray) -> np.ndarray:
        """Backward passes give Jᵀv, which is linear in v. So its derivative by v gives J δ."""
        residuals, parameters = self.residuals(term), self.model.trainable
        v = torch.zeros_like(residuals, requires_grad=True)
        pulled = torch.autograd.grad(
            residuals, parameters, v, create_graph=True, materialize_grads=True
        )
        flat = torch.cat([piece.ravel() for piece in pulled])
        found = [_gradient(flat @ self.model.tensor(step), v) for step in steps.T]
        return torch.stack(found, dim=2).cpu().numpy()

    @torch.enable_grad()
    def field_slopes(self, term: Term) -> list[Slopes]:
        """Return the slopes at each of the term's sites."""
        return self._rows_and_slopes(term)[1]

    def _rows_and_slopes(self, term: Term) -> tuple[Tensor, list[Slopes]]:
        sources = [self._source(term, points) for points in term.sites]
        leaves: list[dict[tuple[Operator, int], Tensor]] = [{} for _ in term.sites]

        def leaf(read: Read) -> Tensor:
            key, known = (read.operator, read.column), leaves[read.site]
            if key not in known:
                known[key] = sources[read.site](*key).detach().requires_grad_()
            return known[key]

        residuals = Probe(self.model, term).call(leaf)
        rows = residuals * self.model.tensor(np.sqrt(term.factors(residuals.shape[1])))
        return rows, [{key: slopes(rows, x) for key, x in site.items()} for site in leaves]

    @torch.enable_grad()
    def linearize(self, term: Term) -> Linearized:
        """By the chain rule, since a condition is evaluated at all its points at once."""
        residuals, by_field = self._rows_and_slopes(term)
        by_unknown = [_slopes_by_scalar(residuals, unknown) for unknown in self.model.unknowns]

        @torch.enable_grad()
        def write(part: slice, out: Tensor) -> None:
            weights = out.shape[2] - len(by_unknown)
            out.zero_()
            for points, site in zip(term.sites, by_field, strict=True):
                if wanted := {key: slope[part] for key, slope in site.items()}:
                    out[..., :weights] += self._network_rows(term, points[part], wanted).cpu()
            for k, slope in enumerate(by_unknown):
                out[..., weights + k] = slope[part]

        return Linearized(residuals.shape[1], write)


def combine(source: Source, slopes: Slopes) -> Tensor:
    """(n, components): to first order, the residual, but for a constant."""
    return functools.reduce(torch.add, (source(*key)[:, None] * s for key, s in slopes.items()))


def slopes(residuals: Tensor, leaf: Tensor) -> Tensor:
    """(n, components) derivatives of each point's residuals by its own entry of `leaf`."""
    return torch.stack([_gradient(part.sum(), leaf) for part in residuals.unbind(1)], dim=1)


def _slopes_by_scalar(residuals: Tensor, scalar: Tensor) -> Tensor:
    """Backward passes sum over the points, so take that sum's derivative by its coefficients."""
    coefficients = torch.zeros_like(residuals, requires_grad=True)
    slope = _gradient((coefficients * residuals).sum(), scalar, create_graph=True)
    return _gradient(slope, coefficients)


def _gradient(total: Tensor, leaf: Tensor, create_graph: bool = False) -> Tensor:
    """Zero where there is no dependence. The graph is kept."""
    if not total.requires_grad:
        return torch.zeros_like(leaf)
    return torch.autograd.grad(
        total, leaf, retain_graph=True, create_graph=create_graph, materialize_grads=True
    )[0]
