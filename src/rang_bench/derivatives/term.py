"""The terms of the loss: each is a residual at some points of its place."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, Protocol

import numpy as np
from torch import Tensor

from rang_bench.derivatives.field import Field, Residual, Source
from rang_bench.derivatives.tensor_code import explaining_slips
from rang_bench.errors import ComponentError
from rang_bench.geometry.regions import Regions

Bound = tuple[tuple[Tensor, ...], Callable[..., Residual]]
"""A term's sites, and its residual there."""


class Kind(StrEnum):
    """What a term asks for. A PDE's `built_in_covers` names some of these in plain text."""

    EQUATION = "equation"
    INITIAL = "initial"
    BOUNDARY = "boundary"
    DATA = "data"
    PRIOR = "prior"
    ABSENT = "absent"
    """A condition that has no points in a window of time, and so never becomes a term."""


class Place(Protocol):
    """Where a condition holds, such as the first time or a part of the boundary."""

    def spread(self, density: int) -> tuple[np.ndarray, np.ndarray]:
        """Evenly spread points, about `density` times as many as the run has, and their normals."""

    def bind(self, points: np.ndarray, normals: np.ndarray) -> Bound:
        """The condition at any of the place's points."""


class Signature(Protocol):
    """What a Field must know of the solution."""

    @property
    def coordinates(self) -> tuple[str, ...]: ...

    @property
    def outputs(self) -> int: ...

    @property
    def regions(self) -> Regions | None: ...


@dataclass(frozen=True, eq=False)
class Term:
    """weight · the mean over the points of point_weights · Σ balance · residual²."""

    label: str
    residual: Callable[..., Residual]
    """Takes one Field for each site."""
    sites: tuple[Tensor, ...]
    """(n, d) points. A periodic condition has two sites, matched row by row."""
    weight: float = 1.0
    balance: tuple[float, ...] = (1.0,)
    """One factor for each component, or one for all."""
    kind: Kind = Kind.EQUATION
    place: Place | None = None
    """None for a residual that can be taken at any points, as the equation's can."""
    point_weights: Tensor | None = None
    """(n,). None stands for ones."""
    has_own_scale: bool = False
    """Whether the weights say what the term is worth, as a σ does. Balancing then leaves it be."""

    def __len__(self) -> int:
        return self.sites[0].shape[0]

    def at(
        self,
        points: np.ndarray,
        normals: np.ndarray | None = None,
        weights: np.ndarray | None = None,
    ) -> "Term":
        """The same term at other points of its place. Those on a boundary need their normals."""
        tensor = self.sites[0].new_tensor  # a copy, so that neither side can change the other's
        if self.place is None:
            sites: tuple[Tensor, ...] = (tensor(points),)
            residual = self.residual
        else:
            normals = np.zeros_like(points) if normals is None else normals
            sites, residual = self.place.bind(points, normals)
        point_weights = None if weights is None else tensor(weights)
        return replace(self, sites=sites, residual=residual, point_weights=point_weights)

    def is_tied_to_its_points(self) -> bool:
        """Return whether a condition's values are an array, which fits no other points."""
        if self.place is None:
            return False
        try:
            self.at(*self.place.spread(2))
        except ComponentError:
            return True
        return False

    def denser(self, density: int) -> "Term | None":
        """A condition at about `density` times its points. None if it is known only at its own."""
        assert self.place is not None
        try:
            term = self.at(*self.place.spread(density))
        except ComponentError:  # its values are an array
            return None
        return term if len(term) > len(self) else None

    def factors(self, components: int) -> np.ndarray:
        """What the square of each of `components` counts in the loss."""
        return self.weight / len(self) * np.broadcast_to(self.balance, components)

    def components(self, of: Signature, sources: Sequence[Source], unknowns: Any) -> list[Any]:
        """The residual's parts, each times √point_weights. There is one source for each site."""
        fields = [
            Field(source, points, of.coordinates, range(of.outputs), unknowns, of.regions)
            for source, points in zip(sources, self.sites, strict=True)
        ]
        try:
            with explaining_slips():
                residual = self.residual(*fields)
        except ComponentError as error:
            named = ComponentError(f"{self.label}: {error}")
            raise named.with_traceback(error.__traceback__) from None
        parts: list[Any] = list(residual) if isinstance(residual, tuple | list) else [residual]
        if self.point_weights is None:
            return parts
        roots = self.point_weights.sqrt()
        return [part * roots for part in parts]

    def chunks(self, points: np.ndarray, size: int, weights: Any = None) -> "list[Term]":
        """A term without a place at these points, as several that add up to it."""
        parts = [slice(k * size, (k + 1) * size) for k in range(math.ceil(len(points) / size))]
        terms = (self.at(points[p], weights=None if weights is None else weights[p]) for p in parts)
        return [replace(term, weight=self.weight * len(term) / len(points)) for term in terms]


@dataclass(frozen=True)
class Objective:
    equation: Term
    """At a few sample points, which tell an engine what it must carry."""
    conditions: Sequence[Term]

    @property
    def terms(self) -> list[Term]:
        return [self.equation, *self.conditions]
