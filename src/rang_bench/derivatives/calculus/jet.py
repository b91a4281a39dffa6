"""A function of the coordinates together with its derivatives, for a network's fixed features."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from rang_bench.derivatives.calculus.channels import Channels


@dataclass(frozen=True)
class Jet:
    """Sums, products and powers of jets are jets, so one formula serves for tensors and jets."""

    channels: Channels
    parts: Sequence[Any]
    """For each channel, an (n,) tensor, or a number where it is the same at all the points."""

    def __add__(self, other: "Jet | float") -> "Jet":
        if isinstance(other, Jet):
            return Jet(self.channels, [a + b for a, b in zip(self.parts, other.parts, strict=True)])
        return Jet(self.channels, [self.parts[0] + other, *self.parts[1:]])

    def __mul__(self, other: "Jet | float") -> "Jet":
        if isinstance(other, Jet):
            return Jet(self.channels, self.channels.times(self.parts, other.parts))
        return Jet(self.channels, [part * other for part in self.parts])

    def __pow__(self, exponent: float) -> "Jet":
        """The values must be positive."""

        @functools.cache
        def derivative(order: int) -> Tensor:
            if order == 0:
                return self.parts[0] ** exponent
            return derivative(order - 1) * (exponent - order + 1) / self.parts[0]

        return Jet(self.channels, self.channels.through(derivative, self.parts))
