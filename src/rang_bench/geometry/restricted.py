"""The part of a domain that passes another library's test of membership."""

import itertools
from collections.abc import Callable

import numpy as np

from rang_bench.errors import SettingsError
from rang_bench.geometry.boundaries.surface import Boundary
from rang_bench.geometry.domain import Domain, spread

Membership = Callable[[np.ndarray], np.ndarray]
SURVEY = 2**14

_serial = itertools.count()


def restrict(domain: Domain, test: Membership, name: str) -> Domain:
    """The domain itself if all of a survey's points pass. `name` is what the test stands for."""
    share = float(test(spread(domain, SURVEY)).mean())
    if share == 0:
        raise SettingsError(f"All or nearly all of domain={domain} lies outside {name}.")
    return domain if share == 1 else _Restricted(domain, test, share)


class _Restricted(Domain):
    """Good for samplers only: the test does not tell where its boundary is."""

    def __init__(self, whole: Domain, test: Membership, share: float) -> None:
        self._whole, self._test, self._parameters = whole, test, whole.parameters
        # Domains with the same expression are equal, and share their error maps.
        expression = f"(part {next(_serial)} of {whole})"
        super().__init__(expression, whole.coordinates, whole.bounds, share * whole.volume)

    def _contains(self, points: np.ndarray, slack: float) -> np.ndarray:
        inside = self._whole._contains(points, slack)
        if inside.any():
            inside[inside] = self._test(points[inside])
        return inside

    def _hull_volume(self) -> float:
        return self._whole._hull_volume()

    def _onto_hull(self, unit: np.ndarray) -> np.ndarray:
        return self._whole._onto_hull(unit)

    def boundary(self, per_side: int) -> Boundary:
        """The whole's, from which a front takes the seeds that are inside. A line's is its own."""
        if len(self.coordinates) > 1:
            return self._whole.boundary(per_side)
        line = np.linspace(self._bounds[:, 0], self._bounds[:, 1], SURVEY)
        drops = -np.diff(self._contains(line, 0.0).astype(float), prepend=0, append=0)
        changes = np.flatnonzero(drops)
        return line[changes - (drops[changes] > 0)], drops[changes, None]
