"""Tests such as `x == 1` in a residual. No collocation point meets them, so they do nothing.

Such a test can hold only at the numbers that the residual itself mentions, so it is sought there.
"""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives import Term
from rang_bench.derivatives.tensor_code import Watching
from rang_bench.geometry.lattice import tensor_grid
from rang_bench.pdes.base import PDE, probe_of

_NUDGE = 1e-4
"""A set is too thin to be sampled if steps of this share of the domain leave it on both sides."""
_ANYWHERE = 0.3819
"""A coordinate that a test leaves free is taken at this share of its range."""
_MOST_LANDMARKS = 10**5
_MOST_NUMBERS = 64
"""A tensor of at most so many numbers may be a list of places."""


def find_equalities(pde: PDE, equation: Term) -> np.ndarray:
    """Return (k, d) points at which a test changes the residual, though it fails all around them.

    A test that guards against a division by zero does not count, nor one that settles a jump's own
    value.
    """
    points = _landmarks(pde, equation)
    if not len(points):
        return points
    (before, tests_before), (after, tests_after) = (
        _tested(pde, equation, side) for side in beside(pde, points)
    )

    def as_beside(number: int, test: Tensor) -> Tensor:
        return torch.where(tests_before[number] == tests_after[number], tests_after[number], test)

    residuals, without = (_tested(pde, equation, points, way)[0] for way in (None, as_beside))
    matters = np.isfinite(without) & (residuals != without)
    stands_out = (residuals - before) * (residuals - after) > 0
    return np.asarray(points[(matters & stands_out).any(axis=1)])


def beside(pde: PDE, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the points nudged to either side, in a direction that no plain surface contains."""
    lengths = np.ptp(pde.domain.bounds, axis=1)
    step = _NUDGE * lengths * np.sqrt(np.arange(len(lengths)) + math.pi) / 2
    return points - step, points + step


def _landmarks(pde: PDE, equation: Term) -> np.ndarray:
    """Return the domain's points whose coordinates are numbers that the residual mentions."""
    domain, mentioned, has_test = pde.domain, {0.0}, False

    def note(name: str, operands: Sequence[Any], result: Any) -> Any:
        nonlocal has_test
        has_test |= _is_test(operands, result)
        for operand in operands:
            if isinstance(operand, numbers.Real):
                mentioned.add(float(operand))
            elif isinstance(operand, Tensor) and operand.numel() <= _MOST_NUMBERS:
                mentioned.update(operand.detach().double().flatten().tolist())
        return result

    many = equation.at(domain.uniform(_MOST_NUMBERS + 1, np.random.default_rng(0)))
    probe = probe_of(pde, many)
    with Watching(note):
        probe.at_constant(1.0)
    values, axes = np.array([*mentioned, *np.negative([*mentioned])]), []
    for low, high in domain.bounds:
        own = values[(low <= values) & (values <= high)]
        axes.append(np.union1d(own, [low, low + _ANYWHERE * (high - low), high]))
    if not has_test or math.prod(map(len, axes)) > _MOST_LANDMARKS:
        return np.empty((0, len(axes)))
    grid = tensor_grid(axes)
    return np.asarray(grid[domain.contains(grid)])


def _tested(
    pde: PDE, equation: Term, points: np.ndarray, override: Any = None
) -> tuple[np.ndarray, list[Tensor]]:
    """Return an arbitrary field's residuals, and the result of each test on the way to them.

    `override(number, result)` may replace those results.
    """
    tests: list[Tensor] = []

    def note(name: str, operands: Sequence[Any], result: Any) -> Any:
        if not _is_test(operands, result):
            return result
        tests.append(override(len(tests), result) if override else result)
        return tests[-1].clone()

    probe = probe_of(pde, equation.at(points))
    with Watching(note):
        residuals = probe.residuals(lambda output, index: 0.6 + 0.1 * len(index))
    return residuals, tests


def _is_test(operands: Sequence[Any], result: Any) -> bool:
    """Whole numbers are compared only to pick a region or a table's row, which is no such test."""
    is_boolean = isinstance(result, Tensor) and result.dtype == torch.bool and result.dim() > 0
    return is_boolean and not any(getattr(x, "dtype", None) == torch.int64 for x in operands)
