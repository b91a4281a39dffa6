"""The estimated error of one window of a solution, or of all its windows together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rang_bench.training.error.doubt import Doubt
from rang_bench.training.singular.singularity import Singularity

_BY_GRAVITY = [*Doubt, None]


@dataclass(frozen=True)
class Estimate:
    """Each array holds a mean square over the domain for each output."""

    size: np.ndarray
    """The true solution, as far as the correction shows it."""
    own: np.ndarray
    """The error that this window has made itself."""
    inherited: np.ndarray
    """The error that earlier windows have handed on."""
    total: np.ndarray
    """The sum of the two errors, which may partly cancel."""
    unknowns: dict[str, float] = field(default_factory=dict)
    """The error of each unknown, in its own units."""
    doubt: Doubt | None = None
    cause: str = ""
    """What the doubt's message cannot know, such as the text of an exception."""
    noisy: bool = False
    """Whether the observations have noise, which then sets the error."""
    evaluations: int = 0
    """The number of points at which the estimate took the equation's residual."""
    singularities: tuple[Singularity, ...] = ()
    """Those that the window has shown, and has not resolved."""

    @classmethod
    def failed(cls, outputs: int, doubt: Doubt, cause: str = "") -> "Estimate":
        zero, unknown = np.zeros(outputs), np.full(outputs, math.inf)
        return cls(zero, unknown, zero, unknown, doubt=doubt, cause=cause)

    @classmethod
    def joined(cls, parts: Sequence["Estimate"], lengths: Sequence[float]) -> "Estimate":
        """Combine the estimates of windows of these lengths. The gravest doubt holds for all."""
        gravest = min(parts, key=lambda part: _BY_GRAVITY.index(part.doubt))
        squares = [(part.size, part.own, part.inherited, part.total) for part in parts]
        size, own, inherited, total = np.average(squares, axis=0, weights=lengths)
        return cls(
            size,
            own,
            inherited,
            total,
            parts[0].unknowns,
            gravest.doubt,
            gravest.cause,
            noisy=any(part.noisy for part in parts),
            evaluations=sum(part.evaluations for part in parts),
        )

    def doubted(self, doubt: Doubt, cause: str = "") -> "Estimate":
        """Return the estimate with this doubt, unless it has a graver one."""
        is_graver = _BY_GRAVITY.index(doubt) < _BY_GRAVITY.index(self.doubt)
        return replace(self, doubt=doubt, cause=cause) if is_graver else self

    @property
    def rel_l2(self) -> float | None:
        """The error of all the outputs together. None if it is unknown, or if u is zero."""
        return _relative(self.total.sum(), self.size.sum())

    def by_output(self, outputs: Sequence[str]) -> dict[str, float | None]:
        """Return the relative L2 error of each output."""
        return {name: _relative(self.total[k], self.size[k]) for k, name in enumerate(outputs)}

    def fields(self, outputs: Sequence[str]) -> dict[str, Any]:
        """Return the fields of a stored result that describe its estimate."""
        return {
            "estimated_rel_l2": self.rel_l2,
            "output_estimated_rel_l2": self.by_output(outputs),
            "estimated_coefficient_errors": self.unknowns,
            "estimate_trusted": self.doubt is None and self.rel_l2 is not None,
            "estimate_doubt": self.doubt.name.lower() if self.doubt else None,
        }

    def notes(self) -> list[str]:
        return [self.doubt.note(self.cause)] if self.doubt else []


def _relative(error: float, size: float) -> float | None:
    ratio = float(error) / float(size) if size else math.inf
    return math.sqrt(ratio) if math.isfinite(ratio) else None
