"""The benchmark's arithmetic, and that the rivals do our work. Nothing here asserts a time."""

import argparse
import importlib
import math
import sys
import types

import numpy as np
import pytest

from maintenance.benchmark import accuracy, estimate_cost, whole_runs
from maintenance.benchmark.steps import floor_flops
from maintenance.benchmark.whole_runs import Run
from maintenance.benchmark.workload import workload_of
from maintenance.study.blocks import paper_pdes
from rang_bench.registry import lookup
from rang_bench.training import Fit, build_problem, isolated
from rang_bench.training.pieces import Piece


def test_the_floor_counts_every_channel_of_every_point(tiny):
    sizes = {"network__width": 64, "network__depth": 4, "train__n_pde": 1000}
    settings = tiny("kdv", engine="taylor", train__n_initial=256, train__n_boundary=100, **sizes)
    with isolated(0):
        assert floor_flops(Fit(build_problem(settings))) == (4 * 1000 + 256 + 200) * 6 * 3 * 64**2


GATED = {"network": "modified_mlp", "network__activation": "gelu", "network__scale_inputs": True}


@pytest.mark.parametrize(
    ("package", "pde", "options"),
    [*(("deepxde", pde, {}) for pde in paper_pdes()), ("jax", "allen_cahn", GATED)],
)
def test_a_rival_takes_the_same_steps(package, pde, options, tiny, monkeypatch):
    monkeypatch.setenv("DDE_BACKEND", "pytorch")
    pytest.importorskip(package)
    settings = tiny(pde, engine="autograd", **options)
    with isolated(0):
        fit = Fit(build_problem(settings))
        work = workload_of(fit, settings.pde.domain.uniform(20, np.random.default_rng(0)))
        step = importlib.import_module(f"maintenance.benchmark.with_{package}").make_step(work)
        ours = [fit.stepper.step(k, fit.engine.loss_and_gradient) for k in range(4)]
        assert [step() for _ in ours] == pytest.approx(ours, rel=1e-5)


def test_a_measurement_that_fills_the_cache_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("RANG_BENCH_CACHE", str(tmp_path))
    numbers = iter(range(9))

    def measure():
        (tmp_path / "code").touch()
        return next(numbers)

    assert [whole_runs.warm(measure), whole_runs.warm(measure)] == [1, 2]


def test_the_ratios_pair_the_runs_of_a_seed():
    pairs = [[Run(1e-8, 0, 10, 20), Run(1e-9, 0, 2, 5)], [Run(1e-9, 0, 5, 8), Run(1e-8, 0, 4, 8)]]
    *_, ratios = accuracy.accuracy_rows(pairs)
    assert ratios[1:] == ["1 (0.1–10)", "0.4 (0.2–0.8)", "0.5 (0.25–1)"]


def test_the_recorded_work_is_that_of_the_estimate(tiny):
    settings = tiny(engine="taylor")
    with isolated(0):
        weights = Fit(build_problem(settings)).engine.arrays()
        with estimate_cost.recording() as calls:
            estimate_cost.estimate(settings, Piece(weights))
        passes, rows = len(calls.passes), sum(rows for rows, _, _ in calls.blocks)
        assert calls.repeat_jacobians() > rows > 0
        assert len(calls.passes) == passes
        with pytest.raises(RuntimeError, match="no estimate to time"):
            estimate_cost.estimate(settings, Piece({}))
    assert calls.flops == 2 * rows * (2 * 8 + 8 + 8 * 8 + 8 + 8 + 1 + 1) ** 2  # the weights, and r


@pytest.mark.parametrize(
    ("estimates", "asked"),
    [
        ([5e-5, 5e-7, 5e-9], [1e-4, 1e-6, 1e-8]),
        ([5e-7, 5e-9], [1e-4, 1e-8]),
        ([5e-5, 5e-6], [1e-4, 1e-6]),
        ([math.inf], [1e-4]),
    ],
)
def test_auto_runs_again_only_where_the_tolerance_matters(estimates, asked, monkeypatch):
    seen = []

    def run(given):
        seen.append(given["train.tolerance"])
        return Run(0, estimates[len(seen) - 1], 1, 1)

    monkeypatch.setattr(accuracy, "from_the_shell", run)
    assert len(accuracy.auto_runs("poisson", 4, accuracy.TOLERANCES)) == 3
    assert seen == asked


def test_a_missed_tolerance_is_marked_and_gets_no_ratio():
    steps = [
        types.SimpleNamespace(seconds=seconds, error=error, order=2)
        for seconds, error in ((1, 1e-3), (2, 1e-5), (4, 1e-7))
    ]
    loose, middle, tight = accuracy.elements_rows(
        "a", accuracy.TOLERANCES, [Run(1e-5, 1e-9, 10, 12)] * 3, steps
    )
    assert (loose[4], loose[-1]) == ("1.0e-05", "5×")
    assert (middle[2], middle[4], middle[-1]) == ("1.0e-05 (missed)", "1.0e-07", "–")
    assert tight[4] == "1.0e-07 (missed)"


def test_the_elements_are_skipped_without_ngsolve(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ngsolve", None)
    accuracy.elements_table(argparse.Namespace())
    assert "skipped: it needs NGSolve" in capsys.readouterr().out


@pytest.mark.parametrize("name", accuracy.PROBLEMS)
def test_the_elements_solve_our_problem(name, scratch):
    pytest.importorskip("ngsolve")
    from maintenance.benchmark import with_ngsolve

    sys.modules.pop("maintenance.unseen_problems", None)
    importlib.import_module("maintenance.unseen_problems")
    reference = lookup("pde", name)().own_reference()
    test = type(reference)(reference.points[::97], reference.values[::97])
    steps = with_ngsolve.steps(getattr(with_ngsolve, name)(), test)
    most = 20 if name == "poisson_lshape" else 2
    assert any(next(steps).error < 5e-5 for _ in range(most))
