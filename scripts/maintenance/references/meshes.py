"""NGSolve's meshes of our plane shapes, graded geometrically into corners and walls."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry

from rang_bench.geometry import Domain
from rang_bench.geometry.composite import _as_planar
from rang_bench.geometry.edges import Arc, Edge, distance

SHRINKAGE = 0.3
"""The size of each layer of elements, as a share of the one before."""
_WIDEST_SECTOR = math.radians(50)
"""The layers keep an element's angle at a corner, and a wide one limits the accuracy."""
_SAME_POINT = 1e-9


class Resolution(NamedTuple):
    order: int
    levels: int
    """The layers of elements around a corner."""
    size: float
    """Multiplies the size of elements that a problem asks for."""
    vectors: int
    """The size of the Krylov space in which time is integrated."""


COARSE = Resolution(order=8, levels=12, size=1.1, vectors=90)
FINE = Resolution(order=10, levels=14, size=1.0, vectors=120)


def graded_mesh(
    shape: Domain,
    resolution: Resolution,
    size: float,
    name: Callable[[float, float], str] = lambda x, y: "wall",
    *,
    jumps: Sequence[complex] = (),
    layers: Sequence[str] = (),
    inlay: Domain | None = None,
    depth: float = 1.0,
) -> Any:
    """Mesh a shape, with curved elements where it is curved.

    Args:
        shape: The shape in the plane.
        resolution: How fine the mesh is.
        size: The size of the largest elements.
        name: Gives a wall's name from its middle point.
        jumps: Points of the walls where a condition changes. They are graded like corners.
        layers: The names of the walls that get thin elements along them.
        inlay: A shape within the other, whose material is called "inlay".
        depth: The share of the resolution's levels that the corners get.
    """
    walls = [part for edge in _as_planar(shape)._edges for part in _split(edge, jumps)]
    seams = list(_as_planar(inlay)._edges) if inlay else []
    size, levels = size * resolution.size, round(depth * resolution.levels)
    geometry, numbers = SplineGeometry(), {}
    for edge in walls + seams:
        start = complex(edge.at(0))
        before = min(walls + seams, key=lambda other: abs(other.at(1) - start))
        sharp = abs(before.normal(1) - edge.normal(0)) > _SAME_POINT
        singular = sharp or any(abs(start - jump) < _SAME_POINT for jump in jumps)
        numbers[start] = geometry.AppendPoint(start.real, start.imag, hpref=float(singular))
        for tip in _spokes(before, edge, size) if singular and edge in walls else ():
            spoke = ["line", numbers[start], geometry.AppendPoint(tip.real, tip.imag)]
            geometry.Append(spoke, leftdomain=1, rightdomain=1, bc="spoke")
    for edge in walls + seams:
        ends = [numbers[min(numbers, key=lambda at: abs(at - edge.at(s)))] for s in (0, 1)]
        curve = ["line", *ends]
        if isinstance(edge, Arc):  # a rational spline through the tangents' crossing is exact
            apex = edge.center + (edge.at(0.5) - edge.center) / math.cos(edge.sweep / 2)
            curve = ["spline3", ends[0], geometry.AppendPoint(apex.real, apex.imag), ends[1]]
        if edge in seams:
            geometry.Append(curve, leftdomain=2, rightdomain=1, bc="seam")
        else:
            label = name(edge.at(0.5).real, edge.at(0.5).imag)
            thin = min(4.5 / levels, 1) if label in layers else 0  # four layers
            geometry.Append(curve, leftdomain=1, rightdomain=0, bc=label, hpref=thin)
    if inlay:
        geometry.SetMaterial(2, "inlay")
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=size, grading=0.6))
    if levels:
        mesh.RefineHP(levels, SHRINKAGE)
    mesh.Curve(resolution.order)
    return mesh


def _spokes(before: Edge, after: Edge, size: float) -> list[complex]:
    """Return the tips of short edges that divide the inner angle between two walls."""
    angle = math.pi - np.angle(after.normal(0) / before.normal(1))
    sectors = math.ceil(angle / _WIDEST_SECTOR)
    along = 1j * after.normal(0) * min(size, before.length, after.length) / 3
    return [after.at(0) + along * np.exp(1j * angle * k / sectors) for k in range(1, sectors)]


def _split(edge: Edge, points: Sequence[complex]) -> list[Edge]:
    shares = [float(edge.nearest_share(p)) for p in points if distance(edge, p) < _SAME_POINT]
    return [edge.part(*ends) for ends in itertools.pairwise(sorted({0.0, 1.0, *shares}))]


def locate(mesh: Any, points: np.ndarray) -> Any:
    """Return the mesh's own points, for the first two columns of these."""
    located = mesh(points[:, 0].copy(), points[:, 1].copy())
    if (located["nr"] < 0).any():
        raise RuntimeError("A test point lies outside the mesh.")
    if (miss := np.abs(ng.CF((ng.x, ng.y))(located) - points[:, :2]).max()) > _SAME_POINT:
        raise RuntimeError(f"The mesh places a test point {miss:.0e} away from where it is.")
    return located
