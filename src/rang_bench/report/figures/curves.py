"""The score along the runs: against steps, time and residual evaluations."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rang_bench.display import counted
from rang_bench.report.figures import canvas
from rang_bench.report.figures.canvas import Plot
from rang_bench.report.figures.labelled import label_ends, labelled_chart
from rang_bench.report.figures.steps import Stretch
from rang_bench.report.runs.arrays import milestone_traces
from rang_bench.report.runs.rows import Section, Variant, format_settings, is_own, timing_caveat
from rang_bench.report.runs.traces import COSTS, Trace
from rang_bench.report.statistics.scores import quantile

COST_AXES = {
    "step": ("iterations", "iteration"),
    "seconds": ("time", "training time (s)"),
    "residual_evaluations": ("evaluations", "residual evaluations, including the sampler's"),
}
_POINTS = 120


def curve_plots(section: Section, traces: Mapping[Variant, list[Trace]]) -> Iterator[Plot]:
    """`traces` has each row's histories. If a row has none, all are drawn from their milestones."""
    stretch = Stretch.of([trace.costs[:, 0] for found in traces.values() for trace in found])
    if not all(variant.folders for variant in traces):
        traces = {variant: milestone_traces(variant) for variant in traces}
    known = {variant: found for variant, found in traces.items() if found}
    for cost in COSTS if known else ():
        yield _curve_plot(section, known, cost, stretch if cost == "step" else None)


def quartile_curves(traces: list[Trace], cost: str) -> tuple[np.ndarray, np.ndarray]:
    """(k,) budgets, and the (3, k) quartiles of the score. A finished run keeps its last score.

    They end at the cost of a median finished run, or of the dearest if their steps differ.
    """
    column = COSTS.index(cost)
    spent = [t.costs[:, column] for t in traces if len(t.scores)] or [np.zeros(1)]
    finished = [t.costs[-1:, column] for t in traces if not t.diverged]
    end = np.median(np.concatenate(finished)) if finished else max(s[-1] for s in spent) + 1
    if len({t.costs[-1, 0] for t in traces if not t.diverged}) > 1:  # they went on to a tolerance
        budgets, end = np.unique(np.concatenate(spent)), np.max(finished)
    elif cost == "step" or traces[0].sparse:
        budgets = np.unique(np.concatenate(spent))
    else:  # the median cost of each measurement; the runs make them at the same steps
        longest = max(map(len, spent))
        budgets = np.median([s for s in spent if len(s) == longest], axis=0)
    budgets = np.append(budgets[budgets < end], end)
    budgets = budgets[np.unique(np.linspace(0, len(budgets) - 1, _POINTS).round().astype(int))]
    scores = [trace.score_at(cost, budgets) for trace in traces]
    return budgets, np.array([quantile(scores, q) for q in (0.25, 0.5, 0.75)])


def _shared_differences(variants: Sequence[Variant]) -> dict[str, Any]:
    """Return the settings in every row's label, which a title can give once."""
    return {
        key: value
        for key, value in variants[0].differences.items()
        if not is_own(key) and all(other.differences.get(key) == value for other in variants)
    }


def _labels(traces: Mapping[Variant, list[Trace]], shared: Collection[str]) -> list[str]:
    counts = {len(found) for found in traces.values()}
    labels = []
    for variant, found in traces.items():
        parts = [variant.label_with(lambda key: key not in shared)]
        if len(counts) > 1:
            parts.append(f"n={len(found)}")
        if diverged := sum(trace.diverged for trace in found):
            parts.append(f"{diverged} diverged")
        labels.append(", ".join(parts))
    return labels


def _curve_plot(
    section: Section, traces: Mapping[Variant, list[Trace]], cost: str, stretch: Stretch | None
) -> Plot:
    curves = {variant: quartile_curves(found, cost) for variant, found in traces.items()}
    shared = _shared_differences(list(traces))
    labels = _labels(traces, shared)
    title = f"{section.title}, {format_settings(shared)}" if shared else section.title
    figure, axes = labelled_chart(title, labels)
    name, axis_label = COST_AXES[cost]
    low, high = canvas.log_limits(np.concatenate([q.ravel() for _, q in curves.values()]))
    axes.set(yscale="log", ylim=(low, high), xlabel=axis_label, ylabel=section.score_name)
    canvas.label_log_axis(axes.yaxis, low, high)
    right = max(budgets[-1] for budgets, _ in curves.values())
    cheapest = min((x[-1] for x, q in curves.values() if np.isfinite(q[1, -1])), default=right)
    steps = [trace.costs[:, 0] for found in traces.values() for trace in found]
    if stretch:
        stretch.apply(axes, ticks=int(0.6 * canvas.full_width()))
    elif 0 < 5 * cheapest < right:  # on a linear axis the cheap rows would be squeezed flat
        curves = {v: (x[x > 0], q[:, x > 0]) for v, (x, q) in curves.items()}
        left, right = cheapest / 50, right * 1.3
        axes.set(xscale="log", xlim=(left, right))
        canvas.label_log_axis(axes.xaxis, left, right)
    else:
        axes.set_xlim(0, 1.02 * right or 1)
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.locator_params("x", nbins=int(canvas.full_width()))
    handles, styles = [], canvas.line_styles(list(curves))
    for index, (budgets, quartiles) in enumerate(curves.values()):
        q25, median, q75 = np.clip(quartiles, low, high)
        colour = styles[index]["color"]
        alive = np.isfinite(quartiles[1])
        axes.fill_between(budgets, q25, q75, where=alive, color=colour, alpha=0.12, linewidth=0)
        marked = canvas.staggered(index, len(curves), len(budgets))
        handles += axes.plot(budgets[alive], median[alive], markevery=marked, **styles[index])
        if not alive.all():
            at = max(budgets[~alive][0], axes.get_xlim()[0])
            axes.plot(at, high, "x", color=colour, markeredgewidth=1.5, clip_on=False)
    label_ends(axes, handles, labels)
    counts = {len(found) for found in traces.values()}
    runs = "n runs" if len(counts) > 1 else counted(max(counts), "run")
    caption = (
        f"Median {section.score_name} over {runs}, with a band between the quartiles. During "
        "training, the score is measured on a subset of the test points."
    )
    if any(trace.sparse for found in traces.values() for trace in found):
        caption += (
            " A runs.csv holds only the cost of first reaching each power of ten of the MSE, and "
            "the final score. So that all curves can be compared, each joins just those points."
        )
    if len({run[-1] for run in steps if len(run)}) > 1:
        caption += " A run that has finished keeps its last score."
    if any(trace.windowed for found in traces.values() for trace in found):
        caption += " Until a run with several windows ends, its score is that of its latest window."
    if stretch:
        caption += stretch.caption
    if cost == "seconds":
        caption += timing_caveat(section.runs)
    if any(variant.diverged for variant in curves):
        caption += (
            " A run counts as ∞ once it has diverged; a cross on the top edge marks where a "
            "median becomes ∞."
        )
    return Plot(name, f"{section.score_name} against {name}", caption, figure)
