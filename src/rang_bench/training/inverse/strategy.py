"""Which fits a run with noisy observations consists of."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from rang_bench.pdes.window import Span
from rang_bench.training.error.doubt import Doubt
from rang_bench.training.error.estimate import Estimate
from rang_bench.training.fit import Fit
from rang_bench.training.inverse.first_fit import first_problem
from rang_bench.training.inverse.measurements import Measurements
from rang_bench.training.inverse.misfit import Misfits
from rang_bench.training.inverse.posterior import GOOD_ENOUGH, Posterior, find_posterior
from rang_bench.training.inverse.rounds import Round, Rounds
from rang_bench.training.measures.history import final_losses
from rang_bench.training.pieces import Piece, Pieces
from rang_bench.training.problem import Problem
from rang_bench.training.singular.singularity import describe
from rang_bench.training.solving.attempt import Attempt
from rang_bench.training.solving.plan import seed_of_fit

_WORTHWHILE = 0.8
"""A round that leaves more than this share of the misfit or of the numerical error has failed."""
_MOST_FAILURES = 2
"""One may be bad luck. After two, the equation is more likely at fault than the networks."""


@dataclass
class InverseState:
    """All that a checkpoint holds of an `InverseStrategy`."""

    round: Round
    spent: float = 0.0
    fits: int = 0
    trained: list[Attempt] = field(default_factory=list)
    """The networks so far for the windows of the `round`, in any order."""
    answer: list[Attempt] = field(default_factory=list)
    posterior: Posterior | None = None
    """That of the `answer`."""
    failures: int = 0
    """The number of rounds that have brought no gain."""
    notes: list[str] = field(default_factory=list)


INVERSE_CLASSES = (InverseState, Round, Posterior, Misfits)


class InverseStrategy:
    """Trains a network for each window, solves for them all, and refines them if need be."""

    is_plain, estimates = False, True

    def __init__(
        self, problem: Problem, measured: Measurements, fits: int = 0, spent: float = 0.0
    ) -> None:
        self._whole, self._run, self._measured = problem, problem.settings, measured
        self._rounds = Rounds(problem, measured)
        self.state = InverseState(self._rounds.first(self._run.train.budget - spent), spent, fits)
        self.evaluations = 0

    @property
    def can_spare_fit(self) -> bool:
        return bool(self.state.answer)

    def problem(self) -> Problem:
        """Return the problem of the fit at hand."""
        state, guide = self.state, None
        if state.round.is_guided and state.posterior:
            guide = Pieces(self._run, state.posterior.pieces)
        return first_problem(self._whole, self._measured, self._piece({}), state.round.plan, guide)

    def after(self, fit: Fit) -> bool:
        """Take in a fit that has ended, and return whether another follows."""
        state, self.evaluations = self.state, 0
        piece, notes = self._piece(fit.engine.arrays()), fit.notes + fit.optimizer_notes
        state.fits += 1
        state.spent += self._rounds.cost(state.round, 1)
        if fit.diverged:
            failed = Attempt(piece, None, notes, divergence=fit.cause_of_divergence())
            state.answer = state.answer or [failed]
            return False
        state.trained.append(Attempt(piece, None, notes, losses=final_losses(fit)))
        return bool(self._untrained()) or self._end_round()

    def after_failure(self, reason: str) -> bool:
        """Do without the fit at hand, which has raised, and keep the answer so far."""
        self.state.notes.append(f"A further fit failed, so the run stopped early: {reason}")
        return False

    def estimate(self) -> Estimate:
        assert self.state.posterior
        return self.state.posterior.estimate

    def notes(self) -> list[str]:
        resolved = self.state.answer[0].piece.singularities
        if not resolved:
            return self.state.notes
        places = describe(list(resolved), self._run.pde.domain.coordinates)
        return [f"The run used graded points and further inputs for {places}.", *self.state.notes]

    def _untrained(self) -> list[Span | None]:
        done = {attempt.piece.span for attempt in self.state.trained}
        return [span for span in self.state.round.spans if span not in done]

    def _piece(self, weights: dict[str, np.ndarray]) -> Piece:
        planned, seed = self.state.round, seed_of_fit(self._run, self.state.fits)
        growth = None if planned.growth == 1 else planned.growth
        return Piece(
            weights, self._untrained()[0], growth, seed, singularities=planned.singularities
        )

    def _end_round(self) -> bool:
        """Solve for all the windows together, and plan another round if one is called for."""
        state = self.state
        state.trained.sort(key=lambda attempt: attempt.piece.span or ())
        found = find_posterior(self._run, self._measured, [a.piece for a in state.trained])
        self.evaluations, best = found.estimate.evaluations, state.posterior
        state.failures += best is not None and not _is_better(found, best, _WORTHWHILE)
        if best is None or _is_better(found, best, 1.0):
            pairs = zip(state.trained, found.pieces, strict=True)
            state.answer = [dataclasses.replace(attempt, piece=piece) for attempt, piece in pairs]
            state.posterior = best = found
        if _is_final(best) or state.failures == _MOST_FAILURES:
            return False
        planned = self._rounds.refined(state.round, found, is_sound=not _has_gone_wrong(best))
        if planned is None:
            return False
        is_same = planned.plan == state.round.plan and planned.spans != state.round.spans
        kept = [a for a in state.trained if is_same and a.piece.span in planned.spans]
        needed = state.spent + self._rounds.cost(planned, len(planned.spans) - len(kept))
        if needed > self._run.train.budget:
            if best.estimate.doubt:
                state.notes.append(
                    f"A further round of fits needs train.budget={np.ceil(needed):g}."
                )
            return False
        state.round, state.trained = planned, kept
        return True


def _has_gone_wrong(posterior: Posterior) -> bool:
    return posterior.estimate.doubt in (Doubt.MISFIT, Doubt.TOO_FAR, Doubt.NOT_MADE)


def _is_final(posterior: Posterior) -> bool:
    """Return whether finer networks would change nothing."""
    if posterior.estimate.doubt in (Doubt.NOT_MADE, Doubt.INSEPARABLE, Doubt.NOT_UNIQUE):
        return True
    return not _has_gone_wrong(posterior) and posterior.numerical_error < GOOD_ENOUGH


def _is_better(new: Posterior, old: Posterior, margin: float) -> bool:
    if _has_gone_wrong(new) != _has_gone_wrong(old):
        return _has_gone_wrong(old)
    if _has_gone_wrong(new) and new.misfits and old.misfits:
        return new.misfits.size < margin * old.misfits.size
    return new.numerical_error < margin * old.numerical_error
