"""Problems with a few unknowns. Only `Front` has played a part in the choices of the method."""

from typing import Any

import numpy as np
import torch
from scipy.integrate import solve_bvp, solve_ivp
from scipy.interpolate import RectBivariateSpline

from maintenance.intervals.case import Case, Dynamics
from rang_bench import Box, Dirichlet, Initial, Neumann, register


def _evenly(first: float, last: float, count: int) -> np.ndarray:
    return np.linspace(first, last, count)[:, None]


@register("coverage_predators")
class Predators(Dynamics):
    """Lotka and Volterra's two species, from unknown initial values and with unknown noises."""

    domain, outputs = Box(t=(0, 20)), ("prey", "predators")
    truth = {"birth": 0.55, "predation": 0.028, "death": 0.8, "growth": 0.024}
    hidden = {"prey": 33.0, "predators": 6.0}
    noise, points = {"prey": 3.0, "predators": 1.5}, _evenly(0, 20, 41)

    @staticmethod
    def rates(state: Any, numbers: dict[str, Any]) -> Any:
        (x, y), (birth, predation, death, growth) = state, (numbers[k] for k in Predators.truth)
        return [x * (birth - predation * y), y * (growth * x - death)]


@register("coverage_drug")
class Drug(Dynamics):
    """A dose is absorbed from the gut, which is not observed, and there are just 12 samples."""

    domain, outputs = Box(t=(0, 24)), ("gut", "blood")
    truth, initial = {"absorption": 1.2, "elimination": 0.15}, {"gut": 10.0, "blood": 0.0}
    noise, states_noise = {"blood": 0.3}, True
    points = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 18, 24])[:, None]

    @staticmethod
    def rates(state: Any, numbers: dict[str, Any]) -> Any:
        absorbed = numbers["absorption"] * state[0]
        return [-absorbed, absorbed - numbers["elimination"] * state[1]]


@register("coverage_enzyme")
class Enzyme(Dynamics):
    """Michaelis and Menten's progress curve, whose two unknowns are strongly correlated."""

    domain, outputs = Box(t=(0, 900)), ("substrate",)
    truth, hidden = {"rate": 4e-6, "affinity": 5e-4}, {"substrate": 2e-3}
    noise, points = {"substrate": 1.5e-5}, _evenly(10, 900, 60)

    @staticmethod
    def rates(state: Any, numbers: dict[str, Any]) -> Any:
        return [-numbers["rate"] * state[0] / (numbers["affinity"] + state[0])]


@register("coverage_pendulum")
class Pendulum(Case):
    """A damped pendulum at large angles, as an equation of second order, over five periods."""

    domain = Box(t=(0, 12))
    truth, hidden = {"gravity": 9.81, "damping": 0.25}, {"angle": 2.4, "speed": 0.5}
    noise, points = {"u": 0.1}, np.sort(np.random.default_rng(0).uniform(0, 12, (100, 1)), axis=0)

    def residual(self, u: Any) -> Any:
        pull = u.unknown("gravity") * torch.sin(u.value)
        return u.d("tt") + u.unknown("damping") * u.d("t") + pull

    @classmethod
    def simulate(cls, numbers: dict[str, float]) -> np.ndarray:
        def rates(t: float, state: np.ndarray) -> list[float]:
            return [
                state[1],
                -numbers["damping"] * state[1] - numbers["gravity"] * np.sin(state[0]),
            ]

        start, times = [numbers["angle"], numbers["speed"]], cls.points[:, 0]
        return np.asarray(
            solve_ivp(rates, (0, 12), start, "DOP853", times, rtol=1e-10, atol=1e-12).y[:1].T
        )


@register("coverage_fin")
class Fin(Case):
    """A fin that loses heat by convection and radiation, with its base at a known temperature."""

    domain = Box(x=(0, 1))
    truth = {"convection": 3.0, "radiation": 6.0}
    noise, states_noise, points = {"u": 0.003}, True, _evenly(0.04, 1, 25)

    def residual(self, u: Any) -> Any:
        return u.d("xx") - u.unknown("convection") * u.value - u.unknown("radiation") * u.value**4

    def exact_conditions(self) -> list[Any]:
        return [Dirichlet(1, where=lambda x: x == 0), Neumann(0, where=lambda x: x == 1)]

    @classmethod
    def simulate(cls, numbers: dict[str, float]) -> np.ndarray:
        def slopes(x: np.ndarray, u: np.ndarray) -> list[np.ndarray]:
            return [u[1], numbers["convection"] * u[0] + numbers["radiation"] * u[0] ** 4]

        x = np.linspace(0, 1, 200)
        found = solve_bvp(
            slopes, lambda a, b: [a[0] - 1, b[1]], x, np.array([1 - x / 2, 0 * x]), tol=1e-6
        )
        return np.asarray(found.sol(cls.points[:, 0])[:1].T)


@register("coverage_front")
class Front(Case):
    """Fisher's equation, a PDE, against finite differences on 200 cells."""

    domain = Box(x=(0, 1), t=(0, 1))
    truth = {"diffusion": 0.03, "growth": 4.0}
    noise, points = {"u": 0.03}, np.random.default_rng(0).random((150, 2))

    def residual(self, u: Any) -> Any:
        growth = u.unknown("growth") * u.value * (1 - u.value)
        return u.d("t") - u.unknown("diffusion") * u.d("xx") - growth

    def exact_conditions(self) -> list[Any]:
        return [Initial(lambda x, t: 0.4 * torch.cos(torch.pi * x / 2) ** 10), Neumann(0)]

    @classmethod
    def simulate(cls, numbers: dict[str, float]) -> np.ndarray:
        x, t = np.linspace(0, 1, 201), np.linspace(0, 1, 41)

        def rates(time: float, u: np.ndarray) -> np.ndarray:
            curvature = np.diff(np.r_[u[1], u, u[-2]], 2) / x[1] ** 2
            return np.asarray(numbers["diffusion"] * curvature + numbers["growth"] * u * (1 - u))

        start, band = 0.4 * np.cos(np.pi * x / 2) ** 10, {"lband": 1, "uband": 1}
        u = solve_ivp(rates, (0, 1), start, "LSODA", t, rtol=1e-11, atol=1e-13, **band).y
        return np.asarray(RectBivariateSpline(x, t, u).ev(*cls.points.T)[:, None])


@register("coverage_river")
class River(Case):
    """A pulse of dye enters a river, and drifts, spreads and decays. Four stations sample it."""

    domain = Box(x=(0, 1), t=(0, 1))
    truth = {"speed": 1.2, "diffusion": 0.05, "decay": 0.8}
    noise, states_noise = {"u": 0.02}, True
    points = np.array([(x, t) for x in (0.2, 0.4, 0.6, 0.8) for t in np.linspace(0.05, 1, 20)])

    def residual(self, u: Any) -> Any:
        losses = u.unknown("speed") * u.d("x") + u.unknown("decay") * u.value
        return u.d("t") + losses - u.unknown("diffusion") * u.d("xx")

    def exact_conditions(self) -> list[Any]:
        inflow = Dirichlet(lambda x, t: torch.sin(torch.pi * t) ** 4, where=lambda x, t: x == 0)
        return [Initial(0), inflow, Neumann(0, where=lambda x, t: x == 1)]

    @classmethod
    def simulate(cls, numbers: dict[str, float]) -> np.ndarray:
        cells, times = 400, cls.points[:20, 1]

        def rates(t: float, u: np.ndarray) -> np.ndarray:
            whole = np.r_[np.sin(np.pi * t) ** 4, u, u[-2]]
            slope, curvature = (whole[2:] - whole[:-2]) * cells / 2, np.diff(whole, 2) * cells**2
            losses = numbers["speed"] * slope + numbers["decay"] * u
            return np.asarray(numbers["diffusion"] * curvature - losses)

        options = {"rtol": 1e-11, "atol": 1e-13, "lband": 1, "uband": 1}
        u = solve_ivp(rates, (0, 1), np.zeros(cells), "LSODA", times, **options).y
        return np.asarray(u[cells // 5 - 1 : -1 : cells // 5].reshape(-1, 1))


CASES: dict[str, type[Case]] = {
    case.__name__.lower(): case for case in (Predators, Drug, Enzyme, Pendulum, Fin, Front, River)
}
