"""The reference beside each row's prediction, and their errors."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.image import AxesImage

from rang_bench.report.figures import canvas
from rang_bench.report.figures.canvas import Panels, Plot
from rang_bench.report.figures.outlines import clip_to_domain, draw_interfaces
from rang_bench.report.figures.plane import Plane
from rang_bench.report.runs.arrays import Example
from rang_bench.report.runs.rows import Section
from rang_bench.results import Prediction

_LONE_WIDTH = 5.4
"""Inches for a figure with one panel. Wider margins would make it tiny on a phone."""


class Painter:
    """Draws values given at a run's test points, be they a grid or scattered."""

    def __init__(self, example: Example) -> None:
        self.plane, self.points = Plane.of(example.result), example.prediction.points
        self.kept, cut = self.plane.section(self.points)
        self.place = f" at {cut}" if cut else ""
        self._regions = example.prediction.regions

    @cached_property
    def _pixels(self) -> np.ndarray:
        return self.plane.nearest(self.points[self.kept])

    def draw(
        self, axes: Axes, values: np.ndarray, norm: Normalize, colours: str, line: str = "black"
    ) -> AxesImage | None:
        """An image, or a curve if there is one coordinate."""
        draw_interfaces(axes, self.plane, self._regions, "white" if self.plane.axes[1:] else "grey")
        if len(self.plane.axes) == 1:
            order = np.argsort(self.points[:, 0])
            axes.plot(self.points[order, 0], values[order], color=line, linewidth=1.2)
            low, high = norm.inverse(np.array([-0.05, 1.05]))
            axes.set(xlim=self.plane.bounds[0], ylim=(low, high))
            return None
        pixels = np.where(self._pixels < 0, np.nan, values[self.kept][self._pixels])
        image = axes.imshow(
            pixels, colours, norm, aspect="auto", origin="lower", extent=self.plane.extent
        )
        clip_to_domain(image, self.plane, self._regions)
        return image


def solution_plots(section: Section, examples: list[Example]) -> Iterator[Plot]:
    """The examples are runs of one problem, so they share their test points and reference."""
    first = examples[0]
    points = Painter(first)
    alike = [e for e in examples if np.array_equal(e.prediction.points, points.points)]
    outputs = first.result.outputs
    for output in range(len(outputs)):
        yield _predictions(section, alike, points, output)
    if len(outputs) > 1:
        yield _predictions(section, alike, points, None)
    scored = [output for output in range(len(outputs)) if has_reference(first.prediction, output)]
    shown = scored or [*range(len(outputs))] * any(e.prediction.error.size for e in alike)
    if shown:
        yield _errors(section, alike, points, shown, None)
    for output in shown if len(shown) > 1 else ():
        yield _errors(section, alike, points, [output], output)


def has_reference(prediction: Prediction, output: int | None = None) -> bool:
    """For the one output, or else for them all."""
    if prediction.reference.shape != prediction.values.shape:
        return False
    return bool(_scored(prediction)[... if output is None else output].all())


def _scored(prediction: Prediction) -> np.ndarray:
    """Whether the reference holds each output."""
    return ~np.isnan(prediction.reference).all(axis=0)


def magnitude_name(outputs: list[str]) -> str:
    return outputs[0] if len(outputs) == 1 else f"|({', '.join(outputs)})|"


def magnitude(values: np.ndarray) -> np.ndarray:
    """Of (n, outputs) values: the one output, or the length of several."""
    return values[:, 0] if values.shape[1] == 1 else np.linalg.norm(values.astype(float), axis=1)


def value_range(values: np.ndarray) -> Normalize:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    return Normalize(low, high) if low < high else Normalize(low - 1, high + 1)


def _predictions(
    section: Section, examples: list[Example], points: Painter, output: int | None
) -> Plot:
    def pick(values: np.ndarray) -> np.ndarray:
        return magnitude(values) if output is None else values[:, output]

    first = examples[0]
    outputs = first.result.outputs
    name = magnitude_name(outputs) if output is None else outputs[output]
    titles = [_title(example, output) for example in examples]
    fields = [
        pick(e.prediction.values) if e.result.status == "ok" else "diverged" for e in examples
    ]
    lines = [example.variant.style.colour for example in examples]
    caption = "Each panel shows a row's median run, not its best run."
    if all(len(example.variant.runs) == 1 for example in examples):
        caption = "The trained solution, at the test points."
    if has_reference(first.prediction, output):
        titles, lines = ["reference", *titles], ["black", *lines]
        fields.insert(0, reference := pick(first.prediction.reference))
        norm = value_range(reference[points.kept])
        caption += " The scale is that of the reference solution."
    else:
        norm = value_range(np.array([f[points.kept] for f in fields if not isinstance(f, str)]))
        caption += " There is no reference solution for it."
    heading = f"{section.title}: {name}{points.place}"
    panels = _panels(heading, titles, fields, lines, points, norm, name)
    suffix = "" if output is None or len(outputs) == 1 else f"-{name}"
    return Plot(f"solutions{suffix}", f"Predictions of {name}", caption, panels.figure)


def _errors(
    section: Section, rows: list[Example], points: Painter, columns: list[int], output: int | None
) -> Plot:
    """Each row's error in the outputs `columns`, and beside it the estimate of that error."""
    errors, titles, lines, captions = [], [], [], {}
    referenced = has_reference(rows[0].prediction, columns[0])
    estimated = any(row.prediction.error.size for row in rows)
    for row in rows:
        prediction, found = row.prediction, {}
        if referenced:
            title = _title(row, output, "rel_l2" * estimated)
            found[title] = prediction.values - prediction.reference
            captions[0] = (
                "The absolute error of each row's median run, against the reference solution."
            )
        if estimated:
            found[_estimate_title(row, output)] = prediction.error
            captions[1] = (
                "The estimated error of a row's median run is computed without a reference "
                "solution. For a polished solution, it gives only the likely size of the error."
            )
        for title, error in found.items():
            absent = "diverged" if row.result.status != "ok" else "no estimate" * (not error.size)
            errors.append(absent or np.abs(magnitude(error[:, columns])))
            titles.append(title)
            lines.append(row.variant.style.colour)
    # From below the best row's typical error: a singular corner must not leave the rest black.
    ranges = [np.quantile(e[points.kept], [0.1, 1]) for e in errors if not isinstance(e, str)]
    low, high = canvas.log_limits(ranges)
    low = max(low, high / 1e10)
    name = "" if output is None else rows[0].result.outputs[output]
    of, quantity = f" of {name}" * bool(name), "absolute error" if referenced else "estimated error"
    panels = _panels(
        f"{section.title}: {quantity}{of}{points.place}",
        titles,
        [error if isinstance(error, str) else np.maximum(error, low) for error in errors],
        lines,
        points,
        LogNorm(low, high),
        quantity,
        columns=min(4, len(titles)) if referenced and estimated else 0,
    )
    caption = " ".join([*captions.values(), "All panels share one logarithmic scale."])
    return Plot("errors" + f"-{name}" * bool(name), f"Errors{of}", caption, panels.figure)


def _estimate_title(example: Example, output: int | None) -> str:
    result = example.result
    size = result.estimated_rel_l2
    if output is not None:
        size = result.output_estimated_rel_l2.get(result.outputs[output])
    words = [f"{example.variant.label}, estimate", f"relative L2 {size:.1e}" if size else ""]
    return "\n".join(filter(None, words)) + "\nNOT TRUSTED" * (result.estimate_trusted is False)


def _title(example: Example, output: int | None, column: str = "") -> str:
    """With the score of what the panel shows: one output, or else all."""
    result, column = example.result, column or example.variant.unit.column
    score = getattr(result, column)
    if output is not None and len(result.outputs) > 1 and result.metric == "error":
        score = getattr(result, f"output_{column}").get(result.outputs[output])
    metric = "sq. residual" if result.metric == "residual" else "MSE"
    words = {"rel_l2": "relative L2", "estimated_rel_l2": "estimated L2"}.get(column, metric)
    return f"{example.variant.label}\n" + (
        f"seed {result.seed}" if score is None else f"{words} {score:.1e}"
    )


def _panels(
    heading: str,
    titles: list[str],
    fields: Sequence[np.ndarray | str],
    lines: list[str],
    points: Painter,
    norm: Normalize,
    quantity: str,
    columns: int = 0,
) -> Panels:
    plane, logarithmic = points.plane, isinstance(norm, LogNorm)
    width = min(_LONE_WIDTH, canvas.full_width()) if len(titles) == 1 else 0
    panels = Panels(heading, titles, columns, plane.aspect, width)
    images = []
    for axes, values, line in zip(panels.axes, fields, lines, strict=True):
        if logarithmic and len(plane.axes) == 1:
            axes.set_yscale("log")
            axes.yaxis.minorticks_off()
        if isinstance(values, str):  # why there are none
            axes.text(0.5, 0.5, values, ha="center", va="center", transform=axes.transAxes)
            values = np.full(len(points.points), np.nan)
        images.append(points.draw(axes, values, norm, "magma" if logarithmic else "viridis", line))
    panels.label(*[*plane.labels, quantity][:2])
    scales: list[Axis]
    if images[0] is None:
        scales = [axes.yaxis for axes in panels.axes[:: panels.columns]]
    else:
        scales = [panels.colour_bar(images[0], quantity)]
    for axis in scales if logarithmic else ():
        canvas.label_log_axis(axis, *norm.inverse(np.array([0.0, 1.0])))
    return panels
