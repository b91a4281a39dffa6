"""The estimate and the polish, against exact solutions."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import cos, exp, pi, sin

from rang_bench import Box, Dirichlet, Initial, Neumann, Observed, Periodic, Robin, load_model
from rang_bench.derivatives import choose_engine
from rang_bench.derivatives.corrected import Corrected
from rang_bench.display import describe_result
from rang_bench.experiment import finished, run_experiment
from rang_bench.pdes.base import solution_at
from rang_bench.training import build_problem, isolated
from rang_bench.training.error.least_squares import LeastSquares

LINE, ROD = Box(x=(0, 1)), Box(x=(0, 1), t=(0, 1))
ROUGH = {
    "network__width": 12,
    "network__depth": 3,
    "network__scale_inputs": True,
    "network__hidden_gain": 2,
    "optimizer": "soap",
    "optimizer__lr": 0.01,
    "train__iterations": 200,
    "train__interval": 20,
}


def heat(x, t):
    return sin(2 * pi * x + 1) * exp(-t)


@pytest.fixture
def problems(problem):
    def spring(f):
        return f[0].d("x") - f[1].value, f[1].d("x") + 4 * f[0].value

    ends = [
        Robin(1, 1, 2, where=lambda x: x == 0),
        Neumann(-0.25, where=lambda x: x == 1),
    ]
    return {
        "periodic": lambda: problem(
            ROD,
            lambda u: u.linear(t=1, xx=-1 / (2 * pi) ** 2),
            [Initial(heat), Periodic("x"), Periodic("x", derivative="x")],
            solution=heat,
        ),
        "nonlinear": lambda: problem(
            LINE, lambda u: u.d("xx") - 2 * u.value**3, ends, solution=lambda x: 1 / (1 + x)
        ),
        "system": lambda: problem(
            LINE,
            spring,
            [Dirichlet((0, 2), where=lambda x: x == 0)],
            outputs=("u", "v"),
            solution=lambda x: (sin(2 * x), 2 * cos(2 * x)),
        ),
    }


def test_least_squares_keeps_what_the_normal_equations_lose():
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(n, 8)))[0] for n in (30, 8))
    matrix, exact = left * np.logspace(0, -10, 8) @ right, rng.normal(size=8)
    system = LeastSquares(8, 1e-14)
    for block in np.split(np.column_stack([matrix, -matrix @ exact]), 3):
        system.add(np.asfortranarray(block))
    np.testing.assert_allclose(system.solution()[:, 0], exact, atol=1e-4)


@pytest.mark.parametrize("name", ["fused", "taylor", "autograd"])
def test_a_small_correction_is_a_step_of_the_weights(name, tiny):
    with isolated(0):
        built = build_problem(tiny("burgers_inverse", dtype="float64", network__activation="sin"))
    engine, values = (
        choose_engine(name, built.model, built.objective)[0],
        built.model.trainable.values,
    )
    step = 1e-6 * np.random.default_rng(0).normal(size=len(values))
    points = built.settings.pde.domain.uniform(9, np.random.default_rng(0))

    def measure(solution):
        parts = (
            solution.predict(points),
            solution.derivative(points, "xt"),
            solution.residual(points),
        )
        return np.append(np.hstack(parts), solution.unknowns()["viscosity"])

    before, corrected = measure(engine), measure(Corrected(engine, step))
    values += torch.tensor(step)
    np.testing.assert_allclose(corrected - before, measure(engine) - before, atol=1e-10)
    assert np.abs(corrected - before).min() > 1e-10


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("periodic", {}),
        ("nonlinear", {"dtype": "float64", "engine": "autograd"}),
        ("system", {"network": "modified_mlp"}),
    ],
)
def test_the_estimate_is_the_error_and_the_polish_removes_it(kind, changes, problems, tiny):
    name = problems[kind]()
    settings = tiny(name, **ROUGH | changes, estimate_error=True)
    plain = run_experiment(settings)
    assert plain.estimate_trusted
    assert plain.estimated_rel_l2 == pytest.approx(plain.rel_l2, rel=0.1)
    assert plain.output_estimated_rel_l2 == pytest.approx(plain.output_rel_l2, rel=0.1)
    assert f"estimated relative L2 {plain.estimated_rel_l2:.1e}" in describe_result(plain)
    stored = plain.prediction()
    true = stored.values - stored.reference
    for estimate in (stored.error, load_model(plain).error(stored.points)):
        np.testing.assert_allclose(estimate, true, atol=0.05 * np.abs(true).max())

    polished = run_experiment(tiny(name, **ROUGH | changes, train__polish=True))
    assert polished.polished
    assert polished.rel_l2 < plain.rel_l2 / 100
    assert polished.estimated_rel_l2 < plain.rel_l2 / 100
    model, points = load_model(polished), stored.points[::50].astype(float)
    exact = solution_at(settings.pde, points)
    np.testing.assert_allclose(model(points), exact, atol=30 * polished.rel_l2 + 1e-10)
    assert (
        np.abs(model.residual(points)).max() < np.abs(load_model(plain).residual(points)).max() / 30
    )


def test_the_estimate_changes_neither_the_run_nor_its_weights(problem, tiny):
    name = problem(LINE, lambda u: u.d("xx") + 1, [Dirichlet(0)])
    settings = tiny(name, **ROUGH)
    made = run_experiment(settings)
    without = run_experiment(dataclasses.replace(settings, estimate_error=False, force=True))
    assert (made.estimate_trusted, without.estimate_trusted) == (True, None)
    assert (made.variant, made.mse) == (without.variant, without.mse)
    weights = without.weights()
    assert finished(settings) == without
    added = run_experiment(dataclasses.replace(settings, estimate_error=True))
    assert added.estimated_rel_l2 == made.estimated_rel_l2
    assert added.train_seconds == without.train_seconds
    np.testing.assert_equal(added.weights(), weights)


def test_noise_is_not_fitted_and_bounds_the_unknown(problem, tiny):
    def error_in_its_estimate(seed):
        rng = np.random.default_rng(seed)
        x = rng.random((300, 1))
        data = Observed(x, rng.normal(np.sin(2 * x), 0.02))
        name = problem(
            LINE,
            lambda u: u.d("xx") + u.unknown("k") * u.value,
            [data],
            unknowns=lambda: {"k": 3.0},
            solution=lambda x: sin(2 * x),
        )
        result = run_experiment(tiny(name, **ROUGH, train__polish=True, dtype="float64"))
        assert 3e-4 < result.rel_l2 < 1e-2  # 0.02 √(3 / 300) of 0.77, for three free numbers
        assert 0.2 < result.estimated_rel_l2 / result.rel_l2 < 5
        return (result.coefficients["k"] - 4) / result.estimated_coefficient_errors["k"]

    assert 0.1 < np.abs([error_in_its_estimate(seed) for seed in range(3)]).max() < 4


def test_noise_counts_the_same_in_many_small_terms(problem, tiny):
    rng = np.random.default_rng(0)
    x = rng.random((40, 1))
    seen = rng.normal(np.sin(2 * x), 0.02)

    def estimate(terms):
        pieces = zip(np.split(x, terms), np.split(seen, terms), strict=True)
        data = [Observed(*piece, weight=1 / terms) for piece in pieces]
        name = problem(LINE, lambda u: u.d("xx") + 4 * u.value, data)
        return run_experiment(tiny(name, **ROUGH)).estimated_rel_l2

    assert estimate(10) == pytest.approx(estimate(1), rel=0.3)


@pytest.mark.parametrize(
    ("residual", "conditions", "members", "words"),
    [
        (lambda u: u.d("xx") - 2, [Neumann(1)], {}, "a constant can be added"),
        (lambda u: u.d("xx") - 2, [Dirichlet(0, where=lambda x: x == 0)], {}, "not unique"),
        (
            lambda u: u.d("xx") + u.unknown("E") * u.value,
            [Dirichlet(0)],
            {"unknowns": lambda: {"E": 9.0}},
            "u = 0 satisfies",
        ),
        (
            lambda u: u.d("xx") + 200**2 * u.value,
            [Dirichlet(1, where=lambda x: x == 0), Neumann(0, where=lambda x: x == 0)],
            {},
            "cannot be trusted",
        ),
    ],
)
def test_an_estimate_that_would_mislead_is_not_trusted(
    residual, conditions, members, words, problem, tiny
):
    result = run_experiment(tiny(problem(LINE, residual, conditions, **members), **ROUGH))
    assert result.estimate_trusted is False
    assert words in " ".join(result.notes)
    assert "note" in describe_result(result)


@pytest.mark.filterwarnings("ignore:The error estimate")
@pytest.mark.parametrize(
    "sample", sorted(Path(__file__).parents[2].glob("results/format_*")), ids=lambda p: p.name
)
def test_a_stored_run_of_any_format_has_an_error(sample, tmp_path):
    folder = next(shutil.copytree(sample, tmp_path / "copy").rglob("result.json")).parent
    model, points = load_model(folder), np.load(folder / "prediction.npz")["points"][:7]
    error = model.error(points)
    assert error.shape == model(points).shape
    assert np.isfinite(error).all()
    assert error.any()


def needle(x):
    return exp(-(((x - 0.3137) / 2e-6) ** 2)) / 2e-6


@pytest.mark.parametrize(
    ("source", "doubt", "words"),
    [
        (lambda x: torch.where(x == 0.5, 100.0, 0.0), "misstated", "x=0.5"),
        (needle, "overlooked", "x=0.31"),
    ],
)
def test_a_load_that_no_point_meets_withholds_trust(source, doubt, words, problem, tiny):
    name = problem(LINE, lambda u: u.d("xx") + 1 + source(u.coordinate("x")), [Dirichlet(0)])
    result = run_experiment(tiny(name, **ROUGH, train__tolerance=1e-3))
    assert (result.estimate_doubt, result.iterations) == (doubt, 200)
    assert words in str(result.notes)
    assert "More steps cannot help" in str(result.notes)


def test_a_wide_spread_withholds_trust(problems, tiny, monkeypatch):
    settings = tiny(problems["nonlinear"](), **ROUGH, estimate_error=True)
    monkeypatch.setattr("rang_bench.training.error.assessment._WIDEST_SPREAD", 1e-30)
    assert run_experiment(settings).estimate_doubt == "wide_spread"
