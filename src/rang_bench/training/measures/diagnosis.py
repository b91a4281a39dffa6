"""What a trained network overfits, and what it leaves unmet. Neither needs a reference."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rang_bench.derivatives import Engine, Kind, Probe, Term
from rang_bench.derivatives.calculus.channels import partial_derivative
from rang_bench.derivatives.in_torch.autograd import AutogradEngine, Differentiated
from rang_bench.geometry.names import TIME
from rang_bench.pdes import PDE
from rang_bench.pdes.aliasing import scattered
from rang_bench.pdes.window import Window
from rang_bench.training.error.fresh_points import interior_points
from rang_bench.training.measures.residual_scale import ResidualScale
from rang_bench.training.statement.equalities import beside, find_equalities
from rang_bench.training.statement.jumps import Jump, find_jumps
from rang_bench.training.statement.notes import equality_note, jump_note, place, short_label
from rang_bench.training.statement.scan import Spots, narrow_features

_FRESH_POINTS = 8192
_SCALE_POINTS = 512
_FAR_ABOVE = 100
"""The ratio of mean squares, on fresh points and on the run's own, that earns a note …"""
_HARMLESS = 1e-3
"""… unless the fresh residual is still below this share of its size."""
_UNMET_IN_PART = 0.1
"""A share of a condition's size, missed at a tenth of its points."""
_UNMET_IN_ALL = 0.25
"""A share of its size, missed in the root mean square."""
_UNMET_EQUATION = 0.01
"""A share of the terms that the residual sums, in the root mean square."""
_FEWEST_OBSERVATIONS = 10
_UNRESOLVED = 0.1
"""A narrow feature is missed if the residual on it is above this share of its height …"""
_STANDS_OUT = 10
"""… and this many times that at nine in ten other points …"""
_BESIDE_THE_REST = 0.01
"""… and if it sums to this share of the residual elsewhere, whose changing sign does less harm …"""
_NEGLIGIBLE = 1e-6
"""… and to this share of the term's size."""
_NO_FLUX = 0.01
"""Below this share of its usual size, a flux through a jump may be the network's own error."""


def term_residuals(engine: Engine) -> list[tuple[Term, np.ndarray]]:
    """Each term of the loss, with its (n, components) residuals on the points in use."""
    conditions = [(term, _evaluate(engine, term)) for term in engine.objective.conditions]
    return [(engine.equation, engine.evaluate_all(engine.interior)), *conditions]


def diagnose(pde: PDE, engine: Engine) -> list[str]:
    try:
        with np.errstate(all="ignore"):
            return list(_notes(pde, engine))
    except Exception as error:  # a user's code meets new points here, and the run must be kept
        return [f"The loss could not be checked on new points: {error}"]


def _notes(pde: PDE, engine: Engine) -> Iterator[str]:
    scale = ResidualScale(engine.model, engine.objective, pde.domain)
    # Fresh points have no weights, so the run's own are judged without theirs.
    equation = engine.equation
    own = engine.evaluate_all(replace(term, point_weights=None) for term in engine.interior)
    fresh = scattered(pde.domain, _FRESH_POINTS)
    size = scale.size(equation.at(fresh[:_SCALE_POINTS]))
    if overfit := _overfit(own, engine.residual(fresh), size):
        yield (
            "The network has overfitted its collocation points: the mean squared residual is "
            f"{overfit}. Raise train.n_pde, or resample more often."
        )
    yield from filter(None, (unmet_equation(pde, engine, scale), open_freedom(pde, engine)))
    for term in engine.objective.conditions:
        own = _evaluate(engine, replace(term, point_weights=None))
        label, kind, size = short_label(pde, term), term.kind, scale.size(term)
        if _is_unmet(own, size) and not (kind == "data" and _may_be_noise(term, own, scale)):
            yield (
                f"The network does not satisfy {label}: the root mean square mismatch is "
                f"{np.linalg.norm(_rms(own)):.1e}. Train longer, raise train.w_{kind}, or look "
                "for conditions that contradict each other."
            )
        elif (denser := term.denser(3)) and (
            overfit := _overfit(own, _evaluate(engine, denser), size)
        ):
            yield (
                f"The network has overfitted the points of {label}: the mean squared mismatch is "
                f"{overfit}. Raise train.n_{kind}."
            )


def unmet_equation(pde: PDE, engine: Engine, scale: ResidualScale | None = None) -> str:
    """A note if the residual is not small against the terms that it sums. Thin layers count."""
    scale = scale or ResidualScale(engine.model, engine.objective, pde.domain)
    fresh = interior_points(pde, engine.objective).draw(4096, np.random.default_rng(0))
    residual = np.nan_to_num(engine.residual(fresh.points) * np.sqrt(fresh.weights)[:, None])
    some = engine.equation.at(scattered(pde.domain, _SCALE_POINTS))
    shares = _rms(residual) / (scale.parts(some) + 1e-300)
    if not (share := shares[worst := shares.argmax()]) > _UNMET_EQUATION:
        return ""
    point = zip(
        pde.domain.coordinates, fresh.points[np.abs(residual[:, worst]).argmax()], strict=True
    )
    shorter = " A shorter time interval may also help." * (TIME in pde.domain.coordinates)
    return (
        f"The network does not satisfy the equation: the residual is still {min(share, 1):.0%} of "
        "the size of the equation's terms, and is largest near "
        f"{', '.join(f'{name} = {x:.3g}' for name, x in point)}. The solution may be inaccurate. "
        f"Train longer with protocol=auto, or raise train.budget if you already use it.{shorter}"
    )


def open_freedom(pde: PDE, engine: Engine) -> str:
    """A note if the statement alone shows that the problem has more than one solution."""
    model, terms = engine.model, [term for term in engine.objective.terms if term.weight]
    if model.constraint is not None:  # the conditions that it meets are not among the terms
        return ""
    probes = [Probe(model, term) for term in terms]
    at_zero = [probe.at_constant() for probe in probes]
    if model.unknowns and not any(values.any() for values in at_zero):
        return (
            "The solution is not unique: u = 0 satisfies the equation and every condition, "
            f"whatever {', '.join(model.unknown_names)} may be. Fix the size of u, for instance "
            "with one Observed value."
        )
    for k, name in enumerate(pde.outputs):
        if all(_ignores_a_constant(probe, k) for probe in probes):
            return (
                f"The solution is not unique: a constant can be added to {name}. Pin it at one "
                "point, with Dirichlet(0, where=…) or with one Observed value."
            )
    return ""


def overlooked_data(pde: PDE, engine: Engine) -> str:
    """Return a note if the network misses a feature of the data that the sampling cannot see."""
    terms = {term.label: term for term in engine.objective.terms if term.weight}
    for spots in _scan(pde):
        if (term := terms.get(spots.label)) is None:  # it is built in, or in another window
            continue
        with np.errstate(all="ignore"):
            point = _missed_spot(pde, engine, term, spots)
        if point is not None:
            subject = "the equation" if term.kind == Kind.EQUATION else short_label(pde, term)
            return (
                f"The data of {subject} have a feature near {place(pde, point)} that is narrower "
                "than the sampling, and the solution does not follow it. If only its total "
                "matters, widen it to a few per cent of the domain and keep its integral."
            )
    return ""


def misstated(pde: PDE, engine: Engine) -> str:
    """Return a note if a jumping coefficient or a test for equality has made the solution wrong."""
    equation, scanned = engine.equation, _scan(pde)
    ends = [np.stack([s.points, s.flanks]) for s in scanned if s.label == equation.label]
    # As in the warnings before training, a user's code may refuse made-up values in any way.
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        for jump in find_jumps(pde, equation, *ends):
            if _breaks_a_flux(pde, engine, jump):
                return jump_note(pde, jump)
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        if len(points := find_equalities(pde, equation)):
            there, *sides = (
                np.abs(_evaluate(engine, equation.at(p))) for p in (points, *beside(pde, points))
            )
            parts = _size_of(pde, engine, equation)
            unmet = (there > _HARMLESS * parts) & (there > _STANDS_OUT * np.fmin(*sides))
            if unmet.any():
                return equality_note(pde, points[unmet.any(axis=1)])
    return ""


def _scan(pde: PDE) -> list[Spots]:
    return narrow_features(pde.whole if isinstance(pde, Window) else pde)


def _missed_spot(pde: PDE, engine: Engine, term: Term, spots: Spots) -> np.ndarray | None:
    """Return the point of the feature that leaves most residual, if that is enough to matter."""
    rows = np.flatnonzero(pde.domain.contains(spots.points))
    if not len(rows):
        return None
    components, shares = spots.components[rows], spots.shares[rows]
    tops, flanks = (term.at(p[rows], spots.normals[rows]) for p in (spots.points, spots.flanks))
    # With the same fields at a feature's flank, the residual differs by the feature's height.
    fields = Differentiated(engine.model.in_all_regions, tops.sites[0])

    def residuals(at: Term) -> np.ndarray:
        found = Probe(engine.model, at).call(lambda read: fields(read.operator, read.column))
        return np.asarray(found.detach().cpu().numpy()[np.arange(len(rows)), components])

    left = residuals(tops)
    heights = np.abs(left - residuals(flanks))
    missed = np.minimum(np.abs(left), heights)
    ordinary = term if term.place else term.at(scattered(pde.domain, _SCALE_POINTS))
    others = np.abs(_evaluate(engine, replace(ordinary, point_weights=None)))
    typical, high = np.quantile(others, [0.5, 0.9], axis=0)
    is_missed = (missed > _UNRESOLVED * heights) & (missed > _STANDS_OUT * high[components])
    amounts = np.where(is_missed, shares * missed, 0)
    allowed = np.maximum(_BESIDE_THE_REST * typical, _NEGLIGIBLE * _size_of(pde, engine, term))
    excess = amounts / (allowed[components] + np.finfo(float).tiny)
    return spots.points[rows[excess.argmax()]] if excess.sum() > 1 else None


def _size_of(pde: PDE, engine: Engine, term: Term) -> np.ndarray:
    scale = ResidualScale(engine.model, engine.objective, pde.domain)
    if term.place:
        return scale.size(replace(term, point_weights=None))
    return scale.parts(term.at(scattered(pde.domain, _SCALE_POINTS)))


def _breaks_a_flux(pde: PDE, engine: Engine, jump: Jump) -> bool:
    """Return whether what the coefficient should carry across the jump is there to be broken.

    For k u_xx that is k u_x, and for a beam's k u_xxxx both k u_xxx and k u_xx.
    """
    output, along = jump.partial
    space, probe = len(pde.domain.spatial_coordinates), Probe(engine.model, engine.equation)
    order = sum(axis < space for axis in along)
    has_time = probe.reading(lambda k, index: any(axis >= space for axis in index))
    has_other_value = probe.reading(lambda k, index: k != output and not index)
    # Advection, and a law such as M = k w_xx that defines another output, are right as they stand.
    if order < 2 or (has_other_value & ~has_time)[jump.component]:
        return False
    model, scale = engine.model, ResidualScale(engine.model, engine.objective, pde.domain)
    fields, lower = Differentiated(model, model.tensor(jump.points)), list(along)
    for _ in range(min(order // 2, along.count(jump.axis))):
        lower.remove(jump.axis)
        flux = fields(partial_derivative(tuple(lower)), output).abs().max().item()
        if flux > _NO_FLUX * scale.extent(tuple(lower), output):
            return True
    return False


def _ignores_a_constant(probe: Probe, output: int) -> bool:
    def shifted(by: float) -> np.ndarray:
        return probe.residuals(lambda k, index: 0.7 + by * (k == output and not index))

    return np.array_equal(shifted(0), shifted(1e6))


def _evaluate(engine: Engine, term: Term) -> np.ndarray:
    """Most conditions have few points, which do not repay compiling another kernel."""
    engine.model.trainable.reattach()
    if len(term) > _FRESH_POINTS:
        return engine.evaluate(term)
    return AutogradEngine(engine.model, engine.objective).evaluate(term)


def _overfit(own: np.ndarray, fresh: np.ndarray, size: np.ndarray) -> str:
    """Words for the worst component that is far worse on fresh points; empty if there is none."""
    ours, theirs = _rms(own), _rms(fresh)
    far = (theirs**2 > _FAR_ABOVE * ours**2) & (theirs > _HARMLESS * size)
    if not far.any():
        return ""
    worst = np.argmax(np.where(far, theirs / size, 0))
    return f"{ours[worst] ** 2:.1e} on them, but {theirs[worst] ** 2:.1e} on new points"


def _is_unmet(mismatch: np.ndarray, size: np.ndarray) -> bool:
    """A few points may be off, as where two conditions disagree at a corner."""
    in_part = np.quantile(np.abs(mismatch), 0.9, axis=0) > _UNMET_IN_PART * size
    return bool((in_part | (_rms(mismatch) > _UNMET_IN_ALL * size)).any())


def _may_be_noise(term: Term, mismatch: np.ndarray, scale: ResidualScale) -> bool:
    """Noise is part of the data's own scatter, so it cannot explain a mismatch well above that."""
    scatter = scale.data(term).std(axis=0)
    beyond = (_rms(mismatch) > 1.5 * scatter) & (_rms(mismatch) > _UNMET_IN_ALL * scale.size(term))
    return len(term) < _FEWEST_OBSERVATIONS or not beyond.any()


def _rms(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(values, dtype=np.float64).mean(axis=0))
