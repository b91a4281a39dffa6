"""What the families with no formula share: a shipped reference, and a few shapes."""

import dataclasses

import numpy as np
import torch
from torch import Tensor

from rang_bench.geometry import Disk, Domain, Polygon
from rang_bench.pdes.conditions import Condition
from rang_bench.pdes.families.base import COUNTED_INSTANCES, TUNING_INSTANCES, Family
from rang_bench.references.shipped import Shipped, read_shipped
from rang_bench.registry import is_built_in

SHIPPED_INSTANCES = (*COUNTED_INSTANCES, *TUNING_INSTANCES)
PRESSURE = "p"
"""It is never scored: at a sliding lid's ends its square has no integral."""


class OrdinaryFamily(Family):
    """A source and boundary values, as users give them. Finite elements supply the reference."""

    def conditions(self) -> list[Condition]:
        raise self._missing("conditions(self)")

    def own_reference(self) -> Shipped | None:
        if why_no_reference(self):
            return None
        reference = read_shipped(self.name, self.instance, self.domain.bounds)
        unscored = np.array(self.outputs) == PRESSURE
        return dataclasses.replace(reference, values=np.where(unscored, np.nan, reference.values))


def why_no_reference(pde: OrdinaryFamily) -> str:
    """Return a sentence that says why no shipped reference fits the problem, or "" if one does."""
    if not is_built_in(type(pde)):
        return "A subclass may state another problem, so its family's reference is not used."
    if pde.instance not in SHIPPED_INSTANCES:
        return (
            f"Only instances {SHIPPED_INSTANCES[0]} to {SHIPPED_INSTANCES[-1]} of {pde.name} have "
            "a reference."
        )
    return ""


def ring(offset: float, radius: float) -> Domain:
    """Return the unit disk, less a hole around (offset, 0)."""
    return Disk((0, 0), 1) - Disk((offset, 0), radius)


def on_rim(x: Tensor, y: Tensor, *time: Tensor) -> Tensor:
    """Select the outer circle of a `ring`."""
    return torch.hypot(x, y) > 0.95


def on_hole(x: Tensor, y: Tensor, *time: Tensor) -> Tensor:
    """Select the inner circle of a `ring`."""
    return ~on_rim(x, y)


def bend(across: float, upright: float) -> Domain:
    """Return an L in the unit square, with arms of these widths along its bottom and its right."""
    inner = 1 - upright
    return Polygon([(0, 0), (1, 0), (1, 1), (inner, 1), (inner, across), (0, across)])
