"""Layers beyond Linear and Tanh that the forward-mode engines know."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeGuard, TypeVar

import torch
from torch import Tensor, nn

from rang_bench.derivatives.calculus.channels import Channels
from rang_bench.derivatives.calculus.jet import Jet
from rang_bench.derivatives.device import constant

_Layer = TypeVar("_Layer", bound=nn.Module)
Features = Callable[[Sequence[Any]], list[Any]]
"""Gives further inputs from a column for each coordinate. It may use +, * and ** alone, so that
the columns can be tensors, or jets that carry the derivatives along."""


class Encoding(nn.Module):
    """A fixed first layer: y = (x − center) · scale, then [y, cos(yB), sin(yB), *features]."""

    features: Sequence[Features] = ()
    center: Tensor
    scale: Tensor
    frequencies: Tensor

    def __init__(self, center: Tensor, scale: Tensor, frequencies: Tensor) -> None:
        """`frequencies` is B, of shape (d, k); k may be 0."""
        super().__init__()
        self.register_buffer("center", center)
        self.register_buffer("scale", scale)
        self.register_buffer("frequencies", frequencies)
        self.out_features = len(center) + 2 * frequencies.shape[1]

    def forward(self, points: Tensor) -> Tensor:
        y = (points - self.center) * self.scale
        if self.frequencies.numel():
            angle = y @ self.frequencies
            y = torch.cat([y, angle.cos(), angle.sin()], dim=1)
        further = self.further(points.unbind(1))
        return torch.column_stack([y, *further]) if further else y

    def further(self, columns: Sequence[Any]) -> list[Any]:
        return [feature for features in self.features for feature in features(columns)]


class Sine(nn.Module):
    def forward(self, z: Tensor) -> Tensor:
        return z.sin()


class Gated(nn.Module):
    """The modified MLP's trunk: two views U and V of the input, mixed by each layer's output Z.

    H ← U + Z · (V − U), with Z = σ(layer(H)).
    """

    def __init__(self, linears: list[nn.Linear], activations: list[nn.Module]) -> None:
        """Both lists are for U, for V, and then for each layer."""
        super().__init__()
        self.u, self.v, self.layers = linears[0], linears[1], nn.ModuleList(linears[2:])
        self.activations = nn.ModuleList(activations)

    def pairs(self) -> list[tuple[nn.Module, nn.Module]]:
        return list(zip([self.u, self.v, *self.layers], self.activations, strict=True))

    def forward(self, h: Tensor) -> Tensor:
        pairs = self.pairs()
        u, v = (activation(layer(h)) for layer, activation in pairs[:2])
        difference = v - u
        for layer, activation in pairs[2:]:
            h = u + activation(layer(h)) * difference
        return h


def input_channels(channels: Channels, points: Tensor, encoding: Encoding | None) -> Tensor:
    """(n, channels, features): every channel of the first trainable layer's input."""
    n, d = points.shape
    features = points if encoding is None else encoding(points)
    jets = features.new_empty(n, len(channels), features.shape[1])
    slopes = constant(_slopes(channels, d), points.dtype, points.device)
    jets[:, :, :d] = slopes if encoding is None else slopes * encoding.scale
    if encoding is not None and encoding.frequencies.numel():
        waves = slice(d, encoding.out_features)
        # A plane wave is an eigenfunction: L exp(iω·x) = (Σ c Π iω) exp(iω·x).
        i_omega = 1j * encoding.scale[:, None] * encoding.frequencies
        wave = torch.complex(*features[:, waves].chunk(2, dim=1))
        for k, op in enumerate(channels.operators[1:], start=1):
            symbol = sum(c * math.prod(i_omega[axis] for axis in index) for index, c in op)
            derivative = symbol * wave
            jets[:, k, waves] = torch.cat([derivative.real, derivative.imag], dim=1)
    if encoding is not None and encoding.features:
        by_axis = zip(points.unbind(1), *_slopes(channels, d)[1:], strict=True)
        columns = [Jet(channels, parts) for parts in by_axis]
        for column, jet in enumerate(encoding.further(columns), start=encoding.out_features):
            for k, part in enumerate(jet.parts):
                jets[:, k, column] = part
    jets[:, 0] = features
    return jets


@functools.cache
def _slopes(channels: Channels, d: int) -> tuple[tuple[float, ...], ...]:
    return tuple(tuple(dict(op).get((k,), 0.0) for k in range(d)) for op in channels.operators)


def flatten_layers(network: nn.Module) -> tuple[Encoding | None, list[nn.Module]]:
    """The leading Encoding, if any, and the other layers in order.

    Types must match exactly from here on: a subclass or a hook may compute anything.
    """
    layers = _unnest(network)
    if layers and is_plain(layers[0], Encoding):
        return layers[0], layers[1:]
    return None, layers


@torch.no_grad()
def add_features(network: nn.Module, features: Sequence[Features], size: float) -> None:
    """Give the first trainable layer these further inputs, with random weights up to `size`.

    The network must be one that `takes_features`.
    """
    encoding, layers = flatten_layers(network)
    assert encoding is not None
    encoding.features = features
    count = len(encoding.further(torch.zeros(len(encoding.center), 0).unbind()))
    first: Any = layers[0]
    readers: list[Any] = [first.u, first.v, first.layers[0]] if is_plain(first, Gated) else [first]
    for layer in readers:
        added = layer.weight.new_empty(layer.out_features, count).uniform_(-size, size)
        layer.weight = nn.Parameter(torch.cat([layer.weight, added], dim=1))
        layer.in_features += count


def takes_features(network: nn.Module) -> bool:
    encoding, layers = flatten_layers(network)
    return encoding is not None and any(is_plain(layers[0], kind) for kind in (nn.Linear, Gated))


def is_plain(module: nn.Module, kind: type[_Layer]) -> TypeGuard[_Layer]:
    return type(module) is kind and not has_hooks(module)


def has_hooks(module: nn.Module) -> bool:
    return bool(module._forward_hooks or module._forward_pre_hooks or "forward" in vars(module))


def _unnest(module: nn.Module) -> list[nn.Module]:
    if is_plain(module, nn.Sequential):
        return [layer for child in module for layer in _unnest(child)]
    return [module]
