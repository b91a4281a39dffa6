"""What a fit asks of its sampler: the equation's points, and if wanted those of its conditions."""

import math
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rang_bench.derivatives import Engine, Term
from rang_bench.derivatives.in_torch.coordinate_gradient import squared_residual_gradient
from rang_bench.errors import RangBenchError
from rang_bench.geometry import Domain
from rang_bench.nodes.candidates import Candidates
from rang_bench.samplers import Resampler, Sampler
from rang_bench.settings import Settings
from rang_bench.training.isolation import keeping_denormals, seed_streams
from rang_bench.training.measures.diagnosis import short_label
from rang_bench.training.singular.grading import Grading
from rang_bench.training.singular.resolved import singularities_of
from rang_bench.training.thin_regions import share_among_regions

_CANDIDATES_A_POINT = 32
_FEWEST_CANDIDATES, _MOST_CANDIDATES = 4096, 200_000
_CONDITION_STREAMS = 2
"""`seed_streams` has taken 0 and 1."""
_AROUND_A_CORNER = 0.06
"""Each resolved corner gets further points, as this share of the sampler's."""
_STEP = 1e-6
"""Finite differences take this share of the domain's extent."""
_KEEP_FIXED = "See docs/extending.md, or set train.resample_conditions=false."
_NOT_EXACT = (
    "The equation takes its coordinates through something that torch cannot differentiate, such "
    "as NumPy. That part of the sampler's residual_gradient comes from finite differences."
)


class Sampling:
    """One `Resampler` for the equation, and one for each condition that can move."""

    def __init__(self, settings: Settings, engine: Engine, notes: list[str]) -> None:
        """`notes` is added to, now and as the fit goes on."""
        self._settings, self._engine, self._notes = settings, engine, notes
        sampler, domain = settings.sampler, settings.pde.domain
        seed = seed_streams(settings.seed)[1]
        self.interior = Resampler(sampler, domain, settings.train.n_pde, seed)
        self._grading = Grading.of(settings.pde, singularities_of(settings.pde))
        self.points = np.empty((0, 0))
        """The interior points in use, which are the sampler's after any grading."""
        self.weights: np.ndarray | None = None
        self.conditions: dict[int, Resampler] = {}
        """By their position among the objective's conditions."""
        if settings.train.resample_conditions:
            self._add_conditions()
        own_interval = type(sampler).steps_between_calls is not Sampler.steps_between_calls
        if "interval" in vars(sampler) and not own_interval:
            notes.append(
                f"sampler.interval does not set how often {sampler.name} is called: train.interval "
                "does, unless the sampler defines steps_between_calls. See docs/extending.md."
            )

    def _add_conditions(self) -> None:
        settings, staying = self._settings, []
        for k, term in enumerate(self._engine.objective.conditions):
            if candidates := _candidates_of(term, settings.pde.domain):
                seed = np.random.SeedSequence(settings.seed, spawn_key=(_CONDITION_STREAMS, k))
                try:
                    self.conditions[k] = Resampler(settings.sampler, candidates, len(term), seed)
                except RangBenchError as error:  # from the sampler's check_domain
                    self._note_failure(term, error)
            else:
                staying.append(short_label(settings.pde, term))
        if staying:
            self._notes.append(
                f"train.resample_conditions does not move {', '.join(staying)}: observations, "
                "values given as an array and single points have no other points to move to, and a "
                "condition with 20,000 points or more also stays fixed."
            )
        elif not self._engine.objective.conditions:
            self._notes.append("train.resample_conditions does nothing: the loss has no condition.")

    @property
    def evaluations(self) -> int:
        return self.interior.evaluations + sum(r.evaluations for r in self.conditions.values())

    def warm_up(self) -> None:
        """Import and compile, by a first call of resamplers that are then thrown away."""
        for k, used in [(None, self.interior), *self.conditions.items()]:
            self._sample(Resampler(used.sampler, used.domain, min(used.n, 2000)), k, 0.0)

    def resample(self, progress: float) -> bool:
        """Call the sampler for each term, and return whether the loss has changed."""
        interior = self._sample(self.interior, None, progress)
        conditions = [k for k, used in self.conditions.items() if self._sample(used, k, progress)]
        self._place(interior, conditions)
        return interior or bool(conditions)

    def state(self) -> list[dict[str, Any]]:
        return [used.state() for used in (self.interior, *self.conditions.values())]

    def restore(self, states: list[dict[str, Any]]) -> None:
        for used, state in zip((self.interior, *self.conditions.values()), states, strict=True):
            used.restore(state)
        self._place(True, [k for k, used in self.conditions.items() if used.points is not None])

    def _place(self, interior: bool, conditions: list[int]) -> None:
        if interior and self.interior.points is not None:
            self.points, self.weights = self.interior.points, self.interior.weights
            if self._grading.singularities:
                self.points, self.weights = self._graded(self.points, self.weights)
            self._engine.set_points(self.points, self.weights)
        if conditions:
            terms = list(self._engine.objective.conditions)
            for k in conditions:
                used, place = self.conditions[k], self._place_of(k)
                assert used.points is not None
                rows = place.nearest(used.points)
                terms[k] = terms[k].at(place.points[rows], place.normals[rows], used.weights)
            self._engine.set_conditions(terms)

    def _graded(self, points: np.ndarray, weights: np.ndarray | None) -> tuple[np.ndarray, ...]:
        """Return the sampler's points and some more around corners, graded, and their weights."""
        rng = np.random.default_rng(zlib.crc32(points.tobytes()))  # so there is no state to save
        added = self._grading.around_corners(math.ceil(_AROUND_A_CORNER * len(points)), rng)
        weights = np.ones(len(points)) if weights is None else weights
        moved, volumes = self._grading.interior(np.vstack([points, added]))
        return moved, volumes * np.append(weights, np.full(len(added), weights.mean()))

    def _place_of(self, k: int) -> Candidates:
        place = self.conditions[k].domain
        assert isinstance(place, Candidates)
        return place

    def _sample(self, resampler: Resampler, k: int | None, progress: float) -> bool:
        """For condition k, or with None for the equation. Returns whether anything has changed."""
        engine = self._engine
        term = engine.equation if k is None else engine.objective.conditions[k]
        # A system's components count for the sampler as they do in the loss.
        factors = np.divide(term.balance, max(term.balance))

        def residual(points: np.ndarray) -> np.ndarray:
            r = self._residual(points) if k is None else self._mismatch(k, points)
            return r if len(factors) == 1 else r * np.sqrt(factors)

        def gradient(points: np.ndarray) -> np.ndarray:
            if k is None and self._grading.singularities:
                return _central_differences(residual, points, self.interior.domain)
            if k is None:
                return self._equation_gradient(factors, points)
            near = self._place_of(k).neighbourhoods(points)
            squares = np.square(residual(np.concatenate(near)), dtype=float).sum(axis=1)
            lengths = np.ptp(self.interior.domain.bounds, axis=1)
            return _slope_along(near / lengths, squares.reshape(len(points), -1)) / lengths

        def solution(points: np.ndarray, derivative: str) -> np.ndarray:
            if k is None and self._grading.singularities:
                points = self._grading.interior(points)[0]
            return engine.derivative(points, derivative) if derivative else engine.predict(points)

        before: list[Any] = [resampler.points, resampler.weights]
        sample = partial(
            resampler.sample, residual, progress, residual_gradient=gradient, solution=solution
        )
        if k is None:
            sample()
        elif not self._sample_condition(term, sample, resampler.n):
            return False
        if engine.model.regions:
            share_among_regions(resampler, engine.model.regions, self._settings.seed, progress)
        after: list[Any] = [resampler.points, resampler.weights]
        return not all(map(np.array_equal, before, after))

    def _sample_condition(self, term: Term, sample: Callable[[], np.ndarray], n: int) -> bool:
        """Return whether it worked. A sampler that was written for the interior may not."""
        try:
            with keeping_denormals():
                count = len(sample())
        except Exception as error:
            self._note_failure(term, error)
            return False
        if count < n // 3:
            self._note_once("returned too few points for", term, f"It gave {count} of {n}.")
        return True

    def _note_failure(self, term: Term, error: Exception) -> None:
        detail = f"While it fails, they stay where they are. {type(error).__name__}: {error}"
        self._note_once("could not place the points of", term, detail)

    def _note_once(self, fault: str, term: Term, detail: str) -> None:
        settings = self._settings
        start = f"The {settings.sampler.label} {fault} {short_label(settings.pde, term)}."
        if not any(note.startswith(start) for note in self._notes):
            self._notes.append(f"{start} {detail} {_KEEP_FIXED}")

    def _residual(self, points: np.ndarray) -> np.ndarray:
        if not self._grading.singularities:
            return self._engine.residual(points)
        moved, volumes = self._grading.interior(points)
        return self._engine.residual(moved) * np.sqrt(volumes)[:, None]

    def _equation_gradient(self, factors: np.ndarray, points: np.ndarray) -> np.ndarray:
        engine, bounds = self._engine, self.interior.domain.bounds
        found, exact = squared_residual_gradient(
            engine.model, engine.equation, factors, points, bounds
        )
        if not exact and _NOT_EXACT not in self._notes:
            self._notes.append(_NOT_EXACT)
        return found

    def _mismatch(self, k: int, points: np.ndarray) -> np.ndarray:
        place, term = self._place_of(k), self._engine.objective.conditions[k]
        rows, which = np.unique(place.nearest(points), return_inverse=True)
        return self._engine.evaluate_all([term.at(place.points[rows], place.normals[rows])])[which]


def _candidates_of(term: Term, domain: Domain) -> Candidates | None:
    """None if the condition is known only at its own points."""
    wanted = min(max(_CANDIDATES_A_POINT * len(term), _FEWEST_CANDIDATES), _MOST_CANDIDATES)
    density = max(math.ceil(wanted / len(term)), 2)
    if term.place is None or term.denser(density) is None:
        return None
    with keeping_denormals():
        candidates = Candidates(domain, *term.place.spread(density))
    return candidates if len(candidates.points) > len(term) else None


def _central_differences(
    residual: Callable[[np.ndarray], np.ndarray], points: np.ndarray, domain: Domain
) -> np.ndarray:
    """Return the gradient of the residual's square. Torch cannot follow the points' grading."""
    (low, high), slopes = domain.bounds.T, []
    for step in np.diag(_STEP * (high - low)):
        ahead, behind = (np.square(residual((points + s).clip(low, high))) for s in (step, -step))
        slopes.append((ahead - behind).sum(axis=1) / (2 * step.sum()))
    return np.column_stack(slopes)


def _slope_along(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(k, d) slopes of the planes that fit (k, m) values at (k, m, d) points of a surface."""
    offsets = points - points.mean(axis=1, keepdims=True)
    # Across the surface the points hardly differ, and the cut-off gives that direction no slope.
    return np.einsum("kdm,km->kd", np.linalg.pinv(offsets, rcond=0.05), values - values[:, :1])
