"""Features of a PDE's data that are too narrow for any sampling to meet.

The data are what a term's residual is for fields that do not vary. They need no network, so they
can be taken at millions of points. Those are dealt into batches of neighbours. A batch's extreme is
a narrow feature if it stands out from nearly all the batches around it, which a jump does not.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch

from rang_bench.derivatives import Kind, Term
from rang_bench.derivatives.calculus.channels import Index
from rang_bench.derivatives.probe import REFUSALS
from rang_bench.errors import ComponentError
from rang_bench.geometry import Domain
from rang_bench.geometry.domain import fill_fraction, spread
from rang_bench.nodes.neighbours import nearest_rows
from rang_bench.pdes.base import PDE, probe_of
from rang_bench.pdes.conditions.statement import equation_of, placements

_MOST_POINTS = 2**21
"""So many points search a place of two or three dimensions. A condition gets half of them."""
_POINTS_ON_LINE = 2**18
"""These are enough for a line. Past three dimensions, no number finds more than a thin sheet."""
_FEWEST_POINTS = 2**16
_READS_AT_FULL_COUNT = 6
"""A term that reads more derivatives than this gets fewer points, so that it takes no longer."""
_CHUNK = 2**15
"""So many points are evaluated at once, which keeps them in the processor's cache."""
_COARSE = 64
"""A condition is first placed with so many points a side."""
_BATCHES, _NEIGHBOURS = 1024, 64
_MOST_AS_HIGH = 3
"""A feature is wide if more of the neighbouring batches than this reach half its height."""
_WIDEST_INSIDE, _WIDEST_ON_CONDITION = 3e-4, 3e-3
"""The error estimate's own points meet a feature that fills a larger share of its place."""
_ROUNDING = 1e-12
"""A point must stand out by more than this share of the data's size."""
_SLIGHTEST = 1e-7
"""A feature is left out if its integral is below this share of that of all the data."""
_MOST_SPOTS = 256
_FEW_HITS = 2
"""So few points say little of a feature's size, which is then measured while climbing it."""
_ROUNDS, _TRIALS, _SHRINKING = 30, 24, 0.7
"""The climb's reach starts at the points' spacing, and ends at 2e-5 of that."""
_GAIN = 0.01
"""The climb moves only for this share of the height, so it stays away from a plateau's edge."""


@dataclass(frozen=True)
class Spots:
    """Points in the narrow features of the term with this label. Each array has a row for each."""

    label: str
    points: np.ndarray
    normals: np.ndarray
    flanks: np.ndarray
    """Points nearby at which the data are ordinary."""
    components: np.ndarray
    shares: np.ndarray
    """The share of the term's place that each point stands for."""


class _Extreme(NamedTuple):
    """A point of the scan that stands out, by `height` above or below the `background`."""

    row: int
    flank: int
    channel: int
    background: float
    height: float
    hits: int
    """How many points of its batch reach half that height."""
    usual: float
    """The mean size of the data in its channel."""


_last_scan: list[tuple[PDE, list[Spots]]] = []


def narrow_features(pde: PDE) -> list[Spots]:
    """Scan the equation and the conditions. All the fits of a run share the one scan."""
    if not (_last_scan and _last_scan[0][0] is pde):
        found = []
        with torch.random.fork_rng(devices=[]), np.errstate(all="ignore"):
            for term in _terms_with_data(pde):
                # A user's code may refuse made-up fields, and an array fits its own points alone.
                with contextlib.suppress(ComponentError, *REFUSALS):
                    found.append(_Scan(pde, term, *_many_points(pde, term)).spots())
        _last_scan[:] = [(pde, [spots for spots in found if spots])]
    return _last_scan[0][1]


def _terms_with_data(pde: PDE) -> list[Term]:
    """Return the equation and the conditions, but for those that are the same at every point."""
    equation, terms = equation_of(pde, torch.as_tensor), []
    with contextlib.suppress(*REFUSALS):
        if probe_of(pde, equation).reads_coordinates():
            terms.append(equation)
    if len(pde.domain.coordinates) == 1:  # its conditions hold at single points
        return terms
    for condition, at in placements(pde, _COARSE, _COARSE, torch.as_tensor):
        if condition.kind not in (Kind.INITIAL, Kind.BOUNDARY) or not condition.weight:
            continue
        with contextlib.suppress(ComponentError, *REFUSALS):
            term = condition.term(at)
            assert term.place is not None
            is_pin = term.kind == Kind.BOUNDARY and not term.place.spread(1)[1].any()
            given = [getattr(condition, name, None) for name in ("value", "a", "b")]
            varies = any(map(callable, given)) or probe_of(pde, term).reads_coordinates()
            if varies and not is_pin:
                terms.append(term)
    return terms


def _many_points(pde: PDE, term: Term) -> tuple[np.ndarray, np.ndarray | None]:
    """Return evenly spread points of the term's place and, on a boundary, their normals."""
    domain = pde.domain
    # A shape is searched as finely as its bounding box would be, so a thin one costs no more.
    most = _MOST_POINTS / 2 if term.place else _MOST_POINTS * fill_fraction(domain)
    if _dimension_of(term) not in (2, 3):
        most = _POINTS_ON_LINE
    reads = max(len(probe_of(pde, term).reads), _READS_AT_FULL_COUNT)
    count = max(round(most * _READS_AT_FULL_COUNT / reads), _FEWEST_POINTS)
    if term.place is None:
        return spread(domain, count), None
    if term.kind == Kind.INITIAL:
        return term.place.spread(count // _COARSE)[0], None
    sides = 2 * len(domain.spatial_coordinates)
    return term.place.spread(count // (_COARSE * sides))


def _dimension_of(term: Term) -> int:
    return term.sites[0].shape[1] - (term.kind != Kind.EQUATION)


class _Scan:
    """One term's data. Each component has two channels: its source, and its coefficients too."""

    def __init__(
        self, pde: PDE, term: Term, points: np.ndarray, normals: np.ndarray | None
    ) -> None:
        self._pde, self._term, self._lengths = pde, term, np.ptp(pde.domain.bounds, axis=1)
        self._dimension = _dimension_of(term)
        self._size = max(len(points) // _BATCHES, 1)
        order = _neighbours_together(points, pde.domain, self._dimension)
        order = order[: len(order) - len(order) % self._size]
        self._points = points.take(order, axis=0)
        self._normals = None if normals is None else normals.take(order, axis=0)

    def spots(self) -> Spots | None:
        data = self._data(self._points, self._normals)
        extremes = sorted(self._extremes(data), key=lambda e: -abs(e.height) / e.usual)
        if not extremes:
            return None
        rows, flanks, channels, backgrounds, heights, hits, usual = map(
            np.array, zip(*extremes[:_MOST_SPOTS], strict=True)
        )
        points = self._points[rows]
        normals = np.zeros_like(points) if self._normals is None else self._normals[rows]
        points, tops, cells = self._climb(points, normals, channels, backgrounds, heights)
        shares = np.where(hits > _FEW_HITS, hits, cells) / len(self._points)
        if not (kept := shares * tops > _SLIGHTEST * usual).any():
            return None
        found = (points, normals, self._points[flanks], channels % (len(data) // 2), shares)
        return Spots(self._term.label, *(array[kept] for array in found))

    def _data(self, points: np.ndarray, normals: np.ndarray | None) -> np.ndarray:
        """Return (channels, n) residuals: those of u = 0, and then those of an arbitrary field."""

        def arbitrary(output: int, index: Index) -> float:
            return (0.6 + 0.3 * math.sin(output + sum(index))) / self._lengths[list(index)].prod()

        chunks = []
        for start in range(0, len(points), _CHUNK):
            rows = slice(start, start + _CHUNK)
            term = self._term.at(points[rows], None if normals is None else normals[rows])
            probe = probe_of(self._pde, term)
            chunks.append(np.vstack([probe.at_constant().T, probe.residuals(arbitrary).T]))
        return np.hstack(chunks)

    def _extremes(self, data: np.ndarray) -> Iterator[_Extreme]:
        """Yield the batches' highest and lowest points that belong to narrow features."""
        starts = np.arange(0, len(self._points), self._size)
        members = starts + np.random.default_rng(0).integers(self._size, size=len(starts))
        anchors = self._points[members] / self._lengths
        neighbours = nearest_rows(anchors, anchors, _NEIGHBOURS)
        widest = _WIDEST_INSIDE if self._term.kind == Kind.EQUATION else _WIDEST_ON_CONDITION
        for channel, values in enumerate(data):
            batches = values.reshape(-1, self._size)
            usual = np.abs(np.nan_to_num(values[members])).mean() + np.finfo(float).tiny
            for rows in (starts + batches.argmax(axis=1), starts + batches.argmin(axis=1)):
                own = nearest_rows(anchors, self._points[rows] / self._lengths, 1)[:, 0]
                around = members[neighbours[own]]
                middle = values[around].argsort(axis=1)[:, around.shape[1] // 2]
                flanks = around[np.arange(len(around)), middle]
                backgrounds, heights = values[flanks], values[rows] - values[flanks]
                as_high = (values[around] - backgrounds[:, None]) / heights[:, None] > 0.5
                is_narrow = (as_high.sum(axis=1) <= _MOST_AS_HIGH) & np.isfinite(heights)
                is_narrow &= np.abs(heights) > _ROUNDING * np.maximum(np.abs(backgrounds), usual)
                inside: dict[Any, np.ndarray] = {
                    k: np.flatnonzero((batches[k] - backgrounds[k]) / heights[k] > 0.5)
                    for k in np.flatnonzero(is_narrow)
                }
                for k, hits in inside.items():
                    nearby = sum(len(inside.get(j, ())) for j in neighbours[own[k]])
                    if nearby < widest * len(values):
                        row, level = starts[k] + hits[len(hits) // 2], backgrounds[k]
                        height = values[row] - level
                        yield _Extreme(row, flanks[k], channel, level, height, len(hits), usual)

    def _climb(
        self,
        points: np.ndarray,
        normals: np.ndarray,
        channels: np.ndarray,
        backgrounds: np.ndarray,
        heights: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Follow each feature to its top, since the scan may only have touched its foot.

        Return the tops, their heights, and the features' sizes in cells of the scan. A pole has no
        top and is no feature that points could resolve, so its height is given as zero.
        """
        rng, each = np.random.default_rng(0), np.arange(len(points))
        spacing = len(self._points) ** (-1 / self._dimension)
        reaches = _SHRINKING ** np.arange(_ROUNDS)
        signs, best = np.sign(heights), np.abs(heights)
        tried, tops = [], []
        for reach in reaches:
            steps = reach * spacing * self._lengths * rng.uniform(-1, 1, (_TRIALS, *points.shape))
            steps -= normals * (steps * normals).sum(axis=2, keepdims=True)
            if self._term.kind == Kind.INITIAL:
                steps[..., -1] = 0
            trials = (points + steps).reshape(-1, points.shape[1]).clip(*self._pde.domain.bounds.T)
            inside = self._pde.domain.contains(trials).reshape(_TRIALS, -1)
            trials = np.where(inside[..., None], trials.reshape(steps.shape), points)
            data = self._data(trials.reshape(-1, points.shape[1]), np.tile(normals, (_TRIALS, 1)))
            values = data.reshape(len(data), _TRIALS, -1)[channels, :, each].T
            found = np.where(inside & ~np.isnan(values), signs * (values - backgrounds), 0)
            gains = found.max(axis=0) > (1 + _GAIN) * best
            points = np.where(gains[:, None], trials[found.argmax(axis=0), each], points)
            best = np.where(gains, found.max(axis=0), best)
            tried.append(found)
            tops.append(best)
        filled = (np.array(tried) > best / 2).mean(axis=1)
        cells = (filled * (2 * reaches[:, None]) ** self._dimension).max(axis=0)
        has_top = best < (1 + 10 * _GAIN) * tops[2 * _ROUNDS // 3]
        return points, np.where(has_top, best, 0), cells


def _neighbours_together(points: np.ndarray, domain: Domain, dimension: int) -> np.ndarray:
    """Return an order of the points by the cells of a grid, with about a cell for each batch."""
    most = int(np.iinfo(np.uint16).max ** (1 / points.shape[1]))  # NumPy sorts such keys fastest
    bins = min(round(_BATCHES ** (1 / dimension)), most)
    cells = np.zeros(len(points), dtype=np.uint16)
    for column, (low, high) in zip(points.T, domain.bounds, strict=True):
        places = ((column - low) * (bins / (high - low))).astype(np.uint16)
        cells = cells * np.uint16(bins) + np.minimum(places, np.uint16(bins - 1))
    return np.argsort(cells, kind="stable")
