"""Good lattice training (Matsubara and Yaguchi, AAAI 2025)."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from rang_bench.errors import SettingsError
from rang_bench.geometry import Domain
from rang_bench.registry import register
from rang_bench.samplers.base import Request, Sampler

_GOLDEN = (math.sqrt(5) - 1) / 2


@register("good_lattice")
@dataclass(frozen=True)
class GoodLattice(Sampler):
    """The rank-1 lattice frac(i z / N + shift), with a random shift and order of the axes.

    An axis is folded by the tent map, which makes any smooth residual periodic along it.
    """

    resample: bool = False
    periodic: tuple[str, ...] = ()
    """The coordinates that are not folded, since the residual is periodic in them already."""

    @property
    def resamples(self) -> bool:  # type: ignore[override]
        return self.resample

    def check_domain(self, domain: Domain, n: int) -> None:
        if unknown := [name for name in self.periodic if name not in domain.coordinates]:
            raise SettingsError(
                f"sampler.periodic has {unknown[0]}, which is not a coordinate of this domain. Its "
                f"coordinates are {', '.join(domain.coordinates)}."
            )

    def sample(self, request: Request) -> np.ndarray:
        domain, n, rng = request.domain, request.n, request.rng
        folded = [name not in self.periodic for name in domain.coordinates]
        while True:  # a domain that is no box needs a larger lattice
            size = request.memory.setdefault("size", n)
            vector = rng.permutation(generating_vector(size, len(folded)))
            unit = (np.outer(np.arange(size), vector) % size / size + rng.random(len(folded))) % 1
            points = domain.from_unit_cube(np.where(folded, 1 - np.abs(2 * unit - 1), unit))
            if len(points) >= n:
                return points[np.sort(rng.choice(len(points), n, replace=False))]
            request.memory["size"] = math.ceil(size * min(1.01 * n / max(len(points), 1), 2))


@functools.cache
def generating_vector(n: int, dimension: int) -> tuple[int, ...]:
    """Korobov's z = (1, a, a², …) mod n, with the a that integrates smooth functions best.

    Those nearest to n / φ are tried first, so in two coordinates n = F_k gives (1, F_{k−1}).
    """

    def error(vector: tuple[int, ...]) -> float:
        """The worst-case error P₂, plus 1. It is rounded so that equal lattices tie."""
        x = np.outer(np.arange(n), vector) % n / n
        return round(float(np.prod(1 + 2 * np.pi**2 * (x * x - x + 1 / 6), axis=1).mean()), 12)

    reach = min(max(2_000_000 // (n * dimension), 16), 500)
    around = range(max(round(n * _GOLDEN) - reach, 1), round(n * _GOLDEN) + reach)
    trials = sorted((a for a in around if math.gcd(a, n) == 1), key=lambda a: abs(a - n * _GOLDEN))
    return min((tuple(pow(a, k, n) for k in range(dimension)) for a in trials), key=error)
