"""Figures of final scores. They need nothing but the table of runs."""

import warnings
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rang_bench.report.figures import canvas
from rang_bench.report.figures.canvas import Plot
from rang_bench.report.runs.paper import CITATION
from rang_bench.report.runs.rows import (
    Group,
    Section,
    Variant,
    format_value,
    partition,
    score_array,
    value_order,
)
from rang_bench.report.statistics.ratios import FEWEST, fitted_order
from rang_bench.report.tables.verdicts import choose_baseline

_POINTS = "train.n_pde"
_PAPER_GREY = "#9a9a9a"
_MEAN: dict[str, Any] = {"marker": "^", "markerfacecolor": "white", "linestyle": "", "zorder": 4}
_DIVERGED: dict[str, Any] = {"marker": "x", "linestyle": "", "markeredgewidth": 1.5, "zorder": 4}


_FIVE = ("min", "q25", "median", "q75", "max")


class _Box(NamedTuple):
    statistics: dict[str, Any]
    y: float
    fill: tuple[float, ...]


def box_plot(section: Section) -> Plot:
    variants = section.variants
    papers = [variant.published for variant in variants]
    width, styles = canvas.full_width(), canvas.line_styles(variants)
    labels = [canvas.wrap(f"{v.label}, n={len(v.runs)}", int(4.9 * width)) for v in variants]
    extremes = [paper[end] for paper in papers if paper for end in ("min", "max")]
    low, high = canvas.log_limits(np.concatenate([extremes, *(v.scores for v in variants)]))
    pitch = max(0.46 if any(papers) else 0.32, 0.06 + 0.14 * canvas.lines_in(labels))
    figure = canvas.new_figure(1.3 + pitch * len(variants), layout="constrained")
    if heading := canvas.heading_of(section.title, width):
        figure.suptitle(heading)
    axes = figure.add_subplot(xscale="log", xlabel=section.score_name)
    canvas.label_log_axis(axes.xaxis, low, high)
    axes.grid(axis="x")
    key: dict[str, Any] = {
        "run": Line2D([], [], color="black", marker="o", markersize=2, linestyle=""),
        "mean": Line2D([], [], color="black", **_MEAN),
    }
    infinity = right = high
    if any(variant.diverged for variant in variants):
        infinity, right = (high * (high / low) ** share for share in (0.03, 0.09))
        axes.set_xlim(low, high)
        axes.set_xticks([tick for tick in axes.get_xticks() if low <= tick <= high])
        key["diverged (∞), and how many"] = Line2D([], [], color="black", **_DIVERGED)
        axes.axvspan(high, right, color="#f6e3e3", linewidth=0)
    if any(papers):
        key["as published in the paper"] = Patch(facecolor="white", edgecolor=_PAPER_GREY)

    def place(score: Any) -> Any:
        return np.where(np.isinf(score), infinity, np.clip(score, low, high))

    ours, theirs, half = [], [], 0.21 if any(papers) else 0.3
    for row, (variant, paper) in enumerate(zip(variants, papers, strict=True)):
        y = row - 0.16 if paper else row
        pale = tuple(0.55 + 0.45 * part for part in to_rgb(styles[row]["color"]))
        ours.append(_Box({k: place(v) for k, v in variant.summary.items()}, y, pale))
        finished = variant.scores[np.isfinite(variant.scores)]
        spread = (np.arange(len(finished)) * 0.618 + 0.2) % 1 - 0.5
        axes.plot(place(finished), y + 1.6 * half * spread, "ko", ms=2.3, mew=0, zorder=3)
        if variant.diverged:
            axes.plot(infinity, y, color="black", **_DIVERGED)
            axes.annotate(str(variant.diverged), (infinity, y), (7, -3), textcoords="offset points")
        if paper:
            theirs.append(_Box(paper, row + 0.25, to_rgb("white")))
    _draw_boxes(axes, ours, 2 * half, "black")
    if theirs:
        _draw_boxes(axes, theirs, 0.2, _PAPER_GREY)
    for boundary in np.cumsum([len(group.variants) for group in section.groups])[:-1]:
        axes.axhline(boundary - 0.5, color="black", linewidth=0.6)
    axes.set(xlim=(low, right), ylim=(len(variants) - 0.5, -0.5))
    axes.set_yticks(range(len(variants)), labels, fontsize="medium")
    figure.legend(key.values(), key, loc="outside lower center", ncols=len(key) if width > 6 else 2)
    caption = (
        f"Final {section.score_name}. Boxes span the quartiles, whiskers reach the extremes, and "
        "triangles mark the means."
    )
    if any(papers):
        caption += f" The thin grey boxes are not our runs: they are from {CITATION}."
    return Plot("box", "Distribution over seeds", caption, figure)


def _draw_boxes(axes: Axes, boxes: list[_Box], height: float, ink: str) -> None:
    """Seaborn gets each box's five statistics, which are their own quartiles and extremes.

    From the runs themselves it would drop those that diverged, and interpolate between logarithms,
    so that the boxes would disagree with the tables.
    """
    import seaborn  # slow, and a report on a large study does without it

    # Seaborn's width is a share of the least distance between two boxes.
    spacing = min(np.diff([box.y for box in boxes]), default=1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "vert: bool")  # which seaborn 0.13 gives Matplotlib
        seaborn.boxplot(
            x=[float(box.statistics[key]) for box in boxes for key in _FIVE],
            y=np.repeat([box.y for box in boxes], len(_FIVE)),
            hue=np.repeat(np.arange(len(boxes)), len(_FIVE)),
            palette=[box.fill for box in boxes],
            saturation=1,
            orient="y",
            native_scale=True,
            dodge=False,
            whis=(0, 100),
            width=height / spacing,
            linecolor=ink,
            linewidth=0.7,
            medianprops={"linewidth": 1.8},
            legend=False,
            ax=axes,
        )
    for box in boxes:
        size = 6 if ink == "black" else 4.5
        axes.plot(box.statistics["mean"], box.y, color=ink, markersize=size, **_MEAN)


def sensitivity_plots(
    section: Section, baseline: str | None = None, prefix: str = ""
) -> Iterator[Plot]:
    """One for each setting that starts with `prefix` and was swept with all else equal."""
    keys = {key for variant in section.variants for key in variant.differences}
    keys -= {"variant", "pde.instance"}  # these are names, and not quantities
    for key in sorted(k for k in keys if k.startswith(prefix) and not k.endswith(".source")):
        having = [variant for variant in section.variants if key in variant.differences]
        alike = partition(having, partial(_all_but, key))
        if lines := [line for line in alike if len(line) > 1]:
            swept = [variant for line in lines for variant in line]
            others = [variant for variant in section.variants if variant not in swept]
            name = choose_baseline(others + swept, baseline).name
            yield _sensitivity_plot(section, key, lines, [v for v in others if v.name == name])


def _all_but(key: str, variant: Variant) -> Hashable:
    return variant.sampler, *((k, v) for k, v in variant.differences.items() if k != key)


def _line_label(line: list[Variant], key: str) -> str:
    first = replace(line[0], names={}, implied=()) if key in line[0].implied else line[0]
    counts = sorted({len(variant.runs) for variant in line})
    n = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else counts[0]
    label = f"{first.label_with(lambda other: other != key)}, n={n}"
    if key != _POINTS or len(line) < FEWEST:
        return label
    order, low, high = fitted_order(
        [v.differences[key] for v in line], score_array([Group(line)])[0]
    )
    interval = "" if np.isnan(low) else f" [{low:.2f}, {high:.2f}]"
    return label if np.isnan(order) else f"{label}, order {order:.2f}{interval}"


def _sensitivity_plot(
    section: Section, key: str, lines: list[list[Variant]], baselines: list[Variant]
) -> Plot:
    labels = [_line_label(line, key) for line in lines]
    labels += [f"{variant.label}, n={len(variant.runs)}" for variant in baselines]
    figure, axes = canvas.chart(section.title, labels, height=3.2)
    name = lines[0][0].names.get(key, key)
    values = sorted({v.differences[key] for line in lines for v in line}, key=value_order)
    positions = _setting_axis(axes, name, values, 1 if key == _POINTS else 8)
    levels = ("q25", "median", "q75")
    shown = [variant for line in (*lines, baselines) for variant in line]
    low, high = canvas.log_limits([v.summary[k] for v in shown for k in levels])
    handles, styles = [], canvas.line_styles([line[0] for line in lines] + baselines)
    for line, style in zip(lines, styles, strict=False):
        line = sorted(line, key=lambda variant: positions[variant.differences[key]])
        x = np.array([positions[variant.differences[key]] for variant in line])
        q25, median, q75 = np.clip([[v.summary[k] for v in line] for k in levels], low, high)
        colour = style["color"]
        handles += axes.plot(x, median, **style)
        axes.vlines(x, q25, q75, color=colour, linewidth=3, alpha=0.35)
        failed = x[[variant.diverged > 0 for variant in line]]
        axes.plot(failed, np.full(len(failed), high), color=colour, clip_on=False, **_DIVERGED)
    for variant, style in zip(baselines, styles[len(lines) :], strict=True):
        q25, median, q75 = np.clip([variant.summary[k] for k in levels], low, high)
        handles.append(axes.axhline(median, color=style["color"], linestyle=style["linestyle"]))
        axes.axhspan(q25, q75, color=style["color"], alpha=0.12, linewidth=0)
    axes.set(yscale="log", ylim=(low, high), ylabel=section.score_name)
    canvas.label_log_axis(axes.yaxis, low, high)
    canvas.add_legend(figure, handles, labels)
    caption = (
        f"Median {section.score_name}, with bars between the quartiles. Along a line only {name} "
        "changes. A cross on the top edge marks diverged runs, which count as ∞."
    )
    if baselines:
        caption += " A horizontal line with a band is the baseline, which was not swept."
    if key == _POINTS:
        caption += (
            f" An order p means that the {section.score_name} falls as the number of points to the "
            f"power −p. The fit needs {FEWEST} point counts and no diverged run. Its 95% interval "
            f"needs {FEWEST} seeds, and covers the variation between seeds, but not a departure "
            "from a power law."
        )
    return Plot(f"sensitivity-{key}", f"Sensitivity to {name}", caption, figure)


def _setting_axis(axes: Axes, key: str, values: list[Any], span: float) -> dict[Any, float]:
    """Numbers lie to scale, on a log axis if they `span` that factor. Other values lie in a row."""
    letters = int(11.2 * canvas.full_width())
    numeric = all(type(value) in (int, float) for value in values)
    x = np.array(values if numeric else range(len(values)), dtype=float)
    along = x
    if x[0] > 0 and x[-1] >= span * x[0]:
        axes.set_xscale("log")
        axes.xaxis.minorticks_off()
        along = np.log(x)
    texts = [canvas.wrap(format_value(value), max(12, letters // len(values))) for value in values]
    widths = [(canvas.longest_line([text]) + 1.6) / (2 * letters) for text in texts]
    ticks = [0]
    for i in range(1, len(values)):  # labels that would overlap are left out
        if along[i] - along[ticks[-1]] > (widths[i] + widths[ticks[-1]]) * np.ptp(along) / 1.2:
            ticks.append(i)
    axes.set_xticks(x[ticks], [texts[i] for i in ticks])
    axes.set_xlabel(canvas.wrap(key, letters))
    axes.set_xmargin(0.05 if numeric else 0.5 / (len(values) - 1))
    return dict(zip(values, x, strict=True))
