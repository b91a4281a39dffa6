"""Define your own sampler. This command compares it with RANG-m on ten seeds:

python -m rang_bench plugins=my_sampler.py sampler=mine,rang_m -m 'seed=range(10)'
"""

import numpy as np

from rang_bench import Request, Sampler, register, run, setting


@register("mine")
class WorstOfMany(Sampler):
    """Half of the points are uniform. The others have the largest residuals of a larger draw."""

    oversampling: int = setting(10, at_least=1)  # override it with sampler.oversampling=20

    def sample(self, request: Request) -> np.ndarray:
        half = request.n // 2
        candidates = request.domain.uniform(self.oversampling * request.n, request.rng)
        worst = np.argsort(-request.residual(candidates), kind="stable")[:half]
        uniform = request.domain.uniform(request.n - half, request.rng)
        return np.concatenate([candidates[worst], uniform])


if __name__ == "__main__":
    result = run("poisson", "mine", {"train.iterations": 300})
    print(f"MSE after {result.iterations} steps: {result.mse:.2e}")
