"""How large a solution is, told from the conditions, the data and the equation alone.

Every result changes with the problem's units as the solution does.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from torch import Tensor

from rang_bench.derivatives.calculus.channels import Index
from rang_bench.geometry import Domain
from rang_bench.training.units.probe import Probe

_SLOWEST = 2.0
"""The wavenumber, per half-extent, that is assumed where the problem shows none."""


def output_levels(conditions: Sequence[Probe], outputs: int) -> np.ndarray:
    """The constants that best meet the given values, or else conditions such as Robin's."""
    levels = np.zeros(outputs)
    for output in range(outputs):
        for values_only in (True, False):
            if found := [c for probe in conditions for c in _levels(probe, output, values_only)]:
                levels[output] = np.mean(found)
                break
    return levels


def _levels(probe: Probe, output: int, values_only: bool) -> list[float]:
    """For each component that is affine in this output alone, its best constant."""
    wanted = _reads(probe, output, alone=True)
    if values_only:
        wanted &= ~probe.reading(lambda k, index: bool(index))
    constants = (probe.at_constant(np.full(probe.model.outputs, c)) for c in (0.0, 1.0, 2.0))
    levels = []
    for at_0, at_1, at_2 in zip(*(values.T[wanted] for values in constants), strict=True):
        slope = at_1 - at_0
        if slope.any() and np.allclose(at_2 - at_1, slope, rtol=1e-2, atol=0):
            levels.append(float(-(at_0 @ slope) / (slope @ slope)))
    return levels


def output_scales(
    probes: Sequence[Probe], domain: Domain, levels: np.ndarray, waves: np.ndarray
) -> np.ndarray:
    """How far each output must stray from its level.

    That is the size of a random field whose effect on a residual matches what is left without it:
    a given value's distance from the level, a flux, a source, or else another output's effect.
    """
    rates = np.maximum(waves, _SLOWEST) / (np.ptp(domain.bounds, axis=1) / 2)

    def matches(output: int, others: np.ndarray, alone: bool) -> list[float]:
        return [
            size
            for probe in probes
            for component in np.flatnonzero(_reads(probe, output, alone)).tolist()
            for size in _match(
                functools.partial(_random, probe, component, levels, rates), output, others
            )
        ]

    outputs, none = range(len(levels)), np.zeros(len(levels))
    direct = np.array([max(matches(k, none, alone=True), default=0.0) for k in outputs])
    direct[direct <= 1e-12 * np.abs(levels)] = 0  # what rounding leaves of a constant
    scales = direct.copy()
    for k in [*outputs, *outputs]:  # twice, since an output may depend on a later one
        if coupled := matches(k, scales, alone=False):
            typical = math.exp(np.mean(np.log(coupled)))
            # Values such as sin π are zeros that rounding has spoilt.
            scales[k] = direct[k] if direct[k] > 1e-9 * typical else typical
    return np.where(scales, scales, np.where(levels, np.abs(levels), 1.0))


def _reads(probe: Probe, output: int, alone: bool) -> np.ndarray:
    """Which components read this output `alone`, or else with others."""
    others = probe.reading(lambda k, index: k != output)
    return probe.reading(lambda k, index: k == output) & (others != alone)


def _random(
    probe: Probe, component: int, levels: np.ndarray, rates: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """One component, for fields whose every derivative has its typical size and a random sign."""

    def field(output: int, index: Index) -> Tensor:
        heads = np.random.default_rng([output, len(index), *index]).random(len(probe.term)) < 0.5
        size = sizes[output] * math.prod(rates[axis] for axis in index)
        return probe.model.tensor((0 if index else levels[output]) + np.where(heads, size, -size))

    return probe.residuals(field)[:, component]


def _match(
    residual: Callable[[np.ndarray], np.ndarray], output: int, others: np.ndarray
) -> list[float]:
    """The output's size at which it doubles the residual, roughly, if there is one."""
    own = np.arange(len(others)) == output
    left = residual(np.where(own, 0, others))

    def too_small(exponent: float) -> bool:
        with np.errstate(all="ignore"):
            effect = residual(np.where(own, 10**exponent, others)) - left
            return bool(np.linalg.norm(effect) < np.linalg.norm(left))

    low, high = -30.0, 30.0
    if not too_small(low) or too_small(high):
        return []
    for _ in range(36):
        middle = (low + high) / 2
        low, high = (middle, high) if too_small(middle) else (low, middle)
    return [10**high]
