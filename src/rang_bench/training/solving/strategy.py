"""Which fits a run consists of: one, one for each window, or as many as its tolerance needs."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rang_bench.errors import SettingsError
from rang_bench.pdes.conditions import Condition
from rang_bench.pdes.window import obstacle_to_marching
from rang_bench.training.error.assessment import (
    NOT_MADE,
    Assessment,
    Estimate,
    assess,
    stated_conditions,
)
from rang_bench.training.error.estimate import NOT_UNIQUE, TOO_FAR, UNSTABLE
from rang_bench.training.fit import Fit
from rang_bench.training.measures.diagnosis import diagnose
from rang_bench.training.measures.history import final_losses
from rang_bench.training.pieces import Piece
from rang_bench.training.problem import Problem
from rang_bench.training.solving import control
from rang_bench.training.solving.attempts import (
    Attempt,
    cautious_error,
    errors_of_last,
    estimate_of,
)
from rang_bench.training.solving.control import Remedy, Trial
from rang_bench.training.solving.effort import Effort, seed_of_fit

_INHERITED_SHARE = 0.5
"""A window need not be much more accurate than what it is handed."""
_TIGHTEST = 1e-13
_DOOMED = 10
_HIDDEN_OUTPUT = 100
_SHORT_ENOUGH = 0.1
"""A window of this share of the span that is still unstable shows that the problem is."""


@dataclass
class _State:
    length: float
    """Of the window at hand, as a share of the whole span."""
    target: float
    """For the error that all the windows make themselves."""
    effort: Effort = field(default_factory=Effort)
    remedy: Remedy = "first"
    ceiling: float = 1.0
    """On the length of later windows."""
    fits: int = 0
    spent: float = 0.0
    short_of_budget: bool = False
    accepted: list[Attempt] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)
    best: tuple[Trial, Attempt] | None = None
    """Of the window at hand."""
    answer: list[Attempt] = field(default_factory=list)
    """The best sequence so far that covers the whole span."""


STATE_CLASSES = (_State, Attempt, Piece, Effort, Assessment, Trial)


class Strategy:
    def __init__(self, problem: Problem) -> None:
        self._run = run = problem.settings
        train, self._fixed = run.train, run.train.windows if run.train.windows != "auto" else 0
        obstacle = ""
        if train.windows != 1:
            obstacle = obstacle_to_marching(run.pde, self._stated, problem.objective)
        if obstacle and self._fixed:
            raise SettingsError(
                f"train.windows={train.windows}: {run.pde.label} cannot be solved one window after "
                f"another, since {obstacle}."
            )
        self._can_shorten = not (self._fixed or obstacle)
        self._weights = len(problem.model.trainable.values)
        self._budget = train.budget * (self._fixed or 1)
        self.state = _State(1 / (self._fixed or 1), train.goal or math.inf)
        self.evaluations = 0
        """Of the residual, by the latest estimate."""

    @property
    def is_plain(self) -> bool:
        """Whether the run is one fit, and its network the solution."""
        return not self.estimates and self._fixed == 1

    @property
    def estimates(self) -> bool:
        """Whether the estimate is part of the solving, and so of the run's cost."""
        return self._run.train.polish or self._run.train.goal is not None

    @property
    def reached(self) -> float:
        """The share of the span that is done."""
        return sum(map(self._share, self.state.accepted))

    def problem(self) -> Problem | None:
        """That of the fit at hand. None if it is the run's own problem, as first built."""
        state = self.state
        if state.fits == 0 and state.length == 1:
            return None
        before = state.accepted[-1].piece.solution(self._run) if state.accepted else None
        settings = self._piece({}).settings(self._run, self._stated, before)
        start = state.best[1].piece.weights if state.best and state.effort.goes_on else None
        return state.effort.problem(self._run, settings, state.fits, start)

    def after(self, fit: Fit) -> bool:
        """Take in a fit that has ended. Returns whether another follows."""
        state, done = self.state, self._finished(fit)
        trial = self._trial(done)
        state.fits, state.spent = state.fits + 1, state.spent + trial.cost
        state.trials.append(trial)
        if state.best is None or control.is_better(trial, state.best[0]):
            state.best = trial, done
        if self._is_last(done):
            self._offer([*state.accepted, done])
        return self._try_again() or self._move_on()

    def estimate(self) -> Estimate:
        return estimate_of(self._run.pde.outputs, self.state.answer)

    def notes(self) -> list[str]:
        """Whether the polish and the tolerance got what they asked for."""
        train, answer, notes = self._run.train, self.state.answer, []
        if train.polish and all(done.piece.correction is None for done in answer):
            notes.append(
                "The solution is not polished: the correction could not be shown to improve it."
            )
        if train.goal is None:
            return notes
        estimate = self.estimate()
        if self._meets_goal(answer):
            return notes + [
                "train.tolerance applies to all the outputs together. The estimated relative error "
                f"of {name} alone, which is small beside the others, is {error:.1e}."
                for name, error in estimate.output_rel_l2.items()
                if error and error > _HIDDEN_OUTPUT * train.goal
            ]
        noisy = any(done.assessment and done.assessment.noisy for done in answer)
        if estimate.doubt in (NOT_UNIQUE, UNSTABLE):
            reason = "More steps cannot help until the problem has a unique, stable solution"
        elif estimate.doubt.startswith(NOT_MADE):
            reason = "It cannot continue without an error estimate"
        elif noisy and estimate.doubt != TOO_FAR:
            reason = "The noise in the observations sets the error, and more steps cannot lower it"
        elif self.state.short_of_budget or self.state.spent >= self._budget - 1:
            reason = f"A larger train.budget than {train.budget:g} may reach it"
        else:
            reason = "Further steps no longer lower the estimated error"
        return [*notes, f"The run did not reach train.tolerance={train.goal:g}. {reason}."]

    @functools.cached_property
    def _stated(self) -> Sequence[Condition]:
        return stated_conditions(self._run)

    @property
    def _duration(self) -> float:
        return float(np.ptp(self._run.pde.domain.bounds[-1]))

    def _piece(self, weights: dict[str, np.ndarray]) -> Piece:
        """For the fit at hand."""
        state, (start, end) = self.state, self._run.pde.domain.bounds[-1].tolist()
        if state.accepted and (span := state.accepted[-1].piece.span):
            start = span[1]
        ends = self.reached + state.length > 1 - 1e-9
        stop = end if ends else start + state.length * self._duration
        if state.best and state.effort.goes_on:
            seed = state.best[1].piece.seed
        else:
            seed = seed_of_fit(self._run, state.fits) if state.fits or state.length < 1 else None
        return Piece(
            weights, None if state.length == 1 else (start, stop), state.effort.width, seed
        )

    def _finished(self, fit: Fit) -> Attempt:
        run, state = self._run, self.state
        done = Attempt(
            self._piece(fit.engine.arrays()), state.effort, fit.notes + fit.optimizer_notes, []
        )
        if fit.diverged:
            failed = Assessment.failed(len(run.pde.outputs), TOO_FAR)
            return dataclasses.replace(
                done, divergence=fit.cause_of_divergence(), assessment=failed
            )
        diagnosis = diagnose(fit.settings.pde, fit.engine)
        done = dataclasses.replace(done, diagnosis=diagnosis, losses=final_losses(fit))
        if not self.estimates:
            return done
        earlier = state.accepted[-1].piece if state.accepted else None
        piece, assessment = assess(run, self._stated, done.piece, earlier, run.train.polish)
        self.evaluations = assessment.evaluations
        # What the network leaves unmet is no news of a solution whose polish has mended it.
        mended = piece.correction is not None and not assessment.doubt
        diagnosis = [] if mended else done.diagnosis
        return dataclasses.replace(done, piece=piece, diagnosis=diagnosis, assessment=assessment)

    def _trial(self, done: Attempt) -> Trial:
        state, cost = self.state, self.state.effort.cost(self._run)
        if not self.estimates:
            return Trial(state.remedy, state.length, 0.0, math.inf, cost)
        own, inherited, handed_on = errors_of_last([*state.accepted, done])
        windows_left = (1 - self.reached) / state.length - 1
        growth = control.growth_ahead(handed_on, inherited, windows_left)
        target = max(state.target * math.sqrt(state.length) / growth, _INHERITED_SHARE * inherited)
        return Trial(state.remedy, state.length, max(own, 1e-300), target, cost)

    def _try_again(self) -> bool:
        """Set up another fit of the window at hand, if one is called for and affordable."""
        state, run = self.state, self._run
        assert state.best
        best, done = state.best
        noisy = done.assessment and done.assessment.noisy and not best.far_off
        if run.train.goal is None or noisy or self._is_hopeless(done):
            return False
        if self._meets_goal(state.answer):
            return False
        widest = state.effort if state.trials[-1].length == best.length else done.effort
        remedy = control.next_remedy(
            state.trials, best, self._can_shorten, widest.can_widen(run, self._weights)
        )
        if remedy is None:
            return False
        remaining, left = 1 - self.reached, self._budget - state.spent
        if remedy == "shorter":
            effort, allowed = Effort(), left - 1  # the rest of the span needs a fit too
            length = control.even_length(control.shortened(best), remaining)
        else:
            effort = (done.effort if remedy == "more steps" else widest).following(run, remedy)
            length, allowed = best.length, control.allowance(left, state.trials, best, remaining)
        if effort.cost(run) > allowed:
            state.short_of_budget = True
            return False
        state.remedy, state.effort, state.length = remedy, effort, length
        return True

    def _move_on(self) -> bool:
        """Accept the best fit of the window at hand, and set up the next window if there is one."""
        state = self.state
        assert state.best
        trial, done = state.best
        state.accepted.append(done)
        state.ceiling = control.next_ceiling(state.trials, trial, state.ceiling)
        length = control.next_length(state.trials, trial, state.ceiling)
        if done.divergence:
            self._offer(state.accepted)
        if done.divergence or (self._is_hopeless(done) and state.answer):
            return False
        if self._tighten_target():
            length, state.accepted = self._share(state.accepted[0]) / 2, []
        elif self._is_last(done):
            return False
        if self._fixed:
            length = 1 / self._fixed
        elif state.spent >= self._budget - 1 or (trial.far_off and trial.miss > 1):
            length = 1.0
        state.length = control.even_length(length, 1 - self.reached)
        state.trials, state.best, state.effort, state.remedy = [], None, Effort(), "first"
        return True

    def _tighten_target(self) -> bool:
        """For a new start, if early errors grow past the tolerance and it is affordable.

        The first march is given up as soon as their growth shows that it will end too high.
        """
        state, train = self.state, self._run.train
        if train.goal is None or state.target <= _TIGHTEST or self._meets_goal(state.answer):
            return False
        own, inherited, handed_on = errors_of_last(state.accepted)
        windows_left = (1 - self.reached) / self._share(state.accepted[-1])
        growth = control.growth_ahead(handed_on, inherited, windows_left)
        error = growth * cautious_error(self._run.pde.outputs, state.accepted)
        doomed = state.target == train.goal and growth > 1 and error > _DOOMED * train.goal
        affordable = state.spent + 1.5 * len(state.accepted) / self.reached < self._budget
        if not (doomed or self._is_last(state.accepted[-1])):
            return False
        if not (inherited > own and error < math.inf):
            return False
        if not affordable:
            state.short_of_budget = True
            return False
        first = errors_of_last(state.accepted[:1])[0]
        state.target = max(min(state.target, first) * train.goal / error / 3, _TIGHTEST)
        return True

    def _share(self, done: Attempt) -> float:
        """Of the whole span."""
        return float(np.ptp(done.piece.span)) / self._duration if done.piece.span else 1.0

    def _is_last(self, done: Attempt) -> bool:
        span = done.piece.span
        return span is None or span[1] == self._run.pde.domain.bounds[-1, 1]

    def _is_hopeless(self, done: Attempt) -> bool:
        can_help = self._can_shorten and self._share(done) > _SHORT_ENOUGH
        if done.doubt == UNSTABLE:  # a network that has gone astray may have found such a state
            return not can_help
        return done.doubt == NOT_UNIQUE or done.doubt.startswith(NOT_MADE)

    def _offer(self, sequence: list[Attempt]) -> None:
        """Keep the better answer. Of two that are both far off, the later has had more effort."""

        def rank(attempts: list[Attempt]) -> tuple[bool, float]:
            return bool(attempts[-1].divergence), cautious_error(self._run.pde.outputs, attempts)

        if not (self.state.answer and self.estimates) or rank(sequence) <= rank(self.state.answer):
            self.state.answer = list(sequence)

    def _meets_goal(self, sequence: list[Attempt]) -> bool:
        goal = self._run.train.goal or math.inf
        return bool(sequence) and cautious_error(self._run.pde.outputs, sequence) <= goal
