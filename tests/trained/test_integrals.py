"""A model's integrals and their errors, against formulas and against its own values."""

import math

import numpy as np
import pytest
import torch

from rang_bench import Box, Disk, Observed, RangBenchError, load_model, run
from rang_bench.derivatives.corrected import changes_at
from rang_bench.experiment import run_experiment

ROD = Box(x=(0, 1), t=(0, 1))
NODES, WEIGHTS = (part / 2 for part in np.polynomial.legendre.leggauss(40))
NODES = NODES + 0.5


def test_integrals_of_a_known_function(made_up):
    model = made_up(
        Box(x=(0, 1), y=(0, 2), t=(0, 1)), built_in=lambda x, y, t: (torch.exp(x + t) * y, 0.0)
    )
    e = math.e
    assert model.integral(lambda u: u.value, t=1) == pytest.approx((2 * e * (e - 1), 0), abs=1e-9)
    with torch.inference_mode():
        values, errors = model.integral(lambda u: (u.d("y"), 1, u.coordinate("x") < 0.25))
    np.testing.assert_allclose(values, [2 * (e - 1) ** 2, 2, 0.5], atol=1e-8)
    assert errors.shape == (3,)

    flux = model.boundary_integral(lambda u: u.d_normal(), where=lambda x, y, t: x == 0, t=1)[0]
    assert flux == pytest.approx(-2 * e, rel=1e-12)
    part = model.boundary_integral(
        lambda u: u.normal("x"), where=lambda x, y, t: (x == 1) & (y < t)
    )
    assert abs(part[0] - 0.5) < part[1] < 0.01
    assert model.integral(lambda u: 1, where=lambda x, y, t: y > 0.7, t=0)[0] == pytest.approx(1.3)


def test_the_polish_the_windows_and_the_unknowns_count(made_up):
    model = made_up(ROD, [(0, 0.4), (0.4, 1)], polished=True, unknowns=lambda: {"k": 2.0})
    expected = 0
    for start, length in ((0, 0.4), (0.4, 0.6)):
        points = np.array([(x, start + length * t) for x in NODES for t in NODES])
        values = model(points) * model.derivative(points, "xx")
        expected += length * WEIGHTS @ values.reshape(40, 40) @ WEIGHTS
    assert model.integral(lambda u: u.value * u.d("xx"))[0] == pytest.approx(expected, rel=1e-10)

    ends = model.derivative([[0, 0.4], [1, 0.4]], "x")[:, 0]
    assert model.boundary_integral(lambda u: u.d_normal(), t=0.4)[0] == pytest.approx(np.diff(ends))
    k, error = model.integral(lambda u: u.unknown("k") + 0 * u.value, t=0)
    assert k == pytest.approx(model._solution.unknowns()["k"]) != 2
    steps = model._solution.pieces[0].error_steps[-1]
    assert error == pytest.approx(math.sqrt(steps[0] ** 2 + np.mean(steps[1:] ** 2)))


@pytest.mark.parametrize("draws", [1, 50])
def test_the_error_is_the_integrals_change_along_the_steps(draws, made_up):
    model = made_up(ROD, [(0, 0.5), (0.5, 1)], polished=True, draws=draws)
    changes = 0
    for piece in model._solution.pieces:
        points = np.column_stack([np.full(40, 0.3), piece.span[0] + NODES / 2])
        engine = piece.engine(piece.settings(model._settings), "autograd")
        moves = changes_at(engine, points, piece.error_steps)[:, 0]
        changes += WEIGHTS / 2 @ (2 * model(points) * moves)
    expected = math.sqrt(changes[0] ** 2 + np.mean(changes[1:] ** 2))
    assert model.integral(lambda u: u.value**2, x=0.3)[1] == pytest.approx(expected, rel=1e-8)

    at_a_point = model.integral(lambda u: u.value, x=0.3, t=0.7)[1]
    assert model.std([[0.3, 0.7]]).item() == pytest.approx(at_a_point, rel=1e-8)


def test_each_region_is_integrated_with_its_own_outputs(made_up):
    model = made_up(Box(x=(0, 1)), regions={"a": Box(x=(0, 0.3)), "b": Box(x=(0.3, 1))})
    left, right = model(0.3 * NODES[:, None]), model(0.3 + 0.7 * NODES[:, None])
    expected = (WEIGHTS @ (0.3 * left + 10 * 0.7 * right)).item()
    found = model.integral(lambda u: u.by_region(a=1, b=10) * u.value)[0]
    assert found == pytest.approx(expected, rel=1e-12)


def test_noisy_observations_give_the_posteriors_error(problem, tmp_path):
    """u = a + b t, so least squares is exact. This run's estimate is made only on loading."""
    t = np.linspace(0, 1, 200)
    readings = 1 + 2 * t + 0.01 * np.random.default_rng(0).normal(size=len(t))
    name = problem(Box(t=(0, 1)), lambda u: u.d("tt"), [Observed(t[:, None], readings)])
    small = {"network.width": 6, "network.depth": 2, "train.n_pde": 100, "estimate_error": False}
    model = load_model(run(name, "random_r", small, protocol="quick", results_dir=str(tmp_path)))

    line, covariance = np.polyfit(t, readings, 1, cov=True)
    mean, error = model.integral(lambda u: u.value)
    assert mean == pytest.approx(line @ [0.5, 1], abs=error)
    assert error == pytest.approx(math.sqrt([0.5, 1] @ covariance @ [0.5, 1]), rel=0.1)
    assert model.std([[0]]).item() == pytest.approx(math.sqrt(covariance[1, 1]), rel=0.1)


def test_a_run_without_an_estimate_makes_one_or_says_that_it_cannot(tiny, monkeypatch):
    result = run_experiment(tiny(engine="autograd", train__iterations=2))

    def fail(*arguments):
        raise ValueError("no memory")

    monkeypatch.setattr("rang_bench.training.error.assessment._assess", fail)
    with pytest.warns(UserWarning, match="(?i)no memory"):
        assert load_model(result).integral(lambda u: 1) == pytest.approx((4, math.inf))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.integral(lambda u: u.value, time=1), "No coordinate named time"),
        (lambda m: m.integral(lambda u: u.value, t=2), "t=2: must be one number from 0 to 1"),
        (lambda m: m.integral(lambda u: u.value, t=[0, 1]), "must be one number"),
        (lambda m: m.integral(lambda x, y, t: x), "needs a function of one Field"),
        (lambda m: m.integral(lambda u: u), "returned Field"),
        (lambda m: m.integral(lambda u: u.value.sum()), r"returned shape \(\)"),
        (lambda m: m.integral(lambda u: u.d_normal()), "no normal inside"),
        (lambda m: m.integral(lambda u: u.coordinate("x").log()), "NaN or infinite"),
        (lambda m: m.integral(lambda u: 1, x=0.9, y=0.9), "no part at x = 0.9, y = 0.9"),
        (lambda m: m.boundary_integral(lambda u: 1, x=0), "use where="),
        (lambda m: m.boundary_integral(lambda u: 1, where=lambda x, y, t: x == 1), "picks no"),
        (lambda m: m.boundary_integral(lambda u: 1, where=lambda x, y: x > 0), r"take \(x, y, t\)"),
    ],
)
def test_bad_requests_are_refused(call, message, made_up):
    model = made_up(Disk((0, 0), 1).over_time(0, 1))
    with pytest.raises(RangBenchError, match=message):
        call(model)
