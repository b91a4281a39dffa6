"""Some comparisons that docs/results/ reports. Finished runs are kept, and not run again.

python scripts/maintenance/sampler_findings.py pacmann importance good_lattice conditions
"""

import argparse
import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor, exp, pi, sin, stack

from rang_bench import PDE, Box, Dirichlet, Disk, Field, Initial, register, run
from rang_bench.pdes import Condition
from rang_bench.report.statistics.ratios import logarithms, ratio_over_seeds


@register("lattice_poisson")
class LatticePoisson(PDE):
    """The Poisson problem in the good lattice authors' code."""

    domain = Box(x=(0, 1), y=(0, 1))

    def residual(self, u: Field) -> Tensor:
        return u.linear(xx=1, yy=1) + 8 * pi**2 * self.solution(*map(u.coordinate, "xy"))

    def conditions(self) -> list[Condition]:
        return [Dirichlet(0)]

    def built_in(self, x: Tensor, y: Tensor) -> tuple[float, Tensor]:
        return 0.0, x * (1 - x) * y * (1 - y)

    def solution(self, x: Tensor, y: Tensor) -> Tensor:
        return sin(2 * pi * x) * sin(2 * pi * y)


@register("sines_5d")
class Sines5D(PDE):
    """The Poisson problem in PACMANN's code."""

    domain = Box(**{f"x{k}": (-1, 1) for k in range(1, 6)})

    def residual(self, u: Field) -> Tensor:
        source = 5 * pi**2 * self.solution(*map(u.coordinate, self.domain.coordinates))
        return u.linear(x1x1=1, x2x2=1, x3x3=1, x4x4=1, x5x5=1) + source

    def conditions(self) -> list[Condition]:
        return [Dirichlet(0)]

    def solution(self, *x: Tensor) -> Tensor:
        return sin(pi * stack(x)).prod(dim=0)


@register("heated_rod")
class HeatedRod(PDE):
    """Transient diffusion. It has no reference, so its score is the mean squared residual."""

    domain = Box(x=(0, 1), t=(0, 1))

    def residual(self, u: Field) -> Tensor:
        return u.linear(t=1, xx=-1) - 3 * u.coordinate("x")

    def conditions(self) -> list[Condition]:
        return [Initial(lambda x, t: 10 * x * (1 - x)), Dirichlet(0)]


class KnownData(PDE):
    """Its conditions take their values from its solution."""

    def conditions(self) -> list[Condition]:
        assert self.solution is not None
        start = [Initial(self.solution)] if "t" in self.domain.coordinates else []
        return [*start, Dirichlet(self.solution)]


@register("drifting_pulse")
class DriftingPulse(KnownData):
    domain = Box(x=(0, 2), t=(0, 1))

    def residual(self, u: Field) -> Tensor:
        return u.linear(t=1, x=0.5, xx=-0.01)

    def solution(self, x: Tensor, t: Tensor) -> Tensor:
        spread = 0.04**2 + 0.04 * t
        return 0.04 / spread.sqrt() * exp(-((x - 0.7 - 0.5 * t) ** 2) / spread)


@register("hot_spot")
class HotSpot(KnownData):
    domain = Box(x=(0, 1), y=(0, 1), t=(0, 1))

    def residual(self, u: Field) -> Tensor:
        return u.linear(t=1, xx=-0.005, yy=-0.005)

    def solution(self, x: Tensor, y: Tensor, t: Tensor) -> Tensor:
        spread = 0.1**2 + 0.02 * t
        return 0.1**2 / spread * exp(-((x - 0.4) ** 2 + (y - 0.55) ** 2) / spread)


@register("pole_near_rim")
class PoleNearRim(KnownData):
    domain = Disk((0, 0), 1)

    def residual(self, u: Field) -> Tensor:
        return u.linear(xx=1, yy=1)

    def solution(self, x: Tensor, y: Tensor) -> Tensor:
        return 0.05 * (0.63 - x) / ((x - 0.63) ** 2 + (y - 0.84) ** 2)


@register("step_on_edge")
class StepOnEdge(KnownData):
    domain = Box(x=(0, 1), y=(0, 1))

    def residual(self, u: Field) -> Tensor:
        return u.linear(xx=1, yy=1)

    def solution(self, x: Tensor, y: Tensor) -> Tensor:
        return ((y - 0.37) / (1.01 - x)).atan()


class Comparison(NamedTuple):
    label: str
    pde: str
    shared: dict[str, Any]
    tried: dict[str, Any]
    control: dict[str, Any]
    seeds: int


def pacmann() -> Iterator[Comparison]:
    """Its authors take five rounds of 7,000 Adam and up to 3,000 L-BFGS steps, in double precision.

    They have 64 units with Glorot's initialization, and on Burgers 2,500 points up to t = 0.99.
    """
    shared = {"dtype": "float64", "network.width": 32, "train.n_pde": 500}
    shared |= {"train.n_initial": 160, "train.n_boundary": 40, "train.iterations": 5000}
    shared |= {"train.w_pde": 1, "train.w_initial": 1, "train.w_boundary": 0.5}
    shared |= {"optimizer": "adam_lbfgs", "optimizer.adam_fraction": 0.7}
    # A point can travel as far over the run as with the authors' 700 × 15 steps of 1e-5.
    tried = {"sampler": "pacmann", "sampler.steps": 5, "sampler.step_size": 3e-4}
    tried |= {"sampler.until": 0.7}
    yield Comparison("against hammersley", "burgers", shared, tried, {"sampler": "hammersley"}, 8)

    shared = {"network.width": 32, "train.n_pde": 750, "train.n_boundary": 75}
    shared |= {"train.w_pde": 1, "train.w_boundary": 1, "train.iterations": 4000}
    shared |= {"optimizer": "soap", "optimizer.lr": 0.01, "optimizer.schedule": "cosine"}
    tried = {"sampler": "pacmann", "sampler.steps": 5, "sampler.step_size": 1e-2}
    yield Comparison("against hammersley", "sines_5d", shared, tried, {"sampler": "hammersley"}, 5)


def importance() -> Iterator[Comparison]:
    """The coefficients and the settings are our own."""
    shared = {"network.width": 32, "optimizer.lr": 0.003, "train.n_pde": 50}
    shared |= {"train.iterations": 1500, "train.interval": 1}
    tried = {"sampler": "importance", "sampler.pool": 10_000, "sampler.probes": 1000}
    yield Comparison("against random_r", "heated_rod", shared, tried, {"sampler": "random_r"}, 8)


def good_lattice() -> Iterator[Comparison]:
    """Its authors have 1,597 points, 100 units with Glorot's initialization, and 50,000 steps."""
    shared = {"dtype": "float64", "network.width": 32, "network.scale_inputs": True}
    shared |= {"network.built_in_conditions": True, "train.n_pde": 89, "train.w_pde": 1}
    shared |= {"optimizer": "adam_lbfgs", "train.iterations": 1500}
    tried = {"sampler": "good_lattice", "sampler.periodic": ["x", "y"]}
    for rival in ("random", "lhs", "sobol"):
        control = {"sampler": rival}
        yield Comparison(f"against {rival}", "lattice_poisson", shared, tried, control, 8)


def conditions() -> Iterator[Comparison]:
    short = {"sampler": "rang_avg", "protocol": "precise", "train.iterations": 400}
    short |= {"optimizer.warmup": 40, "train.n_pde": 600}
    sharp = ("drifting_pulse", "hot_spot", "pole_near_rim", "step_on_edge")
    smooth = ("burgers", "wave", "kdv", "laplace_holes")
    budgets = {"few points": {"train.n_initial": 32, "train.n_boundary": 16}, "usual points": {}}
    moving = {"train.resample_conditions": True}
    for label, budget in budgets.items():
        for pde in (*sharp, *smooth):
            yield Comparison(label, pde, short | budget, moving, {}, 4)


def measure(comparison: Comparison, results_dir: str) -> str:
    """The geometric means of the two MSEs, and their ratio with its 95% interval."""

    def score(arm: dict[str, Any], seed: int) -> float:
        settings = comparison.shared | arm
        sampler = settings.pop("sampler")
        mse = run(comparison.pde, sampler, settings, seed=seed, results_dir=results_dir).mse
        return np.inf if mse is None else mse

    arms, seeds = (comparison.tried, comparison.control), range(comparison.seeds)
    logs = logarithms(np.array([[score(arm, seed) for seed in seeds] for arm in arms]))
    ratio, (tried, control) = ratio_over_seeds([logs[:1] - logs[1:]], 1), np.exp(logs.mean(axis=1))
    return f"{tried:.1e} / {control:.1e} = {ratio.ratio:.2g} [{ratio.low:.2g}, {ratio.high:.2g}]"


if __name__ == "__main__":
    studies = {study.__name__: study for study in (pacmann, importance, good_lattice, conditions)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=studies)
    parser.add_argument("--results-dir", default="results/sampler_findings")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for name in arguments.studies:
        for comparison in studies[name]():
            result = measure(comparison, arguments.results_dir)
            print(f"{name}, {comparison.pde}, {comparison.label}: {result}", flush=True)
