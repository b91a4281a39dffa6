"""The method of manufactured solutions: a source that is derived from the exact solution."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives import Field, Residual
from rang_bench.derivatives.calculus.channels import Operator, partial_derivative
from rang_bench.derivatives.field import Source, view
from rang_bench.derivatives.in_torch.autograd import Differentiated
from rang_bench.errors import ComponentError
from rang_bench.pdes.base import PDE
from rang_bench.pdes.pointwise import evaluate


def manufactured(residual: Callable[[Any, Field], Any]) -> Callable[[Any, Field], Any]:
    """Decorate a PDE's `residual`, to give it the source that makes its `solution` exact.

    The `solution` must be written in torch and give every output, and the PDE must have no
    unknowns. Nothing is added to the conditions.

    Args:
        residual: The method, which returns the equation's left side N(u), without a source.

    Returns:
        A method that returns N(u) − f, where torch computes f = N(solution).
    """

    @functools.wraps(residual)
    def with_source(self: PDE, u: Field) -> Residual:
        left, source = residual(self, u), residual(self, view(u, source=_exact_source(self, u)))
        if isinstance(left, tuple | list):
            return [a - b for a, b in zip(left, source, strict=True)]
        return left - source

    return with_source


def _exact_source(pde: PDE, u: Field) -> Source:
    if "_can_manufacture" not in vars(pde):
        _check(pde)
        vars(pde)["_can_manufacture"] = True
    points = torch.stack([u.coordinate(name) for name in pde.domain.coordinates], dim=1)
    # Differentiating by a shift leaves the points in the graph, for `residual_gradient`.
    shift = torch.zeros_like(points, dtype=torch.float64)
    derivatives = Differentiated(lambda by: _solution(pde, points + by), shift)

    def source(op: Operator, output: int) -> Tensor:
        values = derivatives(op, output % len(pde.outputs))  # all regions have the one solution
        return (values if points.requires_grad else values.detach()).to(points.dtype, copy=True)

    return source


def _solution(pde: PDE, points: Tensor) -> Tensor:
    assert pde.solution is not None
    return evaluate(pde.solution, points, len(pde.outputs), "solution")


def _check(pde: PDE) -> None:
    if pde.solution is None:
        raise ComponentError("@manufactured derives the source from `solution`, so define that.")
    if pde.unknowns():
        raise ComponentError(
            "@manufactured cannot be used with unknowns, because the source would change with "
            "them and any value would fit. Write the source out, with their true values."
        )
    # A part that is detached from torch's graph would silently count as a constant.
    solution = functools.partial(_solution, pde)
    points = torch.tensor(pde.domain.uniform(64, np.random.default_rng(0)), device="cpu")
    derivatives, rounding = Differentiated(solution, points), 1e-11 * solution(points).abs().max()
    for axis, step in enumerate(points.new_tensor(np.diag(1e-7 * np.ptp(pde.domain.bounds, 1)))):
        change = solution(points + step) - solution(points - step)
        slopes = [derivatives(partial_derivative((axis,)), k) for k in range(len(pde.outputs))]
        error = change - 2 * step[axis] * torch.stack(slopes, dim=1)
        if not (error.abs() <= 1e-3 * change.abs().amax(dim=0) + rounding).all():
            raise ComponentError(
                "@manufactured must differentiate `solution`, and torch's derivative of it is "
                "wrong. Write it in torch, without NumPy, .detach() or a change of dtype."
            )
