"""Galerkin's method for steady problems, for flows, and for linear problems in time."""

from collections.abc import Callable
from typing import Any

import ngsolve as ng
import numpy as np
import scipy.linalg
import scipy.sparse
from ngsolve import dx, grad

from maintenance.references.meshes import Resolution, locate

EXTRA_ORDER = 4
"""Of the quadrature, for curved elements and coefficients that vary."""
cells = dx(bonus_intorder=EXTRA_ORDER)
_NEWTON_STEPS = 25
_NEWTON_CHANGE = 1e-5
"""Newton's method leaves about the square of its last change."""


def with_boundary_values(space: Any, values: dict[str, Any]) -> Any:
    """Return a function that has these values on the named walls, and is zero elsewhere."""
    function = ng.GridFunction(space)
    if values:
        function.Set(space.mesh.BoundaryCF(values), ng.BND)
    return function


def solve(function: Any, bilinear: Any, load: Any = None, free: Any = None) -> Any:
    """Solve a linear problem in place, keeping the function's boundary values."""
    space = function.space
    form = ng.BilinearForm(bilinear, condense=True, store_inner=True).Assemble()
    residual = function.vec.CreateVector()
    residual[:] = 0
    if load is not None:
        residual.data = ng.LinearForm(load).Assemble().vec
    # The unknowns inside the elements are eliminated, and are found afterwards from the rest.
    inner = (form.inner_solve * residual).Evaluate()
    residual.data += form.harmonic_extension_trans * residual
    residual.data -= form.mat * function.vec
    inverse = form.mat.Inverse(free or space.FreeDofs(True), inverse="umfpack")
    function.vec.data += inverse * residual
    function.vec.FV().NumPy()[~np.array(space.FreeDofs(True)) & np.array(space.FreeDofs())] = 0
    function.vec.data += form.harmonic_extension * function.vec
    function.vec.data += inner
    return function


def flow(
    mesh: Any, order: int, walls: dict[str, Any], reynolds: float, pin: tuple[float, float] | None
) -> Any:
    """Return (u, v, p) by Taylor-Hood elements. With a Reynolds number of 0 it is Stokes flow.

    A wall that is not named is a free outflow. Without one, the pressure is zero at `pin`.
    """
    space = ng.VectorH1(mesh, order=order, dirichlet="|".join(walls)) * ng.H1(mesh, order=order - 1)
    (u, p), (v, q) = space.TnT()
    state, before = ng.GridFunction(space), ng.GridFunction(space.components[0])
    velocity, pressure = state.components
    velocity.Set(mesh.BoundaryCF({name: ng.CF(value) for name, value in walls.items()}), ng.BND)
    free = ng.BitArray(space.FreeDofs(True))
    if pin:
        nearest = np.linalg.norm(mesh.ngmesh.Coordinates() - pin, axis=1).argmin()
        free.Clear(space.Range(1).start + int(nearest))
    viscosity = 1 / reynolds if reynolds else 1
    stokes = (viscosity * ng.InnerProduct(grad(u), grad(v)) - ng.div(u) * q - ng.div(v) * p) * dx
    solve(state, stokes, free=free)
    for _ in range(_NEWTON_STEPS if reynolds else 0):
        before.vec.data = velocity.vec
        carried = (grad(u) * before + grad(before) * u) * v * cells
        solve(state, stokes + carried, (grad(before) * before) * v * cells, free)
        if ng.Integrate(ng.Norm(velocity - before) ** 2, mesh, order=order) < _NEWTON_CHANGE**2:
            break
    else:
        if reynolds:
            raise RuntimeError("Newton's method did not converge.")
    return ng.CF((velocity, pressure - (pressure(mesh(*pin)) if pin else 0)))


def evolve(
    space: Any,
    resolution: Resolution,
    profile: Any,
    response: Callable[[np.ndarray, np.ndarray], np.ndarray],
    shifts: tuple[float, ...],
    points: np.ndarray,
) -> np.ndarray:
    """Return response(−Δ, t) applied to a profile, at the (x, y, t) points, as a column.

    The Laplacian is projected on a rational Krylov space with the given shifts. There its modes
    are known, so no steps in time are needed.
    """
    u, v = space.TnT()
    free = np.array(space.FreeDofs())
    forms = [(grad(u) * grad(v) + shift * u * v) * cells for shift in shifts]
    matrices = [ng.BilinearForm(form).Assemble().mat for form in forms]
    inverses = [matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky") for matrix in matrices]
    mass = _sparse(ng.BilinearForm(u * v * cells).Assemble().mat)
    load = ng.LinearForm(profile * v * dx(bonus_intorder=3 * EXTRA_ORDER)).Assemble()
    function, given = ng.GridFunction(space), load.vec.CreateVector()
    basis, right_side = np.zeros((resolution.vectors, space.ndof)), load.vec.FV().NumPy()
    for k in range(resolution.vectors):
        given.FV().NumPy()[:] = right_side
        function.vec.data = inverses[k % len(shifts)] * given
        vector = function.vec.FV().NumPy() * free
        for _ in range(2):  # once does not leave it orthogonal to rounding
            vector -= (basis[:k] @ (mass @ vector)) @ basis[:k]
        basis[k] = vector / np.sqrt(vector @ (mass @ vector))
        right_side = mass @ basis[k]
    shifted, modes = scipy.linalg.eigh(basis @ (_sparse(matrices[0]) @ basis.T))
    located, values = locate(space.mesh, points), np.zeros(len(points))
    for eigenvalue, mode in zip(shifted - shifts[0], modes.T @ basis, strict=True):
        function.vec.FV().NumPy()[:] = mode
        share = mode @ load.vec.FV().NumPy()
        values += share * response(eigenvalue, points[:, 2]) * function(located)[:, 0]
    return values[:, None]


def _sparse(matrix: Any) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array(tuple(np.array(part) for part in matrix.CSR()))
