"""Waves, at one frequency and in time."""

import functools

import torch
from torch import Tensor

from rang_bench.derivatives import Field
from rang_bench.geometry import Domain
from rang_bench.pdes.conditions import BoundaryCondition, Condition, Dirichlet, Initial, Neumann
from rang_bench.pdes.families.base import Parameter
from rang_bench.pdes.families.ordinary.base import OrdinaryFamily, bend, ring
from rang_bench.registry import register


@register("bent_duct")
class BentDuct(OrdinaryFamily):
    """Helmholtz's equation for w = u + iv in an L with hard walls. A wave enters at x = 0.

    Both ends are open: ∂ₙw − ikw is −2ik at the inlet, and 0 at the outlet.
    """

    outputs = ("u", "v")

    wavenumber = Parameter(2, 12, log=True)
    across = Parameter(0.25, 0.5)
    upright = Parameter(0.25, 0.5)

    @functools.cached_property
    def domain(self) -> Domain:
        return bend(self.across, self.upright)

    def residual(self, wave: Field) -> list[Tensor]:
        return [part.linear(xx=1, yy=1) + self.wavenumber**2 * part.value for part in wave]

    def conditions(self) -> list[Condition]:
        def open_end(wave: Field, incoming: float) -> tuple[Tensor, Tensor]:
            (u, v), k = wave, self.wavenumber
            return u.d_normal() + k * v.value, v.d_normal() - k * (u.value - 2 * incoming)

        return [
            BoundaryCondition(lambda wave: open_end(wave, 1), where=lambda x, y: x == 0),
            BoundaryCondition(lambda wave: open_end(wave, 0), where=lambda x, y: y == 1),
            Neumann(0, where=lambda x, y: (x > 0) & (y < 1)),
        ]


@register("drum")
class Drum(OrdinaryFamily):
    """The wave equation on a ring with fixed edges, at rest until a patch of it is pushed."""

    speed = Parameter(0.7, 1.5)
    frequency = Parameter(1.5, 4)
    width = Parameter(0.15, 0.4, log=True)
    radius = Parameter(0.15, 0.35)

    @functools.cached_property
    def domain(self) -> Domain:
        return ring(-0.3, self.radius).over_time(0, 1)

    def residual(self, u: Field) -> Tensor:
        x, y, t = map(u.coordinate, "xyt")
        patch = torch.exp(-((x - 0.45) ** 2 + (y - 0.1) ** 2) / self.width**2)
        push = 50 * patch * torch.sin(self.frequency * t) ** 3
        return u.linear(tt=1, xx=-(self.speed**2), yy=-(self.speed**2)) - push

    def conditions(self) -> list[Condition]:
        return [Initial(0), Initial(0, derivative="t"), Dirichlet(0)]
