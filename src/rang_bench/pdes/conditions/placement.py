"""Where a condition's points lie, and its values there."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import Tensor

from rang_bench.errors import ComponentError
from rang_bench.geometry import Domain
from rang_bench.geometry.boundaries.coverage import boundary_part
from rang_bench.geometry.boundaries.surface import Boundary
from rang_bench.geometry.regions import Regions
from rang_bench.pdes.arguments import check_arguments
from rang_bench.pdes.conditions.grazing import OBSERVED, check_where
from rang_bench.pdes.conditions.where import Checked, Where
from rang_bench.pdes.pointwise import Pointwise, evaluate


@dataclass(frozen=True)
class Placement:
    """What a condition needs to know of the run."""

    label: str
    domain: Domain
    outputs: tuple[str, ...]
    n_initial: int
    n_boundary: int
    tensor: Callable[[Any], Tensor]
    unknowns: tuple[str, ...] = ()
    wheres: tuple[Any, ...] = ()
    """Those of all the problem's conditions."""
    regions: Regions | None = None

    def values(self, function: Pointwise, points: np.ndarray, outputs: int) -> Tensor:
        check_arguments(function, self.domain, self.label, self.outputs, self.unknowns)
        if outputs > 1 and getattr(function, "shape", None) == (outputs,) == (len(points),):
            raise ComponentError(
                f"{self.label}: an array of {outputs} values could mean one value per point or one "
                "per output. Give a tuple with one entry per output."
            )
        return self.tensor(evaluate(function, points, outputs, self.label))

    def where(self, function: Callable[..., Any] | None) -> Where | None:
        if function is None:
            return None
        if not (callable(function) or isinstance(function, numbers.Real)):
            raise ComponentError(
                f"{self.label}: where must be one function of the coordinates, as in "
                "lambda x, y: (x == 0) | (y == 0)."
            )
        check_arguments(function, self.domain, f"{self.label}: where", self.outputs, self.unknowns)
        return Where(function, self.domain, self.label)

    def boundary(self, function: Callable[..., Any] | None) -> Boundary:
        """The points that a `where` picks, and their normals: zero at a point picked singly."""
        where = self.where(function)
        points, normals = boundary_part(self.domain, self.n_boundary, where)
        if where is not None:
            if not len(points):
                points = where.pins(self.n_boundary)
                normals = np.zeros_like(points)
            others = [Where(other, self.domain, self.label) for other in self.wheres]
            if not isinstance(function, Checked):
                check_where(where, points, normals, others)
        if not len(points):
            times = "For the first or the last time, use Initial or Final. "
            raise ComponentError(
                f"{self.label} selects no points of the spatial boundary. "
                f"{times if 't' in self.domain.coordinates else ''}{OBSERVED}"
            )
        return points, normals

    def parts(self, function: Callable[..., Any] | None) -> tuple[Boundary, Boundary]:
        """What a `where` picks of `domain.boundary`, and what once small parts are refined."""
        where = self.where(function)
        points, normals = self.domain.boundary(self.n_boundary)
        chosen = slice(None) if where is None else where(points)
        refined = boundary_part(self.domain, self.n_boundary, where)
        return (points[chosen], normals[chosen]), refined


def off_corners(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Which points have one normal. A Box gives each corner once for each of its sides."""
    # Sorting rows is slow, so only those are sorted that share a mixture of their coordinates.
    mixtures = sum(column * math.sqrt(k + math.pi) for k, column in enumerate(points.T))
    ordered = np.sort(mixtures)
    suspects = np.flatnonzero(np.isin(mixtures, ordered[1:][ordered[1:] == ordered[:-1]]))
    _, which, counts = np.unique(points[suspects], axis=0, return_inverse=True, return_counts=True)
    has_one = np.array(normals.any(axis=1))
    has_one[suspects] &= counts[which.ravel()] == 1
    return has_one
