"""What the families share: an instance's number, and the parameters that follow from it."""

import functools
import hashlib
from dataclasses import dataclass
from typing import Any

from rang_bench.pdes.base import PDE
from rang_bench.pdes.conditions import Condition, Dirichlet, Initial
from rang_bench.schema import setting

COUNTED_INSTANCES = range(1, 7)
TUNING_INSTANCES = range(7, 13)
_BLOCK = 6


@dataclass(frozen=True, kw_only=True)
class Family(PDE):
    """A PDE with `Parameter`s as class attributes, and by default an exact `solution`.

    A released family never changes, because its runs are known by its name and instance alone.
    """

    instance: int = setting(1, at_least=0, at_most=10**9)

    def conditions(self) -> list[Condition]:
        """The exact values on the whole boundary, and at the first time if there is one."""
        assert self.solution is not None
        start = [Initial(self.solution)] if "t" in self.domain.coordinates else []
        return [*start, Dirichlet(self.solution)]


@dataclass
class Parameter:
    """A number from `low` to `high`, spread evenly or, with `log`, evenly in its logarithm."""

    low: float
    high: float
    log: bool = False
    standard: float | None = None
    """The value in the literature, which instance 0 has."""

    def __set_name__(self, family: type[Family], name: str) -> None:
        self._family, self._name = family, name

    def __get__(self, pde: Family | None, family: Any = None) -> Any:
        if pde is None:
            return self
        if pde.instance == 0 and self.standard is not None:
            return float(self.standard)
        share, low, high = _share(self._family.name, pde.instance, self._name), self.low, self.high
        value = low * (high / low) ** share if self.log else low + (high - low) * share
        return float(f"{value:.6g}")  # the last bits of a power depend on the machine


@functools.cache
def _share(family: str, instance: int, parameter: str) -> float:
    """A number in [0, 1). The instances 1 to 6, 7 to 12 and so on have one in each sixth."""

    def hashed(number: int) -> int:
        return int.from_bytes(hashlib.sha256(f"{family} {number} {parameter}".encode()).digest())

    first = instance - (instance - 1) % _BLOCK
    rank = sorted(range(first, first + _BLOCK), key=hashed).index(instance)
    return (rank + hashed(instance) % 2**32 / 2**32) / _BLOCK
