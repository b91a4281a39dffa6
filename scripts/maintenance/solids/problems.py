"""Solids that are clamped or heated, whose edges meet in vertices."""

from collections.abc import Callable
from typing import Any, ClassVar

from torch import Tensor

from rang_bench import (
    PDE,
    BoundaryCondition,
    Box,
    Dirichlet,
    Disk,
    Field,
    register,
)

LAME, SHEAR = 0.3 / (1.3 * 0.4), 1 / 2.6
"""Young's modulus is 1, and Poisson's ratio 0.3."""
COOLING = 0.2
_ANGLE = (Box(x=(0, 2), y=(0, 0.4)) | Box(x=(0, 0.4), y=(0, 1.5))).extrude(0, 0.8)


def _traction(load: tuple[float, ...]) -> Callable[[Field], list[Tensor]]:
    def mismatch(displacement: Field) -> list[Tensor]:
        parts = dict(zip("xyz", displacement, strict=True))
        swelling = LAME * sum(u.d(a) for a, u in parts.items())
        return [
            swelling * u.normal(a)
            + SHEAR * sum((u.d(b) + v.d(a)) * u.normal(b) for b, v in parts.items())
            - force
            for (a, u), force in zip(parts.items(), load, strict=True)
        ]

    return mismatch


class Elastic(PDE):
    """It is clamped at the high end of one axis, and has a load on its low end and on its body."""

    outputs = ("u", "v", "w")
    axis: ClassVar[int] = 0
    end_load: ClassVar[tuple[float, ...]] = (0, 0, -1e-3)
    weight: ClassVar[tuple[float, ...]] = (0, 0, 0)

    def residual(self, displacement: Field) -> list[Tensor]:
        parts = dict(zip("xyz", displacement, strict=True))
        return [
            SHEAR * u.linear(xx=1, yy=1, zz=1)
            + (LAME + SHEAR) * sum(v.d(a + b) for b, v in parts.items())
            + force
            for (a, u), force in zip(parts.items(), self.weight, strict=True)
        ]

    def conditions(self) -> list[Any]:
        k, (low, high) = self.axis, self.domain.bounds[self.axis].tolist()
        return [
            Dirichlet(0, where=lambda *x: x[k] == high),
            BoundaryCondition(_traction(self.end_load), where=lambda *x: x[k] == low),
            BoundaryCondition(_traction((0, 0, 0)), where=lambda *x: (x[k] > low) & (x[k] < high)),
        ]


@register("cube")
class Cube(Elastic):
    domain = Box(x=(0, 1), y=(0, 1), z=(0, 1))


@register("beam")
class Beam(Elastic):
    domain = Box(x=(0, 10), y=(0, 1), z=(0, 1))


@register("slab")
class Slab(Elastic):
    domain = Box(x=(0, 3), y=(0, 2), z=(0, 0.5))
    end_load, weight = (0, 0, 0), (0, 0, -0.01)


@register("rod")
class Rod(Elastic):
    domain = Disk((0, 0), 0.5).extrude(0, 4)
    axis, end_load = 2, (0.01, 0, -0.02)


@register("angle")
class Angle(Elastic):
    domain = _ANGLE
    axis, end_load, weight = 1, (0, 0, 0), (0, -0.01, 0.005)


@register("drilled_bar")
class DrilledBar(Elastic):
    domain = (Box(x=(0, 3), y=(0, 1)) - Disk((1, 0.5), 0.25)).extrude(0, 0.6)
    end_load = (-1e-2, 1e-3, -1e-3)


@register("bracket")
class Bracket(PDE):
    """Heat enters an L-shaped bracket at x = 2, and leaves it at y = 1.5 and into the air."""

    domain = _ANGLE

    def residual(self, u: Field) -> Tensor:
        return u.linear(xx=1, yy=1, zz=1)

    def conditions(self) -> list[Any]:
        def cooled(u: Field) -> Tensor:
            return sum((u.d(a) * u.normal(a) for a in "xyz"), COOLING * u.value)

        return [
            Dirichlet(1, where=lambda x, y, z: x == 2),
            Dirichlet(0, where=lambda x, y, z: y == 1.5),
            BoundaryCondition(cooled, where=lambda x, y, z: (x < 2) & (y < 1.5)),
        ]


PROBLEMS = (Cube, Beam, Slab, Rod, Angle, DrilledBar, Bracket)
