"""Unions and differences of boxes in one, three or four dimensions of space."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from rang_bench.errors import SettingsError
from rang_bench.geometry.boundaries.surface import Boundary, Surface, flat_surface
from rang_bench.geometry.box import Box
from rang_bench.geometry.domain import Domain, FacedDomain, result_of
from rang_bench.geometry.lattice import tensor_grid


def are_blocks(first: Domain, second: Domain) -> bool:
    """The plane has exact edges instead, and the cells multiply with every coordinate."""
    only_boxes = isinstance(first, Box | Blocks) and isinstance(second, Box | Blocks)
    return only_boxes and len(first.coordinates) in (1, 3, 4)


@result_of("combine", when=are_blocks)
class Blocks(FacedDomain):
    """The planes of all the boxes' sides cut space into cells, each wholly in or out."""

    def __init__(self, expression: str, first: Domain, subtract: bool, second: Domain) -> None:
        self._planes: list[np.ndarray] = list(map(_merge, _planes(first), _planes(second)))
        centres = tensor_grid([(planes[1:] + planes[:-1]) / 2 for planes in self._planes])
        a, b = (shape.contains(centres, tolerant=False) for shape in (first, second))
        filled = (a & ~b if subtract else a | b).reshape([len(p) - 1 for p in self._planes])
        if not filled.any():
            raise SettingsError("The difference is empty: the second shape covers the first.")
        self._filled = np.pad(filled, 1)  # cell i ends at plane i
        bounds = [
            (planes[cells.min()], planes[cells.max() + 1])
            for planes, cells in zip(self._planes, filled.nonzero(), strict=True)
        ]
        volumes = functools.reduce(np.multiply.outer, map(np.diff, self._planes))
        super().__init__(expression, first.coordinates, bounds, volumes[filled].sum())

    def _contains(self, points: np.ndarray, slack: float) -> np.ndarray:
        margins = slack * np.ptp(self._bounds, axis=1)
        cells = [
            [np.searchsorted(planes, column + shift) for shift in {-margin, margin}]
            for planes, column, margin in zip(self._planes, points.T, margins, strict=True)
        ]
        corners = [self._filled[corner] for corner in itertools.product(*cells)]
        return np.any(corners, axis=0) if slack >= 0 else np.all(corners, axis=0)

    def _covered(self, per_side: int, least: int) -> Boundary:
        if len(self.coordinates) == 1:
            ends, _, normals = self._walls()
            return ends, normals
        return super()._covered(per_side, least)

    def _feet(self, points: np.ndarray) -> Iterator[np.ndarray]:
        lows, highs, _ = self._walls()
        for low, high in zip(lows, highs, strict=True):
            yield points.clip(low, high)

    def _surface(self) -> Surface:
        return flat_surface(*self._walls())._replace(faces=self._faces)

    def _faces(self) -> list[np.ndarray]:
        """Walls that adjoin in one plane, and face the same way, are one face."""
        from scipy import ndimage

        labels, dimension = [], len(self.coordinates)
        for axis in range(dimension):
            drop = self._drop(axis)
            in_plane = ndimage.generate_binary_structure(dimension, 1)
            np.moveaxis(in_plane, axis, 0)[[0, 2]] = False
            up, down = (ndimage.label(drop == sign, in_plane)[0] for sign in (1, -1))
            labels.append((up - down)[drop != 0] * dimension + axis)
        return [np.unique(np.concatenate(labels), return_inverse=True)[1]]

    def _drop(self, axis: int) -> np.ndarray:
        """1 where a filled cell is followed by an empty one, and -1 where it follows one."""
        return -np.diff(self._filled.astype(np.int8), axis=axis)

    def _walls(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The two corners and the normal of each wall between a filled cell and an empty one."""
        lows, highs, normals = [], [], []
        for axis, direction in enumerate(np.eye(len(self.coordinates))):
            drop = self._drop(axis)
            cells = drop.nonzero()
            pairs = list(zip(self._planes, cells, strict=True))
            highs.append(np.column_stack([planes[i] for planes, i in pairs]))
            lows.append(np.column_stack([planes[i - 1] for planes, i in pairs]))
            lows[-1][:, axis] = highs[-1][:, axis]
            normals.append(drop[cells][:, None] * direction)
        return np.concatenate(lows), np.concatenate(highs), np.concatenate(normals)


def _planes(shape: Domain) -> list[np.ndarray]:
    return shape._planes if isinstance(shape, Blocks) else list(shape.bounds)


def _merge(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Planes that only rounding sets apart, such as 0.1 + 0.2 and 0.3, become one."""
    planes = np.union1d(first, second)
    apart = 1e-9 * min(np.ptp(first), np.ptp(second))
    return planes[np.diff(planes, prepend=-np.inf) > apart]
