"""The gallery's pictures, each from the command that docs/gallery.md shows under it."""

import contextlib
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from maintenance.pages import DOCS, commands_in, execute
from maintenance.study.publish import write_picture
from rang_bench import load_model
from rang_bench.cli.arguments import parse_arguments, sweep_of
from rang_bench.errors import suggest
from rang_bench.geometry.lattice import tensor_grid
from rang_bench.references import burgers_solution
from rang_bench.report.figures import canvas
from rang_bench.report.figures.outlines import draw_interfaces
from rang_bench.report.figures.plane import Plane
from rang_bench.report.figures.solutions import magnitude, magnitude_name
from rang_bench.results import Result
from rang_bench.settings import Settings
from rang_bench.sweeps.plan import make_plan

PAGE = DOCS / "gallery.md"
ENTRY = re.compile(
    r"\(gallery/(?P<name>\w+)\.png\)\n\n\*(?P<caption>.*)\*\n\n```sh\n(?P<command>[^`]*)```"
)
Function = Callable[[np.ndarray], np.ndarray]
Drawing = tuple[Figure, str]
"""A picture and its caption."""

_OUTPUTS = {"schrodinger": [0, 1], "cavity": [0, 1], "poisson_inverse": [1]}
"""A picture shows the length of these outputs. By default it shows the first output."""
# Pale, so that black nodes show on every colour. Few colours keep the files small.
_COLOURS = ListedColormap(0.4 + 0.6 * colormaps["viridis"](np.linspace(0.1, 1, 15)))
_PIXELS = 300


def redraw(names: Sequence[str], folder: Path) -> None:
    commands = {m["name"]: m["command"] for m in ENTRY.finditer(PAGE.read_text("utf-8"))}
    for name in set(names) - set(commands):
        raise SystemExit(f"Error: the gallery has no picture {name}. {suggest(name, commands)}")
    folder.mkdir(parents=True, exist_ok=True)
    for name in names or commands:
        with contextlib.chdir(folder):
            (words,) = commands_in(commands[name])
            variables = execute(words)
            with canvas.house_style():
                if name in _SCRIPTS:
                    figure, caption = _SCRIPTS[name](variables)
                else:
                    figure, caption = draw_run(variables.get("result") or _stored_run(words))
                write_picture(PAGE.parent / "gallery" / f"{name}.png", figure, colours=48)
        text = PAGE.read_text("utf-8")
        (entry,) = (m for m in ENTRY.finditer(text) if m["name"] == name)
        start, end = entry.span("caption")
        PAGE.write_text(text[:start] + caption + text[end:], "utf-8")


def _stored_run(words: list[str]) -> Result:
    (run,) = make_plan(sweep_of(parse_arguments(words[3:]))).runs
    assert run.stored is not None
    return run.stored


def draw_run(result: Result) -> Drawing:
    """From the trained network, since the stored test points give ragged holes and coarse cuts."""
    plane, model, nodes = Plane.of(result), load_model(result), last_nodes(result)
    if len(plane.names) == 1:
        return _curves(plane, model, result.outputs, nodes), caption_of(result)
    points, columns = _cut(plane), _OUTPUTS.get(result.pde, [0])
    inside = Settings.from_config(result.config).pde.domain.contains(points)
    values = np.full(len(points), np.nan)
    values[inside] = magnitude(model(points[inside])[:, columns])
    if len(plane.names) > 2:
        offsets = ((nodes - points[0]) / np.ptp(plane.bounds, axis=1))[:, 2:]
        nodes = nodes[np.argsort(np.linalg.norm(offsets, axis=1))[: len(nodes) // 4]]
    figure = _field(plane, values, magnitude_name([result.outputs[k] for k in columns]), nodes)
    draw_interfaces(figure.axes[0], plane, result.prediction().regions, "black")
    return figure, caption_of(result)


def last_nodes(result: Result) -> np.ndarray:
    """Those of the last stored resampling in each window of time."""
    snapshots = result.snapshots()
    sets = [snapshots.nodes(k, result.bounds) for k in reversed(range(len(snapshots.step)))]
    spans = [span for name, span in result.weights().items() if name.endswith("/span")]
    if len(spans) < 2:
        return sets[0]
    times = [nodes[:, result.coordinates.index("t")] for nodes in sets]
    ends = np.array([(t.min(), t.max()) for t in times])
    # A run may have tried other windows, so each takes the latest set that fills just its span.
    fits = [np.abs(ends - span).max(axis=1) < 0.05 * np.ptp(span) for span in spans]
    return np.concatenate([sets[np.flatnonzero(fit)[0]] for fit in fits])


def caption_of(result: Result) -> str:
    if result.rel_l2 is not None:
        kind, error, parts = "", result.rel_l2, result.output_rel_l2
    else:
        assert result.estimated_rel_l2 is not None
        kind, error, parts = "estimated ", result.estimated_rel_l2, result.output_estimated_rel_l2
    text = f"The {kind}relative L2 error is {error:.1e}"
    if len(parts) > 1:
        text += " (" + ", ".join(f"{part:.1e} in {name}" for name, part in parts.items()) + ")"
    if kind and not result.estimate_trusted:
        text += ", but the run does not trust this estimate"
    found = (
        f" The recovered {name} is {value:.4g}." for name, value in result.coefficients.items()
    )
    return f"{text}.{''.join(found)}"


def _cut(plane: Plane) -> np.ndarray:
    """A point for each pixel, in the middle of any third and further coordinates."""
    ticks = [np.linspace(low, high, 2 * _PIXELS + 1)[1::2] for low, high in plane.bounds[:2]]
    return tensor_grid([*ticks, *plane.bounds[2:].mean(axis=1, keepdims=True)])


def _panel(plane: Plane, height: float = 2.9) -> tuple[Figure, Axes]:
    figure = canvas.new_figure(height, 3.9, dpi=120, layout="compressed")
    axes = figure.subplots()
    axes.set_box_aspect(plane.aspect)
    axes.set(**dict(zip(("xlabel", "ylabel"), plane.labels, strict=False)))
    axes.locator_params(nbins=4)
    return figure, axes


def _field(plane: Plane, values: np.ndarray, name: str, nodes: np.ndarray) -> Figure:
    figure, axes = _panel(plane)
    grid = plane.image(values.reshape(_PIXELS, _PIXELS))
    image = axes.imshow(grid, _COLOURS, aspect="auto", origin="lower", extent=plane.extent)
    figure.colorbar(image, label=name)
    middles = zip(plane.names[2:], plane.bounds[2:].mean(axis=1), strict=True)
    axes.set_title(", ".join(f"{coordinate} = {middle:g}" for coordinate, middle in middles))
    _draw_nodes(axes, plane, nodes)
    return figure


def _draw_nodes(axes: Axes, plane: Plane, nodes: np.ndarray) -> None:
    size = np.clip(55 / np.sqrt(len(nodes)), 0.8, 2.4)
    axes.plot(*nodes[:, list(plane.axes)].T, "ko", markersize=size, markeredgewidth=0)
    axes.set(xlim=plane.extent[:2], ylim=plane.extent[2:])


def _curves(plane: Plane, model: Function, outputs: list[str], nodes: np.ndarray) -> Figure:
    figure, axes = _panel(plane)
    (bounds,) = plane.bounds
    points = np.linspace(bounds[0], bounds[1], 1000)[:, None]
    axes.plot(points, model(points), linewidth=1.2)
    axes.legend(outputs, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(outputs))
    behind = axes.twinx()
    counts, _, _ = behind.hist(nodes[:, 0], 60, range=tuple(bounds), color="0.8")
    behind.set(xlim=bounds, ylim=(0, 3 * np.max(counts)), ylabel="nodes")
    axes.set(zorder=1, facecolor="none")
    return figure


def _own_loop(plane: Plane, nodes: np.ndarray, predict: Function, exact: Function) -> Drawing:
    points = _cut(plane)
    values, truth = predict(points).ravel(), exact(points).ravel()
    error = np.linalg.norm(values - truth) / np.linalg.norm(truth)
    return _field(plane, values, "u", nodes), f"The relative L2 error is {error:.1e}."


def _pytorch_loop(script: dict[str, Any]) -> Drawing:
    def predict(points: np.ndarray) -> np.ndarray:
        x, t = points.T
        output = script["network"](torch.tensor(np.c_[5 * x, t]).float()).detach().numpy()[:, 0]
        return -np.sin(np.pi * x) + t * (1 - x**2) * output

    def exact(points: np.ndarray) -> np.ndarray:
        return burgers_solution(points[:, 0], points[:, 1], 0.02)

    plane = Plane((1, 0), ("x", "t"), np.array([(-1, 1), (0, 1)]))
    return _own_loop(plane, script["points"], predict, exact)


def _deepxde_callback(script: dict[str, Any]) -> Drawing:
    plane = Plane((0, 1), ("x", "y"), np.array([(-1, 1), (-1, 1)]))
    nodes = script["data"].train_x_all
    return _own_loop(plane, nodes, script["model"].predict, script["exact"])


def _nodes_only(script: dict[str, Any]) -> Drawing:
    plane = Plane((0, 1), ("x", "y"), script["plate"].bounds)
    figure, axes = _panel(plane, height=2.2)
    _draw_nodes(axes, plane, script["nodes"])
    return figure, f"The plate has {len(script['nodes']):,} interior nodes."


_SCRIPTS = {
    "pytorch_loop": _pytorch_loop,
    "deepxde_callback": _deepxde_callback,
    "nodes_only": _nodes_only,
}
"""The examples that store no run are drawn from their variables."""
