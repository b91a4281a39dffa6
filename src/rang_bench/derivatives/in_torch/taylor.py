"""Derivatives pushed forward through the layers as extra channels, in torch operations."""

import itertools
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from rang_bench.derivatives.calculus.activations import Activation, activation_of
from rang_bench.derivatives.calculus.channels import Channels
from rang_bench.derivatives.calculus.layers import Gated, flatten_layers, input_channels, is_plain
from rang_bench.derivatives.engine import Unsupported
from rang_bench.derivatives.field import Source
from rang_bench.derivatives.in_torch.base import Slopes, TorchEngine, combine
from rang_bench.derivatives.in_torch.constraint import constrained
from rang_bench.derivatives.model import Model
from rang_bench.derivatives.probe import Probe
from rang_bench.derivatives.term import Objective, Term

Jet = list[Tensor]
"""One (n, features) tensor for each channel."""


class _Product(NamedTuple):
    layer: nn.Linear
    inputs: Jet
    outputs: Jet


class TaylorEngine(TorchEngine):
    name = "taylor"

    def __init__(self, model: Model, objective: Objective, threads: int = 1) -> None:
        super().__init__(model, objective, threads)
        self._encoding, self._layers = flatten_layers(model.network)
        for layer in self._layers:
            for part in itertools.chain(*layer.pairs()) if is_plain(layer, Gated) else [layer]:
                if not (is_plain(part, nn.Linear) or activation_of(part)):
                    raise Unsupported(f"it has no rule for the network's {type(part).__name__}")
        self._channels: dict[str, Channels] = {}

    def _source(self, term: Term, points: Tensor) -> Source:
        return self._forward(_Pass(self._channels_of(term)), points)

    def _network_rows(self, term: Term, points: Tensor, slopes: Slopes) -> Tensor:
        """The gradient G that reaches a layer belongs to one point: its row is Σ G ⊗ input."""
        forward = _Pass(self._channels_of(term), products=[])
        values = combine(self._forward(forward, points), slopes)
        rows = {w: values.new_zeros(*values.shape, *w.shape) for w in self.model.weights}
        products = [p for p in forward.products or () if p.outputs[0].requires_grad]
        outputs, channels = [z for p in products for z in p.outputs], len(forward.channels)
        for k, component in enumerate(values.unbind(1)):
            reached = torch.autograd.grad(
                component.sum(), outputs, retain_graph=True, materialize_grads=True
            )
            for number, (layer, inputs, _) in enumerate(products):
                g = torch.stack(reached[number * channels : (number + 1) * channels], dim=2)
                if layer.weight in rows:
                    rows[layer.weight][:, k] += g @ torch.stack(inputs, dim=1).detach()
                if layer.bias in rows:
                    rows[layer.bias][:, k] += g[..., 0]
        return torch.cat([piece.flatten(2) for piece in rows.values()], dim=2)

    def _channels_of(self, term: Term) -> Channels:
        if term.label not in self._channels:
            wanted = (read.operator for read in Probe(self.model, term).reads)
            self._channels[term.label] = Channels.carrying(wanted)
        return self._channels[term.label]

    def _forward(self, forward: "_Pass", points: Tensor) -> Source:
        channels = forward.channels
        jet = list(input_channels(channels, points, self._encoding).unbind(1))
        for layer in self._layers:
            jet = forward.through(layer, jet)
        return constrained(self.model, points, lambda op, k: jet[channels.index(op)][:, k])


class _Pass:
    """Takes a jet through the layers. `products`, if given, gets each Linear's input and output."""

    def __init__(self, channels: Channels, products: list[_Product] | None = None) -> None:
        self.channels, self.products = channels, products

    def through(self, layer: nn.Module, jet: Jet) -> Jet:
        if isinstance(layer, nn.Linear):
            return self._linear(layer, jet)
        if isinstance(layer, Gated):
            return self._gated(layer, jet)
        rule = activation_of(layer)
        assert rule is not None
        if isinstance(layer, nn.Tanh):  # the paper's runs keep the rounding of torch's own way back
            return self.channels.through(rule.in_torch(jet[0]), jet)
        derivatives = _Derivatives.apply(jet[0], rule, self.channels.order)
        return self.channels.through(derivatives.__getitem__, jet)

    def _linear(self, layer: nn.Linear, jet: Jet) -> Jet:
        output = [layer(jet[0])] + [nn.functional.linear(z, layer.weight) for z in jet[1:]]
        if self.products is not None:
            self.products.append(_Product(layer, jet, output))
        return output

    def _gated(self, trunk: Gated, jet: Jet) -> Jet:
        def activated(pair: tuple[nn.Module, nn.Module], jet: Jet) -> Jet:
            return self.through(pair[1], self.through(pair[0], jet))

        pairs = trunk.pairs()
        u, v = (activated(pair, jet) for pair in pairs[:2])
        difference = list(map(torch.sub, v, u))
        for pair in pairs[2:]:
            jet = list(map(torch.add, u, self.channels.times(activated(pair, jet), difference)))
        return jet


class _Derivatives(torch.autograd.Function):
    """σ and its derivatives up to an order. The slope of each is the next, which spares a graph."""

    @staticmethod
    def forward(context: Any, z: Tensor, rule: Activation, order: int) -> tuple[Tensor, ...]:
        sigma = rule.in_torch(z)
        if context.needs_input_grad[0]:
            context.save_for_backward(*map(sigma, range(1, order + 2)))
        return tuple(sigma(k).view_as(z) for k in range(order + 1))

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None, None]:
        (first, slope), *others = zip(gradients, context.saved_tensors, strict=True)
        total = first * slope
        for gradient, slope in others:
            total.addcmul_(gradient, slope)
        return total, None, None
