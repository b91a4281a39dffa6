"""pacmann, importance and good_lattice, each against something independent."""

import numpy as np
import pytest
import torch

from rang_bench import Box, Request, Resampler, Sampler, Weighted
from rang_bench.errors import ComponentError, SettingsError
from rang_bench.samplers import PACMANN, GoodLattice, Importance
from rang_bench.samplers.good_lattice import generating_vector

SQUARE = Box(x=(0, 1), y=(0, 1))


def hill(points):
    return 3 * (-20 * ((points - 0.4) ** 2).sum(1)).exp()


def hill_gradient(points):
    points = torch.tensor(points, requires_grad=True)
    return torch.autograd.grad(hill(points).square().sum(), points)[0]


def test_pacmann_takes_torchs_steps_of_adam_from_fresh_moments():
    resampler = Resampler(PACMANN(step_size=0.01, steps=5), SQUARE, 50)
    points = resampler.sample()
    for _ in range(2):
        expected = torch.tensor(points, requires_grad=True)
        adam = torch.optim.Adam([expected], lr=0.01, eps=1e-7, maximize=True)
        for _ in range(5):
            adam.zero_grad()
            hill(expected).square().sum().backward()
            adam.step()
        points = resampler.sample(residual_gradient=hill_gradient)
        np.testing.assert_allclose(points, expected.detach(), atol=1e-12)


def test_pacmann_draws_anew_only_the_points_that_leave_and_then_rests():
    resampler = Resampler(PACMANN(step_size=0.1, steps=2, until=0.5), SQUARE, 64)
    start = resampler.sample()
    moved = resampler.sample(None, 0.5, residual_gradient=lambda p: 0 * p + [1, 0])
    stayed = start[:, 0] < 0.8
    np.testing.assert_allclose(moved[stayed], start[stayed] + [0.2, 0], atol=1e-6)
    assert (moved[~stayed, 1] != start[~stayed, 1]).all()
    assert np.array_equal(resampler.sample(None, 0.6), moved)


def test_importance_is_unbiased_and_exact_for_the_loss_that_it_follows():
    def residual(points):
        return 0.1 + points[:, 0] ** 2

    resampler = Resampler(Importance(pool=40_000, probes=40_000), SQUARE, 20_000)
    resampler.sample(residual)
    points, weights = resampler.sample(residual), resampler.weights
    losses = weights * residual(points) ** 2
    assert np.ptp(losses) < 1e-12
    assert losses[0] == pytest.approx(0.01 + 0.2 / 3 + 1 / 5, rel=0.02)
    assert points[:, 0].mean() > 0.75
    assert np.mean(weights * points[:, 0]) == pytest.approx(0.5, rel=0.03)


def test_importance_follows_nvidias_measure_and_renews_it_on_schedule():
    def solution(points, derivative):
        return np.outer(points[:, 0], {"x": (30, 0), "y": (0, -40)}[derivative])

    sampler = Importance(measure="gradient", offset=10, pool=500, probes=500, renew_every=3)
    resampler, spent = Resampler(sampler, SQUARE, 100), []
    for _ in range(6):
        points = resampler.sample(solution=solution)
        spent.append(resampler.evaluations)
    assert spent == [0, 1000, 1000, 1000, 2000, 2000]
    products = resampler.weights * (50 * points[:, 0] + 10)
    np.testing.assert_allclose(products, products[0])


@pytest.mark.parametrize(("before", "n"), [(2, 3), (5, 8), (55, 89), (610, 987), (10946, 17711)])
def test_a_fibonacci_number_gives_the_fibonacci_lattice(before, n):
    assert generating_vector(n, 2) == (1, before)


@pytest.mark.parametrize(("n", "dimension"), [(987, 2), (1000, 2), (1019, 4)])
def test_a_folded_lattice_integrates_far_better_than_random_points(n, dimension):
    cube = Box(**{f"x{k}": (0, 1) for k in range(dimension)})

    def error(name):
        draws = (Resampler(name, cube, n, seed).sample() for seed in range(8))
        return np.std([np.exp(points.sum(1)).mean() for points in draws])

    assert error("good_lattice") < error("random") / (300 if dimension == 2 else 30)


def test_a_periodic_axis_is_not_folded():
    points = Resampler(GoodLattice(periodic=("x",)), SQUARE, 89).sample()
    gaps = np.diff(np.sort(points, axis=0), axis=0)
    np.testing.assert_allclose(gaps[:, 0], 1 / 89)
    assert np.ptp(gaps[:, 1]) > 1e-4
    with pytest.raises(SettingsError, match="z, which is not a coordinate"):
        Resampler(GoodLattice(periodic=("z",)), SQUARE, 89)


@pytest.mark.parametrize(
    "weights", [[1, -1, 1], [1, np.nan, 1], [1, np.inf, 1], [1, 1], [[1], [1], [1]], None, [1j] * 3]
)
def test_bad_weights_are_refused_under_the_samplers_name(weights):
    class Careless(Sampler):
        def sample(self, request):
            return Weighted(request.domain.uniform(3, request.rng), weights)

    with pytest.raises(ComponentError, match=r"sampler Careless returned .*weights"):
        Resampler(Careless(), SQUARE, 3).sample()


def test_a_singular_node_takes_its_weight_with_it():
    class Fixed(Sampler):
        def sample(self, request):
            return Weighted([[0.5, 0.5], [0, 0.5], [1, 0.5]], [1, 2, 3])

    resampler = Resampler(Fixed(), SQUARE, 3)
    resampler.sample(lambda points: np.where(points[:, 0] > 0, 1, np.inf))
    assert resampler.weights.tolist() == [1, 3]


def test_a_loop_is_told_what_it_lacks_and_what_it_ignores(caplog):
    resampler = Resampler("pacmann", SQUARE, 9)
    resampler.sample()
    with pytest.raises(SettingsError, match=r"sampler pacmann needs request\.residual_gradient"):
        resampler.sample(lambda points: points[:, 0])
    with pytest.raises(ComponentError, match=r"must be numbers of shape \(9, 2\)"):
        resampler.sample(residual_gradient=lambda points: points[:, 0])
    resampler = Resampler(Importance(pool=20), SQUARE, 9)
    for _ in range(3):
        resampler.sample()
    assert caplog.text.count("resampler.weights") == 1


def test_a_request_built_by_hand_says_what_it_lacks():
    rng = np.random.default_rng(0)
    given = {"domain": SQUARE, "n": 5, "rng": rng, "residual": None, "memory": {}, "progress": 0}
    points = PACMANN().sample(Request(previous=None, **given))
    with pytest.raises(ComponentError, match="residual_gradient"):
        PACMANN().sample(Request(previous=points, **given))
