"""Find the heat loss through the wall of a pipe, with a Robin condition and with radiation.

python -m rang_bench plugins=robin.py pde=pipe protocol=precise pde.transfer=5
"""

import math

import numpy as np
import torch

from rang_bench import (
    PDE,
    BoundaryCondition,
    Dirichlet,
    Disk,
    Field,
    Robin,
    load_model,
    register,
    run,
    setting,
)


def inner(x: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
    return torch.hypot(x, y) < 1.5


def outer(x: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
    return ~inner(x, y)


@register("pipe")
class Pipe(PDE):
    """Δu = 0 for 1 < r < 2, with u = 1 inside and h u + ∂u/∂n = 0 outside."""

    transfer: float = setting(2.0, above=0)  # h

    domain = Disk((0, 0), 2) - Disk((0, 0), 1)

    def residual(self, u: Field) -> torch.Tensor:
        return u.linear(xx=1, yy=1)

    def conditions(self) -> list[Dirichlet | Robin | BoundaryCondition]:
        return [Dirichlet(1, where=inner), Robin(self.transfer, 1, 0, where=outer)]

    def solution(self, x: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
        return 1 - torch.hypot(x, y).log() / (math.log(2) + 1 / (2 * self.transfer))


@register("radiating_pipe")
class RadiatingPipe(Pipe):
    """The same wall in a vacuum, where the loss goes with the fourth power of u."""

    solution = None

    def conditions(self) -> list[Dirichlet | Robin | BoundaryCondition]:
        def radiation(u: Field) -> torch.Tensor:
            return self.transfer * u.value**4 + u.d_normal()

        return [Dirichlet(1, where=inner), BoundaryCondition(radiation, where=outer)]


if __name__ == "__main__":
    cooled = run("pipe", "rang_avg", protocol="precise")
    print(f"Convection: relative L2 error {cooled.rel_l2:.1e} ({cooled.engine} engine)")
    radiating = run("radiating_pipe", "rang_avg", protocol="precise")
    surface = load_model(radiating)(np.array([[2.0, 0.0]])).item()
    # At r = 2 the exact u solves 1 - u = 2 ln 2 · h u⁴.
    print(f"Radiation: the surface is at {surface:.3f} (exactly 0.612)")
