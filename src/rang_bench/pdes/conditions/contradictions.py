"""Two conditions that ask different values of the same thing. Training would meet them halfway."""

import contextlib
import functools
import itertools
from typing import Any

import numpy as np

from rang_bench.errors import ComponentError
from rang_bench.pdes.conditions import Condition, Dirichlet, Final, Initial, Neumann
from rang_bench.pdes.conditions.placement import Placement

_IN_TIME = (
    'For a time derivative, give derivative="t". For a condition on one output, name it with '
    "output=."
)
_IN_SPACE = (
    "A later condition does not replace an earlier one: restrict each one with where= or output=."
)
_ADVICE = {Initial: _IN_TIME, Final: _IN_TIME, Dirichlet: _IN_SPACE, Neumann: _IN_SPACE}


def check_agreement(label: str, conditions: list[tuple[Condition, Placement]]) -> None:
    """Sharing a corner is no contradiction, and nor is outweighing another on purpose."""
    placed = enumerate(conditions, start=1)
    demands = [(k, _Demand(c, at)) for k, (c, at) in placed if type(c) in _ADVICE and c.weight]
    for (i, first), (j, second) in itertools.permutations(demands, 2):
        if first.subject == second.subject and _differ(first, second):
            kind = type(first.condition)
            raise ComponentError(
                f"{label}: conditions {min(i, j)} and {max(i, j)} ({kind.__name__}) prescribe "
                f"different values at the same points. {_ADVICE[kind]}"
            )


class _Demand:
    def __init__(self, condition: Any, at: Placement) -> None:
        self.condition, self._at = condition, at
        self.subject = (
            type(condition),
            sorted(getattr(condition, "derivative", "")),
            condition.weight,
        )

    @functools.cached_property
    def points(self) -> np.ndarray:
        return np.asarray(self.condition.term(self._at).sites[0])

    def among(self, points: np.ndarray) -> np.ndarray:
        """Those that it applies at."""
        where = self._at.where(getattr(self.condition, "where", None))
        return points if where is None else points[where.holds(points)]

    def targets(self, points: np.ndarray) -> dict[int, np.ndarray]:
        outputs = self.condition.chosen_outputs(self._at)
        values = self._at.values(self.condition.value, points, len(outputs))
        return dict(zip(outputs, values.detach().numpy().T, strict=True))

    def size(self, output: int) -> float:
        return float(np.abs(self.targets(self.points)[output]).max())


def _differ(first: _Demand, second: _Demand) -> bool:
    """Whether at most of the first's points the second asks for something else."""
    with contextlib.suppress(ComponentError):  # an array of values fits the run's points alone
        shared, most = second.among(first.points), len(first.points) / 2
        if len(shared) <= most:
            return False
        ours, theirs = first.targets(shared), second.targets(shared)
        for output in ours.keys() & theirs.keys():
            # sin(πx) is 1e-16 at x = 1, and agrees with zero.
            slack = 1e-3 * max(first.size(output), second.size(output)) + 1e-12
            if (np.abs(ours[output] - theirs[output]) > slack).sum() > most:
                return True
    return False
