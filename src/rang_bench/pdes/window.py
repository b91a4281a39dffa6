"""A PDE over one window of its time, which starts from the solution of the window before."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives import Field, Objective, Residual, Solution, Term
from rang_bench.derivatives.probe import REFUSALS
from rang_bench.geometry import Box, Domain
from rang_bench.geometry.boundaries.coverage import boundary_part
from rang_bench.geometry.names import TIME
from rang_bench.pdes.base import PDE, probe_of
from rang_bench.pdes.conditions import Condition, Final, Initial, Observed
from rang_bench.pdes.conditions.kinds import Absent
from rang_bench.pdes.conditions.placement import Placement
from rang_bench.pdes.conditions.statement import equation_of, placements
from rang_bench.pdes.conditions.where import Checked, Where

Span = tuple[float, float]
_SEARCH_POINTS = 100


class Window(PDE):
    """`stated` are the conditions of the whole problem. With no `span`, it is that problem."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(
        self,
        whole: PDE,
        stated: Sequence[Condition],
        span: Span | None,
        before: Solution | None = None,
    ) -> None:
        later = span is not None and span[0] > whole.domain.bounds[-1, 0]
        covers = tuple(kind for kind in whole.built_in_covers if not (later and kind == "initial"))
        self.whole, self._stated, self._before = whole, stated, before
        # The user's own methods go on seeing the whole domain.
        vars(self).update(
            domain=whole.domain if span is None else _during(whole.domain, span),
            regions=getattr(whole, "regions", None),
            outputs=whole.outputs,
            built_in=whole.built_in,
            built_in_covers=covers,
            unknowns=whole.unknowns,
        )

    @property
    def label(self) -> str:
        return self.whole.label

    def residual(self, u: Field) -> Residual:
        return self.whole.residual(u)

    def conditions(self) -> Sequence[Condition]:
        return self._conditions

    @functools.cached_property
    def _conditions(self) -> Sequence[Condition]:
        if self.domain == self.whole.domain:
            return self._stated
        own = [self._within(condition) or Absent() for condition in self._stated]
        if self._before is None:
            return own
        state = _State(self._before)
        return own + [
            HandedOver(functools.partial(state, along, k), derivative=along, output=self.outputs[k])
            for k, orders in enumerate(orders_in_time(self.whole, self._stated))
            for along in (TIME * order for order in range(orders))
        ]

    def _within(self, condition: Condition) -> Condition | None:
        """What is left of it in this window."""
        start, stop = self.domain.bounds[-1]
        if isinstance(condition, Observed):
            times = np.asarray(condition.points, dtype=float)[:, -1].clip(
                *self.whole.domain.bounds[-1]
            )
            rows = (start <= times) & (times <= stop)
            points, values = (np.asarray(a)[rows] for a in (condition.points, condition.values))
            return (
                dataclasses.replace(condition, points=points, values=values) if rows.any() else None
            )
        if condition.kind == "initial":
            return condition if self._before is None else None
        if not callable(function := getattr(condition, "where", None)):
            return condition
        # What holds only at a cut between two windows is left to the one in which it goes on.
        margins = 1e-6 * (stop - start) * (self.domain.bounds[-1] != self.whole.domain.bounds[-1])
        inner = _during(self.domain, (start + margins[0], stop - margins[1]))
        where = Where(function, inner, self.label)
        picks = len(boundary_part(inner, _SEARCH_POINTS, where)[0]) or len(where.pins(2))
        checked: Any = {"where": Checked(function)}
        return dataclasses.replace(condition, **checked) if picks else None


@dataclass(frozen=True, eq=False)
class HandedOver(Initial):
    """What a window takes over from the one before. The user wrote no such condition."""

    def term(self, at: Placement) -> Term:
        problem = at.label.rpartition(": ")[0]
        subject = f"{self.output}_{self.derivative}" if self.derivative else self.output
        label = f"{problem}: the values of {subject} from the window before"
        return super().term(dataclasses.replace(at, label=label))


class _State:
    """The solution of the window before. The outputs ask in turn, so the last answer is kept."""

    def __init__(self, solution: Solution) -> None:
        self._solution, self._points = solution, np.empty(0)
        self._derivatives: dict[str, np.ndarray] = {}

    def __call__(self, along: str, output: int, *coordinates: Tensor) -> np.ndarray:
        points = torch.stack(coordinates, dim=1).numpy()
        if not np.array_equal(points, self._points):
            self._points, self._derivatives = points, {}
        if along not in self._derivatives:
            self._derivatives[along] = self._solution.derivative(points, along)
        return self._derivatives[along][:, output]


def orders_in_time(pde: PDE, stated: Sequence[Condition] = ()) -> list[int]:
    """Return each output's highest derivative in t, in the equation or on a boundary."""
    orders, time = [0] * len(pde.outputs), len(pde.domain.bounds) - 1
    terms = [equation_of(pde, torch.as_tensor)]
    few = (_SEARCH_POINTS, _SEARCH_POINTS, torch.as_tensor)
    for condition, at in placements(Window(pde, stated, None), *few):
        if condition.kind == "boundary":
            terms.append(condition.term(at))
    for term in terms:
        for output, index in probe_of(pde, term).partials:
            orders[output] = max(orders[output], index.count(time))
    return orders


def obstacle_to_marching(pde: PDE, stated: Sequence[Condition], objective: Objective) -> str:
    """Why the problem cannot be solved one window after another. Empty if it can."""
    if TIME not in pde.domain.coordinates:
        return "it has no time t"
    if pde.unknowns():
        return "its unknowns would be shared between the windows"
    if any(isinstance(condition, Final) for condition in stated):
        return "a Final condition ties the last window to the earlier ones"
    given = {
        (output, condition.derivative)
        for condition in stated
        if isinstance(condition, Initial)
        for output in np.atleast_1d(pde.outputs if condition.output is None else condition.output)
    }
    if any(
        term.is_tied_to_its_points() for term in objective.conditions if term.kind == "boundary"
    ):
        return (
            "the values of a boundary condition are an array, which only fits the whole time "
            "interval"
        )
    try:
        needed = sum(orders_in_time(pde, stated))
    except REFUSALS:
        return "its order in time cannot be found, as its residual fails for u = 1 and for u = 0.5"
    if not needed:
        return "its equation has no derivative in t"
    if len(given) < needed:
        return f"its order in time needs {needed} Initial values, and it has {len(given)}"
    return ""


def _during(domain: Domain, span: Span) -> Domain:
    return Box(t=span) if len(domain.bounds) == 1 else domain._without_time().over_time(*span)
