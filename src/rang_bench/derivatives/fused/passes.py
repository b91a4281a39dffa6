"""The code that takes a block of points forward through the network, and gradients back."""

from collections.abc import Callable
from typing import NamedTuple

from rang_bench.derivatives.calculus.activations import Activation
from rang_bench.derivatives.calculus.channels import Channels, Derivatives
from rang_bench.derivatives.fused import elementary
from rang_bench.derivatives.fused.algebra import Matrix, multiply
from rang_bench.derivatives.fused.block import Block, BlockCell
from rang_bench.derivatives.fused.emitter import Pointer
from rang_bench.derivatives.fused.layout import PackedLayer, WeightLayout

_CHAINS = 4


class Gradients(NamedTuple):
    """What a backward pass is for."""

    use: Callable[[PackedLayer, Matrix, Matrix], None]
    """Takes a layer, the gradient for its output, and its input."""
    biases: Pointer | None = None
    """Packed gradients, to which the hidden layers add those of their biases."""


class _Hidden(NamedTuple):
    """A hidden layer's matrices: z before its activation, and a after it."""

    layer: PackedLayer
    rule: Activation
    z: Matrix
    a: Matrix
    kept: list[Matrix]
    """The values that the rule keeps, with a row for each point. The first lies within a."""


class Passes:
    """For Linear layers and activations in turn, at one site."""

    def __init__(
        self,
        block: Block,
        layout: WeightLayout,
        channels: Channels,
        weights: Pointer,
        backward: bool,
    ) -> None:
        self._block, self._channels, self._weights = block, channels, weights
        *layers, self._last = layout.layers
        # With no derivatives, or no backward pass, z is not needed again.
        self._keeps_z = backward and len(channels) > 1
        hidden = list(map(self._room_for, layers, layout.activations))
        self._views, self._chain = hidden[: layout.views], hidden[layout.views :]
        self._outputs = [step.a for step in self._chain]
        self.seed = block.matrix(self._last.outputs)
        """The gradient for the network's outputs, from which the backward pass starts."""

    @property
    def top(self) -> Matrix:
        """The last layer's input, where the forward pass ends."""
        return self._outputs[-1]

    def forward(self, x: Matrix) -> None:
        for k, below in enumerate([x, *self._outputs[:-1]]):
            self._apply(self._chain[k], below)
            self._after_layer(k)

    def backward(self, x: Matrix, spare: list[Pointer], gradients: Gradients) -> None:
        layer, g, inputs = self._last, self.seed, [x, *self._outputs]
        gradients.use(layer, g, self.top)
        for k in reversed(range(len(self._chain))):
            above, g = g, Matrix(spare[k % 2], layer.in_stride)
            weight = Matrix(self._weights + layer.by_output, layer.in_stride)
            self._block.product(multiply, (g, above, weight), (None, layer.outputs, g.stride))
            self._before_layer(k, g)
            self._undo(self._chain[k], g, inputs[k], gradients)
            layer = self._chain[k].layer

    def _after_layer(self, k: int) -> None:
        """Make the layer's output from its activation's."""

    def _before_layer(self, k: int, g: Matrix) -> None:
        """Turn g from the gradient for the layer's output into that for its activation's."""

    def _room_for(self, layer: PackedLayer, rule: Activation) -> _Hidden:
        block, stride = self._block, layer.out_stride
        a = block.matrix(stride)
        others = [block.matrix(stride, rows_a_point=1) for _ in range(rule.kept - 1)]
        kept = [Matrix(a.start, stride * block.channels), *others]
        return _Hidden(layer, rule, block.matrix(stride) if self._keeps_z else a, a, kept)

    def _apply(self, hidden: _Hidden, below: Matrix) -> None:
        block, (layer, rule, z, a, kept) = self._block, hidden
        weight = Matrix(self._weights + layer.by_input, layer.out_stride)
        block.product(multiply, (z, below, weight), (None, layer.inputs, z.stride))

        def values(cell: BlockCell) -> None:
            bias = (self._weights + layer.bias + cell.column).load(cell.lanes)
            results = rule.evaluate(cell.load(z)[0] + bias, elementary)
            for matrix, value in zip(kept, results, strict=True):
                cell.of_point(matrix).store(value)

        def derivatives(cell: BlockCell) -> None:
            cell.put(a, self._channels.through(_sigma(hidden, cell), cell.load(z))[1:])

        # σ is one long chain: a pass of its own, on several vectors, keeps the pipelines full.
        block.each_cell(z.stride, values, _CHAINS)
        if block.channels > 1:
            block.each_cell(z.stride, derivatives)

    def _undo(self, hidden: _Hidden, g: Matrix, below: Matrix, gradients: Gradients) -> None:
        """Turn g from the gradient for a into that for z, and use it."""

        def through(cell: BlockCell) -> None:
            jet, upstream = cell.load(hidden.z), cell.load(g)
            back = self._channels.back_through(_sigma(hidden, cell), jet, upstream)
            cell.put(g, back)
            if gradients.biases is not None:
                (gradients.biases + hidden.layer.bias + cell.column).accumulate(back[0])

        self._block.each_cell(g.stride, through)
        gradients.use(hidden.layer, g, below)


class GatedPasses(Passes):
    """Each layer's output is U + a · D, where D = V − U for the two views of the input."""

    def __init__(
        self,
        block: Block,
        layout: WeightLayout,
        channels: Channels,
        weights: Pointer,
        backward: bool,
    ) -> None:
        super().__init__(block, layout, channels, weights, backward)
        self._width = self._last.in_stride
        if backward:
            self._outputs = [block.matrix(self._width) for _ in self._chain]
        self._d, self._for_u, self._for_d = (block.matrix(self._width) for _ in range(3))

    def forward(self, x: Matrix) -> None:
        for view in self._views:
            self._apply(view, x)
        self._subtract(self._d, self._views[1].a, self._views[0].a)
        super().forward(x)

    def backward(self, x: Matrix, spare: list[Pointer], gradients: Gradients) -> None:
        super().backward(x, spare, gradients)
        self._subtract(self._for_u, self._for_u, self._for_d)
        for view, g in zip(self._views, (self._for_u, self._for_d), strict=True):
            self._undo(view, g, x, gradients)

    def _after_layer(self, k: int) -> None:
        def mix(cell: BlockCell) -> None:
            u, gate, d = map(cell.load, (self._views[0].a, self._chain[k].a, self._d))
            product = self._channels.times(gate, d)
            cell.put(self._outputs[k], [a + b for a, b in zip(u, product, strict=True)])

        self._block.each_cell(self._width, mix)

    def _before_layer(self, k: int, g: Matrix) -> None:
        put = Pointer.store if k == len(self._chain) - 1 else Pointer.accumulate

        def share_out(cell: BlockCell) -> None:
            upstream, back = cell.load(g), self._channels.back_times
            cell.put(self._for_u, upstream, put)
            cell.put(self._for_d, back(cell.load(self._chain[k].a), upstream), put)
            cell.put(g, back(cell.load(self._d), upstream))

        self._block.each_cell(self._width, share_out)

    def _subtract(self, target: Matrix, left: Matrix, right: Matrix) -> None:
        def subtract(cell: BlockCell) -> None:
            pairs = zip(cell.load(left), cell.load(right), strict=True)
            cell.put(target, [a - b for a, b in pairs])

        self._block.each_cell(self._width, subtract)


def _sigma(hidden: _Hidden, cell: BlockCell) -> Derivatives:
    return hidden.rule.derivatives(*(cell.of_point(m).load(cell.lanes) for m in hidden.kept))
