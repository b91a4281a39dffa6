"""Solve on a domain with holes, and score against a solution from another program.

    python four_holes.py [poisson1_cg_data.dat]
    python -m rang_bench plugins=four_holes.py pde=four_holes protocol=precise pde.reference=FILE

The problem and the COMSOL export poisson1_cg_data.dat are from PINNacle, by the PINNacle Dev Team
(github.com/i207M/PINNacle, MIT licence). Without the file, the run is scored by its residual.
"""

import sys

import torch

from rang_bench import PDE, Box, Dirichlet, Disk, Field, register, run


def on_square(x: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
    return torch.maximum(x.abs(), y.abs()) > 0.45


@register("four_holes")
class FourHoles(PDE):
    """Δu = 0, with u = 1 on the square and u = 0 on the four circles."""

    domain = (
        Box(x=(-0.5, 0.5), y=(-0.5, 0.5))
        - Disk((0.3, 0.3), 0.1)
        - Disk((0.3, -0.3), 0.1)
        - Disk((-0.3, 0.3), 0.1)
        - Disk((-0.3, -0.3), 0.1)
    )

    def residual(self, u: Field) -> torch.Tensor:
        return u.linear(xx=1, yy=1)

    def conditions(self) -> list[Dirichlet]:
        return [Dirichlet(1, where=on_square), Dirichlet(0, where=lambda x, y: ~on_square(x, y))]


if __name__ == "__main__":
    reference = sys.argv[1] if len(sys.argv) > 1 else None
    result = run("four_holes", "rang_avg", {"pde.reference": reference}, protocol="precise")
    print(f"Mean squared {result.metric} after {result.iterations} steps: {result.mse:.2e}")
