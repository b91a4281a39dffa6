"""Runs the measurements, and prints Markdown tables."""

import argparse
import functools
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from maintenance.benchmark import accuracy
from maintenance.benchmark.markdown import print_table
from maintenance.benchmark.steps import OTHERS, step_timer
from maintenance.benchmark.timing import Figures, interleaved, seconds
from maintenance.benchmark.whole_steps import gauss_newton_timer, peak_side_by_side, side_by_side
from maintenance.study.blocks import paper_pdes
from rang_bench.config.catalog import package_catalog
from rang_bench.config.composition import compose
from rang_bench.geometry import Box
from rang_bench.identity import provenance
from rang_bench.results import find_results, read_result
from rang_bench.samplers import Resampler
from rang_bench.settings import Settings
from rang_bench.training import Trainer, isolated

# The kernel's own record: `ru_maxrss` would include the memory of the process that started it.
_REPORTING_MEMORY = """
import atexit, pathlib, re, runpy
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]))
runpy.run_module("rang_bench", run_name="__main__")
"""
_NETWORKS = {
    "kdv": {},
    "kdv, `sin`": {"network.activation": "sin"},
    "kdv, `silu`": {"network.activation": "silu"},
    "kdv, `gelu`": {"network.activation": "gelu"},
    "kdv, `modified_mlp`": {"network": "modified_mlp"},
    "poisson": {"pde": "poisson"},
}
_PRECISE = {"protocol": "precise", "sampler": "rang_avg"}


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=_TABLES, default=_TABLES)
    parser.add_argument("--pdes", nargs="+", choices=paper_pdes(), default=paper_pdes())
    parser.add_argument("--others", nargs="*", choices=OTHERS, default=OTHERS)
    parser.add_argument("--rounds", type=int, metavar="N", choices=range(1, 41), default=20)
    parser.add_argument(
        "--seeds", type=int, metavar="N", choices=range(1, 41), default=3, help="for accuracy"
    )
    parser.add_argument("--budget", type=float, default=4, help="train.budget, for elements")
    parser.add_argument("--picture", type=Path, default=accuracy.PICTURE, help="for elements")
    options = parser.parse_args(arguments)
    if not options.picture.parent.is_dir():
        parser.error(f"--picture: there is no folder {options.picture.parent}")
    if sys.platform != "linux":
        parser.error("it pins itself to one core and reads /proc, which takes Linux")
    cores = sorted(os.sched_getaffinity(0))
    versions = ", ".join(f"{name} {version}" for name, version in provenance.versions().items())
    print(f"{provenance.processor()}; {versions}")
    print(f"SciPy's BLAS, which does syrk, Cholesky and QR: {provenance.blas_kernel()} kernel\n")
    with isolated(0):
        for name in options.tables:
            # XLA has no setting for one thread.
            os.sched_setaffinity(0, cores[: 2 if name == "threads" else 1])
            _TABLES[name](options)
    return 0


def _settings(given: Mapping[str, Any]) -> Settings:
    return compose(package_catalog(), {"pde": "kdv", "sampler": "rang_m", **given})


def _paper(options: argparse.Namespace) -> None:
    _steps("paper", {pde: {"pde": pde} for pde in options.pdes}, options.others, options.rounds)


def _modern(options: argparse.Namespace) -> None:
    others = [name for name in options.others if name in ("taylor", "JAX")]
    _steps("modern", _NETWORKS, others, options.rounds)


def _steps(protocol: str, rows: Mapping[str, Any], others: Sequence[str], rounds: int) -> None:
    def row(name: str, found: Figures) -> list[str]:
        fused = found["fused"]
        return [
            name,
            f"{found['peak'] * 1e3:.2f} ({found['flops'] / found['peak'] / 1e9:.0f})",
            f"{found['floor'] * 1e3:.2f} ({found['flops'] / found['floor'] / 1e9:.0f})",
            *(f"{x:.2f}" for x in (fused * 1e3, fused / found["peak"], fused / found["floor"])),
            f"{1 - found['plain'] / fused:.0%}",
            *(
                f"{found[other] * 1e3:.1f} ({found[other] / fused:.1f}×)" if other in found else "–"
                for other in others
            ),
        ]

    timers = {
        name: step_timer(_settings({"protocol": protocol, **given}), others)
        for name, given in rows.items()
    }
    headings = [f"`{protocol}`, ms a step", "peak (GFLOP/s)", "floor (GFLOP/s)", "fused"]
    headings += ["÷ peak", "÷ floor", "resampling", *others]
    print_table(headings, itertools.starmap(row, interleaved(timers, rounds).items()))


def _precise(options: argparse.Namespace) -> None:
    def row(name: str, found: Figures) -> list[str]:
        times = [f"{found[key] * 1e3:.0f}" for key in ("algebra", "step")]
        size = f"{found['rows']:,.0f} × {found['weights']:,.0f}"
        return [f"kdv, `{name}`", size, *times, f"{found['step'] / found['algebra']:.2f}"]

    timers = {
        name: gauss_newton_timer(Trainer(_settings(_PRECISE | {"network": name})))
        for name in ("mlp", "modified_mlp")
    }
    headings = ["`precise`, ms a step", "Jacobian", "syrk and Cholesky", "Gauss-Newton", "ratio"]
    print_table(headings, itertools.starmap(row, interleaved(timers, options.rounds).items()))


def _threads(options: argparse.Namespace) -> None:
    def pair(given: Mapping[str, Any], steps: int = sys.maxsize) -> tuple[float, float]:
        one, two = (Trainer(_settings({**given, "threads": threads})) for threads in (1, 2))
        return side_by_side(one, two, steps)

    if len(os.sched_getaffinity(0)) < 2:
        print("The table of threads takes two cores.\n")
        return
    times = {
        "multiply-adds alone": peak_side_by_side(),
        "kdv, `paper`, 1,000 steps": pair({}, 1000),
        "the same at 10,000 points, 100 steps": pair({"train.n_pde": 10_000}, 100),
        "kdv, `precise`, a whole run": pair(_PRECISE),
    }
    rows = ([name, f"{a:.2f}", f"{b:.2f}", f"{a / b:.2f}×"] for name, (a, b) in times.items())
    print_table(["seconds", "`threads=1`", "`threads=2`", "gain"], rows)


def _nodes(options: argparse.Namespace) -> None:
    def peak(points: np.ndarray) -> np.ndarray:
        return np.exp(-50 * ((points - 0.4) ** 2).sum(axis=1))

    def row(name: str, domain: Box, n: int) -> list[str]:
        resampler = Resampler("rang_m", domain, n)
        resampler.sample()
        times = [seconds(functools.partial(resampler.sample, peak)) for _ in range(3)]
        return [name, f"{n:,}", f"{np.mean(times) * 1e3:,.1f}"]

    square, cube = Box(x=(0, 1), t=(0, 1)), Box(x=(0, 1), y=(0, 1), t=(0, 1))
    cases = [("square", square, n) for n in (1000, 100_000)]
    cases += [("cube", cube, n) for n in (10_000, 100_000)]
    print_table(["`rang_m` on a", "nodes", "ms"], (row(*case) for case in cases))


def _whole_runs(options: argparse.Namespace) -> None:
    def row(n: int, steps: int) -> list[str]:
        words = ["pde=kdv", f"train.n_pde={n}", f"train.iterations={steps}"]
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-c", _REPORTING_MEMORY, *words, f"results_dir={folder}"]
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
                assert process.stdout is not None
                # It reports step 1 at once.
                first_step = seconds(process.stdout.readline, clock=time.perf_counter)
                output = process.stdout.read()
            training = read_result(next(find_results(folder))).train_seconds
        memory = int(output.split()[-1]) * 1024 / 1e6
        figures = (f"{training / steps * 1e3:.1f}", f"{first_step:.1f}", f"{memory:.0f}")
        return [f"{n:,}", f"{steps:,}", *figures]

    headings = ["KdV, points", "steps", "ms a step", "s to the first step", "peak MB"]
    print_table(headings, (row(*case) for case in ((1000, 1001), (10_000, 100), (100_000, 20))))


_TABLES = {
    "paper": _paper,
    "modern": _modern,
    "precise": _precise,
    "threads": _threads,
    "runs": _whole_runs,
    "nodes": _nodes,
    "accuracy": accuracy.accuracy_table,
    "estimate": accuracy.estimate_table,
    "elements": accuracy.elements_table,
}
