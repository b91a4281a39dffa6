"""Noisy observations beside the fit, their misfits, and each output with its band."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import LinearNDInterpolator

from rang_bench.report.figures import canvas
from rang_bench.report.figures.canvas import Plot
from rang_bench.report.figures.plane import Plane
from rang_bench.report.figures.solutions import has_reference
from rang_bench.report.runs.arrays import Example
from rang_bench.report.runs.rows import Section
from rang_bench.report.tables.table import printable

_BAND = 2
"""Half a band's width, in standard deviations."""
_MOST_PANELS = 6
_FIT, _DATA = "#0072b2", "#444444"
_MISFIT_RANGE = 3.5


def observation_plots(section: Section, examples: list[Example]) -> Iterator[Plot]:
    """Draw the first of the examples that has noisy observations, if there is one."""
    example = next((e for e in examples if e.prediction.observed_values.size), None)
    if example is None:
        return
    heading = section.title + (f", {example.variant.label}" if len(examples) > 1 else "")
    yield _observations(heading, example)
    if example.prediction.error.size:
        yield _bands(heading, example)


def _observations(heading: str, example: Example) -> Plot:
    result, seen, plane = example.result, example.prediction, Plane.of(example.result)
    names = list(dict.fromkeys(seen.observed_name.tolist()))
    shown, titles = names[:_MOST_PANELS], []
    misfits = (seen.observed_values - seen.observed_fit) / seen.observed_sigma
    for name in shown:
        size = np.sqrt(np.mean(misfits[seen.observed_name == name] ** 2))
        titles += [
            f"{name}: observations and fit",
            f"{name}: misfits, root mean square {size:.2f} σ",
        ]
    figure, panels = _grid(heading, titles, columns=2)
    for name, left, right in zip(shown, panels[::2], panels[1::2], strict=True):
        rows = seen.observed_name == name
        if len(plane.axes) == 1:
            _along_a_line(example, name, rows, misfits[rows], left, right)
        else:
            _in_a_plane(example, name, rows, misfits[rows], left, right)
    caption = (
        "A misfit is an observation less the most probable solution, in units of its noise σ. If "
        "the equation describes the data, the misfits show no pattern, and 95% lie within ±2."
    )
    if len(result.coordinates) > 2:
        caption += " The map shows them all, whatever their further coordinates."
    if len(names) > len(shown):
        caption += f" Only {len(shown)} of the {len(names)} observed quantities are shown."
    return Plot("observations", "Observations and misfits", caption, figure)


def _along_a_line(
    example: Example, name: str, rows: np.ndarray, misfits: np.ndarray, left: Axes, right: Axes
) -> None:
    seen, outputs = example.prediction, example.result.outputs
    x, size = seen.observed_points[rows, 0], _marker_size(len(misfits))
    if name in outputs:
        line, values = seen.points[:, 0], seen.values[:, outputs.index(name)]
    else:  # a derivative is stored only where it was observed
        line, values = x, seen.observed_fit[rows]
    order = np.argsort(line)
    left.plot(line[order], values[order], color=_FIT, linewidth=1.2)
    left.scatter(x, seen.observed_values[rows], size, _DATA, linewidths=0, zorder=3)
    right.axhspan(-_BAND, _BAND, color=_FIT, alpha=0.15, linewidth=0)
    right.axhline(0, color=_FIT, linewidth=0.8)
    right.scatter(x, misfits, size, _DATA, linewidths=0)
    _label(left, example.result.coordinates[0], name)
    _label(right, example.result.coordinates[0], "misfit / σ")


def _in_a_plane(
    example: Example, name: str, rows: np.ndarray, misfits: np.ndarray, left: Axes, right: Axes
) -> None:
    seen, plane, size = example.prediction, Plane.of(example.result), _marker_size(len(misfits))
    fit = seen.observed_fit[rows]
    left.plot(*[(fit.min(), fit.max())] * 2, color=_FIT, linewidth=1.2)
    left.scatter(fit, seen.observed_values[rows], size, _DATA, linewidths=0, zorder=3)
    _label(left, f"fitted {name}", f"observed {name}")
    x, y = seen.observed_points[rows][:, list(plane.axes)].T
    dots = right.scatter(x, y, 2 * size, misfits, cmap="coolwarm", linewidths=0)
    dots.set_clim(-_MISFIT_RANGE, _MISFIT_RANGE)
    right.set(xlim=plane.extent[:2], ylim=plane.extent[2:])
    _label(right, *plane.labels)
    right.figure.colorbar(dots, cax=right.inset_axes((1.02, 0, 0.03, 1)), ticks=[-2, 0, 2])


def _bands(heading: str, example: Example) -> Plot:
    result, seen = example.result, example.prediction
    reference = seen.reference if seen.reference.size else np.full(seen.values.shape, np.nan)
    table = np.hstack([seen.values, np.abs(seen.error), reference]).astype(float)
    x, table, place = _on_a_line(example, table)
    values, errors, reference = np.split(table, 3, axis=1)
    shown = result.outputs[:_MOST_PANELS]
    figure, panels = _grid(heading + place, shown, columns=min(len(shown), 2))
    for k, axes in enumerate(panels):
        low, high = values[:, k] - _BAND * errors[:, k], values[:, k] + _BAND * errors[:, k]
        axes.fill_between(x, low, high, color=_FIT, alpha=0.25, linewidth=0)
        axes.plot(x, values[:, k], color=_FIT, linewidth=1.2)
        if has_reference(seen, k):
            axes.plot(x, reference[:, k], color="black", linewidth=0.9, linestyle="--")
        _label(axes, result.coordinates[0], shown[k])
    caption = "The solution, with a band of two standard deviations on each side."
    if np.isfinite(reference).any():
        caption += " The dashed line is the reference."
    if not result.estimate_trusted:
        caption += " The run does not trust this band."
    if len(result.outputs) > len(shown):
        caption += f" Only {len(shown)} of the {len(result.outputs)} outputs are shown."
    return Plot("bands", "The solution with its band", caption, figure)


def _on_a_line(example: Example, table: np.ndarray) -> tuple[np.ndarray, np.ndarray, str]:
    """Return the first coordinate, the table along it through the middle, and where that is."""
    plane, points = Plane.of(example.result), example.prediction.points.astype(float)
    if len(plane.axes) == 1:
        order = np.argsort(points[:, 0])
        return points[order, 0], table[order], ""
    kept, cut = plane.section(points)
    pixels = plane.nearest(points[kept])
    is_blank = (pixels[len(pixels) // 2] if plane.axes[0] == 0 else pixels[:, len(pixels) // 2]) < 0
    low, high = plane.bounds[:2].T
    shares = (np.arange(len(is_blank)) + 0.5) / len(is_blank)
    along = LinearNDInterpolator((points[kept, :2] - low) / (high - low), table[kept])(shares, 0.5)
    along[is_blank] = np.nan
    places = [f"{plane.names[1]} = {plane.bounds[1].mean():.3g}", cut]
    return low[0] + shares * (high[0] - low[0]), along, f" at {', '.join(filter(None, places))}"


def _grid(heading: str, titles: list[str], columns: int) -> tuple[Figure, list[Axes]]:
    """Return panels that each have room for their own ticks and labels."""
    left, right, gap = 0.75, 0.55, 0.8
    width = (canvas.full_width() - left - right + gap) / columns - gap
    size = (width, min(0.6 * width, 2.4))
    figure, panels = canvas.grid(heading, titles, columns, size, (left, 0.5), (gap, 0.6))
    return figure, list(panels)


def _label(axes: Axes, horizontal: str, vertical: str) -> None:
    axes.set(xlabel=printable(horizontal), ylabel=printable(vertical))
    axes.locator_params(nbins=5)


def _marker_size(count: int) -> float:
    """Return an area in square points, so that many observations do not hide the fit."""
    return float(np.clip(canvas.points(1) ** 2 * 100 / np.sqrt(count), 2, 16))
