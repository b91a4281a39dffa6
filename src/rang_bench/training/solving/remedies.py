"""What to try when the best fit of a window has missed its target.

A remedy says when it applies, and gives the plan of the next fit, from which its cost follows.
The first one in `REMEDIES` that applies, and that the budget allows, is taken.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from rang_bench.training.singular.evidence import MOST_SINGULARITIES
from rang_bench.training.solving.controller import Controller, Trial
from rang_bench.training.solving.plan import Plan

_WIDER = 1.25
"""A step of Gauss-Newton costs the sixth power of the width, so this makes it 4 times as dear."""
_MOST_GROWTH = _WIDER**2
"""A third widening would cost more than the default budget leaves."""


@dataclass(frozen=True)
class Situation:
    """The fits that one window has had so far."""

    controller: Controller
    trials: Sequence[Trial]
    best: Trial
    remaining: float = 1.0
    """The share of the span from the window's start to the end."""
    can_shorten: bool = False
    is_slender: bool = False
    """Whether the domain is a solid with sides of very different lengths."""

    @property
    def last(self) -> Trial:
        return self.trials[-1]

    @property
    def is_far_off(self) -> bool:
        return self.controller.is_far_off(self.best)

    @property
    def is_near_enough(self) -> bool:
        """Whether the window misses by so little that the other windows can make up for it."""
        is_window = self.best.plan.length < 1
        return is_window and self.best.miss < self.controller.worthwhile_gain

    @property
    def peers(self) -> list[Trial]:
        """The fits with the best one's length and singularities, in their order."""
        own = self.best.plan.length, self.best.plan.singularities
        return [t for t in self.trials if (t.plan.length, t.plan.singularities) == own]

    def afresh(self, **changes: Any) -> Plan:
        """Return the plan of a new network, which starts with all that the best fit has shown."""
        best = self.best
        known = Plan(
            best.plan.length,
            singularities=best.plan.singularities,
            unstretched=self.last.plan.unstretched,
            sizes=best.sizes,
        )
        return replace(known, **changes)

    @property
    def wider(self) -> float:
        """The growth of the next wider network."""
        return _WIDER * max(trial.plan.growth for trial in self.peers)

    @property
    def gain_of_steps(self) -> float | None:
        """The factor by which the last fit lowered the error, if all it did was take more steps."""
        *earlier, last = self.trials
        shape = last.plan.length, last.plan.size
        alike = [trial.error for trial in earlier if (trial.plan.length, trial.plan.size) == shape]
        return min(alike) / last.error if alike and last.plan.goes_on else None


class Remedy(ABC):
    @abstractmethod
    def applies(self, now: Situation) -> bool: ...

    @abstractmethod
    def plan(self, now: Situation) -> Plan: ...


class Unstretch(Remedy):
    """Give a slender solid a network that does not stretch it to a cube, so that it can bend.

    Resolving its edges would do so too, but they meet in vertices, and such a fit seldom succeeds.
    """

    def applies(self, now: Situation) -> bool:
        is_first = len(now.trials) == 1
        return now.is_slender and is_first and now.is_far_off and bool(now.best.singularities)

    def plan(self, now: Situation) -> Plan:
        return now.afresh(unstretched=now.best.singularities)


class Resolve(Remedy):
    """Resolve the corners, layers and sudden starts that the best fit has shown."""

    def applies(self, now: Situation) -> bool:
        wanted = now.best.plan.length, self.plan(now).singularities
        is_tried = any((t.plan.length, t.plan.singularities) == wanted for t in now.trials)
        return not is_tried and not now.is_near_enough

    def plan(self, now: Situation) -> Plan:
        best = now.best
        wanted = (best.plan.singularities + best.singularities)[:MOST_SINGULARITIES]
        if now.is_far_off or not best.plan.singularities:  # a plain network has bent itself to fit
            return now.afresh(singularities=wanted)
        return replace(best.plan, singularities=wanted, steps=1.0, goes_on=True)


class Shorten(Remedy):
    """Start again on a shorter window, for as long as that helps."""

    least_miss = 30
    """More steps are the cheaper way to gain a smaller factor."""
    shortest = 1e-7
    """Below this share of the span, the times in a window lose half their digits."""

    def applies(self, now: Situation) -> bool:
        best = now.best
        is_new_length = now.last.plan.length == best.plan.length and len(now.peers) == 1
        is_worth_it = best.miss > self.least_miss and best.plan.length > self.shortest
        return now.can_shorten and is_new_length and is_worth_it

    def plan(self, now: Situation) -> Plan:
        length = now.controller.shortened(now.best)
        return now.afresh(length=now.controller.even_length(length, now.remaining))


class Restart(Remedy):
    """Replace a network that is far off by a wider one, which gets twice the steps."""

    def applies(self, now: Situation) -> bool:
        return now.is_far_off and now.wider <= _MOST_GROWTH

    def plan(self, now: Situation) -> Plan:
        return now.afresh(growth=now.wider, steps=2.0, crosses_waves=True)


class Reseed(Remedy):
    """Replace a network that is far off by one like it, which starts from other weights."""

    most_fits = 4
    """So many fits that are all far off show that luck is not the cause."""

    def applies(self, now: Situation) -> bool:
        return now.is_far_off and len(now.peers) < self.most_fits

    def plan(self, now: Situation) -> Plan:
        return now.afresh(crosses_waves=True)


class Widen(Remedy):
    """Add units and points to the trained network, once more steps have stopped paying."""

    def applies(self, now: Situation) -> bool:
        if now.is_far_off or now.is_near_enough or now.wider > _MOST_GROWTH:
            return False
        gain = now.gain_of_steps
        return gain is not None and gain < now.controller.worthwhile_gain

    def plan(self, now: Situation) -> Plan:
        return replace(now.best.plan, growth=now.wider, steps=1.0, goes_on=True)


class MoreSteps(Remedy):
    """Train the best network further."""

    least_gain = 1.2
    """A smaller gain is within the scatter of the estimate."""

    def applies(self, now: Situation) -> bool:
        if now.is_far_off:
            return False
        gain = now.gain_of_steps
        return gain is None or (gain > self.least_gain and not now.is_near_enough)

    def plan(self, now: Situation) -> Plan:
        return replace(now.best.plan, steps=1.0, goes_on=True)


REMEDIES = (Unstretch(), Resolve(), Shorten(), Restart(), Reseed(), Widen(), MoreSteps())
