"""The walls of a shape in space, and the corners and edges in which they meet."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rang_bench.geometry.ball import Ball
from rang_bench.geometry.box import Box
from rang_bench.geometry.composite import _as_planar
from rang_bench.geometry.domain import Domain, spread
from rang_bench.geometry.edges import Arc, Edge
from rang_bench.geometry.extrusion import Extrusion
from rang_bench.geometry.planar import Planar

_LEAST_TURN = math.radians(15)
"""An outline that turns by less is taken to follow a curve."""
_SURVEY = 64
"""So many points along a side are enough to see each of its faces."""
_NUDGE = 1e-5
"""A step of this share of the shape's size leaves a wall, and crosses no other."""

ByCoordinate = Sequence[Any] | np.ndarray
"""An array, a tensor or a jet for each coordinate."""


@dataclass(frozen=True)
class Wall:
    """A whole plane, or a whole circle, cylinder or sphere, in the first coordinates."""

    origin: tuple[float, ...]
    """A point of the plane, or the centre."""
    direction: tuple[float, ...]
    """A plane's inward unit normal. A round wall has 1 for each coordinate that it curves in."""
    radius: float = 0.0
    """Zero for a plane, and negative for the wall of a hole."""

    def height(self, columns: ByCoordinate) -> Any:
        """Return a polynomial that is about the distance from the wall, and positive inside."""
        axes = [k for k, part in enumerate(self.direction) if part]
        offsets = [columns[k] + -self.origin[k] for k in axes]
        if not self.radius:
            parts = [offset * self.direction[k] for offset, k in zip(offsets, axes, strict=True)]
            return sum(parts[1:], parts[0])
        squares = [offset * offset for offset in offsets]
        return sum(squares[1:], squares[0]) * (-0.5 / self.radius) + 0.5 * self.radius

    def describe(self, coordinates: Sequence[str]) -> str:
        """Return the wall's equation, such as "x = 1"."""
        axes = [k for k, part in enumerate(self.direction) if part]
        if self.radius:
            names = ", ".join(coordinates[k] for k in axes)
            centre = ", ".join(_short(self.origin[k]) for k in axes)
            return f"the distance {_short(abs(self.radius))} from ({names}) = ({centre})"
        if len(axes) == 1:
            return f"{coordinates[axes[0]]} = {_short(self.origin[axes[0]])}"
        left = " ".join(f"{self.direction[k]:+.3g} {coordinates[k]}" for k in axes)
        return f"{left.removeprefix('+')} = {_short(float(np.dot(self.origin, self.direction)))}"

    def inward(self, points: np.ndarray) -> np.ndarray:
        """Return the inward unit normal at the nearest point of the wall, for (n, d) points."""
        normals, used = np.zeros_like(points), len(self.origin)
        if not self.radius:
            normals[:, :used] = self.direction
            return normals
        normals[:, :used] = (self.origin - points[:, :used]) * self.direction
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        return normals / np.maximum(lengths, 1e-300) * math.copysign(1, self.radius)

    def foot(self, points: np.ndarray) -> np.ndarray:
        """Return the nearest point of the wall, for (n, d) points."""
        normals, used = self.inward(points), len(self.origin)
        along = np.einsum("nk,nk->n", points[:, :used] - self.origin, normals[:, :used])
        return points - (along + self.radius)[:, None] * normals


Corner = tuple[Wall, Wall]
"""Two walls at right angles. They meet in a point of the plane, or in an edge of a solid."""


def corner_at(point: complex) -> Corner:
    origin = (float(point.real), float(point.imag))
    return Wall(origin, (1.0, 0.0)), Wall(origin, (0.0, 1.0))


def outline_of(space: Domain) -> Sequence[Edge]:
    """Return the edges of a plane shape, and none for any other."""
    is_planar = isinstance(space, Planar | Box) and len(space.coordinates) == 2
    return _as_planar(space)._edges if is_planar else ()


def walls_of(space: Domain) -> list[Wall]:
    """Return each wall once. Of a solid that is combined from others, only the flat ones."""
    if edges := outline_of(space):
        return _distinct(list(map(_carrier, edges)))
    if isinstance(space, Ball):
        return [Wall(tuple(space._center.tolist()), (1.0,) * len(space._center), space._radius)]
    upright = walls_of(space._base) if isinstance(space, Extrusion) else []
    return _distinct(upright + _walls_along_axes(space))


def corners_of(space: Domain) -> list[Corner]:
    """Return the corners of a plane shape, or the edges of a solid in three dimensions."""
    if edges := outline_of(space):
        return list(map(corner_at, turning_points(edges)))
    if isinstance(space, Extrusion):
        caps = [wall for wall in _walls_along_axes(space) if wall.direction[2]]
        return [*corners_of(space._base), *itertools.product(walls_of(space._base), caps)]
    if len(space.coordinates) != 3:
        return []
    pairs = itertools.combinations(_walls_along_axes(space), 2)
    return [pair for pair in pairs if _is_edge(space, pair)]


def turning_points(edges: Sequence[Edge]) -> list[complex]:
    """Return the points at which an outline turns, with the sharpest inward turns first."""
    starts = np.array([edge.at(0) for edge in edges])
    turns = {}
    for edge in edges:
        following = edges[int(np.abs(starts - edge.at(1)).argmin())]
        turn = float(np.angle(following.normal(0) / edge.normal(1)))
        if abs(turn) > _LEAST_TURN:
            turns[complex(following.at(0))] = turn
    return sorted(turns, key=turns.__getitem__)


def lies_beside(space: Domain, wall: Wall) -> bool:
    """Return whether the whole shape is on one side of the wall, which then cuts it nowhere."""
    heights = wall.height(np.vstack([spread(space, 1024), space.boundary(_SURVEY)[0]]).T)
    return bool(heights.min() > -_NUDGE * np.ptp(space.bounds, axis=1).max())


def _short(number: float) -> str:
    return f"{round(number, 12) + 0.0:.4g}"


def _carrier(edge: Edge) -> Wall:
    if isinstance(edge, Arc):
        centre = (edge.center.real, edge.center.imag)
        return Wall(centre, (1.0, 1.0), math.copysign(edge.radius, edge.sweep))
    start, inward = complex(edge.start), -complex(edge.normal(0.5))
    inward = complex(round(inward.real, 15), round(inward.imag, 15))
    foot = inward * (start / inward).real  # the same for every part of one line
    return Wall((foot.real, foot.imag), (inward.real, inward.imag))


def _walls_along_axes(space: Domain) -> list[Wall]:
    points, normals = space.boundary(_SURVEY)
    is_flat = np.abs(normals).max(axis=1) == 1
    rows = np.hstack([points * np.abs(normals), -normals])[is_flat] + 0.0
    halves = (np.split(row, 2) for row in np.unique(rows, axis=0))
    return [Wall(tuple(origin.tolist()), tuple(normal.tolist())) for origin, normal in halves]


def _distinct(walls: list[Wall]) -> list[Wall]:
    def rounded(wall: Wall) -> tuple[float, ...]:
        padded = np.zeros((2, 10))
        padded[:, : len(wall.origin)] = wall.origin, wall.direction
        return tuple(float(f"{x:.9g}") for x in [*padded.ravel().round(12), wall.radius])

    return list({rounded(wall): wall for wall in walls}.values())


def _is_edge(space: Domain, pair: Corner) -> bool:
    """Somewhere along an edge, one or three of the four quadrants around it are inside."""
    first, second = (np.array(wall.direction) for wall in pair)
    if first @ second:
        return False
    line = pair[1].foot(pair[0].foot(spread(space, _SURVEY)))
    step = _NUDGE * np.ptp(space.bounds, axis=1).min()
    inside = [
        space.contains(line + step * (a * first + b * second), tolerant=False)
        for a, b in itertools.product((-1, 1), repeat=2)
    ]
    return bool((np.sum(inside, axis=0) % 2).any())
