"""A mesh of a section with one to three free coordinates, for pictures and for VTK files."""

import math
from typing import NamedTuple

import numpy as np

from rang_bench.errors import SettingsError
from rang_bench.geometry.ball import Ball
from rang_bench.geometry.blocks import Blocks
from rang_bench.geometry.extrusion import Extrusion
from rang_bench.geometry.lattice import tensor_grid
from rang_bench.geometry.planar import Planar
from rang_bench.geometry.section import Section
from rang_bench.geometry.solid import Solid

_RESOLUTIONS = {1: 1000, 2: 160, 3: 32}
"""The cells along the longest side, by dimension, unless the user chooses."""
_MOST_POINTS = 2**24
_THINNEST = 8
"""No side has fewer cells than the longest has over this, so a thin plate is still resolved."""
_HALVINGS = 24
"""So many find the outline between two lattice points to within the margin of `contains`."""
_HEXAHEDRON = np.array(
    [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
)
"""Its corners, in VTK's order."""
_PRISM_AS_TETRAHEDRA = np.array([(0, 1, 2, 5), (0, 1, 4, 5), (0, 3, 4, 5)])
"""Neighbours agree on their diagonals if each triangle's corners are in ascending order."""


class Mesh(NamedTuple):
    points: np.ndarray
    """The (n, k) points, in the free coordinates."""
    cells: np.ndarray
    """The indices of each line's, triangle's, tetrahedron's or hexahedron's corners."""


def mesh_of(section: Section, resolution: int | None) -> Mesh:
    axes = _lattice(section, resolution)
    if len(axes) < 3:
        points, cells = _simplices(section, axes)
    elif isinstance(section.space, Extrusion):
        points, cells = _prisms(section, axes)
    else:
        points, cells = _hexahedra(section, axes)
    if not len(cells):
        place = f" at {section}" if section.fixed else ""
        raise SettingsError(f"The domain has no part{place} that is wide enough to draw.")
    used, renumbered = np.unique(cells, return_inverse=True)
    return Mesh(points[used], renumbered.reshape(cells.shape))


def _lattice(section: Section, resolution: int | None) -> list[np.ndarray]:
    bounds = section.domain.bounds[section.free]
    if resolution is None:
        resolution = _RESOLUTIONS[len(bounds)]
    most = math.floor(_MOST_POINTS ** (1 / len(bounds)))
    if not (isinstance(resolution, int | np.integer) and 2 <= resolution <= most):
        raise SettingsError(f"resolution={resolution}: must be a whole number from 2 to {most:,}.")
    shares = np.ones(len(bounds))
    if set(section.free) <= set(section.spatial):
        shares = np.maximum(np.ptp(bounds, axis=1) / np.ptp(bounds, axis=1).max(), 1 / _THINNEST)
    axes = []
    for axis, (low, high), share in zip(section.free, bounds, shares, strict=True):
        line = np.linspace(low, high, math.ceil(resolution * share) + 1)
        if isinstance(section.space, Blocks) and axis in section.spatial:
            line = _through(line, section.space._planes[axis])
        axes.append(line)
    return axes


def _through(line: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Add the planes of a shape's walls to a lattice's, in place of those that are too close."""
    planes = planes[(line[0] <= planes) & (planes <= line[-1])]
    is_clear = abs(line[:, None] - planes).min(axis=1) > (line[1] - line[0]) / 4
    return np.union1d(line[is_clear], planes)


def _simplices(section: Section, axes: list[np.ndarray]) -> Mesh:
    """Join the lattice's points inside to points on the outline, and drop what lies outside."""
    from scipy.spatial import Delaunay

    lattice = tensor_grid(axes)
    spacing = np.array([np.ptp(line) / (len(line) - 1) for line in axes])
    inside = section.contains(lattice)
    base = section.space._base if isinstance(section.space, Extrusion) else section.space
    if isinstance(base, Planar) and section.free == [0, 1]:
        outline = _along_edges(base, spacing.min() / 2)
    else:
        outline = _crossings(section, lattice, inside.reshape([len(line) for line in axes]))
    points = np.unique(np.vstack([lattice[inside], outline]), axis=0)
    scaled = (points - lattice[0]) / spacing
    if len(points) <= len(axes) or np.linalg.matrix_rank(scaled - scaled[0], 1e-3) < len(axes):
        return Mesh(points, np.empty((0, len(axes) + 1), dtype=int))
    if len(axes) == 1:
        cells = np.column_stack([np.arange(len(points) - 1), np.arange(1, len(points))])
    else:
        cells = Delaunay(scaled).simplices
    is_flat = abs(_signed_sizes(scaled, cells)) < 1e-9
    return Mesh(points, cells[section.contains(points[cells].mean(axis=1)) & ~is_flat])


def _along_edges(shape: Planar, spacing: float) -> np.ndarray:
    """Return points all along the outline, with one on every corner."""
    counts = [math.ceil(edge.length / spacing) for edge in shape._edges]
    points = [edge.at(np.arange(n) / n) for edge, n in zip(shape._edges, counts, strict=True)]
    return np.concatenate(points)[:, None].view(float)


def _crossings(section: Section, lattice: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Find by bisection where the outline passes between neighbouring points of the lattice."""
    index, pairs = np.arange(inside.size).reshape(inside.shape), []
    for axis in range(inside.ndim):
        before, after = (np.delete(index, end, axis).ravel() for end in (-1, 0))
        pairs += [np.column_stack([before, after]), np.column_stack([after, before])]
    first, second = np.vstack(pairs).T
    leaves = inside.ravel()[first] & ~inside.ravel()[second]
    start, outer = lattice[first[leaves]], lattice[second[leaves]]
    inner, step = start, abs(outer - start).sum(axis=1)
    for _ in range(_HALVINGS):
        middle = (inner + outer) / 2
        is_inside = section.contains(middle)[:, None]
        inner, outer = np.where(is_inside, middle, inner), np.where(is_inside, outer, middle)
    return inner[abs(inner - start).sum(axis=1) > 0.01 * step]  # or the lattice's point will do


def _prisms(section: Section, axes: list[np.ndarray]) -> Mesh:
    names, heights = section.domain.coordinates, axes[2]
    values = {names[axis]: value for axis, value in section.fixed.items()}
    floor = _simplices(Section(section.domain, values | {names[2]: heights[0]}), axes[:2])
    count = len(floor.points)
    points = np.column_stack([np.tile(floor.points, (len(heights), 1)), heights.repeat(count)])
    triangles = np.sort(floor.cells, axis=1)
    layer = np.hstack([triangles, triangles + count])[:, _PRISM_AS_TETRAHEDRA].reshape(-1, 4)
    inverted = _signed_sizes(points, layer) < 0
    layer[inverted] = layer[inverted][:, [1, 0, 2, 3]]
    return Mesh(points, np.vstack([layer + k * count for k in range(len(heights) - 1)]))


def _hexahedra(section: Section, axes: list[np.ndarray]) -> Mesh:
    """Keep the lattice's cells whose centres are inside, and pull their skin onto a curved one."""
    points, shape = tensor_grid(axes), [len(line) for line in axes]
    corners = np.indices([n - 1 for n in shape]).reshape(3, -1).T[:, None] + _HEXAHEDRON
    cells = np.ravel_multi_index(tuple(corners.transpose(2, 0, 1)), shape)
    cells = cells[section.contains(points[cells].mean(axis=1))]
    if isinstance(section.space, Ball | Solid) and len(section.spatial) == 3:
        cells_around = np.bincount(cells.ravel(), minlength=len(points))
        on_skin = (cells_around > 0) & (cells_around < len(_HEXAHEDRON))
        points[on_skin] = section.space.nearest_boundary(points[on_skin])
    return Mesh(points, cells)


def _signed_sizes(points: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    return np.linalg.det(points[simplices[:, 1:]] - points[simplices[:, :1]])
