"""Whether what the solution leaves of the observations is their noise, and nothing more."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc

from rang_bench.nodes.neighbours import nearest_rows
from rang_bench.pdes import PDE
from rang_bench.training.inverse.ladder import Rung, Tally
from rang_bench.training.inverse.measurements import Measurements, Series

_CHANCE = 1e-4
"""A right model fails a test this seldom."""
_WELL_ABOVE = 1.2
"""Many observations show any small excess, but below this factor it leaves the bars about right."""
_LEAST_CORRELATION = 0.25
"""The same holds of a smaller correlation between the misfits of neighbours."""
_CORRELATION_SCORE = 4.8
"""Over √n. Many neighbours are mutual, so this is about 3.7 of its standard deviations."""
_LEAST_FREEDOM = 0.1
"""A fit tells the noise only if it leaves this share of the observations to check it."""
_EXACT = 1e-5
"""A misfit below this share of the values' range is numerical, and need not look like noise."""
_MOST_KEPT = 4000
_CHUNK = 8192


@dataclass(frozen=True)
class Misfits:
    """The observations beside the solution."""

    rms: float
    """In units of the noise."""
    size: float
    """The geometric mean of the series' own root mean squares, by which two fits are compared."""
    noise: dict[str, float]
    """The σ of each series that has none given."""
    arrays: dict[str, np.ndarray]
    """Some of the observations, under the names that a stored prediction has for them."""


def misfits_of(
    pde: PDE, measured: Measurements, rungs: Sequence[Rung]
) -> tuple[Misfits | None, str]:
    """Return the misfits at the last of the rungs, and a complaint if they are more than noise."""
    if not measured.series:
        return None, ""
    noise, complaints, scaled, parts, sizes = {}, [], [], [], []
    for series in measured.series:
        fitted = _fitted(pde, series, rungs[-1])
        sigmas, is_above = series.sigmas, False
        tallies = [rung.tallies[series.name, sigmas is None] for rung in rungs]
        if sigmas is None:
            noise[series.name], is_above = _noise(tallies, len(fitted))
            sigmas = np.full(len(fitted), noise[series.name])
        elif (last := tallies[-1]).deviation > _WELL_ABOVE:
            is_above = chdtrc(max(last.freedom, 1), last.squares) < _CHANCE
        scaled.append((fitted - series.values) / sigmas)
        sizes.append(_rms(fitted - series.values) + 1e-300)
        is_exact = sizes[-1] < _EXACT * np.ptp(series.values)
        if is_above and not (is_exact and series.sigmas is None):
            complaints.append(f"the misfit of {series.name} is {_rms(scaled[-1]):.1f} σ")
        elif not is_exact and _is_systematic(pde, series, scaled[-1]):
            complaints.append(f"neighbouring values of {series.name} are missed on the same side")
        kept = np.random.default_rng(0).permutation(len(fitted))[
            : _MOST_KEPT // len(measured.series)
        ]
        columns = (series.points, series.values, fitted, sigmas, np.full(len(fitted), series.name))
        parts.append([column[np.sort(kept)] for column in columns])
    names = (f"observed_{name}" for name in ("points", "values", "fit", "sigma", "name"))
    arrays = dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True))
    size = float(np.exp(np.mean(np.log(sizes))))
    return Misfits(_rms(np.concatenate(scaled)), size, noise, arrays), "; ".join(complaints)


def _noise(tallies: Sequence[Tally], count: int) -> tuple[float, bool]:
    """Return a series' σ, and whether the last rung misses it by well more than that.

    The last rung has the most freedom left to tell σ by. But if an earlier one, with the
    observations in charge, came far closer than its further parameters explain, then that tells σ.
    """
    last = tallies[-1]
    for first in tallies[:-1]:
        more = last.expected - first.expected
        if first.expected < _LEAST_FREEDOM * count or more < 1:
            continue
        variance = first.squares / first.expected + 1e-300
        ratio = (last.squares - first.squares) / more / variance
        is_well_above = last.deviation > _WELL_ABOVE * math.sqrt(variance)
        if is_well_above and fdtrc(more, first.expected, ratio) < _CHANCE:
            return math.sqrt(variance), True
    return last.deviation or 1e-300, False


def _is_systematic(pde: PDE, series: Series, scaled: np.ndarray) -> bool:
    """Return whether each misfit resembles that of the nearest other observation."""
    if len(scaled) < 2:
        return False
    points = series.points / np.ptp(pde.domain.bounds, axis=1)
    pairs = nearest_rows(points, points, 2)
    others = np.where(pairs[:, 1] == np.arange(len(points)), pairs[:, 0], pairs[:, 1])
    correlation = (scaled @ scaled[others]) / (scaled @ scaled + 1e-300)
    return bool(correlation > max(_LEAST_CORRELATION, _CORRELATION_SCORE / math.sqrt(len(scaled))))


def _fitted(pde: PDE, series: Series, rung: Rung) -> np.ndarray:
    fitted, (start, stop) = np.empty(len(series.values)), pde.domain.bounds[-1]
    for segment, c in zip(rung.objective.segments, rung.point.coefficients, strict=True):
        rows = series.rows_within(tuple(segment.domain.bounds[-1]), (start, stop))
        for part in filter(len, np.split(rows, range(_CHUNK, len(rows), _CHUNK))):
            values = segment.tangent.after(c, series.points[part], series.derivative)
            fitted[part] = values[:, series.output]
    return fitted


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
