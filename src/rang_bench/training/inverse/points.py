"""Where the equation is imposed on a tangent: everywhere, and more densely near the edges.

Evenly spread points leave a basis free to swing at the edges, as they do a polynomial.
"""

import math

import numpy as np

from rang_bench.geometry import Domain
from rang_bench.geometry.domain import spread
from rang_bench.geometry.names import TIME

_POINTS_ON_A_LINE = 8
"""Times the root of the number of weights. That is two or three for each function of the basis."""
_WEIGHTS_A_POINT = 2.5
"""A wide network needs more, or its basis can swing unseen between the points in the middle."""
_ROWS_A_WEIGHT, _FEWEST_POINTS = 1.6, 600
"""In more dimensions, the points are about as many as the error estimate starts with."""
_EDGE_SHARE = 0.25
"""This share of them lies beside an edge."""
_EDGE_DECADES = (-3.5, -1.0)
"""Their distances from the edge, as powers of ten of the domain's size."""


def equation_points(domain: Domain, weights: int, components: int) -> np.ndarray:
    """Return points in a random order. None is on the edge, where the equation may be singular."""
    rng = np.random.default_rng(0)
    if len(domain.bounds) == 1:
        count = round(max(_POINTS_ON_A_LINE * math.sqrt(weights), weights / _WEIGHTS_A_POINT))
        chebyshev = (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
        points = domain.bounds[:, 0] + chebyshev[:, None] * np.ptp(domain.bounds)
        return rng.permutation(points[domain.contains(points)])
    count = max(round(_ROWS_A_WEIGHT * weights / math.sqrt(components)), _FEWEST_POINTS)
    beside = round(_EDGE_SHARE * count)
    return rng.permutation(
        np.vstack([spread(domain, count - beside), _beside(domain, beside, rng)])
    )


def fresh_points(domain: Domain, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return random points that are distributed as the `equation_points` are."""
    if len(domain.bounds) == 1:
        return domain.uniform(count, rng)
    beside = round(_EDGE_SHARE * count)
    return np.vstack([domain.uniform(count - beside, rng), _beside(domain, beside, rng)])


def at_time(domain: Domain, count: int, end: int) -> np.ndarray:
    """Return evenly spread points at the first time, or with `end` = 1 at the last."""
    points = domain.initial(count).copy()
    points[:, -1] = domain.bounds[-1, end]
    return points


def _beside(domain: Domain, count: int, rng: np.random.Generator) -> np.ndarray:
    per_side = max(count // len(domain.bounds), 2)
    edges = [domain.boundary(per_side)[0]]
    if TIME in domain.coordinates:
        edges += [at_time(domain, per_side, end) for end in (0, 1)]
    edge, inner = np.vstack(edges), domain.uniform(count, rng)
    anchors = edge[rng.permutation(max(count, len(edge)))[:count] % len(edge)]
    points = anchors + (inner - anchors) * 10 ** rng.uniform(*_EDGE_DECADES, (count, 1))
    return np.where(domain.contains(points, tolerant=False)[:, None], points, inner)
