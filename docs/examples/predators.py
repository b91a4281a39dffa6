"""Solve over a long span of time. protocol=auto cuts it into windows and estimates the error.

python -m rang_bench plugins=predators.py pde=predators protocol=auto sampler=rang_avg
"""

import matplotlib.pyplot as plt
import numpy as np
import torch

from rang_bench import PDE, Box, Field, Initial, load_model, register, run


@register("predators")
class Predators(PDE):
    """The Lotka-Volterra equations, for six cycles."""

    domain = Box(t=(0, 45))
    outputs = ("hares", "lynxes")

    def residual(self, fields: Field) -> tuple[torch.Tensor, torch.Tensor]:
        hares, lynxes = fields
        meetings = hares.value * lynxes.value
        return hares.d("t") - hares.value + meetings, lynxes.d("t") + lynxes.value - meetings

    def conditions(self) -> list[Initial]:
        return [Initial((3, 1))]


if __name__ == "__main__":
    result = run("predators", "rang_avg", protocol="auto")
    print(f"Estimated relative L2 error: {result.estimated_rel_l2:.1e}")

    times = np.linspace(0, 45, 1000)[:, None]
    populations = load_model(result)(times)  # one solution, whatever the number of windows
    plt.figure(figsize=(7, 2.6), layout="constrained")
    plt.plot(times, populations, label=result.outputs)
    for name, span in result.weights().items():
        if name.endswith("/span"):
            plt.axvline(span[1], color="0.7", linewidth=0.8)
    plt.xlabel("t (the grey lines end the windows)")
    plt.xlim(0, 45)
    plt.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    plt.savefig("predators.png")
