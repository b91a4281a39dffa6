"""Initial and boundary conditions: each places its points and becomes a loss term."""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

import numpy as np
from torch import Tensor

from rang_bench.derivatives import Field, Kind, Residual, Term
from rang_bench.derivatives.field import normal_terms, view
from rang_bench.derivatives.term import Bound
from rang_bench.errors import ComponentError, suggest
from rang_bench.geometry.boundaries.surface import Boundary
from rang_bench.pdes.conditions.placement import Placement, off_corners
from rang_bench.pdes.pointwise import Pointwise

Placed = tuple[list[np.ndarray], Callable[..., Residual]]
"""The sites, and the residual from one Field of the chosen outputs for each."""
_DENSE_ENOUGH = 20_000


@dataclass(frozen=True, eq=False)
class Condition:
    """Adds train.w_<kind> · weight · the mean squared mismatch over its points to the loss."""

    kind: ClassVar[Kind]

    _: KW_ONLY
    weight: float = 1.0
    output: str | Sequence[str] | None = None

    def term(self, at: Placement) -> Term:
        if not (math.isfinite(self.weight) and self.weight >= 0):
            raise ComponentError(f"{at.label}: weight={self.weight} must be finite and ≥ 0.")
        place = _ConditionPlace(self, at, self.chosen_outputs(at))
        points, normals = place.spread(1)
        if not len(points):
            raise ComponentError(f"{at.label} selects no points.")
        sites, residual = place.bind(points, normals)
        return Term(at.label, residual, sites, self.weight, kind=self.kind, place=place)

    def chosen_outputs(self, at: Placement) -> list[int]:
        given = at.outputs if self.output is None else self.output
        names = list(given) if isinstance(given, tuple | list) else [given]
        for name in names:
            if name not in at.outputs:
                hint = suggest(str(name), at.outputs)
                raise ComponentError(f"{at.label}: no output named {name}. {hint}")
        if not names or len(set(names)) < len(names):
            raise ComponentError(f"{at.label}: output={given} must name outputs, each once.")
        return [at.outputs.index(name) for name in names]

    def is_refined(self, at: Placement) -> bool:
        """Whether a small part of the boundary gave it other points than `domain.boundary` has."""
        return False

    def _locate(self, at: Placement) -> Boundary:
        """Its evenly spread points, and their normals: zero where there is none."""
        raise NotImplementedError

    def _bind(self, at: Placement, points: np.ndarray, normals: np.ndarray, outputs: int) -> Placed:
        raise NotImplementedError


@dataclass(frozen=True)
class _ConditionPlace:
    condition: Condition
    at: Placement
    outputs: list[int]

    def spread(self, density: int) -> Boundary:
        def denser(count: int) -> int:
            # Equispaced points stay among the new ones, for a `where` that picks one of them.
            return density * (count - 1) + 1 if count < _DENSE_ENOUGH else count

        n_initial, n_boundary = denser(self.at.n_initial), denser(self.at.n_boundary)
        return self.condition._locate(replace(self.at, n_initial=n_initial, n_boundary=n_boundary))

    def bind(self, points: np.ndarray, normals: np.ndarray) -> Bound:
        sites, mismatch = self.condition._bind(self.at, points, normals, len(self.outputs))

        def residual(*fields: Field) -> Residual:
            return mismatch(*(view(u, outputs=self.outputs) for u in fields))

        return tuple(map(self.at.tensor, sites)), residual


@dataclass(frozen=True, eq=False)
class Absent(Condition):
    """Keeps the number of a condition that has no points in a window of time."""

    kind = Kind.ABSENT


def equal_to(target: Tensor, derivative: str) -> Callable[[Field], Residual]:
    return lambda u: [v.d(derivative) - target[:, k] for k, v in enumerate(u)]


@dataclass(frozen=True, eq=False)
class _AtOneTime(Condition):
    kind = Kind.INITIAL
    _end: ClassVar[int]
    value: Pointwise
    _: KW_ONLY
    derivative: str = ""

    def _locate(self, at: Placement) -> Boundary:
        if "t" not in at.domain.coordinates:
            raise ComponentError(f"{at.label} needs a domain with a coordinate t.")
        points = at.domain.initial(at.n_initial).copy()
        points[:, -1] = at.domain.bounds[-1, self._end]
        return points, np.zeros_like(points)

    def _bind(self, at: Placement, points: np.ndarray, normals: np.ndarray, outputs: int) -> Placed:
        return [points], equal_to(at.values(self.value, points, outputs), self.derivative)


@dataclass(frozen=True, eq=False)
class Initial(_AtOneTime):
    """Prescribe u at the first time, as in `Initial(lambda x, t: torch.sin(x))`.

    Args:
        value: A number, or a function of one (n,) tensor per coordinate. For several outputs, it
            may be or return a tuple.
        derivative: A derivative to prescribe in place of u, such as `"t"`.
        output: The name of the output that this applies to, or several names. The default is all.
        weight: A factor on this term of the loss, in addition to `train.w_initial`.
    """

    _end = 0


@dataclass(frozen=True, eq=False)
class Final(_AtOneTime):
    """Prescribe u at the last time, as in `Final(1)`.

    Args:
        value: A number, or a function of one (n,) tensor per coordinate. For several outputs, it
            may be or return a tuple.
        derivative: A derivative to prescribe in place of u, such as `"t"`.
        output: The name of the output that this applies to, or several names. The default is all.
        weight: A factor on this term of the loss, in addition to `train.w_initial`.
    """

    _end = 1


@dataclass(frozen=True, eq=False)
class _OnBoundary(Condition):
    kind = Kind.BOUNDARY
    _: KW_ONLY
    where: Callable[..., Any] | None = None

    def is_refined(self, at: Placement) -> bool:
        before, after = (points[self._usable(at, points, n)] for points, n in at.parts(self.where))
        return not np.array_equal(before, after)

    def _locate(self, at: Placement) -> Boundary:
        points, normals = at.boundary(self.where)
        if (usable := self._usable(at, points, normals)).any():
            return points[usable], normals[usable]
        return points, np.zeros_like(normals)

    def _bind(self, at: Placement, points: np.ndarray, normals: np.ndarray, outputs: int) -> Placed:
        components = zip(at.domain.coordinates, normals.T, strict=True)
        normal = {name: at.tensor(column) for name, column in components if column.any()}
        residual = self._residual(at, points, outputs)
        return [points], lambda u: residual(view(u, normal=normal))

    def _usable(self, at: Placement, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        # `where` cannot tell the two sides that meet at a corner, and only one is meant.
        return off_corners(points, normals)

    def _residual(self, at: Placement, points: np.ndarray, outputs: int) -> Callable[..., Residual]:
        """A function of the Field at these points, which has their normals."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class BoundaryCondition(_OnBoundary):
    """Require that any function of u is zero on the boundary. Corners are left out.

    Args:
        residual: A function from a `Field` to an (n,) tensor or a tuple of them. Here the field
            also offers `d_normal()` and `normal("x")`.
        where: A function of the coordinates that is true on the part of the boundary to use.
        output: The name of the output that the field holds, or several names. The default is all.
        weight: A factor on this term of the loss, in addition to `train.w_boundary`.

    Example:
        >>> radiation = BoundaryCondition(lambda u: u.d_normal() + 0.5 * u.value**4)
    """

    residual: Callable[[Field], Residual]

    def _residual(self, at: Placement, points: np.ndarray, outputs: int) -> Callable[..., Residual]:
        try:
            names = list(inspect.signature(self.residual).bind("u").arguments)
        except (TypeError, ValueError):
            names = []
        if not names or names[0] in at.domain.coordinates:
            raise ComponentError(
                f"{at.label} needs a function of one Field, as in lambda u: u.d_normal() + "
                'u.value**4. u.coordinate("x") gives a coordinate, and v, w = u the outputs.'
            )
        return self.residual


@dataclass(frozen=True, eq=False)
class Dirichlet(_OnBoundary):
    """Prescribe u on the boundary, as in `Dirichlet(0, where=lambda x, y: x == 1)`.

    Args:
        value: A number, or a function of one (n,) tensor per coordinate. For several outputs, it
            may be or return a tuple.
        derivative: A derivative to prescribe in place of u, such as `"xx"`.
        where: A function of the coordinates that is true on the part of the boundary to use.
        output: The name of the output that this applies to, or several names. The default is all.
        weight: A factor on this term of the loss, in addition to `train.w_boundary`.
    """

    value: Pointwise
    _: KW_ONLY
    derivative: str = ""

    def _usable(self, at: Placement, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        return np.ones(len(points), dtype=bool)

    def _residual(self, at: Placement, points: np.ndarray, outputs: int) -> Callable[..., Residual]:
        return equal_to(at.values(self.value, points, outputs), self.derivative)


@dataclass(frozen=True, eq=False)
class Neumann(_OnBoundary):
    """Prescribe ∂ₙu, the derivative along the boundary's outward normal. Corners are left out.

    Args:
        value: A number, or a function of one (n,) tensor per coordinate. For several outputs, it
            may be or return a tuple.
        where: A function of the coordinates that is true on the part of the boundary to use.
        output: The name of the output that this applies to, or several names. The default is all.
        weight: A factor on this term of the loss, in addition to `train.w_boundary`.
    """

    value: Pointwise

    def _residual(self, at: Placement, points: np.ndarray, outputs: int) -> Callable[..., Residual]:
        target = at.values(self.value, points, outputs)
        # Not d_normal() - target: the order of this sum is part of the released runs' bits.
        return lambda u: [sum(normal_terms(v), -target[:, k]) for k, v in enumerate(u)]


@dataclass(frozen=True, eq=False)
class Robin(_OnBoundary):
    """Require a · u + b · ∂ₙu = value on the boundary, with the outward normal and no corners.

    Args:
        a: The coefficient of u, in any form that `value` may take.
        b: The coefficient of ∂ₙu, in any form that `value` may take.
        value: A number, or a function of one (n,) tensor per coordinate. For several outputs, it
            may be or return a tuple.
        where: A function of the coordinates that is true on the part of the boundary to use.
        output: The name of the output that this applies to, or several names. The default is all.
        weight: A factor on this term of the loss, in addition to `train.w_boundary`.
    """

    a: Pointwise
    b: Pointwise
    value: Pointwise

    def _residual(self, at: Placement, points: np.ndarray, outputs: int) -> Callable[..., Residual]:
        a, b, target = (at.values(given, points, outputs) for given in (self.a, self.b, self.value))
        if ((a == 0) & (b == 0)).all(dim=0).any():
            raise ComponentError(
                f"{at.label}: a and b are both zero, so the condition does not constrain u."
            )
        return lambda u: [
            v.value * a[:, k] + v.d_normal() * b[:, k] - target[:, k] for k, v in enumerate(u)
        ]


@dataclass(frozen=True, eq=False)
class Periodic(_OnBoundary):
    """Require that u is the same at the two ends of a coordinate.

    Args:
        along: The name of a spatial coordinate.
        derivative: A derivative to match in place of u.
        where: A function of the coordinates that is true on the part of the low end to use.
        output: The name of the output that this applies to, or several names. The default is all.
        weight: A factor on this term of the loss, in addition to `train.w_boundary`.

    Example:
        >>> second_order = [Periodic("x"), Periodic("x", derivative="x")]
    """

    along: str
    _: KW_ONLY
    derivative: str = ""

    def _locate(self, at: Placement) -> Boundary:
        self._axis(at)
        points, normals = at.boundary(self.where)
        if not (usable := self._usable(at, points, normals)).any():
            raise ComponentError(f"{at.label} selects no points at the low end of {self.along}.")
        return points[usable], normals[usable]

    def _bind(self, at: Placement, points: np.ndarray, normals: np.ndarray, outputs: int) -> Placed:
        axis, second = self._axis(at), points.copy()
        second[:, axis] = at.domain.bounds[axis, 1]
        if not at.domain.contains(second).all():
            raise ComponentError(f"{at.label}: the domain's two ends in {self.along} do not match.")
        return [points, second], lambda low, high: [
            u.d(self.derivative) - v.d(self.derivative) for u, v in zip(low, high, strict=True)
        ]

    def _usable(self, at: Placement, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        axis = self._axis(at)
        low, high = at.domain.bounds[axis]
        return (points[:, axis] - low < 1e-9 * (high - low)) & (normals[:, axis] < -1 + 1e-9)

    def _axis(self, at: Placement) -> int:
        spatial = at.domain.spatial_coordinates
        if self.along not in spatial:
            hint = suggest(str(self.along), spatial)
            raise ComponentError(f"{at.label}: no spatial coordinate {self.along}. {hint}")
        return spatial.index(self.along)
