"""A coefficient that jumps, where the equation alone cannot tie the fluxes on the two sides."""

import numpy as np

from rang_bench.derivatives import Model, Probe, Term
from rang_bench.geometry import Domain
from rang_bench.geometry.domain import spread

_POINTS = 4096
_SEGMENTS = 128
_HALVINGS = 16
_LEAST_JUMP = 0.01
"""As a share of the coefficient's size on the two sides."""


def jump_notes(model: Model, equation: Term, domain: Domain) -> list[str]:
    """A warning if the coefficient of a second derivative in space jumps inside a region."""
    try:
        with np.errstate(all="ignore"):
            point = _find_jump(model, equation, domain)
    except Exception:  # it cannot take made-up values, or points in a hole, as a table may not
        return []
    if point is None:
        return []
    at = ", ".join(f"{x}={v:.4g}" for x, v in zip(domain.coordinates, point, strict=True))
    return [
        f"The coefficient of a second derivative jumps near {at}. The network's slope cannot jump "
        "there, so between two materials the flux will be wrong, however small the loss. Give the "
        "PDE `regions` that meet there, joined by an Interface: see docs/regions.md."
    ]


def _find_jump(model: Model, equation: Term, domain: Domain) -> np.ndarray | None:
    """Halve segments towards the larger change. Only across a jump does that change stay."""
    time = domain.coordinates.index("t") if "t" in domain.coordinates else None

    def coefficients(points: np.ndarray) -> np.ndarray:
        found = Probe(model, equation.at(points)).coefficients(np.ones(model.outputs))
        second = [c for (_, index), c in found.items() if len(index) == 2 and time not in index]
        return np.hstack([np.zeros((len(points), 1)), *second])

    def change(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.asarray(np.nan_to_num(np.abs(a - b) / (np.abs(a) + np.abs(b))).max(axis=1))

    points = spread(domain, _POINTS)
    if model.regions:  # so that most neighbours in this order share a region
        points = points[np.argsort(model.regions.index(points), kind="stable")]
    ends = np.stack([points[:-1], points[1:]])
    if time is not None:
        ends[1, :, time] = ends[0, :, time]
    changes = change(*map(coefficients, ends))
    if changes.max() < _LEAST_JUMP:
        return None
    low, high = ends[:, np.argsort(-changes, kind="stable")[:_SEGMENTS]]
    at_low, at_high, sizes = coefficients(low), coefficients(high), []
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        at_middle = coefficients(middle)
        lower = change(at_low, at_middle) > change(at_middle, at_high)
        high[lower], at_high[lower] = middle[lower], at_middle[lower]
        low[~lower], at_low[~lower] = middle[~lower], at_middle[~lower]
        sizes.append(np.abs(at_high - at_low))
    # A smooth coefficient's difference shrinks with the segment, and that across a pole grows.
    steady = np.abs(sizes[-1] - sizes[-4]) < 0.1 * sizes[-1]
    jumps = change(at_low * steady, at_high * steady) > _LEAST_JUMP
    jumps &= domain.contains(low) & domain.contains(high)
    if model.regions:
        jumps &= model.regions.index(low) == model.regions.index(high)
    return low[jumps.argmax()] if jumps.any() else None
