"""Solve for two materials: a concrete wall with wool outside, as the air cools by 30 K.

python -m rang_bench plugins=wall.py pde=wall protocol=precise train.n_boundary=400
"""

import matplotlib.pyplot as plt
import numpy as np
import torch

from rang_bench import PDE, Box, Dirichlet, Initial, Interface, Robin, load_model, register, run


def conductivity(u):  # W/(m K)
    return u.by_region(concrete=2.0, wool=0.04)


def joined(a, b):
    """The temperature and the heat flux are the same on both sides."""
    return a.value - b.value, conductivity(a) * a.d_normal() - conductivity(b) * b.d_normal()


def air(t):  # °C
    return -10 + 30 * torch.exp(-t / 3600)


@register("wall")
class Wall(PDE):
    domain = Box(x=(0, 0.15), t=(0, 86400))
    regions = {"concrete": Box(x=(0, 0.1)), "wool": Box(x=(0.1, 0.15))}

    def residual(self, u):
        capacity = u.by_region(concrete=2e6, wool=5e4)  # J/(m³ K)
        return capacity * u.d("t") - conductivity(u) * u.d("xx")

    def conditions(self):
        return [
            Initial(20),
            Dirichlet(20, where=lambda x, t: x == 0),
            Robin(25, 0.04, lambda x, t: 25 * air(t), where=lambda x, t: x == 0.15),
            Interface("concrete", "wool", joined),
        ]


if __name__ == "__main__":
    # The air cools within the first hour, which the default 100 boundary points barely resolve.
    result = run("wall", "rang_avg", {"train.n_boundary": 400}, protocol="precise")
    temperature = load_model(result)
    flux, error = temperature.boundary_integral(
        lambda u: conductivity(u) * u.d_normal(), where=lambda x, t: x == 0, t=86400
    )
    print(f"After a day the room loses {flux:.3f} ± {error:.1g} W/m² (finite volumes give 22.388).")

    figure, axes = plt.subplots(figsize=(6, 3.2), layout="constrained")
    x = np.linspace(0, 0.15, 301)
    for hours in (0.25, 1, 24):
        points = np.column_stack([x, np.full_like(x, 3600 * hours)])
        axes.plot(x, temperature(points), label=f"after {hours} h")
    axes.axvline(0.1, color="grey", linewidth=0.7)
    axes.set(xlabel="x (m): concrete up to 0.1, then wool", ylabel="temperature (°C)")
    axes.legend()
    figure.savefig("wall.png")
