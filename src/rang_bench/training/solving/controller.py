"""How long a window should be, and how accurate, decided as an ODE solver decides its steps.

It is arithmetic on estimates and costs alone, so a run repeats and resumes to the same bits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rang_bench.training.singular.singularity import Singularity
from rang_bench.training.solving.plan import Plan


@dataclass(frozen=True)
class Trial:
    """How one fit of a window came out."""

    plan: Plan
    error: float
    """The relative error that the window has made itself. Infinite if it has no estimate."""
    target: float
    cost: float
    """In first fits."""
    singularities: tuple[Singularity, ...] = ()
    """Those that the fit has shown, and has not resolved."""
    sizes: tuple[float, ...] = ()
    """The root mean square of each output, if the fit has given an idea of it."""

    @property
    def miss(self) -> float:
        """The error as a multiple of its target."""
        return self.error / self.target


@dataclass(frozen=True)
class Controller:
    """The rules for windows. A length is always a share of the whole span of time.

    The form is that of an elementary step-size controller: a window's own error is taken to go
    with a power of its length, and the next length is the one that would just meet the target,
    times a factor for safety. The numbers were chosen on a pendulum, a string, Robertson's
    kinetics and the Kuramoto-Sivashinsky equation.
    """

    order: int = 8
    """The power of the length that the error goes with. Networks converge like spectral methods."""
    safety: float = 0.8
    """A window aims below its target, since a fit that misses is lost."""
    most_growth: float = 3.0
    """The next window is at most this many times as long as one that needed a single fit."""
    most_growth_after_retry: float = 1.5
    """The same for a window that needed several, which shows that the limit is near."""
    least_shrink: float = 0.5
    """A retry costs a whole fit, so it takes at most this share of the length."""
    most_shrink: float = 0.25
    """It takes at least this share, since a far-off error says little about the right length."""
    below_failure: float = 0.6
    """Networks fail abruptly, so later windows stay below this share of a length that failed."""
    recovery: float = 1.1
    """That ceiling rises by this factor with each window, since the hard part may be over."""
    stretch: float = 0.2
    """The windows are stretched to take in a last one that would be below this share of them."""
    far_off: float = 1e-2
    """Above this relative error, a network is no start for further steps."""
    worthwhile_gain: float = 3.0
    """A remedy pays if it lowers the error by this factor, which is beyond a fit's luck."""
    inherited_share: float = 0.5
    """A window need not be more accurate than this share of the error that it is handed."""
    fast_growth: float = 3.0
    """An error that grows by this factor in one window is taken to go on growing, as in chaos."""
    most_foreseen: float = 1e4
    """No more growth than this is allowed for, since one window is slim evidence."""
    least_allowance: float = 0.25
    """A window may spend at least this share of the budget left, as the first is often hardest."""

    def is_far_off(self, trial: Trial) -> bool:
        return not trial.error < self.far_off

    def is_better(self, new: Trial, best: Trial) -> bool:
        """A shorter window must pay for itself. Of two that are far off, the shorter is better."""
        is_shorter = new.plan.length < best.plan.length
        if self.is_far_off(new) and self.is_far_off(best):
            return is_shorter or new.error <= best.error
        handicap = self.worthwhile_gain if is_shorter else 1
        return new.error * handicap < best.error

    def target(self, tolerance: float, length: float, growth: float, inherited: float) -> float:
        """Return the error that a window may make, if that will grow by the factor `growth`.

        The windows' errors add in their squares, so each gets the root of its share of the span.
        """
        return max(tolerance * math.sqrt(length) / growth, self.inherited_share * inherited)

    def growth_ahead(self, handed_on: float, inherited: float, windows_left: float) -> float:
        """Return the factor by which an error made now will have grown at the end of the span.

        The last window was handed the error `handed_on`, which grew to `inherited` within it.
        """
        growth = inherited / handed_on if handed_on else 0.0
        if not growth > self.fast_growth:
            return 1.0
        return math.exp(min(windows_left * math.log(growth), math.log(self.most_foreseen)))

    def shortened(self, best: Trial) -> float:
        """Return the length to try again with, after a window that has missed its target."""
        factor = self.most_shrink if self.is_far_off(best) else best.miss ** (-1 / self.order)
        return best.plan.length * min(max(factor, self.most_shrink), self.least_shrink)

    def next_length(self, trials: Sequence[Trial], best: Trial, ceiling: float) -> float:
        """Return the next window's length. It is never below that of the accepted fit, `best`."""
        growth = self.safety * max(best.miss, 1e-30) ** (-1 / self.order)
        most = self.most_growth if len(trials) == 1 else self.most_growth_after_retry
        growth = min(growth, most, ceiling / best.plan.length)
        return best.plan.length * max(growth, 1.0)

    def next_ceiling(self, trials: Sequence[Trial], best: Trial, ceiling: float) -> float:
        """Return the greatest length that later windows may have."""
        first_length = trials[0].plan.length
        if best.plan.length < first_length < 1:
            return self.below_failure * first_length
        return min(self.recovery * ceiling, 1.0)

    def even_length(self, length: float, remaining: float) -> float:
        """Return a length near `length` that divides `remaining`, so that no sliver is left."""
        return remaining / max(math.ceil(remaining / length - self.stretch), 1)

    def budget_for(self, cost: float, length: float, remaining: float) -> float:
        """Return the budget that must be left as a window begins, for it to spend `cost` in all.

        A window may spend the same share of that budget as it covers of the remaining time.
        """
        return cost / max(length / remaining, self.least_allowance)
