"""Disks and polygons: plane shapes known by their edges."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rang_bench.errors import SettingsError
from rang_bench.geometry.arguments import as_radius, finite_array
from rang_bench.geometry.boundaries.surface import Boundary, Surface
from rang_bench.geometry.domain import FacedDomain
from rang_bench.geometry.edges import (
    Arc,
    Edge,
    Segment,
    bounding_boxes,
    enclosed_area,
    linked,
    meeting_points,
    near_edges,
    neighbours,
)

MAX_VERTICES = 20_000
FEW_CORNERS = 8
"""Up to here, testing every point against every edge is quicker than sorting the points."""
CORNER = math.radians(35)
"""An outline that turns by less than this is taken to follow a curve: the face goes on."""


def resolution(bounds: np.ndarray) -> float:
    """Two edges closer than this are one edge, set apart by rounding."""
    return float(1e-9 * np.ptp(bounds, axis=1).max() + 1e-13 * np.abs(bounds).max())


class Planar(FacedDomain):
    """Its boundary points are even in arc length, and never on a corner, which has no normal."""

    def __init__(
        self, expression: str, edges: Sequence[Edge], coordinates: tuple[str, ...] = ("x", "y")
    ) -> None:
        boxes = bounding_boxes(edges)
        bounds = np.column_stack([boxes[..., 0].min(axis=0), boxes[..., 1].max(axis=0)])
        super().__init__(expression, coordinates, bounds, enclosed_area(edges))
        self._edges = tuple(edges)

    @abstractmethod
    def _encloses(self, points: np.ndarray) -> np.ndarray:
        """Which complex points are inside. On an edge, either answer will do."""

    def _contains(self, points: np.ndarray, slack: float) -> np.ndarray:
        plane = np.ascontiguousarray(points).view(complex)[:, 0]
        # Nudged askew, a point on a seam between two shapes is on the same side of it for both.
        inside = self._encloses(plane + resolution(self._bounds) * (0.083 + 0.056j))
        doubtful = ~inside if slack > 0 else inside.copy()
        if slack and doubtful.any():
            reach = abs(slack) * np.ptp(self._bounds, axis=1).max()
            inside[doubtful] ^= near_edges(self._edges, plane[doubtful], reach)
        return inside

    def _feet(self, points: np.ndarray) -> Iterator[np.ndarray]:
        plane = points[:, 0] + 1j * points[:, 1]
        for edge in self._edges:
            yield _columns(edge.at(edge.nearest_share(plane)))

    def _surface(self) -> Surface:
        return Surface(np.array([edge.length for edge in self._edges]), self._place, self._faces)

    def _faces(self) -> list[np.ndarray]:
        """From corner to corner; and whole loops, in case there are more corners than points."""
        return [linked(self._edges, CORNER), linked(self._edges, math.inf)]

    def _place(self, counts: np.ndarray) -> Boundary:
        points, normals = [], []
        for edge, count in zip(self._edges, counts, strict=True):
            shares = (np.arange(count) + 0.5) / count
            points.append(edge.at(shares))
            normals.append(edge.normal(shares))
        return _columns(np.concatenate(points)), _columns(np.concatenate(normals))


class Disk(Planar):
    """A disk in the coordinates x and y.

    Args:
        center: The centre, as `(x, y)`.
        radius: The radius.
    """

    def __init__(self, center: tuple[float, float], radius: float) -> None:
        middle = finite_array(center)
        if middle is None or middle.shape != (2,):
            raise SettingsError(f"center={center}: must be two finite numbers.")
        self._center: complex = complex(*middle)
        self._radius: float = as_radius(radius)
        quarters = [Arc(self._center, self._radius, k * math.pi / 2, math.pi / 2) for k in range(4)]
        super().__init__(f"Disk({tuple(middle.tolist())}, {self._radius})", quarters)

    def _encloses(self, points: np.ndarray) -> np.ndarray:
        return np.abs(points - self._center) <= self._radius


class Polygon(Planar):
    """A polygon in the coordinates x and y, such as `Polygon([(0, 0), (1, 0), (0, 1)])`.

    Args:
        vertices: Up to 20,000 `(x, y)` pairs, in either direction along an outline that does not
            cross or touch itself. The first vertex may be repeated at the end.
    """

    def __init__(self, vertices: ArrayLike) -> None:
        given = finite_array(vertices)
        if given is None or given.ndim != 2 or given.shape[1] != 2:
            raise SettingsError(
                "A polygon's vertices must be finite (x, y) pairs, of shape (k, 2)."
            )
        if len(given) > MAX_VERTICES:
            raise SettingsError(
                f"A polygon has {len(given):,} vertices: must have at most {MAX_VERTICES:,}."
            )
        self._corners = corners = _simple_outline(given)
        super().__init__(f"Polygon({_columns(corners).tolist()})", _sides(corners))

    def _encloses(self, points: np.ndarray) -> np.ndarray:
        """By the parity of the edges to a point's right. Each edge meets one strip of points."""
        if len(self._corners) <= FEW_CORNERS:
            return self._encloses_unsorted(points.real.copy(), points.imag.copy())
        order = np.argsort(points.imag)
        x, y = points.real[order], points.imag[order]
        ranks = np.searchsorted(y, self._corners.imag)
        odd = np.zeros(len(points), dtype=bool)
        for i in np.flatnonzero(ranks != np.roll(ranks, 1)):
            a, b = self._corners[i - 1], self._corners[i]
            strip = slice(*sorted((ranks[i - 1], ranks[i])))
            odd[strip] ^= _left_of(a, b, x[strip], y[strip])
        inside = np.empty_like(odd)
        inside[order] = odd
        return inside

    def _encloses_unsorted(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        odd, corners = np.zeros(len(x), dtype=bool), self._corners.tolist()
        with np.errstate(invalid="ignore", over="ignore"):  # far outside the edge's strip
            for a, b in itertools.pairwise([corners[-1], *corners]):
                if a.imag != b.imag:
                    odd ^= ((y >= a.imag) != (y >= b.imag)) & _left_of(a, b, x, y)
        return odd


def _left_of(a: complex, b: complex, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    slope = (b.real - a.real) / (b.imag - a.imag)
    return x < a.real + (y - a.imag) * slope


def _simple_outline(vertices: np.ndarray) -> np.ndarray:
    """The distinct corners, anticlockwise, of an outline that has an inside."""
    corners, reach = vertices[:, 0] + 1j * vertices[:, 1], 0.0
    if len(corners):
        reach = resolution(np.column_stack([vertices.min(axis=0), vertices.max(axis=0)]))
        corners = corners[np.abs(corners - np.roll(corners, -1)) > 2 * reach]
    if len(corners) < 3 or np.linalg.matrix_rank(_columns(corners - corners[0]), tol=reach) < 2:
        raise SettingsError("A polygon needs three vertices or more that are not on one line.")
    sides = _sides(corners)
    for i, j in neighbours(sides, sides, reach):
        if 1 < j - i < len(sides) - 1 and (found := meeting_points(sides[i], sides[j], reach)):
            raise SettingsError(
                f"A polygon's outline crosses or touches itself at ({found[0].real:.6g}, "
                f"{found[0].imag:.6g}). List the vertices in order; make a hole with `a - b`."
            )
    return corners if enclosed_area(sides) > 0 else corners[::-1]


def _sides(corners: np.ndarray) -> list[Segment]:
    return list(map(Segment, corners.tolist(), np.roll(corners, -1).tolist()))


def _columns(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])
