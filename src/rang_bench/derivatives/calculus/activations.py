"""The activations that the forward-mode engines know, each as one small rule.

A rule serves torch tensors and the fused engine's generated code alike. It has two parts, so that
the costly functions are computed once, and every derivative follows from them by + and *.
"""

import functools
import math
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from rang_bench.derivatives.calculus.channels import Derivatives, scaled_product, total
from rang_bench.derivatives.calculus.layers import Sine, has_hooks


class Activation(NamedTuple):
    evaluate: Callable[[Any, Any], Sequence[Any]]
    """(z, f) → σ(z), and then whatever else its derivatives need. f has `tanh`, `sin`, …"""
    derivatives: Callable[..., Derivatives]
    """Those values → the function k → σ⁽ᵏ⁾(z)."""
    kept: int
    """How many values there are."""

    def in_torch(self, z: Tensor) -> Derivatives:
        return self.derivatives(*self.evaluate(z, _TORCH))


def _normal(z: Tensor) -> tuple[Tensor, Tensor]:
    return torch.special.ndtr(z), torch.exp(-0.5 * z * z) * (2 * math.pi) ** -0.5


_TORCH = SimpleNamespace(
    tanh=torch.tanh, sin=torch.sin, cos=torch.cos, sigmoid=torch.sigmoid, normal=_normal
)
"""The f for tensors. That for generated code is `fused.elementary`."""


def _tanh(a: Any) -> Derivatives:
    """By differentiating σ′ = 1 − σ² again and again."""

    @functools.cache
    def sigma(k: int) -> Any:
        if k <= 1:
            return 1.0 - a * a if k else a
        return _of_square(sigma, k - 1, times=-1)

    return sigma


def _sine(sin: Any, cos: Any) -> Derivatives:
    return functools.cache(lambda k: (sin, cos)[k % 2] if k % 4 < 2 else -(sin, cos)[k % 2])


def _silu(a: Any, z: Any, s: Any) -> Derivatives:
    """z · s, where s′ = s − s²."""
    gate: Derivatives = functools.cache(lambda k: gate(k - 1) - _of_square(gate, k - 1) if k else s)
    return _z_times(gate, a, z)


def _gelu(a: Any, z: Any, distribution: Any, density: Any) -> Derivatives:
    """z · Φ. With hₖ = (−1)ᵏ φ⁽ᵏ⁾, a Hermite polynomial times φ, σ⁽ᵏ⁾ = (−1)ᵏ (hₖ₋₂ − hₖ)."""

    @functools.cache
    def h(k: int) -> Any:
        if k <= 1:
            return z * density if k else density
        return z * h(k - 1) - scaled_product(k - 1, [h(k - 2)])

    @functools.cache
    def sigma(k: int) -> Any:
        if k <= 1:
            return distribution + h(1) if k else a
        return h(k) - h(k - 2) if k % 2 else h(k - 2) - h(k)

    return sigma


_LINEAR = math.sqrt(8 / math.pi)
_CUBIC = 0.044715 * _LINEAR


def _tanh_gelu(a: Any, z: Any, s: Any) -> Derivatives:
    """z · s, where s′ = (s − s²) · p′ for a cubic p."""
    slopes = [_LINEAR + 3 * _CUBIC * z * z, 6 * _CUBIC * z, 6 * _CUBIC]
    bell = functools.cache(lambda k: gate(k) - _of_square(gate, k))

    @functools.cache
    def gate(k: int) -> Any:
        terms = ((math.comb(k - 1, j), [p, bell(k - 1 - j)]) for j, p in enumerate(slopes[:k]))
        return total(scaled_product(*term) for term in terms) if k else s

    return _z_times(gate, a, z)


def _of_square(f: Derivatives, n: int, times: int = 1) -> Any:
    """The n-th derivative of times · f²."""
    return total(
        scaled_product(times * math.comb(n, j) * (1 if 2 * j == n else 2), [f(j), f(n - j)])
        for j in range(n // 2 + 1)
    )


def _z_times(gate: Derivatives, a: Any, z: Any) -> Derivatives:
    return functools.cache(lambda k: z * gate(k) + scaled_product(k, [gate(k - 1)]) if k else a)


def _gated(z: Any, gate: Any, *more: Any) -> list[Any]:
    return [z * gate, z, gate, *more]


_RULES: dict[tuple[type[nn.Module], str | None], Activation] = {
    (nn.Tanh, None): Activation(lambda z, f: [f.tanh(z)], _tanh, kept=1),
    (Sine, None): Activation(lambda z, f: [f.sin(z), f.cos(z)], _sine, kept=2),
    (nn.SiLU, None): Activation(lambda z, f: _gated(z, f.sigmoid(z)), _silu, kept=3),
    (nn.GELU, "none"): Activation(lambda z, f: _gated(z, *f.normal(z)), _gelu, kept=4),
    (nn.GELU, "tanh"): Activation(
        lambda z, f: _gated(z, f.sigmoid(z * (_LINEAR + _CUBIC * z * z))), _tanh_gelu, kept=3
    ),
}


def activation_of(layer: nn.Module) -> Activation | None:
    form = layer.approximate if isinstance(layer, nn.GELU) else None
    return None if has_hooks(layer) else _RULES.get((type(layer), form))
