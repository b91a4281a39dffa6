"""Which region holds a point, in plain torch operations that can be traced and exported."""

import itertools

import numpy as np
import torch
from torch import Tensor

from rang_bench.errors import RangBenchError
from rang_bench.geometry import Ball, Box, Disk, Domain, Polygon
from rang_bench.geometry.blocks import Blocks
from rang_bench.geometry.composite import Composite
from rang_bench.geometry.extrusion import Extrusion
from rang_bench.geometry.patches import cells_of
from rang_bench.geometry.regions import Regions
from rang_bench.geometry.solid import Solid


def region_of(regions: Regions, points: Tensor) -> Tensor:
    """Return each point's region by the rules of `Regions.index`: the first on an interface."""
    dimension = len(regions.space.coordinates)
    at = points[:, :dimension].double()
    depths = torch.stack([_depth(shape, at) for shape in regions._shapes])
    # A shape counts only if some point close by lies in both it and the domain. That leaves out
    # one that touches the boundary from outside, and the film where a cut is flush with a side.
    corners = np.array(list(itertools.product((-3.0, 3.0), repeat=dimension)))
    around = at + torch.tensor(regions._moved(np.zeros(dimension), corners))[:, None]
    in_domain = _depth(regions.space, around) >= 0
    is_near = [(in_domain & (_depth(shape, around) >= 0)).any(dim=0) for shape in regions._shapes]
    holds = torch.stack(is_near) & (depths >= -regions._step)
    return torch.where(holds.any(dim=0), holds.double().argmax(dim=0), depths.argmax(dim=0))


def _depth(shape: Domain, at: Tensor) -> Tensor:
    """Return about the distance of (…, d) points from the outline, with a minus sign outside."""
    if isinstance(shape, Box):
        return _in_boxes(shape.bounds[None, :, 0], shape.bounds[None, :, 1], at)
    if isinstance(shape, Blocks):
        return _in_boxes(*cells_of(shape), at)
    if isinstance(shape, Disk | Ball):
        return shape._radius - (at - torch.tensor(shape.bounds.mean(axis=1))).norm(dim=-1)
    if isinstance(shape, Polygon):
        return _in_polygon(shape._corners[:, None].copy().view(float), at)
    if isinstance(shape, Extrusion):
        return torch.minimum(_depth(shape._base, at[..., :2]), _depth(shape._height, at[..., 2:]))
    if isinstance(shape, Composite | Solid):
        (_, first), *steps = shape._steps
        depth = _depth(first, at)
        for subtract, part in steps:
            other = _depth(part, at)
            depth = torch.minimum(depth, -other) if subtract else torch.maximum(depth, other)
        return depth
    raise RangBenchError(f"the shape {shape} has no test in torch for the points that it holds")


def _in_boxes(lows: np.ndarray, highs: np.ndarray, at: Tensor) -> Tensor:
    at = at[..., None, :]
    return torch.minimum(at - torch.tensor(lows), torch.tensor(highs) - at).amin(-1).amax(-1)


def _in_polygon(corners: np.ndarray, at: Tensor) -> Tensor:
    """The sign follows from the parity of the sides that pass to the point's right."""
    starts, stops = torch.tensor(corners), torch.tensor(np.roll(corners, -1, axis=0))
    sides, offsets = stops - starts, at[..., None, :] - starts
    along = ((offsets * sides).sum(-1) / (sides * sides).sum(-1)).clamp(0, 1)
    distance = (offsets - along[..., None] * sides).norm(dim=-1).amin(-1)
    straddles = (at[..., 1:] >= starts[:, 1]) != (at[..., 1:] >= stops[:, 1])
    to_the_left = sides[:, 0] * offsets[..., 1] > sides[:, 1] * offsets[..., 0]
    crossings = (straddles & (to_the_left == (sides[:, 1] > 0))).sum(-1)
    return torch.where(crossings % 2 == 1, distance, -distance)
