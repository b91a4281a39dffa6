"""Conditions: their kinds, where their points lie, and the checks that they mean what they say."""

from rang_bench.pdes.conditions.interface import Interface
from rang_bench.pdes.conditions.kinds import (
    BoundaryCondition,
    Condition,
    Dirichlet,
    Final,
    Initial,
    Neumann,
    Periodic,
    Robin,
)
from rang_bench.pdes.conditions.observed import Observed, outside
from rang_bench.pdes.conditions.prior import Prior

__all__ = [
    "BoundaryCondition",
    "Condition",
    "Dirichlet",
    "Final",
    "Initial",
    "Interface",
    "Neumann",
    "Observed",
    "Periodic",
    "Prior",
    "Robin",
    "outside",
]
