"""Nested `torch.autograd.grad`: any network, any derivative, and the oracle for other engines."""

import functools
from collections.abc import Callable

import torch
from torch import Tensor

from rang_bench.derivatives.calculus.channels import Index, Operator
from rang_bench.derivatives.field import Source
from rang_bench.derivatives.in_torch.base import Slopes, TorchEngine, combine
from rang_bench.derivatives.term import Term

_POINTS_A_PASS = 24


class AutogradEngine(TorchEngine):
    name = "autograd"
    chunk = 2048

    def _source(self, term: Term, points: Tensor) -> Source:
        return Differentiated(self.model.in_all_regions, points)

    def _network_rows(self, term: Term, points: Tensor, slopes: Slopes) -> Tensor:
        """Each row costs a backward pass through all the points beside it, so they are few."""
        weights, blocks = self.model.weights, []
        for part in torch.arange(len(points)).split(_POINTS_A_PASS):
            source = self._source(term, points[part])
            values = combine(source, {key: slope[part] for key, slope in slopes.items()})
            seeds = torch.eye(values.numel()).to(values).view(-1, *values.shape)
            gradients = torch.autograd.grad(
                values, weights, seeds, is_grads_batched=True, allow_unused=True
            )
            pieces = [
                values.new_zeros(*values.shape, w.numel())
                if g is None
                else g.reshape(*values.shape, -1)
                for w, g in zip(weights, gradients, strict=True)
            ]
            blocks.append(torch.cat(pieces, dim=2))
        return torch.cat(blocks)


class Differentiated:
    """A Source for any function from (n, d) points to (n, outputs) values, row by row."""

    def __init__(self, function: Callable[[Tensor], Tensor], points: Tensor) -> None:
        self._points = points.detach().requires_grad_()
        with torch.enable_grad():
            self._values = function(self._points)
        self._gradients: dict[tuple[Index, int], Tensor] = {}

    def __call__(self, op: Operator, output: int) -> Tensor:
        with torch.enable_grad():
            terms = [(self._partial(index, output), c) for index, c in op]
        return functools.reduce(torch.add, (d if c == 1 else c * d for d, c in terms))

    def _partial(self, index: Index, output: int) -> Tensor:
        if not index:
            return self._values[:, output]
        key = (index[:-1], output)
        if key not in self._gradients:
            lower = self._partial(*key)
            if lower.requires_grad:
                (self._gradients[key],) = torch.autograd.grad(
                    lower.sum(), self._points, create_graph=True, materialize_grads=True
                )
            else:
                self._gradients[key] = torch.zeros_like(self._points)
        return self._gradients[key][:, index[-1]]
