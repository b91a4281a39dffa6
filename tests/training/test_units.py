"""Scales, wavenumbers and balanced weights follow from the problem, whatever its units."""

import numpy as np
import pytest
import torch
from torch import pi, sin

from rang_bench import (
    PDE,
    Box,
    Dirichlet,
    Initial,
    Neumann,
    Observed,
    Robin,
    load_model,
    register,
    run,
)
from rang_bench.derivatives.in_torch.autograd import AutogradEngine
from rang_bench.networks import MLP
from rang_bench.training import Fit, build_problem, isolated

pytestmark = pytest.mark.usefixtures("scratch")
SMALL = {"network.width": 8, "network.depth": 2, "train.n_pde": 100, "sampler.map_size": 20}
SMALL |= {
    "train.n_initial": 20,
    "train.n_boundary": 20,
    "train.iterations": 120,
    "optimizer.soap_fraction": 0.8,
}


def heat_with_an_unknown_diffusivity(length, duration, level, rise):
    class Heat(PDE):
        domain = Box(x=(0, length), t=(0, duration))

        def unknowns(self):
            return {"alpha": 0.2 * length**2 / duration}

        def residual(self, u):
            return 7 * rise * (u.d("t") - u.unknown("alpha") * u.d("xx"))

        def solution(self, x, t):
            return level + rise * sin(pi * x / length) * torch.exp(-0.1 * pi**2 * t / duration)

        def conditions(self):
            seen = torch.tensor([[length / 2, duration]], dtype=torch.float64)
            return [
                Initial(self.solution),
                Dirichlet(level),
                Observed(seen.tolist(), self.solution(*seen.T).tolist()),
            ]

    return Heat


def test_a_problem_in_si_units_trains_as_its_dimensionless_form_does():
    register("plain")(heat_with_an_unknown_diffusivity(1, 1, 0, 1))
    register("si")(heat_with_an_unknown_diffusivity(0.002, 600, 293.15, 40))
    plain, si = (run(name, "rang_avg", SMALL, protocol="precise") for name in ("plain", "si"))
    np.testing.assert_allclose(si.history().loss[:2], plain.history().loss[:2], rtol=1e-5)
    assert max(plain.mse, si.mse / 40**2) < 1e-8
    assert plain.coefficients["alpha"] == pytest.approx(0.1, rel=1e-3)
    assert si.coefficients["alpha"] == pytest.approx(0.1 * 0.002**2 / 600, rel=1e-3)
    assert load_model(si)([[0.001, 0]])[0, 0] == pytest.approx(333.15, abs=0.05)


def fitted(tiny, monkeypatch, domain, residual, conditions, outputs=("u",)):
    members = {"domain": domain, "outputs": outputs, "conditions": lambda self: conditions}
    register("trial")(type("Trial", (PDE,), members | {"residual": lambda self, u: residual(u)}))
    waves = []
    monkeypatch.setattr(MLP, "follow_waves", lambda *arguments: waves.append(arguments[-1]))
    with isolated(0):
        units = build_problem(
            tiny("trial", dtype="float64", network__scale_outputs=True)
        ).model.units
    return units.offset.numpy(), units.scale.numpy(), waves[0]


@pytest.mark.parametrize(
    ("source", "conditions", "level", "rise"),
    [
        (1e9, [Dirichlet(300.1)], 300.1, 1e9 * 0.01**2 / 8 / 50),
        (
            0,
            [
                Robin(1e3, 50, 1e3 * 280, where=lambda x: x == 0),
                Neumann(2e3, where=lambda x: x > 0),
            ],
            280,
            60,
        ),
    ],
)
def test_a_source_or_a_flux_sets_the_scale(source, conditions, level, rise, tiny, monkeypatch):
    offset, scale, _ = fitted(
        tiny, monkeypatch, Box(x=(0, 0.01)), lambda u: 50 * u.d("xx") + source, conditions
    )
    assert offset == pytest.approx([level])
    assert rise / 20 < scale[0] < rise * 2


def test_a_table_in_u_is_not_upset_by_the_made_up_values(tiny, monkeypatch):
    def residual(u):
        return torch.linspace(1, 2, 20)[u.value.detach().clamp(0, 19).long()] * u.d("xx")

    offset, scale, _ = fitted(
        tiny, monkeypatch, Box(x=(0, 1)), residual, [Dirichlet(lambda x: 8 * x)]
    )
    assert [*offset, *scale] == pytest.approx([4, 4])


def test_an_output_without_values_takes_its_scale_from_the_others(tiny, monkeypatch):
    def darcy(f):
        u, p = f
        return 1e9 * u.value + p.d("x"), u.d("x")

    ends = [Dirichlet(lambda x: 1e5 + 1e3 * x, output="p")]
    offset, scale, _ = fitted(tiny, monkeypatch, Box(x=(0, 2)), darcy, ends, ("u", "p"))
    assert offset == pytest.approx([0, 1.01e5])
    assert scale == pytest.approx([2e-6, 1e3], rel=0.1)  # u is −1e-6


@pytest.mark.parametrize(
    ("residual", "start", "expected"),
    [
        (lambda u: u.linear(t=1, xx=-1), lambda x, t: sin(7 * x), [14, 0]),
        (lambda u: u.linear(tt=1, xx=-9), lambda x, t: sin(7 * x), [14, 21 * 2.5]),
        (lambda u: u.d("tt") + 100 * u.value, 1, [0, 25]),
        (lambda u: u.d("t") - sin(20 * u.coordinate("x")), 0, [40, 0]),
        (lambda u: u.d("t"), lambda x, t: x > 1, [0, 0]),
    ],
)
def test_wavenumbers_come_from_the_data_and_the_dispersion(
    residual, start, expected, tiny, monkeypatch
):
    waves = fitted(tiny, monkeypatch, Box(x=(0, 4), t=(0, 5)), residual, [Initial(start)])[2]
    np.testing.assert_allclose(waves, expected, rtol=0.05, atol=3)


def test_balanced_weights_are_the_trace_rules_for_any_sampler(tiny):
    def balanced(sampler):
        with isolated(0):
            fit = Fit(
                build_problem(tiny("wave", sampler, dtype="float64", train__balance_interval=5))
            )
            fit.prepare()
        return fit.engine

    engine, other = balanced("random"), balanced("ff")
    assert [t.balance for t in engine.objective.terms] == [t.balance for t in other.objective.terms]
    oracle = AutogradEngine(engine.model, engine.objective)
    for term in engine.objective.conditions:
        options = {"retain_graph": True, "materialize_grads": True}
        rows = [
            torch.autograd.grad(r, engine.model.trainable, **options)
            for r in oracle.residuals(term)
        ]
        trace = sum(piece.square().sum().item() for row in rows for piece in row) / len(term)
        assert term.balance == pytest.approx([1 / trace])


def test_more_outputs_need_no_more_than_one_call_each(tiny, monkeypatch):
    def scales_and_calls(count):
        calls = []

        def ring(fields):
            calls.append(None)
            return [u.d("t") + u.value - fields[k - 1].value for k, u in enumerate(fields)]

        start = Initial(lambda x, t: tuple((k + 1) * (x - 0.5).sign() for k in range(count)))
        names = tuple(f"c{k}" for k in range(count))
        scales = fitted(tiny, monkeypatch, Box(x=(0, 1), t=(0, 1)), ring, [start], names)[1]
        assert scales == pytest.approx(np.arange(count) + 1, rel=1e-3)
        return len(calls)

    assert scales_and_calls(16) - scales_and_calls(4) <= 12
