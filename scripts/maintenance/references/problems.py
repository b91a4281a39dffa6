"""The weak form of each family, under the family's name.

Only the shape and the parameters come from the family. Its equation and conditions are stated
anew, so that the tests can hold the two statements against each other. Each function returns the
(n, outputs) values at the points.
"""

import math
from typing import Any

import ngsolve as ng
import numpy as np
from ngsolve import ds, grad, x, y

from maintenance.references.meshes import Resolution, graded_mesh, locate
from maintenance.references.solvers import cells, evolve, flow, solve, with_boundary_values

_HEAT_SHIFTS = (5.0, 200.0, 1e4, 5e5)
"""As multiples of 1 / diffusion, they span the rates of decay that the test points' times see."""


def gear(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    mesh = graded_mesh(pde.domain, resolution, 0.3, depth=0.7)
    function, u, v = _scalar(mesh, resolution, wall=0)
    return _at(points, solve(function, grad(u) * grad(v) * cells, (1 + pde.tilt * x) * v * cells))


def heat_sink(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    end = pde.contact * pde.length

    def name(x: float, y: float) -> str:
        return "plate" if y == 0 and x < end else "top" if y == 1 else "wall"

    mesh = graded_mesh(pde.domain, resolution, 0.25, name, jumps=[end])
    function, u, v = _scalar(mesh, resolution, plate=0)
    form = grad(u) * grad(v) * cells + pde.biot * u * v * ds("top")
    return _at(points, solve(function, form, v * cells))


def split_ring(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    def name(x: float, y: float) -> str:
        return "hole" if _ring_wall(x, y) == "hole" else "high" if y > pde.level else "low"

    jumps = [complex(side * math.sqrt(1 - pde.level**2), pde.level) for side in (-1, 1)]
    mesh = graded_mesh(pde.domain, resolution, 0.2, name, jumps=jumps)
    function, u, v = _scalar(mesh, resolution, high=1, low=0)
    return _at(points, solve(function, grad(u) * grad(v) * cells))


def dumbbell(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    mesh = graded_mesh(pde.domain, resolution, 0.15, layers=["wall"], depth=0.7)
    function, u, v = _scalar(mesh, resolution, wall=0)
    form = (pde.skin**2 * grad(u) * grad(v) + u * v) * cells
    return _at(points, solve(function, form, v * cells))


def inlay(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    def name(x: float, y: float) -> str:
        return {0: "left", 1: "right"}.get(x, "wall")  # type: ignore[call-overload]

    mesh = graded_mesh(pde.domain, resolution, 0.15, name, inlay=pde.regions["inlay"], depth=0.8)
    function, u, v = _scalar(mesh, resolution, left=0, right=1)
    conductivity = mesh.MaterialCF({"inlay": pde.contrast}, default=1)
    return _at(points, solve(function, conductivity * grad(u) * grad(v) * cells))


def crosswind(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    mesh = graded_mesh(pde.domain, resolution, 0.1, layers=["wall"], depth=0.5)
    function, u, v = _scalar(mesh, resolution, wall=0)
    wind = ng.CF((1 + pde.shear * (y - 0.5), pde.lift * x))
    form = (pde.epsilon * grad(u) * grad(v) + wind * grad(u) * v) * cells
    return _at(points, solve(function, form, v * cells))


def hot_pipe(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    def name(x: float, y: float) -> str:
        return "inlet" if x == -1 else "outlet" if x == 3 else "wall" if abs(y) == 1 else "pipe"

    mesh = graded_mesh(pde.domain, resolution, 0.18, name, layers=["pipe", "outlet"], depth=0.3)
    function, u, v = _scalar(mesh, resolution, inlet=0, pipe=1)
    return _at(points, solve(function, (pde.epsilon * grad(u) * grad(v) + grad(u)[0] * v) * cells))


def quench(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    mesh = graded_mesh(pde.domain.space, resolution, 0.3, _ring_wall, layers=["rim"], depth=0.3)
    return _cooling(pde, ng.H1(mesh, order=resolution.order, dirichlet="rim"), resolution, points)


def hot_end(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    def name(x: float, y: float) -> str:
        return "end" if x == 0 else "wall"

    mesh = graded_mesh(pde.domain.space, resolution, 0.2, name, layers=["end"], depth=0.6)
    space = ng.H1(mesh, order=resolution.order, dirichlet="end")
    return 1 - _cooling(pde, space, resolution, points)


def bent_duct(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    def name(x: float, y: float) -> str:
        return "inlet" if x == 0 else "outlet" if y == 1 else "wall"

    mesh, k = graded_mesh(pde.domain, resolution, 0.12, name, depth=0.8), pde.wavenumber
    space = ng.H1(mesh, order=resolution.order, complex=True)
    u, v = space.TnT()
    form = (grad(u) * grad(v) - k**2 * u * v) * cells - 1j * k * u * v * ds("inlet|outlet")
    wave = _at(points, solve(ng.GridFunction(space), form, -2j * k * v * ds("inlet")))
    return np.hstack([wave.real, wave.imag])


def drum(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    def response(eigenvalue: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Solve a″ + own² a = sin³ ωt = (3 sin ωt − sin 3ωt) / 4 from rest."""
        own = pde.speed * np.sqrt(eigenvalue)
        first, third = (
            (np.sin(forced * t) - forced / own * np.sin(own * t)) / (own**2 - forced**2)
            for forced in (pde.frequency, 3 * pde.frequency)
        )
        return np.asarray((3 * first - third) / 4)

    mesh = graded_mesh(pde.domain.space, resolution, 0.2, depth=0)
    space = ng.H1(mesh, order=resolution.order, dirichlet="wall")
    patch = 50 * ng.exp(-((x - 0.45) ** 2 + (y - 0.1) ** 2) / pde.width**2)
    return evolve(space, resolution, patch, response, (1000.0,), points)


def balcony(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    """By the method of Hellan, Herrmann and Johnson, which solves for the moments too."""

    def name(x: float, y: float) -> str:
        return "supported" if y == 1 else "clamped"

    mesh = graded_mesh(pde.domain, resolution, 0.2, name, depth=0.25)
    moments = ng.HDivDiv(mesh, order=resolution.order - 1, dirichlet="supported")
    space = moments * ng.H1(mesh, order=resolution.order, dirichlet="clamped|supported")
    (moment, u), (test_moment, v) = space.TnT()
    n = ng.specialcf.normal(2)

    def bending(m: Any, w: Any) -> Any:
        inside = ng.InnerProduct(m, w.Operator("hesse")) * ng.dx
        return inside - (m * n * n) * (grad(w) * n) * ng.dx(element_boundary=True)

    form = bending(moment, v) + bending(test_moment, u)
    form -= ng.InnerProduct(moment, test_moment) * ng.dx
    load = 100 + 500 * ng.exp(-((x - pde.patch_x) ** 2 + (y - 0.6) ** 2) / pde.width**2)
    solution = solve(ng.GridFunction(space), form, load * v * ng.dx(bonus_intorder=12))
    return _at(points, solution.components[1])


def lug(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    def name(x: float, y: float) -> str:
        return "root" if x == 0 else "end" if math.isclose(x, pde.length) else "wall"

    mesh, nu = graded_mesh(pde.domain, resolution, 0.2, name, depth=0.8), pde.poisson_ratio
    space = ng.VectorH1(mesh, order=resolution.order, dirichlet="root")
    u, v = space.TnT()
    strain = ng.Sym(grad(u))
    stress = ((1 - nu) * strain + nu * ng.Trace(strain) * ng.Id(2)) / (1 - nu**2)
    form, load = ng.InnerProduct(stress, grad(v)) * cells, ng.CF((1, -pde.sag)) * v * ds("end")
    return _at(points, solve(ng.GridFunction(space), form, load))


def step_flow(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    def name(x: float, y: float) -> str:
        return "inlet" if x == 0 else "outlet" if x == 2.5 else "wall"

    mesh = graded_mesh(pde.domain, resolution, 0.25, name)
    across = (2 * y - 1 - pde.height) / (1 - pde.height)
    walls = {"inlet": (1 - across**2, 0), "wall": (0, 0)}
    return flow(mesh, resolution.order, walls, 0, None)(locate(mesh, points))


def bearing(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    mesh = graded_mesh(pde.domain, resolution, 0.3, _ring_wall, depth=0)
    walls = {"rim": (0, 0), "hole": (-y / pde.radius, (x - pde.offset) / pde.radius)}
    return flow(mesh, resolution.order, walls, pde.reynolds, (-1, 0))(locate(mesh, points))


def trough(pde: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    def name(x: float, y: float) -> str:
        return "lid" if y == pde.depth else "wall"

    mesh = graded_mesh(pde.domain, resolution, 0.12, name)
    walls = {"lid": (1, 0), "wall": (0, 0)}
    return flow(mesh, resolution.order, walls, pde.reynolds, (0, 0))(locate(mesh, points))


def _scalar(mesh: Any, resolution: Resolution, **walls: float) -> tuple[Any, Any, Any]:
    """Return a function with these values on the walls, and the trial and the test function."""
    space = ng.H1(mesh, order=resolution.order, dirichlet="|".join(walls))
    return with_boundary_values(space, walls), space.TrialFunction(), space.TestFunction()


def _cooling(pde: Any, space: Any, resolution: Resolution, points: np.ndarray) -> np.ndarray:
    """Solve the heat equation from u = 1."""

    def decay(eigenvalue: np.ndarray, t: np.ndarray) -> np.ndarray:
        return np.exp(-pde.diffusion * eigenvalue * t)

    shifts = tuple(shift / pde.diffusion for shift in _HEAT_SHIFTS)
    return evolve(space, resolution, ng.CF(1), decay, shifts, points)


def _ring_wall(x: float, y: float) -> str:
    return "rim" if math.isclose(math.hypot(x, y), 1) else "hole"


def _at(points: np.ndarray, function: Any) -> np.ndarray:
    return np.asarray(function(locate(function.space.mesh, points)))
