"""A front that grows inwards from the boundary (Slak and Kosec 2019, arXiv:1812.03160)."""

import math
from collections.abc import Callable

import numpy as np

from rang_bench.errors import SettingsError
from rang_bench.geometry import Domain
from rang_bench.nodes.count import refuse_oversize
from rang_bench.nodes.separation import SeparatedSet

Spacing = Callable[[np.ndarray], np.ndarray]

# By dimension: how many candidates a node proposes, and about how many nodes result per h^d.
CANDIDATES = {2: 15, 3: 40, 4: 80}
PACKING = {1: 1.0, 2: 0.87, 3: 0.76, 4: 0.75}
MAX_FRONT_COORDINATES = max(PACKING)
BATCH = 2048


def check_front(domain: Domain, who: str, advice: str = "") -> None:
    """In more coordinates nearly every node touches the boundary, and there is no front to grow."""
    if len(domain.coordinates) > MAX_FRONT_COORDINATES:
        raise SettingsError(
            f"{who} places points with an advancing front, which works in up to "
            f"{MAX_FRONT_COORDINATES} coordinates, and this domain has {len(domain.coordinates)}. "
            f"{advice}".rstrip()
        )


def grow_front(
    domain: Domain,
    spacing: Spacing,
    units: np.ndarray,
    expected: float,
    depth: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Fill a domain of two or more coordinates with about `expected` nodes.

    Distances, and so `spacing`, are measured in `units`, one for each axis. The first layer of
    nodes lies `depth` spacings inside the boundary.
    """
    dimension = len(domain.coordinates)
    front = _Front(domain, spacing, units, rng)
    if sides := 2 * len(domain.spatial_coordinates):
        seeds = 256 + min(expected, 50 * expected ** (1 - 1 / dimension))
        points, normals = domain.boundary(math.ceil(seeds / sides))
        normals = normals * units
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        points = points - depth * spacing(points)[:, None] * normals * units
        points = np.roll(points, rng.integers(len(points)), axis=0)
        front.grow_from(points[domain.contains(points, tolerant=False)])
    else:
        front.grow_from(domain.uniform(1, rng))

    # Random seeds reach what the front cannot: parts thinner than the spacing, and narrow peaks.
    while True:
        tries = min(max(len(front.placed), 256), 2048)
        if front.grow_from(domain.uniform(tries, rng)) < tries / 100:
            return np.concatenate(front.batches)


class _Front:
    """Nodes take turns, first in first out, to propose candidates one spacing away.

    They do so in batches, so that the domain and the spacing can be any NumPy code.
    """

    def __init__(
        self, domain: Domain, spacing: Spacing, units: np.ndarray, rng: np.random.Generator
    ) -> None:
        self.domain, self.spacing, self.units, self.rng = domain, spacing, units, rng
        self.placed = SeparatedSet(domain.bounds / units[:, None])
        self.batches: list[np.ndarray] = []
        self.patterns = _direction_patterns(len(units), rng) * units

    def grow_from(self, seeds: np.ndarray) -> int:
        """Place the seeds that fit and all that grows from them; return how many seeds did fit."""
        if len(seeds) == 0:
            return 0
        valid = np.ones((len(seeds), 1), dtype=bool)
        planted = self._place(seeds, self.spacing(seeds), seeds[:, None], valid)
        waiting = planted
        while len(waiting):
            batches = np.array_split(waiting, math.ceil(len(waiting) / BATCH))
            waiting = np.concatenate([self._expand(batch) for batch in batches])
        return len(planted)

    def _expand(self, nodes: np.ndarray) -> np.ndarray:
        distances = self.spacing(nodes)
        candidates = self.patterns[self.rng.integers(len(self.patterns), size=len(nodes))]
        candidates *= distances[:, None, None]
        candidates += nodes[:, None]
        valid = self.domain.contains(candidates.reshape(-1, nodes.shape[1]), tolerant=False)
        return self._place(nodes, distances, candidates, valid.reshape(len(nodes), -1))

    def _place(
        self, centres: np.ndarray, distances: np.ndarray, candidates: np.ndarray, valid: np.ndarray
    ) -> np.ndarray:
        added = self.placed.admit(centres / self.units, distances, candidates / self.units, valid)
        refuse_oversize(len(self.placed))
        self.batches.append(candidates.reshape(added.size, -1).compress(added.ravel(), axis=0))
        return self.batches[-1]


def _direction_patterns(dimension: int, rng: np.random.Generator, count: int = 256) -> np.ndarray:
    """(count, candidates, d) unit vectors: evenly round a circle, or at random on a sphere."""
    size = CANDIDATES[dimension]
    if dimension == 2:
        angles = 2 * np.pi * (np.arange(size) / size + rng.random((count, 1)))
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    directions = rng.standard_normal((count, size, dimension))
    return directions / np.linalg.norm(directions, axis=-1, keepdims=True)
