"""Layers beyond Linear and Tanh that the forward-mode engines know."""

import functools
import math
from typing import TypeGuard, TypeVar

import torch
from torch import Tensor, nn

from rang_bench.derivatives.calculus.channels import Channels
from rang_bench.derivatives.device import constant

_Layer = TypeVar("_Layer", bound=nn.Module)


class Encoding(nn.Module):
    """A fixed first layer: y = (x − center) · scale, then [y, cos(yB), sin(yB)]."""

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
        if not self.frequencies.numel():
            return y
        angle = y @ self.frequencies
        return torch.cat([y, angle.cos(), angle.sin()], dim=1)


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
        # A plane wave is an eigenfunction: L exp(iω·x) = (Σ c Π iω) exp(iω·x).
        i_omega = 1j * encoding.scale[:, None] * encoding.frequencies
        wave = torch.complex(*features[:, d:].chunk(2, dim=1))
        for k, op in enumerate(channels.operators[1:], start=1):
            symbol = sum(c * math.prod(i_omega[axis] for axis in index) for index, c in op)
            derivative = symbol * wave
            jets[:, k, d:] = torch.cat([derivative.real, derivative.imag], dim=1)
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


def is_plain(module: nn.Module, kind: type[_Layer]) -> TypeGuard[_Layer]:
    return type(module) is kind and not has_hooks(module)


def has_hooks(module: nn.Module) -> bool:
    return bool(module._forward_hooks or module._forward_pre_hooks or "forward" in vars(module))


def _unnest(module: nn.Module) -> list[nn.Module]:
    if is_plain(module, nn.Sequential):
        return [layer for child in module for layer in _unnest(child)]
    return [module]
