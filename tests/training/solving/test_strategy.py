"""Runs of several fits: windows of time, and going on to a tolerance."""

import dataclasses
import itertools
import re

import numpy as np
import pytest
import torch
from torch import cos, exp, pi, sin

from rang_bench import (
    Box,
    Dirichlet,
    Disk,
    Final,
    Initial,
    Network,
    Neumann,
    Observed,
    Sampler,
    load_model,
    register,
)
from rang_bench.errors import RunInterrupted, SettingsError
from rang_bench.experiment import check, run_experiment
from rang_bench.networks.mlp import MLP
from rang_bench.pdes.window import Window, orders_in_time
from rang_bench.training import Trainer, isolated
from rang_bench.training.solving.plan import Plan

ROD = Box(x=(0, 1), t=(0, 1))
SMALL = {
    "dtype": "float64",
    "network__width": 10,
    "network__depth": 3,
    "network__scale_inputs": True,
    "network__scale_outputs": True,
    "network__hidden_gain": 2,
    "optimizer": "gauss_newton",
    "optimizer__lr": 0.02,
    "optimizer__soap_fraction": 0.8,
    "train__iterations": 100,
    "train__interval": 20,
    "train__n_pde": 200,
    "train__n_initial": 40,
    "train__n_boundary": 20,
    "train__balance_interval": 50,
}


@pytest.fixture
def spring(problem):
    def make(end):
        start = [Initial(1), Initial(0, derivative="t")]
        return problem(
            Box(t=(0, end)), lambda u: u.d("tt") + u.value, start, solution=lambda t: cos(t)
        )

    return make


def heat(x, t):
    return sin(pi * x) * exp(-t) + x


def diffusion(u):
    return u.linear(t=1, xx=-1 / pi**2)


def test_windows_hand_on_the_state_and_the_error(spring, tiny):
    settings = tiny(spring(12), **SMALL, train__windows=4, estimate_error=True)
    result, t = run_experiment(settings), np.linspace(0, 12, 101)[::-1, None]
    assert result.rel_l2 < 1e-3
    assert result.estimated_rel_l2 == pytest.approx(result.rel_l2, rel=0.1)
    model = load_model(result)
    np.testing.assert_allclose(model.derivative(t, "t"), -np.sin(t), atol=3e-3)
    true = model(t) - np.cos(t)
    np.testing.assert_allclose(model.error(t), true, atol=0.1 * np.abs(true).max())
    history = result.history()
    assert result.iterations == history.step[-1] == 400
    assert (np.diff(history.step) > 0).all()
    total = (history.term_weight * history.term_loss).sum(axis=1)
    assert total == pytest.approx(history.loss[np.isin(history.step, history.term_step)], rel=1e-6)
    assert len(result.snapshots().step) <= 50


@pytest.mark.parametrize("built_in", [False, True])
def test_conditions_that_depend_on_time_go_to_their_windows(built_in, problem, tiny):
    seen = np.array([[0.5, 0.1], [0.5, 0.9]])
    conditions = [
        Initial(heat),
        Dirichlet(heat, where=lambda x, t: (x == 0) | (t <= 0.5)),
        Neumann(lambda x, t: 1 - pi * exp(-t), where=lambda x, t: (x == 1) & (t > 0.5)),
        Observed(seen, heat(*torch.tensor(seen).T)),
    ]
    start = {"built_in": lambda x, t: (heat(x, 0 * t), t), "built_in_covers": ("initial",)}
    name = problem(ROD, diffusion, conditions, solution=heat, **start)
    changes = {"train__windows": 2, "network__built_in_conditions": built_in}
    assert run_experiment(tiny(name, **SMALL | changes)).rel_l2 < 3e-3


def test_the_state_is_found_from_each_outputs_order_in_time(problem, tiny):
    def residual(f):
        return f[0].d("tt") - f[2].d("x"), f[1].d("xxt") + f[0].value, f[2].value

    pde = tiny(problem(Disk((0, 0), 1).over_time(0, 2), residual, outputs=("u", "v", "p"))).pde
    assert orders_in_time(pde) == [2, 1, 0]
    assert Window(pde, [], (0.5, 1.0)).domain == Disk((0, 0), 1).over_time(0.5, 1)


@pytest.mark.parametrize(
    ("domain", "conditions", "members", "reason"),
    [
        (ROD, [Final(0)], {}, "a Final condition"),
        (ROD, [Dirichlet(0)], {}, "needs 1 Initial values"),
        (ROD, [Initial(0), Dirichlet(np.zeros(10))], {}, "are an array"),
        (Box(x=(0, 1)), [Dirichlet(0)], {}, "no time t"),
        (ROD, [Initial(1)], {"unknowns": lambda: {"k": 1.0}}, "unknowns"),
    ],
)
def test_what_cannot_be_marched_is_refused_or_stays_whole(
    domain, conditions, members, reason, problem, tiny
):
    def residual(u):
        return u.d(domain.coordinates[-1]) - (u.unknown("k") if members else 1)

    name = problem(domain, residual, conditions, **members)
    with pytest.raises(SettingsError, match=reason):
        check(tiny(name, train__windows=2))
    whole = run_experiment(tiny(name, train__windows="auto", train__budget=2, engine="taylor"))
    assert "span" not in str(list(whole.weights()))


def test_auto_finds_its_windows_and_resumes_to_the_same_bits(spring, tiny, tmp_path):
    goal = {"train__windows": "auto", "train__polish": True, "train__tolerance": 1e-6}
    settings = tiny(spring(40), **SMALL | goal)
    result = run_experiment(settings)
    assert result.estimate_trusted
    assert result.rel_l2 < 2e-6
    assert "window-2/span" in result.weights()
    again = dataclasses.replace(settings, results_dir=str(tmp_path / "again"))
    for after in (100, 150, 70):  # as a fit ends, in a shorter one, and in a later window
        steps = itertools.count(1)
        with pytest.raises(RunInterrupted):
            run_experiment(again, should_stop=lambda: next(steps) >= after)  # noqa: B023
    resumed = run_experiment(again)
    np.testing.assert_equal(resumed.weights(), result.weights())
    assert resumed.estimated_rel_l2 == result.estimated_rel_l2
    assert resumed.residual_evaluations == result.residual_evaluations


def test_a_run_goes_on_to_its_tolerance_or_says_that_it_missed(problem, tiny):
    def wave(x):
        return sin(12 * x)

    name = problem(
        Box(x=(0, 1)),
        lambda u: u.d("xx") + 144 * wave(u.coordinate("x")),
        [Dirichlet(wave)],
        solution=wave,
    )
    one = run_experiment(tiny(name, **SMALL))
    tolerance = one.rel_l2 / 30
    met = run_experiment(tiny(name, **SMALL, train__tolerance=tolerance))
    assert met.rel_l2 < 1.2 * tolerance
    assert met.iterations > one.iterations
    assert "did not reach" not in str(met.notes)
    missed = run_experiment(tiny(name, **SMALL, train__tolerance=1e-15, train__budget=3))
    assert missed.rel_l2 < one.rel_l2
    wanted = int(re.search(r"1e-15. Going on would need train.budget=(\d+)", str(missed.notes))[1])
    steps = [
        run_experiment(tiny(name, **SMALL, train__tolerance=1e-15, train__budget=budget)).iterations
        for budget in (wanted - 1, wanted)
    ]
    assert missed.iterations == steps[0] < steps[1]


def test_a_tolerance_below_rounding_is_not_blamed_on_the_budget(spring, tiny):
    result = run_experiment(tiny(spring(1), **SMALL, train__tolerance=1e-30, train__budget=1))
    assert "Rounding in float64 keeps any relative error above about 9e-16" in str(result.notes)


def test_a_spent_budget_still_covers_the_whole_span(spring, tiny):
    goal = {"train__windows": "auto", "train__polish": True, "train__budget": 4}
    settings, losses = tiny(spring(200), **SMALL | goal), []
    result = run_experiment(settings, lambda now: losses.append(now.loss))
    assert "Going on would need train.budget" in str(result.notes)
    assert np.isfinite(load_model(result)([[200.0]])).all()
    assert np.isfinite(losses).all()


@register("test_even_width")
class EvenWidth(MLP):
    def build(self, domain, outputs):
        assert self.width % 2 == 0, "the width must be even"
        return super().build(domain, outputs)


@register("test_whole_span")
class WholeSpan(Sampler):
    def sample(self, request):
        return request.rng.uniform(0, 40, (request.n, 1))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"network": "test_even_width"}, "AssertionError: the width must be even"),
        ({"sampler": "test_whole_span", "train__windows": "auto"}, "outside the domain"),
    ],
)
def test_a_later_fit_that_fails_does_not_lose_the_best_one(changes, words, spring, tiny):
    name = spring(40)
    result = run_experiment(tiny(name, **SMALL | changes, train__tolerance=1e-6))
    assert words in next(note for note in result.notes if "It kept its best fit" in note)
    alone = run_experiment(tiny(name, **SMALL | changes | {"train__windows": 1}))
    assert result.rel_l2 == alone.rel_l2


@pytest.mark.parametrize("network", ["mlp", "modified_mlp"])
def test_a_wider_network_starts_as_the_same_function(network, tiny):
    settings, points = tiny(network=network), np.random.default_rng(0).random((5, 2))
    wider = dataclasses.replace(settings, network=dataclasses.replace(settings.network, width=11))
    with isolated(0):
        engine = Trainer(settings).fit.engine
        model = Plan(growth=11 / 8, goes_on=True).problem(settings, wider, 1, engine.arrays()).model
    np.testing.assert_allclose(
        model(model.tensor(points)).detach(), engine.predict(points), atol=1e-6
    )


def test_a_run_stops_if_its_estimate_cannot_be_made(spring, tiny, monkeypatch):
    monkeypatch.setattr("rang_bench.training.error.assessment._MOST_WEIGHTS", 10)
    result = run_experiment(tiny(spring(1), train__windows="auto", engine="taylor"))
    assert (result.iterations, result.estimated_rel_l2, result.estimate_trusted) == (
        24,
        None,
        False,
    )
    assert "cannot continue without an error estimate" in str(result.notes)


class Features(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.frequencies, self.last = 3 * torch.randn(1, 12), torch.nn.Linear(24, 1)

    def forward(self, t):
        angles = t @ self.frequencies.to(t)
        return self.last(torch.cat([angles.sin(), angles.cos()], dim=1))


@register("test_unstored_features")
class UnstoredFeatures(Network):
    def build(self, domain, outputs):
        return Features()


def test_a_network_with_random_numbers_outside_its_state_is_rebuilt_as_it_was(spring, tiny):
    changes = {"train__windows": 2, "train__polish": True, "seed": 1}
    result = run_experiment(tiny(spring(2), network="test_unstored_features", **changes))
    assert result.rel_l2 < 1e-6
    assert load_model(result)([[0.5], [1.5]])[:, 0] == pytest.approx(np.cos([0.5, 1.5]), abs=1e-5)


def test_a_network_is_not_widened_past_its_optimizers_limit(tiny):
    settings = tiny(optimizer="gauss_newton")
    assert Plan(growth=1.25).is_possible(settings, 1400)
    assert not Plan(growth=1.25).is_possible(settings, 8400)
    assert not Plan(growth=1.25).is_possible(tiny(network__width=900), 1400)
    assert not Plan(growth=1.25).is_possible(tiny(network="test_unstored_features"), 25)


def test_an_unstable_span_is_shortened_before_it_is_given_up(spring, tiny, monkeypatch):
    def amplification(linear, domain, free):
        return 1e9 if np.ptp(domain.bounds) > 0.5 else 1.0

    monkeypatch.setattr("rang_bench.training.error.correction._amplification", amplification)
    goal = {"train__windows": "auto", "train__polish": True}
    result = run_experiment(tiny(spring(1), **SMALL | goal))
    assert result.estimate_trusted
    assert result.rel_l2 < 1e-6
