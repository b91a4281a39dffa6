"""Balls in three dimensions or more."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rang_bench.errors import SettingsError
from rang_bench.geometry.arguments import as_radius, finite_array
from rang_bench.geometry.boundaries.surface import Boundary, Surface
from rang_bench.geometry.domain import FacedDomain
from rang_bench.geometry.lattice import lattice, sequence
from rang_bench.geometry.names import TIME, check_names


class Ball(FacedDomain):
    """A ball in three or more dimensions of space. In the plane, use a `Disk`.

    Args:
        center: The centre, with one number for each dimension.
        radius: The radius.
        coordinates: The names of the coordinates. By default they are x, y, z in three dimensions,
            and x1, x2, … in more.
    """

    def __init__(
        self, center: ArrayLike, radius: float, *, coordinates: Sequence[str] | None = None
    ) -> None:
        middle = finite_array(center)
        if middle is None or middle.ndim != 1 or len(middle) < 3:
            raise SettingsError(
                f"center={center!r}: must be three finite numbers or more. In the plane, use Disk."
            )
        self._center: np.ndarray = middle
        self._radius: float = as_radius(radius)
        dimension = len(middle)
        names = _checked_names(coordinates, dimension)
        named = "" if names == space_names(dimension) else f", coordinates={names}"
        unit_volume = math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1)
        super().__init__(
            f"Ball({tuple(middle.tolist())}, {self._radius}{named})",
            names,
            np.column_stack([middle - self._radius, middle + self._radius]),
            unit_volume * math.prod([self._radius] * dimension),
        )
        if not (0 < self._volume < math.inf and np.ptp(self._bounds, axis=1).all()):
            raise SettingsError(f"radius={radius}: too small or too large to compute with.")

    def _contains(self, points: np.ndarray, slack: float) -> np.ndarray:
        offsets, reach = points - self._center, max(self._radius * (1 + 2 * slack), 0.0)
        return np.einsum("ij,ij->i", offsets, offsets) <= reach**2

    def _feet(self, points: np.ndarray) -> Iterator[np.ndarray]:
        offsets = points - self._center
        offsets[~offsets.any(axis=1), 0] = 1.0  # from the centre, any direction will do
        yield self._center + self._radius * offsets / np.linalg.norm(offsets, axis=1, keepdims=True)

    def _surface(self) -> Surface:
        return self._cap(np.eye(len(self._center))[-1], 1.0)

    def _surface_near(self, point: np.ndarray, reach: float) -> Surface:
        """The part of the sphere within `reach` of a point, by the law of cosines."""
        apart = float(np.linalg.norm(point - self._center))
        if apart + self._radius <= reach or apart == 0:
            return self._surface()
        depth = (reach**2 - (apart - self._radius) ** 2) / (4 * apart * self._radius)
        return self._cap((point - self._center) / apart, min(max(depth, 0.0), 1.0))

    def _cap(self, pole: np.ndarray, depth: float) -> Surface:
        """The sphere from a pole down to this share of the diameter."""
        from scipy.special import betainc, betaincinv

        # On a sphere, that share has a beta distribution: in three dimensions, a uniform one.
        dimension = len(pole)
        order = (dimension - 1) / 2
        share = betainc(order, order, depth)
        across = np.linalg.qr(pole[:, None], mode="complete")[0][:, 1:].T

        def place(counts: np.ndarray) -> Boundary:
            depths = betaincinv(order, order, share * lattice(counts[0], 1))
            rings = 2 * np.sqrt(depths * (1 - depths)) * _directions(counts[0], dimension - 1)
            normals = (1 - 2 * depths) * pole + rings @ across
            return self._center + self._radius * normals, normals

        return Surface(np.array([share * dimension * self._volume / self._radius]), place)

    def _hull_volume(self) -> float:
        return self._volume

    def _onto_hull(self, unit: np.ndarray) -> np.ndarray:
        """A normal vector's direction is uniform, and so is the χ² probability of its length."""
        from scipy.special import gammainc

        dimension, vectors = len(self._center), _normal_vectors(unit)
        squares = np.einsum("ij,ij->i", vectors, vectors)
        radii = self._radius * gammainc(dimension / 2, squares / 2) ** (1 / dimension)
        return self._center + vectors * (radii / np.sqrt(squares + 1e-300))[:, None]


def space_names(dimension: int) -> tuple[str, ...]:
    if dimension <= 3:
        return tuple("xyz"[:dimension])
    return tuple(f"x{k + 1}" for k in range(dimension))


def _checked_names(given: Sequence[str] | None, dimension: int) -> tuple[str, ...]:
    if given is not None and not (isinstance(given, list | tuple) and len(given) == dimension):
        raise SettingsError(
            f"coordinates={given!r}: must be a tuple of {dimension} names, one for each number in "
            "center."
        )
    names = space_names(dimension) if given is None else tuple(given)
    check_names(names)
    if TIME in names:
        raise SettingsError("A Ball has only spatial coordinates: add the time t with over_time.")
    return names


def _directions(n: int, dimension: int) -> np.ndarray:
    """(n, d) unit vectors, of which every stretch is evenly spread."""
    if dimension == 2:
        angles = 2 * np.pi * sequence(n, 1)
        return np.hstack([np.cos(angles), np.sin(angles)])
    vectors = _normal_vectors(sequence(n, dimension, start=1))  # term 0 is the cube's centre
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _normal_vectors(unit: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    return ndtri(np.clip(unit, 1e-9, 1 - 1e-9))
