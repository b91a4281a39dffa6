"""The starting weights of a first layer of sines."""

from typing import Any

import numpy as np
import torch
from torch import nn

from rang_bench.derivatives.calculus.layers import Sine, flatten_layers
from rang_bench.geometry import Domain

_FAST = 6.0
"""Radians per half-extent. Random weights cover slower waves."""
_NEARLY_LINEAR = 0.2
"""With its weights shrunk by this factor, the next layer passes waves on without overtones."""


@torch.no_grad()
def start_on_waves(encoding: Any, layer: Any, domain: Domain, wavenumbers: np.ndarray) -> None:
    """Random phases, and a sine and a cosine for each fast wave, in up to half of the units."""
    stretch = encoding.scale.cpu().numpy() * np.ptp(domain.bounds, axis=1) / 2
    layer.bias.copy_(torch.empty(len(layer.bias), device="cpu").uniform_(-np.pi, np.pi))
    fastest_first = np.argsort(-wavenumbers.round(3), kind="stable")
    fast = fastest_first[wavenumbers[fastest_first] > _FAST]
    for number, axis in enumerate(fast[: len(layer.bias) // 4]):
        pair = slice(2 * number, 2 * number + 2)
        layer.weight[pair] = 0
        layer.weight[pair, axis] = wavenumbers[axis] / stretch[axis]
        layer.bias[pair][1] = layer.bias[pair][0] + np.pi / 2


@torch.no_grad()
def cross_waves(network: nn.Module) -> None:
    """Add the sum and the difference of the first two waves, if `start_on_waves` has set two.

    sin(ax) sin(by) is a sum of those oblique waves. To make it as a product, a network must first
    leave u = 0, where no single wave lowers the loss.
    """
    first, *others = flatten_layers(network)[1]
    is_of_sines = len(others) > 1 and isinstance(others[0], Sine)
    if not (is_of_sines and isinstance(first, nn.Linear) and first.out_features >= 8):
        return
    one, other = first.weight[0], first.weight[2]
    if one.count_nonzero() == other.count_nonzero() == 1:
        first.weight[4:6], first.weight[6:8] = one + other, one - other
        first.bias[5:8:2] = first.bias[4:7:2] + np.pi / 2
        next(others[1].parameters()).mul_(_NEARLY_LINEAR)
