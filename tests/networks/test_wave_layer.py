"""The waves that a first layer of sines starts on."""

import numpy as np
import torch

from rang_bench import Box
from rang_bench.networks.mlp import MLP
from rang_bench.networks.wave_layer import cross_waves


def test_crossed_waves_span_a_product_of_sines():
    square, network = Box(x=(-1, 1), y=(-1, 1)), MLP(width=16, wave_layer=True, scale_inputs=True)
    torch.manual_seed(0)
    built = network.build(square, 1).double()
    network.follow_waves(built, square, np.array([20.0, 9.0]))
    points = square.uniform(300, np.random.default_rng(0))
    product = np.sin(20 * points[:, 0]) * np.sin(9 * points[:, 1])

    def share_missed():
        units = built[:3](torch.tensor(points)).detach().numpy()
        return np.linalg.lstsq(units, product)[1][0] / (product @ product)

    assert share_missed() > 0.8
    cross_waves(built)
    assert share_missed() < 1e-20
