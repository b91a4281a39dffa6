"""What is refused before training, and what the values alone say of their noise."""

import numpy as np
import pytest

from rang_bench import Box, Observed, Prior
from rang_bench.display import with_error
from rang_bench.errors import ComponentError, SettingsError
from rang_bench.experiment import check
from rang_bench.training.inverse.measurements import Series

ROD = Box(x=(0, 1), t=(0, 1))
POINTS = ROD.uniform(6, np.random.default_rng(0))


def seen(**keywords):
    return Observed(POINTS, np.ones((6, 2)), **keywords)


@pytest.fixture
def stating(problem):
    def residual(f):
        return f[0].d("t") - f.unknown("c") * f[1].value

    members = {"outputs": ("u", "q"), "unknowns": lambda: {"c": 1.0}}
    return lambda *conditions: problem(ROD, residual, conditions, **members)


@pytest.mark.parametrize(
    ("conditions", "words"),
    [
        ([seen(sigma=0)], "above 0"),
        ([seen(sigma=[0.1, np.nan])], "above 0"),
        ([seen(sigma="error")], "above 0"),
        ([seen(sigma=[[1, 2], [3]])], "above 0"),
        ([seen(sigma=np.ones(6))], r"sigma has shape \(6,\)"),
        ([seen(sigma=0.1, weight=2)], "both a sigma and a weight"),
        ([seen(), Prior("cc", mean=0, sigma=1)], "no unknown or output named cc"),
        ([seen(), Prior("c", mean=0, sigma=-1)], "above 0"),
        ([seen(), Prior("c", sigma=1)], "needs a number as its mean"),
        ([seen(), Prior("c", mean=0, sigma=1, length=1)], "has no length"),
        ([seen(), Prior("q", sigma=1)], "needs a length"),
        ([seen(), Prior("q", sigma=1, length=0.2)], "both space and time"),
        ([seen(), Prior("q", sigma=1, length={"y": 0.2})], "no coordinate named y"),
        ([seen(), *[Prior("c", mean=0, sigma=1)] * 2], "two priors"),
    ],
)
def test_a_faulty_sigma_or_prior_is_refused(conditions, words, stating, auto):
    with pytest.raises(ComponentError, match=words):
        check(auto(stating(*conditions)))


@pytest.mark.parametrize(
    "conditions", [[seen(sigma=[1, 2])], [seen(), Prior("c", mean=0, sigma=1)]]
)
def test_only_a_protocol_that_honours_them_takes_a_sigma_or_a_prior(
    conditions, stating, auto, tiny
):
    check(auto(stating(*conditions)))
    with pytest.raises(SettingsError, match="Use protocol=auto"):
        check(tiny(stating(*conditions)))


def test_a_prior_on_a_field_cannot_be_split_into_windows(stating, auto):
    name = stating(seen(), Prior("q", sigma=1, length={"x": 0.2}))
    with pytest.raises(SettingsError, match="ties all its times together"):
        check(auto(name, train__windows=2))


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_values_alone_tell_noise_from_a_smooth_function(dimensions):
    rng = np.random.default_rng(0)
    points, bounds = rng.random((1000, dimensions)), np.array([(0, 1)] * dimensions)
    smooth = np.sin(3 * points).prod(axis=1)

    def scatter(values):
        return Series("u", 0, "", points, values, None).scatter(bounds)

    assert scatter(smooth) is None
    assert scatter(rng.normal(smooth, 0.01)) == pytest.approx(0.01, 0.25)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.100322793, 0.000347, "0.10032 ± 0.00035"),
        (28.0, 0.0034, "28.0000 ± 0.0034"),
        (1.8888, 440.2, "1.9 ± 4.4e+02"),
        (0.0, 0.02, "0.0 ± 0.020"),
        (2.5, None, "2.5"),
    ],
)
def test_a_value_is_written_to_the_digits_of_its_error(value, error, text):
    assert with_error(value, error) == text
