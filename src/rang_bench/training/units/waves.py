"""How fast a solution oscillates, told from the conditions and the equation alone.

Wavenumbers are in radians per half-extent of the domain, so they have no units.
"""

import math
from collections.abc import Sequence

import numpy as np

from rang_bench.derivatives import Probe
from rang_bench.derivatives.probe import Partial
from rang_bench.geometry import Domain
from rang_bench.nodes.neighbours import nearest_rows

_SLOPE_POINTS = 2000
_SYMBOL_POINTS = 16
_FASTEST = 200.0


def forced_waves(probes: Sequence[Probe], domain: Domain) -> np.ndarray:
    """(d,) the fastest oscillation of a given value or a source, along each coordinate.

    It is the ratio of the slope's size to the value's, which is exact for a sine. Sizes are
    medians, so that a lone peak or a jump, which tanh layers handle well, counts for nothing.
    """
    found, half = [np.zeros(len(domain.bounds))], np.ptp(domain.bounds, axis=1) / 2
    for probe in probes:
        data = probe.at_constant()
        data = data[:, np.isfinite(data).all(axis=0)]
        sizes = np.median(np.abs(data - data.mean(axis=0)), axis=0)
        varying = sizes > 1e-9 * np.abs(data).max(axis=0, initial=0)
        if varying.any() and len(data) > 100:
            slopes = _gradients(probe.term.sites[0].double().cpu().numpy() / half, data[:, varying])
            found += list((np.median(np.abs(slopes), axis=0) / sizes[varying]).T)
    return np.minimum(np.max(found, axis=0), _FASTEST)


def _gradients(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(k, d, columns) gradients at some of the points, from a plane through their neighbours."""
    chosen = np.random.default_rng(0).permutation(len(points))[:_SLOPE_POINTS]
    near = nearest_rows(points, points[chosen], 2 * points.shape[1] + 3)
    # The cut-off drops the direction across a curved boundary, of which its points say nothing.
    inverse = np.linalg.pinv(points[near] - points[chosen, None], rcond=0.2)
    return inverse @ (values[near] - values[chosen, None])


def free_waves(
    equation: Probe, domain: Domain, levels: np.ndarray, forced: np.ndarray
) -> np.ndarray:
    """(d,) the fastest plane waves that solve the equation, linearized about constant `levels`.

    Those in time go with the forced waves in space, and the other way round.
    """
    half, is_time = np.ptp(domain.bounds, axis=1) / 2, np.array(domain.coordinates) == "t"
    coefficients = equation.coefficients(levels)
    found = np.zeros((_SYMBOL_POINTS, len(half)))
    for point, axis in np.ndindex(found.shape):
        here = {
            key: values[point] / math.prod(half[list(key[1])])
            for key, values in coefficients.items()
        }
        others = np.where(is_time != is_time[axis], forced, 0.0)
        if is_time.any() and not is_time[axis] and forced[-1] < np.pi:
            continue  # nothing drives such waves
        roots = _dispersion_roots(here, len(levels), others, axis)
        lasting = roots[(np.abs(roots.imag) < np.abs(roots.real) / 2) & (np.abs(roots) < _FASTEST)]
        found[point, axis] = np.abs(lasting.real).max(initial=0)
    return np.quantile(found, 0.8, axis=0)


def _dispersion_roots(
    coefficients: dict[Partial, np.ndarray], outputs: int, others: np.ndarray, axis: int
) -> np.ndarray:
    """The complex wavenumbers along `axis` at which the symbol's determinant vanishes."""
    if any(c.shape != (outputs,) or not np.isfinite(c).all() for c in coefficients.values()):
        return np.zeros(0)  # more or fewer equations than outputs
    # The determinant is a polynomial, so its values on a circle give its coefficients.
    count = outputs * max((index.count(axis) for _, index in coefficients), default=0) + 1
    radius = 10.0
    waves = np.tile(others.astype(complex), (count, 1))
    waves[:, axis] = radius * np.exp(2j * np.pi * np.arange(count) / count)
    symbols = np.zeros((count, outputs, outputs), dtype=complex)
    for (output, index), values in coefficients.items():
        symbols[:, :, output] += np.outer(np.prod(1j * waves[:, list(index)], axis=1), values)
    polynomial = np.fft.fft(np.linalg.det(symbols))
    polynomial[np.abs(polynomial) < 1e-10 * np.abs(polynomial).max()] = 0
    return radius * np.roots(polynomial[::-1])
