"""The graded sampler, on residuals that are given as formulas."""

import numpy as np
import pytest

from rang_bench import Box, Disk, Resampler
from rang_bench.geometry.restricted import restrict
from rang_bench.nodes.candidates import Candidates
from rang_bench.samplers import Graded, RangW

SQUARE = Box(x=(-1, 1), y=(-1, 1))
ELL = SQUARE - Box(x=(0, 1), y=(0, 1))


def settled(domain, residual, sampler=None, n=800):
    resampler = Resampler(sampler or Graded(map_size=40), domain, n, seed=0)
    for _ in range(15):
        points = resampler.sample(residual)
    return points, resampler.weights


def test_a_singular_corner_gets_nodes_at_every_scale_and_all_around_it():
    points, weights = settled(ELL, lambda p: np.hypot(*p.T) ** -1.5)
    radii = np.hypot(*points.T)
    assert np.histogram(radii, [0, 0.003, 0.01, 0.03, 0.1])[0].min() >= 3  # evenly: 0.006
    quadrants = np.histogram(np.arctan2(*points[radii < 0.03].T[::-1]) % (2 * np.pi), 3)[0]
    assert quadrants.min() >= 5
    assert weights[radii < 0.01].max() < 1e-2 * np.median(weights[radii > 0.5])


@pytest.mark.parametrize("domain", [Disk((0, 0), 1), Disk((0, 0), 1).over_time(0, 1)], ids=str)
def test_only_the_wall_that_has_a_layer_is_graded_finely(domain):
    def layer(points):
        return 1 + 1e3 * np.exp(-domain.distance(points) / 0.003) * (points[:, 0] > 0)

    points, _ = settled(domain, layer)
    in_layer = points[domain.distance(points) < 0.003, 0]
    assert (in_layer > 0).sum() > max(40, 3 * (in_layer < 0).sum())


def test_a_residual_away_from_the_walls_leaves_them_ungraded():
    peaked, even = (
        SQUARE.distance(settled(SQUARE, residual)[0]) < 0.003
        for residual in (lambda p: np.exp(-50 * (p**2).sum(axis=1)), lambda p: np.ones(len(p)))
    )
    assert peaked.mean() < even.mean() / 2


def test_with_an_even_residual_the_weights_undo_the_grading():
    sampler = Graded(map_size=40, wall_power=0)
    points, weights = settled(SQUARE, lambda p: np.ones(len(p)), sampler)
    near = SQUARE.distance(points) < 0.02
    assert near.mean() > 0.1
    assert weights[near].sum() / weights.sum() == pytest.approx(1 - 0.98**2, rel=0.5)


@pytest.mark.parametrize(
    "domain",
    [Box(t=(0, 1)), restrict(SQUARE, lambda p: p[:, 0] < p[:, 1], "half")],
    ids=["t", "half"],
)
def test_without_known_walls_it_is_rang_w(domain):
    graded, plain = (
        settled(domain, lambda p: p[:, 0], sampler, n=50)
        for sampler in (Graded(map_size=20), RangW(map_size=20, floor=1, weighting=0.75))
    )
    np.testing.assert_array_equal(np.column_stack(graded), np.column_stack(plain))


def test_on_a_condition_a_peak_counts_for_less_than_under_rang_w():
    rim = Candidates(Disk((0, 0), 1), *Disk((0, 0), 1).boundary(500))
    shares = []
    for sampler in (Graded(), RangW(floor=1, weighting=0.75)):
        points, weights = settled(rim, lambda p: 1 / np.hypot(p[:, 0] - 1, p[:, 1]), sampler, 200)
        shares.append(weights[np.abs(points - (1, 0)).sum(axis=1) < 0.01].sum() / weights.sum())
    assert 0 < shares[0] < shares[1] / 3
