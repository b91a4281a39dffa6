"""Estimates the error of a trained piece, and polishes the piece if that is wanted and safe."""

import dataclasses
import logging
import math
from collections.abc import Sequence

import numpy as np

from rang_bench.derivatives import Engine
from rang_bench.derivatives.corrected import Corrected, changes_at
from rang_bench.geometry import Domain
from rang_bench.pdes.aliasing import scattered
from rang_bench.pdes.conditions import Condition
from rang_bench.settings import Settings
from rang_bench.training.error.correction import (
    Correction,
    HandedOn,
    find_correction,
    with_moments,
)
from rang_bench.training.error.doubt import Doubt
from rang_bench.training.error.estimate import Estimate
from rang_bench.training.error.fresh_points import interior_points
from rang_bench.training.error.moments import has_moments
from rang_bench.training.isolation import isolated
from rang_bench.training.measures.diagnosis import (
    misstated,
    open_freedom,
    overlooked_data,
    unmet_equation,
)
from rang_bench.training.pieces import Piece, error_squares, in_double
from rang_bench.training.problem import stated_conditions, stated_objective
from rang_bench.training.singular.evidence import evident
from rang_bench.training.singular.singularity import Singularity

MOST_COLUMNS = 4096
"""Gauss-Newton has used every weight, so its network needs them all in the correction too."""
_SOME_COLUMNS = 1500
"""Other optimizers leave an error so large that this many weights can represent it."""
_MOST_WEIGHTS = 2_000_000
"""Each row of the Jacobian is made whole, so a larger network would take too long."""
_NORM_POINTS = 16_384
"""The error's mean square is taken on this many points, which is good to a few per cent."""
_WIDEST_SPREAD = 0.01
"""Slender bodies that were wholly wrong have had a spread of only a few times this."""
_SURELY_RESOLVED = 1e-7
"""A network that hides an error at a corner does not get its estimate down to this."""
_WORTH_MOMENTS = 1e-4
"""Below this estimate the moments have gained nothing, and they take a second or two."""
_FAR_OFF = 0.1
"""A network with so large an estimate may be too poor to show its singularities."""
_CONFIRMED_GAIN = 0.9
"""The polish is kept only if it leaves less than this share of the residual on fresh points."""
_ILL_POSED = (Doubt.NOT_UNIQUE, Doubt.UNSTABLE)
"""No polish is safe with these."""
_log = logging.getLogger("rang_bench")


def assess(
    run: Settings,
    stated: Sequence[Condition],
    piece: Piece,
    earlier: Piece | None,
    polish: bool,
) -> tuple[Piece, Estimate]:
    """Return the piece with its `error_steps` and any polish, and the estimate of its error.

    `earlier` is the window before, which has been assessed already.
    """
    outputs = len(run.pde.outputs)
    try:
        with isolated(0), np.errstate(all="ignore"):
            return _assess(run, stated, piece, earlier, polish)
    except FloatingPointError:
        return piece, Estimate.failed(outputs, Doubt.TOO_FAR)
    except Exception as error:  # a user's code meets new points here, and the run must be kept
        return piece, Estimate.failed(outputs, Doubt.NOT_MADE, str(error))


def assess_in_turn(run: Settings, pieces: Sequence[Piece]) -> tuple[list[Piece], Estimate]:
    """Assess the pieces of a finished run, which stay as they are but for their `error_steps`."""
    stated, done, estimates = stated_conditions(run), list[Piece](), []
    for piece in pieces:
        # The same points give the same polish, so a polished piece is assessed as it was made.
        polish = piece.correction is not None
        again, estimate = assess(run, stated, piece, done[-1] if done else None, polish)
        steps = again.error_steps
        if steps is not None and piece.correction is not None and again.correction is not None:
            # The two differ if an earlier release made the polish, without moments.
            steps[:, 0] += again.correction - piece.correction
        done.append(dataclasses.replace(piece, error_steps=steps))
        estimates.append(estimate)
    return done, Estimate.joined(estimates, [piece.duration for piece in done])


def _assess(
    run: Settings, stated: Sequence[Condition], piece: Piece, earlier: Piece | None, polish: bool
) -> tuple[Piece, Estimate]:
    if sum(array.size for array in piece.weights.values()) > _MOST_WEIGHTS:
        raise ValueError(f"the network has more than {_MOST_WEIGHTS:,} weights")
    before = earlier.solution(run) if earlier else None
    settings = in_double(piece.settings(run, stated, before))
    pde, engine = settings.pde, piece.engine(settings, "auto", conditions=True)
    unmet, free = unmet_equation(pde, engine), open_freedom(pde, engine)
    columns = MOST_COLUMNS if run.optimizer.uses_jacobian else _SOME_COLUMNS
    handed_on = _error_of(run, earlier) if earlier else None
    interior = interior_points(pde, engine.objective)
    found = find_correction(engine, pde.domain, interior, columns, bool(unmet), handed_on)
    if free:
        found = dataclasses.replace(found, doubt=Doubt.NOT_UNIQUE)
    is_safe = found.gain < _CONFIRMED_GAIN and found.doubt not in _ILL_POSED
    assessed, estimate = _applied(piece, found, pde.domain, polish and is_safe)
    singularities = _unresolved(estimate, settings, engine, bool(unmet))
    is_singular = bool(singularities or piece.singularities)
    if polish and _moments_may_help(run, estimate, is_singular):
        try:
            if better := with_moments(found, pde):
                assessed, estimate = _applied(piece, better, pde.domain, polished=True)
        except Exception as error:  # a user's code meets new points, or a domain has no quadrature
            _log.warning("The polish left the residual's moments, which failed: %s", error)
    if singularities:
        place = singularities[0].describe(pde.domain.coordinates)
        estimate = dataclasses.replace(estimate, singularities=singularities)
        cause = f"There is {place} that the run has not resolved"
        estimate = estimate.doubted(Doubt.SINGULAR, cause)
    if estimate.doubt is None or estimate.doubt.is_mild:  # a poor network misses everything
        if misstated(pde, engine):
            estimate = estimate.doubted(Doubt.MISSTATED)
        elif overlooked := overlooked_data(pde, engine):
            estimate = estimate.doubted(Doubt.OVERLOOKED, overlooked)
    return assessed, estimate


def _applied(
    piece: Piece, found: Correction, domain: Domain, polished: bool
) -> tuple[Piece, Estimate]:
    """Return the piece with the correction as its polish or as its error, and what is left."""
    bias = np.zeros_like(found.step) if polished else found.step
    own = np.column_stack([bias, found.spread])
    piece = dataclasses.replace(
        piece, correction=found.step if polished else None, error_steps=own + found.inherited
    )
    return piece, _measure(found.linear.engine, domain, found, own)


def _unresolved(
    estimate: Estimate, settings: Settings, engine: Engine, unmet: bool
) -> tuple[Singularity, ...]:
    """Look for singularities that the fit has not resolved, which cast doubt on its estimate."""
    is_accurate = not estimate.doubt and (estimate.rel_l2 or 0) < _SURELY_RESOLVED
    if is_accurate or estimate.noisy:
        return ()
    return evident(settings.pde, engine, stated_objective(settings, engine.model), unmet)


def _moments_may_help(run: Settings, estimate: Estimate, is_singular: bool) -> bool:
    """A run without a tolerance has the plain polish, whose numbers are released."""
    if run.train.goal is None or estimate.noisy or not has_moments(run.pde):
        return False
    if estimate.doubt in _ILL_POSED:
        return False
    return (estimate.rel_l2 or 0) > (_WORTH_MOMENTS if is_singular else _FAR_OFF)


def _error_of(run: Settings, earlier: Piece) -> HandedOn:
    steps = earlier.error_steps
    if steps is None:
        raise ValueError("an earlier window has no estimate")
    engine = earlier.engine(in_double(earlier.settings(run)), "auto")
    return lambda term: engine.changes(term, steps)


def _measure(engine: Engine, domain: Domain, found: Correction, own: np.ndarray) -> Estimate:
    """Turn steps of the weights into mean squares. `own` holds the bias, and then the spread."""
    points = scattered(domain, _NORM_POINTS)
    changes = changes_at(engine, points, np.column_stack([found.step, own, found.inherited]))
    own_changes, inherited_changes = np.split(changes[..., 1:], 2, axis=-1)
    squares = [
        np.square(engine.predict(points) + changes[..., 0]),
        error_squares(own_changes),
        error_squares(inherited_changes),
        error_squares(own_changes + inherited_changes),
    ]
    if not np.isfinite(squares).all():
        raise FloatingPointError("the correction is not finite")
    moved = [Corrected(engine, step).unknowns() for step in (own + found.inherited).T]
    unknowns = {
        name: math.sqrt(error_squares(np.array([after[name] - value for after in moved])))
        for name, value in engine.unknowns().items()
    }
    size, made, inherited, total = np.mean(squares, axis=1)
    estimate = Estimate(
        size,
        made,
        inherited,
        total,
        unknowns,
        found.doubt,
        noisy=found.noisy,
        evaluations=found.linear.evaluations,
    )
    spread = np.square(own_changes[..., 1:]).mean(axis=(0, 2)).sum()
    is_wide = spread > _WIDEST_SPREAD**2 * size.sum() and not found.noisy
    return estimate.doubted(Doubt.WIDE_SPREAD) if is_wide else estimate
