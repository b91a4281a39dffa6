"""Graded points and further inputs, against integrals and autograd."""

import numpy as np
import pytest
import torch

from rang_bench import Box, Disk
from rang_bench.derivatives.calculus.channels import Channels
from rang_bench.derivatives.calculus.layers import Encoding, input_channels
from rang_bench.derivatives.in_torch.autograd import Differentiated
from rang_bench.geometry.domain import spread
from rang_bench.geometry.walls import Wall, corner_at, corners_of, walls_of
from rang_bench.training.singular.grading import Grading, within_sight
from rang_bench.training.singular.singularity import Form, Singularity, as_text, from_text

LEFT, HOLE = Wall((0.0, 0.0), (1.0, 0.0)), Wall((-1.0, 0.0), (1.0, 1.0), -0.5)
ALL_FORMS = (
    Singularity(Form.CORNER, corner_at(0j), 0.5),
    Singularity(Form.JUMP, corner_at(1 + 1j), 0.3, unbounded=(2,)),
    Singularity(Form.LAYER, (HOLE,), 0.2, thickness=0.01),
    Singularity(Form.START, (LEFT,), 0.2, diffusivity=0.3),
)


def everywhere(points):
    return np.ones(len(points), dtype=bool)


def test_the_features_derivatives_are_those_of_autograd():
    generator = torch.Generator().manual_seed(0)
    points = 0.1 + 0.8 * torch.rand(20, 3, dtype=torch.float64, generator=generator)
    encoding = Encoding(torch.zeros(3), torch.ones(3), torch.ones(3, 2)).double()
    encoding.features = [singularity.features for singularity in ALL_FORMS]
    plate = (((0, 0, 0, 0), 1.0), ((0, 0, 1, 1), 2.0), ((2,), -3.0))
    channels, exact = Channels.carrying([plate]), Differentiated(encoding, points)
    jets = input_channels(channels, points, encoding)
    assert jets.shape[2] == 3 + 4 + 3 + 3 + 1 + 2
    for k, operator in enumerate(channels.operators):
        for column in range(jets.shape[2]):
            torch.testing.assert_close(jets[:, k, column], exact(operator, column).detach())


def test_graded_points_integrate_a_singular_function():
    square = Box(x=(0, 1), y=(0, 1))
    points, volumes = Grading(square, ALL_FORMS[:1]).interior(spread(square, 20_000))
    distances = np.linalg.norm(points, axis=1)
    assert distances.min() < 1e-5
    assert volumes.mean() == pytest.approx(1, rel=5e-3)
    inside = distances < 0.5  # ∫ ρ^(−3/2) over a quarter of a disk
    assert np.mean(volumes * inside * distances**-1.5) == pytest.approx(np.pi * 0.5**0.5, rel=0.01)


def test_a_sudden_start_grades_space_and_time():
    slab = Box(x=(0, 1), y=(0, 1), t=(0, 2))
    points, volumes = Grading(slab, ALL_FORMS[3:]).interior(spread(slab, 50_000))
    values = np.exp(-points[:, 0] / 0.01 - points[:, 2] / 0.02)
    assert slab.volume * np.mean(volumes * values) == pytest.approx(0.01 * 0.02, rel=0.02)


def test_boundary_points_slide_along_curved_walls():
    lens = Disk((0, 0), 1) - Disk((1, 0), 0.8)
    corners = [Singularity(Form.CORNER, corner, 0.3) for corner in corners_of(lens)]
    before, _ = lens.boundary(200)
    grading = Grading(lens, corners, round_walls=walls_of(lens))
    points, normals = grading.on_surface(*lens.boundary(200), everywhere)
    assert len(corners) == 2
    assert lens.distance(points).max() < 1e-12
    on_rim = np.isclose(np.linalg.norm(points, axis=1), 1, atol=1e-12, rtol=0)
    expected = np.where(on_rim[:, None], points, ([1, 0] - points) / 0.8)
    np.testing.assert_allclose(normals, expected, atol=1e-9)
    nearest = [corners[0].squared_distance(some.T).min() for some in (before, points)]
    assert nearest[1] < 1e-6 * nearest[0]


def test_a_boundary_point_stays_where_its_condition_holds():
    square, layer = Box(x=(0, 1), y=(0, 1)), Singularity(Form.LAYER, (LEFT,), 0.5, thickness=0.01)

    def holds(points):
        return points[:, 0] > 0.2

    points, normals = square.boundary(50)
    rows = holds(points)
    moved, _ = Grading(square, [layer]).on_surface(points[rows], normals[rows], holds)
    assert holds(moved).all()
    assert (moved[: rows.sum()] != points[rows]).any()


def test_singularities_are_stored_exactly():
    assert from_text(as_text(ALL_FORMS)) == ALL_FORMS


def test_the_grading_leaves_no_gap_in_front_of_a_hole():
    ring = Disk((0, 0), 1) - Disk((0.3, 0), 0.3)
    corner = within_sight(Singularity(Form.CORNER, corner_at(1 + 0j), 1.0), ring)
    points, volumes = Grading(ring, [corner]).interior(spread(ring, 50_000))
    is_in_front = np.linalg.norm(points - [0.8, 0], axis=1) < 0.15
    assert ring.volume * np.mean(volumes * is_in_front) == pytest.approx(np.pi * 0.15**2, rel=0.03)


def test_a_condition_that_ends_in_time_keeps_points_up_to_its_end():
    slab = Box(x=(0, 1), y=(0, 1), t=(0, 1))

    def holds(points):
        return points[:, 2] <= 0.5

    points, normals = slab.boundary(100)
    rows = holds(points)
    moved, _ = Grading(slab, ALL_FORMS[3:]).on_surface(points[rows], normals[rows], holds)
    assert np.diff(np.sort([*moved[:, 2], 0, 0.5])).max() < 0.03


def test_only_rounding_is_snapped_far_from_the_origin():
    plot = Box(x=(5e5, 5e5 + 10), y=(5e6, 5e6 + 10))
    corner = Singularity(Form.CORNER, corner_at(complex(5e5, 5e6)), 5.0)
    points = np.array([[5e5 + 1, 5e6 - 1e-6], [5e5 - 1e-6, 5e6]])
    np.testing.assert_array_equal(corner.snapped(points, plot), [points[0], [5e5, 5e6]])
