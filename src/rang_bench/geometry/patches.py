"""A domain, or its boundary, as smooth images of unit cubes that do not overlap."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rang_bench.errors import SettingsError
from rang_bench.geometry.ball import Ball
from rang_bench.geometry.blocks import Blocks
from rang_bench.geometry.boundaries.exposed import _facing, around
from rang_bench.geometry.box import Box
from rang_bench.geometry.domain import Domain
from rang_bench.geometry.edges import Arc, Edge, bounding_boxes
from rang_bench.geometry.extrusion import Extrusion
from rang_bench.geometry.planar import Planar, resolution
from rang_bench.geometry.regions import Regions
from rang_bench.geometry.section import Section
from rang_bench.geometry.solid import Solid

Placed = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The (n, d) points, the (n,) measure of the image per unit of the cube, and (n, d) normals."""

ANY_REGION = -1


@dataclass(frozen=True)
class Patch:
    dimension: int
    place: Callable[[np.ndarray], Placed]
    """Maps (n, dimension) points of the unit cube. The normals are zero off a boundary."""
    is_smooth: bool = True
    """False if the map is singular, or if its measure drops to zero along a curved cut."""
    region: int = ANY_REGION
    """The one region that it lies in, if that is known."""
    has_margin: bool = False
    """Whether it reaches beyond the domain by the margin that `contains` allows."""


def patches_of(
    section: Section, regions: Regions | None, cuts: Sequence[float], on_boundary: bool
) -> list[Patch]:
    """Cover the section or its spatial boundary. No patch reaches across the `cuts` in time."""
    patches = _in_space(section, regions, on_boundary)
    for axis in range(len(section.spatial), len(section.domain.coordinates)):
        low, high = section.domain.bounds[axis]
        if axis in section.fixed:
            ends = [section.fixed[axis]] * 2
        else:
            ends = [low, *cuts, high] if section.domain.coordinates[axis] == "t" else [low, high]
        patches = [_drawn_out(p, *span) for p in patches for span in itertools.pairwise(ends)]
    return patches


def _in_space(section: Section, regions: Regions | None, on_boundary: bool) -> list[Patch]:
    space, cover = section.space, _boundary if on_boundary else _interior
    if space is None:
        if on_boundary:
            raise SettingsError("This domain has no coordinates of space, and so no boundary.")
        return [_flat(np.zeros(0), np.zeros(0), np.zeros(0))]
    if fixed := {axis: v for axis, v in section.fixed.items() if axis in section.spatial}:
        return _cross_section(space, fixed, on_boundary)
    parts = [_overlap(space, shape) for shape in regions._shapes] if regions else []
    if not parts or any(isinstance(part, Solid) and part is not space for part in parts):
        return cover(space)
    return [
        dataclasses.replace(patch, region=region)
        for region, part in enumerate(parts)
        for patch in cover(part)
        if not on_boundary or part is space or _faces_outward(patch, space)
    ]


def _overlap(space: Domain, shape: Domain) -> Domain:
    try:
        rest = space - shape
    except SettingsError:  # the difference is empty
        return space
    return space - rest


def _faces_outward(patch: Patch, space: Domain) -> bool:
    """A region's patch lies either wholly on the domain's boundary or wholly on an interface."""
    middle, _, normal = patch.place(np.full((1, patch.dimension), 0.5))
    return not space.contains(middle + 10 * resolution(space.bounds) * normal, tolerant=False)[0]


def _cross_section(space: Domain, fixed: dict[int, float], on_boundary: bool) -> list[Patch]:
    if isinstance(space, Extrusion) and list(fixed) == [2]:
        cover = _boundary if on_boundary else _interior
        return [_drawn_out(patch, fixed[2], fixed[2]) for patch in cover(space._base)]
    low, high = space.bounds.T
    low[list(fixed)] = high[list(fixed)] = list(fixed.values())
    if isinstance(space, Box):
        return _sides(low, high) if on_boundary else [_flat(low, high, np.zeros_like(low))]
    if on_boundary:
        name = space.coordinates[next(iter(fixed))]
        raise SettingsError(
            f"A boundary integral takes a value for {name} only on a box, or for the height of an "
            "extruded shape. To pick a part of the boundary, use where=."
        )
    whole = _flat(low, high, np.zeros_like(low))
    return [dataclasses.replace(_cut(whole, space.contains), has_margin=True)]


def _interior(space: Domain) -> list[Patch]:
    no_normal = np.zeros(len(space.coordinates))
    if isinstance(space, Box):
        return [_flat(space.bounds[:, 0], space.bounds[:, 1], no_normal)]
    if isinstance(space, Blocks):
        return [_flat(low, high, no_normal) for low, high in zip(*cells_of(space), strict=True)]
    if isinstance(space, Planar):
        return _trapezoids(space)
    if isinstance(space, Extrusion):
        return [_drawn_out(patch, *space.bounds[2]) for patch in _interior(space._base)]
    if isinstance(space, Ball) and len(space.coordinates) == 3:
        return [Patch(3, functools.partial(_in_ball, space))]

    def in_hull(unit: np.ndarray) -> Placed:
        return space._onto_hull(unit), np.full(len(unit), space._hull_volume()), 0 * unit

    is_inside = functools.partial(space.contains, tolerant=False)
    return [_cut(Patch(len(no_normal), in_hull), is_inside)]


def _boundary(space: Domain) -> list[Patch]:
    if isinstance(space, Box):
        return _sides(*space.bounds.T)
    if isinstance(space, Blocks):
        return list(map(_flat, *space._walls()))
    if isinstance(space, Planar):
        return [Patch(1, functools.partial(_on_edge, edge)) for edge in space._edges]
    if isinstance(space, Extrusion):
        low, high = space.bounds[2]
        walls = [_drawn_out(patch, low, high) for patch in _boundary(space._base)]
        caps = itertools.product(_interior(space._base), [(low, -1.0), (high, 1.0)])
        return walls + [_drawn_out(patch, z, z, normal) for patch, (z, normal) in caps]
    if isinstance(space, Ball) and len(space.coordinates) == 3:
        return [Patch(2, functools.partial(_on_sphere, space))]
    if isinstance(space, Ball):
        return [Patch(len(space.coordinates), functools.partial(_on_hypersphere, space), False)]
    if isinstance(space, Solid):
        shapes = space._leaves()
        return [
            _exposed(patch, space, shapes[:k], resolution(around(shapes)))
            for k, shape in enumerate(shapes)
            for patch in _boundary(shape)
        ]
    raise SettingsError(f"The domain {space} does not tell the size of its boundary.")


def cells_of(blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest and the highest corner of each box that makes up the shape."""
    pairs = list(zip(blocks._planes, blocks._filled.nonzero(), strict=True))
    lows = np.column_stack([planes[cells - 1] for planes, cells in pairs])
    return lows, np.column_stack([planes[cells] for planes, cells in pairs])


def _flat(low: np.ndarray, high: np.ndarray, normal: np.ndarray) -> Patch:
    """Return the box between two corners, which is flat along the axes where they agree."""
    along = high > low
    widths = (high - low)[along]

    def place(unit: np.ndarray) -> Placed:
        points = np.tile(low, (len(unit), 1))
        points[:, along] += unit * widths
        return points, np.full(len(unit), widths.prod()), np.tile(normal, (len(unit), 1))

    return Patch(len(widths), place)


def _sides(low: np.ndarray, high: np.ndarray) -> list[Patch]:
    sides = []
    for direction in np.eye(len(low))[high > low]:
        sides.append(_flat(low, np.where(direction, low, high), 0.0 - direction))
        sides.append(_flat(np.where(direction, high, low), high, direction))
    return sides


def _drawn_out(patch: Patch, low: float, high: float, normal: float = 0.0) -> Patch:
    """Add a coordinate that runs from `low` to `high`, or that has one value if they are equal."""
    varies = bool(high > low)

    def place(unit: np.ndarray) -> Placed:
        points, measure, normals = patch.place(unit[:, : patch.dimension])
        added = np.full(len(unit), low)
        if varies:
            added, measure = added + unit[:, -1] * (high - low), measure * (high - low)
        normals = np.column_stack([normals, np.full(len(unit), normal)])
        return np.column_stack([points, added]), measure, normals

    return dataclasses.replace(patch, dimension=patch.dimension + varies, place=place)


def _cut(patch: Patch, keeps: Callable[[np.ndarray], np.ndarray]) -> Patch:
    """Return the part of the patch that passes a test. On a line, that has no curved edge."""

    def place(unit: np.ndarray) -> Placed:
        points, measure, normals = patch.place(unit)
        # A union marks the overlap of its shapes with NaN.
        return np.nan_to_num(points), measure * keeps(points), normals

    return Patch(patch.dimension, place, is_smooth=patch.dimension < 2)


def _exposed(patch: Patch, solid: Domain, earlier: Sequence[Domain], reach: float) -> Patch:
    """Keep the part of a shape's face that has the solid on one side only, and turn it outward."""

    def place(unit: np.ndarray) -> Placed:
        points, measure, normals = patch.place(unit)
        side = _facing(solid, points, reach * normals)
        for shape in earlier:  # a face that two shapes share belongs to the first
            side[_facing(shape, points, reach * normals) != 0] = 0
        return points, measure * abs(side), normals * side[:, None]

    return Patch(patch.dimension, place, is_smooth=False)


def _on_edge(edge: Edge, unit: np.ndarray) -> Placed:
    points, normals = edge.at(unit), edge.normal(unit)
    return points.view(float), np.full(len(unit), edge.length), normals.view(float)


def _trapezoids(shape: Planar) -> list[Patch]:
    """Cut the shape into pieces that lie between a lower and an upper edge, over a range of x."""
    edges, ranges = shape._edges, bounding_boxes(shape._edges)[:, 0]
    stops = np.unique(ranges)
    stops = stops[np.diff(stops, prepend=-np.inf) > resolution(shape.bounds)]
    patches, begun = [], dict[tuple[int, int], float]()
    for left, right in itertools.pairwise([*stops, stops[-1] + np.ptp(stops)]):
        middle = (left + right) / 2
        crossing = np.flatnonzero((ranges[:, 0] < middle) & (middle < ranges[:, 1])).tolist()
        crossing.sort(key=lambda k: _height(edges[k], middle))
        pairs = list(zip(crossing[::2], crossing[1::2], strict=True))
        for lower, upper in [pair for pair in begun if pair not in pairs]:
            sides = (edges[lower], edges[upper], begun.pop((lower, upper)), left)
            patches.append(Patch(2, functools.partial(_in_trapezoid, *sides)))
        begun = dict.fromkeys(pairs, left) | begun
    return patches


def _height(edge: Edge, x: np.ndarray) -> np.ndarray:
    """Return the edge's y at x. An arc stays within one quadrant, so there is only one."""
    if isinstance(edge, Arc):
        rise = np.sqrt(np.maximum(edge.radius**2 - (x - edge.center.real) ** 2, 0))
        return edge.center.imag + np.copysign(rise, (edge.at(0.5) - edge.center).imag)
    run = edge.stop - edge.start
    return edge.start.imag + (x - edge.start.real) * run.imag / run.real


def _in_trapezoid(lower: Edge, upper: Edge, left: float, right: float, unit: np.ndarray) -> Placed:
    share, stretch = unit[:, 0], np.ones(len(unit))
    if isinstance(lower, Arc) or isinstance(upper, Arc):
        # An arc's height is a square root where it turns vertical, and this makes it smooth.
        share, stretch = np.sin(np.pi / 2 * share) ** 2, np.pi / 2 * np.sin(np.pi * share)
    x = left + share * (right - left)
    bottom, top = _height(lower, x), _height(upper, x)
    points = np.column_stack([x, bottom + unit[:, 1] * (top - bottom)])
    return points, (right - left) * stretch * (top - bottom), np.zeros_like(points)


def _on_sphere(ball: Ball, unit: np.ndarray) -> Placed:
    polar, around_axis = np.pi * unit[:, 0], 2 * np.pi * unit[:, 1]
    ring = np.sin(polar)
    normals = np.column_stack(
        [ring * np.cos(around_axis), ring * np.sin(around_axis), np.cos(polar)]
    )
    return ball._center + ball._radius * normals, 2 * (np.pi * ball._radius) ** 2 * ring, normals


def _in_ball(ball: Ball, unit: np.ndarray) -> Placed:
    _, area, directions = _on_sphere(ball, unit[:, 1:])
    points = ball._center + ball._radius * unit[:, :1] * directions
    return points, ball._radius * unit[:, 0] ** 2 * area, np.zeros_like(points)


def _on_hypersphere(ball: Ball, unit: np.ndarray) -> Placed:
    """The directions of uniform points in the ball are uniform too."""
    offsets = ball._onto_hull(unit) - ball._center
    normals = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    area = len(ball.coordinates) * ball.volume / ball._radius
    return ball._center + ball._radius * normals, np.full(len(unit), area), normals
