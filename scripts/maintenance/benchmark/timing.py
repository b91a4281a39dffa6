"""Clocks, and the processor's two limits: its own, and the best library's."""

import functools
import time
from collections.abc import Callable, Mapping

import numpy as np
import torch
from llvmlite import ir

from rang_bench.derivatives.fused import jit
from rang_bench.derivatives.fused.algebra import Vectors
from rang_bench.derivatives.fused.emitter import REALS, Function

Figures = dict[str, float]
Work = tuple[Callable[[], object], int]
"""A call and its flops."""
_TURNS = 500_000
_PROBE_FLOPS = 500_000_000


def seconds(
    action: Callable[[], object], repeats: int = 1, clock: Callable[[], float] = time.process_time
) -> float:
    start = clock()
    for _ in range(repeats):
        action()
    return (clock() - start) / repeats


def interleaved(rows: Mapping[str, Callable[[], Figures]], rounds: int) -> dict[str, Figures]:
    """Each row's means. The rows take short turns, since a machine's speed comes and goes."""
    found = [{name: measure() for name, measure in rows.items()} for _ in range(rounds)]
    return {
        name: {key: float(np.mean([each[name][key] for each in found])) for key in figures}
        for name, figures in found[0].items()
    }


def seconds_a_flop(work: Work) -> float:
    call, flops = work
    call()  # refills the caches
    return seconds(call, max(1, _PROBE_FLOPS // flops)) / flops


@functools.cache
def fastest_sgemm() -> Work:
    """Of torch's and NumPy's, on thin and on square matrices."""
    choices: list[Work] = []
    for rows, size in ((2048, 64), (512, 512)):
        a, b, c = torch.rand(rows, size), torch.rand(size, size), torch.empty(rows, size)
        flops = 2 * rows * size**2
        choices.append((functools.partial(torch.mm, a, b, out=c), flops))
        choices.append((functools.partial(np.matmul, a.numpy(), b.numpy(), out=c.numpy()), flops))
    trials = [list(map(seconds_a_flop, choices)) for _ in range(7)]
    return choices[int(np.median(trials, axis=0).argmin())]


@functools.cache
def peak_loop() -> Work:
    """Nothing but independent multiply-adds in the registers, and their single-precision flops."""
    vectors, module = Vectors(jit.host(), 4), ir.Module()
    code = Function(module, "main", [REALS[4]])
    chains, lanes = vectors.processor.registers - 4, vectors.lanes
    cells = [code.pointers[0] + k * lanes for k in range(chains + 2)]
    factor, addend, *starts = (cell.load(lanes) for cell in cells)
    ends = code.loop(code.count, lambda _, *xs: [x * factor + addend for x in xs], carried=starts)
    for cell, value in zip(cells[2:], ends, strict=True):
        cell.store(value)
    code.finish()
    function = jit.compile_function(lambda: str(module), str(module), vectors.processor, 1)
    numbers = torch.full([len(cells) * lanes], 0.5, dtype=torch.float32)
    return jit.Call(function, _TURNS, numbers), 2 * _TURNS * chains * lanes
