"""Solve Burgers' equation for a tenfold range of viscosities in one run.

python -m rang_bench plugins=viscosities.py pde=viscosities sampler=rang_avg protocol=precise
"""

import numpy as np
import torch
from torch import Tensor, pi

from rang_bench import PDE, Box, Dirichlet, Field, Initial, load_model, register, run


@register("viscosities")
class Viscosities(PDE):
    domain = Box(x=(-1, 1)).over_parameters(nu=(0.02, 0.2)).over_time(0, 1)

    def residual(self, u: Field) -> Tensor:
        return u.d("t") + u.value * u.d("x") - u.coordinate("nu") * u.d("xx")

    def conditions(self) -> list[Initial | Dirichlet]:
        return [Initial(lambda x, nu, t: -torch.sin(pi * x)), Dirichlet(0)]

    def solution(self, x: Tensor, nu: Tensor, t: Tensor) -> Tensor:
        """The integral of Cole and Hopf, by the trapezoidal rule."""
        z = torch.linspace(-7, 7, 113, dtype=x.dtype)[:, None]
        angle = pi * (x - torch.sqrt(4 * nu * t) * z)
        weights = torch.softmax(-torch.cos(angle) / (2 * pi * nu) - z**2, dim=0)
        return -(weights * torch.sin(angle)).sum(dim=0)


if __name__ == "__main__":
    result = run("viscosities", "rang_avg", protocol="precise")
    print(f"The relative L2 error over all viscosities is {result.rel_l2:.1e}")
    model = load_model(result)
    points = np.array([[0.1, nu, 0.5] for nu in (0.02, 0.05, 0.2)])
    values, slopes = model(points)[:, 0], model.derivative(points, "nu")[:, 0]
    for (x, nu, t), value, slope in zip(points, values, slopes, strict=True):
        print(f"x = {x}, t = {t}, nu = {nu}: u = {value:.5f} and du/dnu = {slope:.3f}")
