"""Run one experiment from Python, then evaluate its network anywhere."""

import numpy as np

from rang_bench import load_model, run

# Dotted settings go in the dictionary. A second call finds the stored result and returns at once.
result = run("poisson", "rang_m", {"train.iterations": 300, "sampler.beta": 0.5}, seed=3)
print(f"MSE {result.mse:.2e}, stored in {result.folder}")

model = load_model(result)  # the path of the run's folder works too
diagonal = np.linspace([-1, -1], [1, 1], 5)  # the columns follow result.coordinates
print(model(diagonal))
