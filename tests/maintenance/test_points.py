"""The study of the number of points, on made-up runs whose answer is known."""

import itertools
import math
import re

import numpy as np
import pytest

from maintenance.study import points

SIZES = (600, 1200, 3600)


def study_with(worth, further=()):
    """The MSE falls as the fourth power of the points, each worth so many uniform ones."""
    rng, runs = np.random.default_rng(0), []
    hardness = {pde: rng.lognormal(sigma=3) for pde in "abcdef"}
    rows = [*itertools.product(SIZES, worth), *((size, "random_r") for size in further)]
    for (size, sampler), pde, instance in itertools.product(rows, hardness, (1, 2)):
        mse = hardness[pde] * (size * worth[sampler]) ** -4.0 * rng.lognormal(sigma=0.1)
        run = {"protocol": "quick", "pde": pde, "pde.instance": instance, "seed": instance}
        run |= {"sampler": sampler, "train.n_pde": size, "variant": f"{sampler}{size}{instance}"}
        run |= {"hardware": "a test", "status": "ok"}
        runs.append(run | {"metric": "error", "mse": mse, "rel_l2": mse**0.5, "cpu_seconds": size})
    runs.append(runs[0] | {"pde": "unfinished", "mse": 1e9})
    return points.PointsStudy([runs[k] for k in rng.permutation(len(runs))])


def test_the_points_that_match_a_sampler_are_its_points_times_their_worth():
    study = study_with({"random_r": 1, "rad": 2.5})
    for size in (600, 1200):
        needed, low, high = study.points_to_match("rad", size)
        assert needed == pytest.approx(2.5 * size, rel=0.03)
        assert 0.95 * needed < low < needed < high < 1.05 * needed


def test_nothing_is_extrapolated():
    study = study_with({"random_r": 1, "rad": 4, "r3": 0.7})
    assert study.samplers == ["rad", "random_r", "r3"]
    assert study.points_to_match("rad", 1200) == (math.inf,) * 3
    _, _, rad, r3 = points.texts(study)["points needed"].splitlines()
    assert "| over 3,600 | 0 of 12 |" in rad
    assert r3.startswith("| `r3` | under 600 |")
    assert r3.endswith("| 12 of 12 |")


def test_a_further_size_of_uniform_points_extends_their_curve():
    study = study_with({"random_r": 1, "rad": 4}, further=[10_800])
    assert study.sizes == list(SIZES)
    assert study.points_to_match("rad", 1200)[0] == pytest.approx(4800, rel=0.03)
    assert points.texts(study)["points needed"].endswith("| 12 of 12 |")


def test_the_lead_is_given_in_the_mean_and_in_the_median():
    row = points.texts(study_with({"random_r": 1, "rad": 2}))["points lead"].splitlines()[-1]
    leads = re.findall(r"([\d.]+) \[.*?\]; median ([\d.]+)", row)
    np.testing.assert_allclose(np.array(leads, dtype=float), np.full((3, 2), 16), rtol=0.15)


def test_the_pictures_have_a_curve_for_each_sampler():
    study = study_with({"random_r": 1, "rad": 2})
    rad, uniform = points.pictures(study)["points-count.png"]().axes[0].lines
    assert list(rad.get_xdata()) == list(SIZES)
    np.testing.assert_allclose(uniform.get_ydata() / rad.get_ydata(), 4, rtol=0.1)


def test_times_are_drawn_from_the_problems_that_ran_wholly_on_one_processor():
    runs = study_with({"random_r": 1, "rad": 2}, further=[10_800]).runs
    for run in runs:
        if run["pde"] in "ef" and run["train.n_pde"] in SIZES:
            run |= {"hardware": "a slower one", "cpu_seconds": 2 * run["cpu_seconds"]}
    study = points.PointsStudy(runs)
    assert {run["pde"] for run in study.on_one_machine().runs} == set("abcd")
    rad, uniform = points.pictures(study)["points-time.png"]().axes[0].lines
    assert list(rad.get_xdata()) == list(SIZES)
    assert list(uniform.get_xdata()) == [*SIZES, 10_800]
