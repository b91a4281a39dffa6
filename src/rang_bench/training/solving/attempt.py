"""A fit that has ended, and how good a sequence of them is as a solution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rang_bench.training.error.doubt import Doubt
from rang_bench.training.error.estimate import Estimate
from rang_bench.training.pieces import Piece

_MARGIN_IF_DOUBTED = 10
"""Under a mild doubt, an estimate is taken to give only the order of the error."""


@dataclass(frozen=True)
class Attempt:
    """What is kept of a fit."""

    piece: Piece
    estimate: Estimate | None = None
    notes: list[str] = field(default_factory=list)
    """What the engine, the sampler and the optimizer had to say."""
    diagnosis: list[str] = field(default_factory=list)
    """What the trained network overfits or leaves unmet."""
    divergence: str = ""
    """The cause, if the fit diverged."""
    losses: dict[str, Any] = field(default_factory=dict)
    """The final losses, for the history's last entry."""

    @property
    def doubt(self) -> Doubt | None:
        return self.estimate.doubt if self.estimate else None


class WindowErrors(NamedTuple):
    """A window's errors, relative to the solution so far.

    So a solution that dies away is held to the size that it once had.
    """

    own: float
    """The error that it has made itself, with a margin for any doubt."""
    inherited: float
    """What the error of the earlier windows has become within it."""
    handed_on: float
    """The error of the window before."""


def estimate_of(sequence: Sequence[Attempt]) -> Estimate:
    parts = [attempt.estimate for attempt in sequence if attempt.estimate]
    return Estimate.joined(parts, [attempt.piece.duration for attempt in sequence])


def cautious_error(sequence: Sequence[Attempt]) -> float:
    """Return the estimated relative error of the whole sequence, with a margin for any doubt."""
    estimate = estimate_of(sequence)
    return math.inf if estimate.rel_l2 is None else estimate.rel_l2 * _margin(estimate.doubt)


def rank(sequence: Sequence[Attempt]) -> tuple[bool, float, float]:
    """Return a key that sorts the better solution first.

    Of two that may both be wholly wrong, the plain estimate decides where it means anything. A
    polish with moments can be good although its network leaves the equation unmet.
    """
    estimate, plain = estimate_of(sequence), math.inf
    doubt = estimate.doubt
    if estimate.rel_l2 is not None and (doubt is None or doubt.is_mild or doubt is Doubt.UNMET):
        plain = estimate.rel_l2
    return bool(sequence[-1].divergence), min(cautious_error(sequence), 1.0), plain


def errors_of_last(sequence: Sequence[Attempt]) -> WindowErrors:
    *earlier, last = [attempt.estimate for attempt in sequence if attempt.estimate]
    size, margin = float(estimate_of(sequence).size.sum()), _margin(last.doubt)
    if not size or math.isinf(margin):
        return WindowErrors(math.inf, 0.0, 0.0)
    handed_on = earlier[-1].total.sum() if earlier else 0.0
    return WindowErrors(
        margin * math.sqrt(last.own.sum() / size),
        math.sqrt(last.inherited.sum() / size),
        math.sqrt(handed_on / size),
    )


def _margin(doubt: Doubt | None) -> float:
    if doubt is None:
        return 1.0
    return _MARGIN_IF_DOUBTED if doubt.is_mild else math.inf
