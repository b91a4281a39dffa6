"""Users' functions of the coordinates, such as `lambda x, t: torch.sin(x)`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives.device import on_cpu
from rang_bench.derivatives.tensor_code import explaining_slips
from rang_bench.errors import ComponentError

Pointwise = Callable[..., Any] | float | Sequence[float]
"""A constant, or a function of one (n,) tensor per coordinate. A tuple has one entry per output."""


@on_cpu()
def evaluate(function: Pointwise, points: np.ndarray | Tensor, outputs: int, label: str) -> Tensor:
    """(n, outputs), in the points' dtype. A single entry serves every output."""
    points = points if isinstance(points, Tensor) else torch.tensor(points)
    values = as_columns(function, points, outputs, label)
    if not values.isfinite().all():
        where = points[~values.isfinite().all(dim=1)][0].tolist()
        raise ComponentError(f"{label} is NaN or infinite at {where}.")
    return values


def as_columns(function: Pointwise, points: Tensor, outputs: int, label: str) -> Tensor:
    """As `evaluate`, but it never looks at the values, so that torch can trace it."""
    with explaining_slips(f"{label}: "):
        result = function(*points.unbind(1)) if callable(function) else function
    parts = list(result) if isinstance(result, tuple | list) else [result] * outputs
    if len(parts) != outputs:
        raise ComponentError(
            f"{label} gives {len(parts)} values per point, but there must be {outputs}: one for "
            "each output."
        )
    columns = []
    for part in parts:
        if callable(part):
            raise ComponentError(
                f"{label}: give one function that returns a tuple, not several functions."
            )
        if part is None or isinstance(part, str) or torch.as_tensor(part).is_complex():
            raise ComponentError(
                f"{label} must give real numbers, as a tuple if there are several outputs."
            )
        column = torch.as_tensor(part, dtype=points.dtype, device=points.device)
        if column.shape not in ((), points.shape[:1]):
            raise ComponentError(
                f"{label} returned shape {tuple(column.shape)} for {len(points)} points: it must "
                f"return shape ({len(points)},), or a tuple with one such tensor per output."
            )
        columns.append(column.expand(points.shape[0]))
    return torch.stack(columns, dim=1)
