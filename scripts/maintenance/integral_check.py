"""How often an integral's stated error covers its true one, on families with exact solutions.

    python scripts/maintenance/integral_check.py --instance 31

Each problem is solved once, with or without the polish in turn. Four integrals are taken over its
space at the last time, and three over its whole boundary or a part of it.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from rang_bench import PDE, Field, Result, load_model, run
from rang_bench.derivatives.field import view
from rang_bench.derivatives.in_torch.autograd import Differentiated
from rang_bench.pdes.pointwise import evaluate
from rang_bench.settings import Settings

FAMILIES = (
    "analytic", "boundary_layer", "carried_pulse", "charged_holes", "echo", "forming_shock",
    "grid_wake", "heat_modes", "peaks", "poles", "puff", "reaction_front", "reentrant_corner",
    "ripples", "solitons", "swinging_peak", "top_hat", "two_materials", "wave_front", "wave_packet",
)  # fmt: skip
WAYS: dict[str, dict[str, Any]] = {
    "polished": {"protocol": "auto", "train.budget": 1},
    "plain": {"protocol": "quick"},
}
_COVERED = 3
"""The true error should be within so many times the stated one."""


class Row(NamedTuple):
    way: str
    trusted: bool
    ratio: float
    """The true error over the stated one."""


def rows_of(result: Result, way: str) -> Iterator[Row]:
    model, pde = load_model(result), Settings.from_config(result.config).pde
    x, (low, high) = result.coordinates[0], result.bounds[0]
    at_the_end: dict[str, Any] = {"t": result.bounds[-1][1]} if "t" in result.coordinates else {}

    def share(u: Field) -> Tensor:
        return (u.coordinate(x) - low) / (high - low)

    def inside(u: Field) -> list[Tensor]:
        local = torch.exp(-(((share(u) - 0.4) / 0.1) ** 2))
        return [u.value, u.value**2, u.d(x) ** 2, local * u.value]

    def on_boundary(u: Field) -> list[Tensor]:
        return [u.d_normal(), u.d_normal() * (share(u) < 0.3), u.value**2]

    for integral, function, at in (
        (model.integral, inside, at_the_end),
        (model.boundary_integral, on_boundary, {}),
    ):
        values, errors = integral(lambda u, f=function: f(u[0]), **at)  # type: ignore[misc]
        truths, _ = integral(_of_the_exact_solution(function, pde), **at)
        for ratio in abs(values - truths) / errors:
            yield Row(way, bool(result.estimate_trusted), ratio)


def _of_the_exact_solution(
    function: Callable[[Field], list[Tensor]], pde: PDE
) -> Callable[[Field], list[Tensor]]:
    outputs, formula = len(pde.outputs), pde.solution
    assert formula is not None

    def integrand(u: Field) -> list[Tensor]:
        points = torch.stack([u.coordinate(name) for name in pde.domain.coordinates], dim=1)
        exact = Differentiated(lambda at: evaluate(formula, at, outputs, "solution"), points)
        return function(view(u, source=lambda op, column: exact(op, column % outputs).detach())[0])

    return integrand


def summary(label: str, rows: list[Row]) -> str:
    ratios = np.array([row.ratio for row in rows])
    low, median, high = np.quantile(ratios, [0.1, 0.5, 0.9])
    return (
        f"{label}: {np.sum(ratios <= _COVERED)} of {len(rows)} within {_COVERED} times the stated "
        f"error. True over stated: median {median:.2g}, 10% to 90% from {low:.2g} to {high:.2g}, "
        f"at most {ratios.max():.2g}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instance", type=int, required=True)
    parser.add_argument("--families", nargs="+", default=FAMILIES)
    parser.add_argument("--results", default="results/integrals")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "The error estimate cannot be trusted")
    rows: list[Row] = []
    for k, family in enumerate(arguments.families):
        way = list(WAYS)[(k + arguments.instance) % len(WAYS)]
        settings = WAYS[way] | {"pde.instance": arguments.instance, "seed": arguments.instance}
        result = run(family, "rang_avg", settings, results_dir=arguments.results)
        own = list(rows_of(result, way))
        print(result, *(f"{row.ratio:.2g}" for row in own), flush=True)
        rows += own
    groups = {"all": rows, "trusted": [row for row in rows if row.trusted]}
    groups |= {way: [row for row in rows if row.way == way] for way in WAYS}
    for label, group in groups.items():
        if group:
            print(summary(label, group))


if __name__ == "__main__":
    main()
