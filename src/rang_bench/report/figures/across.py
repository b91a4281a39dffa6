"""Figures over many problems: ranks, each family's ratios, and the share of targets reached."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rang_bench.report.figures import canvas
from rang_bench.report.figures.canvas import Plot
from rang_bench.report.figures.curves import COST_AXES
from rang_bench.report.figures.labelled import label_ends, labelled_chart
from rang_bench.report.runs.rows import timing_caveat
from rang_bench.report.runs.traces import COSTS, target_costs
from rang_bench.report.statistics.ranks import friedman, groups
from rang_bench.report.statistics.scores import ranks
from rang_bench.report.tables.table import printable
from rang_bench.report.verdicts import sentences
from rang_bench.report.verdicts.standings import Standing

_MOST_FAMILIES = 60
_BESIDE: dict[str, Any] = {"textcoords": "offset points", "va": "center", "fontsize": "small"}


def across_plots(title: str, standings: Sequence[Standing]) -> Iterator[Plot]:
    """For those of an answer's standings that take their problems as a sample."""
    if sampled := [standing for standing in standings if standing.generalizes]:
        yield _rank_plot(title, sampled)
        yield _family_map(title, sampled[0])
        yield from _target_plots(title, sampled[0])


def _rank_plot(title: str, standings: list[Standing]) -> Plot:
    titles = [
        f"On {sentences.subject(s)}: n = {len(s.draws)}, Friedman's p = {friedman(s.draws):.2g}"
        for s in standings
    ]
    names = standings[0].names
    left = 0.3 + 0.068 * canvas.longest_line(names)
    width = max(canvas.full_width(), left + 2.5)
    size = width - left - 0.2, 0.18 * len(names)
    figure, grid = canvas.grid(title, titles, 1, size, (left, 0.5), (0, 0.6), width)
    for axes, standing in zip(grid, standings, strict=True):
        _draw_ranks(axes, standing)
    caption = (
        "The samplers are ranked on each of the n problems or families, by their geometric mean "
        "over the seeds. Each upright line is a group, whose members are its dots. Two samplers "
        "differ significantly if they share no group, and only then, by Friedman's test and signed "
        "ranks with Holm's correction over all pairs. Ranks ask who wins more often and ratios by "
        "how much, so the two can disagree."
    )
    return Plot("critical-difference", f"{title}: ranks and groups", caption, figure)


def _draw_ranks(axes: Axes, standing: Standing) -> None:
    """Draw a row for each sampler, with its mean rank, and beyond the last rank its groups."""
    means = ranks(standing.draws).mean(axis=0)
    order = np.argsort(means, kind="stable")
    count, found = len(order), groups(standing.signed_ranks[np.ix_(order, order)])
    room = 0.6 * count
    axes.set(xlim=(0.7, count + 0.5 + room), ylim=(count - 0.4, -0.6))
    axes.set_yticks(range(count), [printable(standing.names[index]) for index in order])
    ticks = range(1, count + 1, 1 + count // 14)
    axes.set_xticks([*ticks, count + 0.5 + room / 2], [*map(str, ticks), "groups"])
    axes.set_xlabel("mean rank (1 is the best)", x=0.3)
    axes.tick_params(length=0)
    axes.grid(axis="y")
    axes.axvline(count + 0.5, color="black", linewidth=0.6)
    for row, index in enumerate(order):
        colour, marker = standing.groups[0].variants[index].style
        axes.plot(means[index], row, color=colour, marker=marker, markersize=canvas.points(5.5))
        axes.annotate(f"{means[index]:.1f}", (means[index], row), (6, 0), **_BESIDE)
    for column, rows in enumerate(found, 1):
        x = count + 0.5 + room * column / (len(found) + 1)
        axes.plot([x] * len(rows), rows, "o-", color="black", markersize=canvas.points(4), lw=0.7)


def _family_map(title: str, standing: Standing) -> Plot:
    means = standing.family_logs[:_MOST_FAMILIES]
    order = [standing.leader, *standing.rivals]
    decades = (means - means.min(axis=1, keepdims=True))[:, order] / np.log(10)
    families = [canvas.wrap(f"{pde} ({len(s)})", 36) for pde, s in standing.scores.items()]
    names = [canvas.wrap(standing.names[index], 24) for index in order]
    left, bottom = (0.3 + 0.068 * canvas.longest_line(texts) for texts in (families, names))
    full = max(canvas.full_width(), left + 0.1 + 0.35 * len(order))
    width = min(full - left - 0.1, 0.9 * len(order))
    size = width, len(means) * (0.08 + 0.14 * canvas.lines_in(families))
    corner = left + (full - left - 0.1 - width) / 3, 0.1 + 0.7 * bottom
    figure, (axes,) = canvas.grid(title, [""], 1, size, corner, figure_width=full)
    darkest = max(decades.max(), standing.first.unit.power)
    axes.pcolormesh(decades, cmap="Oranges", vmin=0, vmax=darkest, edgecolor="white", lw=0.5)
    for (row, column), value in np.ndenumerate(decades):
        text = canvas.power_of_ten(10**value) if value >= 3 else f"{10**value:.{int(value < 1)}f}"
        ink = "white" if value > 0.6 * darkest else "black"
        axes.text(column + 0.5, row + 0.5, text if value else "best", c=ink, **canvas.CENTRED)
    axes.set_xticks(np.arange(len(names)) + 0.5, names, rotation=40, ha="right")
    axes.set_yticks(np.arange(len(means)) + 0.5, families[: len(means)])
    axes.invert_yaxis()
    caption = (
        f"Each sampler's {standing.first.unit.name} divided by that of the family's best sampler, "
        "as a geometric mean over the family's problems, whose number is in brackets. This shows "
        "where each sampler does well, and is not a verdict."
    )
    if len(means) < len(families):
        caption += f" Only the first {len(means)} of the {len(families)} families are shown."
    return Plot("families", f"{title}: where each sampler wins", caption, figure)


def _target_plots(title: str, standing: Standing) -> Iterator[Plot]:
    found = (target_costs([v.milestones for v in group.variants]) for group in standing.groups)
    if not (problems := [costs for costs in found if costs]):
        return
    score = "mean squared residual" if standing.first.settings["metric"] == "residual" else "MSE"
    caption = (
        f"A problem's targets are the powers of ten of the {score} below where its runs start, "
        "down to the lowest that any run reached. A diverged run reaches none. Every problem has "
        f"the same weight, and {len(problems)} of the {len(standing.groups)} have both targets and "
        "histories."
    )
    styles = canvas.line_styles(standing.groups[0].variants)
    for cost in "residual_evaluations", "seconds":
        spent = [[rows[:, COSTS.index(cost)] for rows in costs] for costs in problems]
        low, high = canvas.log_limits(np.concatenate([rows for costs in spent for rows in costs]))
        budgets = np.geomspace(low, high, 200)
        shares = np.mean([[(c[:, None] <= budgets).mean(axis=0) for c in p] for p in spent], axis=0)
        name, axis_label = COST_AXES[cost]
        figure, axes = labelled_chart(title, standing.names)
        axes.set(xscale="log", xlim=(low, high), ylim=(0, 1), xlabel=axis_label)
        axes.set_ylabel("share of targets reached")
        canvas.label_log_axis(axes.xaxis, low, high)
        for index, share in enumerate(shares):
            marked = canvas.staggered(index, len(shares), len(budgets))
            axes.plot(budgets, share, markevery=marked, **styles[index])
        label_ends(axes, axes.lines, standing.names)
        told = caption + (timing_caveat(standing.runs) if cost == "seconds" else "")
        yield Plot(f"targets-{name}", f"{title}: targets reached against {name}", told, figure)
