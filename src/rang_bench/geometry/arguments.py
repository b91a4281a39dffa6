"""Checks the numbers that a shape is built from."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from rang_bench.errors import SettingsError


def as_interval(name: str, given: tuple[float, float]) -> tuple[float, float]:
    try:
        low, high = map(float, np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 < high - low < math.inf:
        raise SettingsError(f"{name}={given}: must be two finite numbers, the lower one first.")
    return low, high


def as_radius(given: float) -> float:
    if not (isinstance(given, numbers.Real) and 0 < float(given) < 1e150):
        raise SettingsError(f"radius={given}: must be a finite number > 0.")
    return float(given)


def finite_array(given: ArrayLike) -> np.ndarray | None:
    try:
        array = np.array(given, dtype=float)
    except (TypeError, ValueError):
        return None
    return array if np.isfinite(array).all() else None
