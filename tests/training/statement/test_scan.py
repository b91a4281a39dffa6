"""Narrow data are found, and are blamed only on a solution that misses them."""

import pytest
import torch
from torch import exp, sin, where

from rang_bench import Box, Dirichlet, Disk, Initial, Neumann
from rang_bench.derivatives.in_torch.autograd import AutogradEngine
from rang_bench.pdes.conditions.statement import objective_of
from rang_bench.pdes.window import Window
from rang_bench.train_settings import TrainSettings
from rang_bench.training.measures.diagnosis import overlooked_data
from rang_bench.training.statement.scan import narrow_features

LINE, SQUARE, ROD = Box(x=(0, 1)), Box(x=(0, 1), y=(0, 1)), Box(x=(0, 1), t=(0, 10))


def bump(width, *offsets):
    return exp(-sum(offset**2 for offset in offsets) / (2 * width**2))


def with_source(source):
    def residual(u):
        return u.linear(xx=1, yy=1) - source(u.coordinate("x"), u.coordinate("y"))

    return residual


def test_a_well_far_narrower_than_the_scan_is_found_with_its_size(solved):
    def source(x, y):
        return 2 + 1e7 * bump(1e-4, x - 0.31, y - 0.77)

    pde, engine = solved(lambda x, y: x**2, SQUARE, with_source(source))
    (spots,) = narrow_features(pde)
    assert abs(spots.points - [0.31, 0.77]).max() < 2e-5
    assert 0.5 < spots.shares.max() / (2 * torch.pi * 0.693 * 1e-8) < 2  # above half its height
    assert "the equation have a feature near x=0.31, y=0.77" in overlooked_data(pde, engine)


@pytest.mark.parametrize(("followed", "is_blamed"), [(0, True), (0.5, True), (0.99, False)])
def test_a_peak_is_blamed_until_it_is_solved(followed, is_blamed, solved):
    def residual(u):
        x = u.coordinate("x")
        return u.d("x") - torch.cos(x) - 1e4 / torch.cosh(1e4 * (x - 0.6)) ** 2

    def formula(x):
        return sin(x) + followed * torch.tanh(1e4 * (x - 0.6))

    assert bool(overlooked_data(*solved(formula, LINE, residual))) == is_blamed


def test_a_narrow_coefficient_is_blamed_only_if_it_acts(solved):
    def residual(u):
        return u.d("xx") - 1e4 * bump(1e-5, u.coordinate("x") - 0.5) * u.d("x")

    assert "x=0.5" in overlooked_data(*solved(lambda x: 1 + x, LINE, residual))
    assert overlooked_data(*solved(lambda x: 1 + 1e-9 * x, LINE, residual)) == ""


@pytest.mark.parametrize(
    "source",
    [
        lambda x, y: where(x + y > 0.7, 1.0, 0.0),
        lambda x, y: where(((x - 0.5).abs() < 0.02) & ((y - 0.5).abs() < 0.02), 1.0, 0.0),
        lambda x, y: 1 / x + torch.hypot(x - 0.4, y - 0.4) ** -0.5,
        lambda x, y: sin(200 * x) * sin(150 * y),
    ],
    ids=["a jump", "a patch", "poles", "ripples"],
)
def test_what_the_sampling_meets_is_no_narrow_feature(source, problem, tiny):
    assert narrow_features(tiny(problem(SQUARE, with_source(source))).pde) == []


@pytest.mark.parametrize("start", [0.0, 3.3])
def test_a_flash_is_blamed_on_its_own_window(start, solved):
    def flash(x, t):
        return where((x == 0) & (t > start) & (t < start + 0.002), 5e3, 0.0)

    heating = (lambda u: u.linear(t=1, xx=-1) - 1, [Initial(0), Neumann(flash)])
    pde, engine = solved(lambda x, t: t + 0 * x, ROD, *heating)
    notes = []
    for span in ((0.0, 5.0), (5.0, 10.0)):
        window = Window(pde, pde.conditions(), span)
        objective = objective_of(window, TrainSettings(), engine.model.tensor)
        notes.append(overlooked_data(window, AutogradEngine(engine.model, objective)))
    assert f"condition 2 (Neumann) have a feature near x=0, t={start + 0.001:.2g}" in notes[0]
    assert notes[1] == ""


def test_a_spot_in_the_initial_values_and_a_flash_on_a_curved_wall_are_found(problem, tiny):
    conditions = [
        Initial(lambda x, y, t: x + 100 * bump(1e-3, x - 0.2, y + 0.5)),
        Dirichlet(lambda x, y, t: x + 100 * bump(1e-5, t - 0.7)),
    ]
    pde = tiny(problem(Disk((0, 0), 1).over_time(0, 1), lambda u: u.d("t"), conditions)).pde
    spot, flash = narrow_features(pde)
    assert abs(spot.points - [0.2, -0.5, 0]).max() < 2e-3
    assert abs(flash.points[:, 2] - 0.7).max() < 2e-5
    assert pde.domain.distance(flash.points).max() < 1e-5


def test_a_value_that_differs_only_at_a_corner_is_no_feature(problem, tiny):
    wall = Dirichlet(lambda x, y: where(y == 1, 1.0, 0.0), where=lambda x, y: x == 0)
    assert narrow_features(tiny(problem(SQUARE, conditions=[wall])).pde) == []


def test_a_run_scans_once(problem, tiny):
    calls = []

    def residual(u):
        calls.append(None)
        return u.d("x") - u.coordinate("x")

    pde = tiny(problem(LINE, residual)).pde
    narrow_features(pde)
    first = len(calls)
    narrow_features(pde)
    assert len(calls) == first > 0
