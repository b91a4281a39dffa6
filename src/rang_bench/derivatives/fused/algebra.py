"""Generated vector code for matrix products."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rang_bench.derivatives.calculus.channels import total
from rang_bench.derivatives.fused.emitter import Function, Pointer, Value
from rang_bench.derivatives.fused.jit import Processor

TILE_ROWS = 6
Count = Value | int
Put = Callable[[Pointer, Value], None]


@dataclass(frozen=True)
class Vectors:
    """How numbers of one size fit a processor's registers."""

    processor: Processor
    itemsize: int

    @property
    def lanes(self) -> int:
        return self.processor.vector_bytes // self.itemsize

    def strip(self, width: int) -> int:
        """Columns in a register tile: 6 × 4 vectors fill 32 registers, and 6 × 2 fill 16."""
        vectors = math.ceil(width / self.lanes)
        strips = math.ceil(vectors / (self.processor.registers // 8))
        return math.ceil(vectors / strips) * self.lanes

    def padded(self, width: int) -> int:
        return math.ceil(width / self.strip(width)) * self.strip(width)

    def pieces(self, width: int) -> list[tuple[int, int]]:
        """(start, lanes) of the vectors that make up a row."""
        return [(at, min(self.lanes, width - at)) for at in range(0, width, self.lanes)]


class Matrix(NamedTuple):
    start: Pointer
    stride: int
    step: int = 1
    """From one column to the next."""

    def at(self, row: Count, column: Count = 0) -> Pointer:
        return self.start + row * self.stride + column * self.step

    def beyond(self, row: Count, column: Count = 0) -> "Matrix":
        return self._replace(start=self.at(row, column))

    @property
    def transposed(self) -> "Matrix":
        return Matrix(self.start, self.step, self.stride)


def in_pieces(code: Function, size: int, piece: int, body: Callable[[Count, int], None]) -> None:
    """`body(start, length)` for whole pieces, in a loop, and then for what is left."""
    whole = size - size % piece
    if whole:
        code.loop(whole, lambda start: body(start, piece), piece)
    if size > whole:
        body(whole, size - whole)


def multiply(
    code: Function,
    vectors: Vectors,
    matrices: Sequence[Matrix],
    shape: tuple[Count, Count, int],
    put: Put = Pointer.store,
) -> None:
    """c = a @ b for the matrices (c, a, b), and the shape (rows, depth, width).

    Only a may be transposed. Rows that are counted at run time are rounded up to whole tiles.
    """
    (c, a, b), (rows, depth, width) = matrices, shape
    # An addition takes several cycles, so a tile of few rows needs more columns to keep busy.
    thin = isinstance(rows, int) and rows <= 2

    def strip(column: Count, columns: int) -> None:
        def tile(row: Count, height: int) -> None:
            parts = (c.beyond(row, column), a.beyond(row), b.beyond(0, column))
            _tile(code, parts, (height, depth, vectors.pieces(columns)), put)

        if isinstance(rows, int):
            in_pieces(code, rows, _even_height(rows), tile)
        else:
            code.loop(rows, lambda row: tile(row, TILE_ROWS), TILE_ROWS)

    in_pieces(code, width, vectors.strip(width) * (2 if thin else 1), strip)


def _even_height(rows: int) -> int:
    """The tallest tile that leaves no thin one over."""
    heights = (h for h in range(TILE_ROWS, 3, -1) if rows % h == 0 or rows % h >= 4)
    return next(heights, TILE_ROWS)


def _tile(
    code: Function,
    matrices: Sequence[Matrix],
    shape: tuple[int, Count, list[tuple[int, int]]],
    put: Put,
) -> None:
    """One strip of a few rows of c, summed in registers from a's scalars and b's vectors."""
    (c, a, b), (rows, depth, pieces) = matrices, shape

    def step(k: Value, *sums: Value) -> Sequence[Value]:
        a_k, b_k = a.at(0, k), b.at(k)
        vectors = [(b_k + column).load(lanes) for column, lanes in pieces]
        updated: list[Value] = []
        for row in range(rows):
            scalar = (a_k + row * a.stride).load()
            spread = {lanes: scalar.broadcast(lanes) for lanes in dict(pieces).values()}
            for vector in vectors:
                updated.append(sums[len(updated)] + spread[vector.lanes] * vector)
        return updated

    zeros = [b.start.load(lanes).like(0) for _, lanes in pieces] * rows
    sums = iter(code.loop(depth, step, carried=zeros))
    for row in range(rows):
        for column, _ in pieces:
            put(c.start + (row * c.stride + column), next(sums))


def outer_products(
    code: Function,
    vectors: Vectors,
    matrices: Sequence[Matrix],
    shape: tuple[Value, int, int, int],
    put: Put,
) -> None:
    """Each point's own gradient for a layer's weight and bias, with no padding, as a row of out.

    That is Σ over its channels of g ⊗ a, and then g's first channel. The matrices are (out, g, a),
    and the shape is (rows of g, channels, outputs, inputs).
    """
    (out, g, a), (rows, channels, outputs, inputs) = matrices, shape

    def point(row: Value) -> None:
        target, g_rows, a_rows = out.at(row / channels), g.beyond(row), a.beyond(row)

        def unit(output: Value) -> None:
            scalars = [g_rows.at(k, output).load() for k in range(channels)]
            for at, lanes in vectors.pieces(inputs):
                products = (
                    scalar.broadcast(lanes) * a_rows.at(k, at).load(lanes)
                    for k, scalar in enumerate(scalars)
                )
                put(target + output * inputs + at, total(products))

        code.loop(outputs, unit)
        for at, lanes in vectors.pieces(outputs):
            put(target + (outputs * inputs + at), g_rows.at(0, at).load(lanes))

    code.loop(rows, point, channels)
