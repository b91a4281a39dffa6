"""The places that may be singular, as the shape and the statement give them."""

import numpy as np
import pytest
import torch

from rang_bench import Ball, Box, Dirichlet, Disk, Initial, Interface, Neumann, Periodic, Polygon
from rang_bench.geometry.regions import divide
from rang_bench.geometry.walls import corners_of
from rang_bench.training import build_problem, isolated
from rang_bench.training.singular.suspects import Suspects

SQUARE, CUBE = Box(x=(0, 1), y=(0, 1)), Box(x=(0, 1), y=(0, 1), z=(0, 1))


def laplace(u):
    return u.linear(xx=1, yy=1)


@pytest.fixture
def find(problem, tiny):
    def singularities(*statement, only_certain=False, **members):
        with isolated(0):
            built = build_problem(tiny(problem(*statement, **members), dtype="float64"))
            levels = np.zeros(built.model.outputs)
            suspects = Suspects(built.settings.pde, built.model, built.objective, levels)
            return suspects.certain() if only_certain else suspects.all()

    return singularities


def words(singularities):
    return sorted(one.describe("xyz") for one in singularities)


@pytest.mark.parametrize(
    ("shape", "count"),
    [
        (Disk((0, 0), 1), 0),
        (Polygon(np.c_[np.cos(np.arange(100) / 16), np.sin(np.arange(100) / 16)]), 0),
        (SQUARE - Disk((1, 1), 0.5), 5),
        (CUBE, 12),
        (CUBE - Box(x=(0.5, 1), y=(0.5, 1), z=(0, 1)), 18),
        (Disk((0, 0), 1).extrude(0, 1), 2),
        (Ball((0, 0, 0), 1), 0),
    ],
)
def test_corners_and_edges_are_counted(shape, count):
    assert len(corners_of(shape)) == count


@pytest.mark.parametrize("level", [0.0, 0.6])
def test_a_change_of_condition_is_found_on_a_curve(level, find):
    conditions = [
        Dirichlet(1, where=lambda x, y: y > level),
        Neumann(0, where=lambda x, y: y <= level),
    ]
    found = find(Disk((0, 0), 1), laplace, conditions)
    x = np.sqrt(1 - level**2)
    points = sorted(one.walls[0].origin for one in found)
    np.testing.assert_allclose(points, [(-x, level), (x, level)], atol=1e-8)
    assert {one.form.name for one in found} == {"CORNER"}


def test_a_jump_is_certain_and_a_steep_rise_is_not(find):
    step = Dirichlet(lambda x, y: torch.where((y == 1) & (x > 0.3), 1.0, 0.0))
    assert words(find(SQUARE, laplace, [step], only_certain=True)) == [
        "a jump in the boundary values at x = 0.3, y = 1",
        "a jump in the boundary values at x = 1, y = 1",
    ]
    rise = Dirichlet(lambda x, y: torch.tanh(1e4 * (x - 0.3)))
    assert not find(SQUARE, laplace, [rise], only_certain=True)


def test_the_pressure_is_unbounded_at_a_sliding_lids_ends(find):
    def stokes(fields):
        u, p, v = fields
        return laplace(u) - p.d("x"), laplace(v) - p.d("y"), u.d("x") + v.d("y")

    lid = Dirichlet(lambda x, y: (1.0 * (y == 1), 0), output=("u", "v"))
    found = find(SQUARE, stokes, [lid], outputs=("u", "p", "v"), only_certain=True)
    assert [one.unbounded for one in found] == [(1,), (1,)]


def test_regions_have_corners(find):
    block = Box(x=(0.2, 0.6), y=(0, 0.5))
    joined = Interface("block", "rest", lambda a, b: a.value - b.value)
    regions = {"block": block, "rest": SQUARE - block}
    found = words(find(SQUARE, laplace, [Dirichlet(0), joined], regions=regions))
    assert len(found) == 8
    assert "a corner at x = 0.6, y = 0.5" in found


def test_a_point_outside_all_regions_has_the_nearest_during_a_run():
    regions = divide(
        SQUARE, {"left": Box(x=(0, 0.5), y=(0, 1)), "right": Box(x=(0.5, 1), y=(0, 1))}
    )
    with isolated(0):  # which flushes denormals
        assert regions.index(np.array([[-0.1, 0.0], [1.1, 0.0]])).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("residual", "expected"),
    [
        (lambda u: u.linear(x=2, xx=-1e-3), {"a thin layer at x = 1": 5e-4}),
        (lambda u: u.value - 1e-6 * u.d("xx"), {f"a thin layer at x = {x}": 1e-3 for x in (0, 1)}),
        (lambda u: u.value + 1e-6 * u.d("xx"), {}),
        (lambda u: u.linear(x=2, xx=-1), {}),
    ],
)
def test_a_layer_has_the_thickness_of_the_exact_solution(residual, expected, find):
    found = find(Box(x=(0, 1)), residual, [Dirichlet(0)])
    assert {one.describe("x"): one.thickness for one in found} == pytest.approx(expected)


def test_a_periodic_seam_has_no_layer_though_the_other_walls_do(find):
    def screened(u):
        return u.value - 1e-6 * u.linear(xx=1, yy=1)

    walls = Dirichlet(0, where=lambda x, y: (y == 0) | (y == 1))
    found = words(find(SQUARE, screened, [Periodic("x"), Periodic("x", derivative="x"), walls]))
    layers = [place for place in found if "layer" in place]
    assert layers == ["a thin layer at y = 0", "a thin layer at y = 1"]


def test_a_start_is_sudden_where_the_values_disagree_and_heat_diffuses(find):
    rod, conditions = Box(x=(0, 1), t=(0, 1)), [Initial(0), Dirichlet(lambda x, t: x)]
    (start,) = find(rod, lambda u: u.linear(t=2, xx=-1), conditions, only_certain=True)
    assert (start.describe("x"), start.diffusivity) == ("a sudden start at x = 1", 0.5)
    assert not find(rod, lambda u: u.linear(tt=1, xx=-1), conditions)
