"""What is believed of an unknown, or of an unknown field, before the observations."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from rang_bench.derivatives import Kind
from rang_bench.errors import ComponentError, suggest
from rang_bench.pdes.conditions.kinds import Condition
from rang_bench.pdes.conditions.placement import Placement
from rang_bench.pdes.pointwise import Pointwise


@dataclass(frozen=True, eq=False)
class Prior(Condition):
    """State a Gaussian prior on an unknown or on an output (see docs/inverse.md).

    An output is taken to be a random field whose values at a distance ρ have the covariance
    sigma² · exp(−ρ² / 2 length²). A prior needs `protocol=auto`.

    Args:
        name: The name of an unknown or of an output.
        sigma: The standard deviation.
        mean: A number. For an output it may be a function of the coordinates, and is 0 by default.
        length: For an output, the distance over which it varies. A dict gives one length for each
            coordinate, and the output is constant along any coordinate that the dict leaves out.

    Example:
        >>> priors = [Prior("c", mean=0.1, sigma=0.05), Prior("log_k", sigma=0.3, length=0.2)]
    """

    kind = Kind.PRIOR
    name: str
    _: KW_ONLY
    sigma: float
    mean: Pointwise | None = None
    length: float | Mapping[str, float] | None = None
    weight: float = field(default=1.0, init=False, repr=False)
    output: None = field(default=None, init=False, repr=False)

    def lengths(self, coordinates: tuple[str, ...]) -> np.ndarray:
        """Return the length for each coordinate. It is infinite where the field is constant."""
        if isinstance(self.length, Mapping):
            return np.array([self.length.get(name, math.inf) for name in coordinates], dtype=float)
        return np.full(len(coordinates), self.length, dtype=float)

    def check(self, at: Placement) -> None:
        """Refuse a prior that does not fit the problem."""
        names = (*at.unknowns, *at.outputs)
        if self.name not in names:
            hint = suggest(str(self.name), names)
            raise ComponentError(f"{at.label}: no unknown or output named {self.name}. {hint}")
        if names.count(self.name) > 1:
            raise ComponentError(f"{at.label}: {self.name} names both an unknown and an output.")
        if not _is_positive(self.sigma):
            raise ComponentError(f"{at.label}: sigma={self.sigma} must be a finite number above 0.")
        if self.name in at.unknowns:
            self._check_unknown(at)
        else:
            self._check_field(at)

    def _check_unknown(self, at: Placement) -> None:
        if self.length is not None:
            raise ComponentError(f"{at.label}: {self.name} is one number, so it has no length.")
        if not (isinstance(self.mean, numbers.Real) and math.isfinite(self.mean)):
            raise ComponentError(f"{at.label}: the unknown {self.name} needs a number as its mean.")

    def _check_field(self, at: Placement) -> None:
        coordinates = at.domain.coordinates
        given = self.length if isinstance(self.length, Mapping) else {coordinates[0]: self.length}
        for name, length in given.items():
            if name not in coordinates:
                hint = suggest(str(name), coordinates)
                raise ComponentError(f"{at.label}: no coordinate named {name}. {hint}")
            if not _is_positive(length):
                raise ComponentError(
                    f"{at.label}: the output {self.name} needs a length above 0, which is the "
                    f"distance over which it varies, and has length={self.length}."
                )
        if not isinstance(self.length, Mapping) and "t" in coordinates[1:]:
            raise ComponentError(
                f"{at.label}: one length cannot serve both space and time. Give one for each "
                f'coordinate that {self.name} depends on, as in length={{"{coordinates[0]}": 0.2}}.'
            )
        if self.mean is not None:
            points = at.domain.uniform(7, np.random.default_rng(0))
            if not at.values(self.mean, points, 1).isfinite().all():
                raise ComponentError(f"{at.label}: its mean is NaN or infinite.")


def _is_positive(number: Any) -> bool:
    return isinstance(number, numbers.Real) and 0 < float(number) < math.inf
