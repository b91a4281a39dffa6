"""The same solids by NGSolve."""

from typing import Any

import ngsolve as ng
from netgen import occ

from maintenance.solids.problems import COOLING, LAME, SHEAR, Elastic

_ORDER = 4


def displacement(pde: Elastic) -> Any:
    mesh = _mesh(_shape(pde), pde.axis, ends=("end", "root"))
    space = ng.VectorH1(mesh, order=_ORDER, dirichlet="root")
    u, v = space.TnT()
    strains = ng.InnerProduct(ng.Sym(ng.grad(u)), ng.Sym(ng.grad(v)))
    form = (2 * SHEAR * strains + LAME * ng.div(u) * ng.div(v)) * ng.dx
    load = ng.CF(pde.end_load) * v * ng.ds("end") + ng.CF(pde.weight) * v * ng.dx
    return _solved(ng.GridFunction(space), form, ng.LinearForm(load).Assemble().vec)


def temperature(pde: Any) -> tuple[Any, float]:
    """Return the bracket's temperature and the heat that enters it, which is also its energy."""
    shape = _shape(pde)
    shape.faces.Max(occ.Y).name = "cold"
    mesh = _mesh(shape, 0, ends=("wall", "hot"))
    function = ng.GridFunction(ng.H1(mesh, order=_ORDER + 2, dirichlet="hot|cold"))
    function.Set(mesh.BoundaryCF({"hot": 1}, default=0), ng.BND)

    def energy(u: Any, v: Any) -> Any:
        return ng.grad(u) * ng.grad(v) * ng.dx + COOLING * u * v * ng.ds("wall")

    _solved(function, energy(*function.space.TnT()), 0 * function.vec)
    return function, float(ng.Integrate(energy(function, function), mesh))


def _shape(pde: Any) -> Any:
    if pde.name == "rod":
        return occ.Cylinder((0, 0, 0), occ.Z, r=0.5, h=4)
    box = occ.Box((0, 0, 0), tuple(pde.domain.bounds[:, 1]))
    if pde.name == "drilled_bar":
        return box - occ.Cylinder((1, 0.5, -1), occ.Z, r=0.25, h=2)
    return box - occ.Box((0.4, 0.4, -1), (3, 3, 1)) if pde.name in ("angle", "bracket") else box


def _mesh(shape: Any, axis: int, ends: tuple[str, str]) -> Any:
    """Name the faces at both ends of the axis, and refine the edges of the second."""
    direction = (occ.X, occ.Y, occ.Z)[axis]
    for face in shape.faces:
        face.name = face.name or "wall"
    shape.faces.Min(direction).name, shape.faces.Max(direction).name = ends
    shape.faces.Max(direction).edges.maxh = 0.08
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=0.3, grading=0.7))
    mesh.Curve(_ORDER)
    return mesh


def _solved(function: Any, form: Any, load: Any) -> Any:
    """Solve in place, keeping the function's boundary values."""
    matrix = ng.BilinearForm(form, symmetric=True).Assemble().mat
    inverse = matrix.Inverse(function.space.FreeDofs(), inverse="sparsecholesky")
    function.vec.data += inverse * (load - matrix * function.vec).Evaluate()
    return function
