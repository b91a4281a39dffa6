"""L-BFGS, alone or after Adam.

`torch.optim.LBFGS` discards curvature below a fixed 1e-10 and does not say when its line search
fails, so at a PINN's small losses it stalls unseen. Here each test is relative, and stalls show.
Its vectors stay on the CPU: on a GPU, each of a step's hundred dot products would be a wait.
"""

import logging
import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import torch
from torch import Tensor

from rang_bench.derivatives import Parameters
from rang_bench.optimizers.adam import Adam, AdamStepper
from rang_bench.optimizers.base import Loss, Optimizer, Stage, Stepper, Succession
from rang_bench.registry import register
from rang_bench.schema import setting

_TRIALS = 25
_log = logging.getLogger("rang_bench")


@register("lbfgs")
@dataclass(frozen=True)
class LBFGS(Optimizer):
    """A step is one direction and its Wolfe line search, whose first trial has length lr."""

    history: int = setting(50, at_least=1, at_most=1000)
    _: KW_ONLY
    lr: float = setting(1.0, above=0, at_most=1e30)

    def start(self, parameters: Parameters, steps: int) -> Stepper:
        return _LbfgsStepper(self, parameters, steps)


@register("adam_lbfgs")
@dataclass(frozen=True)
class AdamThenLBFGS(Adam):
    """Adam, with its whole schedule, for a fraction of the steps; L-BFGS for the rest."""

    adam_fraction: float = setting(0.5, at_least=0, at_most=1)
    history: int = setting(50, at_least=1, at_most=1000)
    interval: int | None = setting(None, at_least=1, at_most=100_000_000, added=True)
    """L-BFGS steps between resamplings, whatever the sampler's own interval. null: as for Adam."""

    def stages(self, steps: int) -> list[Stage]:
        if self.interval is None:
            return super().stages(steps)
        switch = self._adam_steps(steps)
        return [Stage(range(switch)), Stage(range(switch, steps), self.interval)]

    def start(self, parameters: Parameters, steps: int) -> Stepper:
        switch = self._adam_steps(steps)
        lbfgs = LBFGS(history=self.history).start(parameters, steps - switch)
        return Succession(AdamStepper(self, parameters, switch), lbfgs, switch)

    def _adam_steps(self, steps: int) -> int:
        return round(self.adam_fraction * steps)


class _LbfgsStepper(Stepper):
    def __init__(self, settings: LBFGS, parameters: Parameters, steps: int) -> None:
        self._settings, self._parameters, self._steps = settings, parameters, steps
        self._lost_steps = 0
        self.nodes_changed()

    def nodes_changed(self) -> None:
        self._pairs: list[tuple[Tensor, Tensor, float]] = []  # (Δθ, Δg, Δθ·Δg)
        self._here: tuple[float, Tensor] | None = None  # the loss and its gradient
        self._stalled = False

    def step(self, index: int, loss: Loss) -> float:
        value, gradient = self._here = self._here or self._evaluate(loss)
        if not (math.isfinite(value) and gradient.isfinite().all()):
            return math.nan
        length = self._settings.lr * self._settings.decay(index, self._steps)
        while not self._stalled and not self._search(loss, value, gradient, length):
            self._stalled, self._pairs = not self._pairs, []  # try straight downhill, then give up
        if self._stalled and not self._lost_steps:
            _log.warning("L-BFGS can lower the loss no further than %.3g on these nodes.", value)
        self._lost_steps += self._stalled
        return value

    def _evaluate(self, loss: Loss) -> tuple[float, Tensor]:
        return loss(), _on_cpu(self._parameters.gradient)

    def _direction(self, gradient: Tensor) -> Tensor:
        """The two-loop recursion."""
        if not self._pairs:
            return -gradient / max(1.0, gradient.norm().item())
        direction, weights = -gradient, []
        for s, y, sy in reversed(self._pairs):
            weights.append(s.dot(direction).item() / sy)
            direction.sub_(y, alpha=weights[-1])
        _, y, sy = self._pairs[-1]
        direction *= sy / y.dot(y)
        for s, y, sy in self._pairs:
            direction.add_(s, alpha=weights.pop() - y.dot(direction).item() / sy)
        return direction

    def _search(self, loss: Loss, value: float, gradient: Tensor, length: float) -> bool:
        """Move to a lower loss, by doubling and bisection until the Wolfe conditions hold."""
        values = self._parameters.values
        origin, direction = _on_cpu(values), self._direction(gradient)
        slope, short, long, found = gradient.dot(direction).item(), 0.0, math.inf, None
        for _ in range(_TRIALS if slope < 0 else 0):
            values.copy_(origin + length * direction)
            trial = self._evaluate(loss)
            if trial[0] < value + 1e-4 * length * slope:
                short, found = length, trial
                if trial[1].dot(direction) >= 0.9 * slope:
                    break
            else:
                long = length
            length = 2 * length if long == math.inf else (short + long) / 2
        values.copy_(origin + short * direction if found else origin)
        if found is None:
            return False
        self._here = found
        s, y = _on_cpu(values) - origin, found[1] - gradient
        if (sy := s.dot(y).item()) > 1e-10 * s.norm() * y.norm():
            self._pairs = [*self._pairs, (s, y, sy)][-self._settings.history :]
        return True

    def notes(self) -> list[str]:
        if not self._lost_steps:
            return []
        remedy = "; dtype=float64 may go further" * (self._parameters.values.element_size() == 4)
        return [f"L-BFGS stalled for {self._lost_steps} of its {self._steps} steps{remedy}."]

    def state(self) -> dict[str, Any]:
        return {
            "pairs": self._pairs,
            "here": self._here,
            "stalled": self._stalled,
            "lost_steps": self._lost_steps,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._pairs = [(s, y, sy) for s, y, sy in state["pairs"]]
        self._here = state["here"] and tuple(state["here"])
        self._stalled, self._lost_steps = state["stalled"], state["lost_steps"]


def _on_cpu(vector: Tensor) -> Tensor:
    return vector.to("cpu", torch.float64, copy=True)
