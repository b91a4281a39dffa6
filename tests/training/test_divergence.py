"""Equations that are singular on the boundary train, and a loss that is not finite is explained."""

import json
import re

import numpy as np
import pytest
import torch

from rang_bench import Box, Dirichlet, Resampler, experiment, registry
from rang_bench.display import describe_result

CYLINDER = Box(r=(0, 1), z=(0, 1))


def axisymmetric(u):
    return u.linear(rr=1, zz=1) + u.d("r") / u.coordinate("r")


@pytest.mark.parametrize("sampler", ["ff", "ff_r", "rang", "rang_m", "rang_avg"])
def test_a_front_trains_on_an_equation_with_one_over_r(sampler, tiny, problem):
    name = problem(CYLINDER, axisymmetric, [Dirichlet(1)])
    results = [experiment.run_experiment(tiny(name, sampler, seed=seed)) for seed in range(3)]
    assert [result.status for result in results] == ["ok"] * 3


@pytest.mark.parametrize("name", ["rang", "rang_m", "rang_avg"])
def test_a_singular_edge_does_not_draw_the_nodes(name):
    def residual(points):
        with np.errstate(invalid="ignore"):
            return (0.1 + points[:, 0] ** 2) * points[:, 0] / points[:, 0]

    resampler = Resampler(registry.lookup("sampler", name)(map_size=30), CYLINDER, 400)
    sets = [resampler.sample(residual) for _ in range(60)]
    assert min(points[:, 0].min() for points in sets) > 0
    assert np.mean(sets[-1][:, 0] < 0.05) < 0.05


def test_an_earlier_releases_divergence_on_the_axis_is_not_taken_for_finished(tiny, problem):
    def is_kept(residual):
        settings = tiny(problem(CYLINDER, residual, [Dirichlet(1)]), train__iterations=1)
        path = experiment.run_experiment(settings).folder / "result.json"
        earlier = {"format": 2, "status": "diverged", "mse": None}
        path.write_text(json.dumps(json.loads(path.read_text()) | earlier))
        return experiment.finished(settings) is not None

    assert not is_kept(axisymmetric)
    assert is_kept(lambda u: u.d("rr"))


@pytest.mark.parametrize("optimizer", ["adam", "soap", "gauss_newton"])
@pytest.mark.parametrize(
    ("part", "fault"),
    [
        (lambda v: 1e-9 * v**1.2, "is NaN"),
        (lambda v: 1e-9 * torch.where(v > 0, v.sqrt(), 0), "has a gradient that is NaN"),
    ],
)
def test_a_divergence_names_the_term_a_point_and_the_value(part, fault, optimizer, tiny, problem):
    name = problem(Box(x=(0, 1)), lambda u: u.value + 3 + part(u.value + 1), [Dirichlet(-3)])
    settings = tiny(name, optimizer=optimizer, optimizer__lr=0.1, train__iterations=60)
    result = experiment.run_experiment(settings)
    said = re.search(
        rf"residual {fault}.* at x = (\S+), where .* u = (\S+)\.", describe_result(result)
    )
    assert 0 <= float(said[1]) <= 1
    assert float(said[2]) <= -1


def test_an_oversized_network_is_refused_before_it_is_copied(tiny, monkeypatch):
    monkeypatch.setattr("rang_bench.training.problem.Model", pytest.fail)
    with pytest.raises(ValueError, match=r"Lower network\.width"):
        experiment.check(tiny(optimizer="gauss_newton", network__width=128))
