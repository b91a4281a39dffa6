"""Each term of the loss along a run, and its weight where that changes."""

import itertools
from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np

from rang_bench.report.figures import canvas
from rang_bench.report.figures.canvas import Panels, Plot
from rang_bench.report.figures.steps import Stretch
from rang_bench.report.runs.arrays import Example
from rang_bench.report.runs.rows import Section

_STYLES = list(itertools.product(("-", "--", ":"), matplotlib.color_sequences["tab10"]))


def term_plots(section: Section, examples: list[Example]) -> Iterator[Plot]:
    known = [example for example in examples if example.history.term_step.size]
    if not known:
        return
    caption = (
        "The mean square of each loss term on its training points, before its weight is applied, "
        "in each row's median run. A number in brackets is a component of the term, counted from 0."
    )
    yield _plot(section, known, "term_loss", "loss terms", "mean square", caption)
    if any(np.ptp(example.history.term_weight, axis=0).any() for example in known):
        caption = (
            "The weight of each term in the loss when last recorded, in each row's median run."
        )
        yield _plot(section, known, "term_weight", "loss weights", "weight", caption)


def _plot(
    section: Section, examples: list[Example], array: str, name: str, quantity: str, caption: str
) -> Plot:
    histories = [example.history for example in examples]
    labels = list(dict.fromkeys(label for h in histories for label in h.term_label.tolist()))
    styles = dict(zip(labels, itertools.cycle(_STYLES), strict=False))
    titles = [f"{e.variant.label}\nseed {e.result.seed}" for e in examples]
    panels = Panels(f"{section.title}: {name}", titles, below=canvas.legend_height(labels))
    low, high = canvas.log_limits(np.concatenate([getattr(h, array).ravel() for h in histories]))
    last = max(history.term_step[-1] for history in histories)
    # A weight holds until its next update.
    line: dict[str, Any] = {"lw": 1, "ds": "steps-post" if array == "term_weight" else "default"}
    lines = {}
    for axes, history in zip(panels.axes, histories, strict=True):
        axes.set(yscale="log", ylim=(low, high), xlim=(0, last or 1))
        axes.yaxis.minorticks_off()
        for label, values in zip(history.term_label, getattr(history, array).T, strict=True):
            dashes, colour = styles[label]
            (lines[label],) = axes.plot(
                history.term_step, np.clip(values, low, high), dashes, color=colour, **line
            )
    panels.label("iteration", quantity)
    for axes in panels.axes[:: panels.columns]:
        canvas.label_log_axis(axes.yaxis, low, high)
    if stretch := Stretch.of([history.step for history in histories]):
        caption += stretch.caption
        for axes in panels.axes:
            stretch.apply(axes, ticks=1 if axes.get_xlabel() else 0)
    canvas.add_legend(panels.figure, [lines[label] for label in labels], labels)
    return Plot(name.replace(" ", "-"), name.capitalize(), caption, panels.figure)
