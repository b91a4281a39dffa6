"""Levenberg-Marquardt with geodesic acceleration (Transtrum and Sethna 2012), after SOAP."""

import math
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch

from rang_bench.derivatives import Parameters
from rang_bench.errors import SettingsError
from rang_bench.optimizers.base import Loss, Stage, Stepper, Succession
from rang_bench.optimizers.normal_equations import NormalEquations
from rang_bench.optimizers.soap import SOAP
from rang_bench.registry import register
from rang_bench.schema import setting

MAX_WEIGHTS = 10_000
_LENGTHS = (1.0, 0.5, 0.25, 0.125)
_PROBE = 0.1
_RETRIES = 8
_DAMPING_TO_GO_ON = 1e-10
"""A trained network starts with this damping, or half its further steps would go on lowering it."""
_NEXT_DAMPING = {1.0: 1 / 3, 0.5: 1.0}
"""By the step's length. After a shorter one it doubles."""
_CAUTION = 1e-3
"""The least damping, for each step of the run and each unit of misfit to observations. It bounds
how far the steps go in all towards fitting noise, and vanishes for exact data."""
_SETTLING = 0.1
"""The share of the steps, at the end, that average over their nodes."""


@register("gauss_newton")
class GaussNewton(SOAP):
    """SOAP, with its whole schedule, for a fraction of the steps; then Levenberg-Marquardt.

    A step aims at the residual r + ηJv that the linear model promises for v = −(JᵀJ + λI)⁻¹Jᵀr, and
    follows the curved path that leads there.
    """

    uses_jacobian: ClassVar[bool] = True

    soap_fraction: float = setting(0.9, at_least=0, at_most=1)
    interval: int = setting(1, at_least=1, at_most=100_000_000)
    """Levenberg-Marquardt steps between resamplings, in place of `train.interval`."""
    corrections: int = setting(10, at_least=0, at_most=100)
    """The most corrections to a step, after its geodesic acceleration."""
    first_damping: float = setting(1e-7, above=0, at_most=1, added=True)
    """The damping of the first Levenberg-Marquardt step, as a share of the trace of JᵀJ."""

    def stages(self, steps: int) -> list[Stage]:
        switch = round(self.soap_fraction * steps)
        return [Stage(range(switch)), Stage(range(switch, steps), self.interval, cost=70)]

    def going_on(self, steps: int) -> tuple["GaussNewton", int]:
        damping = min(self.first_damping, _DAMPING_TO_GO_ON)
        further = replace(self, soap_fraction=0, first_damping=damping)
        return further, max(len(self.stages(steps)[-1].steps), 1)

    def check_size(self, weights: int) -> None:
        if weights > MAX_WEIGHTS:
            gigabytes = NormalEquations.memory(weights) / 1e9
            raise SettingsError(
                f"optimizer={self.name} takes at most {MAX_WEIGHTS:,} weights. This network has "
                f"{weights:,}, for which it would need {gigabytes:,.1f} GB. Lower network.width or "
                "network.depth (16 and 6 give about 1,400 weights), or choose optimizer=soap."
            )

    def start(self, parameters: Parameters, steps: int) -> Stepper:
        first, second = (len(stage.steps) for stage in self.stages(steps))
        finish = _LevenbergMarquardt(self, parameters, second)
        return Succession(super().start(parameters, first), finish, first)


class _Trial(NamedTuple):
    loss: float
    move: np.ndarray
    length: float


class _LevenbergMarquardt(Stepper):
    def __init__(self, settings: GaussNewton, parameters: Parameters, steps: int) -> None:
        self._settings, self._steps = settings, steps
        self._system = NormalEquations(parameters.values)
        self._damping: float | None = None
        self._lost_steps = 0

    def step(self, index: int, loss: Loss) -> float:
        system = self._system
        if not system.linearize(loss):
            return math.nan
        damping = self._damping or self._settings.first_damping * system.trace
        damping = max(damping, _CAUTION * self._steps * loss.of_observations())
        # A whole step fits the latest nodes alone. Steps of ½, ⅓, ¼, … fit the mean of several.
        longest = 1 / max(1, index + 2 - round((1 - _SETTLING) * self._steps))
        for _ in range(_RETRIES):
            best = self._search(damping, longest) if system.factorize(damping) else None
            if best and best.loss < system.loss:
                system.move(best.move)
                self._damping = damping * (_NEXT_DAMPING.get(best.length, 2) if longest == 1 else 1)
                break
            damping *= 4
        else:
            system.move(0.0)
            self._damping, self._lost_steps = min(damping, system.trace), self._lost_steps + 1
        return system.loss

    def _search(self, damping: float, longest: float) -> _Trial:
        """Shorter and shorter steps, until one gains half of what it promises."""
        system = self._system
        g = system.gradient
        velocity = -system.solve(g)
        # Jᵀr″ by a finite difference along v, where JᵀJv = −g − λv.
        change = system.pull_back(system.rows_at(_PROBE * velocity)) - g
        acceleration = -system.solve(2 / _PROBE * (change / _PROBE + g + damping * velocity))
        best = _Trial(system.loss, velocity, 0.0)
        slope, damped = g @ velocity, damping * (velocity @ velocity)
        for length in (longest * share for share in _LENGTHS):
            promised = length * (length - 2) * slope + length**2 * damped
            start = length * velocity + length**2 / 2 * acceleration
            trial = self._correct(start, length, damping, system.loss - 0.95 * promised)
            best = trial if trial.loss < best.loss else best
            if best.loss < system.loss - promised / 2:
                break
        return best

    def _correct(self, move: np.ndarray, length: float, damping: float, enough: float) -> _Trial:
        """Solves Jᵀr(θ + d) + λd = (1 − η)Jᵀr(θ) for d, which holds at d = ηv if r is linear.

        The acceleration is this iteration's first round. The later ones cost a residual each, since
        they reuse the factor, and allow a far longer step.
        """
        system = self._system
        moves: list[np.ndarray] = []
        corrections: list[np.ndarray] = []
        best, misses = _Trial(math.inf, move, length), 0
        while True:
            rows = system.rows_at(move)
            with np.errstate(over="ignore"):
                value = float(rows @ rows)
            best, misses = (
                (_Trial(value, move, length), 0) if value < best.loss else (best, misses + 1)
            )
            lost = misses == 2 or not value < 1e8 * system.loss
            if lost or value < enough or len(moves) == self._settings.corrections:
                return best
            excess = system.pull_back(rows) + damping * move - (1 - length) * system.gradient
            moves.append(move)
            corrections.append(-system.solve(excess))
            move = _extrapolate(np.array(moves), np.array(corrections))

    def notes(self) -> list[str]:
        if not self._lost_steps:
            return []
        remedy = "; dtype=float64 may go further" * (self._system.dtype == torch.float32)
        return [f"Gauss-Newton stalled for {self._lost_steps} of its {self._steps} steps{remedy}."]

    def state(self) -> dict[str, Any]:
        return {"damping": self._damping, "lost_steps": self._lost_steps}

    def restore(self, state: dict[str, Any]) -> None:
        self._damping, self._lost_steps = state["damping"], state["lost_steps"]


def _extrapolate(points: np.ndarray, corrections: np.ndarray) -> np.ndarray:
    """Anderson's method: of the affine mixes of the iterates, that with the least correction."""
    mix = np.linalg.lstsq((corrections[:-1] - corrections[-1]).T, -corrections[-1], rcond=None)[0]
    corrected = points + corrections
    return corrected[-1] + mix @ (corrected[:-1] - corrected[-1])
