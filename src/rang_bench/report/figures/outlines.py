"""The domain's boundary and the lines between its regions, as smooth curves.

Both come from `Prediction.regions`, a lattice of region numbers in which −1 is outside.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.image import AxesImage
from matplotlib.path import Path
from scipy.ndimage import find_objects, gaussian_filter

from rang_bench.report.figures.plane import Plane

_BLUR = 1.5
"""In cells. It irons out the lattice's stairs."""
_MARGIN = 8
"""The cells around a region that the blur reaches."""
_LEAST_LEAD = 0.02
"""By this much each node stays on its own side of a line, so that no thin part is blurred away."""


def draw_interfaces(axes: Axes, plane: Plane, regions: np.ndarray, colour: str) -> None:
    if not regions.size:
        return
    if regions.ndim == 1:
        low, high = plane.bounds[0]
        ticks = np.linspace(low, high, len(regions))
        line = axes.axvline if plane.axes[0] == 0 else axes.axhline
        for k in np.flatnonzero((np.diff(regions) != 0) & (regions[1:] >= 0) & (regions[:-1] >= 0)):
            line(ticks[k : k + 2].mean(), color=colour, linewidth=0.7)
    elif traced := _interfaces(regions):
        lines = [_placed(line, plane, regions) for line in traced]
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.7), autolim=False)


def clip_to_domain(image: AxesImage, plane: Plane, regions: np.ndarray) -> None:
    """Hide the parts of an image that lie outside the domain, if the run has stored its shape."""
    if has_outline(regions) and (outline := _outline(regions)) is not None:
        path = Path(_placed(outline.vertices, plane, regions), outline.codes)
        image.set_clip_path(path, image.axes.transData)


def has_outline(regions: np.ndarray) -> bool:
    return regions.ndim == 2 and bool(np.any(regions < 0))


def _once_for_each_lattice(trace: Callable[[np.ndarray], Any]) -> Callable[[np.ndarray], Any]:
    """Remember the last result: every panel of a problem shows the same lines."""

    @functools.lru_cache(maxsize=1)
    def remembered(cells: bytes, shape: tuple[int, ...]) -> Any:
        return trace(np.frombuffer(cells, np.int16).reshape(shape))

    return lambda regions: remembered(regions.astype(np.int16).tobytes(), regions.shape)


@_once_for_each_lattice
def _interfaces(regions: np.ndarray) -> list[np.ndarray]:
    """Return (n, 2) lines in cells. Each region is traced within its own box, to save work."""
    lines = []
    for region, box in enumerate(find_objects(regions + 1)[:-1]):
        if box is None:
            continue
        around = tuple(slice(max(side.start - _MARGIN, 0), side.stop + _MARGIN) for side in box)
        near = regions[around]
        # The outside has no vote, so a line meets the domain's boundary without bending.
        lead = np.ma.masked_array(_lead(near == region, (near >= 0) & (near != region)), near < 0)
        corner = [side.start for side in around]
        traced: Any = contour_generator(z=lead.T).lines(0)
        lines += [line + corner for line in traced]
    return lines


@_once_for_each_lattice
def _outline(regions: np.ndarray) -> Path | None:
    """Return the domain as a closed path in cells, or None if the lattice misses it."""
    generator = contour_generator(
        z=_lead(regions >= 0, regions < 0).T, fill_type="ChunkCombinedCode"
    )
    filled: Any = generator.filled(0, 2)
    (vertices,), (codes,) = filled
    return None if vertices is None else Path(vertices, codes)


def _lead(own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return a smooth field that is positive on the nodes `own`, and negative on the `others`."""
    lead = gaussian_filter(own.astype(float) - others, _BLUR, mode="nearest")
    return np.where(own, np.maximum(lead, _LEAST_LEAD), np.minimum(lead, -_LEAST_LEAD))


def _placed(cells: Any, plane: Plane, regions: np.ndarray) -> np.ndarray:
    low, high = plane.bounds[:2].T
    return low + cells / (np.array(regions.shape) - 1) * (high - low)
