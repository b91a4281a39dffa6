"""The condition that joins two regions, and what regions ask of the other conditions."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rang_bench.derivatives import Field, Kind, Residual, Term
from rang_bench.derivatives.field import NO_REGIONS, view
from rang_bench.derivatives.term import Bound, Place
from rang_bench.errors import ComponentError, suggest
from rang_bench.geometry.boundaries.surface import Boundary, joined
from rang_bench.geometry.regions import Regions
from rang_bench.geometry.space_time import over_ranges
from rang_bench.pdes.conditions.kinds import Condition, Placed
from rang_bench.pdes.conditions.placement import Placement

_SEARCHED, _MOST_DENSER = 30_000, 128
"""How many of a condition's points are searched for those of a thin region."""


@dataclass(frozen=True, eq=False)
class Interface(Condition):
    """Join two of a PDE's regions wherever they touch (see docs/regions.md).

    Args:
        first: The name of one region.
        second: The name of the other region.
        residual: A function that returns the (n,) tensor, or the tuple of them, that must be zero.
            It takes a `Field` for each side. Both normals point from `first` to `second`.
        output: The name of the output that the fields hold, or several names. The default is all.
        weight: A factor on this term of the loss, in addition to `train.w_boundary`.

    Example:
        >>> def contact(a, b):  # the temperature and the heat flux are continuous
        ...     return a.value - b.value, 2.0 * a.d_normal() - 0.04 * b.d_normal()
        >>> joined = Interface("concrete", "wool", contact)
    """

    kind = Kind.BOUNDARY
    first: str
    second: str
    residual: Callable[[Field, Field], Residual]

    def _locate(self, at: Placement) -> Boundary:
        regions, sides = self._sides(at)
        contact = regions.contact(*sides, at.n_boundary)
        if not len(contact[0]):
            here, there = (
                regions.describe(regions.closest_point(*s)) for s in (sides, sides[::-1])
            )
            raise ComponentError(
                f"{at.label}: {self.first} and {self.second} do not touch, or only at a corner. "
                f"{self.first} comes closest at {here}, and {self.second} at {there}."
            )
        ranges = at.domain.bounds[len(at.domain.spatial_coordinates) :]
        return over_ranges(contact, ranges, at.n_boundary) if len(ranges) else contact

    def _bind(self, at: Placement, points: np.ndarray, normals: np.ndarray, outputs: int) -> Placed:
        try:
            inspect.signature(self.residual).bind("a", "b")
        except (TypeError, ValueError):
            raise ComponentError(
                f"{at.label} needs a function of two Fields, as in lambda a, b: (a.value - "
                "b.value, 2 * a.d_normal() - b.d_normal())."
            ) from None
        components = zip(at.domain.coordinates, normals.T, strict=True)
        normal = {name: at.tensor(column) for name, column in components if column.any()}
        sides = self._sides(at)[1]
        return [points], lambda u: self.residual(*(view(u, normal=normal, region=k) for k in sides))

    def _sides(self, at: Placement) -> tuple[Regions, tuple[int, int]]:
        if at.regions is None:
            raise ComponentError(f"{at.label} {NO_REGIONS}")
        names = at.regions.names
        for name in (self.first, self.second):
            if name not in names:
                hint = suggest(str(name), names)
                raise ComponentError(f"{at.label}: no region named {name}. {hint}")
        if self.first == self.second:
            raise ComponentError(f"{at.label} must name two different regions.")
        return at.regions, (names.index(self.first), names.index(self.second))


def check_joined(label: str, regions: Regions, conditions: Sequence[Condition]) -> None:
    """Without an Interface, nothing would tie one region's solution to its neighbour's."""
    given = [{c.first, c.second} for c in conditions if isinstance(c, Interface)]
    for pair in regions.touching():
        first, second = (regions.names[k] for k in pair)
        if {first, second} not in given:
            points = regions.contact(*pair, 1)[0]
            raise ComponentError(
                f"{label}: the regions {first} and {second} touch at "
                f"{regions.describe(points[len(points) // 2])}, and nothing joins them. Add "
                f'Interface("{first}", "{second}", residual) to the conditions.'
            )


def in_every_region(term: Term, regions: Regions) -> Term:
    """The condition, with enough points on a thin region's part of its place."""
    assert term.place is not None
    place = _FairPlace(term.place, regions)
    try:
        return replace(term, place=place).at(*place.spread(1))
    except ComponentError:  # its values are an array, which fits its own points alone
        return term


@dataclass(frozen=True)
class _FairPlace:
    place: Place
    regions: Regions

    def spread(self, density: int) -> Boundary:
        points, normals = self.place.spread(density)
        index, least = self.regions.index(points), self.regions.least_of(len(points))
        counts = np.bincount(index, minlength=len(self.regions))
        denser = min(_SEARCHED // len(points), _MOST_DENSER)
        if counts.min() >= least or denser < 2:
            return points, normals
        many, their_normals = self.place.spread(density * denser)
        theirs, parts = self.regions.index(many), []
        for k, count in enumerate(counts):
            rows = np.flatnonzero(theirs == k)
            if count < (wanted := min(least, len(rows))):
                rows = rows[np.linspace(0, len(rows) - 1, wanted).round().astype(int)]
                parts.append((many[rows], their_normals[rows]))
            else:
                parts.append((points[index == k], normals[index == k]))
        # Unless a region has gained points, they keep their order, which an array of values needs.
        fair = joined(parts)
        return fair if len(fair[0]) > len(points) else (points, normals)

    def bind(self, points: np.ndarray, normals: np.ndarray) -> Bound:
        return self.place.bind(points, normals)
