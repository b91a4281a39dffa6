"""A loaded model's derivatives and residual, against formulas."""

import pickle
import warnings

import numpy as np
import pytest
import torch

from rang_bench import Box, RangBenchError, load_model
from rang_bench.experiment import run_experiment
from rang_bench.identity.fingerprint import fingerprint

POINTS = np.random.default_rng(0).random((5000, 2))  # several chunks


@pytest.fixture
def result(tiny, problem):
    name = problem(
        Box(x=(0, 1), t=(0, 1)),
        lambda u: (u[0].d("t") - u.unknown("k") * u[0].d("xx"), u[1].value - u.coordinate("x")),
        outputs=("u", "v"),
        unknowns=lambda: {"k": 2.0},
        built_in=lambda x, t: ((torch.sin(3 * x) * torch.exp(t), 0.0), (0.0, 1.0)),
    )
    changes = {"network__depth": 1, "network__built_in_conditions": True, "train__iterations": 3}
    return run_experiment(tiny(name, dtype="float64", engine="autograd", **changes))


def test_derivatives_and_residuals_are_exact(result):
    model, (x, t) = load_model(result), POINTS.T
    u, k = np.sin(3 * x) * np.exp(t), result.coefficients["k"]
    assert k != 2
    np.testing.assert_allclose(model.derivative(POINTS, "xxt")[:, 0], -9 * u, atol=1e-12)
    step = np.array([1e-5, 0])
    slope = (model(POINTS + step) - model(POINTS - step)) / 2e-5
    with torch.inference_mode():
        np.testing.assert_allclose(model.derivative(torch.tensor(POINTS), "x"), slope, atol=1e-8)
    expected = np.column_stack([u + 9 * k * u, model(POINTS)[:, 1] - x])
    np.testing.assert_allclose(model.residual(POINTS), expected, atol=1e-12)
    assert model.residual(np.empty((0, 2))).shape == (0, 2)
    with pytest.raises(RangBenchError, match="No coordinate named z"):
        model.derivative(POINTS, "z")
    with pytest.raises(RangBenchError, match=r"must be \(n, 2\)"):
        model.residual([0.5, 0.5])


def test_a_class_that_holds_a_model_is_known_by_its_weights(result, tiny):
    def holder(model):
        return fingerprint(type("Next", (), {"earlier": model}))

    other = run_experiment(tiny(engine="autograd", train__iterations=1))
    assert holder(load_model(result)) == holder(load_model(result)) != holder(load_model(other))
    copy = pickle.loads(pickle.dumps(load_model(result)))
    np.testing.assert_array_equal(copy(POINTS), load_model(result)(POINTS))


def test_points_outside_the_domain_get_a_warning(result):
    model = load_model(result)
    with warnings.catch_warnings(action="error"):
        model([[0, 0], [1.001, 1]])
    for point in ([0.5, 1.1], [-3, 0.5]):
        with pytest.warns(UserWarning, match="outside the domain") as caught:
            model.derivative([[0.5, 0.5], point], "x")
        assert caught[0].filename == __file__


CELL = """
from rang_bench import PDE, Box, Dirichlet, file_setting, register

@register("edited_bar")
class Bar(PDE):
    outline: str | None = file_setting()
    domain = Box(x=(0, LENGTH))
    def residual(self, u): return u.d("x") - 1
    def conditions(self): return [Dirichlet(0, where=lambda x: x == 0)]
"""


def test_an_edited_class_or_data_file_gets_a_warning(tiny, tmp_path):
    def define(length):
        exec(CELL.replace("LENGTH", length), {"__name__": "__main__"})

    define("1")
    (file := tmp_path / "outline.txt").write_text("1")
    result = run_experiment(tiny("edited_bar", engine="autograd", pde__outline=str(file)))
    define("1")  # the cell is run again as it was
    with warnings.catch_warnings(action="error"):
        load_model(result)

    define("2")
    with pytest.warns(UserWarning, match="code of pde edited_bar has been edited") as caught:
        load_model(result)
    assert caught[0].filename == __file__

    define("1")
    file.write_text("2.0")
    with pytest.warns(UserWarning, match=r"file pde\.outline=.* has been edited"):
        load_model(result)
