"""A user's `where`, and the ways to find out what it describes.

A set such as `x == 0.3` has no volume, so no sample hits it. To find it, the function is called
with tensors that note the numbers they meet, and that can give each equality some thickness.
"""

import functools
import math
import numbers
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from rang_bench.errors import ComponentError
from rang_bench.geometry import Domain
from rang_bench.geometry.boundaries.coverage import boundary_part
from rang_bench.geometry.boundaries.surface import Boundary
from rang_bench.geometry.domain import from_unit
from rang_bench.geometry.lattice import lattice, tensor_grid
from rang_bench.pdes.pointwise import evaluate

NOTABLE = 0.05
"""A set that covers less of a cross-section or of a side is a spot, such as a pinned point."""
_LEAD_IN = 256
"""Each probing call begins with so many points of the domain, and then of its boundary."""
_BLUR = 0.008
_MOST_LANDMARKS = 10**6


class Checked(functools.partial[Any]):
    """A `where` that has passed its checks on the whole domain, and now serves a part of it."""


class Where:
    def __init__(self, function: Callable[..., Any], domain: Domain, label: str) -> None:
        self._function, self.domain, self.label = function, domain, label
        self.spans = np.ptp(domain.bounds, axis=1)
        self.is_spatial = np.isin(domain.coordinates, domain.spatial_coordinates)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """(n,) booleans for points of the boundary."""
        chosen = evaluate(self._function, points, 1, self.label)[:, 0].numpy()
        if not np.isin(chosen, (0, 1)).all():
            raise ComponentError(f"{self.label}: where must return true or false for each point.")
        return chosen == 1

    def holds(self, points: np.ndarray, lens: type[Tensor] = Tensor) -> np.ndarray:
        """Booleans for (…, d) points anywhere. The `lens` is the class of its arguments."""
        return self._probe(points, lambda axis, x: x.as_subclass(lens))

    @functools.cached_property
    def constants(self) -> list[np.ndarray]:
        """For each coordinate, the numbers that it is compared or combined with, and minus them."""
        noted: list[list[float]] = [[] for _ in self.spans]

        def noting(axis: int, column: Tensor) -> Tensor:
            column = column.as_subclass(Blurred)
            vars(column)["noted"] = noted[axis]
            return column

        self._probe(np.empty((0, len(noted))), noting)
        return [np.union1d(values, np.negative(values)) for values in noted]

    @functools.cached_property
    def landmarks(self) -> np.ndarray:
        """The points that it holds at, among those made of its own numbers and the domain's."""
        axes = []
        for (low, high), constants in zip(self.domain.bounds, self.constants, strict=True):
            values = np.union1d(constants, [low, (low + high) / 2, high, 0.0])
            axes.append(values[(low <= values) & (values <= high)])
        if math.prod(map(len, axes)) > _MOST_LANDMARKS:
            return np.empty((0, len(axes)))
        grid = tensor_grid(axes)
        found = grid[self.holds(grid)]
        found = found[self.inside(found)]
        return found[:: len(found) // 512 + 1]  # so many make a face, and no single points

    def pins(self, n: int) -> np.ndarray:
        """The corners, edges and single points that it picks, which boundary points may skip."""
        found = self.landmarks[self.on_boundary(self.landmarks)]
        if not len(found):
            return found
        # An edge, or a corner over time, leaves coordinates free: spread the points along them.
        count = max(n, len(found))
        points = found[np.arange(count) * len(found) // count]
        ranks = lattice(count, len(self.spans)).argsort(axis=0).argsort(axis=0)
        for axis, values in enumerate(from_unit((ranks + 0.5) / count, self.domain.bounds).T):
            moved = points.copy()
            moved[:, axis] = values
            points = np.where(self._picks(moved)[:, None], moved, points)
        return np.unique(points, axis=0)

    def on_boundary(self, points: np.ndarray) -> np.ndarray:
        """Which points lie in the domain, and have a neighbour in space that does not."""
        directions = np.random.default_rng(0).normal(size=(64, len(self.spans)))
        nudges = 1e-5 * self.spans * self.is_spatial * directions
        return self.inside(points) & ~self.inside(points + nudges[:, None]).all(axis=0)

    def inside(self, points: np.ndarray) -> np.ndarray:
        """Booleans for (…, d) points."""
        flat = points.reshape(-1, len(self.spans))
        return self.domain.contains(flat).reshape(points.shape[:-1])

    def _picks(self, points: np.ndarray) -> np.ndarray:
        picked = self.holds(points)
        picked[picked] = self.on_boundary(points[picked])
        return picked

    def _probe(self, points: np.ndarray, dress: Callable[[int, Tensor], Tensor]) -> np.ndarray:
        def dressed(*columns: Tensor) -> Any:
            return self._function(*(dress(axis, x) for axis, x in enumerate(columns)))

        lead_in = _lead_in(self.domain)
        batch = np.vstack([lead_in, points.reshape(-1, len(self.spans))])
        try:
            with warnings.catch_warnings(action="ignore"):
                chosen = evaluate(dressed, batch, 1, self.label)[len(lead_in) :, 0].numpy()
        except Exception:  # it only has to work on the boundary
            return np.zeros(points.shape[:-1], dtype=bool)
        return chosen.reshape(points.shape[:-1]) == 1


@functools.lru_cache(maxsize=8)
def scattered(domain: Domain, n: int) -> np.ndarray:
    """(n, d) points inside the domain, always the same."""
    points = domain.uniform(n, np.random.default_rng(0))
    points.flags.writeable = False
    return points


@functools.lru_cache(maxsize=4)
def fine_boundary(domain: Domain) -> Boundary:
    """The same whatever train.n_boundary is."""
    return boundary_part(domain, 256)


@functools.lru_cache(maxsize=4)
def _lead_in(domain: Domain) -> np.ndarray:
    """With the bounds in every call, `x == x.max()` means the same in all of them."""
    rim = np.vstack([fine_boundary(domain)[0], domain.bounds[:, 0]])  # a span of time has none
    rim = rim[np.arange(_LEAD_IN) * len(rim) // _LEAD_IN]
    return np.vstack([scattered(domain, _LEAD_IN), rim, domain.bounds.T])


class Blurred(Tensor):
    """`a == b`, `isclose(a, b)` and `abs(a - b) < tiny` also hold where a and b nearly agree."""

    @classmethod
    def __torch_function__(
        cls, function: Any, types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        result = super().__torch_function__(function, types, tuple(args), kwargs)
        return cls._seen(getattr(function, "__name__", "").strip("_"), args[:2], result)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        result = function(*_plain(args), **{name: _plain(a) for name, a in kwargs.items()})
        return self._seen(function.__name__, args[:2], result)

    @classmethod
    def _seen(cls, name: str, operands: Sequence[Any], result: Any) -> Any:
        """An operation's result, blurred if it is a comparison. Its numbers are noted."""
        if len(operands) != 2 or not all(isinstance(x, Tensor | numbers.Real) for x in operands):
            return result
        a, b = (torch.as_tensor(_plain(x), dtype=torch.float64) for x in operands)
        for operand, other in zip(operands, (b, a), strict=True):
            if other.numel() == 1 and hasattr(operand, "noted"):
                operand.noted.append(other.item())
        if name in ("eq", "isclose"):
            gap = (a - b).abs()
        elif name in ("lt", "le") and b.numel() == 1 and b > 0 and (a >= 0).all():
            gap = a
        else:
            return result
        if not gap.ndim:
            return result
        close = gap < _BLUR * gap[:_LEAD_IN].nanmedian()
        return result | (close if isinstance(result, Tensor) else close.numpy())


class Sideless(Blurred):
    """A comparison that picks a whole side also fails: `(x == 0) | (x == y)` is just `x == y`."""

    @classmethod
    def _seen(cls, name: str, operands: Sequence[Any], result: Any) -> Any:
        result = super()._seen(name, operands, result)
        if name not in ("eq", "isclose", "lt", "le", "gt", "ge") or not np.ndim(_plain(result)):
            return result
        inside, rim = np.asarray(_plain(result))[: 2 * _LEAD_IN].reshape(2, -1).mean(axis=1)
        return result & False if inside < NOTABLE < rim else result


def _plain(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return value.as_subclass(Tensor) if isinstance(value, Tensor) else value
