"""The gradient of the squared residual in the coordinates.

A residual depends on its point through u, and directly, as a source term does. Torch differentiates
both. The direct part is checked against differences, since torch cannot see into NumPy or SciPy.
"""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives.field import Source
from rang_bench.derivatives.in_torch.autograd import AutogradEngine, Differentiated
from rang_bench.derivatives.in_torch.base import slopes
from rang_bench.derivatives.model import Model
from rang_bench.derivatives.probe import Probe
from rang_bench.derivatives.term import Term
from rang_bench.errors import ComponentError

_STEP = 1e-5
"""Of the differences, as a share of each coordinate's extent."""


def squared_residual_gradient(
    model: Model, equation: Term, factors: np.ndarray, points: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The (n, d) gradient of Σ factors · r², and whether torch could differentiate all of it."""
    chunks = equation.chunks(points, AutogradEngine.chunk)
    gradients, exact = zip(*(_of_chunk(model, t, factors, bounds) for t in chunks), strict=True)
    return np.concatenate(gradients), all(exact)


@torch.enable_grad()
def _of_chunk(
    model: Model, term: Term, factors: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, bool]:
    def residuals(at: Tensor, source: Source) -> Tensor:
        moved = Probe(model, replace(term, sites=(at,)))
        return moved.call(lambda read: source(read.operator, read.column))

    (points,) = term.sites
    shift = torch.zeros_like(points, requires_grad=True)
    u = functools.cache(Differentiated(lambda at: model.in_all_regions(at + shift), points))
    r = residuals(points, u)
    pull = 2 * model.tensor(factors) * r.detach()

    def with_u_fixed(at: Tensor) -> Tensor:
        fixed = residuals(at, lambda *key: u(*key).detach().double())
        return (pull * fixed).sum(dim=1, keepdim=True)

    through_u = slopes((pull * r).sum(dim=1, keepdim=True), shift)[:, 0]
    try:
        direct, exact = _direct_part(with_u_fixed, points.double(), bounds)
    except RuntimeError as error:
        raise ComponentError(
            f"{term.label} must also work in double precision for residual_gradient ({error}). "
            "Make its tensors with x.new_tensor(…), or set dtype=float64."
        ) from error
    return through_u.cpu().numpy() + direct, exact


def _direct_part(
    function: Callable[[Tensor], Tensor], points: Tensor, bounds: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Torch's slopes if they lie between the two one-sided differences, and else differences."""
    here, steps = function(points).detach(), _STEP * np.ptp(bounds, axis=1)

    def difference(axis: int, sign: int) -> np.ndarray:
        """NaN where it would step over a bound, since a table may end there."""
        moved = points.clone()
        moved[:, axis] += sign * steps[axis]
        beyond = sign * (moved[:, axis] - bounds[axis, max(sign, 0)]) > 0
        change = (function(points.where(beyond[:, None], moved)).detach() - here)[:, 0]
        return change.masked_fill(beyond, torch.nan).cpu().numpy() / (sign * steps[axis])

    back, ahead = (np.column_stack([difference(k, s) for k in range(len(steps))]) for s in (-1, 1))
    with np.errstate(invalid="ignore"):
        # Across a jump, only the gentler side shows the slope.
        gentler = np.where(np.isnan(ahead) | (np.abs(back) < np.abs(ahead)), back, ahead)
        estimate = np.where(np.abs(ahead - back) < np.abs(gentler), (back + ahead) / 2, gentler)
        try:
            leaf = points.clone().requires_grad_()
            found = slopes(function(leaf), leaf)[:, 0].cpu().numpy()
        except Exception:  # it has just worked without a gradient, so NumPy has refused the tensor
            return estimate, False
        size = np.nan_to_num(np.abs(gentler), posinf=0)
        slack = 1e-3 * size + 1e-6 * size.max(axis=0) + 1e-12 * here.abs().cpu().numpy() / steps
        missed = (found < np.minimum(back, ahead) - slack) | (
            found > np.maximum(back, ahead) + slack
        )
    return (estimate, False) if missed.any() else (found, True)
