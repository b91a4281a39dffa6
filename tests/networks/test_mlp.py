import numpy as np
import pytest
import torch
from torch import nn

from rang_bench import Box
from rang_bench.derivatives.calculus.layers import Sine
from rang_bench.networks import MLP, ModifiedMLP
from rang_bench.training import isolated

DOMAIN = Box(x=(-4, 4), t=(0, 6))
CORNERS = torch.tensor([[-4.0, 0], [4, 6]])


def test_the_default_is_the_papers_plain_network():
    with isolated(0):
        ours = MLP().build(DOMAIN, 1).float()
    with isolated(0):
        layers = [m for size in (2, 64, 64, 64) for m in (nn.Linear(size, 64), nn.Tanh())]
        plain = nn.Sequential(*layers, nn.Linear(64, 1))
    assert torch.equal(ours(CORNERS), plain(CORNERS))


def test_scaling_gain_and_fourier_features():
    encoding = MLP(scale_inputs=True, space_gain=5, fourier_features=3).build(DOMAIN, 1)[0].float()
    y, cosines, sines = encoding(CORNERS).split([2, 3, 3], dim=1)
    torch.testing.assert_close(y, torch.tensor([[-5.0, -1], [5, 1]]))
    torch.testing.assert_close(cosines + 1j * sines, torch.exp(1j * (y @ encoding.frequencies)))


def test_the_modified_mlp_follows_its_paper():
    _, trunk, last = network = ModifiedMLP(width=5, depth=2).build(DOMAIN, 1).float()
    u, v, h = trunk.u(CORNERS).tanh(), trunk.v(CORNERS).tanh(), CORNERS
    for layer in trunk.layers:
        z = layer(h).tanh()
        h = (1 - z) * u + z * v
    torch.testing.assert_close(network(CORNERS), last(h))


@pytest.mark.parametrize(("kind", "views"), [(MLP, 0), (ModifiedMLP, 2)])
def test_the_wave_layer_is_the_first_but_for_the_views(kind, views):
    network = kind(width=8, depth=2, wave_layer=True, activation="gelu")
    built = network.build(DOMAIN, 1)
    network.follow_waves(built, DOMAIN, np.array([40.0, 0]))
    activations = [type(m) for m in built.modules() if isinstance(m, Sine | nn.GELU | nn.Tanh)]
    assert activations == [nn.GELU] * views + [Sine, nn.GELU]
    weights = [m.weight[0].tolist() for m in built.modules() if isinstance(m, nn.Linear)]
    assert weights[views] == [10, 0]


def test_sirens_start_keeps_the_layers_alike():
    """Its paper's claim: a sine's input has about unit variance, and does not fade with depth."""
    with isolated(0):
        network = MLP(width=256, depth=12, activation="sin", space_gain=30).build(DOMAIN, 1).float()
        points = 2 * torch.rand(200, 2) - 1
    assert 0.49 < network[1].weight.abs().max() <= 0.5
    assert network[:4](points).std().item() == pytest.approx(1, abs=0.1)
    assert 0.5 < network[:-2](points).std().item() < 1.1
