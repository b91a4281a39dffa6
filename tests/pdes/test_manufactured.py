import numpy as np
import pytest
import torch

from rang_bench import PDE, Box, Dirichlet, Interface, manufactured, register
from rang_bench.derivatives import choose_engine
from rang_bench.derivatives.in_torch.coordinate_gradient import squared_residual_gradient
from rang_bench.errors import ComponentError
from rang_bench.identity import variant
from rang_bench.training import build_problem, isolated
from rang_bench.training.verify import verify

POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (40, 2))


class Pair(PDE):
    domain = Box(x=(0, 1), y=(0, 1))
    outputs = ("v", "w")

    def residual(self, u):
        v, w = u
        return v.linear(xx=1, yy=2) + v.value * w.d("x"), u.coordinate("y") * w.d("xxy") + v.d("y")

    def conditions(self):
        return [Dirichlet(self.solution)]

    def solution(self, x, y):
        return torch.sin(3 * x) * y, x**3 * y


def by_hand(self, u):
    (first, second), x, y = Pair.residual(self, u), u.coordinate("x"), u.coordinate("y")
    sine = torch.sin(3 * x)
    return first - sine * y * (3 * x**2 * y - 9), second - 6 * x * y - sine


@pytest.fixture
def settings_of(tiny, scratch):
    def make(dtype="float64", **members):
        register("pair_of_fields")(
            type("Mine", (Pair,), {"residual": manufactured(Pair.residual)} | members)
        )
        return tiny("pair_of_fields", dtype=dtype, network__depth=1)

    return make


def built(settings):
    with isolated(0):
        return build_problem(settings)


def residuals(settings, engine):
    problem = built(settings)
    return choose_engine(engine, problem.model, problem.objective)[0].residual(POINTS)


@pytest.mark.parametrize("engine", ["fused", "taylor", "autograd"])
@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-12), ("float32", 1e-5)])
def test_the_source_is_the_one_written_by_hand(engine, dtype, tolerance, settings_of):
    derived = residuals(settings_of(dtype), engine)
    expected = residuals(settings_of(dtype, residual=by_hand), "autograd")
    np.testing.assert_allclose(derived, expected, rtol=0, atol=tolerance)


def test_torch_differentiates_it_in_the_coordinates(settings_of):
    def gradient(settings):
        problem = built(settings)
        where = (np.ones(2), POINTS, Pair.domain.bounds)
        return squared_residual_gradient(problem.model, problem.objective.equation, *where)

    derived, exact = gradient(settings_of())
    assert exact
    np.testing.assert_allclose(derived, gradient(settings_of(residual=by_hand))[0], atol=1e-10)


def test_each_region_gets_its_own_source(settings_of):
    def operator(self, u):
        return [u.by_region(left=3, right=1) * v.d("xx") for v in u]

    members = {
        "regions": {"left": Box(x=(0, 0.5), y=(0, 1)), "right": Box(x=(0.5, 1), y=(0, 1))},
        "conditions": lambda self: [Interface("left", "right", lambda a, b: a[0].value)],
        "solution": lambda self, x, y: (torch.where(x < 0.5, x**2, 5 * x**2), y),
    }
    plain, derived = (
        residuals(settings_of(residual=residual, **members), "fused")
        for residual in (operator, manufactured(operator))
    )
    source = np.column_stack([np.where(POINTS[:, 0] < 0.5, 6, 10), np.zeros(len(POINTS))])
    np.testing.assert_allclose(plain - derived, source, atol=1e-12)


def test_it_passes_the_checks_and_its_runs_follow_the_users_code(settings_of):
    verify(settings_of())
    assert variant(settings_of()) == variant(settings_of())
    assert variant(settings_of()) != variant(settings_of(residual=manufactured(by_hand)))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"solution": None, "conditions": lambda self: [Dirichlet(0)]}, "so define that"),
        ({"unknowns": lambda self: {"a": 1.0}}, "cannot be used with unknowns"),
        ({"solution": lambda self, x, y: (x + x.detach() ** 2, y)}, "derivative of it is wrong"),
        ({"solution": lambda self, x, y: (torch.tensor(np.sin(x.numpy())), y)}, "NumPy cannot"),
        ({"solution": lambda self, x, y: (x, None)}, "must give real numbers"),
    ],
)
def test_a_source_that_would_be_wrong_is_refused(members, message, settings_of):
    with pytest.raises(ComponentError, match=message):
        verify(settings_of(**members))
