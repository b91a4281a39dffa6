"""Define your own optimizer. The run takes care of its learning rate schedule and checkpoints.

python -m rang_bench plugins=my_optimizer.py optimizer=rmsprop,adam -m 'seed=range(10)'
"""

import torch

from rang_bench import Optimizer, register, run, setting


@register("rmsprop")
class RMSprop(Optimizer):
    """Divides the gradient by a running root mean square of itself."""

    alpha: float = setting(0.99, above=0, below=1)  # override it with optimizer.alpha=0.9

    def build(self, parameters: list[torch.Tensor]) -> torch.optim.Optimizer:
        return torch.optim.RMSprop(parameters, lr=self.lr, alpha=self.alpha)


if __name__ == "__main__":
    settings = {"train.iterations": 300, "optimizer.schedule": "cosine"}
    result = run("poisson", "random_r", settings, optimizer="rmsprop")
    print(f"MSE after {result.iterations} steps: {result.mse:.2e}")
