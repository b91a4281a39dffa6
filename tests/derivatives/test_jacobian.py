"""Every engine's Jacobian against plain autograd, one row at a time."""

import numpy as np
import pytest
import torch
from torch import nn

from rang_bench.derivatives import Model, Term, choose_engine
from rang_bench.derivatives.calculus.layers import Sine
from rang_bench.training import build_problem, isolated

ENGINES = ["fused", "taylor", "autograd"]


def true_rows_and_jacobian(engine, points):
    oracle, _ = choose_engine("autograd", engine.model, engine.objective)
    oracle.set_points(points)
    rows = []
    for term in oracle.terms:
        weights = term.weight / len(term) * torch.tensor(term.balance, dtype=torch.float64)
        rows += (oracle.residuals(term) * weights.sqrt()).ravel()
    options = {"retain_graph": True, "materialize_grads": True}
    gradients = [torch.autograd.grad(row, engine.model.trainable, **options) for row in rows]
    jacobian = torch.stack([torch.cat([piece.ravel() for piece in row]) for row in gradients])
    return torch.stack(rows).detach().numpy(), jacobian.numpy()


def check(engine, points, block=1000):
    engine.set_points(points)
    rows, jacobian = true_rows_and_jacobian(engine, points)
    buffer = torch.full((block, jacobian.shape[1]), torch.nan, dtype=torch.float64)
    ours = torch.cat([part.clone() for part in engine.jacobian(buffer)]).numpy()
    np.testing.assert_allclose(engine.rows(), rows, rtol=0, atol=1e-11 * abs(rows).max())
    np.testing.assert_allclose(ours, jacobian, rtol=0, atol=1e-11 * abs(jacobian).max())
    assert engine.loss_and_gradient() == pytest.approx(rows @ rows)
    gradient = engine.model.trainable.gradient.numpy()
    np.testing.assert_allclose(gradient, 2 * rows @ jacobian, atol=1e-10 * abs(gradient).max())


@pytest.mark.parametrize("name", ENGINES)
def test_a_balanced_system_with_unknowns_and_two_sites_in_blocks(name, mlp, engine_for):
    model = mlp([2, 7, 5, 2], "xt", unknowns={"a": 0.3, "unused": 1.0, "b": -2.0})
    model.network[1] = Sine()
    sites = tuple(model.tensor(np.random.default_rng(k).normal(size=(5, 2))) for k in (1, 2))
    pair = Term("a pair", lambda u, v: u[0].d("x") - v[1].value * u.unknown("b"), sites, 3.0)

    def residual(u):
        v, w = u
        return v.d("t") - u.unknown("a").exp() * w.d("xx"), v.value * w.d("x") - u.coordinate("t")

    engine, _ = engine_for(name, model, residual, [pair])
    engine.rebalance([(2.0, 0.01), (5.0,)])
    check(engine, np.random.default_rng(0).normal(size=(29, 2)), block=51)


@pytest.mark.parametrize(
    ("network", "name"),
    [("modified_mlp", "fused"), ("modified_mlp", "taylor"), ("mlp", "autograd")],
)
def test_built_in_conditions_and_fourier_features(network, name, tiny):
    options = {"network__built_in_conditions": True, "network__fourier_features": 2}
    options |= {"network__wave_layer": True, "network__activation": "gelu"}
    settings = tiny("kdv", network=network, dtype="float64", **options)
    with isolated(0):
        problem = build_problem(settings)
    engine, _ = choose_engine(name, problem.model, problem.objective)
    check(engine, settings.pde.domain.uniform(6, np.random.default_rng(0)))


@pytest.mark.parametrize("name", ["taylor", "autograd"])
def test_frozen_shared_and_missing_tensors(name, engine_for):
    torch.manual_seed(0)
    frozen, shared = nn.Linear(1, 3).requires_grad_(False), nn.Linear(3, 3, bias=False)
    layers = [frozen, nn.Tanh(), shared, nn.Tanh(), shared, nn.Tanh(), nn.Linear(3, 1)]
    model = Model(nn.Sequential(*layers).double(), "x", 1)
    engine, _ = engine_for(name, model, lambda u: u.d("xx"))
    check(engine, np.linspace(0, 1, 4)[:, None])
