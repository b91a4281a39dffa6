"""From coordinate and value arrays of any usual shape to points."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rang_bench.readers.layout import LayoutNeeded
from rang_bench.readers.samples import Samples

Shape = tuple[int, ...]


def subscripted(
    name: str, array: np.ndarray, subscript: Sequence[int | str]
) -> tuple[np.ndarray, dict[str, int]]:
    """The part of an array, without axes of length 1, and the axis of each coordinate named."""
    if not subscript:
        return array.squeeze(), {}
    shape = array.shape
    array = array if array.ndim == len(subscript) else array.squeeze()
    kept = [item for item in subscript if isinstance(item, str)]
    named = [item for item in kept if item != ":"]
    fits = array.ndim == len(subscript) and all(
        isinstance(item, str) or -length <= item < length
        for item, length in zip(subscript, array.shape, strict=True)
    )
    if not fits or len(set(named)) < len(named):
        items = ",".join(map(str, subscript))
        raise LayoutNeeded(f"[{items}] does not fit {name or 'its array'}, of shape {shape}.")
    part = np.asarray(array[tuple(slice(None) if isinstance(i, str) else i for i in subscript)])
    long = [item for item, length in zip(kept, part.shape, strict=True) if length != 1]
    return part.squeeze(), {item: axis for axis, item in enumerate(long) if item != ":"}


def broadcast_points(
    coordinates: Mapping[str, np.ndarray], shape: Shape, named: Mapping[str, int]
) -> np.ndarray:
    """The (Π shape, d) points of values of this shape, in C order."""
    shapes = {name: array.shape for name, array in coordinates.items()}
    fits = list(itertools.islice(axis_assignments(shapes, shape, named), 2))
    listed = ", ".join(f"{name} {lengths}" for name, lengths in shapes.items())
    if not fits:
        raise LayoutNeeded(f"values of shape {shape} do not fit the coordinates {listed}.")
    if len(fits) > 1:
        raise LayoutNeeded(
            f"the grid's orientation is ambiguous: values of shape {shape} fit {listed} in several "
            "ways."
        )
    axes = set(range(len(shape)))
    columns = [
        np.broadcast_to(np.expand_dims(array, tuple(axes - set(along))), shape).ravel()
        for array, along in zip(coordinates.values(), fits[0], strict=True)
    ]
    return np.column_stack(columns)


def axis_assignments(
    shapes: Mapping[str, Shape], shape: Shape, named: Mapping[str, int]
) -> Iterator[tuple[Shape, ...]]:
    """Each way for the coordinates to cover the values' axes: the axes that each runs along.

    Those have its lengths: all of them for scattered points and meshgrids, one for the axis of a
    grid, none for a constant. An axis that is `named` belongs to that coordinate alone.
    """
    free = [axis for axis in range(len(shape)) if axis not in named.values()]
    options = []
    for name, lengths in shapes.items():
        allowed = itertools.combinations([named[name]] if name in named else free, len(lengths))
        options.append([axes for axes in allowed if tuple(shape[i] for i in axes) == lengths])
    return _covers(options, set(range(len(shape)))) if all(options) else iter(())


def _covers(options: list[list[Shape]], bare: set[int]) -> Iterator[tuple[Shape, ...]]:
    """Dead ends are left early, since ten axes of one length can be tried in 10¹⁰ ways."""
    reachable = {axis for choices in options for axes in choices for axis in axes}
    if not bare <= reachable or len(bare) > sum(len(choices[0]) for choices in options):
        return
    if not options:
        yield ()
        return
    for axes in options[0]:
        for rest in _covers(options[1:], bare - set(axes)):
            yield axes, *rest


def as_samples(points: np.ndarray, values: np.ndarray) -> Samples:
    """A whole grid is sorted, so that every orientation of it gives the same samples."""
    shape = tuple(len(np.unique(column)) for column in points.T)
    if math.prod(shape) == len(points) and min(shape) > 1:
        order = np.lexsort(points.T[::-1])
        if np.diff(points[order], axis=0).any(axis=1).all():
            return Samples(points[order], values[order], shape)
    return Samples(points, values)
