"""Fully connected networks."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
import torch
from torch import nn

from rang_bench.derivatives.calculus.layers import Encoding, Gated, Sine
from rang_bench.geometry import Domain
from rang_bench.networks.base import Network
from rang_bench.networks.wave_layer import start_on_waves
from rang_bench.registry import register
from rang_bench.schema import setting

_ACTIVATIONS = {"tanh": nn.Tanh, "sin": Sine, "silu": nn.SiLU, "gelu": nn.GELU}
_SIREN_FREQUENCY = 30


@register("mlp")
@dataclass(frozen=True)
class MLP(Network):
    """`depth` hidden layers of `width` units, with PyTorch's default initialisation."""

    _views: ClassVar[int] = 0
    """How many layers read the input beside the first. They come before it."""

    width: int = setting(64, at_least=1, at_most=1024)
    depth: int = setting(4, at_least=1, at_most=32)
    scale_inputs: bool = False
    """Map each coordinate to [−1, 1]."""
    space_gain: float = setting(1.0, above=0, at_most=1000)
    """Then multiply the spatial coordinates by this, which starts the network on finer features."""
    fourier_features: int = setting(0, at_least=0, at_most=512)
    """Add the cosine and sine of this many fixed random projections (Tancik et al. 2020)."""
    fourier_scale: float = setting(1.0, above=0, at_most=1000)
    """The standard deviation of their frequencies, in radians per unit of input."""
    wave_layer: bool = False
    """Make the first layer one of sines, some at the wavenumbers of the conditions and source."""
    activation: Literal["tanh", "sin", "silu", "gelu"] = "tanh"
    """With sin, the weights start as in SIREN (Sitzmann et al. 2020), with space_gain for ω₀."""
    time_gain: float = setting(1.0, above=0, at_most=1000)
    """What space_gain is to space."""
    hidden_gain: float = setting(1.0, above=0, at_most=1000)
    """Start the weights between hidden layers this much larger, and the last this much smaller."""

    @property
    def follows_waves(self) -> bool:
        return self.wave_layer

    def follow_waves(self, built: nn.Module, domain: Domain, wavenumbers: np.ndarray) -> None:
        if self.wave_layer:
            linears = [module for module in built.modules() if isinstance(module, nn.Linear)]
            start_on_waves(next(built.children()), linears[self._views], domain, wavenumbers)

    def widened(self, factor: float) -> "MLP":
        return replace(self, width=math.ceil(factor * self.width))

    def build(self, domain: Domain, outputs: int) -> nn.Module:
        encoding = self._encoding(domain)
        reading = self._views + 1
        sizes = [encoding.out_features] * reading + [self.width] * (self.depth - 1)
        hidden = [nn.Linear(inputs, self.width) for inputs in sizes]
        last = nn.Linear(self.width, outputs)
        activations: list[nn.Module] = [_ACTIVATIONS[self.activation]() for _ in hidden]
        if self.wave_layer:
            activations[self._views] = Sine()
        if self.activation == "sin":
            _start_as_siren(hidden[:reading], hidden[reading:], last)
        with torch.no_grad():
            for layer in hidden[reading:]:
                layer.weight *= self.hidden_gain
            for tensor in last.parameters():
                tensor.div_(self.hidden_gain)
        return nn.Sequential(encoding, *self._trunk(hidden, activations), last)

    def _encoding(self, domain: Domain) -> Encoding:
        low, high = domain.bounds.T
        center = (low + high) / 2 if self.scale_inputs else np.zeros(len(low))
        scale = 2 / (high - low) if self.scale_inputs else np.ones(len(low))
        scale *= [self.time_gain if name == "t" else self.space_gain for name in domain.coordinates]
        frequencies = self.fourier_scale * torch.randn(len(low), self.fourier_features)
        return Encoding(torch.tensor(center), torch.tensor(scale), frequencies)

    def _trunk(self, hidden: list[nn.Linear], activations: list[nn.Module]) -> list[nn.Module]:
        return list(itertools.chain(*zip(hidden, activations, strict=True)))


@register("modified_mlp")
@dataclass(frozen=True)
class ModifiedMLP(MLP):
    """Each hidden layer gates between two encodings of the input (Wang, Teng, Perdikaris 2021)."""

    _views: ClassVar[int] = 2

    def _trunk(self, hidden: list[nn.Linear], activations: list[nn.Module]) -> list[nn.Module]:
        return [Gated(hidden, activations)]


def _start_as_siren(first: list[nn.Linear], later: list[nn.Linear], last: nn.Linear) -> None:
    """SIREN's hidden layers divide their weights by ω₀ and multiply by it again: we do neither."""
    bound = math.sqrt(6 / last.in_features)
    bounds = [1 / layer.in_features for layer in first] + [bound] * len(later)
    for layer, size in zip([*first, *later], bounds, strict=True):
        nn.init.uniform_(layer.weight, -size, size)
    nn.init.uniform_(last.weight, -bound / _SIREN_FREQUENCY, bound / _SIREN_FREQUENCY)
