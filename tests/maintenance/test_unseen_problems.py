"""The problems behind the page of evidence have the solutions that they state."""

import importlib
import sys

import numpy as np
import pytest
import torch

from rang_bench.derivatives import Model
from rang_bench.derivatives.in_torch.autograd import AutogradEngine
from rang_bench.pdes.conditions.statement import objective_of

NAMES = ["chirp", "fisher_front", "kovasznay", "catenoid", "quenched_plate", "ringing_beam"]
NAMES += [
    "crossing_waves",
    "moving_shock",
    "taylor_green",
    "drilled_ball",
    "dopant",
    "clamped_plate",
    "plucked_string",
]


@pytest.fixture(autouse=True)
def plugins(scratch):
    for module in ("maintenance.unseen_problems", "maintenance.long_spans"):
        sys.modules.pop(module, None)
        importlib.import_module(module)


class Exact(torch.nn.Module):
    def __init__(self, pde, stretch):
        super().__init__()
        self.pde, self.stretch = pde, torch.nn.Parameter(torch.tensor(stretch, dtype=torch.float64))

    def forward(self, points):
        values = self.pde.solution(*(self.stretch * points).unbind(1))
        return torch.stack(values if isinstance(values, tuple) else [values], dim=1)


@pytest.mark.parametrize("name", NAMES)
def test_the_solution_meets_the_equation_and_the_conditions(name, tiny):
    settings = tiny(name, dtype="float64")
    pde = settings.pde

    def loss(stretch):
        model = Model(Exact(pde, stretch), pde.domain.coordinates, len(pde.outputs))
        engine = AutogradEngine(model, objective_of(pde, settings.train, model.tensor))
        engine.set_points(pde.domain.uniform(50, np.random.default_rng(0)))
        return np.square(engine.rows()).sum()

    assert loss(1.0) < 1e-18 * loss(1.01)


def test_robertsons_reference_ends_at_the_published_values(tiny):
    last = tiny("robertson").pde.own_reference().values[-1]
    np.testing.assert_allclose(last, [0.7158270687, 9.185534765e-6, 0.2841637457], rtol=1e-8)
