"""Define your own equation, and solve it until the estimated error is below 1e-6.

python -m rang_bench plugins=my_pde.py pde=heat protocol=auto sampler=rang_avg
"""

import torch

from rang_bench import PDE, Box, Dirichlet, Field, Initial, register, run, setting


@register("heat")
class Heat(PDE):
    """u_t = a u_xx on a rod whose ends are held at zero."""

    diffusivity: float = setting(0.1, above=0)  # override it with pde.diffusivity=0.5

    domain = Box(x=(0, 1), t=(0, 1))

    def residual(self, u: Field) -> torch.Tensor:
        return u.linear(t=1, xx=-self.diffusivity)

    def conditions(self) -> list[Initial | Dirichlet]:
        return [Initial(lambda x, t: torch.sin(torch.pi * x)), Dirichlet(0)]

    # The exact solution is optional. It is used only to measure the true error.
    def solution(self, x: torch.Tensor, t: torch.Tensor) -> torch.Tensor:
        return torch.sin(torch.pi * x) * torch.exp(-self.diffusivity * torch.pi**2 * t)


if __name__ == "__main__":
    result = run("heat", "rang_avg", protocol="auto")  # about ten seconds
    print(f"Relative L2 error {result.rel_l2:.1e}, estimated {result.estimated_rel_l2:.1e}")
