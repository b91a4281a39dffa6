"""The part of a domain that is left when some coordinates are given values, as in `t=0.5`."""

import numbers
from collections.abc import Mapping

import numpy as np

from rang_bench.errors import SettingsError, suggest
from rang_bench.geometry.domain import SLACK, Domain, space_of


class Section:
    """`fixed` maps the axes that have a value to that value, and `free` lists the others."""

    def __init__(self, domain: Domain, values: Mapping[str, object]) -> None:
        self.domain, self.space = domain, space_of(domain)
        self.spatial = range(len(domain.spatial_coordinates))
        self.fixed = dict(sorted(self._checked(name, value) for name, value in values.items()))
        self.free = [axis for axis in range(len(domain.coordinates)) if axis not in self.fixed]

    def __str__(self) -> str:
        names = self.domain.coordinates
        return ", ".join(f"{names[axis]} = {value:g}" for axis, value in self.fixed.items())

    def embed(self, points: np.ndarray) -> np.ndarray:
        """Turn points in the free coordinates into points in all the domain's."""
        whole = np.empty((len(points), len(self.domain.coordinates)))
        whole[:, self.free] = points
        whole[:, list(self.fixed)] = list(self.fixed.values())
        return whole

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Tell which of these points in the free coordinates lie in the domain."""
        return self.domain.contains(self.embed(points))

    def _checked(self, name: str, value: object) -> tuple[int, float]:
        names = self.domain.coordinates
        if name not in names:
            raise SettingsError(f"No coordinate named {name}. {suggest(name, names)}")
        low, high = self.domain.bounds[names.index(name)]
        margin = SLACK * (high - low)
        if not (isinstance(value, numbers.Real) and low - margin <= float(value) <= high + margin):
            raise SettingsError(f"{name}={value}: must be one number from {low:g} to {high:g}.")
        return names.index(name), min(max(float(value), low), high)
