"""A loss term called with made-up fields in place of a network, to see what it asks for."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives import Model, Term
from rang_bench.derivatives.calculus.channels import Index, Operator
from rang_bench.derivatives.in_torch.base import slopes, stack_components

_MadeUp = Callable[[int, Index], Tensor | float]
"""(output, derivative) → what a term reads there. All regions read the same."""


@dataclass(frozen=True)
class Probe:
    model: Model
    term: Term

    def residuals(self, field: _MadeUp) -> np.ndarray:
        """(n, components). All NaN if the term cannot take such values, as a table may not."""
        try:
            return self._residuals(field)
        except (IndexError, ValueError, RuntimeError, AssertionError):
            return np.full_like(self._residuals(lambda output, index: 0.0), np.nan)

    def _residuals(self, field: _MadeUp) -> np.ndarray:
        term, model = self.term, self.model
        zeros = term.sites[0].new_zeros(len(term))

        def source(op: Operator, output: int) -> Tensor:
            return zeros + sum(c * field(output % model.outputs, index) for index, c in op)

        with torch.no_grad():
            parts = term.components(model, [source] * len(term.sites), model.named_unknowns())
        return stack_components(term, parts).double().cpu().numpy()

    def at_constant(self, levels: np.ndarray) -> np.ndarray:
        return self.residuals(lambda output, index: 0.0 if index else float(levels[output]))

    def reading(self, chosen: Callable[[int, Index], bool]) -> np.ndarray:
        """Which components read a chosen derivative of an output: NaN spreads to them."""
        return np.isnan(self.residuals(lambda *read: math.nan if chosen(*read) else 1.0)).any(
            axis=0
        )

    def coefficients(self, levels: np.ndarray) -> dict[tuple[int, Index], np.ndarray]:
        """The term linearized about a constant: (n, components) for each thing that it reads."""
        term, model = self.term, self.model
        read: dict[tuple[int, Index], Tensor] = {}

        def leaf(output: int, index: Index) -> Tensor:
            level = term.sites[0].new_full([len(term)], 0.0 if index else float(levels[output]))
            return read.setdefault((output, index), level.requires_grad_())

        def source(op: Operator, output: int) -> Tensor:
            return torch.stack([c * leaf(output % model.outputs, index) for index, c in op]).sum(0)

        with torch.enable_grad():
            parts = term.components(model, [source] * len(term.sites), model.named_unknowns())
            residuals = stack_components(term, parts)
            return {key: slopes(residuals, value).cpu().numpy() for key, value in read.items()}
