"""What the figures share: their style, axes, legends and grids of panels."""

import colorsys
import contextlib
import itertools
import math
import textwrap
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from PIL import Image

from rang_bench.report.figures import font
from rang_bench.report.runs.layout import Layout
from rang_bench.report.runs.rows import Variant
from rang_bench.report.tables.table import printable

_FONT = 9.0
"""Lengths are inches at this font size. A figure with another font size is scaled as a whole."""
_layout = ContextVar("layout", default=Layout())  # noqa: B039 (it is frozen)
CENTRED: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": "small"}
_SIZES = {"font.size": 9, "axes.titlesize": 9, "xtick.labelsize": 8, "ytick.labelsize": 8}
_STYLE: dict[Any, Any] = {
    "figure.titlesize": "medium",
    "figure.labelsize": "medium",
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "image.interpolation": "none",
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_COLUMNS = {1: 1, 2: 2, 3: 3, 4: 4, 5: 3, 6: 3, 7: 4, 8: 4, 9: 3, 11: 4, 12: 4, 16: 4}
_DASHES = [
    "-",
    (0, (1, 1.5)),
    *((0, (dash, 1.5, *(1, 1.5) * dots)) for dash in (5, 11, 2.5) for dots in range(4)),
]


class Plot(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure


class Animation(NamedTuple):
    name: str
    title: str
    caption: str
    frames: list[Image.Image]


@contextlib.contextmanager
def house_style(layout: Layout | None = None) -> Iterator[None]:
    """Draw and save within this, whatever the user's own Matplotlib settings are."""
    layout = layout or Layout()
    token = _layout.set(layout)
    style = _STYLE | {key: points(size) for key, size in _SIZES.items()}
    style |= {"font.family": font.families(), "figure.dpi": 150 if layout.width > 8 else 300}
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        try:
            yield
        finally:
            _layout.reset(token)


def points(size: float) -> float:
    return size * _layout.get().font_size / _FONT


def full_width() -> float:
    return _layout.get().width / points(1)


def heading_of(title: str, width: float) -> str:
    return wrap(title, int(12 * width)) if _layout.get().titles else ""


def new_figure(height: float, width: float = 0, **options: Any) -> Figure:
    figure = Figure(figsize=(points(width or full_width()), points(height)), **options)
    FigureCanvasAgg(figure)
    return figure


def pixels_of(figure: Figure) -> Image.Image:
    """What was last drawn."""
    assert isinstance(figure.canvas, FigureCanvasAgg)
    return Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")


def wrap(text: str, width: int) -> str:
    return textwrap.fill(printable(text), width, break_on_hyphens=False)


def lines_in(texts: Sequence[str]) -> int:
    return 1 + max(text.count("\n") for text in texts)


def longest_line(texts: Sequence[str]) -> int:
    """Return its width in letters, of which a Chinese or Japanese character takes two."""
    lines = (line for text in texts for line in text.split("\n"))
    return max(sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in line) for line in lines)


def line_styles(variants: Sequence[Variant]) -> list[dict[str, Any]]:
    """One sampler's several rows share its hue, and differ in lightness, marker and dashes."""
    samplers, styles = [variant.sampler for variant in variants], []
    taken = [variant.style.marker for variant in variants]
    spare = itertools.cycle([marker for marker in "osDvP<>phd*H8" if marker not in taken] or "X")
    for index, (colour, marker) in enumerate(variant.style for variant in variants):
        repeat, count = samplers[:index].count(samplers[index]), samplers.count(samplers[index])
        if count > 1:
            hue, _, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
            colour = to_hex(colorsys.hls_to_rgb(hue, 0.2 + 0.5 * repeat / (count - 1), saturation))
            marker = next(spare) if repeat else marker
        size = 4.5 if str(marker).isalpha() or marker in ("<", ">") else 7
        line = {"color": colour, "linestyle": _DASHES[repeat % len(_DASHES)], "linewidth": 1.2}
        styles.append(line | {"marker": marker, "markersize": points(size)})
    return styles


def staggered(index: int, curves: int, length: int) -> slice:
    """Which points of a curve get a marker, so that those of the others lie elsewhere."""
    return slice(length * index // (6 * curves), None, length // 6 + 1)


def log_limits(values: Any) -> tuple[float, float]:
    """A range with a margin round the values that a log axis can show."""
    values = np.asarray(values, dtype=float)
    shown = np.clip(values[np.isfinite(values) & (values > 0)], 1e-100, 1e100)
    if not shown.size:
        return 0.1, 10.0
    low, high = np.log10([shown.min(), shown.max()])
    margin = max(0.05 * (high - low), (0.8 - (high - low)) / 2)
    return 10 ** (low - margin), 10 ** (high + margin)


def label_log_axis(axis: Axis, low: float, high: float) -> None:
    """Ticks in plain text, which draws much faster than Matplotlib's mathematics."""
    decades = math.log10(high / low)
    multiples = (1.0, 2.0, 5.0) if decades < 1.5 else (1.0, 3.0) if decades < 2.5 else (1.0,)
    most = min(10, int(2 * full_width()))
    axis.set_major_locator(LogLocator(subs=multiples, numticks=most))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: power_of_ten(value)))


def power_of_ten(value: float) -> str:
    factor, exponent = f"{value:.0e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if factor == "1" else f"{factor}×{power}"


def grid(
    heading: str,
    titles: Sequence[str],
    columns: int,
    size: tuple[float, float],
    corner: tuple[float, float],
    gaps: tuple[float, float] = (0, 0),
    figure_width: float = 0,
) -> tuple[Figure, list[Axes]]:
    """A pair of axes for each title, in rows. All lengths are inches, across and then up.

    They are placed by hand, from the lower left `corner`: an automatic layout would take longer
    than the drawing.
    """
    (width, height), (left, y), figure_width = size, corner, figure_width or full_width()
    letters = int(15 * (figure_width if columns == 1 else width)) + 2
    titles = ["\n".join(wrap(line, letters) for line in t.split("\n")) for t in titles]
    heading, bottoms = heading_of(heading, figure_width), list[float]()
    for start in reversed(range(0, len(titles), columns)):
        bottoms.insert(0, y)
        y += height + gaps[1] + 0.14 * lines_in(titles[start : start + columns])
    total = y - max(0, gaps[1] - 0.18) + (0.1 + 0.15 * lines_in([heading])) * bool(heading)
    figure = new_figure(total, figure_width)
    figure.suptitle(heading, y=1 - 0.08 / total)
    for index, title in enumerate(titles):
        x, y = left + index % columns * (width + gaps[0]), bottoms[index // columns]
        axes = figure.add_axes((x / figure_width, y / total, width / figure_width, height / total))
        axes.set_title(title, y=1, pad=4, fontsize=points(8.5))
    return figure, figure.axes


def chart(title: str, labels: Sequence[str], height: float = 3.8) -> tuple[Figure, Axes]:
    """One pair of axes, with room below for `add_legend` with these labels."""
    width = full_width() - 1.15
    size, corner = (width, min(height, 0.7 * width)), (0.8, 0.5 + legend_height(labels))
    figure, (axes,) = grid(title, [""], 1, size, corner)
    axes.grid(True)
    return figure, axes


def add_legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    columns, wrapped = _legend_layout(labels)
    figure.legend(handles, wrapped, loc="lower center", ncols=columns, handlelength=3.5)


def legend_height(labels: Sequence[str]) -> float:
    columns, wrapped = _legend_layout(labels)
    return 0.15 + math.ceil(len(labels) / columns) * (0.05 + 0.135 * lines_in(wrapped))


def _legend_layout(labels: Sequence[str]) -> tuple[int, list[str]]:
    letters = int(12.9 * full_width())
    wrapped = [wrap(label, min(90, letters - 8)) for label in labels]
    return max(1, min(6, len(labels), letters // (longest_line(wrapped) + 11))), wrapped


class Panels:
    """A grid of small axes, with ticks on its outer edge and room for a colour bar."""

    def __init__(
        self,
        heading: str,
        titles: Sequence[str],
        columns: int = 0,
        aspect: float = 0.8,
        figure_width: float = 0,
        below: float = 0,
    ) -> None:
        left, right, gap, figure_width = 0.7, 1.0, 0.16, figure_width or full_width()
        room = max(1, int(figure_width - left - right + gap))
        self.columns = min(columns or _COLUMNS.get(len(titles), 5), room)
        width = min(3.4, (figure_width - left - right + gap) / self.columns - gap)
        left += (figure_width - left - right + gap - self.columns * (width + gap)) / 2
        size, corner = (width, width * aspect), (left, 0.5 + below)
        self.figure, self.axes = grid(
            heading, titles, self.columns, size, corner, (gap, 0.18), figure_width
        )
        self._bar_x = (left + self.columns * (width + gap)) / figure_width

    def label(self, horizontal: str, vertical: str | Sequence[str]) -> None:
        """Name the axes: `vertical` may hold one name for each row."""
        last_row = (len(self.axes) - 1) // self.columns
        for index, axes in enumerate(self.axes):
            row, column = divmod(index, self.columns)
            name = vertical if isinstance(vertical, str) else vertical[row]
            lowest = row == last_row
            for axis, text, outer in (
                (axes.xaxis, horizontal, lowest),
                (axes.yaxis, name, not column),
            ):
                axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5]) if outer else NullLocator())
                axis.set_major_formatter(_inside_ticks(axis) if axis is axes.xaxis else "{x:g}")
                axis.set_label_text(printable(text) if outer else "")

    def colour_bar(self, image: ScalarMappable, label: str, row: int | None = None) -> Axis:
        beside = self.axes if row is None else self.axes[row * self.columns :][:1]
        top, bottom = beside[0].get_position().y1, beside[-1].get_position().y0
        axes = self.figure.add_axes(
            (self._bar_x, bottom, points(0.12) / self.figure.get_figwidth(), top - bottom)
        )
        self.figure.colorbar(image, cax=axes, label=printable(label), format="{x:g}")
        return axes.yaxis


def _inside_ticks(axis: Axis) -> FuncFormatter:
    """Leaves out a long label at the right edge, where it would meet the next panel's first."""

    def text(value: float, _: int) -> str:
        low, high = axis.get_view_interval()
        label = f"{value:g}"
        return "" if len(label) > 1 and value > high - 0.04 * (high - low) else label

    return FuncFormatter(text)
