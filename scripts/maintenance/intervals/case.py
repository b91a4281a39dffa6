"""A problem whose observations are drawn anew, and its fit by SciPy around a classical solver."""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from rang_bench import PDE, Initial, Observed


@dataclass(frozen=True)
class Case(PDE):
    """Each unknown starts at half or twice its true value, by the toss of a coin."""

    draw: int = 0

    truth: ClassVar[dict[str, float]]
    hidden: ClassVar[dict[str, float]] = {}
    """Initial values that the problem does not state, and that the classical fit must find too."""
    noise: ClassVar[dict[str, float]]
    """The standard deviation of the noise of each observed output."""
    states_noise: ClassVar[bool] = False
    points: ClassVar[np.ndarray]

    @classmethod
    def simulate(cls, numbers: dict[str, float]) -> np.ndarray:
        """Return the observed outputs at the points, by a classical solver."""
        raise NotImplementedError

    def exact_conditions(self) -> list[Any]:
        return []

    def unknowns(self) -> dict[str, float]:
        factors = np.random.default_rng([1, self.draw]).choice([0.5, 2.0], len(self.truth))
        return {k: v * f for (k, v), f in zip(self.truth.items(), factors.tolist(), strict=True)}

    @functools.cached_property
    def readings(self) -> np.ndarray:
        rng = np.random.default_rng([2, self.draw, len(self.points)])
        return rng.normal(self.simulate(self.truth | self.hidden), list(self.noise.values()))

    def conditions(self) -> list[Any]:
        sigma = list(self.noise.values()) if self.states_noise else None
        observed = Observed(self.points, self.readings, output=tuple(self.noise), sigma=sigma)
        return [*self.exact_conditions(), observed]

    def classical(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the unknowns and their standard deviations. The fit starts from the truth."""
        start, readings = self.truth | self.hidden, self.readings

        def misfits(x: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
            return ((self.simulate(dict(zip(start, x, strict=True))) - readings) / sigmas).ravel()

        x, sigmas = np.array(list(start.values())), np.array(list(self.noise.values()))
        for _ in range(1 if self.states_noise or len(sigmas) == 1 else 3):
            fit = least_squares(misfits, x, x_scale=np.abs(x), diff_step=1e-6, args=(sigmas,))
            x, covariance = fit.x, np.linalg.inv(fit.jac.T @ fit.jac)
            if not self.states_noise:
                leverages = ((fit.jac @ covariance) * fit.jac).sum(axis=1).reshape(readings.shape)
                squares = np.square(fit.fun).reshape(readings.shape).sum(axis=0)
                factors = np.sqrt(squares / (1 - leverages).sum(axis=0))
                sigmas, covariance = sigmas * factors, covariance * np.mean(factors**2)
        return x[: len(self.truth)], np.sqrt(covariance.diagonal())[: len(self.truth)]


class Dynamics(Case):
    """A system of first order in time, whose rates serve both the network and SciPy."""

    initial: ClassVar[dict[str, float]] = {}

    @staticmethod
    def rates(state: Any, numbers: dict[str, Any]) -> Any:
        raise NotImplementedError

    def residual(self, u: Any) -> Any:
        rates = self.rates([v.value for v in u], {name: u.unknown(name) for name in self.truth})
        return [v.d("t") - rate for v, rate in zip(u, rates, strict=True)]

    def exact_conditions(self) -> list[Any]:
        return [Initial(value, output=name) for name, value in self.initial.items()]

    @classmethod
    def simulate(cls, numbers: dict[str, float]) -> np.ndarray:
        start = [(cls.initial | numbers)[name] for name in cls.outputs]
        span, times = cls().domain.bounds[0], cls.points[:, 0]
        states = solve_ivp(
            lambda t, state: cls.rates(state, numbers),
            span,
            start,
            "DOP853",
            times,
            rtol=1e-10,
            atol=1e-12,
        ).y
        return states[[cls.outputs.index(name) for name in cls.noise]].T
