"""A chart whose curves are named at their ends, so that no legend has to be searched."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from rang_bench.report.figures import canvas

_LEFT, _BELOW = 0.8, 0.5
_LEADER = 0.3
"""Inches between the axes and a name's marker, in which a line slants from the curve to it."""
_SIZE = 8
_LINE_HEIGHT, _GAP = 0.125, 0.04


def labelled_chart(title: str, labels: Sequence[str]) -> tuple[Figure, Axes]:
    """Return one pair of axes, with room on the right for `label_ends` with these labels."""
    wrapped = _wrapped(labels)
    font = FontProperties(size=_SIZE)
    lines = (line for text in wrapped for line in text.split("\n"))
    longest = max(text_to_path.get_text_width_height_descent(x, font, False)[0] for x in lines)
    width = canvas.full_width() - _LEFT - _LEADER - 0.2 - longest / 72
    height = max(min(3.8, 0.5 * canvas.full_width()), _heights(wrapped).sum())
    figure, (axes,) = canvas.grid(title, [""], 1, (width, height), (_LEFT, _BELOW))
    axes.grid(True)
    return figure, axes


def label_ends(axes: Axes, curves: Sequence[Line2D], labels: Sequence[str]) -> None:
    """Name the curves in the order in which they end. Call it once the axes' limits are set."""
    wrapped = _wrapped(labels)
    width, height = np.array(axes.bbox.size) / axes.figure.dpi / canvas.points(1)
    ends = np.array([_end_of(curve, axes) for curve in curves])
    levels = _spread(ends[:, 1], _heights(wrapped) / height)
    margin = 1 + _LEADER / width
    for curve, (x, y), level, text in zip(curves, ends, levels, wrapped, strict=True):
        leader = Line2D([x, 1, margin], [y, y, level], color=curve.get_color(), lw=0.7, ls=":")
        leader.set(marker=curve.get_marker(), markersize=curve.get_markersize(), markevery=[2])
        leader.set_transform(axes.transAxes)
        axes.figure.add_artist(leader)
        size = canvas.points(_SIZE)
        axes.text(
            margin + 0.1 / width, level, text, size=size, va="center", transform=axes.transAxes
        )


def _end_of(curve: Line2D, axes: Axes) -> np.ndarray:
    """Return its last point as a share of the axes. A curve with no points has diverged."""
    if not len(points := np.asarray(curve.get_xydata())):
        return np.ones(2)
    return np.clip((axes.transData - axes.transAxes).transform(points[-1]), 0, 1)


def _spread(wanted: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Return the levels in [0, 1] that are nearest to those wanted, with no two labels overlapping.

    Less the room that the labels below it take, each level must only be no lower than the last.
    """
    from scipy.optimize import isotonic_regression  # slow, and the sweeps do without it

    order = np.argsort(wanted, kind="stable")
    taken = np.cumsum(heights[order]) - heights[order] / 2
    slack = isotonic_regression(wanted[order] - taken).x
    levels = np.empty(len(wanted))
    levels[order] = np.clip(slack, 0, max(0, 1 - heights.sum())) + taken
    return levels


def _wrapped(labels: Sequence[str]) -> list[str]:
    return [canvas.wrap(label, min(32, int(4 * canvas.full_width()))) for label in labels]


def _heights(wrapped: Sequence[str]) -> np.ndarray:
    return np.array([_GAP + _LINE_HEIGHT * canvas.lines_in([text]) for text in wrapped])
