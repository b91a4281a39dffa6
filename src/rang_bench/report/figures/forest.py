"""Ratios with their intervals: a panel for each question, and a row for each sampler."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rang_bench.report.figures import canvas
from rang_bench.report.statistics.ratios import Ratio, Verdict
from rang_bench.report.verdicts import sentences
from rang_bench.report.verdicts.standings import Standing

_MOST_ROWS = 24
_FURTHEST = 100
"""An interval may stretch the axis to this factor beyond the ratios. Then it ends in an arrow."""
Key = Mapping[Verdict, str]
"""The legend's words for each verdict. A picture with no key gives no verdicts."""
STANDING_KEY: Key = {
    "better": "better",
    "worse": "worse",
    "close": "close",
    "undecided": "too few seeds or problems to say",
}
# The markers differ too, so that a verdict does not rest on the colour.
_STYLES: dict[Verdict, dict[str, Any]] = {
    "better": {"color": "#0072B2", "marker": "o", "markersize": 4.5},
    "worse": {"color": "#D55E00", "marker": "o", "markersize": 4.5},
    "close": {"color": "#009E73", "marker": "s", "markersize": 4.5},
    "undecided": {"color": "#777777", "marker": "o", "markersize": 4.5, "markerfacecolor": "white"},
}
_LEADER: dict[str, Any] = {"color": "black", "marker": "D", "markersize": 4.5, "linestyle": ""}


class Panel(NamedTuple):
    title: str
    ratios: Mapping[str, Ratio]
    """By the row's name."""
    leader: str | None = None


def panel_of(standing: Standing) -> Panel:
    count = "" if standing.generalizes else f"\n{sentences.seed_count(standing)}"
    ratios = {standing.names[index]: ratio for index, ratio in standing.rivals.items()}
    return Panel(sentences.subject(standing) + count, ratios, standing.names[standing.leader])


def standings_figure(heading: str, standings: Sequence[Standing]) -> Figure:
    """Rows are in the order of the first standing."""
    axis = f"{standings[0].first.unit.name} relative to the panel's lowest"
    return forest(heading, list(map(panel_of, standings)), axis, STANDING_KEY)


def forest(heading: str, panels: Sequence[Panel], axis: str, key: Key) -> Figure:
    listed = (name for panel in panels for name in (panel.leader, *panel.ratios) if name)
    rows = list(dict.fromkeys(listed))
    if len(rows) > _MOST_ROWS:
        heading, rows = f"{heading}: the first {_MOST_ROWS} of {len(rows)} rows", rows[:_MOST_ROWS]
    labels = [canvas.wrap(name, min(36, int(6 * canvas.full_width()))) for name in rows]
    left = 0.25 + 0.068 * canvas.longest_line(labels)
    most = max(1, min(5, int((canvas.full_width() - left) / 1.4)))
    columns = math.ceil(len(panels) / math.ceil(len(panels) / most))
    width, gap = (canvas.full_width() - left) / columns, 0.22
    size = width - gap, len(rows) * (0.06 + 0.13 * canvas.lines_in(labels))
    titles = [panel.title for panel in panels]
    across = 5 if canvas.full_width() > 6 else 1  # the legend's entries
    given = {ratio.verdict for panel in panels for ratio in panel.ratios.values()}
    below = 0.33 + 0.19 * len(given & key.keys()) * (across == 1)
    figure, grid = canvas.grid(heading, titles, columns, size, (left, below + 0.47), (gap, 0.42))
    figure.supxlabel(axis, y=canvas.points(below) / figure.get_figheight())
    for index, (axes, panel) in enumerate(zip(grid, panels, strict=True)):
        _draw(axes, panel, rows, key, ticks=int(width * 2.2))
        axes.set_yticks(
            *(([], []) if index % columns else (range(len(rows)), labels)), size=canvas.points(8.5)
        )
    handles = [Line2D([], [], label="lowest", **_LEADER)] if panels[0].leader else []
    handles += [Line2D([], [], label=key[v], **_STYLES[v]) for v in key if v in given]
    if handles:
        figure.legend(handles=handles, loc="lower center", ncols=across)
    return figure


def log_range(ratios: Iterable[Ratio]) -> tuple[float, float]:
    """The log₁₀ ends of an axis that shows these ratios, and enough round ones for a scale."""
    logs = np.log10([[r.low, r.ratio, r.high] for r in ratios] + [[0.5, 1, 2]])
    logs[np.isinf(logs)] = np.nan
    low = max(np.nanmin(logs), np.nanmin(logs[:, 1]) - math.log10(_FURTHEST))
    return low, min(np.nanmax(logs), np.nanmax(logs[:, 1]) + math.log10(_FURTHEST))


def _draw(axes: Axes, panel: Panel, rows: Sequence[str], key: Key, ticks: int) -> None:
    """On an axis of log₁₀ ratios: Matplotlib's logarithmic one is slow."""
    shown = {rows.index(name): ratio for name, ratio in panel.ratios.items() if name in rows}
    low, high = log_range(shown.values())
    margin = 0.06 * (high - low)
    axes.set(xlim=(low - margin, high + margin), ylim=(len(rows) - 0.4, -0.6))
    axes.hlines(range(len(rows)), low - margin, high + margin, color="#eeeeee", lw=0.6, zorder=0)
    axes.axvline(0, color="black", linewidth=0.7)
    for row, ratio in shown.items():
        start, middle, end = np.log10([ratio.low, ratio.ratio, ratio.high])
        style = _STYLES[ratio.verdict if key else "undecided"]
        along = np.clip([start, middle, end], low, high)
        axes.plot(along, [row] * 3, markevery=[1], solid_capstyle="butt", **style)
        for cut, at, arrow in (start < low, low, "<"), (end > high, high, ">"):
            if cut:
                axes.plot(at, row, arrow, color=style["color"], markersize=3)
    if panel.leader in rows:
        axes.plot(0, rows.index(panel.leader), **_LEADER)
    places = _ticks(low - margin, high + margin, ticks)
    texts = [f"{10**at:.3g}" if abs(at) < 2.5 else canvas.power_of_ten(10**at) for at in places]
    axes.set_xticks(places, texts)


def _ticks(low: float, high: float, most: int) -> np.ndarray:
    """As logarithms: round ratios that include 1, as finely as there is room for."""
    decades = np.arange(math.floor(low), math.ceil(high) + 1.0)
    choices = [np.add.outer(decades, np.log10(steps)).ravel() for steps in ([1, 2, 5], [1, 3])]
    choices += [decades[decades % stride == 0] for stride in range(1, len(decades) + 1)]
    inside = (
        places[(low <= places) & (places <= high) & (abs(places) < 300)] for places in choices
    )
    return next(places for places in inside if len(places) <= max(most, 3))
