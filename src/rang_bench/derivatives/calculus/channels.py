"""Which derivatives travel through the network, and the calculus that moves them.

A channel is a constant-coefficient operator applied to a layer's output. The rules use only + and
*, so they serve torch tensors and the fused engine's generated code alike.
"""

import functools
import itertools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

Index = tuple[int, ...]
"""Sorted axes: (0, 0, 1) is ∂x∂x∂t."""
Operator = tuple[tuple[Index, float], ...]
"""Σ coefficient · ∂index, sorted by index."""
Monomial = tuple[float, tuple[int, ...]]
"""coefficient · Π z[channel]."""
Derivatives = Callable[[int], Any]
"""k → the k-th derivative of an activation σ, where it is applied."""


def partial_derivative(index: Index) -> Operator:
    return ((index, 1.0),)


VALUE = partial_derivative(())


def scaled_product(coefficient: float, factors: list[Any]) -> Any:
    return functools.reduce(operator.mul, factors if coefficient == 1 else [coefficient, *factors])


@dataclass(frozen=True)
class Channels:
    """The value first, then the wanted operators and every lower derivative that they need."""

    operators: tuple[Operator, ...]
    scaled: Callable[..., Any] = field(default=scaled_product, compare=False)
    """Multiplies by one of the `coefficients`. Generated code may have to load it first."""

    @classmethod
    def carrying(cls, wanted: Iterable[Operator]) -> "Channels":
        needed = set(wanted)
        needed |= {partial_derivative(part) for op in needed for _, part, _ in _splits(op)}
        return cls((VALUE, *sorted(needed - {VALUE})))

    def __len__(self) -> int:
        return len(self.operators)

    @property
    def order(self) -> int:
        """That of the highest derivative."""
        return max(len(index) for op in self.operators for index, _ in op)

    @property
    def coefficients(self) -> tuple[float, ...]:
        """Every number that the rules below may multiply by."""
        monomials = itertools.chain(*self._monomials)
        return (
            *(c * count for c, factors in monomials for count in (1, *map(factors.count, factors))),
            *(c for op in self.operators for c, _, _ in _splits(op)),
        )

    def index(self, op: Operator) -> int:
        return self.operators.index(op)

    def through(self, sigma: Derivatives, z: Sequence[Any]) -> list[Any]:
        """The channels of a = σ(z) from those of z, by Faà di Bruno's formula.

        For L = ∂t + ∂xxx:  La = σ′·Lz + 3σ″·z_x·z_xx + σ‴·z_x³.
        """
        return [sigma(0)] + [
            total(
                self.scaled(c, [sigma(len(factors))] + [z[f] for f in factors])
                for c, factors in row
            )
            for row in self._monomials[1:]
        ]

    def back_through(self, sigma: Derivatives, z: Sequence[Any], g: Sequence[Any]) -> list[Any]:
        """The gradient for z's channels, given the gradient g for those of a = σ(z)."""
        parts: list[list[Any]] = [[] for _ in self.operators]
        for upstream, row in zip(g, self._monomials, strict=True):
            for c, factors in row:
                order, values = len(factors), [z[f] for f in factors]
                parts[0].append(self.scaled(c, [*values, sigma(order + 1), upstream]))
                for f in sorted(set(factors)):
                    others = [z[other] for other in _without_one(factors, f)]
                    parts[f].append(
                        self.scaled(c * factors.count(f), [*others, sigma(order), upstream])
                    )
        return [total(part) for part in parts]

    def times(self, f: Sequence[Any], h: Sequence[Any]) -> list[Any]:
        """The channels of f·h."""
        of_f, of_h = (dict(zip(self.operators, jet, strict=True)) for jet in (f, h))
        return [
            of_product(op, of_f.__getitem__, of_h.__getitem__, self.scaled) for op in self.operators
        ]

    def back_times(self, h: Sequence[Any], g: Sequence[Any]) -> list[Any]:
        """The gradient for f's channels, given the gradient g for those of f·h."""
        parts = [[h[0] * upstream] for upstream in g]
        for channel, op in enumerate(self.operators[1:], start=1):
            parts[0].append(h[channel] * g[channel])
            for c, *pair in _splits(op):
                left, right = (self.index(partial_derivative(index)) for index in pair)
                parts[left].append(self.scaled(c, [g[channel], h[right]]))
        return [total(part) for part in parts]

    @functools.cached_property
    def _monomials(self) -> list[list[Monomial]]:
        """For each channel, its products of z's channels. One of k factors goes with σ⁽ᵏ⁾."""
        table: list[list[Monomial]] = [[(1.0, ())]]
        for channel, op in enumerate(self.operators[1:], start=1):
            sums: dict[tuple[int, ...], float] = defaultdict(float, {(channel,): 1.0})
            for index, coefficient in op:
                for blocks in _partitions(index):
                    if len(blocks) > 1:
                        factors = sorted(self.index(partial_derivative(b)) for b in blocks)
                        sums[tuple(factors)] += coefficient
            table.append([(c, factors) for factors, c in sums.items()])
        return table


def of_product(
    op: Operator,
    f: Callable[[Operator], Any],
    g: Callable[[Operator], Any],
    scaled: Callable[..., Any] = scaled_product,
) -> Any:
    """op(f·g) by Leibniz's rule, where f(op) gives op applied to f."""
    result = f(VALUE) * g(op)
    if op != VALUE:
        result = result + f(op) * g(VALUE)
    for c, left, right in _splits(op):
        result = result + scaled(c, [f(partial_derivative(left)), g(partial_derivative(right))])
    return result


@functools.cache
def _splits(op: Operator) -> tuple[tuple[float, Index, Index], ...]:
    """Each way to share out an index between two factors that both get some, with its weight."""
    sums: dict[tuple[Index, Index], float] = defaultdict(float)
    for index, coefficient in op:
        for size in range(1, len(index)):
            for left in itertools.combinations(index, size):
                sums[left, functools.reduce(_without_one, left, index)] += coefficient
    return tuple((c, left, right) for (left, right), c in sums.items())


def _partitions(index: Index) -> Iterator[list[Index]]:
    if not index:
        yield []
        return
    for blocks in _partitions(index[1:]):
        yield [index[:1], *blocks]
        for k, block in enumerate(blocks):
            yield [*blocks[:k], index[:1] + block, *blocks[k + 1 :]]


def _without_one(items: tuple[int, ...], item: int) -> tuple[int, ...]:
    position = items.index(item)
    return items[:position] + items[position + 1 :]


def total(terms: Iterable[Any]) -> Any:
    return functools.reduce(operator.add, terms)
