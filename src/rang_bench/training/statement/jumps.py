"""A coefficient that jumps, where the equation alone cannot tie the fluxes on the two sides."""

from typing import NamedTuple

import numpy as np

from rang_bench.derivatives import Term
from rang_bench.derivatives.probe import Partial
from rang_bench.geometry.domain import spread
from rang_bench.pdes.base import PDE, probe_of, regions_of

_POINTS = 4096
_SEGMENTS = 128
_HALVINGS = 16
_LEAST_JUMP = 0.01
"""As a share of the coefficient's size on the two sides."""


class Jump(NamedTuple):
    """The coefficient of a derivative in one component jumps along an axis of that derivative."""

    component: int
    partial: Partial
    axis: int
    points: np.ndarray


def find_jumps(pde: PDE, equation: Term, more_ends: np.ndarray | None = None) -> list[Jump]:
    """Search between evenly spread points, and between the (2, n, d) `more_ends`.

    A jump from one region to another is no fault, and does not count.
    """
    if not probe_of(pde, equation).reads_coordinates():
        return []
    coefficients = _Coefficients(pde, equation)
    if not coefficients.partials:
        return []
    domain, regions, space = pde.domain, regions_of(pde), len(pde.domain.spatial_coordinates)
    points = spread(domain, _POINTS)
    if regions:  # so that most neighbours in this order share a region
        points = points[np.argsort(regions.index(points), kind="stable")]
    ends = np.stack([points[:-1], points[1:]])
    if more_ends is not None:
        ends = np.concatenate([more_ends, ends], axis=1)
    ends[1, :, space:] = ends[0, :, space:]
    changes = _change(*map(coefficients, ends)).max(axis=1)
    if changes.max() < _LEAST_JUMP:
        return []
    low, high = ends[:, np.argsort(-changes, kind="stable")[:_SEGMENTS]]
    jumped = _narrow_down(coefficients, low, high)
    jumped &= (domain.contains(low) & domain.contains(high))[:, None]
    if regions:
        jumped &= (regions.index(low) == regions.index(high))[:, None]
    middles, lengths, jumps = (low + high) / 2, np.ptp(domain.bounds, axis=1), []
    reaches = 4 * (np.abs(high - low) / lengths).max(axis=1, keepdims=True)
    for axis, direction in enumerate(np.diag(lengths)[:space]):
        sides = (coefficients(middles + sign * reaches * direction) for sign in (-1, 1))
        crossed = jumped & (_change(*sides) > _LEAST_JUMP)
        by_partial = crossed.reshape(len(crossed), len(coefficients.partials), -1)
        for k, component in np.argwhere(by_partial.any(axis=0)).tolist():
            if axis in (partial := coefficients.partials[k]).along:
                jumps.append(Jump(component, partial, axis, middles[by_partial[:, k, component]]))
    return jumps


class _Coefficients:
    """The coefficients of those derivatives in space that may stand for a flux's divergence."""

    def __init__(self, pde: PDE, equation: Term) -> None:
        self._pde, self._equation = pde, equation
        space = len(pde.domain.spatial_coordinates)
        orders = {
            partial: sum(axis < space for axis in partial.along)
            for partial in probe_of(pde, equation).partials
        }
        # Beside a higher derivative or in a system, a first derivative's coefficient may well jump.
        lowest = 1 if len(pde.outputs) == 1 and max(orders.values()) == 1 else 2
        self.partials = [partial for partial, order in orders.items() if order >= lowest]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return (n, partials · components) values."""
        probe = probe_of(self._pde, self._equation.at(points))
        found = probe.coefficients(np.ones(len(self._pde.outputs)))
        return np.hstack([found[partial] for partial in self.partials])


def _narrow_down(coefficients: _Coefficients, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Halve the segments in place, towards the larger change. Return which coefficients jump."""
    at_low, at_high, sizes = coefficients(low), coefficients(high), []
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        at_middle = coefficients(middle)
        lower = _change(at_low, at_middle).max(axis=1) > _change(at_middle, at_high).max(axis=1)
        high[lower], at_high[lower] = middle[lower], at_middle[lower]
        low[~lower], at_low[~lower] = middle[~lower], at_middle[~lower]
        sizes.append(np.abs(at_high - at_low))
    # A smooth coefficient's difference shrinks with the segment, and that across a pole grows.
    is_steady = np.abs(sizes[-1] - sizes[-4]) < 0.1 * sizes[-1]
    return np.asarray(is_steady & (_change(at_low, at_high) > _LEAST_JUMP))


def _change(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.abs(a - b) / (np.abs(a) + np.abs(b)))
