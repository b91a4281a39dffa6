r"""Solve an equation whose coefficient is read from a file and interpolated with SciPy.

`python coefficient_file.py` writes slab_example/conductivity.csv and solves the problem, still on
the fast compiled engine. To use a file of your own, run:

    python -m rang_bench plugins=coefficient_file.py pde=slab pde.conductivity=FILE \
        protocol=precise
"""

from functools import cached_property
from pathlib import Path

import numpy as np
import torch
from scipy.interpolate import RectBivariateSpline

from rang_bench import (
    PDE,
    Box,
    Dirichlet,
    Field,
    Neumann,
    file_setting,
    load_model,
    read_samples,
    register,
    run,
)

FILE = "slab_example/conductivity.csv"


@register("slab")
class Slab(PDE):
    """∇·(k ∇u) = 0, with u = 0 on the left, u = 1 on the right, and no flux elsewhere."""

    conductivity: str = file_setting(FILE)  # columns x, y and k, on a grid over the square

    domain = Box(x=(0, 1), y=(0, 1))

    @cached_property
    def spline(self) -> RectBivariateSpline:
        data = read_samples(self.conductivity, self.domain.coordinates, ("k",))
        x, y = map(np.unique, data.points.T)
        by_x_then_y = np.lexsort(data.points.T[::-1])
        return RectBivariateSpline(x, y, data.values[by_x_then_y].reshape(len(x), len(y)))

    def residual(self, u: Field) -> torch.Tensor:
        # Anything that depends only on the coordinates may be computed in NumPy or SciPy. Torch
        # cannot differentiate k then, so we write out the product rule.
        x, y = u.coordinate("x"), u.coordinate("y")
        k, k_x, k_y = (
            x.new_tensor(self.spline.ev(x.cpu().numpy(), y.cpu().numpy(), dx, dy))
            for dx, dy in [(0, 0), (1, 0), (0, 1)]
        )
        return k * u.linear(xx=1, yy=1) + k_x * u.d("x") + k_y * u.d("y")

    def conditions(self) -> list[Dirichlet | Neumann]:
        return [
            Dirichlet(lambda x, y: x, where=lambda x, y: (x == 0) | (x == 1)),
            Neumann(0, where=lambda x, y: (y == 0) | (y == 1)),
        ]


def write_file() -> None:
    """Write made-up measurements of k. With this k, the solution is log₂(1 + x)."""
    Path(FILE).parent.mkdir(exist_ok=True)
    x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 1, 21), np.linspace(0, 1, 15)))
    k = (1 + x) * (1 + 0.5 * np.sin(3 * y))
    np.savetxt(FILE, np.column_stack([x, y, k]), delimiter=",", header="x,y,k")


if __name__ == "__main__":
    write_file()
    result = run("slab", "rang_avg", protocol="precise")
    middle = load_model(result)(np.array([[0.5, 0.5]])).item()
    print(f"u(0.5, 0.5) = {middle:.4f}, exactly {np.log2(1.5):.4f} ({result.engine} engine)")
