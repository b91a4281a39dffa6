import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives import Field
from rang_bench.geometry import Box
from rang_bench.pdes.base import PDE
from rang_bench.pdes.conditions import Condition, Dirichlet, Initial
from rang_bench.references import Samples, burgers_solution
from rang_bench.references.cache import cached
from rang_bench.registry import register
from rang_bench.schema import setting


@register("burgers")
class Burgers(PDE):
    """u_t + u u_x = viscosity · u_xx, from u = −sin πx, with u(±1) = 0."""

    viscosity: float = setting(0.01 / np.pi, at_least=1e-3, at_most=1)

    domain = Box(x=(-1, 1), t=(0, 1))

    def residual(self, u: Field) -> Tensor:
        return u.linear(t=1, xx=-self.viscosity) + u.value * u.d("x")

    def conditions(self) -> list[Condition]:
        return [Initial(_initial), Dirichlet(0, weight=2)]  # 2: the sum over both ends

    def built_in(self, x: Tensor, t: Tensor) -> tuple[Tensor, Tensor]:
        return _initial(x, t), t * (1 - x**2)

    def own_reference(self) -> Samples:
        points, shape = self.scoring_points()
        values = cached("burgers", 1, burgers_solution, *points.T, self.viscosity)
        return Samples(points, values[:, None], shape)

    def scoring_axes(self) -> list[np.ndarray]:
        return [np.linspace(-1, 1, 512), np.linspace(0, 1, 101)]


def _initial(x: Tensor, t: Tensor) -> Tensor:
    return -torch.sin(np.pi * x)
