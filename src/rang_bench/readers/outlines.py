"""What makes a file's points one closed loop."""

import itertools
from collections.abc import Sequence

import numpy as np

from rang_bench.errors import DataFileError

_CORNER = np.radians(40)  # a curve turns by less from one edge to the next


def as_loop(points: np.ndarray) -> np.ndarray:
    """The vertices without repeats."""
    vertices = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]
    if len(vertices) < 3:
        raise DataFileError(f"an outline needs 3 distinct vertices; it has {len(vertices)}.")
    distinct, counts = np.unique(vertices, axis=0, return_counts=True)
    if len(distinct) < len(vertices):
        x, y = distinct[counts.argmax()]
        raise DataFileError(
            f"the outline passes ({x:g}, {y:g}) twice. Keep one closed loop per file."
        )
    return vertices


def check_no_hole(vertices: np.ndarray, lines: Sequence[int]) -> None:
    """An empty row may mean nothing, or it may set off a second loop that lies within the first."""
    parts = np.split(vertices, np.flatnonzero(np.diff(lines) > 1) + 1)
    for outer, inner in itertools.permutations([part for part in parts if len(part) >= 3], 2):
        if (outer.min(axis=0) < inner).all() and (inner < outer.max(axis=0)).all():
            raise DataFileError(
                "empty or comment lines seem to separate a hole from the outline. Keep one closed "
                "loop per file."
            )


def open_curve(points: np.ndarray) -> list[str]:
    """A note, if the points trace a curve whose ends lie far apart.

    A polygon's last side may be long too. But then so is another, or it is mostly corners, or it
    reaches that side round a corner at both ends.
    """
    path = points @ [1, 1j]
    edges = np.diff(path)
    edges = edges[edges != 0]
    gap, size = abs(path[-1] - path[0]), np.ptp(points, axis=0).max()
    if gap <= 3 * np.abs(edges).max() or gap < size / 4:
        return []
    corners = np.abs(np.angle(edges[1:] / edges[:-1])) > _CORNER
    if corners.mean() >= 0.5 or (corners[0] and corners[-1]):
        return []
    return [
        f"It looks like an open curve: the edge that closes it is {gap:.3g} long, in a shape "
        f"{size:.3g} across. If that edge is meant, repeat the first vertex at the end."
    ]
