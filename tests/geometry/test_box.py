import numpy as np
import pytest

from rang_bench.errors import SettingsError
from rang_bench.geometry import Box


def test_two_coordinates_give_equispaced_sides_with_their_ends():
    box = Box(x=(-1, 1), t=(0, 2))
    points, normals = box.boundary(3)
    assert points.tolist() == [[-1, 0], [-1, 1], [-1, 2], [1, 0], [1, 1], [1, 2]]
    assert normals.tolist() == [[-1, 0]] * 3 + [[1, 0]] * 3
    assert box.initial(3).tolist() == [[-1, 0], [0, 0], [1, 0]]
    assert len(Box(x=(0, 1), y=(0, 1)).boundary(3)[0]) == 12


def test_a_line_has_two_boundary_points_and_time_alone_has_none():
    assert Box(x=(2, 5)).boundary(9)[0].tolist() == [[2], [5]]
    assert Box(t=(2, 5)).boundary(9)[0].shape == (0, 1)
    assert Box(t=(2, 5)).initial(9).tolist() == [[2]]


def test_faces_are_covered_evenly():
    points, normals = Box(x=(0, 1), y=(0, 2), t=(0, 3)).boundary(160)
    face = points[normals[:, 0] == 1]
    counts = np.histogram2d(face[:, 1], face[:, 2], bins=4, range=[(0, 2), (0, 3)])[0]
    assert np.abs(counts - 10).max() <= 2


def test_contains_forgives_rounding_on_each_axis_and_no_more():
    box = Box(x=(0, 0.1), t=(0, 1e6))
    points = [[np.float32(0.1), 1e6 + 0.1], [0.10001, 1], [np.nan, 1], [np.inf, 1]]
    assert box.contains(points).tolist() == [True, False, False, False]


def test_a_box_is_a_value():
    box = Box(x=(0, 1))
    box.bounds[0, 1] = 7
    assert box.bounds.tolist() == [[0, 1]]
    assert {box.over_time(0, 2)} == {Box(x=[0.0, 1.0], t=(0, 2))}
    assert box != Box(y=(0, 1))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (Box, "1 to 10 coordinates"),
        (lambda: Box(t=(0, 1), x=(0, 1)), "t must be the last coordinate"),
        (lambda: Box(x=(1, 1)), "lower one first"),
        (lambda: Box(x=(0, np.inf)), "finite"),
        (lambda: Box(x=3), "two finite numbers"),
        (lambda: Box(x=(0, 1)).initial(3), "no time"),
        (lambda: Box(x=(0, 1)).contains([0.5]), r"must be \(n, 1\)"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(SettingsError, match=message):
        make()
