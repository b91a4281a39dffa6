"""The networks that the kernels know, and where their weights lie."""

import functools
from dataclasses import dataclass

import numpy as np
from torch import nn

from rang_bench.derivatives.calculus.activations import Activation, activation_of
from rang_bench.derivatives.calculus.layers import Gated, is_plain
from rang_bench.derivatives.engine import Unsupported
from rang_bench.derivatives.fused import jit
from rang_bench.derivatives.fused.algebra import Vectors
from rang_bench.derivatives.model import Model


@dataclass(frozen=True)
class PackedLayer:
    """Offsets into the packed weights. Gradients lie at the same offsets in an array of theirs."""

    inputs: int
    outputs: int
    in_stride: int
    out_stride: int
    """Rows are padded with zeros to whole strips of vectors."""
    by_input: int
    """The matrix as (inputs, out_stride)."""
    by_output: int
    """The matrix as (outputs, in_stride)."""
    bias: int
    flat: int
    """Where its weight, and then its bias, lie among the model's flat parameters."""


@dataclass(frozen=True)
class WeightLayout:
    vectors: Vectors
    shapes: tuple[tuple[int, int], ...]
    """Each Linear layer's (inputs, outputs), in the parameters' order."""
    activations: tuple[Activation, ...]
    """One for each layer but the last."""
    views: int
    """How many of the layers come first and stand aside, as U and V do in a gated network."""
    unknowns: int

    @functools.cached_property
    def layers(self) -> list[PackedLayer]:
        padded = self.vectors.padded
        layers, start, flat = [], padded(self.unknowns + 1), 0  # the unknowns come first
        for inputs, outputs in self.shapes:
            in_stride, out_stride = padded(inputs), padded(outputs)
            by_output = start + inputs * out_stride
            bias = by_output + outputs * in_stride
            layers.append(
                PackedLayer(inputs, outputs, in_stride, out_stride, start, by_output, bias, flat)
            )
            start, flat = bias + out_stride, flat + (inputs + 1) * outputs
        return layers

    @property
    def size(self) -> int:
        return self.layers[-1].bias + self.layers[-1].out_stride

    @property
    def parameters(self) -> int:
        return sum((inputs + 1) * outputs for inputs, outputs in self.shapes) + self.unknowns

    def moves(self) -> tuple[np.ndarray, np.ndarray]:
        """(k, 2) pairs of (to, from) that pack the flat parameters, and that unpack a gradient.

        The flat order is each layer's weight and bias, then the unknowns.
        """
        home, copies = [], []
        for k, layer in enumerate(self.layers):
            row, column = np.indices((layer.outputs, layer.inputs)).reshape(2, -1)
            by_input = layer.by_input + column * layer.out_stride + row
            by_output = layer.by_output + row * layer.in_stride + column
            # The last layer has too few outputs to fill a vector, so it works along its inputs.
            last = layer is self.layers[-1]
            home += [by_output if last else by_input, layer.bias + np.arange(layer.outputs)]
            if k > self.views and not last:
                copies.append(np.column_stack([by_output, layer.flat + np.arange(len(row))]))
        packed = np.concatenate([*home, np.arange(self.unknowns)])
        flat = np.arange(len(packed))
        pack = np.concatenate([np.column_stack([packed, flat]), *copies])
        return pack.astype(np.int32), np.column_stack([flat, packed]).astype(np.int32)


def layout_of(model: Model, layers: list[nn.Module]) -> WeightLayout:
    """For the layers that follow the encoding."""
    views = 0
    if len(layers) == 2 and is_plain(trunk := layers[0], Gated):
        views, layers = 2, [*(part for pair in trunk.pairs() for part in pair), layers[1]]
    linears = [layer for layer in layers[::2] if is_plain(layer, nn.Linear)]
    activations = tuple(rule for layer in layers[1::2] if (rule := activation_of(layer)))
    if not (0 < len(activations) == len(linears) - 1 and len(layers) == 2 * len(linears) - 1):
        raise Unsupported("it needs a Sequential of Linear layers and known activations in turn")
    tensors = [tensor for layer in linears for tensor in (layer.weight, layer.bias)]
    if list(map(id, [*tensors, *model.unknowns])) != list(map(id, model.trainable)):
        raise Unsupported("it needs a trainable weight and bias of its own in each Linear layer")
    shapes = tuple((layer.weight.shape[1], layer.weight.shape[0]) for layer in linears)
    vectors = Vectors(jit.host(), model.trainable.values.element_size())
    return WeightLayout(vectors, shapes, activations, views, len(model.unknowns))
