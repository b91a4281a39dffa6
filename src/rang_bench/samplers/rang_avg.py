"""RANG's front, following a running mean of the squared residual."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rang_bench.geometry import Domain
from rang_bench.geometry.domain import spread
from rang_bench.nodes.candidates import Candidates
from rang_bench.nodes.maps import map_for
from rang_bench.nodes.neighbours import nearest_rows
from rang_bench.nodes.slak_kosec import MAX_FRONT_COORDINATES
from rang_bench.registry import register
from rang_bench.samplers.base import Request, Sampler, Weighted
from rang_bench.samplers.pool import arrival_priority, highest
from rang_bench.schema import setting

MOST_DENSITY = 300.0


class _Placement(NamedTuple):
    nodes: np.ndarray
    map: np.ndarray
    density: np.ndarray
    """At the points of the map."""

    def density_at(self, points: np.ndarray, domain: Domain) -> np.ndarray:
        """Return the density at the map's nearest point to each of these."""
        lengths = np.ptp(domain.bounds, axis=1)
        return self.density[nearest_rows(self.map / lengths, points / lengths, 1)[:, 0]]


@register("rang_avg")
@dataclass(frozen=True)
class RangAvg(Sampler):
    """An advancing front whose density follows a running mean s of the squared residual.

    s ← β s + (1 − β) r² / mean r², and the density is s^power / mean s^power + floor. Past four
    coordinates, where a front has no form, the nodes are drawn from the map with that density.
    """

    beta: float = setting(0.8, at_least=0, below=1)
    """β: the share of the running mean that is kept at each resampling."""
    power: float = setting(1.0, above=0, at_most=4)
    floor: float = setting(0.2, at_least=0.01, at_most=100)
    """The density where there is no residual."""
    map_size: int = setting(100, at_least=2, at_most=2048)
    """The mean is kept at map_size² points."""

    def sample(self, request: Request) -> np.ndarray | Weighted:
        return self._place(request).nodes

    def _place(self, request: Request) -> _Placement:
        domain, dimension = request.domain, len(request.domain.coordinates)
        if isinstance(domain, Candidates):  # they are too close for a feature to hide between them
            density = self._density(self._running_mean(domain.points, request))
            nodes = domain.fill(density ** (-1 / domain.dimension), request.n, request.rng)
            return _Placement(nodes, domain.points, density)
        if dimension > MAX_FRONT_COORDINATES:
            pool = _jittered(_pool(domain, max(self.map_size**2, 2 * request.n)), request)
            density = self._density(self._running_mean(pool, request))
            nodes = highest(pool, arrival_priority(density, request.rng), request.n)
            return _Placement(nodes, pool, density)
        layout = map_for(domain, self.map_size)
        mean = self._running_mean(_jittered(layout.points, request), request)
        density = self._density(mean[_neighbours(domain, self.map_size)].mean(axis=1))
        nodes = layout.fill(density ** (-1 / dimension), request.n, request.rng)
        return _Placement(nodes, layout.points, density)

    def _running_mean(self, points: np.ndarray, request: Request) -> np.ndarray:
        mean = request.memory.get("mean", np.ones(len(points)))
        if request.previous is not None and (residual := request.residual(points)).any():
            square = (residual / residual.max()) ** 2
            mean = request.memory["mean"] = (
                self.beta * mean + (1 - self.beta) * square / square.mean()
            )
        return mean

    def _density(self, mean: np.ndarray) -> np.ndarray:
        weight = mean**self.power
        return np.minimum(weight / weight.mean() + self.floor, MOST_DENSITY)


@register("rang_w")
@dataclass(frozen=True)
class RangW(RangAvg):
    """The nodes of `rang_avg`, each weighted by its density to the power −weighting.

    With 1 the loss estimates the mean of r² over the domain, and with 0 it is that of `rang_avg`.
    """

    weighting: float = setting(0.5, at_least=0, at_most=4)

    def sample(self, request: Request) -> Weighted:
        placed = self._place(request)
        weights = placed.density_at(placed.nodes, request.domain) ** -self.weighting
        return Weighted(placed.nodes, weights / weights.mean())


def _jittered(points: np.ndarray, request: Request) -> np.ndarray:
    """Each point moved within its cell, so that no thin feature can hide between them for long."""
    domain = request.domain
    cell = np.ptp(domain.bounds, axis=1) / len(points) ** (1 / points.shape[1])
    moved = points + cell * (request.rng.random(points.shape) - 0.5)
    return np.where(domain.contains(moved, tolerant=False)[:, None], moved, points)


_pool = functools.lru_cache(maxsize=4)(spread)


@functools.lru_cache(maxsize=4)
def _neighbours(domain: Domain, size: int) -> np.ndarray:
    """For each point of the map, itself and those around it: 3 × 3 on a grid."""
    unit = map_for(domain, size).points / np.ptp(domain.bounds, axis=1)
    return nearest_rows(unit, unit, 3 ** min(unit.shape[1], 2))
