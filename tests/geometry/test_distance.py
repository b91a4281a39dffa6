import pickle

import numpy as np
import pytest
from scipy.spatial import KDTree

from rang_bench import Ball, Box, Disk, Polygon
from rang_bench.errors import SettingsError
from rang_bench.geometry.restricted import restrict

SQUARE, CUBE = Box(x=(0, 1), y=(0, 1)), Box(x=(0, 1), y=(0, 1), z=(0, 1))
ELL = SQUARE - Box(x=(0.5, 1), y=(0.5, 1))
SHAPES = {
    "line": Box(x=(0, 1)) | Box(x=(2, 2.5)),
    "square": SQUARE,
    "triangle": Polygon([(0, 0), (1, 0.2), (0.3, 1)]),
    "dumbbell": Disk((-1, 0), 0.6) | Disk((1, 0), 0.5) | Box(x=(-1, 1), y=(-0.1, 0.1)),
    "ring": Disk((0, 0), 1) - Disk((0.2, 0), 0.3),
    "ball": Ball((0, 1, 0), 0.5),
    "blocks": CUBE - Box(x=(0.5, 1), y=(0.5, 1), z=(0.3, 1)),
    "extrusion": (ELL - Disk((0.25, 0.25), 0.1)).extrude(0, 0.5),
    "dent": CUBE - Ball((1, 0.5, 0.5), 0.3),
    "knob": CUBE | Ball((1, 0.5, 0.5), 0.3),
    "twins": Ball((0, 0, 0), 0.5) | Ball((0.7, 0, 0), 0.5),
    "bore": CUBE - Disk((0.5, 0.5), 0.2).extrude(0, 1),
}


@pytest.mark.parametrize("name", SHAPES)
def test_distance_agrees_with_a_dense_cloud_of_boundary_points(name):
    shape = SHAPES[name]
    low, high = shape.bounds.T
    points = np.random.default_rng(0).uniform(low - 0.1, high + 0.1, (300, len(low)))
    before = pickle.dumps(shape)
    distances, feet = shape.distance(points), shape.nearest_boundary(points)
    cloud = KDTree(shape.boundary(10_000)[0])
    spacing = 1e-3 if len(low) < 3 else 0.015
    # No boundary point is nearer, and the foot is itself on the boundary.
    allowed = 2e-3 if name in ("dent", "knob", "twins", "bore") else 1e-12
    assert (distances <= cloud.query(points)[0] + allowed).all()
    assert cloud.query(feet)[0].max() < spacing
    assert shape.contains(feet).all()
    assert shape.distance(feet).max() < 1e-7
    np.testing.assert_allclose(np.linalg.norm(feet - points, axis=1), distances)
    assert pickle.dumps(shape) == before


@pytest.mark.parametrize(
    ("shape", "point", "expected"),
    [
        (ELL, (0.47, 0.46), 0.05),
        (Disk((0, 0), 2), (0, 0), 2),
        (Ball((0, 0, 0, 0, 0), 2), (0, 0, 0, 0, 0), 2),
        (SHAPES["knob"], (1, 0.5, 0.45), 0.25),
        (SHAPES["twins"], (0.35, 0.3, 0), np.sqrt(0.5**2 - 0.35**2) - 0.3),
    ],
)
def test_distances_that_are_known(shape, point, expected):
    assert shape.distance([point]) == pytest.approx([expected], abs=1e-7)


@pytest.mark.parametrize("space", [SQUARE, ELL])
def test_time_has_no_boundary(space):
    points = [[0.1, 0.3, 0.0], [0.1, 0.3, 7.0]]
    domain = space.over_time(0, 1)
    np.testing.assert_allclose(domain.distance(points), 0.1)
    np.testing.assert_allclose(domain.nearest_boundary(points), [[0, 0.3, 0], [0, 0.3, 7]])


def test_what_has_no_distance_is_refused():
    with pytest.raises(SettingsError, match="no spatial boundary"):
        Box(t=(0, 1)).distance([[0.5]])
    with pytest.raises(SettingsError, match="cannot tell how far"):
        restrict(SQUARE, lambda points: points[:, 0] < 0.5, "half").distance([[0.2, 0.2]])
    with pytest.raises(SettingsError, match=r"must be \(n, 2\)"):
        SQUARE.distance([0.5, 0.5])
