"""The places at which a problem may be singular, told from its shape and its statement alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rang_bench.derivatives import Model, Objective, Probe
from rang_bench.derivatives.probe import Partial
from rang_bench.errors import SettingsError
from rang_bench.geometry import Domain
from rang_bench.geometry.domain import space_of
from rang_bench.geometry.walls import (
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
from rang_bench.pdes.window import Window
from rang_bench.training.singular.changes import Changes
from rang_bench.training.singular.singularity import Form, Singularity

_MOST_CORNERS, _MOST_WALLS = 64, 32
"""Each candidate costs a look at the residual. The sharpest inward corners come first."""
_SAME_POINT = 1e-4
"""Points within this share of the domain's size are one, as `isclose` in a `where` makes them."""
_REACH_OF_WALLS = 0.2
"""As a share of the domain's depth behind the wall."""
_THIN = 1 / 30
"""A layer below this share of the domain's smallest side is more than plain inputs can follow."""
_POINTS_A_WALL = 6

_Coefficients = dict[Partial, np.ndarray]


@dataclass(frozen=True)
class Candidate:
    singularity: Singularity
    is_certain: bool = False
    """Whether the statement alone shows that the solution jumps there."""


def candidates(pde: PDE, model: Model, objective: Objective, levels: np.ndarray) -> list[Candidate]:
    """`objective` is the problem's as stated, and `levels` has a typical value of each output."""
    if (space := space_of(pde.domain)) is None:
        return []
    changes, equation = Changes(pde, model, objective), Probe(model, objective.equation)
    at_walls = _at_walls(pde, space, equation, levels, changes)
    return [*_at_corners(pde, space, equation, changes), *at_walls]


def _at_corners(pde: PDE, space: Domain, equation: Probe, changes: Changes) -> Iterator[Candidate]:
    sides = np.ptp(space.bounds, axis=1)
    if not (edges := outline_of(space)):
        for edge in corners_of(space)[:_MOST_CORNERS]:
            yield Candidate(Singularity(Form.CORNER, edge, float(sides.min() / 2)))
        return
    turns = [(point, False) for point in (*turning_points(edges), *_corners_of_regions(pde, space))]
    changed = changes.along(edges)
    jumps: dict[complex, bool] = {}
    for point, is_jump in turns[:_MOST_CORNERS] + changed:
        near = (known for known in jumps if abs(known - point) < _SAME_POINT * sides.max())
        same = next(near, point)
        jumps[same] = jumps.get(same, False) or is_jump
    for point, is_jump in jumps.items():
        apart = min((abs(point - other) for other in jumps if other != point), default=math.inf)
        form, reach = Form.JUMP if is_jump else Form.CORNER, min(apart, sides.min()) / 2
        singularity = Singularity(form, corner_at(point), float(reach))
        if is_jump:
            singularity = replace(singularity, unbounded=_like_pressures(equation))
        yield Candidate(singularity, is_certain=is_jump)


def _like_pressures(equation: Probe) -> tuple[int, ...]:
    """Return the outputs whose first derivative balances the second of another output."""
    orders = equation.orders(axes=(0, 1))
    beside_second = (orders[orders.max(axis=1) == 2] == 1).any(axis=0)
    return tuple(np.flatnonzero(beside_second & (orders.max(axis=0) == 1)).tolist())


def _corners_of_regions(pde: PDE, space: Domain) -> Iterator[complex]:
    regions = regions_of(pde)
    for shape in regions._shapes if regions else ():
        try:
            part = space - (space - shape)
        except SettingsError:  # the shape covers the whole domain
            continue
        yield from turning_points(outline_of(part))


def _at_walls(
    pde: PDE, space: Domain, equation: Probe, levels: np.ndarray, changes: Changes
) -> Iterator[Candidate]:
    sides, rim = np.ptp(space.bounds, axis=1), pde.domain.boundary(32)[0]
    whole, start = pde.whole if isinstance(pde, Window) else pde, float(pde.domain.bounds[-1, 0])
    is_first_window = "t" in pde.domain.coordinates and start == whole.domain.bounds[-1, 0]
    for wall in walls_of(space)[:_MOST_WALLS]:
        points = rim[np.abs(wall.height(rim.T)) < 1e-9 * sides.max()]
        if not (len(points) and lies_beside(space, wall)):
            continue
        coefficients = Probe(equation.of, equation.term.at(points)).coefficients(levels)
        normals = wall.inward(points)
        reach = _REACH_OF_WALLS * _depth(wall, rim)
        thickness = _thickness(coefficients, normals, sides)
        if thickness < _THIN * sides.min():
            yield Candidate(Singularity(Form.LAYER, (wall,), reach, thickness=thickness))
        if is_first_window and (diffusivity := _diffusivity(coefficients, normals)):
            singularity = Singularity(Form.START, (wall,), reach, 0.0, diffusivity, start)
            yield Candidate(singularity, is_certain=changes.starts_suddenly(points))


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
