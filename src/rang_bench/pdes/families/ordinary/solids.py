"""A plate that bends, and one that is pulled in its plane."""

import functools

import torch
from torch import Tensor

from rang_bench.derivatives import Field
from rang_bench.geometry import Box, Disk, Domain
from rang_bench.pdes.conditions import BoundaryCondition, Condition, Dirichlet, Neumann
from rang_bench.pdes.families.base import Parameter
from rang_bench.pdes.families.ordinary.base import OrdinaryFamily
from rang_bench.registry import register


@register("balcony")
class Balcony(OrdinaryFamily):
    """Δ²u = load on a plate that is clamped on three sides, and simply supported at y = 1."""

    length = Parameter(1, 2.5)
    width = Parameter(0.08, 0.4, log=True)
    """That of a patch of load, which comes on top of an even one."""
    patch_x = Parameter(0.3, 0.7)

    @functools.cached_property
    def domain(self) -> Domain:
        return Box(x=(0, self.length), y=(0, 1))

    def residual(self, u: Field) -> Tensor:
        x, y = u.coordinate("x"), u.coordinate("y")
        patch = torch.exp(-((x - self.patch_x) ** 2 + (y - 0.6) ** 2) / self.width**2)
        return u.linear(xxxx=1, xxyy=2, yyyy=1) - 100 - 500 * patch

    def conditions(self) -> list[Condition]:
        return [
            Dirichlet(0),
            Neumann(0, where=lambda x, y: y < 1),
            Dirichlet(0, derivative="yy", where=lambda x, y: y == 1),
        ]


@register("lug")
class Lug(OrdinaryFamily):
    """Plane stress in a strip with a hole and E = 1, clamped at x = 0 and pulled at its far end."""

    outputs = ("u", "v")

    length = Parameter(1.5, 4)
    radius = Parameter(0.1, 0.3)
    poisson_ratio = Parameter(0.2, 0.45)
    sag = Parameter(0.005, 0.2, log=True)
    """The traction on the far end is (1, −sag)."""

    @functools.cached_property
    def domain(self) -> Domain:
        return Box(x=(0, self.length), y=(-0.5, 0.5)) - Disk((self.length - 0.6, 0), self.radius)

    def residual(self, displacement: Field) -> tuple[Tensor, Tensor]:
        (u, v), (lame, shear) = displacement, self._moduli()
        return (
            u.linear(xx=lame + 2 * shear, yy=shear) + (lame + shear) * v.d("xy"),
            v.linear(xx=shear, yy=lame + 2 * shear) + (lame + shear) * u.d("xy"),
        )

    def conditions(self) -> list[Condition]:
        def pulled(displacement: Field) -> tuple[Tensor, Tensor]:
            along, across = self._traction(displacement)
            return along - 1, across + self.sag

        end = self.length - 1e-9
        return [
            Dirichlet(0, where=lambda x, y: x == 0),
            BoundaryCondition(pulled, where=lambda x, y: x > end),
            BoundaryCondition(self._traction, where=lambda x, y: (x > 0) & (x <= end)),
        ]

    def _moduli(self) -> tuple[float, float]:
        """Return Lamé's two constants for plane stress."""
        return self.poisson_ratio / (1 - self.poisson_ratio**2), 0.5 / (1 + self.poisson_ratio)

    def _traction(self, displacement: Field) -> tuple[Tensor, Tensor]:
        (u, v), (lame, shear) = displacement, self._moduli()
        swelling = lame * (u.d("x") + v.d("y"))
        xx, yy = swelling + 2 * shear * u.d("x"), swelling + 2 * shear * v.d("y")
        xy = shear * (u.d("y") + v.d("x"))
        return xx * u.normal("x") + xy * u.normal("y"), xy * u.normal("x") + yy * u.normal("y")
