"""Solves each instance at two resolutions, and writes the finer values to the package."""

import argparse
import time

import numpy as np

from maintenance.references import problems
from maintenance.references.meshes import COARSE, FINE
from rang_bench import registry
from rang_bench.geometry import Domain
from rang_bench.pdes.aliasing import scattered
from rang_bench.pdes.families.ordinary.base import PRESSURE, SHIPPED_INSTANCES, OrdinaryFamily
from rang_bench.references.shipped import CELLS, FOLDER, points_at

POINTS = 2000


def main() -> None:
    classes = {name: registry.lookup("pde", name) for name in registry.names("pde")}
    families = {name: cls for name, cls in classes.items() if issubclass(cls, OrdinaryFamily)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the families to redo; by default, all")
    names = parser.parse_args().names or list(families)
    if unknown := [name for name in names if name not in families]:
        parser.error(f"no such family: {', '.join(unknown)}. Choose from {', '.join(families)}.")
    for name in names:
        start = time.process_time()
        solved = [reference_of(families[name](instance=k)) for k in SHIPPED_INSTANCES]
        nodes, values, accuracy = map(np.array, zip(*solved, strict=True))
        path, instances = FOLDER / f"{name}.npz", SHIPPED_INSTANCES
        np.savez_compressed(
            path, instances=instances, nodes=nodes, values=values, accuracy=accuracy
        )
        seconds = time.process_time() - start
        print(f"{name}: {accuracy.min():.0e} to {accuracy.max():.0e}, {seconds:.0f} s", flush=True)


def reference_of(pde: OrdinaryFamily) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the test points' nodes, the values there, and the accuracy of the scored outputs."""
    nodes = _nodes_in(pde.domain)
    points, solve = points_at(nodes, pde.domain.bounds), getattr(problems, pde.name)
    coarse, fine = solve(pde, COARSE, points), solve(pde, FINE, points).astype(np.float32)
    scored = np.array(pde.outputs) != PRESSURE
    difference = np.linalg.norm((fine - coarse)[:, scored]) / np.linalg.norm(coarse[:, scored])
    return nodes, fine, float(difference)


def _nodes_in(domain: Domain) -> np.ndarray:
    bounds = domain.bounds
    unit = (scattered(domain, 2 * POINTS) - bounds[:, 0]) / np.ptp(bounds, axis=1)
    nodes = (unit * CELLS).astype(np.uint16)
    return np.asarray(nodes[domain.contains(points_at(nodes, bounds), tolerant=False)][:POINTS])
