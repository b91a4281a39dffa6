"""Nodes for any domain and any spacing."""

import numbers
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rang_bench.errors import SettingsError
from rang_bench.geometry import Domain
from rang_bench.geometry.domain import spread
from rang_bench.nodes.count import refuse_oversize
from rang_bench.nodes.slak_kosec import PACKING, Spacing, check_front, grow_front


def generate_nodes(
    domain: Domain, spacing: float | Callable[[np.ndarray], ArrayLike], *, seed: int = 0
) -> np.ndarray:
    """Fill a domain with evenly spread nodes of a given spacing. This does not import torch.

    The first layer of nodes lies half a spacing inside the boundary. For points on the boundary,
    add those of `domain.boundary`.

    Args:
        domain: A `Domain` with up to four coordinates. Time counts as one more length.
        spacing: The distance between neighbours, in the domain's own units. It is a number, or a
            function from (k, d) points to (k,) positive numbers.
        seed: The seed of the random choices.

    Returns:
        An (n, d) array of nodes.

    Example:
        >>> even = generate_nodes(Disk((0, 0), 1), 0.2)
        >>> graded = generate_nodes(Disk((0, 0), 1), lambda p: 0.05 + 0.2 * np.hypot(*p.T))
    """
    if not isinstance(domain, Domain):
        raise SettingsError(f"domain={domain!r}: must be a Domain, such as Box(x=(0, 1)).")
    if not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise SettingsError(f"seed={seed!r}: must be a whole number >= 0.")
    check_front(domain, "generate_nodes", "Use domain.uniform, or a Resampler with sobol.")
    dimension = len(domain.coordinates)
    checked = _checked(spacing, finest=1e-8 * np.abs(domain.bounds).max())
    expected = (
        PACKING[dimension] * domain.volume * np.mean(checked(spread(domain, 4096)) ** -dimension)
    )
    refuse_oversize(expected)
    return fill(domain, checked, np.ones(dimension), expected, 0.5, np.random.default_rng(seed))


def fill(
    domain: Domain,
    spacing: Spacing,
    units: np.ndarray,
    expected: float,
    depth: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """`grow_front`, for any number of coordinates."""
    if len(units) == 1:
        return _divide_line(domain, lambda points: units[0] * spacing(points), depth)
    return grow_front(domain, spacing, units, expected, depth, rng)


def _divide_line(domain: Domain, spacing: Spacing, depth: float) -> np.ndarray:
    """Cut each interval into equal shares of ∫ 1/h, and put a node `depth` of the way into each."""
    ends = domain.boundary(1)[0]
    intervals = np.sort(ends, axis=0).reshape(-1, 2) if len(ends) else domain.bounds
    return np.concatenate([_divide(low, high, spacing, depth) for low, high in intervals])[:, None]


def _divide(low: float, high: float, spacing: Spacing, depth: float) -> np.ndarray:
    mesh = nodes = np.linspace(low, high, 2049)
    for _ in range(3):  # each round's nodes refine the quadrature where the spacing is small
        mesh = np.union1d(mesh, nodes)
        shares = np.diff(mesh) / spacing((mesh[1:, None] + mesh[:-1, None]) / 2)
        total = np.concatenate([[0.0], np.cumsum(shares)])
        refuse_oversize(total[-1])
        count = max(round(total[-1]), 1)
        nodes = np.interp((np.arange(count) + depth) * total[-1] / count, total, mesh)
    return nodes


def _checked(spacing: float | Callable[[np.ndarray], ArrayLike], finest: float) -> Spacing:
    def evaluate(points: np.ndarray) -> np.ndarray:
        given = spacing(points.copy()) if callable(spacing) else spacing
        values = np.asarray(given)
        shapes = ((), (len(points),), (len(points), 1)) if callable(spacing) else ((),)
        if values.dtype.kind not in "iuf" or values.shape not in shapes:
            raise SettingsError(
                "spacing must be a number, or a function from (k, d) points to (k,) numbers."
            )
        values = np.full(len(points), values.ravel(), dtype=float)
        usable = np.isfinite(values) & (values >= finest)
        if not usable.all():
            worst = usable.argmin()
            raise SettingsError(
                f"The spacing is {values[worst]:.3g} at {points[worst].tolist()}: "
                f"must be finite, and at least {finest:.1e} on this domain."
            )
        return values

    return evaluate
