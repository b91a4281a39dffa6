"""`python script.py RESULTS_DIR` prints the variant of a run whose classes it defines.

They refer to every name that became public with format 3, and hold an object of each class. Their
code identifies the stored run, so it must not change.
"""

import sys

import numpy as np
import torch

from rang_bench import (
    PDE,
    Box,
    Dirichlet,
    Interface,
    Sampler,
    Weighted,
    load_model,
    manufactured,
    register,
    run,
)
from rang_bench.samplers import PACMANN, GoodLattice, Importance, RangW

HELD = [PACMANN(), GoodLattice(), Importance()]
JOINT = Interface("left", "right", lambda a, b: (a.value - b.value, a.d_normal() - b.d_normal()))
WEIGHING = RangW()


@register("bar")
class Bar(PDE):
    domain = Box(x=(0, 1))
    regions = {"left": Box(x=(0, 0.5)), "right": Box(x=(0.5, 1))}
    held = HELD

    @manufactured
    def residual(self, u):
        return u.d("xx") - u.by_region(left=1.0, right=2.0) * u.value

    def solution(self, x):
        return torch.sin(torch.pi * x)

    def conditions(self):
        return [Dirichlet(0), JOINT]


@register("weighing")
class Weighing(Sampler):
    def sample(self, request):
        chosen = WEIGHING.sample(request)
        return Weighted(chosen.points, chosen.weights)


settings = {"train.iterations": 6, "train.interval": 3, "train.n_pde": 20, "network.width": 4}
result = run("bar", "weighing", settings, results_dir=sys.argv[1], estimate_error=True)
points, values = result.prediction().points, result.prediction().values
np.testing.assert_allclose(load_model(result)(points), values, atol=1e-6)
assert result.estimated_rel_l2 > 0
print(result.variant)
