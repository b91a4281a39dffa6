"""The march through time: which windows are done, and where the next one lies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from rang_bench.pdes.window import Span
from rang_bench.training.solving.attempt import Attempt, cautious_error, errors_of_last
from rang_bench.training.solving.budget import Budget
from rang_bench.training.solving.controller import Controller, Trial

_TIGHTEST = 1e-13
"""No window gets below this relative error, because of rounding."""
_DOOMED = 10
"""A first march is given up once it is heading for this many times the tolerance."""
_DEARER = 1.5
"""A march with a tighter target is expected to need this many times the windows."""
_MARGIN = 3
"""It aims this factor below the tolerance, since a third march is seldom affordable."""


@dataclass
class March:
    """A problem without time, or in one piece, is a march of one window."""

    span: Span
    """The range of the last coordinate, which is time if there is more than one window."""
    tolerance: float
    target: float
    """The tolerance for the errors that the windows make themselves. A restart tightens it."""
    controller: Controller = field(default_factory=Controller)
    ceiling: float = 1.0
    """The greatest length that a later window may have."""
    accepted: list[Attempt] = field(default_factory=list)

    @property
    def reached(self) -> float:
        """The share of the span that is done."""
        return sum(map(self.length_of, self.accepted))

    @property
    def remaining(self) -> float:
        return 1 - self.reached

    def length_of(self, attempt: Attempt) -> float:
        """Return the share of the span that a fit covers."""
        start, end = self.span
        return attempt.piece.duration / (end - start) if attempt.piece.span else 1.0

    def is_last(self, attempt: Attempt) -> bool:
        """Return whether a fit reaches the end of the span."""
        return attempt.piece.span is None or attempt.piece.span[1] == self.span[1]

    def window(self, length: float) -> Span | None:
        """Return the times of the next window, or None if it is the whole span."""
        if length == 1:
            return None
        first, end = self.span
        before = self.accepted[-1].piece.span if self.accepted else None
        start = before[1] if before else first
        reaches_the_end = self.reached + length > 1 - 1e-9
        return start, end if reaches_the_end else start + length * (end - first)

    def error_and_target(self, attempt: Attempt, length: float) -> tuple[float, float]:
        """Return the error that a fit of the next window has made, and the most that it may."""
        errors = errors_of_last([*self.accepted, attempt])
        windows_left = self.remaining / length - 1
        growth = self.controller.growth_ahead(errors.handed_on, errors.inherited, windows_left)
        target = self.controller.target(self.target, length, growth, errors.inherited)
        return max(errors.own, 1e-300), target

    def accept(self, attempt: Attempt, trials: Sequence[Trial], best: Trial) -> None:
        """Add a window. `best` is the one of its `trials` that `attempt` came from."""
        self.accepted.append(attempt)
        self.ceiling = self.controller.next_ceiling(trials, best, self.ceiling)

    def next_length(self, trials: Sequence[Trial], best: Trial, budget: Budget) -> float:
        """Return the length of the window after the one just accepted.

        One last window covers the rest if the budget has room for no more, or if the solution is
        lost already.
        """
        controller = self.controller
        length = controller.next_length(trials, best, self.ceiling)
        length = controller.even_length(length, self.remaining)
        is_lost = controller.is_far_off(best) and best.miss > 1
        if is_lost or length == self.remaining:
            return self.remaining
        if budget.total - budget.spent > 1:
            return length
        budget.refuse(self.remaining / length)
        return self.remaining

    def restart(self, budget: Budget) -> float | None:
        """Go back to the start with a tighter target, if early errors grow past the tolerance.

        Returns the length of the new first window, or None if the march goes on as it is.
        """
        if self.target <= _TIGHTEST:
            return None
        last, errors = self.accepted[-1], errors_of_last(self.accepted)
        windows_left = self.remaining / self.length_of(last)
        growth = self.controller.growth_ahead(errors.handed_on, errors.inherited, windows_left)
        final_error = growth * cautious_error(self.accepted)
        is_first_march = self.target == self.tolerance
        is_doomed = is_first_march and growth > 1 and final_error > _DOOMED * self.tolerance
        if not (is_doomed or self.is_last(last)):
            return None
        if not (errors.inherited > errors.own and final_error < math.inf):
            return None
        if not budget.allows(_DEARER * len(self.accepted) / self.reached):
            return None
        first = self.accepted[0]
        made = min(self.target, errors_of_last([first]).own)
        self.target = max(made * self.tolerance / final_error / _MARGIN, _TIGHTEST)
        self.accepted = []
        return self.controller.even_length(self.length_of(first) / 2, 1.0)
