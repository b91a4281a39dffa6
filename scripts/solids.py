"""Solve clamped and heated solids with protocol=auto, and compare them with finite elements.

python scripts/solids.py [NAME …]   # ten minutes of one core; it needs the bench extra
"""

import sys
from typing import Any, NamedTuple

from rang_bench.sweeps.processes import pin_threads

SETTINGS = {"train.budget": 3, "train.tolerance": 1e-2, "results_dir": "results/solids"}
TIP = (0.0, 0.5, 0.5)


class Solved(NamedTuple):
    pde: Any
    result: Any
    points: Any
    values: Any
    quantity: float
    """The heat that enters the bracket, or the deflection of the beam's tip."""


def solve(pde: Any) -> Solved:
    from rang_bench import load_model, run
    from rang_bench.pdes.aliasing import scattered

    result = run(pde.name, "rang_avg", SETTINGS, protocol="auto")
    model, points, quantity = load_model(result), scattered(pde.domain, 2000), 0.0
    if pde.name == "bracket":
        quantity, _ = model.boundary_integral(lambda u: u.d_normal(), where=lambda x, y, z: x == 2)
    elif pde.name == "beam":
        quantity = model([TIP])[0, 2]
    return Solved(pde, result, points, model(points), quantity)


def compare(solved: Solved) -> None:
    import numpy as np

    from maintenance.solids import elements

    pde, result, points, values, quantity = solved
    if pde.name == "bracket":
        reference, heat = elements.temperature(pde)
        remark = f"; heat {quantity:.5f} against {heat:.5f}"
    else:
        reference, remark = elements.displacement(pde), ""
    mesh = reference.space.mesh
    if pde.name == "beam":
        remark = f"; tip {quantity:.4f} against {reference(mesh(*TIP))[2]:.4f}"
    located = mesh(*np.ascontiguousarray(points.T))
    on_mesh = located["nr"] >= 0
    true = reference(located[on_mesh])
    error = np.linalg.norm(values[on_mesh] - true) / np.linalg.norm(true)
    print(
        f"{pde.name}: error {error:.1e}, estimate {result.estimated_rel_l2:.1e} "
        f"({result.estimate_doubt or 'trusted'}), {result.cpu_seconds:.0f} s{remark}"
    )


if __name__ == "__main__":
    pin_threads()

    from maintenance.solids.problems import PROBLEMS

    known = {problem.name: problem for problem in PROBLEMS}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No solid is called {min(unknown)}. Choose from {', '.join(known)}.")
    # All training comes first, since torch crashes once NGSolve has loaded its own LAPACK.
    for one in [solve(known[name]()) for name in sys.argv[1:] or known]:
        compare(one)
