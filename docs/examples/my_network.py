"""Define your own network as an nn.Module. This command compares it with the default network:

python -m rang_bench plugins=my_network.py network=silu,mlp -m 'seed=range(10)'
"""

from torch import nn

from rang_bench import Domain, Network, register, run, setting


@register("silu")
class SiLUNetwork(Network):
    """Two hidden layers with the activation x · sigmoid(x)."""

    width: int = setting(32, at_least=1)  # override it with network.width=64

    def build(self, domain: Domain, outputs: int) -> nn.Module:
        return nn.Sequential(
            nn.Linear(len(domain.coordinates), self.width),
            nn.SiLU(),
            nn.Linear(self.width, self.width),
            nn.SiLU(),
            nn.Linear(self.width, outputs),
        )


if __name__ == "__main__":
    result = run("poisson", "random", {"train.iterations": 100}, network="silu")
    print(f"MSE after {result.iterations} steps: {result.mse:.2e} ({result.engine} engine)")
