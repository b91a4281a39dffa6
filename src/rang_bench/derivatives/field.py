"""The solution as an equation sees it."""

import copy
import functools
import numbers
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from rang_bench.derivatives.calculus.channels import VALUE, Index, Operator, partial_derivative
from rang_bench.errors import ComponentError, suggest
from rang_bench.geometry.names import split_names
from rang_bench.geometry.regions import Regions

Source = Callable[[Operator, int], Tensor]
"""(operator, column) → that derivative of one of the network's `Columns`, at each point."""
Residual = Tensor | Sequence[Tensor]
"""One value a point, or several such tensors for a system."""
NO_REGIONS = 'needs the PDE to have `regions`, a dict of shapes such as {"steel": Box(x=(0, 1))}.'


@dataclass(frozen=True)
class Columns:
    """What a network's columns are: all the PDE's outputs for one region, then for the next."""

    outputs: int
    regions: int

    @classmethod
    def of(cls, outputs: int, regions: Regions | None) -> "Columns":
        return cls(outputs, len(regions) if regions else 1)

    def __len__(self) -> int:
        return self.regions * self.outputs

    def column(self, region: int, output: int) -> int:
        return region * self.outputs + output

    def output_of(self, column: int) -> int:
        return column % self.outputs

    def in_every_region(self, values: Tensor) -> Tensor:
        """Turn (…, outputs) values into (…, columns), the same for each region."""
        return values.tile(self.regions)

    def by_region(self, values: Tensor) -> Tensor:
        """Turn (…, columns) values into (…, regions, outputs)."""
        return values.unflatten(-1, (self.regions, self.outputs))


class Field:
    """The solution and its derivatives at n points, as an equation or a condition receives them.

    Values and derivatives are tensors of shape (n,). If the PDE has several outputs, first take
    the field apart, with `v, w = u` or `u[0]`. You never construct a Field yourself.

    Example:
        >>> def residual(self, u):  # u_t + u u_x − ν u_xx = sin x, with ν unknown
        ...     source = torch.sin(u.coordinate("x"))
        ...     return u.d("t") + u.value * u.d("x") - u.unknown("nu") * u.d("xx") - source
    """

    def __init__(
        self,
        source: Source,
        points: Tensor,
        coordinates: Sequence[str],
        outputs: Sequence[int],
        unknowns: Mapping[str, Tensor],
        regions: Regions | None = None,
    ) -> None:
        self._source = source
        self._points = points
        self._coordinates = coordinates
        self._outputs = outputs
        self._unknowns = unknowns
        self._normal: Mapping[str, Tensor] = {}
        self._regions, self._columns = regions, Columns.of(len(outputs), regions)
        self._region_of_point = region_index(regions, points) if regions else torch.zeros(0)
        self._side: int | None = None
        """On an interface, the one region that this Field stands for."""

    @property
    def value(self) -> Tensor:
        """The values of u itself."""
        return self._apply(VALUE)

    def d(self, along: str) -> Tensor:
        """Return a partial derivative of u.

        Args:
            along: The names of coordinates, run together: `"x"`, `"xxt"` or `"x1x2"`.
        """
        return self._apply(partial_derivative(self._index(along)))

    def d_normal(self) -> Tensor:
        """Return the derivative along the outward normal, in a boundary or interface condition."""
        return functools.reduce(operator.add, normal_terms(self))

    def normal(self, name: str) -> Tensor:
        """Return the outward unit normal's component along the coordinate `name`.

        Only a boundary or interface condition has a normal.
        """
        known = self._coordinates[self._axis(name)]
        return self._points.new_zeros(len(self._points)) + self._known_normal().get(known, 0.0)

    def linear(self, **coefficients: float) -> Tensor:
        """Return a sum of derivatives with constant coefficients, for the cost of one derivative.

        Args:
            **coefficients: A plain number for each derivative, as in `u.linear(t=1, xx=-0.05)`.
        """
        sums: dict[Index, float] = defaultdict(float)
        for along, coefficient in coefficients.items():
            if not along:
                raise ComponentError("linear() takes derivatives only: add u.value to it.")
            if not isinstance(coefficient, numbers.Real):
                raise ComponentError(
                    f"linear({along}=…) takes a plain number. For a coefficient that varies or is "
                    f'trained, multiply it with u.d("{along}").'
                )
            sums[self._index(along)] += float(coefficient)
        if not sums:
            raise ComponentError("linear() needs at least one derivative, as in linear(t=1).")
        return self._apply(tuple(sorted(sums.items())))

    def coordinate(self, name: str) -> Tensor:
        """Return the values of the coordinate `name` at the points."""
        return self._points[:, self._axis(name)].clone()  # the caller may change it in place

    def unknown(self, name: str) -> Tensor:
        """Return the trainable scalar that the PDE's `unknowns` declares as `name`."""
        if name not in self._unknowns:
            raise ComponentError(f"No unknown named {name}. {suggest(name, self._unknowns)}")
        return self._unknowns[name]

    def by_region(self, /, **values: float | Tensor) -> Tensor:
        """Return, at each point, the value that belongs to its region (see docs/regions.md).

        Args:
            **values: A number or a tensor for every region, as in `u.by_region(steel=50, air=1)`.
        """
        if self._regions is None:
            raise ComponentError(f"by_region {NO_REGIONS}")
        names, zero = self._regions.names, self._points.new_zeros(len(self._points))
        if set(values) != set(names) or any(isinstance(v, tuple | list) for v in values.values()):
            raise ComponentError(
                f"by_region got {', '.join(values) or 'nothing'}. It takes one number or tensor "
                f"for each of the regions {', '.join(names)}."
            )
        return self._pick(lambda region: zero + values[names[region]])

    def __len__(self) -> int:
        return len(self._outputs)

    def __getitem__(self, output: int) -> "Field":
        if isinstance(output, str | slice):
            raise ComponentError("Pick an output by its position, as in u[0], or unpack: v, w = u.")
        return view(self, outputs=[output])

    def __iter__(self) -> Iterator["Field"]:
        return (self[k] for k in range(len(self)))

    def _apply(self, op: Operator) -> Tensor:
        if len(self) > 1:
            raise ComponentError(f"This field has {len(self)} outputs: pick one, as in u[0].value.")
        return self._pick(lambda k: self._source(op, self._columns.column(k, self._outputs[0])))

    def _pick(self, of_region: Callable[[int], Tensor]) -> Tensor:
        """Every region is read, whatever the points, so that one compiled kernel serves for all."""
        if self._side is not None:
            return of_region(self._side)
        picked = of_region(0)
        for region in range(1, len(self._regions or ())):
            picked = torch.where(self._region_of_point == region, of_region(region), picked)
        return picked

    def _known_normal(self) -> Mapping[str, Tensor]:
        if not self._normal:
            raise ComponentError(
                "There is no normal inside the domain, nor at a corner or a single point."
            )
        return self._normal

    def _index(self, along: str) -> Index:
        names = split_names(along, self._coordinates) if isinstance(along, str) else along
        if not isinstance(names, Iterable):
            first = self._coordinates[0]
            raise ComponentError(
                f'No coordinate named {along}, nor several run together as in "{first}{first}". '
                f"{suggest(str(along), self._coordinates)}"
            )
        return tuple(sorted(map(self._axis, names)))

    def _axis(self, name: str) -> int:
        if name not in self._coordinates:
            raise ComponentError(f"No coordinate named {name}. {suggest(name, self._coordinates)}")
        return self._coordinates.index(name)


def region_index(regions: Regions, points: Tensor) -> Tensor:
    return torch.as_tensor(regions.index(points.detach().cpu().numpy()), device=points.device)


def view(
    field: Field,
    outputs: Sequence[int] | None = None,
    normal: Mapping[str, Tensor] | None = None,
    region: int | None = None,
    source: Source | None = None,
) -> Field:
    """The field with only some outputs, with a normal, in one region, or of another function."""
    part = copy.copy(field)
    if source is not None:
        part._source = source
    if outputs is not None:
        part._outputs = [field._outputs[k] for k in outputs]
    if normal is not None:
        part._normal = normal
    if region is not None:
        part._side = region
    return part


def normal_terms(field: Field) -> Iterator[Tensor]:
    """nᵢ ∂ᵢu, for each coordinate i that the normal has a part in."""
    return (field.d(name) * part for name, part in field._known_normal().items())
