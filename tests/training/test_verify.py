"""Slips that a user could make, which would otherwise give a wrong number or a traceback."""

import math

import numpy as np
import pytest
import torch
from torch import nn

from rang_bench import (
    PDE,
    BoundaryCondition,
    Box,
    Dirichlet,
    Initial,
    Network,
    Observed,
    Sampler,
    register,
    registry,
)
from rang_bench.errors import ComponentError, SettingsError
from rang_bench.experiment import check as verify
from rang_bench.training import verify_sampler


class Heat(PDE):
    domain = Box(x=(0, 1), t=(0, 1))

    def residual(self, u):
        return u.linear(t=1, xx=-1)

    def conditions(self):
        return [Initial(lambda x, t: torch.sin(torch.pi * x)), Dirichlet(0)]


class Features(nn.Linear):
    def __init__(self, transform):
        super().__init__(2, 1)
        self.transform = transform

    def forward(self, points):
        return super().forward(self.transform(points))


def through(transform):
    return {"build": lambda self, domain, outputs: Features(transform)}


@pytest.fixture
def verify_mine(tiny, monkeypatch):
    def attempt(base, members):
        monkeypatch.setitem(registry._classes, base.group, dict(registry._classes[base.group]))
        register("mine")(type("Mine", (base,), members))
        settings = tiny(**{base.group: "mine"}, network__built_in_conditions=True)
        verify(settings)
        verify_sampler(settings)

    return attempt


def built_in(offset, factor):
    return {"built_in": lambda self, x, t: (offset(torch.pi * x), factor(x, t))}


def cooled(**options):
    loss = BoundaryCondition(lambda u: u.d_normal() + u.unknown("h") * u.value, **options)
    return {"unknowns": lambda self: {"h": 1.0}, "conditions": lambda self: [Initial(1), loss]}


def equation(part):
    return {"residual": lambda self, u: u.d("t") + part(u)}


def on_boundary(part):
    return {"conditions": lambda self: [BoundaryCondition(lambda u: u.d_normal() + part(u))]}


COUPLINGS = [
    lambda u: u.value.mean(),
    lambda u: u.value / u.d("x").abs().max(),
    lambda u: u.value.roll(1),
    lambda u: u.value.cumsum(0),
    lambda u: u.value * u.coordinate("t") / u.coordinate("t").sum(),
    lambda u: u.coordinate("x") - u.coordinate("x").mean(),
]


@pytest.mark.filterwarnings("ignore:Converting a tensor", "ignore:__array_wrap__")
@pytest.mark.parametrize(
    ("base", "members", "message"),
    [
        (PDE, {}, "needs a `domain`"),
        (PDE, {"domain": Heat.domain}, "must define conditions"),
        (Heat, {"conditions": lambda self: Dirichlet(0)}, "must return a list"),
        (Heat, {"residual": lambda self, u: u.value / 0}, "NaN or infinite"),
        (Heat, {"residual": lambda self, u: u.value.detach()}, "does not depend on u"),
        (Heat, {"solution": lambda self, t, x: x}, r"must take \(x, t\)"),
        (Heat, {"solution": lambda self, x: x}, r"must take \(x, t\)"),
        (Heat, {"solution": lambda self, x, u: x}, "u is an output"),
        (Heat, {"residual": lambda self, u: u.d_normal()}, "no normal"),
        *((Heat, equation(slip), "couples its points") for slip in COUPLINGS),
        *((Heat, on_boundary(slip), "couples its points") for slip in COUPLINGS[:5]),
        (Heat, {"conditions": lambda self: [Initial(lambda x, t: x / x.sum())]}, "couples"),
        (Heat, equation(lambda u: 1 if u.coordinate("x") > 0.5 else 2), "torch.where"),
        (Heat, equation(lambda u: max(u.value, 0)), "torch.where"),
        (Heat, equation(lambda u: math.sin(u.coordinate("x"))), "torch.sin"),
        (Heat, equation(lambda u: np.exp(u.value)), "torch.exp"),
        (Heat, on_boundary(lambda u: np.exp(u.value)), "torch.exp"),
        (Heat, {"conditions": lambda self: [Initial(lambda x, t: math.sin(x))]}, "torch.sin"),
        (Heat, {"solution": lambda self, x, t: 1 if x > 0 else 0}, "torch.where"),
        (Heat, equation(lambda u: np.exp(u.value.detach())), "cuts the gradient of u"),
        (Heat, equation(lambda u: u.value * u.value.detach()), "cuts the gradient of u"),
        (Heat, on_boundary(lambda u: u.value.detach() ** 4), "cuts the gradient of u"),
        (Heat, cooled(weight=0), "h would never be trained"),
        (Heat, {"conditions": lambda self: [Initial(1), Initial(0)]}, "different values"),
        (
            Heat,
            {"conditions": lambda self: [BoundaryCondition(lambda u: u.coordinate("t"))]},
            r"\(BoundaryCondition\) does not depend on u",
        ),
        (Heat, built_in(torch.sin, lambda x, t: t), r"\(Dirichlet\) is not satisfied"),
        (
            Heat,
            built_in(lambda x: np.sin(x.detach().numpy()), lambda x, t: t * x * (1 - x)),
            "cannot differentiate",
        ),
        (Heat, {"unknowns": lambda self: {"a": [0.1, 0.2]}}, "a single finite number"),
        (
            Heat,
            {
                "unknowns": lambda self: {"a": 0.1},
                "residual": lambda self, u: math.exp(u.unknown("a")) * u.value,
            },
            "cuts the gradient of the unknown a",
        ),
        (
            Heat,
            {"conditions": lambda self: [Observed([[0.5, 0.5]], np.random.randn(1))]},
            "different results for the same seed",
        ),
        (Network, through(lambda p: p - p.mean(dim=0)), "different batches"),
        (Network, through(torch.Tensor.detach), "cut off from its input"),
        (Network, through(lambda p: p[None]), "must return shape"),
        (
            Network,
            {"build": lambda self, *_: Features(lambda p, b=np.random.randn(): p * b)},  # noqa: B008
            "different results for the same seed",
        ),
        (Sampler, {}, "must define sample"),
        (
            Sampler,
            {"sample": lambda self, request: request.domain.uniform(9, np.random.default_rng())},
            "different results for the same seed",
        ),
    ],
)
def test_a_slip_is_reported_under_the_components_name(base, members, message, verify_mine):
    with pytest.raises(ComponentError, match=f"{base.group} mine.*{message}"):
        verify_mine(base, members)


def test_sound_components_pass(verify_mine, tiny):
    verify_mine(Heat, built_in(torch.sin, lambda x, t: t * x * (1 - x)))
    verify_mine(Heat, built_in(torch.sin, lambda x, t: t) | {"built_in_covers": ("initial",)})
    verify_mine(Heat, cooled())
    verify_mine(Heat, equation(lambda u: torch.where(u.value.detach() > 0.7, u.value, 0)))
    verify_mine(Heat, equation(lambda u: 1e18 + u.value.round() + torch.sin(1e4 * u.value)))
    verify_mine(Heat, {"conditions": lambda self: [Initial(lambda x, t: x / x.max())]})
    noise = Initial(lambda x, t: np.random.default_rng(0).normal(size=len(x)))
    verify_mine(Heat, {"conditions": lambda self: [noise]})
    verify_mine(Network, through(torch.sin))
    for name in registry.names("pde"):
        if registry.is_built_in(registry.lookup("pde", name)):
            verify(tiny(name, network__built_in_conditions=True))


def test_what_this_machine_or_engine_cannot_do_is_refused(verify_mine, tiny):
    with pytest.raises(SettingsError, match="device=cuda:9"):
        verify(tiny(device="cuda:9"))
    verify_mine(Network, through(torch.sin))
    with pytest.raises(SettingsError, match="engine=fused"):
        verify(tiny(network="mine", engine="fused"))


def test_a_sampler_without_a_form_in_the_dimension_is_refused(verify_mine, tiny):
    domain = Box(**{f"x{k}": (0, 1) for k in range(4)}, t=(0, 1))
    members = {"residual": lambda self, u: u.d("x1x1"), "conditions": lambda self: [Initial(0)]}
    verify_mine(PDE, members | {"domain": domain})
    with pytest.raises(SettingsError, match="rang"):
        verify(tiny("mine", "rang"))
