"""A plane through the middle of three or more coordinates, for the report's pictures.

Thinned test points will not do: in five coordinates, hardly any lie near one plane.
"""

import numpy as np

from rang_bench.geometry import Domain
from rang_bench.geometry.lattice import tensor_grid
from rang_bench.geometry.names import TIME
from rang_bench.geometry.regions import Regions

_SIDE = 64
_FEWEST = 256
_REGION_LATTICE = {1: [8192], 2: [512, 512]}


def middle_layer(points: np.ndarray, domain: Domain) -> np.ndarray:
    """The rows of a lattice's layer. None of them if the points are scattered."""
    rows = np.arange(len(points))
    for axis in range(2, points.shape[1]):
        values = points[rows, axis]
        rows = rows[values == values[np.argmin(np.abs(values - domain.bounds[axis].mean()))]]
    return rows if len(rows) >= _FEWEST else rows[:0]


def middle_plane(domain: Domain) -> np.ndarray:
    """The points of a fine lattice on it. None if the domain barely meets it."""
    across = [np.linspace(low, high, _SIDE) for low, high in domain.bounds[:2]]
    points = tensor_grid([*across, *domain.bounds[2:].mean(axis=1, keepdims=True)])
    points = points[domain.contains(points)]
    return points if len(points) >= _FEWEST else points[:0]


def region_map(regions: Regions, cut: np.ndarray | None) -> np.ndarray:
    """The region of each node of a fine lattice in space, or on the cut. −1 outside the domain."""
    points, shape = _fine_lattice(regions.space.bounds, cut)
    inside, index = regions.space.contains(points), np.full(len(points), -1, dtype=np.int16)
    index[inside] = regions.index(points[inside])
    return index.reshape(shape)


def outline_map(domain: Domain, cut: np.ndarray | None) -> np.ndarray:
    """Return the like for a domain with no regions, or nothing if it has no outline to draw."""
    if len(domain.coordinates) > 1 and domain.coordinates[1] != TIME:
        points, shape = _fine_lattice(domain.bounds, cut)
        inside = domain.contains(points)
        if not inside.all():
            return np.where(inside, 0, -1).astype(np.int16).reshape(shape)
    return np.empty(0, dtype=np.int16)


def _fine_lattice(bounds: np.ndarray, cut: np.ndarray | None) -> tuple[np.ndarray, list[int]]:
    """Return the points and the shape of a lattice over the first one or two coordinates."""
    shape = _REGION_LATTICE[min(len(bounds), 2)]
    across = [np.linspace(low, high, n) for (low, high), n in zip(bounds, shape, strict=False)]
    through = bounds.mean(axis=1) if cut is None else cut[0, : len(bounds)]
    return tensor_grid([*across, *through[2:, None]]), shape
