"""The one way to ask what a term reads: call it with fields that the caller supplies.

No network is involved. A term reads operators, such as ∂t − ∂xx, of the network's columns at its
sites, and each of those is a `Read`. Most questions concern only the plain derivatives of the PDE's
outputs, and each of those is a `Partial`.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives.calculus.channels import Index, Operator, partial_derivative
from rang_bench.derivatives.field import Columns
from rang_bench.derivatives.tensor_code import Watching
from rang_bench.derivatives.term import Signature, Term
from rang_bench.errors import ComponentError

REFUSALS = (IndexError, ValueError, RuntimeError, AssertionError)
"""What a user's code raises for values that it cannot take, as a table does beyond its ends."""

MadeUp = Callable[[int, Index], Tensor | float]
"""(output, derivative) → its values, which are the same at all sites and in all regions."""


class Read(NamedTuple):
    site: int
    operator: Operator
    column: int


class Partial(NamedTuple):
    output: int
    along: Index


class Slope(NamedTuple):
    """A plain derivative that a term reads, and how the term's residual changes with it."""

    site: int
    partial: Partial
    values: np.ndarray
    """The (n,) values of the derivative."""
    slopes: np.ndarray
    """The (n, components) derivatives of the residual by those values."""


class Subject(Signature, Protocol):
    """A model, or something that stands in for one."""

    def named_unknowns(self) -> Mapping[str, Tensor]: ...


@dataclass(frozen=True, eq=False)
class Probe:
    of: Subject
    term: Term

    def call(
        self, given: Callable[[Read], Tensor], unknowns: Mapping[str, Tensor] | None = None
    ) -> Tensor:
        """Return the (n, components) residuals, with the `given` values for each read."""
        return stack_components(self.term, self._components(given, unknowns))

    @functools.cached_property
    def reads(self) -> tuple[Read, ...]:
        """All that the term reads, in the order of its first asking."""
        with contextlib.suppress(*REFUSALS):
            return self._reads_at(1.0)
        return self._reads_at(0.5)  # a table of u from 0 to 1 may end just short of 1

    @functools.cached_property
    def partials(self) -> tuple[Partial, ...]:
        """The plain derivatives of the outputs that make up the `reads`."""
        found = (self._partial(read, index) for read in self.reads for index, _ in read.operator)
        return tuple(dict.fromkeys(found))

    def reads_coordinates(self) -> bool:
        """Return whether the term asks its Field for a coordinate, as a source term does."""
        asked: list[bool] = []

        def note(name: str, operands: Sequence[Any], result: Any) -> Any:
            if name == "__getitem__":
                asked.extend(operands[0] is site for site in self.term.sites)
            return result

        with Watching(note):
            self.at_constant(1.0)
        return any(asked)

    def orders(self, axes: Collection[int] | None = None) -> np.ndarray:
        """Return the (components, outputs) orders of the highest derivatives, at the term's points.

        Only differentiations along `axes` count, if those are given. The order is −1 where a
        component does not read an output at all.
        """
        orders = np.full((len(self.reading(lambda output, index: False)), self.of.outputs), -1)
        for partial in self.partials:
            order = sum(axes is None or axis in axes for axis in partial.along)
            rows = self.reading(lambda output, index, own=partial: (output, index) == own)
            orders[rows, partial.output] = np.maximum(orders[rows, partial.output], order)
        return orders

    def reading(self, chosen: Callable[..., bool]) -> np.ndarray:
        """Return which components read an (output, derivative) that is `chosen`."""
        # NaN spreads through all arithmetic, even through that which torch cannot differentiate.
        residuals = self.residuals(lambda *partial: math.nan if chosen(*partial) else 1.0)
        return np.asarray(np.isnan(residuals).any(axis=0))

    def residuals(self, field: MadeUp) -> np.ndarray:
        """Return (n, components) residuals. They are all NaN if the term refuses these values."""
        try:
            return self._residuals(field)
        except REFUSALS:
            return np.full_like(self._residuals(lambda output, index: 0.0), np.nan)

    def at_constant(self, levels: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the residuals of constant outputs. Those of u = 0 are what the term prescribes."""
        each = np.broadcast_to(levels, self.of.outputs)
        return self.residuals(lambda output, index: 0.0 if index else float(each[output]))

    @torch.enable_grad()
    def slopes(self, given: Callable[[Read], Tensor]) -> list[Slope]:
        """Linearize the term about the `given` values, which are asked for plain derivatives.

        So `u.linear(t=1, xx=-1)` is taken apart: its sum may be near zero when its parts are not.
        """
        leaves: dict[tuple[int, Index, int], Tensor] = {}

        def leaf(site: int, index: Index, column: int) -> Tensor:
            if (site, index, column) not in leaves:
                values = given(Read(site, partial_derivative(index), column))
                leaves[site, index, column] = values.detach().clone().requires_grad_()
            return leaves[site, index, column]

        def summed(read: Read) -> Tensor:
            parts = [c * leaf(read.site, index, read.column) for index, c in read.operator]
            return torch.stack(parts).sum(0)

        components = self._components(summed, None)
        found = np.zeros((len(leaves), *stack_components(self.term, components).shape))
        for k, component in enumerate(components):
            if leaves and component.requires_grad:
                gradients = torch.autograd.grad(
                    component.sum(), [*leaves.values()], retain_graph=True, allow_unused=True
                )
                for row, gradient in zip(found, gradients, strict=True):
                    row[:, k] = 0 if gradient is None else gradient.cpu().numpy()
        output_of = self._columns.output_of
        return [
            Slope(site, Partial(output_of(column), index), values.detach().cpu().numpy(), slopes)
            for ((site, index, column), values), slopes in zip(leaves.items(), found, strict=True)
        ]

    def coefficients(self, levels: np.ndarray) -> dict[Partial, np.ndarray]:
        """Return the (n, components) coefficients of the term, linearized about constants."""

        def constant(read: Read) -> Tensor:
            ((index, _),) = read.operator
            return self._full(0.0 if index else levels[self._columns.output_of(read.column)])

        found: dict[Partial, np.ndarray] = {}
        for slope in self.slopes(constant):
            found[slope.partial] = found.get(slope.partial, 0) + slope.slopes
        return found

    @property
    def _columns(self) -> Columns:
        return Columns.of(self.of.outputs, self.of.regions)

    def _partial(self, read: Read, index: Index) -> Partial:
        return Partial(self._columns.output_of(read.column), index)

    def _full(self, value: float) -> Tensor:
        return self.term.sites[0].new_full([len(self.term)], float(value))

    def _components(
        self, given: Callable[[Read], Tensor], unknowns: Mapping[str, Tensor] | None
    ) -> list[Any]:
        def source(site: int, operator: Operator, column: int) -> Tensor:
            # A copy, so that `r = u.d("t"); r += …` cannot change what a later `u.d("t")` gives.
            return given(Read(site, operator, column)).clone()

        sources = [functools.partial(source, site) for site in range(len(self.term.sites))]
        unknowns = self.of.named_unknowns() if unknowns is None else unknowns
        return self.term.components(self.of, sources, unknowns)

    @torch.no_grad()
    def _reads_at(self, value: float) -> tuple[Read, ...]:
        found: dict[Read, Tensor] = {}
        self.call(lambda read: found.setdefault(read, self._full(value)))
        return tuple(found)

    @torch.no_grad()
    def _residuals(self, field: MadeUp) -> np.ndarray:
        columns, count = self._columns, len(self.term)

        def summed(read: Read) -> Tensor:
            output = columns.output_of(read.column)
            total = sum(c * field(output, index) for index, c in read.operator)
            return total.expand(count) if isinstance(total, Tensor) else self._full(total)

        return self.call(summed).double().cpu().numpy()


def stack_components(term: Term, parts: Sequence[Any]) -> Tensor:
    """Return (n, components), after refusing what would broadcast or square into a wrong loss."""
    for part in parts or [None]:
        if not isinstance(part, Tensor):
            got = type(part).__name__
        elif part.shape != (len(term),) or not part.is_floating_point():
            got = f"shape {tuple(part.shape)} of {part.dtype}"
        else:
            continue
        raise ComponentError(
            f"{term.label} returned {got} for {len(term)} points: it must return a real tensor "
            f"of shape ({len(term)},), or a tuple of them."
        )
    return torch.stack(list(parts), dim=1)
