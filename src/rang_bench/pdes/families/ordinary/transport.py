"""Heat that a wind carries, and heat that starts to flow all of a sudden."""

import functools

from torch import Tensor

from rang_bench.derivatives import Field
from rang_bench.geometry import Box, Disk, Domain
from rang_bench.pdes.conditions import Condition, Dirichlet, Initial, Neumann
from rang_bench.pdes.families.base import Parameter
from rang_bench.pdes.families.ordinary.base import OrdinaryFamily, bend, on_hole, on_rim, ring
from rang_bench.registry import register


@register("crosswind")
class Crosswind(OrdinaryFamily):
    """w·∇u − εΔu = 1 with u = 0 on the walls, so that layers form where the wind w leaves."""

    epsilon = Parameter(0.005, 0.2, log=True)
    shear = Parameter(-1, 1)
    lift = Parameter(0, 0.6)

    domain = Box(x=(0, 1.5), y=(0, 1))

    def residual(self, u: Field) -> Tensor:
        x, y = u.coordinate("x"), u.coordinate("y")
        carried = (1 + self.shear * (y - 0.5)) * u.d("x") + self.lift * x * u.d("y")
        return carried - self.epsilon * u.linear(xx=1, yy=1) - 1

    def conditions(self) -> list[Condition]:
        return [Dirichlet(0)]


@register("hot_pipe")
class HotPipe(OrdinaryFamily):
    """u_x = εΔu, for a cold wind past a pipe at u = 1, as in Hemker's problem."""

    epsilon = Parameter(0.02, 0.5, log=True)
    radius = Parameter(0.2, 0.5)
    height = Parameter(0, 0.3)

    @functools.cached_property
    def domain(self) -> Domain:
        return Box(x=(-1, 3), y=(-1, 1)) - Disk((0, self.height), self.radius)

    def residual(self, u: Field) -> Tensor:
        return u.linear(x=1, xx=-self.epsilon, yy=-self.epsilon)

    def conditions(self) -> list[Condition]:
        return [
            Dirichlet(1, where=lambda x, y: (x.abs() < 0.9) & (y.abs() < 0.9)),
            Dirichlet(0, where=lambda x, y: x == -1),
            Neumann(0, where=lambda x, y: (x == 3) | (y.abs() == 1)),
        ]


@register("quench")
class Quench(OrdinaryFamily):
    """The heat equation in a ring at u = 1, whose rim is put at 0. Its hole is insulated."""

    diffusion = Parameter(0.01, 0.3, log=True)
    offset = Parameter(0, 0.3)
    radius = Parameter(0.15, 0.5)

    @functools.cached_property
    def domain(self) -> Domain:
        return ring(self.offset, self.radius).over_time(0, 1)

    def residual(self, u: Field) -> Tensor:
        return u.linear(t=1, xx=-self.diffusion, yy=-self.diffusion)

    def conditions(self) -> list[Condition]:
        return [Initial(1), Dirichlet(0, where=on_rim), Neumann(0, where=on_hole)]


@register("hot_end")
class HotEnd(OrdinaryFamily):
    """The heat equation in an insulated L at u = 0, of which one end is put at 1."""

    diffusion = Parameter(0.03, 1, log=True)
    across = Parameter(0.3, 0.7)
    upright = Parameter(0.3, 0.7)

    @functools.cached_property
    def domain(self) -> Domain:
        return bend(self.across, self.upright).over_time(0, 1)

    def residual(self, u: Field) -> Tensor:
        return u.linear(t=1, xx=-self.diffusion, yy=-self.diffusion)

    def conditions(self) -> list[Condition]:
        return [
            Initial(0),
            Dirichlet(1, where=lambda x, y, t: x == 0),
            Neumann(0, where=lambda x, y, t: x > 0),
        ]
