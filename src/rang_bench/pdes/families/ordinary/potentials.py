"""Steady diffusion, with corners, mixed conditions, jumping data, layers and two materials."""

import functools

import numpy as np
from torch import Tensor

from rang_bench.derivatives import Field
from rang_bench.geometry import Box, Disk, Domain, Polygon
from rang_bench.pdes.conditions import Condition, Dirichlet, Interface, Neumann, Robin
from rang_bench.pdes.families.base import Parameter
from rang_bench.pdes.families.ordinary.base import OrdinaryFamily, on_hole, on_rim, ring
from rang_bench.registry import register


@register("gear")
class Gear(OrdinaryFamily):
    """−Δu = 1 + tilt · x on a gear, with u = 0 on its outline. Each tooth has two inner corners."""

    teeth = Parameter(2.6, 8.4)
    depth = Parameter(0.1, 0.4)
    tilt = Parameter(0, 2)

    @functools.cached_property
    def domain(self) -> Domain:
        teeth = round(self.teeth)
        turns = (np.arange(teeth)[:, None] + [0, 0.35, 0.5, 0.85]).ravel() / teeth
        radii = np.tile([1 - self.depth, 1 - self.depth, 1, 1], teeth)
        vertices = radii * [np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)]
        return Polygon(vertices.T.round(6))  # the last bits of a cosine depend on the machine

    def residual(self, u: Field) -> Tensor:
        return u.linear(xx=1, yy=1) + 1 + self.tilt * u.coordinate("x")

    def conditions(self) -> list[Condition]:
        return [Dirichlet(0)]


@register("heat_sink")
class HeatSink(OrdinaryFamily):
    """−Δu = 1 in a slab that air cools from above, and a cold plate under part of its floor."""

    length = Parameter(1, 3)
    contact = Parameter(0.2, 0.8)
    """The share of the floor that lies on the plate."""
    biot = Parameter(0.1, 10, log=True)

    @functools.cached_property
    def domain(self) -> Domain:
        return Box(x=(0, self.length), y=(0, 1))

    def residual(self, u: Field) -> Tensor:
        return u.linear(xx=1, yy=1) + 1

    def conditions(self) -> list[Condition]:
        def on_plate(x: Tensor, y: Tensor) -> Tensor:
            return (y == 0) & (x <= self.contact * self.length)

        return [
            Dirichlet(0, where=on_plate),
            Robin(self.biot, 1, 0, where=lambda x, y: y == 1),
            Neumann(0, where=lambda x, y: ~on_plate(x, y) & (y < 1)),
        ]


@register("split_ring")
class SplitRing(OrdinaryFamily):
    """Δu = 0 around an insulated hole. On the rim, u jumps from 0 to 1 at y = level."""

    level = Parameter(-0.6, 0.6)
    offset = Parameter(0, 0.3)
    radius = Parameter(0.15, 0.5)

    @functools.cached_property
    def domain(self) -> Domain:
        return ring(self.offset, self.radius)

    def residual(self, u: Field) -> Tensor:
        return u.linear(xx=1, yy=1)

    def conditions(self) -> list[Condition]:
        return [
            Dirichlet(1, where=lambda x, y: on_rim(x, y) & (y > self.level)),
            Dirichlet(0, where=lambda x, y: on_rim(x, y) & (y <= self.level)),
            Neumann(0, where=on_hole),
        ]


@register("dumbbell")
class Dumbbell(OrdinaryFamily):
    """u − skin² Δu = 1 in two disks and a neck, with u = 0 on the walls, which have a layer."""

    skin = Parameter(0.02, 0.5, log=True)
    neck = Parameter(0.1, 0.3)
    """Half of its width."""
    radius = Parameter(0.4, 0.8)

    @functools.cached_property
    def domain(self) -> Domain:
        neck = Box(x=(-1, 1), y=(-self.neck, self.neck))
        return Disk((-1, 0), 0.7) | neck | Disk((1, 0), self.radius)

    def residual(self, u: Field) -> Tensor:
        return u.value - self.skin**2 * u.linear(xx=1, yy=1) - 1

    def conditions(self) -> list[Condition]:
        return [Dirichlet(0)]


@register("inlay")
class Inlay(OrdinaryFamily):
    """∇·(k ∇u) = 0 across a square with k = 1, which holds a rectangle with k = contrast."""

    contrast = Parameter(0.03, 30, log=True)
    right = Parameter(0.45, 0.85)
    top = Parameter(0.5, 0.85)

    domain = Box(x=(0, 1), y=(0, 1))

    @functools.cached_property
    def regions(self) -> dict[str, Domain]:
        inlay = Box(x=(0.2, self.right), y=(0.3, self.top))
        return {"inlay": inlay, "matrix": self.domain - inlay}

    def residual(self, u: Field) -> Tensor:
        return u.linear(xx=1, yy=1)

    def conditions(self) -> list[Condition]:
        def joined(a: Field, b: Field) -> tuple[Tensor, Tensor]:
            return a.value - b.value, self.contrast * a.d_normal() - b.d_normal()

        return [
            Dirichlet(lambda x, y: x, where=lambda x, y: (x == 0) | (x == 1)),
            Neumann(0, where=lambda x, y: (y == 0) | (y == 1)),
            Interface("inlay", "matrix", joined),
        ]
