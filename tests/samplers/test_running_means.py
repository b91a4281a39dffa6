"""rang_avg and vrba place their points with the densities that their formulas give."""

import numpy as np
import pytest

from rang_bench import Ball, Box, Disk, Resampler
from rang_bench.samplers import VRBA, RangAvg, RangW

DOMAINS = {
    "line": Box(x=(-1, 1)),
    "rectangle": Box(x=(-1, 1), t=(0, 9)),
    "disk": Disk((0, 0), 1),
    "five": Ball([0] * 5, 1),
}


def twice_on_the_right(points):
    return np.where(points[:, 0] > 0, 2e-7, 1e-7)


def share_on_the_right(points):
    return np.mean(points[:, 0] > 0)


@pytest.mark.parametrize("domain", DOMAINS)
def test_rang_avg_follows_the_squared_residual_and_remembers_it(domain):
    resampler = Resampler(RangAvg(beta=0.5, floor=0.2), DOMAINS[domain], 1000)
    assert share_on_the_right(resampler.sample()) == pytest.approx(0.5, abs=0.04)
    for _ in range(6):
        points = resampler.sample(twice_on_the_right)
    # r² / mean r² is 1.6 on the right and 0.4 on the left.
    assert share_on_the_right(points) == pytest.approx((1.6 + 0.2) / 2.4, abs=0.06)
    points = resampler.sample(lambda points: np.ones(len(points)))
    assert share_on_the_right(points) == pytest.approx((1.3 + 0.2) / 2.4, abs=0.04)


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize(
    ("weighting", "share"), [(0, 0.75), (0.5, 3**0.5 / (3**0.5 + 1)), (1, 0.5)]
)
def test_rang_w_takes_back_the_weight_that_crowding_adds(domain, weighting, share):
    """The right half is three times as dense, and with weighting=1 counts by its area alone."""
    plain, weighted = (
        Resampler(sampler, DOMAINS[domain], 1000)
        for sampler in (RangAvg(beta=0), RangW(beta=0, weighting=weighting))
    )
    for _ in range(2):
        points = weighted.sample(twice_on_the_right)
        np.testing.assert_array_equal(points, plain.sample(twice_on_the_right))
        assert weighted.weights.mean() == pytest.approx(1)
    assert np.mean(weighted.weights * (points[:, 0] > 0)) == pytest.approx(share, abs=0.06)


def test_rang_avg_finds_a_ridge_between_the_points_of_its_map():
    resampler = Resampler(RangAvg(map_size=20), DOMAINS["rectangle"], 500)
    for _ in range(8):
        points = resampler.sample(lambda points: 1e-3 + (np.abs(points[:, 0]) < 0.02))
    assert np.mean(np.abs(points[:, 0]) < 0.2) > 0.5


def test_vrba_draws_from_one_pool_by_its_scores():
    resampler = Resampler(VRBA(pool=1, gamma=0.5, eta=0.2), DOMAINS["rectangle"], 20_000)
    first, second = resampler.sample(), resampler.sample(twice_on_the_right)
    assert share_on_the_right(second) == pytest.approx(0.25 / (0.25 + 0.15), abs=0.015)
    assert len(np.unique(np.vstack([first, second]), axis=0)) < 30_000
