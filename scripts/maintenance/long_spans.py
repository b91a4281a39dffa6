"""Two problems that need windows of time, for the table of long spans. A plugin."""

import numpy as np
from scipy.integrate import solve_ivp
from torch import Tensor, cos, pi, sin

from rang_bench import PDE, Box, Dirichlet, Field, Initial, register
from rang_bench.pdes import Condition
from rang_bench.readers import Samples


@register("plucked_string")
class PluckedString(PDE):
    """u_tt = u_xx from rest, in three modes, for 12 periods of the lowest."""

    domain = Box(x=(0, 1), t=(0, 24))

    def residual(self, u: Field) -> Tensor:
        return u.linear(tt=1, xx=-1)

    def conditions(self) -> list[Condition]:
        return [Initial(self.solution), Initial(0, derivative="t"), Dirichlet(0)]

    def solution(self, x: Tensor, t: Tensor) -> Tensor:
        first, second, third = (sin(k * pi * x) * cos(k * pi * t) / k for k in (1, 2, 3))
        return first + second + third


def _rates(a: Tensor, b: Tensor, c: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    slow, fast, fastest = 0.04 * a, 1e4 * b * c, 3e7 * b**2
    return fast - slow, slow - fast - fastest, fastest


@register("robertson")
class Robertson(PDE):
    """Robertson's stiff kinetics of three species."""

    domain = Box(t=(0, 40))
    outputs = ("a", "b", "c")

    def residual(self, species: Field) -> tuple[Tensor, ...]:
        rates = _rates(*(one.value for one in species))
        return tuple(one.d("t") - rate for one, rate in zip(species, rates, strict=True))

    def conditions(self) -> list[Condition]:
        return [Initial((1, 0, 0))]

    def own_reference(self) -> Samples:
        points, shape = self.scoring_points()
        accuracy = {"method": "Radau", "rtol": 1e-13, "atol": 1e-16}
        found = solve_ivp(
            lambda t, y: _rates(*y), (0, 40), [1, 0, 0], t_eval=points[:, 0], **accuracy
        )
        return Samples(points, np.transpose(found.y), shape)
