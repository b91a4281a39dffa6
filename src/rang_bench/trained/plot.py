"""A picture of a solution and its estimated error, along one or two coordinates."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from rang_bench.errors import SettingsError
from rang_bench.geometry import Domain
from rang_bench.geometry.section import Section
from rang_bench.trained.mesh import Mesh

_PANEL_INCHES = (4.4, 3.2)
_TITLE: dict[str, Any] = {"parse_math": False, "pad": 14}
"""A title is the user's text, and lies above an axis's power of ten."""
_MOST_STRETCHED = 8
"""A shape is drawn to scale unless it is so many times as long as it is wide."""
_BOTH_SIGNS = 0.05
"""Colours diverge from zero if the smaller of the two signs reaches this share of the larger."""


def section_to_draw(domain: Domain, values: Mapping[str, object]) -> Section:
    """Leave two coordinates free: those of space first, then time, and then parameters."""
    names = domain.coordinates
    free = [names[axis] for axis in Section(domain, values).free]
    if not free:
        raise SettingsError("Every coordinate has a value, so there is nothing to draw along.")
    free.sort(key=lambda name: name in domain.parameters)
    usual = {}
    for name in free[2:]:
        low, high = domain.bounds[names.index(name)]
        usual[name] = high if name == "t" else (low + high) / 2
    return Section(domain, {**values, **usual})


def draw(
    section: Section,
    mesh: Mesh,
    outputs: Sequence[str],
    values: np.ndarray,
    errors: np.ndarray | None,
    is_trusted: bool,
) -> Figure:
    """Return a figure with a row for each output: its values, and beside them their error."""
    columns = 1 if errors is None else 2
    size = (_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * len(outputs))
    figure, rows = plt.subplots(
        len(outputs), columns, squeeze=False, figsize=size, layout="compressed"
    )
    panel = _curve if len(section.free) == 1 else _surface
    place = f" at {section}" if section.fixed else ""
    for k, (name, row) in enumerate(zip(outputs, rows, strict=True)):
        panel(row[0], section, mesh, values[:, k], "viridis")
        row[0].set_title(name + place, **_TITLE)
        if errors is not None:
            panel(row[1], section, mesh, abs(errors[:, k]), "magma")
            doubt = "" if is_trusted else " (not trusted)"
            row[1].set_title(f"estimated error of {name}{doubt}", **_TITLE)
    return figure


def _curve(axes: Axes, section: Section, mesh: Mesh, values: np.ndarray, colours: str) -> None:
    gaps = np.flatnonzero(~np.isin(np.arange(len(values) - 1), mesh.cells[:, 0])) + 1
    axes.plot(*(np.insert(line, gaps, np.nan) for line in (mesh.points[:, 0], values)))
    axes.set_xlabel(section.domain.coordinates[section.free[0]])
    axes.margins(x=0)


def _surface(axes: Axes, section: Section, mesh: Mesh, values: np.ndarray, colours: str) -> None:
    names = [section.domain.coordinates[axis] for axis in section.free]
    across, up = (1, 0) if names[1] == "t" else (0, 1)
    low, high = values.min(), values.max()
    if min(-low, high) > _BOTH_SIGNS * max(-low, high):
        colours, low, high = "RdBu_r", -max(-low, high), max(-low, high)
    x, y = mesh.points[:, across], mesh.points[:, up]
    triangles = Triangulation(x, y, mesh.cells)
    image = axes.tripcolor(triangles, values, shading="gouraud", cmap=colours, vmin=low, vmax=high)
    image.set_rasterized(True)  # or a PDF would hold every triangle
    axes.figure.colorbar(image, ax=axes)
    axes.set(xlabel=names[across], ylabel=names[up])
    axes.margins(0)
    is_spatial = set(section.free) <= set(section.spatial)
    if is_spatial and 1 / _MOST_STRETCHED < np.ptp(y) / np.ptp(x) < _MOST_STRETCHED:
        axes.set_aspect("equal")
