"""Solves clamped and heated solids with protocol=auto, and compares them with finite elements.

python scripts/maintenance/solids_check.py [NAME …]   # ten minutes; it needs the bench extra
"""

import sys
from collections.abc import Callable
from typing import Any, ClassVar

import ngsolve as ng
import numpy as np
from netgen import occ
from torch import Tensor

from rang_bench import (
    PDE,
    BoundaryCondition,
    Box,
    Dirichlet,
    Disk,
    Field,
    load_model,
    register,
    run,
)
from rang_bench.pdes.aliasing import scattered

LAME, SHEAR = 0.3 / (1.3 * 0.4), 1 / 2.6
"""Young's modulus is 1, and Poisson's ratio 0.3."""
COOLING = 0.2
ORDER = 4
_ANGLE = (Box(x=(0, 2), y=(0, 0.4)) | Box(x=(0, 0.4), y=(0, 1.5))).extrude(0, 0.8)


def _angle() -> Any:
    return occ.Box((0, 0, 0), (2, 1.5, 0.8)) - occ.Box((0.4, 0.4, -1), (3, 3, 1))


def _traction(load: tuple[float, ...]) -> Callable[[Field], list[Tensor]]:
    def mismatch(displacement: Field) -> list[Tensor]:
        parts = dict(zip("xyz", displacement, strict=True))
        swelling = LAME * sum(u.d(a) for a, u in parts.items())
        return [
            swelling * u.normal(a)
            + SHEAR * sum((u.d(b) + v.d(a)) * u.normal(b) for b, v in parts.items())
            - force
            for (a, u), force in zip(parts.items(), load, strict=True)
        ]

    return mismatch


class Elastic(PDE):
    """It is clamped at the high end of one axis, and has a load on its low end and on its body."""

    outputs = ("u", "v", "w")
    axis: ClassVar[int] = 0
    end_load: ClassVar[tuple[float, ...]] = (0, 0, -1e-3)
    weight: ClassVar[tuple[float, ...]] = (0, 0, 0)
    shape: ClassVar[Any]

    def residual(self, displacement: Field) -> list[Tensor]:
        parts = dict(zip("xyz", displacement, strict=True))
        return [
            SHEAR * u.linear(xx=1, yy=1, zz=1)
            + (LAME + SHEAR) * sum(v.d(a + b) for b, v in parts.items())
            + force
            for (a, u), force in zip(parts.items(), self.weight, strict=True)
        ]

    def conditions(self) -> list[Any]:
        k, (low, high) = self.axis, self.domain.bounds[self.axis].tolist()
        return [
            Dirichlet(0, where=lambda *x: x[k] == high),
            BoundaryCondition(_traction(self.end_load), where=lambda *x: x[k] == low),
            BoundaryCondition(_traction((0, 0, 0)), where=lambda *x: (x[k] > low) & (x[k] < high)),
        ]

    def by_elements(self) -> Any:
        mesh = _mesh(self.shape, self.axis, ends=("end", "root"))
        space = ng.VectorH1(mesh, order=ORDER, dirichlet="root")
        u, v = space.TnT()
        strains = ng.InnerProduct(ng.Sym(ng.grad(u)), ng.Sym(ng.grad(v)))
        form = (2 * SHEAR * strains + LAME * ng.div(u) * ng.div(v)) * ng.dx
        load = ng.CF(self.end_load) * v * ng.ds("end") + ng.CF(self.weight) * v * ng.dx
        return _solved(space, form, load)


@register("cube")
class Cube(Elastic):
    domain, shape = Box(x=(0, 1), y=(0, 1), z=(0, 1)), occ.Box((0, 0, 0), (1, 1, 1))


@register("beam")
class Beam(Elastic):
    domain, shape = Box(x=(0, 10), y=(0, 1), z=(0, 1)), occ.Box((0, 0, 0), (10, 1, 1))


@register("slab")
class Slab(Elastic):
    domain, shape = Box(x=(0, 3), y=(0, 2), z=(0, 0.5)), occ.Box((0, 0, 0), (3, 2, 0.5))
    end_load, weight = (0, 0, 0), (0, 0, -0.01)


@register("rod")
class Rod(Elastic):
    domain, shape = Disk((0, 0), 0.5).extrude(0, 4), occ.Cylinder((0, 0, 0), occ.Z, r=0.5, h=4)
    axis, end_load = 2, (0.01, 0, -0.02)


@register("angle")
class Angle(Elastic):
    domain, shape = _ANGLE, _angle()
    axis, end_load, weight = 1, (0, 0, 0), (0, -0.01, 0.005)


@register("drilled_bar")
class DrilledBar(Elastic):
    domain = (Box(x=(0, 3), y=(0, 1)) - Disk((1, 0.5), 0.25)).extrude(0, 0.6)
    shape = occ.Box((0, 0, 0), (3, 1, 0.6)) - occ.Cylinder((1, 0.5, -1), occ.Z, r=0.25, h=2)
    end_load = (-1e-2, 1e-3, -1e-3)


@register("bracket")
class Bracket(PDE):
    """Heat enters an L-shaped bracket at x = 2, and leaves it at y = 1.5 and into the air."""

    domain = _ANGLE

    def residual(self, u: Field) -> Tensor:
        return u.linear(xx=1, yy=1, zz=1)

    def conditions(self) -> list[Any]:
        def cooled(u: Field) -> Tensor:
            return sum((u.d(a) * u.normal(a) for a in "xyz"), COOLING * u.value)

        return [
            Dirichlet(1, where=lambda x, y, z: x == 2),
            Dirichlet(0, where=lambda x, y, z: y == 1.5),
            BoundaryCondition(cooled, where=lambda x, y, z: (x < 2) & (y < 1.5)),
        ]

    def by_elements(self) -> Any:
        shape = _angle()
        shape.faces.Max(occ.Y).name = "cold"
        space = ng.H1(_mesh(shape, 0, ends=("wall", "hot")), order=ORDER + 2, dirichlet="hot|cold")
        u, v = space.TnT()
        form = ng.grad(u) * ng.grad(v) * ng.dx + COOLING * u * v * ng.ds("wall")
        return _solved(space, form, ng.CF(0) * v * ng.dx, hot=1)


def _mesh(shape: Any, axis: int, ends: tuple[str, str]) -> Any:
    """Name the faces at both ends of the axis, and refine the edges of the second."""
    direction = (occ.X, occ.Y, occ.Z)[axis]
    for face in shape.faces:
        face.name = face.name or "wall"
    shape.faces.Min(direction).name, shape.faces.Max(direction).name = ends
    shape.faces.Max(direction).edges.maxh = 0.08
    return ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=0.3, grading=0.7)).Curve(ORDER)


def _solved(space: Any, form: Any, load: Any, **walls: float) -> Any:
    function, matrix = ng.GridFunction(space), ng.BilinearForm(form, symmetric=True).Assemble().mat
    if walls:
        function.Set(space.mesh.BoundaryCF(walls, default=0), ng.BND)
    right = (ng.LinearForm(load).Assemble().vec - matrix * function.vec).Evaluate()
    function.vec.data += matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky") * right
    return function


def check(pde: Any) -> None:
    settings = {"train.budget": 3, "train.tolerance": 1e-2, "results_dir": "results/solids_check"}
    result = run(pde.name, "rang_avg", settings, protocol="auto")
    model, reference, points = load_model(result), pde.by_elements(), scattered(pde.domain, 2000)
    mesh = reference.space.mesh
    located = mesh(*np.ascontiguousarray(points.T))
    true, found = reference(located[located["nr"] >= 0]), model(points[located["nr"] >= 0])
    print(
        f"{pde.name}: error {np.linalg.norm(found - true) / np.linalg.norm(true):.1e}, estimate "
        f"{result.estimated_rel_l2:.1e} ({result.estimate_doubt or 'trusted'}), "
        f"{result.cpu_seconds:.0f} s"
    )
    if isinstance(pde, Beam):
        tip = (0, 0.5, 0.5)
        print(f"  at the tip: {model([tip])[0, 2]:.4f}, {reference(mesh(*tip))[2]:.4f}")
    if isinstance(pde, Bracket):
        flux, _ = model.boundary_integral(lambda u: u.d_normal(), where=lambda x, y, z: x == 2)
        energy = ng.grad(reference) ** 2 * ng.dx + COOLING * reference**2 * ng.ds("wall")
        print(f"  heat that enters: {flux:.5f}, {ng.Integrate(energy, mesh):.5f}")


if __name__ == "__main__":
    for problem in (Cube, Beam, Slab, Rod, Angle, DrilledBar, Bracket):
        if problem.name in (sys.argv[1:] or [problem.name]):
            check(problem())
