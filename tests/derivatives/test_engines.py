"""The forward-mode engines against autograd, and autograd against finite differences."""

import numpy as np
import pytest
import torch
from torch import nn

from rang_bench import Box, registry
from rang_bench.derivatives import Model, Term, choose_engine
from rang_bench.derivatives.calculus.channels import Channels
from rang_bench.derivatives.calculus.layers import Sine
from rang_bench.derivatives.fused import FusedEngine
from rang_bench.derivatives.fused.tape import record
from rang_bench.derivatives.in_torch.autograd import AutogradEngine
from rang_bench.derivatives.in_torch.taylor import TaylorEngine
from rang_bench.errors import ComponentError, SettingsError
from rang_bench.networks import ModifiedMLP
from rang_bench.training import build_problem, isolated

FAST = ["taylor", "fused"]
BUILT_IN = [n for n in registry.names("pde") if registry.is_built_in(registry.lookup("pde", n))]


def built(settings, name):
    with isolated(0):
        problem = build_problem(settings)
    engine, _ = choose_engine(name, problem.model, problem.objective)
    return engine, settings.pde.domain.uniform(53, np.random.default_rng(0))


@pytest.mark.parametrize("name", FAST)
@pytest.mark.parametrize("pde", BUILT_IN)
def test_every_pde(pde, name, tiny, assert_agrees):
    """With one hidden layer, there is less to compile. Other tests vary the network."""
    assert_agrees(*built(tiny(pde, dtype="float64", network__depth=1), name))


@pytest.mark.parametrize("name", FAST)
@pytest.mark.parametrize("pde", ["kdv", "schrodinger"])
def test_single_precision(pde, name, tiny, assert_agrees):
    assert_agrees(*built(tiny(pde), name), 3e-5)


@pytest.mark.parametrize("name", FAST)
@pytest.mark.parametrize(("pde", "network"), [("kdv", "mlp"), ("schrodinger", "modified_mlp")])
def test_every_network_option(pde, network, name, tiny, assert_agrees):
    options = {"scale_inputs": True, "space_gain": 3, "fourier_features": 4, "activation": "silu"}
    changes = {f"network__{key}": value for key, value in options.items()}
    settings = tiny(
        pde, network=network, dtype="float64", network__built_in_conditions=True, **changes
    )
    assert_agrees(*built(settings, name))


@pytest.mark.parametrize(
    ("pde", "count"),
    [
        ("kdv", 4),
        ("allen_cahn", 3),
        ("convection_diffusion", 3),
        ("wave", 4),
        ("poisson", 4),
        ("schrodinger", 4),
    ],
)
def test_a_linear_sum_travels_as_one_channel(pde, count, tiny):
    engine, _ = built(tiny(pde), "fused")
    assert len(record(engine.model, engine.objective.equation)[0].channels) == count


@pytest.mark.parametrize("seed", range(8))
def test_random_shapes_and_operators(seed, mlp, engine_for, assert_agrees):
    rng = np.random.default_rng(seed)
    names, outputs = list("xyzt"[: rng.integers(1, 5)]), int(rng.integers(1, 4))
    widths = rng.choice([1, 2, 7, 16, 33, 70], rng.integers(1, 4)).tolist()
    model = mlp([len(names), *widths, outputs], names, seed=seed)
    words = ["".join(rng.choice(names, rng.integers(1, 4))) for _ in range(3)]
    terms = {word: rng.normal() for word in words[:2]}

    def residual(u):
        first, last = u[0], u[-1]
        return first.linear(**terms) + last.value * last.d(words[2]), last.d(words[0]) - 1

    for name in FAST:
        engine, _ = engine_for(name, model, residual)
        for count in (1, 48, int(rng.integers(2, 200))):
            assert_agrees(engine, rng.normal(size=(count, len(names))))


@pytest.mark.parametrize("name", FAST)
@pytest.mark.parametrize(
    "layer", [nn.Tanh(), Sine(), nn.SiLU(), nn.GELU(), nn.GELU("tanh")], ids=str
)
def test_every_activation_to_fifth_order(layer, name, mlp, engine_for, assert_agrees):
    model = mlp([1, 5, 1], "x", gain=2)
    model.network[1] = layer
    engine, _ = engine_for(name, model, lambda u: u.linear(xxxxx=1, xx=3))
    assert_agrees(engine, np.linspace(-2, 2, 41)[:, None])


@pytest.mark.parametrize("name", FAST)
def test_a_gated_network_to_fourth_order(name, engine_for, assert_agrees):
    with isolated(0):
        network = ModifiedMLP(width=9, depth=3).build(Box(x=(0, 1), y=(0, 1)), 1).double()
    engine, _ = engine_for(name, Model(network, "xy", 1), lambda u: u.linear(xxxx=1, xxyy=2, y=1))
    assert_agrees(engine, np.random.default_rng(0).normal(size=(9, 2)))


@pytest.mark.parametrize("name", FAST)
def test_saturation(name, mlp, engine_for, assert_agrees):
    engine, _ = engine_for(name, mlp([2, 16, 16, 1], "xt", gain=8), lambda u: u.d("xxx") + u.value)
    points = np.random.default_rng(0).normal(size=(90, 2)) * np.repeat([1, 30, 1e6], 30)[:, None]
    assert_agrees(engine, points, 1e-9)


@pytest.mark.parametrize("name", FAST)
def test_unknowns_and_two_sites(name, mlp, engine_for, assert_agrees):
    model = mlp([2, 6, 1], "xt", unknowns={"a": 0.3, "unused": 1.0, "b": -2.0})
    sites = tuple(model.tensor(np.random.default_rng(k).normal(size=(29, 2))) for k in (1, 2))
    pair = Term("a pair", lambda u, v: u.d("x") - v.value * u.unknown("b"), sites, 3.0)
    engine, _ = engine_for(
        name, model, lambda u: u.d("t") - u.unknown("a").exp() * u.d("xx"), [pair]
    )
    assert_agrees(engine, sites[0].numpy() + 1)


@pytest.mark.parametrize("name", FAST)
def test_every_pointwise_operation(name, mlp, engine_for, assert_agrees):
    def residual(u):
        v, x, w = u.value, u.coordinate("x"), u.d("x")
        positive = 1.5 + torch.sin(v)
        total = u.d("x")
        alias = total
        total += v  # must reach `alias`, and not a later u.d("x")
        x -= 1
        return [
            torch.cos(v) * w.sinh() - torch.cosh(w) / positive + 2 / positive - (1 - v),
            positive**1.5 + positive**w + 2**v + v**3 + torch.square(w) + positive**-2,
            positive.sqrt() + torch.log(positive) + torch.exp(-v) + abs(w) + torch.tanh(v),
            torch.where(x > -1, v, 2 * w) + torch.sigmoid(w) + np.float64(2) * v,
            (x - v) * (x + v) * (x * w) + x / positive + (x * x + 1) ** v + alias * u.d("x"),
        ]

    engine, _ = engine_for(name, mlp([1, 6, 1], "x"), residual)
    assert_agrees(engine, np.random.default_rng(0).normal(size=(31, 1)))


@pytest.mark.parametrize("engine_class", [AutogradEngine, TaylorEngine, FusedEngine])
def test_chunks_change_nothing(engine_class, mlp, engine_for, monkeypatch):
    model, points = mlp([2, 6, 1], "xt"), np.random.default_rng(0).normal(size=(50, 2))
    engine, _ = engine_for(engine_class.name, model, lambda u: u.d("xx") + u.coordinate("t"))
    answers = []
    for chunk in (1000, 7):
        monkeypatch.setattr(engine_class, "chunk", chunk)
        engine.set_points(points)
        loss = engine.loss_and_gradient()
        answers.append([loss, *model.trainable.gradient.tolist(), *engine.residual(points)[:, 0]])
    assert answers[0] == pytest.approx(answers[1], rel=1e-11)
    assert answers[0][0] == pytest.approx(0.7 * np.mean(engine.residual(points) ** 2))


def test_the_oracle_matches_finite_differences(mlp, engine_for):
    model, h = mlp([2, 6, 6, 1], "xt"), 1e-4
    engine, _ = engine_for("autograd", model, lambda u: (u.d("xt"), u.linear(xx=2, t=-1)))
    points = np.random.default_rng(0).normal(size=(5, 2))

    def u(i, j):
        return engine.predict(points + h * np.array([i, j]))[:, 0]

    mixed = (u(1, 1) - u(1, -1) - u(-1, 1) + u(-1, -1)) / (4 * h * h)
    combined = 2 * (u(1, 0) - 2 * u(0, 0) + u(-1, 0)) / h**2 - (u(0, 1) - u(0, -1)) / (2 * h)
    np.testing.assert_allclose(engine.residual(points).T, [mixed, combined], atol=1e-6)


class ScaledTanh(nn.Tanh):
    def forward(self, z):
        return 2 * torch.tanh(z)


def hooked():
    layer = nn.Tanh()
    layer.register_forward_hook(lambda module, arguments, output: 2 * output)
    return layer


@pytest.mark.parametrize(
    ("middle", "residual", "chosen", "reason"),
    [
        (nn.Softplus, lambda u: u.d("x"), "autograd", "known activations"),
        (ScaledTanh, lambda u: u.d("x"), "autograd", "known activations"),
        (hooked, lambda u: u.d("x"), "autograd", "known activations"),
        (nn.Tanh, lambda u: torch.erf(u.value), "taylor", "erf"),
        (nn.Tanh, lambda u: u.value.detach() * u.d("x"), "taylor", "detach"),
        (nn.Tanh, lambda u: (u.value > 0) * u.d("x"), "taylor", "comparison"),
        (nn.Tanh, lambda u: torch.add(u.value, u.d("x"), alpha=2), "taylor", "add"),
    ],
)
def test_auto_falls_back_and_fused_refuses(middle, residual, chosen, reason, engine_for):
    model = Model(nn.Sequential(nn.Linear(1, 3), middle(), nn.Linear(3, 1)), "x", 1)
    engine, notes = engine_for("auto", model, residual)
    assert engine.name == chosen
    assert reason in notes[0]
    with pytest.raises(SettingsError, match=f"engine=fused.*{reason}"):
        engine_for("fused", model, residual)


def test_a_layer_without_bias_is_not_fused(engine_for, assert_agrees):
    network = nn.Sequential(nn.Linear(1, 3, bias=False), nn.Tanh(), nn.Linear(3, 1)).double()
    engine, _ = engine_for("auto", Model(network, "x", 1), lambda u: u.d("xx") + u.value)
    assert engine.name == "taylor"
    assert_agrees(engine, np.linspace(-1, 1, 5)[:, None])


@pytest.mark.parametrize("name", ["auto", "autograd"])
@pytest.mark.parametrize(
    ("residual", "message"),
    [
        (lambda u: u.value - u.coordinate("x")[:, None], r"the equation returned shape \(3, 3\)"),
        (lambda u: None, "the equation returned NoneType"),
        (lambda u: [], "the equation returned"),
        (lambda u: 0.0, "the equation returned float"),
        (lambda u: u.value * 1j, "must return a real tensor"),
        (lambda u: u.linear(**{"": 4, "xx": 1}), "derivatives only"),
        (lambda u: u.d("y"), "the equation: No coordinate named y"),
        (lambda u: u.unknown("nu"), "the equation: No unknown named nu"),
        (lambda u: u.linear(x=u.coordinate("x")), "takes a plain number"),
    ],
)
def test_a_faulty_residual_is_named(residual, message, name, mlp, engine_for):
    with pytest.raises(ComponentError, match=message):
        engine_for(name, mlp([1, 3, 1], "x"), residual)[0].warm_up()


def test_channels_carry_only_what_the_chain_rule_needs():
    kdv = (((0, 0, 0), 1.0), ((1,), 1.0))
    indices = [op[0][0] for op in Channels.carrying([kdv]).operators if op != kdv]
    assert indices == [(), (0,), (0, 0)]


@pytest.mark.parametrize("name", ["taylor", "autograd"])
def test_a_gpu_would_be_waited_for_once_however_many_the_chunks(name, engine_for, monkeypatch):
    """The meta device has no values, so it refuses any other read."""
    network = nn.Sequential(nn.Linear(1, 3), nn.Tanh(), nn.Linear(3, 1))
    model = Model(network.to("meta"), "x", 1, unknowns={"a": 2.0}, scaled=True)
    engine, _ = engine_for(name, model, lambda u: u.d("xx") * u.unknown("a"))
    reads = []
    monkeypatch.setattr(engine, "chunk", 2)
    monkeypatch.setattr(torch.Tensor, "item", lambda tensor: reads.append("item"))
    monkeypatch.setattr(torch.Tensor, "cpu", lambda tensor: reads.append("cpu") or torch.ones(1))
    engine.set_points(np.ones((6, 1)))
    engine.loss_and_gradient()
    engine.residual(np.ones((6, 1)))
    assert reads == ["item", "cpu"]
