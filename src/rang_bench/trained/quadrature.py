"""Integrals over patches, with an estimate of the quadrature's own error.

Smooth patches of up to four dimensions get a product of Gauss's rules, on cells that are halved
where the integrand is least resolved. That copes with layers, jumps and singular corners. All else
gets scrambled Sobol points.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from rang_bench.geometry.patches import Patch

_TOLERANCE = 1e-9
"""Cells are halved until the estimated error is this share of the integral of |f|."""
_MOST_NODES = 2**21
"""Or until so many nodes have been used, which takes a network about ten seconds."""
_SOBOL_NODES = 2**19
"""Twice as many would gain little, since their error falls so slowly."""
_LEAST_NODES = 2**13
"""The first cells have about so many together, so that a narrow peak is noticed."""
_ORDERS = (1, 16, 16, 16, 12)
"""Gauss's nodes along each axis of a cell, by its dimension."""
_LEAST_ORDER = 7
"""The error's estimate needs six Legendre coefficients besides the mean."""
_NARROWEST = 2.0**-36
"""A narrower cell, as a share of its patch, would have nodes that only rounding sets apart."""
_SENTINEL = 1e-6
"""A node of no weight lies this close to each end of a cell, and sees a jump that Gauss's miss."""
_CAUTION = 2.5
"""Coefficients that fall by less than this factor from pair to pair may be those of a kink."""
_WORTH_HALVING = 0.1
"""Each round halves the cells whose error is at least this share of the largest."""
_REPLICATES = 16
"""The scatter among so many independent scramblings gives the error of Sobol's points."""


class Nodes(NamedTuple):
    points: np.ndarray
    weights: np.ndarray
    normals: np.ndarray
    regions: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Nodes":
        return Nodes(*(array[rows] for array in self))


Integrand = Callable[[Nodes], np.ndarray]
"""Returns (n, m) values. It may return zeros for nodes of no weight."""


class Integral(NamedTuple):
    values: np.ndarray
    """The (m,) integrals, which are not finite if the integrand is not."""
    errors: np.ndarray
    sizes: np.ndarray
    """The integrals of the absolute values."""
    nodes: Nodes
    """The final rule, for integrating something that is about as smooth."""


def integrate(integrand: Integrand, patches: Sequence[Patch]) -> Integral:
    dimension = patches[0].dimension
    if dimension < len(_ORDERS) and all(patch.is_smooth for patch in patches):
        for order in range(_ORDERS[dimension], min(_LEAST_ORDER, _ORDERS[dimension]) - 1, -1):
            rule = _gauss_rule(dimension, order)
            room = _MOST_NODES if order <= _LEAST_ORDER else _MOST_NODES // 4  # to halve some
            if len(patches) * len(rule.nodes) <= room:
                return _adaptively(integrand, patches, rule)
    return _by_sobol(integrand, patches)


class _Rule(NamedTuple):
    order: int
    nodes: np.ndarray
    """(n, k) points of the unit cube."""
    weights: np.ndarray
    checks: np.ndarray
    """(k, 8, n) weights that give, along each axis, the last six Legendre coefficients and the
    two sentinels' distances from the polynomial."""
    gap: float
    """The distance from a cell's end to its first node."""


@functools.cache
def _gauss_rule(dimension: int, order: int) -> _Rule:
    if dimension == 0:
        return _Rule(order, np.zeros((1, 0)), np.ones(1), np.zeros((0, 8, 1)), 0.0)
    x, w = legendre.leggauss(order)
    ends = np.array([-1, 1]) * (1 - 2 * _SENTINEL)
    coefficients = (np.arange(order) + 0.5)[:, None] * legendre.legvander(x, order - 1).T * w
    extrapolated = legendre.legvander(ends, order - 1) @ coefficients
    checks = np.block([[coefficients[-6:], np.zeros((6, 2))], [-extrapolated, np.eye(2)]])
    line, weights = (np.append(x, ends) + 1) / 2, np.append(w / 2, [0, 0])

    index = np.indices([order + 2] * dimension).reshape(dimension, -1).T
    index = index[(index >= order).sum(axis=1) <= 1]  # a sentinel along two axes has no use
    along_axes = [
        checks[:, index[:, axis]] * weights[np.delete(index, axis, axis=1)].prod(axis=1)
        for axis in range(dimension)
    ]
    return _Rule(order, line[index], weights[index].prod(axis=1), np.array(along_axes), line[0])


class _Cells(NamedTuple):
    """Boxes in the patches' unit cubes."""

    patch: np.ndarray
    low: np.ndarray
    width: np.ndarray

    def halves(self, rows: np.ndarray, axes: np.ndarray) -> "_Cells":
        low, width = self.low[rows], self.width[rows]
        step = np.eye(low.shape[1])[axes] * width / 2
        halved = np.tile(width - step, (2, 1))
        return _Cells(np.tile(self.patch[rows], 2), np.vstack([low, low + step]), halved)

    def nodes(self, patches: Sequence[Patch], unit: np.ndarray) -> Nodes:
        """Place the same `unit` points in each cell. The weights are the cells' local measures."""
        placed, order = [], np.argsort(self.patch, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self.patch[order])) + 1):
            at = self.low[rows, None] + self.width[rows, None] * unit
            volumes = self.width[rows].prod(axis=1).repeat(len(unit))
            patch = patches[self.patch[rows[0]]]
            placed.append(_place(patch, at.reshape(len(volumes), patch.dimension), volumes))
        back = np.argsort(order)[:, None] * len(unit) + np.arange(len(unit))
        return _joined(placed).take(back.ravel())


def _adaptively(integrand: Integrand, patches: Sequence[Patch], rule: _Rule) -> Integral:
    cells = _first_cells(len(patches), rule)
    sums, sizes, errors = _measure(integrand, patches, cells, rule)
    used = len(sums) * len(rule.nodes)
    while rule.checks.size and np.isfinite(errors).all():
        shares = (errors / np.maximum(sizes.sum(axis=0), np.finfo(float).tiny)).max(axis=2)
        shares[cells.width <= _NARROWEST] = 0
        worst, affordable = shares.max(axis=1), (_MOST_NODES - used) // (2 * len(rule.nodes))
        if shares.sum() <= _TOLERANCE or affordable < 1:
            break
        rows = np.argsort(-worst, kind="stable")[:affordable]
        rows = rows[worst[rows] >= _WORTH_HALVING * worst.max()]
        halves = cells.halves(rows, shares[rows].argmax(axis=1))
        found = _measure(integrand, patches, halves, rule)
        cells = _Cells(*_replaced(cells, rows, halves))
        sums, sizes, errors = _replaced((sums, sizes, errors), rows, found)
        used += len(halves.patch) * len(rule.nodes)

    weighted = rule.weights > 0
    nodes = cells.nodes(patches, rule.nodes[weighted])
    nodes = nodes._replace(weights=nodes.weights * np.tile(rule.weights[weighted], len(sums)))
    return Integral(sums.sum(axis=0), errors.sum(axis=(0, 1)), sizes.sum(axis=0), nodes)


def _first_cells(patches: int, rule: _Rule) -> _Cells:
    dimension = rule.nodes.shape[1]
    wanted = _LEAST_NODES / (patches * len(rule.nodes))
    count = max(round(wanted ** (1 / dimension)), 1) if dimension else 1
    corners = np.indices([count] * dimension).reshape(dimension, count**dimension).T / count
    low = np.tile(corners, (patches, 1))
    return _Cells(np.arange(patches).repeat(len(corners)), low, np.full_like(low, 1 / count))


def _measure(
    integrand: Integrand, patches: Sequence[Patch], cells: _Cells, rule: _Rule
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each cell's (m,) integrals of f and of |f|, and its (k, m) errors along the axes."""
    nodes = cells.nodes(patches, rule.nodes)
    with np.errstate(all="ignore"):
        f = integrand(nodes) * nodes.weights[:, None]
        f = f.reshape(len(cells.patch), len(rule.nodes), -1)
        f[~np.isfinite(f) & (rule.weights == 0)[:, None]] = 0  # a sentinel may round onto a pole
        checks = abs(rule.checks @ f[:, None])
        first, second, last, sentinels = (checks[:, :, k : k + 2].sum(axis=2) for k in (0, 2, 4, 6))
        # Pairs of coefficients, since every other one may vanish. Any pair may be small by chance.
        rate = np.fmin(np.fmax(second / first, last / second), 1)
        tail = np.maximum(last, rate * np.maximum(second, rate * first))
        # Gauss's rule is exact to twice the degree, so its error is about a coefficient that far
        # out (Berntsen and Espelid 1991). For safety, go half as far, at a slower rate.
        unresolved = tail * np.minimum(_CAUTION * rate, 1) ** (rule.order / 4)
        # A sentinel lies off a smooth function's polynomial too, by about the last coefficients.
        hidden = rule.gap * np.maximum(sentinels - 2 * last, 0)
        return rule.weights @ f, rule.weights @ abs(f), unresolved + hidden


def _replaced(
    old: Sequence[np.ndarray], rows: np.ndarray, new: Sequence[np.ndarray]
) -> Iterator[np.ndarray]:
    for kept, added in zip(old, new, strict=True):
        yield np.concatenate([np.delete(kept, rows, axis=0), added])


def _by_sobol(integrand: Integrand, patches: Sequence[Patch]) -> Integral:
    from scipy.stats import qmc

    power = max(math.floor(math.log2(_SOBOL_NODES / (_REPLICATES * len(patches)))), 0)
    dimension = max(1, *(patch.dimension for patch in patches))
    rng = np.random.default_rng(0)
    unit = np.vstack(
        [qmc.Sobol(dimension, rng=rng).random_base2(power) for _ in range(_REPLICATES)]
    )
    shares = np.full(len(unit), 1 / len(unit))
    nodes = _joined([_place(patch, unit[:, : patch.dimension], shares) for patch in patches])
    with np.errstate(all="ignore"):
        terms = integrand(nodes) * nodes.weights[:, None]
        replicates = _REPLICATES * terms.reshape(len(patches), _REPLICATES, 2**power, -1).sum(
            (0, 2)
        )
        scatter = replicates.std(axis=0, ddof=1) / math.sqrt(_REPLICATES)
    return Integral(replicates.mean(axis=0), scatter, abs(terms).sum(axis=0), nodes)


def _place(patch: Patch, unit: np.ndarray, shares: np.ndarray) -> Nodes:
    points, measure, normals = patch.place(unit)
    return Nodes(points, measure * shares, normals, np.full(len(unit), patch.region))


def _joined(parts: Sequence[Nodes]) -> Nodes:
    return Nodes(*map(np.concatenate, zip(*parts, strict=True)))
