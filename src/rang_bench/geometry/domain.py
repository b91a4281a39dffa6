"""What every domain offers."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rang_bench.errors import SettingsError
from rang_bench.geometry.boundaries.surface import Boundary, Surface
from rang_bench.geometry.lattice import sequence
from rang_bench.geometry.names import HEIGHT, TIME, check_names

SLACK = 1e-6
"""How far outside, as a share of a domain's size, a point is still on the boundary."""
MIN_FILL = 1e-4

_Subclass = TypeVar("_Subclass", bound=Callable[..., "Domain"])
_results: list[tuple[str, Callable[..., bool], Callable[..., "Domain"]]] = []


def result_of(
    operation: str, when: Callable[..., bool] = lambda *operands: True
) -> Callable[[_Subclass], _Subclass]:
    """Register the subclass that an operation makes of the operands which `when` accepts."""

    def register(shape: _Subclass) -> _Subclass:
        _results.append((operation, when, shape))
        return shape

    return register


def _result(operation: str, *operands: "Domain") -> Callable[..., "Domain"]:
    (shape,) = (shape for name, when, shape in _results if name == operation and when(*operands))
    return shape


class Domain(ABC):
    """The base class of all shapes: a closed, immutable set with one to ten named coordinates.

    Start from a `Box`, a `Disk`, a `Polygon` or a `Ball`. For shapes with the same coordinates,
    `a | b` is their union and `a - b` their difference. Points are (n, d) NumPy arrays with a
    column for each coordinate. For a guide, see docs/domains.md.

    Example:
        >>> plate = Box(x=(-2, 2), y=(-1, 1)) - Disk((0, 0), 0.5)
        >>> plate.contains([[0, 0], [1, 0]])
        array([False,  True])
        >>> plate.over_time(0, 1).coordinates
        ('x', 'y', 't')
    """

    _parameters: tuple[str, ...] = ()

    def __init__(
        self, expression: str, coordinates: tuple[str, ...], bounds: ArrayLike, volume: float
    ) -> None:
        self._expression = expression
        self._coordinates = coordinates
        self._bounds = np.array(bounds, dtype=float)
        self._volume = float(volume)

    def __repr__(self) -> str:
        return self._expression

    def __eq__(self, other: object) -> bool:
        """Whether the two were built in the same way."""
        return isinstance(other, Domain) and self._expression == other._expression

    def __hash__(self) -> int:
        return hash(self._expression)

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The names of the coordinates, in the order of the columns. Time is `t` and comes last."""
        return self._coordinates

    @property
    def spatial_coordinates(self) -> tuple[str, ...]:
        """The names of the coordinates of space, which come first. Only they have a boundary."""
        return tuple(name for name in self._coordinates if name not in (*self._parameters, TIME))

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the coordinates that `over_parameters` has added, which follow space."""
        return self._parameters

    @property
    def bounds(self) -> np.ndarray:
        """A (d, 2) array of the lowest and the highest value of each coordinate."""
        return self._bounds.copy()

    @property
    def volume(self) -> float:
        """The domain's measure in all d coordinates, including time."""
        return self._volume

    def contains(self, points: ArrayLike, *, tolerant: bool = True) -> np.ndarray:
        """Return (n,) booleans that tell which points lie in the domain or on its boundary.

        Args:
            points: The (n, d) points.
            tolerant: Whether to allow a margin of a millionth of the domain's size. Without it the
                test is quicker, and rounding decides for a point on the boundary.
        """
        return self._contains(self._as_points(points), SLACK if tolerant else 0.0)

    def distance(self, points: ArrayLike) -> np.ndarray:
        """Return the (n,) distances from the (n, d) points to the spatial boundary.

        They are positive on both sides of it. Time and parameters do not count.

        Example:
            >>> Box(x=(0, 1), t=(0, 1)).distance([[0.25, 0.0], [2.0, 0.5]])
            array([0.25, 1.  ])
        """
        points = self._as_points(points)
        return np.asarray(np.linalg.norm(self._nearest(points) - points, axis=1))

    def nearest_boundary(self, points: ArrayLike) -> np.ndarray:
        """Return the nearest point of the spatial boundary to each point, at that point's time.

        Like `distance` it is exact, but for one case: beside a crease where curved or oblique
        solids cross, it may be a point of the boundary that is a little farther than the nearest.
        """
        return self._nearest(self._as_points(points))

    def _nearest(self, points: np.ndarray) -> np.ndarray:
        nearest, least = np.full(points.shape, np.nan), np.full(len(points), np.inf)
        for feet in self._feet(points):
            squares = np.einsum("ij,ij->i", feet - points, feet - points)
            nearer = squares < least
            nearest[nearer], least[nearer] = feet[nearer], squares[nearer]
        return nearest

    def _feet(self, points: np.ndarray) -> Iterator[np.ndarray]:
        """Yield, for each piece of the spatial boundary, its nearest point to each of these."""
        raise SettingsError(f"The domain {self} cannot tell how far a point is from its boundary.")

    def _as_points(self, points: ArrayLike) -> np.ndarray:
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != len(self.coordinates):
            raise SettingsError(
                f"Points have shape {points.shape}: must be (n, {len(self.coordinates)}), "
                f"with the columns {', '.join(self.coordinates)}."
            )
        return points

    @abstractmethod
    def _contains(self, points: np.ndarray, slack: float) -> np.ndarray:
        """The shape counts as grown by `slack` times its size."""

    @abstractmethod
    def boundary(self, per_side: int) -> tuple[np.ndarray, np.ndarray]:
        """Spread points evenly over the spatial boundary, at all times. They are always the same.

        Args:
            per_side: The number of points on each side of a box. Another shape gets about as
                many in all as a box would, in proportion to length or area, and none on a corner.

        Returns:
            The (n, d) points and their (n, d) outward unit normals, which lie in space.
        """

    def _surface(self) -> Surface:
        """The boundary of a shape in two or more dimensions of space, piece by piece."""
        raise NotImplementedError

    def _covered(self, per_side: int, least: int) -> Boundary:
        """`boundary`, with more points on the faces that it gives fewer than `least`."""
        return self.boundary(per_side)

    def _hull_volume(self) -> float:
        """Points are drawn in a hull that holds the shape: by default, its bounding box."""
        return box_volume(self._bounds)

    def _onto_hull(self, unit: np.ndarray) -> np.ndarray:
        """Maps points of the unit cube onto the hull. Equal volumes go to equal volumes."""
        return from_unit(unit, self._bounds)

    def uniform(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw an array of `n` independent, uniform points from the NumPy generator `rng`."""
        return _first_inside(self, n, lambda _, size: rng.random((size, len(self.coordinates))))

    def from_unit_cube(self, unit: np.ndarray) -> np.ndarray:
        """Map a design, such as a Sobol sequence, evenly onto the box or ball around the domain.

        Args:
            unit: The (k, d) points of the design, in the unit cube.

        Returns:
            The mapped points that fall inside the domain, which may be fewer than k.
        """
        return cut_to(self, unit)

    def initial(self, n: int) -> np.ndarray:
        """Return `n` evenly spread points at the first time. They are always the same."""
        raise SettingsError(f"This domain has no time {TIME}, so it has no initial points.")

    def over_time(self, start: float, stop: float) -> "Domain":
        """Return the domain that is this shape at every time t from `start` to `stop`."""
        if TIME in self.coordinates:
            raise SettingsError("over_time: this domain has a time t already.")
        check_names((*self.coordinates, TIME))
        return self._with_axis("over_time", TIME, start, stop)

    def over_parameters(self, /, **ranges: tuple[float, float]) -> "Domain":
        """Return the domain that is this one for every value of some parameters.

        A parameter is a coordinate with no boundary, so one run solves for its whole range.
        Parameters come after the coordinates of space, and before t.

        Args:
            **ranges: The `(low, high)` range of each parameter, under its name.

        Example:
            >>> Disk((0, 0), 1).over_parameters(q=(1, 5)).over_time(0, 1).coordinates
            ('x', 'y', 'q', 't')
        """
        if not ranges:
            raise SettingsError("over_parameters needs a range, as in over_parameters(q=(1, 5)).")
        if TIME in ranges:
            raise SettingsError("over_parameters: t is the time. Add it with over_time.")
        return _result("over_parameters")(self, ranges)

    def extrude(self, low: float, high: float) -> "Domain":
        """Return the solid that is this plane shape at every height z from `low` to `high`."""
        if self._parameters:
            raise SettingsError("Extrude the shape first, and then call over_parameters.")
        if len(self.coordinates) != 2 or {TIME, HEIGHT} & set(self.coordinates):
            raise SettingsError(
                f"extrude adds {HEIGHT} to a plane shape, and this domain is in "
                f"({', '.join(self.coordinates)}). For time, extrude first and then call over_time."
            )
        check_names((*self.coordinates, HEIGHT))
        return self._with_axis("extrude", HEIGHT, low, high)

    def _with_axis(self, operation: str, coordinate: str, low: float, high: float) -> "Domain":
        """The product with an interval of one more coordinate."""
        return _result(operation)(self, low, high)

    def _without_time(self) -> "Domain":
        """Return a domain that has a time, without it."""
        raise SettingsError("Combine this kind of domain in space, then call over_time.")

    def _in_space(self) -> "Domain | None":
        if self._coordinates == (TIME,):
            return None
        return self._without_time() if TIME in self._coordinates else self

    def __or__(self, other: "Domain") -> "Domain":
        return _combine(self, "|", other) if isinstance(other, Domain) else NotImplemented

    def __sub__(self, other: "Domain") -> "Domain":
        return _combine(self, "-", other) if isinstance(other, Domain) else NotImplemented


class FacedDomain(Domain):
    """A shape whose faces share the boundary points in proportion to their sizes."""

    def boundary(self, per_side: int) -> Boundary:
        return self._covered(per_side, 0)

    def _covered(self, per_side: int, least: int) -> Boundary:
        return self._surface().distribute(2 * len(self.coordinates) * per_side, least)


def _combine(first: Domain, operator: str, second: Domain) -> Domain:
    if first.parameters or second.parameters:
        raise SettingsError(
            "A shape cannot change with a parameter: combine shapes in space, then call "
            "over_parameters."
        )
    if first.coordinates != second.coordinates:
        raise SettingsError(
            f"Cannot combine a domain in ({', '.join(first.coordinates)}) with one in "
            f"({', '.join(second.coordinates)}): they must have the same coordinates, in order. A "
            "Ball takes coordinates=, and extrude adds z to a plane shape."
        )
    if TIME in first.coordinates:
        if first.coordinates == (TIME,) or not np.array_equal(first.bounds[-1], second.bounds[-1]):
            raise SettingsError(
                "A shape cannot change with time: combine shapes in space, then call over_time."
            )
        return _combine(first._without_time(), operator, second._without_time()).over_time(
            *first.bounds[-1]
        )
    shape = _result("combine", first, second)
    return shape(f"({first} {operator} {second})", first, operator == "-", second)


def space_of(domain: Domain) -> Domain | None:
    """Return the shape in space alone, without parameters or time. An ODE's domain has none."""
    return domain._in_space()


def from_unit(unit: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Map (n, d) points of the unit cube affinely onto the box with these (d, 2) bounds."""
    points = np.empty(unit.shape)
    for axis, (low, high) in enumerate(bounds):  # by column: NumPy is slow along a short axis
        np.minimum(low + unit[:, axis] * (high - low), high, out=points[:, axis])
    return points


def box_volume(bounds: np.ndarray) -> float:
    return math.prod(high - low for low, high in bounds)


def inside(domain: Domain, points: np.ndarray) -> np.ndarray:
    """Those of the points that are in the domain."""
    return points.compress(domain.contains(points, tolerant=False), axis=0)


def cut_to(domain: Domain, unit: np.ndarray) -> np.ndarray:
    """Map points of the unit cube onto the domain's hull, and keep those in the domain."""
    return inside(domain, domain._onto_hull(unit))


def fill_fraction(domain: Domain) -> float:
    """The share of points that `cut_to` keeps."""
    fraction = domain.volume / domain._hull_volume()
    if fraction < MIN_FILL:
        raise SettingsError(
            f"The domain fills {fraction:.1e} of the box or ball around it: "
            f"it must fill at least {MIN_FILL:.0e} to be sampled."
        )
    return fraction


def box_fraction(domain: Domain) -> float:
    """The share of its bounding box that the domain fills."""
    return domain.volume / box_volume(domain.bounds)


def near(domain: Domain, points: np.ndarray, share: float) -> np.ndarray:
    """Which points are in the domain, or off it by about this share of its extent at most."""
    found, steps = domain.contains(points), share * np.ptp(domain.bounds, axis=1)
    if len(steps) > 4:  # too many directions to try
        return found | domain._contains(points, share)
    for direction in itertools.product((-1, 0, 1), repeat=len(steps)):
        if not found.all():
            found[~found] = domain.contains(points[~found] + steps * direction)
    return found


def spread(domain: Domain, n: int) -> np.ndarray:
    """(n, d) evenly spread points, always the same."""
    dimension = len(domain.coordinates)
    return _first_inside(domain, n, lambda drawn, size: sequence(size, dimension, drawn))


def _first_inside(domain: Domain, n: int, draw: Callable[[int, int], np.ndarray]) -> np.ndarray:
    """`draw(drawn, size)` continues a stream of points of the unit cube."""
    batches, found, drawn = [np.empty((0, len(domain.coordinates)))], 0, 0
    while found < n:
        size = min(math.ceil(1.1 * (n - found + 8) / fill_fraction(domain)), 2**18)
        batches.append(cut_to(domain, draw(drawn, size)))
        found, drawn = found + len(batches[-1]), drawn + size
    return np.concatenate(batches)[:n]
