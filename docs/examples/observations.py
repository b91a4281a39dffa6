"""Recover a coefficient from measurements, on a shape that is read from a file.

`python observations.py` writes an outline and measurements into plate_example/, and then recovers
the coefficient. To use measurements of your own, run:

    python -m rang_bench plugins=observations.py pde=plate protocol=precise pde.observations=FILE
"""

from functools import cached_property
from pathlib import Path

import numpy as np
import torch

from rang_bench import (
    PDE,
    Field,
    Observed,
    Polygon,
    file_setting,
    read_outline,
    read_samples,
    register,
    run,
)

OUTLINE, PROBES = "plate_example/outline.csv", "plate_example/probes.csv"


@register("plate")
class Plate(PDE):
    """k Δu + 1 = 0: an evenly heated plate, whose conductivity k is unknown."""

    # With file_setting, a change to a file's content makes a new run.
    outline: str = file_setting(OUTLINE)
    observations: str = file_setting(PROBES)

    @cached_property
    def domain(self) -> Polygon:
        return Polygon(read_outline(self.outline))

    def unknowns(self) -> dict[str, float]:
        return {"conductivity": 1.0}  # the first guess

    def residual(self, u: Field) -> torch.Tensor:
        return u.unknown("conductivity") * u.linear(xx=1, yy=1) + 1

    def conditions(self) -> list[Observed]:
        data = read_samples(self.observations, self.domain.coordinates, self.outputs)
        return [Observed(data.points, data.values)]


def write_files(conductivity: float) -> None:
    """Write a made-up experiment: an outline, and 200 noisy temperatures inside it."""
    Path(OUTLINE).parent.mkdir(exist_ok=True)
    Path(OUTLINE).write_text("x,y\n-1,-1\n1,-1\n1,0.2\n0,1\n-1,0.2\n")
    rng = np.random.default_rng(0)
    x, y = Polygon(read_outline(OUTLINE)).uniform(200, rng).T
    u = (1 - x**2 - y**2) / (4 * conductivity) + 0.2 * x * y + rng.normal(0, 0.005, len(x))
    np.savetxt(PROBES, np.column_stack([x, y, u]), delimiter=",", header="x,y,u")


if __name__ == "__main__":
    write_files(conductivity=0.5)
    result = run("plate", "rang_avg", protocol="precise")
    print(f"Conductivity: {result.coefficients['conductivity']:.3f} (the data's is 0.5)")
