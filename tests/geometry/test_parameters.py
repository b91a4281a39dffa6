"""A parameter is a coordinate with no boundary."""

import pickle

import numpy as np
import pytest
import torch

from rang_bench import (
    Ball,
    Box,
    Dirichlet,
    Disk,
    Initial,
    Interface,
    Neumann,
    Periodic,
    Resampler,
    load_model,
)
from rang_bench.errors import ComponentError, SettingsError
from rang_bench.experiment import run_experiment
from rang_bench.geometry.domain import space_of
from rang_bench.registry import is_built_in, lookup, names
from rang_bench.training import build_problem

LINE, DISK = Box(x=(0, 1)), Disk((0, 0), 1)
RODS = LINE.over_parameters(q=(1, 2)).over_time(0, 1)
DECAYS = Box(t=(0, 1)).over_parameters(k=(1, 2))
SAMPLERS = [name for name in names("sampler") if is_built_in(lookup("sampler", name))]
SHAPES = [LINE, LINE | Box(x=(2, 3)), Box(x=(0, 1), y=(0, 3)), DISK, Ball((0, 0, 0), 1)]


@pytest.mark.parametrize("shape", SHAPES, ids=repr)
def test_parameters_come_between_space_and_time_and_have_no_boundary(shape):
    domain, d = shape.over_parameters(p=(-1, 0), q=(1, 5)).over_time(0, 2), len(shape.bounds)
    assert domain == shape.over_time(0, 2).over_parameters(p=(-1, 0)).over_parameters(q=(1, 5))
    assert domain == pickle.loads(pickle.dumps(domain))
    assert domain.coordinates == (*domain.spatial_coordinates, "p", "q", "t")
    assert (space_of(domain), domain.parameters) == (shape, ("p", "q"))
    assert domain.volume == pytest.approx(8 * shape.volume)
    points, normals = domain.boundary(500)
    assert not normals[:, d:].any()
    assert shape.distance(points[:, :d]).max() < 1e-12
    assert not domain.contains(points + 1e-3 * normals).any()
    inside = domain.uniform(1000, np.random.default_rng(0))
    np.testing.assert_array_equal(domain.distance(inside), shape.distance(inside[:, :d]))
    start = domain.initial(1000)
    assert domain.contains(start).all()
    assert not start[:, -1].any()
    for spread in (points[:, d:], start[:, d:-1]):
        counts = np.histogramdd(spread, bins=3, range=domain.bounds[d : d + spread.shape[1]])[0]
        assert counts.min() > counts.mean() / 2


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: DISK.over_parameters(), "needs a range"),
        (lambda: DISK.over_parameters(t=(0, 1)), "over_time"),
        (lambda: DISK.over_parameters(x=(0, 1)), "Two coordinates"),
        (lambda: RODS.over_parameters(q=(0, 1)), "Two coordinates"),
        (lambda: DISK.over_parameters(q=3), "two finite numbers"),
        (lambda: DISK.over_parameters(q=(0, 1)).extrude(0, 1), "Extrude the shape first"),
        (lambda: LINE.over_parameters(y=(0, 1)) - DISK, "cannot change with a parameter"),
        (lambda: DECAYS.distance([[1, 0]]), "cannot tell how far"),
    ],
)
def test_what_makes_no_sense_is_refused(make, words):
    with pytest.raises(SettingsError, match=words):
        make()


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_every_sampler_reaches_both_ends_of_a_parameter(sampler):
    def residual(points):
        return np.ones(len(points))

    for domain in (DECAYS, DISK.over_parameters(k=(1, 2))):
        resampler = Resampler(sampler, domain, 300, seed=0)
        for progress in (0, 0.5):
            points = resampler.sample(
                residual, progress, residual_gradient=np.zeros_like, solution=lambda p, _: p[:, :1]
            )
        k = points[:, domain.coordinates.index("k")]
        assert domain.contains(points).all()
        assert k.min() < 1.15
        assert k.max() > 1.85


@pytest.mark.parametrize(
    ("domain", "condition", "words"),
    [
        (RODS, Dirichlet(0, where=lambda x, q, t: q == 1), "a parameter has no boundary"),
        (RODS, Dirichlet(0, where=lambda x, q, t: q == 1.5), "a parameter has no boundary"),
        (RODS, Periodic("q"), "no spatial coordinate q"),
        (DECAYS, Dirichlet(0), "selects no points"),
    ],
)
def test_no_boundary_condition_applies_to_a_parameter(domain, condition, words, problem, tiny):
    with pytest.raises(ComponentError, match=words):
        build_problem(tiny(problem(domain, lambda u: u.d("t"), [condition])))


def test_a_pinned_corner_and_a_periodic_side_run_along_the_parameter(problem, tiny):
    domain = Box(x=(0, 1), y=(0, 1)).over_parameters(q=(1, 2))
    conditions = [Dirichlet(0, where=lambda x, y, q: (x == 0) & (y == 0)), Periodic("x")]
    settings = tiny(problem(domain, conditions=conditions), train__n_boundary=40)
    pin, periodic = (term.sites for term in build_problem(settings).objective.conditions)
    assert not pin[0][:, :2].any()
    assert len(pin[0][:, 2].unique()) == 40
    assert (periodic[1] - periodic[0]).unique(dim=0).tolist() == [[1, 0, 0]]


SOLVING = {
    "optimizer": "gauss_newton",
    "dtype": "float64",
    "engine": "taylor",
    "estimate_error": True,
    "network__scale_inputs": True,
    "train__iterations": 60,
    "optimizer__soap_fraction": 0.2,
    "train__n_pde": 200,
    "train__n_initial": 40,
    "train__n_boundary": 30,
}


def test_windows_give_a_surrogate_with_its_derivative_and_its_error(problem, tiny):
    def exact(x, q, t):
        return torch.cos(x) * torch.exp(-q * t)

    conditions = [
        Initial(exact),
        Neumann(0, where=lambda x, q, t: x == 0),
        Dirichlet(exact, where=lambda x, q, t: x == 1),
    ]
    name = problem(
        RODS, lambda u: u.d("t") - u.coordinate("q") * u.d("xx"), conditions, solution=exact
    )
    result = run_experiment(tiny(name, **SOLVING, train__windows=2))
    assert result.rel_l2 < 1e-3
    assert result.estimated_rel_l2 == pytest.approx(result.rel_l2, rel=0.5)
    slopes = load_model(result).derivative([[0, 1, 1], [0, 2, 1]], "q")
    np.testing.assert_allclose(slopes[:, 0], -np.exp([-1, -2]), atol=0.02)


def test_an_interface_holds_for_every_value_of_a_parameter(problem, tiny):
    def joined(a, b):
        return a.value - b.value, a.coordinate("k") * a.d_normal() - b.d_normal()

    def exact(x, k):
        return torch.where(x < 0.5, 2 * x / (1 + k), 1 - 2 * k * (1 - x) / (1 + k))

    name = problem(
        LINE.over_parameters(k=(1, 4)),
        lambda u: u.d("xx"),
        [Dirichlet(lambda x, k: x), Interface("a", "b", joined)],
        regions={"a": Box(x=(0, 0.5)), "b": Box(x=(0.5, 1))},
        solution=exact,
    )
    assert run_experiment(tiny(name, **SOLVING | {"estimate_error": False})).rel_l2 < 1e-3
