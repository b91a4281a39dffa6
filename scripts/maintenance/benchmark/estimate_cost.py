"""What one error estimate costs, beside the work that it cannot avoid."""

import contextlib
import functools
import multiprocessing
import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.linalg import blas, lapack
from torch import Tensor

from maintenance.benchmark.timing import Figures, seconds, seconds_a_flop
from rang_bench.config.catalog import package_catalog
from rang_bench.config.composition import compose
from rang_bench.derivatives import Engine, Term
from rang_bench.settings import Settings
from rang_bench.training import Trainer, isolated
from rang_bench.training.error.assessment import assess
from rang_bench.training.pieces import Piece
from rang_bench.training.problem import stated_conditions

_DGEMM_SIZE = 1024


@dataclass
class Calls:
    blocks: list[tuple[int, int, int]] = field(default_factory=list)
    """The rows, the columns and the panel's width of each call of `dtpqrt`."""
    passes: list[tuple[Engine, Sequence[Term]]] = field(default_factory=list)
    """What each call of `Engine.jacobian` went over."""

    @property
    def flops(self) -> int:
        return sum(2 * rows * columns**2 for rows, columns, _ in self.blocks)

    def bare_qr_seconds(self) -> float:
        rng, total = np.random.default_rng(0), 0.0
        for rows, columns, panel in self.blocks:
            factor, block = np.eye(columns, order="F"), rng.normal(size=(columns, rows)).T
            in_place = {"overwrite_a": True, "overwrite_b": True}
            total += seconds(functools.partial(lapack.dtpqrt, 0, panel, factor, block, **in_place))
        return total

    def repeat_jacobians(self) -> int:
        """Returns the number of rows."""
        return sum(
            len(block)
            for engine, terms in self.passes
            for block in engine.jacobian(engine.small_buffer(), terms)
        )


@contextlib.contextmanager
def recording() -> Iterator[Calls]:
    calls, real_qr, real_jacobian = Calls(), lapack.dtpqrt, Engine.jacobian

    def qr(trapezoid: int, panel: int, factor: np.ndarray, block: np.ndarray, **flags: Any) -> Any:
        calls.blocks.append((len(block), len(factor), panel))
        return real_qr(trapezoid, panel, factor, block, **flags)

    def jacobian(engine: Engine, buffer: Tensor, terms: Sequence[Term] | None = None) -> Any:
        calls.passes.append((engine, list(engine.terms if terms is None else terms)))
        return real_jacobian(engine, buffer, terms)

    with mock.patch.object(lapack, "dtpqrt", qr), mock.patch.object(Engine, "jacobian", jacobian):
        yield calls


def in_new_process(given: Mapping[str, Any], yardsticks: bool) -> Figures:
    """So that the peak memory is that of one short run and its estimate."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, given, yardsticks).result()


def _measure(given: Mapping[str, Any], yardsticks: bool) -> Figures:
    settings = compose(package_catalog(), dict(given))
    with isolated(0):
        piece = _trained(settings)
        with recording() as calls:
            spent = seconds(lambda: estimate(settings, piece))
        found = {
            "seconds": spent,
            "megabytes": _peak_megabytes(),
            "weights": sum(array.size for array in piece.weights.values()),
            "rows": sum(rows for rows, _, _ in calls.blocks),
            "columns": calls.blocks[-1][1],
        }
        if yardsticks:
            found["arithmetic"] = calls.flops * _seconds_a_dgemm_flop()
            found["dtpqrt"] = calls.bare_qr_seconds()
            found["jacobians"] = seconds(calls.repeat_jacobians)
    return found


def _trained(settings: Settings) -> Piece:
    trainer = Trainer(settings)
    while trainer.running:
        trainer.advance()
    return Piece(trainer.fit.engine.arrays())


def estimate(settings: Settings, piece: Piece) -> None:
    assessed, found = assess(settings, stated_conditions(settings), piece, None, polish=False)
    if assessed.error_steps is None:  # a failure would pass for a quick estimate
        raise RuntimeError(f"There is no estimate to time: {found.doubt}.")


def _seconds_a_dgemm_flop() -> float:
    a, b, c = (np.ones((_DGEMM_SIZE,) * 2, order="F") for _ in range(3))
    work = functools.partial(blas.dgemm, 1.0, a, b, c=c, overwrite_c=True), 2 * _DGEMM_SIZE**3
    return float(np.median([seconds_a_flop(work) for _ in range(3)]))


def _peak_megabytes() -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6
