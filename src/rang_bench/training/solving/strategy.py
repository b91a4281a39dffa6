"""Which fits a run consists of: one, one for each window, or as many as its tolerance needs."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import torch

from rang_bench.derivatives.calculus.layers import takes_features
from rang_bench.derivatives.in_torch.autograd import AutogradEngine
from rang_bench.errors import SettingsError
from rang_bench.geometry.walls import Wall
from rang_bench.pdes.conditions import Condition
from rang_bench.pdes.window import obstacle_to_marching
from rang_bench.training.error.assessment import assess
from rang_bench.training.error.doubt import Doubt
from rang_bench.training.error.estimate import Estimate
from rang_bench.training.error.moments import has_moments
from rang_bench.training.fit import Fit
from rang_bench.training.measures.diagnosis import diagnose, open_freedom
from rang_bench.training.measures.history import final_losses
from rang_bench.training.pieces import Piece
from rang_bench.training.problem import Problem, stated_conditions
from rang_bench.training.singular.evidence import certain
from rang_bench.training.singular.singularity import Form, Singularity, describe
from rang_bench.training.solving.attempt import Attempt, cautious_error, estimate_of, rank
from rang_bench.training.solving.budget import Budget
from rang_bench.training.solving.controller import Controller, Trial
from rang_bench.training.solving.march import March
from rang_bench.training.solving.plan import Plan, seed_of_fit
from rang_bench.training.solving.remedies import REMEDIES, Situation
from rang_bench.training.solving.shortfall import Shortfall, rounding_floor

_HIDDEN_OUTPUT = 100
"""An output earns a note if its own relative error is this many times the tolerance."""
_SHORT_ENOUGH = 0.1
"""A window of this share of the span that is still unstable shows that the problem is."""
_SLENDER = 2
"""A solid is slender if one side of its box is more than this many times another."""


@dataclass
class Search:
    """The search for a good fit of one window."""

    plan: Plan
    """The plan of the fit at hand."""
    trials: list[Trial] = field(default_factory=list)
    best: int = 0
    """The position of the best of the `trials`."""
    kept: Attempt | None = None
    """What is kept of that best fit."""


@dataclass
class State:
    """All that a checkpoint holds of a strategy."""

    march: March
    search: Search
    budget: Budget
    fits: int = 0
    """The number of fits that have ended."""
    answer: list[Attempt] = field(default_factory=list)
    """The best sequence of windows so far that covers the whole span."""
    failure: str = ""
    """The error that a fit has raised, if any has."""


STATE_CLASSES = (
    *(State, March, Search, Budget, Controller, Plan, Trial),
    *(Attempt, Piece, Estimate, Doubt, Singularity, Form, Wall),
)


class Strategy:
    """Tries remedies on a window until it meets its target, and then marches on to the next."""

    def __init__(self, problem: Problem) -> None:
        self._run = run = problem.settings
        train, obstacle = run.train, ""
        self._fixed_windows = None if train.windows == "auto" else train.windows
        if train.windows != 1:
            obstacle = obstacle_to_marching(run.pde, self._stated, problem.objective)
        if obstacle and self._fixed_windows:
            raise SettingsError(
                f"train.windows={train.windows}: {run.pde.label} cannot be solved one window after "
                f"another, since {obstacle}."
            )
        self._can_shorten = not (self._fixed_windows or obstacle)
        sides = np.ptp(run.pde.domain.bounds, axis=1)
        is_solid = len(sides) == 3 and has_moments(run.pde)
        self._is_slender = is_solid and bool(sides.max() > _SLENDER * sides.min())
        self._weights = len(problem.model.trainable.values)
        windows, tolerance = self._fixed_windows or 1, train.goal or math.inf
        start, end = run.pde.domain.bounds[-1].tolist()
        self._can_resolve = train.goal is not None and can_resolve(problem)
        known = known_at_once(problem) if self._can_resolve else ()
        first = Plan(1 / windows, singularities=known)
        if not first.is_possible(run, self._weights):
            first = Plan(first.length)
        self.state = State(
            March((start, end), tolerance, target=tolerance),
            Search(first),
            Budget(train.budget * windows * first.cost(run)),
        )
        self.evaluations = 0
        """The number of points at which the latest estimate took the residual."""

    @property
    def is_plain(self) -> bool:
        """Whether the run is one fit, and its network the solution."""
        return not self.estimates and self._fixed_windows == 1

    @property
    def estimates(self) -> bool:
        """Whether the estimate is part of the solving, and so of the run's cost."""
        return self._run.train.polish or self._run.train.goal is not None

    @property
    def can_spare_fit(self) -> bool:
        """Whether the run has a solution to give even if the fit at hand fails."""
        return bool(self.state.search.kept or self.state.answer)

    def problem(self) -> Problem | None:
        """Return the problem of the fit at hand, or None if it is the run's own, as first built."""
        state, run = self.state, self._run
        plan, kept, accepted = state.search.plan, state.search.kept, state.march.accepted
        if state.fits == 0 and plan == Plan():
            return None
        before = accepted[-1].piece.solution(run) if accepted else None
        settings = self._piece({}).settings(run, self._stated, before)
        start = kept.piece.weights if kept and plan.goes_on else None
        return plan.problem(run, settings, state.fits, start)

    def after(self, fit: Fit) -> bool:
        """Take in a fit that has ended, and return whether another follows."""
        state, search, attempt = self.state, self.state.search, self._attempt(fit)
        trial = self._trial(attempt)
        state.fits += 1
        state.budget.spent += trial.cost
        search.trials.append(trial)
        if not search.kept or state.march.controller.is_better(trial, search.trials[search.best]):
            search.best, search.kept = len(search.trials) - 1, attempt
        if state.march.is_last(attempt):
            self._offer([*state.march.accepted, attempt])
        return self._try_again() or self._move_on()

    def after_failure(self, reason: str) -> bool:
        """Do without the fit at hand, which has raised, and return whether another follows."""
        self.state.failure = reason
        self.state.fits += 1
        return self.state.search.kept is not None and self._move_on()

    def estimate(self) -> Estimate:
        return estimate_of(self.state.answer)

    def notes(self) -> list[str]:
        """Say whether the polish and the tolerance got what they asked for."""
        run, state, notes = self._run, self.state, []
        if run.train.polish and all(attempt.piece.correction is None for attempt in state.answer):
            notes.append(
                "The solution is not polished: the correction could not be shown to improve it."
            )
        resolved = {one.identity: one for done in state.answer for one in done.piece.singularities}
        if resolved:
            places = describe(list(resolved.values()), run.pde.domain.coordinates)
            notes.append(f"The run used graded points and further inputs for {places}.")
        if run.train.goal is None:
            return notes
        estimate = self.estimate()
        if cautious_error(state.answer) > run.train.goal:
            shortfall = Shortfall.of(run, estimate, state.budget, state.failure)
            return [*notes, shortfall.note(run, state.budget, state.failure)]
        return notes + [
            "train.tolerance applies to all the outputs together. The estimated relative error "
            f"of {name} alone, which is small beside the others, is {error:.1e}."
            for name, error in estimate.by_output(run.pde.outputs).items()
            if error and error > _HIDDEN_OUTPUT * run.train.goal
        ]

    @functools.cached_property
    def _stated(self) -> Sequence[Condition]:
        return stated_conditions(self._run)

    def _piece(self, weights: dict[str, np.ndarray]) -> Piece:
        """Return the piece that the fit at hand makes, with these weights."""
        state, plan, kept = self.state, self.state.search.plan, self.state.search.kept
        if kept and plan.goes_on:
            seed = kept.piece.seed
        elif state.fits or plan.length < 1:
            seed = seed_of_fit(self._run, state.fits)
        else:
            seed = None
        growth = None if plan.growth == 1 else plan.growth
        span = state.march.window(plan.length)
        return Piece(weights, span, growth, seed, singularities=plan.singularities)

    def _attempt(self, fit: Fit) -> Attempt:
        """Diagnose a fit that has ended and, if the solving needs it, estimate its error."""
        run, accepted = self._run, self.state.march.accepted
        piece, notes = self._piece(fit.engine.arrays()), fit.notes + fit.optimizer_notes
        if fit.diverged:
            failed = Estimate.failed(len(run.pde.outputs), Doubt.TOO_FAR)
            return Attempt(piece, failed, notes, divergence=fit.cause_of_divergence())
        diagnosis = diagnose(fit.settings.pde, fit.engine)
        attempt = Attempt(piece, None, notes, diagnosis, losses=final_losses(fit))
        if not self.estimates:
            return attempt
        earlier = accepted[-1].piece if accepted else None
        piece, estimate = assess(run, self._stated, piece, earlier, run.train.polish)
        self.evaluations = estimate.evaluations
        if piece.correction is not None and not estimate.doubt:
            diagnosis = []  # what the network leaves unmet, the polish has mended
        return dataclasses.replace(attempt, piece=piece, estimate=estimate, diagnosis=diagnosis)

    def _trial(self, attempt: Attempt) -> Trial:
        plan, error, target = self.state.search.plan, 0.0, math.inf
        if self.estimates:
            error, target = self.state.march.error_and_target(attempt, plan.length)
        trial, estimate = Trial(plan, error, target, plan.cost(self._run)), attempt.estimate
        if estimate is None or estimate.doubt in (Doubt.TOO_FAR, Doubt.NOT_MADE):
            sizes = plan.sizes
        else:
            sizes = tuple(np.sqrt(estimate.size).tolist())
        found = estimate.singularities if estimate and self._can_resolve else ()
        return dataclasses.replace(trial, singularities=found, sizes=sizes)

    def _try_again(self) -> bool:
        """Plan another fit of the window at hand, if one is called for and affordable."""
        march, search = self.state.march, self.state.search
        assert search.kept
        best, estimate = search.trials[search.best], search.kept.estimate
        now = Situation(
            march.controller,
            search.trials,
            best,
            march.remaining,
            self._can_shorten,
            self._is_slender,
        )
        if best.miss <= 1 or self._is_done() or self._is_hopeless(search.kept):
            return False
        if estimate and estimate.noisy and not now.is_far_off:
            return False
        for plan in (remedy.plan(now) for remedy in REMEDIES if remedy.applies(now)):
            if plan.is_possible(self._run, self._weights) and self._can_afford(plan, now):
                search.plan = plan
                return True
        return False

    def _can_afford(self, plan: Plan, now: Situation) -> bool:
        budget, cost = self.state.budget, plan.cost(self._run)
        if plan.length < now.best.plan.length:
            return budget.allows(cost + 1)  # the rest of the span needs a fit too
        spent = sum(trial.cost for trial in now.trials)
        needed = now.controller.budget_for(spent + cost, plan.length, now.remaining)
        return budget.allows(needed - spent)

    def _move_on(self) -> bool:
        """Accept the best fit of the window at hand, and plan the next window if there is one."""
        state, march, search = self.state, self.state.march, self.state.search
        assert search.kept
        kept, best = search.kept, search.trials[search.best]
        march.accept(kept, search.trials, best)
        if kept.divergence:
            self._offer(march.accepted)
            return False
        if state.answer and self._is_hopeless(kept):
            return False
        length = None if self._is_done() else march.restart(state.budget)
        if length is None and march.is_last(kept):
            return False
        if self._fixed_windows:
            length = march.controller.even_length(1 / self._fixed_windows, march.remaining)
        elif length is None:
            length = march.next_length(search.trials, best, state.budget)
        state.search = Search(Plan(length, singularities=best.plan.singularities))
        return True

    def _is_done(self) -> bool:
        """Return whether there is no tolerance, or the answer is as good as it asks or can be."""
        goal, answer = self._run.train.goal, self.state.answer
        if goal is None:
            return True
        return bool(answer) and cautious_error(answer) <= max(goal, rounding_floor(self._run))

    def _is_hopeless(self, attempt: Attempt) -> bool:
        """Return whether the fit shows a fault that no further fit can mend."""
        if attempt.doubt is Doubt.UNSTABLE:  # a network that has gone astray may find such a state
            is_long = self.state.march.length_of(attempt) > _SHORT_ENOUGH
            return not (self._can_shorten and is_long)
        return attempt.doubt in (
            Doubt.NOT_UNIQUE,
            Doubt.NOT_MADE,
            Doubt.MISSTATED,
            Doubt.OVERLOOKED,
        )

    def _offer(self, sequence: list[Attempt]) -> None:
        """Keep the better answer. Of two that rank the same, the later has had more effort."""
        answer = self.state.answer
        if not (answer and self.estimates) or rank(sequence) <= rank(answer):
            self.state.answer = list(sequence)
        elif self._is_hopeless(sequence[-1]) and math.isinf(cautious_error(answer)):
            self.state.answer = list(sequence)  # it has no worse a claim, and it names the fault


def can_resolve(problem: Problem) -> bool:
    """Graded points need double precision. Weights without further inputs can hide an error."""
    if problem.settings.dtype != "float64" or not takes_features(problem.model.network):
        return False
    stated = [term for term in problem.objective.conditions if term.kind != "data"]
    return not any(term.is_tied_to_its_points() for term in stated)


def known_at_once(problem: Problem) -> tuple[Singularity, ...]:
    """Return the singularities that need no fit to show them."""
    pde, model, objective = problem.settings.pde, problem.model, problem.objective
    try:
        with torch.random.fork_rng(devices=[]), np.errstate(all="ignore"):
            found = certain(pde, model, objective)
    except Exception:  # a user's code meets new points here, and a plain fit may still succeed
        return ()
    # An unbounded pressure would hide that the pressure's constant is free.
    return () if found and open_freedom(pde, AutogradEngine(model, objective)) else found
