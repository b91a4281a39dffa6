"""Weighted nodes that are graded into walls and corners, as far as the residual gathers there.

At a singular corner or in a thin layer, the true solution does not minimize the mean of r², so a
network does better by missing them. More nodes there only make that worse. They must also count
for less: at every depth from the wall, and most of all where the residual has a peak.
"""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np

from rang_bench.errors import SettingsError
from rang_bench.geometry import Domain
from rang_bench.geometry.domain import spread
from rang_bench.nodes.candidates import Candidates
from rang_bench.nodes.neighbours import nearest_rows
from rang_bench.registry import register
from rang_bench.samplers.base import Request, Weighted
from rang_bench.samplers.rang_avg import MOST_DENSITY, RangW
from rang_bench.schema import setting

# These six were chosen on the families' tuning instances. Lengths are in units of the radius of
# the largest ball in the domain.
_STRIP = 0.4
"""The depth of the strip along the walls that gets graded nodes."""
_GRADING = 3
"""A node's depth is the strip's times this power of a uniform number."""
_WEIGHT_LENGTH = 0.6
"""Nearer to a wall than this, a node's weight falls with its distance."""
_WALL_FLOOR = 0.5
"""The density along a wall that has no residual, relative to the mean."""
_CROWDING = 1.3
"""With 1, graded nodes would be weighted by their volume. Beyond it, peaks count for less."""
_PEAK_DENSITY = 15
"""On a condition, a node that is this many times denser than the mean loses half its weight."""

_ANCHORS = 4096
"""About so many points of the boundary keep a running mean each."""
_FEWEST_ANCHORS = 256
_NEIGHBOURS = 9
_TILT = 0.7
"""The spread of a node's direction about the normal, which fills the fan of an inner corner."""
_ATTEMPTS = 8
_GOLDEN = (math.sqrt(5) - 1) / 2
_SHALLOWEST = 1e-9
"""As a share of the strip. A node on the wall itself would have no weight, and no volume."""


@register("graded")
@dataclass(frozen=True)
class Graded(RangW):
    """`rang_w` on a residual that is weighted by the distance to the walls, with graded nodes.

    The graded nodes' number follows the share of that residual which lies near the walls, and
    their places follow its running mean along the walls. A domain that has no walls, or cannot
    tell where they are, gets the nodes of `rang_w`.
    """

    floor: float = setting(1.0, at_least=0.01, at_most=100)
    weighting: float = setting(0.75, at_least=0, at_most=4)
    wall_share: float = setting(0.45, at_least=0, at_most=0.9)
    """The share of the nodes that is graded if all of the residual lies near the walls."""
    wall_power: float = setting(1.0, at_least=0, at_most=8)
    """Near a wall, r² is weighted by this power of the distance.

    Hardy's inequality allows 2 where u is prescribed. But with more than 1, a network can fake a
    prescribed flux with a thin layer at no cost.
    """

    def sample(self, request: Request) -> Weighted:
        if isinstance(request.domain, Candidates):
            return self._on_condition(request)
        if (walls := _walls_of(request.domain)) is None:
            return super().sample(request)
        domain, memory = request.domain, request.memory
        share = self.wall_share * memory.get("near_walls", 0.5)
        graded = min(round(share * request.n), request.n - 1)
        far_residuals = []

        def residual(points: np.ndarray) -> np.ndarray:
            distances = domain.distance(points)
            weighted = request.residual(points) * np.sqrt(self._nearness(walls, distances))
            far_residuals.append(weighted * (distances >= walls.depth))
            return np.asarray(weighted)

        front = self._place(dataclasses.replace(request, n=request.n - graded, residual=residual))
        if far_residuals:
            self._probe(walls, request, far_residuals[0])
        along = walls.density(memory.get("along_walls", np.ones(len(walls.anchors))))
        nodes = np.vstack([front.nodes, walls.fill(along, graded, request.rng)])

        # Both densities are relative to that of as many evenly spread nodes.
        feet = domain.nearest_boundary(nodes)
        distances = np.linalg.norm(feet - nodes, axis=1)
        of_front = (1 - share) * front.density_at(nodes, domain) / front.density.mean()
        of_walls = share * along[walls.anchor_at(feet)] * walls.density_in_depth(distances)
        weights = of_front**-self.weighting * (of_front / (of_front + of_walls)) ** _CROWDING
        return Weighted(nodes, weights / weights.mean() * self._nearness(walls, distances))

    def _on_condition(self, request: Request) -> Weighted:
        """Discount sharp peaks, as where the data jump or a flux is singular."""
        placed = self._place(request)
        density = placed.density_at(placed.nodes, request.domain)
        weights = density**-self.weighting
        return Weighted(placed.nodes, weights / weights.mean() / (1 + density / _PEAK_DENSITY))

    def _nearness(self, walls: "_Walls", distances: np.ndarray) -> np.ndarray:
        """Return the weight of r² at these distances from the walls."""
        distances = np.maximum(distances, _SHALLOWEST * walls.depth)
        share = distances / np.hypot(distances, _WEIGHT_LENGTH * walls.radius)
        return np.asarray(share**self.wall_power)

    def _probe(self, walls: "_Walls", request: Request, far: np.ndarray) -> None:
        """Update the running means from one point beside each anchor, at a depth that varies.

        `far` is the weighted residual on the front's map, with zeros in the strip.
        """
        points, volumes = walls.beside(np.arange(len(walls.anchors)), request.rng)
        nearness = self._nearness(walls, request.domain.distance(points))
        near = request.residual(points) * np.sqrt(nearness)
        if not (largest := max(near.max(), far.max())):
            return
        squares, memory = volumes * (near / largest) ** 2, request.memory
        in_strip, beyond = walls.strip_share * squares.mean(), np.mean((far / largest) ** 2)

        def remember(key: str, start: float, value: float | np.ndarray) -> None:
            memory[key] = self.beta * memory.get(key, start) + (1 - self.beta) * value

        remember("near_walls", 0.5, in_strip / (in_strip + beyond))
        if in_strip:
            remember("along_walls", 1.0, squares / squares.mean())


class _Walls:
    """The strip along a domain's spatial boundary, reached from evenly spread anchors on it."""

    def __init__(self, domain: Domain) -> None:
        distances = domain.distance(spread(domain, _ANCHORS))
        self.radius = float(distances.max())
        self.depth = _STRIP * self.radius
        self.strip_share = max(float(np.mean(distances < self.depth)), 1 / _ANCHORS)
        self._domain, self._lengths = domain, np.ptp(domain.bounds, axis=1)
        self._in_space = np.isin(domain.coordinates, domain.spatial_coordinates)
        anchors, normals = domain.boundary(_ANCHORS // max(2 * len(domain.spatial_coordinates), 4))
        copies = math.ceil(_FEWEST_ANCHORS / len(anchors))  # a line has only its ends
        self.anchors, self._normals = anchors.repeat(copies, axis=0), normals.repeat(copies, axis=0)
        scaled = self.anchors / self._lengths
        self._neighbours = nearest_rows(scaled, scaled, _NEIGHBOURS)

    def anchor_at(self, feet: np.ndarray) -> np.ndarray:
        return nearest_rows(self.anchors / self._lengths, feet / self._lengths, 1)[:, 0]

    def density(self, running_mean: np.ndarray) -> np.ndarray:
        """Return the density of graded nodes at each anchor, with a mean of 1."""
        smooth = running_mean[self._neighbours].mean(axis=1)
        density = np.minimum(smooth / (smooth.mean() or 1) + _WALL_FLOOR, MOST_DENSITY)
        return np.asarray(density / density.mean())

    def density_in_depth(self, distances: np.ndarray) -> np.ndarray:
        """Return the density that grading gives at these distances, with a mean of 1 overall."""
        shares = np.maximum(distances / self.depth, _SHALLOWEST)
        return np.where(shares < 1, shares ** (1 / _GRADING - 1) / _GRADING / self.strip_share, 0)

    def fill(self, density: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
        """Return n graded nodes, beside anchors that divide the density into equal shares."""
        total = np.cumsum(density)
        rows = np.searchsorted(total, (np.arange(n) + rng.random()) / max(n, 1) * total[-1])
        return self.beside(rows, rng)[0]

    def beside(self, rows: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return a point at a graded depth from each anchor, and its volume relative to the mean.

        Steps of the golden ratio give neighbours depths that are far apart.
        """
        uniform = (_GOLDEN * np.arange(len(rows)) + rng.random()) % 1
        depths = self.depth * uniform[:, None] ** _GRADING
        points, pending = self.anchors[rows], np.arange(len(rows))
        for attempt in range(_ATTEMPTS):  # beside a corner or in a neck, a point may fall outside
            normals = self._normals[rows[pending]]
            aside = _TILT * rng.standard_normal(normals.shape) * self._in_space
            directions = aside - normals * (1 + np.sum(aside * normals, axis=1, keepdims=True))
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
            tried = points[pending] + directions * depths[pending] / 2 ** (attempt / 2)
            inside = self._domain.contains(tried, tolerant=False)
            points[pending[inside]] = tried[inside]
            if not len(pending := pending[~inside]):
                break
        return points, _GRADING * uniform ** (_GRADING - 1)


@functools.lru_cache(maxsize=4)
def _walls_of(domain: Domain) -> _Walls | None:
    try:
        domain.distance(domain.bounds.T)
    except SettingsError:
        return None
    return _Walls(domain)
