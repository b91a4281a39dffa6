"""The linear correction to a trained network, what it leaves, and whether to believe it."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rang_bench.derivatives import Engine, Term
from rang_bench.derivatives.corrected import changes_at
from rang_bench.geometry import Domain
from rang_bench.pdes import PDE
from rang_bench.pdes.aliasing import scattered
from rang_bench.training.balance import rebalance
from rang_bench.training.error.doubt import Doubt
from rang_bench.training.error.fresh_points import Points
from rang_bench.training.error.least_squares import LeastSquares
from rang_bench.training.error.linearization import Linearization, rows_after
from rang_bench.training.error.moments import Moments
from rang_bench.training.error.noise import has_noise, leverages, weigh_as_noise

_SPREAD = 8
"""The number of random steps that stand for what is not known."""
_DATA_WEIGHT, _CONDITION_WEIGHT = 0.1, 0.3
"""These multiply the balanced weights, beside 1 for the equation."""
_PRIOR = 0.3
"""How far a weight is expected to move, where the data are noisy."""
_CHECKED = 3
"""The gain is measured on this many times as many points as the first fit has."""
_WAVENUMBER = 6.0
"""The random fields that scatter the residual have about one wave across the domain."""
_MOST_UNSEEN = 4
"""Fresh points may show more residual than the fitted ones. Beyond this factor it is a spike."""
_MOST_AMPLIFICATION = 1e6
"""Well-posed problems stay far below this, and a free mode is only bounded by the ridge."""
_MOST_LEVERAGE = 0.04
"""Above this mean leverage, the network has the freedom to fit the observations' noise."""
_LEAST_GAIN, _LEAST_GAIN_IF_UNMET = 0.8, 0.01
"""A correction is believed if it leaves less than this share of the residual."""
_NONLINEAR = 2
"""A true residual of this many times the linear model's shows that the model does not hold."""
_MOMENT_WEIGHT = 1e4
"""A moment counts this many times as much as the rest of the residual, so that it vanishes."""
_LEAST_GAIN_BY_MOMENTS = 0.3
"""A correction with moments is believed if it leaves less than this share of them, and if the
coarse moments give the same change to within this share."""

HandedOn = Callable[[Term], np.ndarray]
"""Gives (n, components, 1 + k) changes to an initial condition: by the bias of the window before,
and then by each step of its spread."""


@dataclass(frozen=True)
class Correction:
    """What the linear solve has found. Each step δ stands for the function J δ."""

    step: np.ndarray
    """(weights,). Added to the network, it takes away most of the network's own error."""
    spread: np.ndarray
    """(weights, k) random steps, each of the size of the error that it leaves."""
    inherited: np.ndarray
    """(weights, 1 + k): how the bias and the spread of the window before go on in this one."""
    gain: float
    """The true residual with `step` over that without it, on points that the solve never saw."""
    doubt: Doubt | None
    noisy: bool
    linear: Linearization


def find_correction(
    engine: Engine,
    domain: Domain,
    interior: Points,
    most_columns: int,
    unmet: bool,
    before: HandedOn | None = None,
) -> Correction:
    """The engine must be in double precision, and gets new weights for its terms.

    `unmet` says that the network is known to miss its equation.
    """
    _weigh(engine, domain)
    count, unknowns = len(engine.model.trainable.values), len(engine.model.unknowns)
    others = np.random.default_rng(0).permutation(count - unknowns)
    columns = np.r_[count - unknowns : count, others][:most_columns]
    linear, noise = Linearization(engine, interior, columns), 0.0
    if has_noise(linear):
        noise = weigh_as_noise(engine, linear.fitted)
        linear = Linearization(engine, interior, columns, ridge=noise / _PRIOR)
    linear.refine()
    step, left = linear.solve()
    fresh = [term for term in linear.fresh_terms(_CHECKED) if not (noise and term.kind == "data")]
    after = float(np.linalg.norm(np.vstack([rows_after(engine, t, step[:, None]) for t in fresh])))
    gain = after / (float(np.linalg.norm(engine.rows(fresh))) or 1.0)
    free = linear.widen(linear.random_steps(_SPREAD))
    unseen = np.clip(after / (np.linalg.norm(left) or 1.0), 1, _MOST_UNSEEN)
    scatter = unseen * left[:, None] * _smooth_fields(linear, domain)
    moved = linear.response(np.hstack([scatter, _inherited_rows(linear.fitted, before)]))
    if not unmet and _amplification(linear, domain, free) > _MOST_AMPLIFICATION:
        doubt: Doubt | None = Doubt.UNSTABLE
    elif not gain < (_LEAST_GAIN_IF_UNMET if unmet else _LEAST_GAIN):
        doubt = _doubt_without_gain(linear, left, unmet)
    elif noise and leverages(linear)[1].mean() > _MOST_LEVERAGE:
        doubt = Doubt.FEW_OBSERVATIONS
    else:
        doubt = None
    spread = noise * free if noise else moved[:, :_SPREAD]
    return Correction(step, spread, moved[:, _SPREAD:], gain, doubt, noise > 0, linear)


def with_moments(found: Correction, pde: PDE) -> Correction | None:
    """Return the correction that also takes away the residual's moments, or None if it cannot.

    A step may meet them only in the linear model, or only by the error of their quadrature. Its
    difference from the step for coarse moments shows the latter, and is added to the spread.
    """
    linear, engine = found.linear, found.linear.engine
    fine, coarse = Moments(pde, engine), Moments(pde, engine, coarse=True)
    system = _meeting(fine, linear)
    step = linear.widen(system.solution())
    rough = linear.widen(_meeting(coarse, linear).solution())
    left, before = (np.linalg.norm(fine.after(one)) for one in (step[:, 0], found.step))
    differences = step - np.column_stack([rough, found.step])
    changes = changes_at(engine, scattered(pde.domain, 256), differences)
    unsure, gained = np.linalg.norm(changes, axis=(0, 1))
    if not max(left / before, unsure / gained) < _LEAST_GAIN_BY_MOMENTS:
        return None
    linear.system = system
    fitted = linear.true_rows(system.solution())
    spread = linear.response(fitted[:, None] * _smooth_fields(linear, pde.domain)) + step - rough
    fresh = np.vstack([rows_after(engine, term, step) for term in linear.fresh_terms(_CHECKED)])
    has_spike = not np.linalg.norm(fresh) < _MOST_UNSEEN * np.linalg.norm(fitted)
    doubt = found.doubt or (Doubt.SINGULAR if has_spike else None)
    return replace(found, step=step[:, 0], spread=spread, doubt=doubt)


def _meeting(moments: Moments, linear: Linearization) -> LeastSquares:
    """Return a copy of the linear system, with rows that make the moments vanish."""
    rows = moments.after(np.zeros(len(linear.engine.model.trainable.values)))
    linear.evaluations += moments.evaluations
    system = copy.deepcopy(linear.system)
    system.add(np.asfortranarray(_MOMENT_WEIGHT * np.c_[linear.narrow(moments.jacobian()), rows]))
    return system


def _doubt_without_gain(linear: Linearization, left: np.ndarray, unmet: bool) -> Doubt:
    if not np.linalg.norm(left) < _NONLINEAR * linear.system.left:
        return Doubt.TOO_FAR
    return Doubt.UNMET if unmet else Doubt.NO_GAIN


def _smooth_fields(linear: Linearization, domain: Domain) -> np.ndarray:
    """Return random waves of mean square 1 at the fitted rows, other ones for each component.

    What the correction leaves of the residual would move it if the loss had other weights, and
    a converged solution does not depend on those. Independent signs for each row would
    underrate that, since a real residual is smooth and its effects add up.
    """
    extents, blocks = np.ptp(domain.bounds, axis=1), []
    waves: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    for term in linear.fitted:
        shape = len(term.balance), _SPREAD
        if term.label not in waves:
            vectors = linear.rng.normal(0, _WAVENUMBER, (len(extents), *shape))
            waves[term.label] = vectors, linear.rng.uniform(0, 2 * np.pi, shape)
        vectors, phases = waves[term.label]
        angles = np.tensordot(term.sites[0].numpy() / extents, vectors, axes=1) + phases
        blocks.append(math.sqrt(2) * np.cos(angles).reshape(-1, _SPREAD))
    return np.concatenate(blocks)


def _weigh(engine: Engine, domain: Domain) -> None:
    """The run's own weights play no part, except that a condition with none stays out."""
    conditions = [
        replace(term, weight=_DATA_WEIGHT if term.kind == "data" else _CONDITION_WEIGHT)
        for term in engine.objective.conditions
        if term.weight
    ]
    engine.objective = replace(engine.objective, equation=replace(engine.equation, weight=1.0))
    engine.set_conditions(conditions)
    rebalance(engine, domain, afresh=True)


def _inherited_rows(fitted: list[Term], before: HandedOn | None) -> np.ndarray:
    """Return how the rows would change if the initial values were the true ones."""
    blocks = []
    for term in fitted:
        roots = np.sqrt(term.factors(len(term.balance)))
        block = np.zeros((len(term), len(roots), 1 + _SPREAD))
        if before and term.kind == "initial":
            block = -before(term) * roots[:, None]
        blocks.append(block.reshape(-1, 1 + _SPREAD))
    return np.concatenate(blocks)


def _amplification(linear: Linearization, domain: Domain, free: np.ndarray) -> float:
    """Return how far u or an unknown can move for a residual of 1, in the network's units."""
    engine, points = linear.engine, scattered(domain, 256)
    typical = linear.widen(linear.rng.standard_normal((linear.system.columns, _SPREAD)))
    squares = np.square(changes_at(engine, points, np.hstack([free, typical]))).mean(axis=0)
    ratios = squares[:, :_SPREAD].mean(axis=1) / (squares[:, _SPREAD:].mean(axis=1) + 1e-300)
    unknowns = np.square(free[len(free) - len(engine.model.unknowns) :]).mean(axis=1)
    return math.sqrt(max(*ratios, *unknowns, 0))
