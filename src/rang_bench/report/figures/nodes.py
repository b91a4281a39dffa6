"""Where the samplers put their nodes, and how the nodes move."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator
from PIL import Image
from scipy.ndimage import distance_transform_edt

from rang_bench.report.figures import canvas
from rang_bench.report.figures.canvas import Animation, Panels, Plot
from rang_bench.report.figures.font import supply_fonts
from rang_bench.report.figures.outlines import clip_to_domain, draw_interfaces, has_outline
from rang_bench.report.figures.plane import Plane
from rang_bench.report.figures.solutions import (
    Painter,
    has_reference,
    magnitude,
    magnitude_name,
    value_range,
)
from rang_bench.report.figures.steps import last_stage
from rang_bench.report.runs.arrays import Example
from rang_bench.report.runs.rows import Section

# The paper looks at the wave's nodes a fifth of the way through, and at Allen-Cahn's from 30% on.
_GLANCE, _SEQUENCE_START, _SEQUENCE_LENGTH = 0.2, 0.3, 11
_GREYS = ListedColormap(np.linspace([1.0] * 3, [0.45] * 3, 12))
_BINS = 24


def node_plots(section: Section, examples: list[Example]) -> Iterator[Plot | Animation]:
    examples = [example for example in examples if len(example.snapshots.step)]
    if not examples:
        return
    yield _all_samplers(section, examples)
    moving = [example for example in examples if len(example.snapshots.step) > 1]
    moving.sort(key=lambda example: example.variant.summary["median"])
    by_sampler = {example.variant.sampler: example for example in reversed(moving)}
    featured = [by_sampler[name] for name in ("rang", "rang_m") if name in by_sampler] or moving[:1]
    for example in featured:
        yield _successive(section, example)
    if featured:
        yield _marching(section, featured[-1])
        yield _animation(section, featured[-1])


def _all_samplers(section: Section, examples: list[Example]) -> Plot:
    busiest = max(examples, key=lambda example: len(example.snapshots.step))
    steps = busiest.snapshots.step
    start = min(last_stage(busiest.history.step), steps[-1])
    step = int(steps[np.searchsorted(steps, start + _GLANCE * (steps[-1] - start))])
    shown = [(e, max(0, int(np.sum(e.snapshots.step <= step)) - 1)) for e in examples]
    titles = [
        f"{e.variant.label}\nN={e.snapshots.count[i]:,}"
        + f", at {e.snapshots.step[i]:,}" * bool(0 < e.snapshots.step[i] != step)
        for e, i in shown
    ]
    heading = f"{section.title}: nodes at iteration {step:,}"
    panels = _node_panels(heading, titles, shown)
    caption = (
        "The N nodes (collocation points) of each row's median run. A panel names its iteration if "
        f"the last stored resampling is an earlier one.{_view(examples[0])}"
    )
    return Plot("nodes", "Nodes of each sampler", caption, panels.figure)


def _successive(section: Section, example: Example) -> Plot:
    steps, variant = example.snapshots.step, example.variant
    start = _densest_stretch(steps)
    shown = [(example, index) for index in range(len(steps))[start:][:_SEQUENCE_LENGTH]]
    titles = [f"iteration {steps[index]:,}" for _, index in shown]
    panels = _node_panels(f"{section.title}: {variant.label}", titles, shown)
    caption = (
        f"The median run (seed {example.result.seed}) at successive stored resamplings; a run "
        f"stores up to 50.{_view(example)}"
    )
    title = f"Successive nodes of {variant.label}"
    return Plot(f"successive-{variant.sampler}", title, caption, panels.figure)


def _densest_stretch(steps: np.ndarray) -> int:
    """Where the snapshots follow each other most closely: of several, the first from 30% on."""
    spans = steps[_SEQUENCE_LENGTH - 1 :] - steps[: 1 - _SEQUENCE_LENGTH]
    starts = np.flatnonzero(spans == spans.min()) if len(spans) else np.zeros(1, dtype=int)
    late = starts[steps[starts] >= _SEQUENCE_START * steps[-1]]
    return int(late[0] if len(late) else starts[-1])


def _node_panels(heading: str, titles: list[str], shown: list[tuple[Example, int]]) -> Panels:
    """One snapshot a panel, after the reference if there is one."""
    first = shown[0][0]
    points = Painter(first)
    plane = points.plane
    lead = has_reference(first.prediction) and len(plane.axes) == 2
    name = magnitude_name(first.result.outputs)
    titles = [f"reference {name}" + ", on its cut" * bool(points.place)] * lead + titles
    panels = Panels(heading, titles, aspect=plane.aspect)
    if lead:
        reference = magnitude(first.prediction.reference)
        points.draw(panels.axes[0], reference, value_range(reference[points.kept]), "viridis")
    for axes, (example, index) in zip(panels.axes[lead:], shown, strict=True):
        _draw_nodes(axes, example, index)
    _share_counts(panels.axes if len(plane.axes) == 1 else [])
    panels.label(*[*plane.labels, "nodes"][:2])
    return panels


def _marching(section: Section, example: Example) -> Plot:
    snapshots, plane = example.snapshots, Plane.of(example.result)
    last = len(snapshots.step) - 1
    indices = np.unique(np.ceil(last * np.array([0.02, 0.15, 0.35, 0.6, 1])).astype(int))
    count, predicted, timed = len(indices), snapshots.field.size > 0, plane.names[-1] == "t"
    timed &= len(plane.names) > 1
    titles = [f"iteration {snapshots.step[index]:,}" for index in indices]
    titles += [""] * count * (predicted + timed)
    heading, width = (
        f"{section.title}: {example.variant.label}",
        max(canvas.full_width(), count + 2),
    )
    panels = Panels(heading, titles, count, plane.aspect, width)
    rows = [panels.axes[start : start + count] for start in range(0, len(titles), count)]
    norm = value_range(snapshots.field[indices])
    for column, index in enumerate(indices):
        _draw_nodes(rows[0][column], example, index)
        if predicted:
            image = _draw_grid(rows[1][column], example, snapshots.field[index], "viridis", norm)
            draw_interfaces(rows[1][column], plane, example.prediction.regions, "white")
        if timed:
            _draw_histogram(rows[-1][column], example, index, len(plane.names) - 1)
    _share_counts(rows[-1] if timed or len(plane.axes) == 1 else [])
    horizontal, vertical = [*plane.labels, "nodes"][:2]
    panels.label("t" if timed else horizontal, [vertical] * (1 + predicted) + ["nodes"])
    if timed and horizontal != "t":
        for axes in rows[0]:
            axes.set_xlabel(horizontal, labelpad=2)
    if predicted:
        panels.colour_bar(image, f"predicted {magnitude_name(example.result.outputs)}", row=1)
    caption = f"From the top: the nodes of the median run (seed {example.result.seed})"
    caption += (
        ", its prediction at that iteration"
    ) * predicted + ", the nodes' histogram along t" * timed
    title = f"{example.variant.label} during training"
    return Plot("marching", title, f"{caption}.{_view(example)}", panels.figure)


def _animation(section: Section, example: Example) -> Animation:
    snapshots, plane = example.snapshots, Plane.of(example.result)
    indices = range(len(snapshots.step))
    heading = f"{section.title}: {example.variant.label}"
    panels = Panels(heading, [""], aspect=plane.aspect, figure_width=5.2)
    figure, (axes,) = panels.figure, panels.axes
    figure.set_dpi(110)
    image = None
    if snapshots.log_residual.size:
        image = _draw_residual(panels, example)
    line = _draw_nodes(axes, example, 0)
    panels.label(*[*plane.labels, "nodes"][:2])
    points = [_node_points(example, index) for index in indices]
    if len(plane.axes) == 1:
        axes.set_ylim(0, 1.05 * max(y.max() for _, y in points))
    axes.title.set_alpha(0)
    changing = [artist for artist in (image, line, *axes.spines.values(), axes.title) if artist]
    for artist in changing[:-1]:
        artist.set_animated(True)
    assert isinstance(figure.canvas, FigureCanvasAgg)
    supply_fonts(figure)
    figure.canvas.draw()
    background = figure.canvas.copy_from_bbox(figure.bbox)
    frames: list[Image.Image] = []
    for index in indices:
        figure.canvas.restore_region(background)
        if image:
            image.set_data(_pixels(example, snapshots.log_residual[index]))
        line.set_data(*points[index])
        axes.title.set(text=f"iteration {snapshots.step[index]:,}", alpha=1)
        for artist in changing:
            axes.draw_artist(artist)
        frames.append(canvas.pixels_of(figure))
    behind = ", drawn over the network's residual at that iteration" if image else ""
    caption = f"The nodes of the median run at each stored resampling{behind}.{_view(example)}"
    return Animation(
        "animation", f"The nodes of {example.variant.label} in motion", caption, frames
    )


def _view(example: Example) -> str:
    plane, snapshots = Plane.of(example.result), example.snapshots
    note = ""
    if len(plane.names) > 2:
        note += f" All nodes are projected onto ({', '.join(plane.labels)})."
    if len(plane.names) == 1:
        note += " With one coordinate they are shown as a histogram."
    if np.any(snapshots.stored < snapshots.count):
        note += " A random subset of them is drawn."
    return note


def _histogram(example: Example, index: int, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The outline of the nodes' histogram along one coordinate."""
    snapshots, bounds = example.snapshots, example.result.bounds
    low, high = bounds[axis]
    values = np.clip(snapshots.nodes(index, bounds)[:, axis], low, high)
    counts, edges = np.histogram(values, _BINS, (low, high))
    scale = snapshots.count[index] / max(1, snapshots.stored[index])
    return np.repeat(edges, 2)[1:-1], np.repeat(counts * scale, 2)


def _node_points(example: Example, index: int) -> tuple[np.ndarray, np.ndarray]:
    plane = Plane.of(example.result)
    if len(plane.axes) == 1:
        return _histogram(example, index, 0)
    x, y = example.snapshots.nodes(index, example.result.bounds)[:, list(plane.axes)].T
    return x, y


def _draw_histogram(axes: Axes, example: Example, index: int, axis: int) -> None:
    axes.fill_between(*_histogram(example, index, axis), color=example.variant.style.colour, lw=0)
    axes.set_xlim(*example.result.bounds[axis])


def _draw_nodes(axes: Axes, example: Example, index: int) -> Line2D:
    plane, colour = Plane.of(example.result), example.variant.style.colour
    x, y = _node_points(example, index)
    if len(set(plane.names) - {"t"}) <= 2:  # a cut's lines would not fit nodes that are projected
        draw_interfaces(axes, plane, example.prediction.regions, "black")
    if len(plane.axes) == 1:
        axes.set_xlim(*plane.bounds[0])
        return axes.plot(x, y, color=colour, linewidth=1.2)[0]
    inches = axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
    size = np.clip(32 * inches / np.sqrt(example.snapshots.stored.max() + 1), 0.8, 4)
    axes.set(xlim=plane.extent[:2], ylim=plane.extent[2:])
    return axes.plot(x, y, "o", color=colour, markersize=size, markeredgewidth=0)[0]


def _share_counts(histograms: list[Axes]) -> None:
    for axes in histograms:
        axes.set_ylim(0, 1.05 * max(other.dataLim.y1 for other in histograms) or 1)


def _draw_grid(
    axes: Axes, example: Example, grid: np.ndarray, colours: str | ListedColormap, norm: Normalize
) -> AxesImage:
    plane = Plane.of(example.result)
    pixels = _pixels(example, grid)
    image = axes.imshow(pixels, colours, norm, aspect="auto", origin="lower", extent=plane.extent)
    clip_to_domain(image, plane, example.prediction.regions)
    return image


def _pixels(example: Example, grid: np.ndarray) -> np.ndarray:
    """Return a snapshot's coarse grid as an image that reaches up to the domain's outline."""
    if has_outline(example.prediction.regions) and not np.isnan(grid).all():
        _, nearest = distance_transform_edt(np.isnan(grid), return_indices=True)
        grid = grid[tuple(nearest)]
    return Plane.of(example.result).image(grid)


def _draw_residual(panels: Panels, example: Example) -> AxesImage:
    """That of the first snapshot, on a scale that suits them all."""
    grids = example.snapshots.log_residual.astype(float)
    finite = grids[np.isfinite(grids)]
    low, high = np.quantile(finite, [0.4, 0.999]) if finite.size else (0, 1)
    norm = Normalize(min(low, high - 2), high)
    image = _draw_grid(panels.axes[0], example, grids[0], _GREYS, norm)
    axis = panels.colour_bar(image, "|residual|")
    axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(lambda power, _: canvas.power_of_ten(10.0**power)))
    return image
