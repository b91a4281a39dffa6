"""Whole runs, against SciPy's least squares and against Gaussian algebra."""

import numpy as np
import pytest
import torch
from scipy.optimize import curve_fit

from rang_bench import Box, Dirichlet, Final, Initial, Observed, Prior, load_model
from rang_bench.display import describe_result
from rang_bench.errors import RunInterrupted
from rang_bench.experiment import run_experiment

TIMES = np.linspace(0.1, 12, 90)
SPAN, LINE = Box(t=(0, 12)), Box(x=(0, 1))


def noisy(values, sigma):
    return np.random.default_rng(1).normal(values, sigma)


def ringing(t, c, k):
    frequency = np.sqrt(k - c**2 / 4)
    return np.exp(-c * t / 2) * (np.cos(frequency * t) + c / 2 / frequency * np.sin(frequency * t))


def spring(u):
    return u.d("tt") + u.unknown("c") * u.d("t") + u.unknown("k") * u.value


def decay(u):
    return u.d("t") + u.unknown("k") * u.value


@pytest.fixture
def oscillator(problem):
    def make(values, **keywords):
        conditions = [Initial(1), Initial(0, derivative="t")]
        conditions.append(Observed(TIMES[:, None], values, **keywords))
        return problem(SPAN, spring, conditions, unknowns=lambda: {"c": 0.4, "k": 4.5})

    return make


@pytest.fixture
def decaying(problem):
    def make(*conditions, residual=decay, starts=None):
        return problem(SPAN, residual, conditions, unknowns=lambda: starts or {"k": 0.6})

    return make


@pytest.mark.parametrize("sigma", [None, np.where(TIMES < 6, 0.01, 0.05)])
def test_windows_share_unknowns_and_agree_with_scipy(sigma, oscillator, auto):
    values = noisy(ringing(TIMES, 0.2, 9), 0.02 if sigma is None else sigma)
    result = run_experiment(auto(oscillator(values, sigma=sigma)))
    best, covariance = curve_fit(
        ringing, TIMES, values, [0.2, 9], sigma=sigma, absolute_sigma=sigma is not None
    )
    errors = np.sqrt(covariance.diagonal())
    assert result.estimate_trusted
    assert "window-1/correction" in result.weights()
    assert (abs(list(result.coefficients.values()) - best) < 0.05 * errors).all()
    np.testing.assert_allclose(list(result.estimated_coefficient_errors.values()), errors, 0.02)
    assert (abs(result.coefficient_covariance - covariance) < 0.04 * np.outer(errors, errors)).all()

    misfits = ringing(TIMES, *best) - values
    if sigma is None:
        sigma = np.sqrt(misfits @ misfits / 88)
        assert result.estimated_noise == {"u": pytest.approx(sigma, 0.01)}
    assert result.misfit == pytest.approx(np.sqrt(np.mean((misfits / sigma) ** 2)), 0.01)
    np.testing.assert_allclose(result.prediction().observed_fit, misfits + values, atol=2e-4)

    # The integral's error needs the covariance between the windows, too.
    t, model = np.linspace(0, 12, 2001), load_model(result)
    slopes = np.stack([ringing(t, *best + step) - ringing(t, *best) for step in 1e-7 * np.eye(2)])
    slopes /= 1e-7
    deviations = np.sqrt((slopes * (covariance @ slopes)).sum(axis=0))
    np.testing.assert_allclose(model.std(t[:, None])[100:, 0], deviations[100:], 0.1)
    total = 12 * (2 * ringing(t, *best) * slopes).mean(axis=1)
    error = model.integral(lambda u: u.value**2)[1]
    assert error == pytest.approx(np.sqrt(total @ covariance @ total), 0.05)


def test_the_windows_of_a_pde_are_joined(problem, auto):
    domain = Box(x=(0, 1), t=(0, 1))
    points = domain.uniform(80, np.random.default_rng(0))

    def cooling(points, k):
        return np.sin(np.pi * points[:, 0]) * np.exp(-k * np.pi**2 * points[:, 1])

    values = noisy(cooling(points, 0.1), 0.03)
    start = Initial(lambda x, t: torch.sin(np.pi * x))
    conditions = [start, Dirichlet(0), Observed(points, values, sigma=0.03)]
    name = problem(
        domain,
        lambda u: u.d("t") - u.unknown("k") * u.d("xx"),
        conditions,
        unknowns=lambda: {"k": 0.2},
    )
    few = {"network__width": 10, "train__n_boundary": 30, "train__n_initial": 30}
    result = run_experiment(auto(name, train__windows=2, train__budget=1, **few))
    (best,), ((variance,),) = curve_fit(cooling, points, values, [0.1], [0.03] * 80, True)
    assert result.coefficients["k"] == pytest.approx(best, abs=0.1 * variance**0.5)
    assert result.estimated_coefficient_errors["k"] == pytest.approx(variance**0.5, 0.05)


def test_a_field_and_an_unknown_get_the_gaussian_posterior(problem, auto):
    """u' = q + b with u(0) = 0 is linear in both, so their posterior has a formula."""
    seen, x = np.linspace(0.1, 1, 8), (np.arange(400) + 0.5) / 400
    values = noisy(np.sin(4 * seen), 0.02)
    conditions = [
        Dirichlet(0, where=lambda x: x == 0, output="u"),
        Observed(seen[:, None], values, output="u", sigma=0.02),
        Prior("q", sigma=3, length=0.25, mean=lambda x: 1 - x),
        Prior("b", sigma=0.5, mean=0.3),
    ]
    name = problem(
        LINE,
        lambda f: f[0].d("x") - f[1].value - f.unknown("b"),
        conditions,
        outputs=("u", "q"),
        unknowns=lambda: {"b": 0.0},
    )
    result = run_experiment(auto(name))

    prior, mean = np.zeros((401, 401)), np.append(1 - x, 0.3)
    prior[:-1, :-1], prior[-1, -1] = 9 * np.exp(-((x[:, None] - x) ** 2) / 0.125), 0.25
    reading = np.column_stack([np.clip(400 * (seen[:, None] - x) + 0.5, 0, 1) / 400, seen])
    gain = prior @ reading.T @ np.linalg.inv(reading @ prior @ reading.T + 0.02**2 * np.eye(8))
    mean = mean + gain @ (values - reading @ mean)
    deviations = np.sqrt((prior - gain @ reading @ prior).diagonal())

    model = load_model(result)
    found = np.append(model(x[:, None])[:, 1], result.coefficients["b"])
    bars = np.append(model.std(x[:, None])[:, 1], result.estimated_coefficient_errors["b"])
    assert result.estimate_trusted
    assert (abs(found - mean) < 0.1 * deviations).all()
    np.testing.assert_allclose(bars, deviations, 0.05)


def test_a_field_without_a_prior_gets_one_and_a_note(problem, auto):
    seen, x = np.linspace(0.02, 1, 50)[:, None], np.linspace(0, 1, 99)[:, None]
    conditions = [Observed(seen, noisy(np.sin(4 * seen), 0.02), output="u")]
    name = problem(LINE, lambda f: f[0].d("x") - f[1].value, conditions, outputs=("u", "q"))
    result = run_experiment(auto(name))
    model = load_model(result)
    errors = model(x)[:, 1] - 4 * np.cos(4 * x[:, 0])
    assert any("q has no equation of its own and no Prior" in note for note in result.notes)
    assert 0.2 < np.sqrt(np.mean((errors / model.std(x)[:, 1]) ** 2)) < 1.5
    assert np.sqrt(np.mean(errors**2)) < 0.3


def test_few_values_are_trusted_and_a_final_value_goes_to_the_last_window(decaying, auto):
    times = np.array([1.0, 4, 7])

    def curve(t, k):
        return 0.03 * np.exp(k * (12 - t))

    values = noisy(curve(times, 0.3), 0.15)
    name = decaying(Final(0.03), Observed(times[:, None], values, sigma=0.15))
    result = run_experiment(auto(name, train__windows=3))
    (best,), ((variance,),) = curve_fit(curve, times, values, [0.3], [0.15] * 3, True)
    assert result.estimate_trusted
    assert result.coefficients["k"] == pytest.approx(best, abs=0.05 * variance**0.5)
    assert result.estimated_coefficient_errors["k"] == pytest.approx(variance**0.5, 0.03)


def test_exact_values_give_an_exact_unknown(decaying, auto):
    result = run_experiment(auto(decaying(Observed(TIMES[:, None], np.exp(-0.3 * TIMES)))))
    assert result.estimate_trusted
    assert result.coefficients["k"] == pytest.approx(0.3, 1e-8)
    assert result.estimated_rel_l2 < 1e-6


@pytest.mark.parametrize("sigma", [None, 0.005])
def test_a_wrong_equation_is_not_trusted(sigma, decaying, auto):
    values = noisy(1 / (1 + TIMES), 0.005)
    name = decaying(Observed(TIMES[:, None], values, sigma=sigma))
    result = run_experiment(auto(name, train__budget=1))
    assert result.estimate_doubt == "misfit"
    assert result.misfit > 4
    assert any("does not describe the data" in note for note in result.notes)


def test_unknowns_that_only_appear_together_are_named(decaying, auto):
    def residual(u):
        rate = u.unknown("A") * torch.exp(-u.unknown("E"))
        return u.d("t") + rate * u.value - u.unknown("b")

    seen = Observed(TIMES[:, None], noisy(np.exp(-0.3 * TIMES), 0.01))
    starts = {"A": 1.0, "b": 0.1, "E": 1.0}
    result = run_experiment(auto(decaying(seen, residual=residual, starts=starts)))
    assert result.estimate_doubt == "inseparable"
    assert any("A and E cannot be told apart." in note for note in result.notes)
    believed = decaying(seen, Prior("E", mean=1, sigma=0.1), residual=residual, starts=starts)
    assert run_experiment(auto(believed)).estimate_trusted


def test_noise_alone_determines_nothing(decaying, auto):
    result = run_experiment(auto(decaying(Observed(TIMES[:, None], noisy(0 * TIMES, 0.01)))))
    assert result.estimate_doubt == "inseparable"


@pytest.mark.parametrize("is_fixed", [False, True])
def test_a_pressure_that_is_free_by_a_function_of_time_is_named(is_fixed, problem, auto):
    domain = Box(x=(0, 1), t=(0, 1))
    points = domain.uniform(60, np.random.default_rng(0))
    conditions = [
        Observed(points, noisy(points[:, 1] ** 2, 0.01), output="u", sigma=0.01),
        Observed([[0, 0]], [0], output="p"),
    ]
    if is_fixed:
        conditions.append(Dirichlet(0, where=lambda x, t: x == 0, output="p"))
    name = problem(
        domain, lambda f: (f[0].d("t") + f[1].d("x"), f[0].d("x")), conditions, outputs=("u", "p")
    )
    result = run_experiment(auto(name, network__width=8, train__budget=1, train__n_boundary=40))
    assert any("function of t can be added to p" in n for n in result.notes) is not is_fixed


def test_noise_that_only_a_fit_can_show_is_handed_over(problem, auto):
    x = np.linspace(0.1, 1, 9)
    values = noisy(np.exp(-2 * x), 0.01)
    name = problem(
        LINE,
        lambda u: u.d("x") + u.unknown("k") * u.value,
        [Dirichlet(1, where=lambda x: x == 0), Observed(x[:, None], values)],
        unknowns=lambda: {"k": 1.0},
    )
    result = run_experiment(auto(name, network__width=12))
    (best,), ((variance,),) = curve_fit(lambda x, k: np.exp(-k * x), x, values, [2])
    assert result.coefficients["k"] == pytest.approx(best, abs=0.05 * variance**0.5)
    assert result.estimated_coefficient_errors["k"] == pytest.approx(variance**0.5, 0.03)


def test_a_fixed_protocol_counts_its_distance_from_the_best_fit_as_error(oscillator, auto):
    values = noisy(ringing(TIMES, 0.2, 9), 0.02)
    fixed = {"train__polish": False, "train__tolerance": None, "train__windows": 1}
    result = run_experiment(auto(oscillator(values), **fixed))
    best = curve_fit(ringing, TIMES, values, [0.2, 9])[0]
    assert not result.polished
    assert result.estimated_coefficient_errors["k"] > 0.1
    distance = abs(result.coefficients["k"] - best[1])
    assert result.estimated_coefficient_errors["k"] == pytest.approx(distance, 0.02)


def test_a_run_resumes_between_windows_and_prints_its_bars(oscillator, auto):
    settings = auto(oscillator(noisy(ringing(TIMES, 0.2, 9), 0.02)), force=True)
    whole, steps = run_experiment(settings), iter(range(1, 999))
    with pytest.raises(RunInterrupted):
        run_experiment(settings, should_stop=lambda: next(steps) == whole.iterations - 5)
    assert run_experiment(settings).coefficient_covariance == whole.coefficient_covariance
    error = whole.estimated_coefficient_errors["k"]
    assert f"k {whole.coefficients['k']:.4f} ± {error:#.2g}, noise of u" in describe_result(whole)
