"""The places at which a problem may be singular, told from its shape and its statement alone."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rang_bench.derivatives import Model, Objective, Probe
from rang_bench.derivatives.probe import Partial
from rang_bench.errors import SettingsError
from rang_bench.geometry import Domain
from rang_bench.geometry.domain import space_of, spread
from rang_bench.geometry.walls import (
    Corner,
    Wall,
    corner_at,
    corners_of,
    lies_beside,
    outline_of,
    turning_points,
    walls_of,
)
from rang_bench.pdes import PDE
from rang_bench.pdes.base import regions_of
from rang_bench.pdes.conditions.where import fine_boundary
from rang_bench.pdes.window import Window
from rang_bench.training.singular.changes import Changes
from rang_bench.training.singular.grading import within_sight
from rang_bench.training.singular.singularity import Form, Singularity

_MOST_CORNERS, _MOST_WALLS = 64, 32
"""Each candidate costs a look at the residual. The sharpest inward corners come first."""
_SAME_POINT = 1e-4
"""Points within this share of the domain's size are one, as `isclose` in a `where` makes them."""
_REACH_OF_WALLS = 0.2
"""As a share of the domain's depth behind the wall."""
_THIN = 1 / 30
"""A layer below this share of the domain's smallest side is more than plain inputs can follow."""
_BESIDE = 0.5
"""A wall lies beside a corner if it comes within this share of the reach."""
_POINTS_A_SIDE, _POINTS_A_WALL, _DIRECTIONS = 32, 6, 72
"""The boundary is surveyed, a wall is tried for layers, and a corner is circled, at so many."""

_Coefficients = dict[Partial, np.ndarray]


class Suspects:
    """`objective` is the problem's as stated, and `levels` has a typical value of each output."""

    def __init__(self, pde: PDE, model: Model, objective: Objective, levels: np.ndarray) -> None:
        self._pde, self._levels, self._space = pde, levels, space_of(pde.domain)
        self._changes = Changes(pde, model, objective)
        self._equation = Probe(model, objective.equation)

    def all(self) -> list[Singularity]:
        if self._space is None:
            return []
        return [*self._at_corners(self._space), *self._at_walls(self._space)]

    def certain(self) -> list[Singularity]:
        """Return those at which the prescribed values jump, so that no smooth solution exists."""
        if (space := self._space) is None:
            return []
        found = []
        if any(is_jump for _, is_jump in self._changes.along(outline_of(space))):
            found += [one for one in self._at_corners(space) if one.form is Form.JUMP]
        if self._is_first_window and self._changes.starts_suddenly(self._rim):
            starts = [one for one in self._at_walls(space) if one.form is Form.START]
            found += [one for one in starts if self._changes.starts_suddenly(self._on(*one.walls))]
        return found

    @property
    def _is_first_window(self) -> bool:
        pde = self._pde
        whole = pde.whole if isinstance(pde, Window) else pde
        is_at_start = pde.domain.bounds[-1, 0] == whole.domain.bounds[-1, 0]
        return "t" in pde.domain.coordinates and is_at_start

    @functools.cached_property
    def _rim(self) -> np.ndarray:
        return self._pde.domain.boundary(_POINTS_A_SIDE)[0]

    def _on(self, wall: Wall) -> np.ndarray:
        """Return the points of the boundary that lie on a wall."""
        size = np.ptp(self._rim[:, : len(wall.origin)], axis=0).max()
        return self._rim[np.abs(wall.height(self._rim.T)) <= 1e-9 * size]

    def _at_corners(self, space: Domain) -> Iterator[Singularity]:
        pde, sides = self._pde, np.ptp(space.bounds, axis=1)
        if not (edges := outline_of(space)):
            for edge in corners_of(space)[:_MOST_CORNERS]:
                yield self._pinned_or_not(_corner(pde, space, edge, sides.min() / 2))
            return
        turns = [*turning_points(edges), *_corners_of_regions(pde, space)][:_MOST_CORNERS]
        merged: dict[complex, list[tuple[complex, bool]]] = {}
        for point, is_jump in [(turn, False) for turn in turns] + self._changes.along(edges):
            near = (known for known in merged if abs(known - point) < _SAME_POINT * sides.max())
            merged.setdefault(next(near, point), []).append((point, is_jump))
        for point, parts in merged.items():
            apart = min(
                (abs(point - other) for other in merged if other != point), default=math.inf
            )
            corner = _corner(pde, space, corner_at(point), min(apart, sides.min()) / 2)
            corner = replace(corner, blur=max(abs(point - part) for part, _ in parts))
            if any(is_jump for _, is_jump in parts):
                corner = replace(corner, form=Form.JUMP, unbounded=self._pressures)
            yield self._pinned_or_not(corner)

    def _pinned_or_not(self, corner: Singularity) -> Singularity:
        rim, normals = fine_boundary(self._pde.domain)
        # The face in which an edge ends does not lie along it.
        across = sum((wall.inward(rim) * normals).sum(axis=1) ** 2 for wall in corner.walls)
        near = rim[(corner.squared_distance(rim.T) < _BESIDE**2) & (across > 0.5)]
        is_pinned = len(near) > 0 and np.delete(self._changes.pinned(near), self._pressures).all()
        return replace(corner, is_pinned=bool(is_pinned))

    @functools.cached_property
    def _pressures(self) -> tuple[int, ...]:
        """The outputs whose first derivative balances the second of another output."""
        orders = self._equation.orders(range(len(self._pde.domain.spatial_coordinates)))
        beside_second = (orders[orders.max(axis=1) == 2] == 1).any(axis=0)
        return tuple(np.flatnonzero(beside_second & (orders.max(axis=0) == 1)).tolist())

    def _at_walls(self, space: Domain) -> Iterator[Singularity]:
        sides, start = np.ptp(space.bounds, axis=1), float(self._pde.domain.bounds[-1, 0])
        for wall in walls_of(space)[:_MOST_WALLS]:
            points = self._on(wall)
            if not (len(points) and lies_beside(space, wall)):
                continue
            there = Probe(self._equation.of, self._equation.term.at(points))
            coefficients, normals = there.coefficients(self._levels), wall.inward(points)
            layer = Singularity(Form.LAYER, (wall,), _REACH_OF_WALLS * _depth(wall, self._rim))
            thickness = _thickness(coefficients, normals, sides)
            # Across a periodic seam the solution goes on, and nothing holds a layer in place.
            if thickness < _THIN * sides.min() and not self._changes.is_seam(points):
                yield within_sight(replace(layer, thickness=thickness), space)
            if self._is_first_window and (diffusivity := _diffusivity(coefficients, normals)):
                sudden = replace(layer, form=Form.START, diffusivity=diffusivity, start=start)
                yield within_sight(sudden, space)


def _corner(pde: PDE, space: Domain, walls: Corner, reach: float) -> Singularity:
    """Find its way inward: into the region, if there are any, that the corner itself belongs to."""
    corner = within_sight(Singularity(Form.CORNER, walls, float(reach)), space)
    regions = regions_of(pde)
    feet = corner.foot(spread(space, _DIRECTIONS))
    angles = 2 * np.pi * (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    rises = np.column_stack([np.cos(angles), np.sin(angles)])
    steps = sum(wall.inward(feet) * rises[:, [k]] for k, wall in enumerate(walls))
    around = feet + 0.01 * corner.reach * steps
    is_inside = space.contains(around, tolerant=False)
    if regions and is_inside.any():
        is_inside[is_inside] = regions.index(around[is_inside]) == regions.index(feet[is_inside])
    if not is_inside.any():
        return corner
    middle = rises[is_inside][(rises[is_inside] @ rises[is_inside].sum(axis=0)).argmax()]
    return replace(corner, inward=tuple(middle.tolist()))


def _corners_of_regions(pde: PDE, space: Domain) -> Iterator[complex]:
    regions = regions_of(pde)
    for shape in regions._shapes if regions else ():
        try:
            part = space - (space - shape)
        except SettingsError:  # the shape covers the whole domain
            continue
        yield from turning_points(outline_of(part))


def _depth(wall: Wall, rim: np.ndarray) -> float:
    """Return how far the domain reaches from a wall."""
    if wall.radius > 0:
        return 2 * wall.radius
    return float(np.linalg.norm(rim - wall.foot(rim), axis=1).max())


def _thickness(coefficients: _Coefficients, normals: np.ndarray, sides: np.ndarray) -> float:
    """Return the thinnest layer that the equation allows at some points of a wall.

    The trial solution exp(λ d + i k·s) decays with the height d above the wall, and has half a
    wave along it. It turns each output's part of each component into a polynomial in λ.
    """
    space, fastest = len(sides), 0.0
    for row in range(0, len(normals), len(normals) // _POINTS_A_WALL + 1):
        normal = normals[row, :space]
        wave = np.pi / sides - normal * (normal @ (np.pi / sides))
        factors = [np.poly1d([n, 1j * k]) for n, k in zip(normal, wave, strict=True)]
        symbols: dict[tuple[int, int], np.poly1d] = {}
        for (output, index), values in coefficients.items():
            if all(axis < space for axis in index):
                product = math.prod((factors[axis] for axis in index), start=np.poly1d([1.0]))
                for component, value in enumerate(np.nan_to_num(values[row], posinf=0, neginf=0)):
                    key = output, component
                    symbols[key] = symbols.get(key, np.poly1d([0.0])) + product * float(value)
        for symbol in symbols.values():
            if symbol.order >= 2:
                fastest = max(fastest, -symbol.roots.real.min())
    return 1 / fastest if fastest else math.inf


def _diffusivity(coefficients: _Coefficients, normals: np.ndarray) -> float:
    """Return the κ of u_t = κ u_nn + … at a wall, or 0 if the equation is not of that kind."""
    time = normals.shape[1] - 1
    if any(index.count(time) > 1 for _, index in coefficients):
        return 0.0
    found = [0.0]
    for (output, index), rates in coefficients.items():
        if index == (time,):
            across = np.zeros_like(rates)
            for (other, second), values in coefficients.items():
                if other == output and len(second) == 2:
                    across += values * normals[:, list(second)].prod(axis=1, keepdims=True)
            with np.errstate(all="ignore"):
                found += np.nan_to_num(np.median(-across / rates, axis=0), posinf=0).tolist()
    return max(found)
