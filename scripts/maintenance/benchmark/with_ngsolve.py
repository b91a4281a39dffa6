"""Six of our problems, solved by NGSolve's finite elements of high order."""

import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from netgen import occ
from ngsolve import dx, grad, x, y, z

from maintenance.references import problems as families
from maintenance.references.meshes import Resolution
from rang_bench.references import Samples

VERSION = ng.__version__
_MESHING = {"curvaturesafety": 1.5, "optsteps3d": 1}
"""Coarser and quicker than Netgen's defaults, which suits elements of high order."""
_NEWTON_CHANGE = 1e-2
"""Newton's method leaves about the square of its last change, and the next mesh goes on from it."""
_MOST_NEWTON_STEPS = 20


@dataclass(frozen=True)
class Problem:
    """−Δu = source + factor · u^power, and the mesh size and the order to start from."""

    shape: Any
    dimension: int
    boundary_values: Any
    size: float
    order: int
    order_step: int = 0
    """Each step raises the order by this much."""
    marked: float = 0.1
    """An element is refined if its squared indicator is above this share of the largest.

    With 1 the mesh stays, and no time goes to the estimator.
    """
    source: Any = 0
    factor: float = 0
    power: int = 1


class Step(NamedTuple):
    seconds: float
    """Of processor time, for the mesh and for all the steps so far."""
    error: float
    order: int
    outside: int
    """Test points that the curved mesh does not cover, and that the error leaves out."""


def poisson() -> Problem:
    def laplacian(center: float) -> Any:
        exponent = 50 * ((x - center) ** 2 + (y - center) ** 2)
        return 200 * (exponent - 1) * ng.exp(-exponent)

    source = laplacian(-0.3) - laplacian(0.3)
    return Problem(_square(-1, -1, 2), 2, 0, size=0.4, order=10, source=source, marked=0.01)


def poisson_lshape() -> Problem:
    values = (x * x + y * y) ** (1 / 3) * ng.cos(2 / 3 * ng.atan2(x + y, y - x))
    return Problem(_square(-1, -1, 2) - _square(0, -1, 1), 2, values, size=1, order=8)


def chirp() -> Problem:
    phase = 12 * x * x + 8 * x * y + 10 * y
    slope = (24 * x + 8 * y) ** 2 + (8 * x + 10) ** 2
    source = (slope - 30) * ng.sin(phase) - 24 * ng.cos(phase)
    return Problem(
        _square(0, 0, 1),
        2,
        ng.sin(phase),
        size=0.2,
        order=8,
        order_step=2,
        source=source,
        factor=30,
    )


def drilled_ball() -> Problem:
    shape = occ.Sphere((0, 0, 0), 1) - occ.Cylinder((0.3, 0, -2), occ.Z, r=0.3, h=4)
    values = ng.sqrt(3 / (1 + 9 * ((x - 0.3) ** 2 + y * y + (z - 0.2) ** 2)))
    return Problem(shape, 3, values, size=0.5, order=4, order_step=1, marked=1, factor=3, power=5)


def steps(problem: Problem, test: Samples) -> Iterator[Step]:
    """Solve, estimate, mark and refine, without end. The clock stands while the error is taken."""
    ng.SetNumThreads(1)
    ng.ngsglobals.msg_level = 0
    seconds, start = 0.0, time.process_time()
    geometry = occ.OCCGeometry(problem.shape, dim=problem.dimension)
    mesh, u = ng.Mesh(geometry.GenerateMesh(maxh=problem.size, **_MESHING)), ng.CF(0)
    for order in itertools.count(problem.order, problem.order_step):
        if problem.dimension == 3:  # the others have straight sides
            mesh.Curve(order)
        u = _solve(problem, ng.H1(mesh, order=order, dirichlet=".*"), u)
        seconds += time.process_time() - start
        error, outside = _error(u, test)
        yield Step(seconds, error, order, outside)
        start = time.process_time()
        if problem.marked < 1:
            _refine(u, order, problem.marked)


def steps_on_family(pde: Any) -> Iterator[Step]:
    """Solve as the family's reference was, on a coarser mesh, with ever more order and grading."""
    ng.SetNumThreads(1)
    test, seconds = pde.own_reference(), 0.0
    scored = np.isfinite(test.values)
    for order in itertools.count(2):
        start, resolution = time.process_time(), Resolution(order, 2 * order - 2, size=2, vectors=0)
        values = getattr(families, pde.name)(pde, resolution, test.points)
        seconds += time.process_time() - start
        error = np.linalg.norm((values - test.values)[scored]) / np.linalg.norm(test.values[scored])
        yield Step(seconds, float(error), order, outside=0)


def _square(left: float, bottom: float, side: float) -> Any:
    return occ.MoveTo(left, bottom).Rectangle(side, side).Face()


def _solve(problem: Problem, space: Any, guess: Any) -> Any:
    if problem.power == 1:
        return _solve_linear(problem, space, problem.factor, problem.source)
    for _ in range(_MOST_NEWTON_STEPS):
        slope = problem.factor * problem.power * guess ** (problem.power - 1)
        source = problem.source + problem.factor * (1 - problem.power) * guess**problem.power
        u = _solve_linear(problem, space, slope, source)
        change, size = ng.Integrate(ng.CF(((u - guess) ** 2, u * u)), space.mesh)
        if change < _NEWTON_CHANGE**2 * size:
            return u
        guess = u
    raise ArithmeticError("Newton's method has not converged.")


def _solve_linear(problem: Problem, space: Any, slope: Any, source: Any) -> Any:
    """−Δu − slope · u = source. The unknowns inside each element are eliminated first."""
    trial, test = space.TnT()
    form = grad(trial) * grad(test) - ng.CF(slope).Compile() * trial * test
    matrix = ng.BilinearForm(form * dx, symmetric=True, condense=True).Assemble()
    load = ng.LinearForm(space)
    load += ng.CF(source).Compile() * test * dx(bonus_intorder=2)
    right, u = load.Assemble().vec, ng.GridFunction(space)
    u.Set(problem.boundary_values, ng.BND)
    right.data += matrix.harmonic_extension_trans * right
    inverse = matrix.mat.Inverse(space.FreeDofs(coupling=True), inverse="sparsecholesky")
    u.vec.data += inverse * (right - matrix.mat * u.vec).Evaluate()
    u.vec.data += matrix.harmonic_extension * u.vec
    u.vec.data += matrix.inner_solve * right
    return u


def _refine(u: Any, order: int, marked: float) -> None:
    """By Zienkiewicz and Zhu's estimator: how far the gradient is from a flux without jumps."""
    mesh = u.space.mesh
    flux = ng.GridFunction(ng.HDiv(mesh, order=order - 1))
    flux.Set(grad(u))
    gap = grad(u) - flux
    squares = ng.Integrate(gap * gap, mesh, order=2 * order, element_wise=True).NumPy()
    mesh.SetRefinementFlags((squares > marked * squares.max()).tolist())
    mesh.Refine()


def _error(u: Any, test: Samples) -> tuple[float, int]:
    located = u.space.mesh(*np.ascontiguousarray(test.points.T))
    inside = located["nr"] >= 0
    true = test.values[inside]
    error = np.linalg.norm(u(located[inside]) - true) / np.linalg.norm(true)
    return float(error), int((~inside).sum())
