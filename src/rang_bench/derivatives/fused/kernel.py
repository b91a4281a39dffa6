"""The code for one loss term: forward, residual and backward, one block of points at a time."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

from llvmlite import ir

from rang_bench.derivatives.calculus.channels import scaled_product
from rang_bench.derivatives.fused.algebra import Matrix, Put, Vectors, multiply, outer_products
from rang_bench.derivatives.fused.block import Block
from rang_bench.derivatives.fused.emitter import DOUBLE, REALS, Function, Pointer, Value
from rang_bench.derivatives.fused.jit import compile_function
from rang_bench.derivatives.fused.layout import PackedLayer, WeightLayout
from rang_bench.derivatives.fused.operations import replay, replay_backwards
from rang_bench.derivatives.fused.passes import GatedPasses, Gradients, Passes
from rang_bench.derivatives.fused.tape import Tape

Mode = Literal["residual", "gradient", "jacobian"]


@dataclass(frozen=True)
class Kernel:
    """`run(n, loss, weights, columns, scratch, output, scale, *inputs)`, all but n addresses.

    Each site's input is (n, channels, features) with TILE_ROWS rows to spare, and columns is
    (n, columns). scale has a number for each component, then the tape's numbers and slots. By mode:

    residual  `output` gets the (n, components) residuals
    gradient  Σ scale · residual² is added to the double `loss`, and its gradient to `output`
    jacobian  `output` gets the (n, components, parameters) derivatives of scale · residual
    """

    run: Callable[..., None]
    scratch: int


@functools.cache
def term_kernel(layout: WeightLayout, tape: Tape, mode: Mode) -> Kernel:
    writer = _Writer(layout, tape, mode)
    rules = [rule.derivatives.__name__ for rule in layout.activations]
    network = (layout.vectors, layout.shapes, rules, layout.views, layout.unknowns)
    recipe = (network, tape.pattern, tape.results, tape.sites, tape.columns, mode)
    run = compile_function(
        writer.write, recipe, layout.vectors.processor, len(writer.code.pointers)
    )
    return Kernel(run, writer.block.scratch_size)


@functools.cache
def move_kernel(vectors: Vectors) -> Callable[..., None]:
    """`run(k, target, source, pairs)`: target[to] = source[from], for k int32 pairs."""
    module, real = ir.Module(), REALS[vectors.itemsize]
    code = Function(module, "main", [real, real, ir.IntType(32)])
    target, source, pairs = code.pointers

    def move(k: Value) -> None:
        (target + (pairs + k).load()).store((source + (pairs + k + 1).load()).load())

    code.loop(code.count * 2, move, step=2)
    code.finish()
    return compile_function(lambda: str(module), ("move", vectors), vectors.processor, 3)


class _Writer:
    def __init__(self, layout: WeightLayout, tape: Tape, mode: Mode) -> None:
        self.layout, self.tape, self.mode = layout, tape, mode
        self.channels, self.last = len(tape.channels), layout.layers[-1]
        self.module, real = ir.Module(), REALS[layout.vectors.itemsize]
        self.code = Function(self.module, "main", [DOUBLE] + [real] * (5 + tape.sites))
        self.loss, self.weights, self.columns, scratch = self.code.pointers[:4]
        self.output, self.scale, *self.inputs = self.code.pointers[4:]
        self.block = Block(self.code, layout.vectors, self.channels, scratch)
        widest = max(layer.out_stride for layer in layout.layers[:-1])
        self.spare = [self.block.matrix(widest).start for _ in range(2)]
        places = enumerate(tape.numbers, start=len(tape.results))
        self.numbers = {number: (self.scale + k).load() for k, number in places}
        channels = replace(tape.channels, scaled=self._scaled)
        passes = GatedPasses if layout.views else Passes
        self.sites = [
            passes(self.block, layout, channels, self.weights, mode != "residual")
            for _ in self.inputs
        ]

    def write(self) -> str:
        self.block.each_block(self._block)
        self.code.finish()
        return str(self.module)

    def _scaled(self, coefficient: float, factors: list[Value]) -> Value:
        if coefficient not in self.numbers:
            return scaled_product(coefficient, factors)
        return scaled_product(1, [self.numbers[coefficient].broadcast(factors[0].lanes), *factors])

    def _block(self, first: Value) -> None:
        features = self.layout.layers[0].inputs
        inputs = [Matrix(start, features).beyond(first * self.channels) for start in self.inputs]
        for site, x in zip(self.sites, inputs, strict=True):
            site.forward(x)
        if self.mode == "jacobian":
            for component in range(len(self.tape.results)):
                self._rows(component, inputs, first)
            return
        self.code.loop(self.block.count, lambda point: self._residual(point, first + point))
        if self.mode == "gradient":
            for site, x in zip(self.sites, inputs, strict=True):
                site.backward(x, self.spare, Gradients(self._add_gradient, biases=self.output))

    def _add_gradient(self, layer: PackedLayer, g: Matrix, below: Matrix) -> None:
        if layer is self.last:
            start, rows, left, right = layer.by_output, layer.outputs, g, below
        else:
            start, rows, left, right = layer.by_input, layer.inputs, below, g
        matrices = (Matrix(self.output + start, right.stride), left.transposed, right)
        self.block.product(multiply, matrices, (rows, None, right.stride), Pointer.accumulate)

    def _rows(self, component: int, inputs: list[Matrix], first: Value) -> None:
        """One backward pass, in which each point keeps its gradient to itself."""
        parameters, unknowns = self.layout.parameters, self.layout.unknowns
        by_point = Matrix(self.output, len(self.tape.results) * parameters)
        rows = by_point.beyond(first, component * parameters)

        def seed(point: Value) -> None:
            values, scale = self._replay(point, first + point), (self.scale + component).load()
            seeds = [(self.tape.results[component], scale)]
            gradients = replay_backwards(self.tape.steps, values, seeds)
            self._seed_backward(point, gradients, scale.like(0))
            for k in range(unknowns):
                cell = rows.at(point, parameters - unknowns + k)
                cell.store(gradients.get(("unknown", k), scale.like(0)))

        def write(put: Put, layer: PackedLayer, g: Matrix, below: Matrix) -> None:
            shape = (None, self.channels, layer.outputs, layer.inputs)
            self.block.product(outer_products, (rows.beyond(0, layer.flat), g, below), shape, put)

        self.code.loop(self.block.count, seed)
        for number, (site, x) in enumerate(zip(self.sites, inputs, strict=True)):
            put = Pointer.accumulate if number else Pointer.store
            site.backward(x, self.spare, Gradients(functools.partial(write, put)))

    def _replay(self, point: Value, index: Value) -> list[Value]:
        """The last layer and the tape, at the block's `point`, which is the term's `index`."""
        real = self.scale.load()

        def leaf(kind: str, *details: Any) -> Value:
            if kind == "field":
                return self._field(point, *details)
            if kind == "column":
                return (self.columns + index * self.tape.columns + details[0]).load()
            if kind == "slot":
                first = len(self.tape.results) + len(self.tape.numbers)
                return (self.scale + (first + details[0])).load()
            if kind == "unknown":
                return (self.weights + details[0]).load()
            return real.like(self.numbers.get(details[0], details[0]))

        return replay(self.tape.steps, leaf)

    def _residual(self, point: Value, index: Value) -> None:
        tape, values = self.tape, self._replay(point, index)
        if self.mode == "residual":
            for k, result in enumerate(tape.results):
                (self.output + index * len(tape.results) + k).store(values[result])
            return
        scales = [(self.scale + k).load() for k in range(len(tape.results))]
        for k, result in enumerate(tape.results):
            self.loss.accumulate((scales[k] * values[result] * values[result]).to_double())
        seeds = [(result, 2 * scales[k] * values[result]) for k, result in enumerate(tape.results)]
        gradients, zero = replay_backwards(tape.steps, values, seeds), scales[0].like(0)
        self._seed_backward(point, gradients, zero)
        for k in range(self.layout.unknowns):
            (self.output + k).accumulate(gradients.get(("unknown", k), zero))

    def _field(self, point: Value, site: int, op: Any, output: int) -> Value:
        last, channel = self.last, self.tape.channels.index(op)
        row, lanes = (
            self.sites[site].top.at(point * self.channels + channel),
            self.layout.vectors.lanes,
        )
        weights = self.weights + (last.by_output + output * last.in_stride)

        def add(column: Value, total: Value) -> list[Value]:
            return [total + (row + column).load(lanes) * (weights + column).load(lanes)]

        (total,) = self.code.loop(last.in_stride, add, lanes, [row.load(lanes).like(0)])
        value = total.sum_lanes()
        return value if channel else value + (self.weights + (last.bias + output)).load()

    def _seed_backward(self, point: Value, gradients: dict[Any, Value], zero: Value) -> None:
        outputs = self.last.outputs
        for k, site in enumerate(self.sites):
            rows = site.seed.at(point * self.channels)
            for channel, op in enumerate(self.tape.channels.operators):
                for output in range(outputs):
                    value = gradients.get(("field", k, op, output), zero)
                    (rows + (channel * outputs + output)).store(value)
                    if not channel and self.mode == "gradient":
                        (self.output + (self.last.bias + output)).accumulate(value)
