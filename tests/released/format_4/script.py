"""`python script.py RESULTS_DIR` prints the variant of a run whose classes it defines.

They refer to every name that became public with format 4, and hold an object of each class. Their
code identifies the stored run, so it must not change.
"""

import sys

import numpy as np

from rang_bench import PDE, Box, Initial, Observed, Prior, Sampler, load_model, register, run
from rang_bench.samplers import Graded

GRADED = Graded()
RATE = Prior("rate", mean=1.0, sigma=1.0)
TIMES = [[0.2], [0.4], [0.6], [0.8], [1.0]]
READINGS = [0.68, 0.44, 0.30, 0.21, 0.13]  # exp(-2t), with errors of about 0.01


@register("cooling")
class Cooling(PDE):
    domain = Box(t=(0, 1))

    def unknowns(self):
        return {"rate": 1.0}

    def residual(self, u):
        return u.d("t") + u.unknown("rate") * u.value

    def conditions(self):
        return [Initial(1), Observed(TIMES, READINGS, sigma=0.01), RATE]


@register("grading")
class Grading(Sampler):
    def sample(self, request):
        return GRADED.sample(request)


settings = {"train.n_pde": 50, "network.width": 6, "network.depth": 2}
result = run("cooling", "grading", settings, protocol="auto", results_dir=sys.argv[1])
points, values = result.prediction().points, result.prediction().values
model = load_model(result)
np.testing.assert_allclose(model(points), values, atol=1e-6)
assert 0 < model.std(points).max() < 0.01
assert abs(result.coefficients["rate"] - 2) < result.estimated_coefficient_errors["rate"] < 0.05
assert result.coefficient_covariance
assert result.misfit > 0
print(result.variant)
