"""How many windows of time a round of fits has, and how wide their networks are."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from rang_bench.derivatives import Kind
from rang_bench.derivatives.probe import REFUSALS
from rang_bench.errors import ComponentError, SettingsError
from rang_bench.geometry.names import TIME
from rang_bench.pdes.window import Span, orders_in_time
from rang_bench.training.inverse.measurements import Measurements, Series
from rang_bench.training.inverse.posterior import Posterior
from rang_bench.training.inverse.tangent import MOST_COLUMNS
from rang_bench.training.problem import Problem
from rang_bench.training.singular.singularity import Singularity
from rang_bench.training.solving.plan import Plan
from rang_bench.training.solving.strategy import can_resolve, known_at_once

_GROWTH_ON_A_LINE = 0.5
"""A function of one coordinate needs a network of half the width, which is 40 times cheaper."""
_STEPS_IF_NARROW = 0.24
"""It also needs only this share of the steps before its tangent can draw the solution."""
_WIDER = 1.25
_SWINGS_A_WINDOW = 8.0
"""The tangent of such a network draws this many rises and falls, of all outputs together."""
_LEAST_SWING = 0.1
"""As a share of the values' range."""
_SWING_IN_NOISE = 6.0
"""Noise alone seldom makes a rise of this many σ."""
_MOST_KEPT_NUMBERS = 2**25
"""Windows times weights squared. The rows of so many take about 2 GB."""
_WORST_SHARE = 0.1
"""A window is split if its equation costs this share of what the worst one's does."""


@dataclass(frozen=True)
class Round:
    """A fit for each window, after which they are all solved for together."""

    spans: tuple[Span | None, ...]
    growth: float
    is_guided: bool = False
    """Whether the networks learn the solution found so far, in place of the observations."""
    singularities: tuple[Singularity, ...] = ()

    @property
    def plan(self) -> Plan:
        """The plan of each of its fits."""
        steps = _STEPS_IF_NARROW if self.growth < 1 else 1.0
        return Plan(growth=self.growth, steps=steps, singularities=self.singularities)


class Rounds:
    """Chooses the first round of a run, and the one after any that has not done well enough."""

    def __init__(self, problem: Problem, measured: Measurements) -> None:
        self._run, self._measured = problem.settings, measured
        pde, windows = self._run.pde, self._run.train.windows
        self._weights, self._whole = len(problem.model.trainable.values), pde.domain.bounds[-1]
        self._is_line = len(pde.domain.bounds) == 1
        self._has_field = bool(measured.assumed) or any(
            prior.name in pde.outputs for prior in measured.priors
        )
        obstacle = ""
        if TIME not in pde.domain.coordinates:
            obstacle = "it has no time t"
        elif self._has_field:
            obstacle = "the prior on a field ties all its times together"
        elif windows != 1:
            obstacle = _obstacle_to_windows(problem, measured)
        if obstacle and windows not in (1, "auto"):
            raise SettingsError(
                f"train.windows={windows}: {pde.label} cannot be split into windows, since "
                f"{obstacle}."
            )
        self._problem, self._can_resolve = problem, not self._is_line and can_resolve(problem)
        self._can_split = windows == "auto" and not obstacle

    def first(self, budget: float) -> Round:
        """Return a round with as many windows as the observations call for, within the budget."""
        run, windows = self._run, self._run.train.windows
        is_narrow = self._is_line and not self._has_field and windows != 1
        growth = _GROWTH_ON_A_LINE if is_narrow and run.network.widened(_GROWTH_ON_A_LINE) else 1.0
        count = 1 if windows == "auto" else windows
        if self._can_split and self._is_line:
            swings = max((self._swings(series) for series in self._measured.series), default=0)
            wanted = math.ceil(swings * len(run.pde.outputs) / _SWINGS_A_WINDOW)
            count = max(min(wanted, int(budget / Round((), growth).plan.cost(run))), 1)
        cuts = np.linspace(self._whole[0], self._whole[1], count + 1).tolist()
        first = Round(tuple(itertools.pairwise(cuts)) if count > 1 else (None,), growth)
        return self._resolving(first, known_at_once(self._problem)) if self._can_resolve else first

    def refined(self, last: Round, found: Posterior, is_sound: bool) -> Round | None:
        """Return the next round, or None if there is nothing more to try.

        `found` came of the `last`. `is_sound` says that the best answer fits the observations.
        """
        resolving = self._resolving(last, found.estimate.singularities)
        lacks_guide = is_sound and not (last.is_guided or self._is_line)
        if resolving != last or lacks_guide:
            return replace(resolving, is_guided=is_sound)
        if self._can_split:
            worst, spans = max(found.violations, default=0), list[Span | None]()
            for k, span in enumerate(last.spans):
                start, stop = span or self._whole.tolist()
                if is_sound and found.violations and found.violations[k] < _WORST_SHARE * worst:
                    spans.append(span)
                else:
                    spans += itertools.pairwise((start, (start + stop) / 2, stop))
            if len(spans) * (self._weights * last.growth**2) ** 2 <= _MOST_KEPT_NUMBERS:
                return replace(last, spans=tuple(spans), is_guided=is_sound)
        wider = replace(last, growth=max(_WIDER * last.growth, 1.0), is_guided=is_sound)
        fits = self._weights * wider.growth**2 <= MOST_COLUMNS
        return wider if fits and wider.plan.is_possible(self._run, self._weights) else None

    def cost(self, planned: Round, windows: int) -> float:
        """Return what so many of a round's windows cost, in first fits."""
        return windows * planned.plan.cost(self._run)

    def _resolving(self, planned: Round, more: tuple[Singularity, ...]) -> Round:
        """Return the round with further singularities, if its networks can take them."""
        wanted = replace(planned, singularities=planned.singularities + more)
        is_possible = self._can_resolve and wanted.plan.is_possible(self._run, self._weights)
        return wanted if is_possible else planned

    def _swings(self, series: Series) -> int:
        """Count the rises and falls of a series in time that stand out from its noise."""
        bounds = self._run.pde.domain.bounds
        noise = series.scatter(bounds) if series.sigmas is None else np.median(series.sigmas)
        least = max(_LEAST_SWING * np.ptp(series.values), _SWING_IN_NOISE * (noise or 0.0))
        count, direction, low, high = 0, 0, math.inf, -math.inf
        for value in series.values[np.argsort(series.points[:, -1])].tolist():
            low, high = min(low, value), max(high, value)
            if direction <= 0 and value > low + least:
                count, direction, high = count + 1, 1, value
            elif direction >= 0 and value < high - least:
                count, direction, low = count + 1, -1, value
        return count


def _obstacle_to_windows(problem: Problem, measured: Measurements) -> str:
    on_boundary = [term for term in problem.objective.conditions if term.kind is Kind.BOUNDARY]
    try:
        if any(term.is_tied_to_its_points() for term in on_boundary):
            return "the values of a boundary condition are an array, which only fits the whole time"
        orders_in_time(problem.settings.pde, measured.exact)
    except (ComponentError, *REFUSALS):
        return "its order in time cannot be found"
    return ""
