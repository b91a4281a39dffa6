"""A piece's estimated error, and its polish if that is wanted and confirmed."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from rang_bench.derivatives.corrected import Corrected, changes_at
from rang_bench.pdes.aliasing import scattered
from rang_bench.pdes.conditions import Condition
from rang_bench.settings import Settings
from rang_bench.training.error.estimate import (
    MILD_DOUBTS,
    NOT_UNIQUE,
    TOO_FAR,
    UNSTABLE,
    Inherited,
    find_correction,
)
from rang_bench.training.isolation import isolated
from rang_bench.training.measures.diagnosis import open_freedom, unmet_equation
from rang_bench.training.pieces import Piece, error_squares, in_double
from rang_bench.training.problem import build_model

NOT_MADE = "it could not be computed"
DOUBTED = "The error estimate cannot be trusted: "
MOST_COLUMNS = 4096
"""Gauss-Newton has used every weight, so its network needs them all in the correction too."""
_SOME_COLUMNS = 1500
_MOST_WEIGHTS = 2_000_000
_NORM_POINTS = 16_384
_CONFIRMED_GAIN = 0.9


@dataclass(frozen=True)
class Assessment:
    """Mean squares are over the piece's own domain, with one for each output."""

    size: np.ndarray
    """The mean squares of the true solution, as far as the correction shows it."""
    own: np.ndarray
    """Those of the error that the piece has made itself."""
    inherited: np.ndarray
    """Those of the error that earlier windows have handed on."""
    total: np.ndarray
    unknowns: dict[str, float] = field(default_factory=dict)
    """The error of each, in its own units."""
    doubt: str = ""
    noisy: bool = False
    evaluations: int = 0

    @classmethod
    def failed(cls, outputs: int, reason: str) -> "Assessment":
        unknown = np.full(outputs, math.inf)
        return cls(np.zeros(outputs), unknown, np.zeros(outputs), unknown, doubt=reason)


def assess(
    run: Settings,
    stated: Sequence[Condition],
    piece: Piece,
    earlier: Piece | None,
    polish: bool,
) -> tuple[Piece, Assessment]:
    """`earlier` is the window before, already assessed. The piece gets its steps."""
    try:
        with isolated(0), np.errstate(all="ignore"):
            return _assess(run, stated, piece, earlier, polish)
    except FloatingPointError:
        return piece, Assessment.failed(len(run.pde.outputs), TOO_FAR)
    except Exception as error:  # a user's code meets new points here, and the run must be kept
        return piece, Assessment.failed(len(run.pde.outputs), f"{NOT_MADE} ({error})")


def _assess(
    run: Settings, stated: Sequence[Condition], piece: Piece, earlier: Piece | None, polish: bool
) -> tuple[Piece, Assessment]:
    if sum(array.size for array in piece.weights.values()) > _MOST_WEIGHTS:
        raise ValueError(f"the network has more than {_MOST_WEIGHTS:,} weights")
    settings = in_double(piece.settings(run, stated, earlier.solution(run) if earlier else None))
    engine, domain, before = (
        piece.engine(settings, "auto", conditions=True),
        settings.pde.domain,
        None,
    )
    if earlier:
        if earlier.error_steps is None:
            raise ValueError("an earlier window has no estimate")
        before = Inherited(
            earlier.engine(in_double(earlier.settings(run)), "auto"), earlier.error_steps
        )
    unmet, free = unmet_equation(settings.pde, engine), open_freedom(settings.pde, engine)
    columns = MOST_COLUMNS if run.optimizer.uses_jacobian else _SOME_COLUMNS
    found = find_correction(engine, domain, columns, bool(unmet), before)
    doubt = NOT_UNIQUE if free else found.doubt
    polished = polish and found.gain < _CONFIRMED_GAIN and doubt not in (NOT_UNIQUE, UNSTABLE)
    own = np.column_stack([found.step * (not polished), found.spread])
    points = scattered(domain, _NORM_POINTS)
    changes = changes_at(engine, points, np.column_stack([found.step, own, found.inherited]))
    own_changes, inherited_changes = np.split(changes[..., 1:], 2, axis=-1)
    steps = own + found.inherited
    squares = [
        np.square(engine.predict(points) + changes[..., 0]),
        *map(error_squares, (own_changes, inherited_changes, own_changes + inherited_changes)),
    ]
    if not np.isfinite(squares).all():
        raise FloatingPointError("the correction is not finite")
    moved = [Corrected(engine, step).unknowns() for step in steps.T]
    unknowns = {
        name: math.sqrt(error_squares(np.array([after[name] - value for after in moved])))
        for name, value in engine.unknowns().items()
    }
    size, made, handed_on, total = np.mean(squares, axis=1)
    return (
        dataclasses.replace(piece, correction=found.step if polished else None, error_steps=steps),
        Assessment(size, made, handed_on, total, unknowns, doubt, found.noisy, found.evaluations),
    )


def assess_in_turn(run: Settings, pieces: Sequence[Piece]) -> tuple[list[Piece], "Estimate"]:
    """The pieces of a finished run, which stay as they are but for their `error_steps`."""
    stated, done, assessments = stated_conditions(run), list[Piece](), []
    for piece in pieces:
        # The same points give the same polish, so a polished piece is assessed as it was made.
        polish = piece.correction is not None
        again, assessment = assess(run, stated, piece, done[-1] if done else None, polish)
        done.append(dataclasses.replace(piece, error_steps=again.error_steps))
        assessments.append(assessment)
    return done, Estimate.of(run.pde.outputs, done, assessments)


def stated_conditions(run: Settings) -> Sequence[Condition]:
    """Those of the run's first fit, even if the PDE draws its data from torch's generator."""
    with isolated(run.seed):
        generator, conditions = torch.get_rng_state(), run.pde.conditions()
        if generator.equal(torch.get_rng_state()):
            return conditions
    with isolated(run.seed):
        build_model(run)
        return run.pde.conditions()


@dataclass(frozen=True)
class Estimate:
    """Of a whole solution. A relative error is None if it could not be made, or if u is zero."""

    rel_l2: float | None
    output_rel_l2: dict[str, float | None]
    unknowns: dict[str, float]
    doubt: str

    @classmethod
    def of(
        cls, outputs: Sequence[str], pieces: Sequence[Piece], parts: Sequence[Assessment]
    ) -> "Estimate":
        lengths = np.array([np.ptp(piece.span or (0, 1)) for piece in pieces])
        size, error = lengths @ [a.size for a in parts], lengths @ [a.total for a in parts]
        by_output = {name: _relative(error[k], size[k]) for k, name in enumerate(outputs)}
        doubt = max((part.doubt for part in parts), key=lambda d: (bool(d), d not in MILD_DOUBTS))
        return cls(_relative(error.sum(), size.sum()), by_output, parts[0].unknowns, doubt)

    def fields(self) -> dict[str, Any]:
        """As a Summary has them."""
        return {
            "estimated_rel_l2": self.rel_l2,
            "output_estimated_rel_l2": self.output_rel_l2,
            "estimated_coefficient_errors": self.unknowns,
            "estimate_trusted": not self.doubt and self.rel_l2 is not None,
        }

    def notes(self) -> list[str]:
        return [f"{DOUBTED}{self.doubt}."] if self.doubt else []


def _relative(error: float, size: float) -> float | None:
    ratio = float(error) / float(size) if size else math.inf
    return math.sqrt(ratio) if math.isfinite(ratio) else None
