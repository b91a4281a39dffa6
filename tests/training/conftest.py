import numpy as np
import pytest
import torch

from rang_bench.derivatives import Model
from rang_bench.derivatives.in_torch.autograd import AutogradEngine
from rang_bench.pdes.conditions.statement import objective_of


class Formula(torch.nn.Linear):
    def __init__(self, function):
        super().__init__(1, 1, dtype=torch.float64)
        self.function = function

    def forward(self, points):
        values = self.function(*points.unbind(1))
        return torch.stack(values if isinstance(values, tuple) else [values], dim=1)


@pytest.fixture
def solved(tiny, problem):
    """A PDE, and an engine whose network is a formula, so that what is wrong with it is known."""

    def by(formula, domain, *statement, **members):
        name = problem(domain, *statement, **members)
        settings = tiny(name, train__n_initial=11, train__n_boundary=11)
        model = Model(Formula(formula), domain.coordinates, len(settings.pde.outputs))
        engine = AutogradEngine(model, objective_of(settings.pde, settings.train, model.tensor))
        engine.set_points(domain.uniform(50, np.random.default_rng(0)))
        return settings.pde, engine

    return by
