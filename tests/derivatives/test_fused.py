"""What only compiled code can get wrong: functions, threads, other processors, and its cache."""

import platform

import numpy as np
import pytest
import torch
from torch import nn

from rang_bench.derivatives import Model, Term, choose_engine
from rang_bench.derivatives.calculus.layers import Gated, Sine
from rang_bench.derivatives.fused import jit, kernel


def burgers(u):
    return u.linear(t=1, xx=-0.1) + u.value * u.d("x")


@pytest.fixture
def recompile():
    def forget():
        kernel.term_kernel.cache_clear()
        kernel.move_kernel.cache_clear()

    forget()
    return forget


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_tanh_is_accurate_to_a_few_ulp(dtype, mlp, engine_for):
    model = mlp([1, 1, 1], "x", dtype=dtype)
    model.trainable.values[:] = torch.tensor([1, 0, 1, 0])
    engine, _ = engine_for("fused", model, lambda u: u.value)
    sizes = np.concatenate([np.geomspace(1e-30, 1e30, 2000), np.linspace(0, 22, 20_000), [np.inf]])
    z = model.tensor(np.concatenate([sizes, -sizes]))[:-1, None].numpy()
    z = z[np.isfinite(z[:, 0])]
    true = np.tanh(z.astype(np.longdouble))
    assert (np.abs(engine.predict(z) - true) <= 3 * torch.finfo(dtype).eps * np.abs(true)).all()


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(("layer", "reach"), [(Sine(), 300), (nn.SiLU(), 1e30), (nn.GELU(), 1e30)])
def test_the_other_activations_are_accurate_too(layer, reach, dtype, mlp, engine_for):
    model = mlp([1, 1, 1], "x", dtype=dtype)
    model.network[1], model.trainable.values[:] = layer, torch.tensor([1, 0, 1, 0])
    engine, _ = engine_for("fused", model, lambda u: u.value)
    sizes = np.concatenate([np.geomspace(1e-30, reach, 2000), np.linspace(0, 100, 20_000)])
    z = model.tensor(np.concatenate([sizes, -sizes]))[:, None]
    true, allowed = layer(z.double()).numpy(), 16 * torch.finfo(dtype).eps * z.abs().clamp(max=1)
    error = np.abs(engine.predict(z.numpy()) - true) / np.maximum(1, np.abs(true))
    assert (error <= allowed.numpy()).all()
    assert np.isnan(engine.predict(np.array([[np.nan]])))


@pytest.mark.parametrize("count", [1, 2, 3100])
def test_threads_share_the_work_and_repeat_their_bits(count, mlp, engine_for):
    model = mlp([2, 5, 5, 1], "xt", unknowns={"a": 0.3})
    points = np.random.default_rng(0).normal(size=(count, 2))
    sites = (model.tensor(points), model.tensor(-points))
    pair = Term(
        "a pair", lambda u, v: u.value * u.unknown("a") - v.coordinate("x") * v.value, sites
    )
    objective = engine_for("fused", model, burgers, [pair])[0].objective

    def results(threads):
        engine, _ = choose_engine("fused", model, objective, threads)
        engine.set_points(points)
        buffer = model.trainable.values.new_empty(2 * count, len(model.trainable.values))
        (jacobian,) = engine.jacobian(buffer)
        parts = [engine.loss_and_gradient(), model.trainable.gradient, engine.rows(), jacobian]
        return np.concatenate([np.ravel(part) for part in [*parts, engine.residual(points / 2)]])

    np.testing.assert_allclose(results(3), results(1), rtol=1e-11, atol=1e-14)
    np.testing.assert_array_equal(results(3), results(3))


def test_points_that_come_again_are_prepared_once_unless_the_equation_draws(mlp, engine_for):
    model, points, calls = mlp([1, 3, 1], "x"), np.linspace(0, 1, 5)[:, None], []
    engine, _ = engine_for("fused", model, lambda u: calls.append(0) or u.value * u.coordinate("x"))
    calls.clear()
    for moved in (points, points + 1, points):
        model.trainable.values.mul_(2)
        np.testing.assert_allclose(engine.residual(moved), engine.predict(moved) * moved)
    assert len(calls) == 2
    noisy, _ = engine_for("fused", model, lambda u: u.value * torch.rand_like(u.coordinate("x")))
    assert (noisy.residual(points) != noisy.residual(points)).all()


def test_nan_reaches_the_loss_and_does_not_linger(mlp, engine_for, assert_agrees):
    engine, _ = engine_for("fused", mlp([2, 5, 5, 1], "xt"), burgers)
    engine.set_points(np.full((40, 2), np.nan))
    assert np.isnan(engine.loss_and_gradient())
    assert_agrees(engine, np.array([[0.1, 0.2]]))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="these are x86 processors")
@pytest.mark.parametrize("features", ["", "+avx", "+avx,+avx2,+fma"])
@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-11), (torch.float32, 3e-5)])
def test_older_processors(features, dtype, tolerance, mlp, engine_for, assert_agrees, monkeypatch):
    if not set(filter(None, features.split(","))) <= set(jit.host().features.split(",")):
        pytest.skip("this processor could not run the code")
    monkeypatch.setattr(jit, "host", lambda: jit.Processor("x86-64", features))
    engine, _ = engine_for("fused", mlp([2, 19, 19, 1], "xt", dtype=dtype), burgers)
    assert_agrees(engine, np.random.default_rng(0).normal(size=(37, 2)), tolerance)


def test_the_cache_is_reused_and_mended(mlp, engine_for, recompile, tmp_path, monkeypatch):
    monkeypatch.setenv("RANG_BENCH_CACHE", str(tmp_path))

    def answer():
        recompile()
        engine, _ = engine_for("fused", mlp([2, 3, 1], "xt"), burgers)
        return engine.residual(np.ones((1, 2))).item()

    def stamps():
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "kernels").iterdir()}

    first, written = answer(), stamps()
    assert answer() == first
    assert stamps() == written
    whole = {path: path.read_bytes() for path in written}
    for path, content in whole.items():
        path.write_bytes(content[:200] + bytes(len(content) - 200))
    assert answer() == first
    assert {path: path.read_bytes() for path in written} == whole

    monkeypatch.setenv("RANG_BENCH_CACHE", str(next(iter(written)) / "cannot be made"))
    assert answer() == first


def with_numbers(a, b, c):
    return lambda u: u.linear(t=a, xxx=-b) + c * u.value * u.d("x") - b / (c + u.value**2)


@pytest.mark.parametrize(("gated", "vary"), [(False, True), (True, True), (False, False)])
def test_numbers_that_vary_share_a_kernel(gated, vary, mlp, engine_for, assert_agrees, recompile):
    compiled = []
    for numbers in np.random.default_rng(0).uniform(0.1, 3, (2, 5)).tolist():
        model = mlp([2, 4, 1], "xt", scaled=True)
        if gated:
            trunk = Gated([nn.Linear(2, 4) for _ in range(3)], [nn.Tanh() for _ in range(3)])
            model = Model(nn.Sequential(trunk, nn.Linear(4, 1)).double(), "xt", 1, scaled=True)
        model.numbers_vary, model.units.offset[:], model.units.scale[:] = vary, *numbers[3:]
        engine, _ = engine_for("fused", model, with_numbers(*numbers[:3]))
        assert_agrees(engine, np.random.default_rng(1).normal(size=(9, 2)))
        compiled.append(kernel.term_kernel.cache_info().misses)
    assert (compiled[0] == compiled[1]) == vary


def test_with_free_bits_neither_a_number_nor_a_weight_needs_a_kernel(
    mlp, engine_for, assert_agrees, recompile
):
    compiled, points = [], np.random.default_rng(1).normal(size=(9, 2))
    for a, b, c, offset, scale in [(0.3, 0.7, 1.9, 0.2, 2.5), (0.4, 1.0, 1.0, 0.0, 1.0)]:
        model = mlp([2, 4, 1], "xt", scaled=True)
        model.has_free_bits, model.units.offset[:], model.units.scale[:] = True, offset, scale
        engine, _ = engine_for("fused", model, with_numbers(a, b, c))
        assert_agrees(engine, points)
        compiled.append(kernel.term_kernel.cache_info().misses)
        weighted = engine.evaluate(engine.equation.at(points, weights=np.full(9, 4.0)))
        np.testing.assert_allclose(weighted, 2 * engine.residual(points))
    assert kernel.term_kernel.cache_info().misses == compiled[0]
