"""The paper's two pictures of the method. They need no runs."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from rang_bench.files import replace_files
from rang_bench.nodes import advance_front, spacing_from_error, standardize_error
from rang_bench.report.figures.canvas import Panels, house_style, new_figure
from rang_bench.report.page.output import render

L_SHAPE = np.array([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1), (0, 0)])
_RATIOS, _SCALES = (1, 10, 100), (0.04, 0.06, 0.09, 0.13)
_CANDIDATE, _NEW = "#D55E00", "#0072B2"


def write_method_figures(folder: Path) -> list[Path]:
    contents: dict[str, bytes] = {}
    with house_style():
        for name, figure in ("front", front_figure()), ("l-shape", l_shape_figure()):
            contents |= {f"{name}.{kind}": data for kind, data in render(figure)[1].items()}
    replace_files(folder, contents)
    return [folder / name for name in contents]


def front_figure(spacing: float = 0.17) -> Figure:
    """One step of the real generator: the first on its second row that is far from both walls."""

    def front_after(steps: int) -> tuple[np.ndarray, np.ndarray]:
        return advance_front(np.full((1, 1), spacing), np.random.default_rng(0), steps)

    placed = front_after(100)[0]
    step = int(np.argmax((np.abs(placed[:, 0] - 0.5) < 0.15) & (placed[:, 1] > spacing)))
    (nodes, before), after, chosen = front_after(step), front_after(step + 1)[1], placed[step]
    same = (before[:, None] == after).all(axis=2)
    kept, removed, added = before[same.any(axis=1)], before[~same.any(axis=1)], after[~same.any(0)]
    figure = new_figure(2.65, layout="constrained")
    titles = (
        "(a) take the lowest candidate",
        "(b) remove those within h",
        "(c) add five on the arc",
    )
    first, second, third = panels = figure.subplots(1, 3, sharey=True)
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=title, xlim=(-0.04, 1.04), ylim=(-0.05, 0.6), aspect="equal", xlabel="x")
        shown = nodes if axes is first else placed[: step + 1]
        axes.plot(*shown.T, "kD", markersize=4.5, label="node")
        axes.plot(
            *(before if axes is first else kept).T, "o", c=_CANDIDATE, ms=4, label="candidate"
        )
    first.set_ylabel("y")
    first.plot(*chosen, "o", markersize=11, color="black", fillstyle="none", label="lowest")
    covered = removed[(removed != chosen).any(axis=1)]
    second.plot(*covered.T, "x", color=_CANDIDATE, markersize=5, label="removed")
    third.plot(*added.T, "s", color=_NEW, markersize=4, label="new candidate")
    for axes in second, third:
        axes.add_patch(Circle(chosen, spacing, fill=False, linestyle="--", linewidth=0.7))
    key = {line.get_label(): line for axes in panels for line in axes.lines}
    figure.legend(handles=list(key.values()), loc="outside lower center", ncols=len(key))
    return figure


def l_shape_figure() -> Figure:
    """Nodes for the error map 1 − (distance to the boundary), made in the square and then cut."""
    axis = np.linspace(0, 1, 201)
    grid = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
    error = standardize_error(1 - depth_in_l_shape(grid))
    node_sets, titles = [], []
    for ratio in _RATIOS:
        for scale in _SCALES:
            spacing = scale * spacing_from_error(error, ratio)
            nodes = advance_front(spacing, np.random.default_rng(0)).nodes
            node_sets.append(nodes[~(nodes > 0.5).all(axis=1)])
            titles.append(f"r={ratio}, s={scale}: N={len(node_sets[-1]):,}")
    panels = Panels("Nodes for the density ratio r and the scale s", titles, len(_SCALES), aspect=1)
    for axes, nodes in zip(panels.axes, node_sets, strict=True):
        axes.plot(*L_SHAPE.T, color="#999999", linewidth=0.6)
        axes.plot(*nodes.T, "ko", markersize=np.clip(45 / len(nodes) ** 0.5, 0.8, 2.5), mew=0)
        axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    panels.label("x", "y")
    return panels.figure


def depth_in_l_shape(points: np.ndarray) -> np.ndarray:
    """The distance of (…, 2) points of the unit square from the L's boundary; 0 outside the L."""
    to_sides = np.minimum(points, 1 - points).min(axis=-1)
    to_notch = np.linalg.norm(np.maximum(0.5 - points, 0), axis=-1)
    return np.minimum(to_sides, to_notch)
