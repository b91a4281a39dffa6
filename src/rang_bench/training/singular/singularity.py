"""A place at which a solution is not smooth, or changes on a scale far below the domain's."""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from rang_bench.geometry import Domain
from rang_bench.geometry.walls import ByCoordinate, Wall

_NUDGE = 1e-13
"""Every point counts as this much further inside, so that the corner itself has an angle."""
_MOMENT = 1e-20
"""And as this much later, so that the wall has its own value even at the start."""
_ROUNDED = 1e-6
"""Coordinates that have been rounded to single precision are off by less than this share."""
_MOST_SNAPPED = 1e-4
"""Far from the origin, that would be no small share of the reach, so this is the most."""
_ROOT = 1 / 3
"""Solutions go with ρ^λ, where λ is seldom below ½. In this root of ρ they have a derivative."""
_NAMED = 4
"""A note names this many singularities, and counts the rest."""
_SPREADING = 10
"""A sudden start has all but died away at the distance √(10 κ t), which is then as far as t."""


class Form(Enum):
    """Each with the words for it."""

    CORNER = "a corner"
    JUMP = "a jump in the boundary values"
    LAYER = "a thin layer"
    START = "a sudden start"


@dataclass(frozen=True)
class Singularity:
    """It lies where its distance ρ is zero.

    ρ² is the sum of the squared heights above its walls. A sudden start adds a multiple of the
    time since then, so that it is a corner in space and time. A layer adds its thickness to the
    height.
    """

    form: Form
    walls: tuple[Wall, ...]
    reach: float
    """The distance within which points are graded and residuals are weighted."""
    thickness: float = 0.0
    diffusivity: float = 0.0
    start: float = 0.0
    unbounded: tuple[int, ...] = ()
    """The outputs that grow like 1 / ρ, as a pressure does where the velocity jumps."""
    blur: float = 0.0
    """The distance from a corner at which its conditions change, as `isclose` makes them do."""
    is_pinned: bool = True
    """Whether the outputs have prescribed values on a wall beside a corner."""
    inward: tuple[float, ...] = (1.0, 1.0)
    """For each wall, the rise of its height along a direction that leads into the domain."""

    @property
    def identity(self) -> tuple[Form, tuple[Wall, ...]]:
        """It stays the same from fit to fit, while a thickness is found anew for each."""
        return self.form, self.walls

    @property
    def extra_power(self) -> float:
        """The power of ρ in the residuals' weights, beyond that which measures the error in H¹.

        The error is wanted in L², to which the smallest scales add less, and a solution that jumps
        is not even in H¹. But where no value is pinned, a point source could then hide at no
        cost. A negative power makes it the dearer, the deeper the network tries to hide it.
        """
        if self.form is Form.CORNER:
            return 0.15 if self.is_pinned else -0.25
        return 0.0 if self.form is Form.LAYER else 0.3

    def describe(self, coordinates: Sequence[str]) -> str:
        """Return words such as "a corner at x = 0, y = 1"."""
        places = ", ".join(wall.describe(coordinates) for wall in self.walls)
        is_edge = len(self.walls) > 1 and max(len(wall.origin) for wall in self.walls) > 2
        return f"{'an edge' if is_edge else self.form.value} at {places}"

    def squared_distance(self, columns: ByCoordinate) -> Any:
        """Return (ρ / reach)²."""
        heights = self._heights(columns)
        total = sum((height * height for height in heights[1:]), heights[0] * heights[0])
        if self.form is Form.START:
            rate = _SPREADING * self.diffusivity / self.reach**2
            total = total + (columns[-1] + -self.start) * rate + _MOMENT
        return total

    def features(self, columns: ByCoordinate) -> list[Any]:
        """Return further inputs for a network, in which the solution is much smoother.

        Near a corner they are polar coordinates with a root of ρ for the radius. Any power of ρ
        is then easier to learn, so no exponent is needed from the equation.
        """
        heights = self._heights(columns)
        if self.form is Form.LAYER:
            return [heights[0] ** -1.0 * (self.thickness / self.reach)]
        square = self.squared_distance(columns)
        inverse = square**-0.5
        return [square ** (_ROOT / 2), *(height * inverse for height in heights)]

    def foot(self, points: np.ndarray) -> np.ndarray:
        """Return the nearest point in space that lies on all its walls, for (n, d) points."""
        for wall in self.walls:
            points = wall.foot(points)
        return points

    def snapped(self, points: np.ndarray, domain: Domain) -> np.ndarray:
        """Move onto it those points that rounding has put just outside the domain beside it.

        Their angle is one that the network has never seen.
        """
        feet = self.foot(points)
        if self.form is Form.START:
            feet[:, -1] = np.maximum(feet[:, -1], self.start)
        space = len(domain.spatial_coordinates)
        radius = min(_ROUNDED * np.abs(domain.bounds[:space]).max(), _MOST_SNAPPED * self.reach)
        is_near = np.linalg.norm((points - feet)[:, :space], axis=1) < radius
        is_near[is_near] = ~domain.contains(points[is_near], tolerant=False)
        return np.where(is_near[:, None], feet, points)

    def _heights(self, columns: ByCoordinate) -> list[Any]:
        return [
            (wall.height(columns) + self.thickness) * (1 / self.reach) + _NUDGE * rise
            for wall, rise in zip(self.walls, self.inward, strict=False)
        ]


def describe(singularities: Sequence[Singularity], coordinates: Sequence[str]) -> str:
    """Return words for the first few, such as "a corner at x = 0, y = 1; and 2 more"."""
    words = [singularity.describe(coordinates) for singularity in singularities[:_NAMED]]
    if len(singularities) > _NAMED:
        words.append(f"and {len(singularities) - _NAMED} more")
    return "; ".join(words)


def as_text(singularities: Sequence[Singularity]) -> str:
    rows = [dataclasses.asdict(one) | {"form": one.form.name} for one in singularities]
    return json.dumps(rows)


def from_text(text: str) -> tuple[Singularity, ...]:
    found = []
    for row in json.loads(text):
        walls = [Wall(tuple(w["origin"]), tuple(w["direction"]), w["radius"]) for w in row["walls"]]
        row.update(form=Form[row["form"]], walls=tuple(walls))
        row.update(unbounded=tuple(row["unbounded"]), inward=tuple(row["inward"]))
        found.append(Singularity(**row))
    return tuple(found)
