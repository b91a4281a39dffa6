"""Steady incompressible flows."""

import functools

from torch import Tensor

from rang_bench.derivatives import Field
from rang_bench.geometry import Box, Domain, Polygon
from rang_bench.pdes.conditions import BoundaryCondition, Condition, Dirichlet
from rang_bench.pdes.families.base import Parameter
from rang_bench.pdes.families.ordinary.base import OrdinaryFamily, on_hole, on_rim, ring
from rang_bench.registry import register

VELOCITY = ("u", "v")


@register("step_flow")
class StepFlow(OrdinaryFamily):
    """Stokes flow down a step, from a parabolic inflow to a free outflow."""

    outputs = ("u", "v", "p")

    height = Parameter(0.2, 0.6)
    run = Parameter(0.4, 1.2)

    @functools.cached_property
    def domain(self) -> Domain:
        return Box(x=(0, 2.5), y=(0, 1)) - Box(x=(0, self.run), y=(0, self.height))

    def residual(self, flow: Field) -> tuple[Tensor, Tensor, Tensor]:
        u, v, p = flow
        return u.linear(xx=1, yy=1) - p.d("x"), v.linear(xx=1, yy=1) - p.d("y"), u.d("x") + v.d("y")

    def conditions(self) -> list[Condition]:
        def inflow(x: Tensor, y: Tensor) -> tuple[Tensor, float]:
            return 4 * (y - self.height) * (1 - y) / (1 - self.height) ** 2, 0

        def free(flow: Field) -> tuple[Tensor, Tensor]:
            u, v, p = flow
            return u.d("x") - p.value, v.d("x")

        return [
            Dirichlet(inflow, output=VELOCITY, where=lambda x, y: x == 0),
            Dirichlet(0, output=VELOCITY, where=lambda x, y: (x > 0) & (x < 2.5)),
            BoundaryCondition(free, where=lambda x, y: x == 2.5),
        ]


@register("bearing")
class Bearing(OrdinaryFamily):
    """Navier-Stokes flow between a fixed rim and a shaft, whose surface turns at a speed of 1."""

    outputs = ("u", "v", "p")

    reynolds = Parameter(5, 100, log=True)
    offset = Parameter(0.1, 0.35)
    radius = Parameter(0.25, 0.5)

    @functools.cached_property
    def domain(self) -> Domain:
        return ring(self.offset, self.radius)

    def residual(self, flow: Field) -> list[Tensor]:
        return _navier_stokes(flow, self.reynolds)

    def conditions(self) -> list[Condition]:
        def turning(x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
            return -y / self.radius, (x - self.offset) / self.radius

        return [
            Dirichlet(turning, output=VELOCITY, where=on_hole),
            Dirichlet(0, output=VELOCITY, where=on_rim),
            Dirichlet(0, output="p", where=lambda x, y: (x == -1) & (y == 0)),
        ]


@register("trough")
class Trough(OrdinaryFamily):
    """Navier-Stokes flow in a trapezoid under a sliding lid, at whose ends the velocity jumps."""

    outputs = ("u", "v", "p")

    reynolds = Parameter(5, 200, log=True)
    depth = Parameter(0.5, 1.2)
    floor = Parameter(0.3, 0.9)
    """Its width. That of the lid is 1."""

    @functools.cached_property
    def domain(self) -> Domain:
        half = self.floor / 2
        return Polygon([(-half, 0), (half, 0), (0.5, self.depth), (-0.5, self.depth)])

    def residual(self, flow: Field) -> list[Tensor]:
        return _navier_stokes(flow, self.reynolds)

    def conditions(self) -> list[Condition]:
        return [
            Dirichlet((1, 0), output=VELOCITY, where=lambda x, y: y == self.depth),
            Dirichlet(0, output=VELOCITY, where=lambda x, y: y < self.depth),
            Dirichlet(0, output="p", where=lambda x, y: (x == 0) & (y == 0)),
        ]


def _navier_stokes(flow: Field, reynolds: float) -> list[Tensor]:
    u, v, p = flow
    momentum = [
        u.value * w.d("x") + v.value * w.d("y") + p.d(along) - w.linear(xx=1, yy=1) / reynolds
        for w, along in ((u, "x"), (v, "y"))
    ]
    return [*momentum, u.d("x") + v.d("y")]
