"""The tables of time to accuracy: `auto` against `precise`, its estimate, and finite elements."""

import argparse
import functools
import importlib
import importlib.util
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from maintenance.benchmark.estimate_cost import in_new_process
from maintenance.benchmark.markdown import print_table
from maintenance.benchmark.whole_runs import Run, from_the_shell, warm
from rang_bench.registry import lookup

if TYPE_CHECKING:
    from maintenance.benchmark.with_ngsolve import Step

PICTURE = Path(__file__).parents[3] / "docs/results/elements.png"
PROBLEMS = ("poisson", "poisson_lshape", "chirp", "drilled_ball")
TOLERANCES = (1e-4, 1e-6, 1e-8)
FAMILIES = ("lug", "trough")
"""A cantilever and a cavity, with no formula. Their references are too rough for the tolerances."""
_FAMILY_TOLERANCES = (1e-2, 1e-4)
_PLUGIN = Path(__file__).parents[1] / "unseen_problems.py"
_MOST_ELEMENT_SECONDS = 20
"""The finite elements start no further step after this."""
_BURGERS = {"pde": "burgers", "sampler": "rang_avg"}
_PAPER = {"protocol": "paper", "train.iterations": 5}
_TIMED_ESTIMATES = {
    "`precise`": {"protocol": "precise", "train.iterations": 100},
    "`paper`": _PAPER | {"train.iterations": 100},
}
_LARGE_ESTIMATES = {
    "`paper`, width 128": _PAPER | {"network.width": 128},
    "`paper`, 100,000 points": _PAPER | {"train.n_pde": 100_000},
}


def accuracy_table(options: argparse.Namespace) -> None:
    protocols: list[dict[str, Any]] = [
        {"protocol": "precise"},
        {"protocol": "auto", "train.tolerance": 1e-8},
    ]
    pairs = [
        [from_the_shell(_BURGERS | given | {"seed": seed}) for given in protocols]
        for seed in range(options.seeds)
    ]
    headings = ["protocol and seed", "relative L2 error", "training (s)", "whole process (s)"]
    print_table(headings, accuracy_rows(pairs))


def accuracy_rows(pairs: Sequence[Sequence[Run]]) -> Iterator[list[str]]:
    """Each pair is one seed's runs: of `precise`, and of `auto`."""
    figures = np.array([[(r.error, r.cpu_seconds, r.shell_seconds) for r in p] for p in pairs])
    for k, name in enumerate(("precise", "auto")):
        for seed, (error, cpu, shell) in enumerate(figures[:, k]):
            yield [f"`{name}`, seed {seed}", f"{error:.1e}", f"{cpu:.1f}", f"{shell:.1f}"]
    ratios = (figures[:, 1] / figures[:, 0]).T
    ranges = (f"{np.exp(np.log(r).mean()):.2g} ({r.min():.2g}–{r.max():.2g})" for r in ratios)
    yield ["`auto` ÷ `precise`", *ranges]


def estimate_table(options: argparse.Namespace) -> None:
    def row(name: str, given: Mapping[str, Any]) -> list[str]:
        timed = name in _TIMED_ESTIMATES
        found = warm(functools.partial(in_new_process, {**_BURGERS, **given}, timed))
        yardsticks = ["–"] * 5
        if timed:
            qr, jacobians = (found["arithmetic"], found["dtpqrt"]), found["jacobians"]
            ratios = (found["seconds"] / (each + jacobians) for each in qr)
            yardsticks = [f"{x:.2f}" for x in (*qr, jacobians, *ratios)]
        sizes = f"{found['weights']:,}", f"{found['rows']:,} × {found['columns']:,}"
        return [name, *sizes, f"{found['seconds']:.2f}", *yardsticks, f"{found['megabytes']:.0f}"]

    headings = ["protocol", "weights", "QR size", "estimate", "arithmetic", "`dtpqrt`"]
    headings += ["Jacobians", "÷ (arithmetic + Jacobians)", "÷ (`dtpqrt` + Jacobians)", "peak MB"]
    print_table(headings, (row(*case) for case in (_TIMED_ESTIMATES | _LARGE_ESTIMATES).items()))


def elements_table(options: argparse.Namespace) -> None:
    if not importlib.util.find_spec("ngsolve"):
        print("The table of finite elements is skipped: it needs NGSolve, from the bench extra.\n")
        return
    from maintenance.benchmark import with_ngsolve

    importlib.import_module("maintenance.unseen_problems")
    found, rows = {}, list[list[str]]()
    for name in (*PROBLEMS, *FAMILIES):
        pde: Any = lookup("pde", name)()
        tolerances: Sequence[float] = TOLERANCES
        if name in FAMILIES:
            steps, tolerances = with_ngsolve.steps_on_family(pde), _FAMILY_TOLERANCES
        else:
            steps = with_ngsolve.steps(getattr(with_ngsolve, name)(), pde.own_reference())
        found[name] = auto_runs(name, options.budget, tolerances), _until(min(tolerances), steps)
        rows += elements_rows(name, tolerances, *found[name])
    headings = ["problem", "tolerance", "`auto`: error", "training (s)"]
    headings += [f"NGSolve {with_ngsolve.VERSION}: error", "time (s)", "order"]
    print_table([*headings, "`auto` ÷ NGSolve"], rows)
    for name, (_, taken) in found.items():
        if outside := max(step.outside for step in taken):
            print(f"On {name}, NGSolve's error leaves out up to {outside} points off its mesh.\n")
    draw(found, options.picture)
    print(f"The picture is in {options.picture}.\n")


def auto_runs(name: str, budget: float, tolerances: Sequence[float]) -> list[Run]:
    """One for each tolerance. A run stands for the next too if it meets that, or missed its own."""
    given = {"plugins": f"'{_PLUGIN}'", "pde": name, "protocol": "auto", "train.budget": budget}
    runs: list[Run] = []
    for looser, tolerance in zip((math.inf, *tolerances), tolerances, strict=False):
        if runs and not tolerance < runs[-1].estimate <= looser:
            runs.append(runs[-1])
        else:
            runs.append(from_the_shell(given | {"train.tolerance": tolerance}))
    return runs


def _until(tolerance: float, steps: Iterable["Step"]) -> list["Step"]:
    taken = []
    for step in steps:
        taken.append(step)
        if step.error <= tolerance or step.seconds > _MOST_ELEMENT_SECONDS:
            break
    return taken


def elements_rows(
    name: str, tolerances: Sequence[float], runs: Sequence[Run], steps: Sequence["Step"]
) -> Iterator[list[str]]:
    def judged(error: float, tolerance: float) -> str:
        return f"{error:.1e}" + ("" if error <= tolerance else " (missed)")

    for tolerance, run in zip(tolerances, runs, strict=True):
        step = next((step for step in steps if step.error <= tolerance), steps[-1])
        ratio = float(f"{run.cpu_seconds / step.seconds:.2g}")
        both_met = max(run.error, step.error) <= tolerance
        yield [
            *(f"`{name}`", f"{tolerance:.0e}"),
            *(judged(run.error, tolerance), f"{run.cpu_seconds:.1f}"),
            *(judged(step.error, tolerance), f"{step.seconds:.2f}"),
            str(step.order),
            f"{ratio:g}×" if both_met else "–",
        ]


def draw(found: Mapping[str, tuple[Sequence[Run], Sequence["Step"]]], path: Path) -> None:
    figure = Figure(figsize=(8, 5), layout="constrained")
    panels = figure.subplots(2, math.ceil(len(found) / 2), sharex=True, sharey=True)
    for axes, (name, (runs, steps)) in zip(panels.flat, found.items(), strict=False):
        axes.loglog(*zip(*((s.seconds, s.error) for s in steps), strict=True), ".-")
        axes.loglog(*zip(*((r.cpu_seconds, r.error) for r in runs), strict=True), "s-", ms=5)
        axes.set_title(name)
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(color="0.9")
    figure.supxlabel("processor seconds")
    figure.supylabel("relative L2 error")
    figure.legend(["NGSolve", "protocol=auto"], loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=100)
