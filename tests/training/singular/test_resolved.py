"""Whole runs on singular problems whose solutions are known."""

import itertools

import numpy as np
import pytest
import torch

from rang_bench import Box, Dirichlet, Initial, Neumann, load_model
from rang_bench.errors import RunInterrupted
from rang_bench.experiment import run_experiment

SMALL = {
    "sampler": "rang_avg",
    "sampler__map_size": 30,
    "dtype": "float64",
    "network__width": 10,
    "network__depth": 3,
    "network__scale_inputs": True,
    "network__scale_outputs": True,
    "network__hidden_gain": 2,
    "optimizer": "gauss_newton",
    "optimizer__lr": 0.02,
    "optimizer__soap_fraction": 0.8,
    "train__iterations": 150,
    "train__interval": 20,
    "train__n_pde": 400,
    "train__n_initial": 60,
    "train__n_boundary": 40,
    "train__balance_interval": 50,
    "train__polish": True,
}
GOAL = {"train__tolerance": 1e-5, "train__budget": 2.7}


def root(x, y):
    """ρ^½ cos(θ/2), which is zero left of the origin, and has no flux to the right of it."""
    return ((torch.hypot(x, y) + x).clamp(min=0) / 2).sqrt()


@pytest.fixture
def crack(problem):
    conditions = [
        Dirichlet(root, where=lambda x, y: (y > 0) | (x <= 0)),
        Neumann(0, where=lambda x, y: (y == 0) & (x > 0)),
    ]
    domain = Box(x=(-1, 1), y=(0, 1))
    return problem(domain, lambda u: u.linear(xx=1, yy=1), conditions, solution=root)


def test_a_corner_is_doubted_and_then_resolved(crack, tiny):
    plain = run_experiment(tiny(crack, **SMALL))
    assert plain.estimate_doubt == "singular"
    assert "There is a corner at x = 0, y = 0 that the run has not resolved" in str(plain.notes)
    resolved = run_experiment(tiny(crack, **SMALL | GOAL))
    assert "further inputs for a corner at x = 0, y = 0" in str(resolved.notes)
    assert resolved.engine == "fused"
    assert resolved.rel_l2 < plain.rel_l2 / 100
    near = np.array([[1e-4, 1e-4], [-1e-3, 1e-3]])
    model, exact = load_model(resolved), root(*torch.tensor(near).T).numpy()
    np.testing.assert_allclose(model(near)[:, 0], exact, rtol=0.02)
    np.testing.assert_allclose(
        model.derivative(near, "x")[:, 0], exact / 2 / np.hypot(*near.T), rtol=0.05
    )
    corners = np.array([[0, 0], [0, -1e-8], [1, 1], [1 + 1e-8, 1 + 1e-8]])
    np.testing.assert_allclose(model(corners)[:, 0], root(*torch.tensor(corners).T), atol=2e-3)
    exported = torch.export.export(model.to_torch(), (torch.tensor(near),)).module()
    np.testing.assert_allclose(exported(torch.tensor(near)).detach(), model(near), atol=1e-7)


def test_a_sudden_start_needs_no_plain_fit_and_resumes_to_the_same_bits(problem, tiny, tmp_path):
    def solution(x, t):
        return torch.special.erfc(x / (2 * (t + 1e-300).sqrt()))

    conditions = [Initial(0), Dirichlet(solution)]
    rod = Box(x=(0, 1), t=(0, 0.1))
    name = problem(rod, lambda u: u.linear(t=1, xx=-1), conditions, solution=solution)
    changes = SMALL | {"train__tolerance": 1e-4, "train__budget": 1}
    result = run_experiment(tiny(name, **changes))
    assert "a sudden start at x = 0" in str(result.notes)
    assert result.rel_l2 < 1e-4
    again, steps = tiny(name, **changes, results_dir=str(tmp_path / "again")), itertools.count()
    with pytest.raises(RunInterrupted):
        run_experiment(again, should_stop=lambda: next(steps) > 130)
    assert run_experiment(again).mse == result.mse


def test_a_thin_layer_is_resolved_for_a_sampler_that_follows_gradients(problem, tiny):
    def solution(x):
        return x - torch.exp((x - 1) / 1e-4)

    name = problem(
        Box(x=(0, 1)), lambda u: u.linear(x=1, xx=-1e-4) - 1, [Dirichlet(0)], solution=solution
    )
    changes = SMALL | GOAL | {"sampler": "pacmann"}
    del changes["sampler__map_size"]
    result = run_experiment(tiny(name, **changes))
    assert "a thin layer at x = 1" in str(result.notes)
    assert result.rel_l2 < 1e-5
