"""`python script.py RESULTS_DIR` prints the variant of a run whose classes it defines.

They refer to every name that became public with format 2, and hold an object of each class. Their
code identifies the stored run, so it must not change.
"""

import sys

import numpy as np
import torch

from rang_bench import (
    PDE,
    Ball,
    BoundaryCondition,
    Box,
    Dirichlet,
    Disk,
    Final,
    Robin,
    Sampler,
    load_model,
    register,
    run,
    sweep,
)
from rang_bench.samplers import VRBA, RangAvg

HELD = [
    sweep,
    Ball([0] * 5, 1).over_time(0, 1),
    Ball((1, 1, 1), 2) - Disk((1, 1), 0.2).extrude(0, 1),
    Dirichlet(0, derivative="xx"),
    Final(1, derivative="t"),
    VRBA(),
]
ENDS = [
    Robin(1, 2, 0, where=lambda x: x == 0),
    BoundaryCondition(lambda u: u.d_normal() + u.value**3, where=lambda x: x == 1),
]
AVERAGED = RangAvg()


@register("fin")
class Fin(PDE):
    domain = Box(x=(0, 1))
    held = HELD

    def residual(self, u):
        return u.d("xx") + torch.sin(torch.pi * u.coordinate("x"))

    def conditions(self):
        return ENDS


@register("averaged")
class Averaged(Sampler):
    def sample(self, request):
        return AVERAGED.sample(request)


settings = {"train.iterations": 6, "train.interval": 3, "train.n_pde": 20, "network.width": 4}
result = run("fin", "averaged", settings, results_dir=sys.argv[1])
stored = result.prediction()
np.testing.assert_allclose(load_model(result)(stored.points), stored.values, atol=1e-6)
print(result.variant)
