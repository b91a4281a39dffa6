"""The integrals of a residual times polynomials, which a correction can be made to keep at zero.

Least squares would rather ignore part of a load than pay for the residual at a singular corner,
so a clamped beam bends too little. The smooth part of a residual causes most of the error. The
lowest moments are the net source, force and torque, and they take that part away.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from rang_bench.derivatives import Engine, Kind, Term
from rang_bench.geometry import Domain
from rang_bench.geometry.patches import Patch, patches_of
from rang_bench.geometry.section import Section
from rang_bench.pdes import PDE
from rang_bench.pdes.base import regions_of
from rang_bench.training.error.fresh_points import Draw
from rang_bench.training.error.linearization import rows_after
from rang_bench.training.singular.resolved import tests_of

_DEGREES = {2: 6, 3: 4}
"""By the number of coordinates. That makes about 30 polynomials, which leave most weights free."""
_NODES_INSIDE, _NODES_ON_BOUNDARY = 32_768, 8192
_COARSER = 0.8
"""Coarse moments have this share of the nodes along each axis, and one degree less."""
_LOWEST_ORDER, _HIGHEST_ORDER = 4, 200
"""These bound the number of Gauss's nodes along an axis of a patch."""
_INDEPENDENT = 1e-8
"""On a wall, many polynomials coincide. Those with a smaller singular value are left out."""


def has_moments(pde: PDE) -> bool:
    """Return whether the problem is stationary, of one material, and in a plane or a solid."""
    names = pde.domain.coordinates
    return (
        names == pde.domain.spatial_coordinates and len(names) in _DEGREES and not regions_of(pde)
    )


class Moments:
    """The moments of the equation and of each boundary condition, in the units of their rows."""

    def __init__(self, pde: PDE, engine: Engine, coarse: bool = False) -> None:
        self._engine, objective, whole = engine, engine.objective, Section(pde.domain, {})
        share, degree = 1.0, _DEGREES[len(pde.domain.coordinates)]
        if coarse:
            share, degree = _COARSER, degree - 1
        inside = _gauss(patches_of(whole, None, [], on_boundary=False), _NODES_INSIDE, share)
        rim = _gauss(patches_of(whole, None, [], on_boundary=True), _NODES_ON_BOUNDARY, share)
        places = [(objective.equation, inside)]
        for term, holds in zip(objective.conditions, tests_of(pde, objective), strict=True):
            is_on_one_wall = term.kind is Kind.BOUNDARY and len(term.sites) == 1
            if is_on_one_wall and not term.is_tied_to_its_points():
                places.append((term, rim.take(np.flatnonzero(holds(rim.points)))))
        self._terms: list[tuple[Term, np.ndarray]] = []
        for term, (points, normals, weights) in places:
            if len(points):  # a condition at a single point has no nodes
                at_nodes = term.at(points, normals, weights / weights.mean())
                self._terms.append((at_nodes, _orthonormal(points, weights, pde.domain, degree)))
        self.evaluations = len(inside.points)

    def after(self, step: np.ndarray) -> np.ndarray:
        """Return the moments of u + J δ."""
        moments = [
            polynomials.T @ rows_after(self._engine, term, step[:, None]).reshape(len(term), -1)
            for term, polynomials in self._terms
        ]
        return np.concatenate(moments, axis=None)

    def jacobian(self) -> np.ndarray:
        """Return their derivatives by the weights, with a row for each moment."""
        engine, blocks = self._engine, []
        for term, polynomials in self._terms:
            components, start = len(term.balance), 0
            sums = np.zeros((polynomials.shape[1], components, len(engine.model.trainable.values)))
            for block in engine.jacobian(engine.small_buffer(), [term]):
                point, component = np.divmod(start + np.arange(len(block)), components)
                for k in range(components):
                    sums[:, k] += (
                        polynomials[point[component == k]].T @ block.numpy()[component == k]
                    )
                start += len(block)
            blocks.append(sums.reshape(-1, sums.shape[-1]))
        return np.vstack(blocks)


def _gauss(patches: Sequence[Patch], nodes: int, share: float = 1.0) -> Draw:
    """Return a product of Gauss's rules on each patch, with about so many nodes in all.

    Each rule then keeps only that `share` of its order.
    """
    parts = []
    for patch in patches:
        orders = share * _orders(patch, nodes / len(patches))
        rules = [legendre.leggauss(round(order)) for order in orders]
        unit, weights = (np.array(list(itertools.product(*of))) for of in zip(*rules, strict=True))
        points, measures, normals = patch.place((unit + 1) / 2)
        parts.append(Draw(points, normals, measures * (weights / 2).prod(axis=1)))
    draw = Draw(*map(np.concatenate, zip(*parts, strict=True)))
    return draw.take(np.flatnonzero(draw.weights > 0))


def _orders(patch: Patch, nodes: float) -> np.ndarray:
    """Return the nodes along each axis. The root of its length makes them as close at any end."""
    middle, steps = np.full(patch.dimension, 0.5), np.eye(patch.dimension) / 8
    ahead, behind = (patch.place(middle + sign * steps)[0] for sign in (1, -1))
    roots = np.sqrt(np.linalg.norm(ahead - behind, axis=1)) + 1e-100
    orders = roots * (nodes / roots.prod()) ** (1 / patch.dimension)
    return np.asarray(orders.clip(_LOWEST_ORDER, _HIGHEST_ORDER))


def _orthonormal(
    points: np.ndarray, weights: np.ndarray, domain: Domain, degree: int
) -> np.ndarray:
    """Return (n, m) orthonormal columns: the polynomials, times the roots of the weights."""
    unit = 2 * (points - domain.bounds[:, 0]) / np.ptp(domain.bounds, axis=1) - 1
    powers = np.array(list(itertools.product(range(degree + 1), repeat=unit.shape[1])))
    monomials = np.column_stack([np.prod(unit**p, axis=1) for p in powers if p.sum() <= degree])
    columns, sizes, _ = np.linalg.svd(monomials * np.sqrt(weights)[:, None], full_matrices=False)
    return np.asarray(columns[:, sizes > _INDEPENDENT * sizes[0]])
