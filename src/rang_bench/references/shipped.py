"""References that come with the package, one file for each family with no formula.

`scripts/references.py` computes them. To keep the files small, a point is a node of a lattice
over the domain's bounds, and a value has single precision.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rang_bench.readers import Samples

FOLDER = Path(__file__).with_name("ordinary")
CELLS = 2**16
"""Along each axis, so that a node's number fits two bytes."""


@dataclass(frozen=True, kw_only=True)
class Shipped(Samples):
    accuracy: float
    """The relative L2 difference between these values and those of a coarser solution."""


def read_shipped(family: str, instance: int, bounds: np.ndarray) -> Shipped:
    with np.load(FOLDER / f"{family}.npz") as file:
        row = file["instances"].tolist().index(instance)
        points, values = points_at(file["nodes"][row], bounds), file["values"][row].astype(float)
        return Shipped(points, values, accuracy=float(file["accuracy"][row]))


def points_at(nodes: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return the centres of the lattice's cells that have these (n, d) numbers."""
    return np.asarray(bounds[:, 0] + (nodes + 0.5) / CELLS * np.ptp(bounds, axis=1))
