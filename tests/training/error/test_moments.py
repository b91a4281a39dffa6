"""The moments are true integrals, and the polish that removes them lets a clamped strip bend."""

import math

import numpy as np
import pytest

from rang_bench import Ball, Box, Disk, load_model, register, run
from rang_bench.geometry.patches import patches_of
from rang_bench.geometry.section import Section
from rang_bench.pdes.families.ordinary.solids import Lug
from rang_bench.training.error import assessment, correction, moments

BRIEFLY = {
    "pde.instance": 8,
    "train.budget": 1,
    "train.iterations": 204,
    "optimizer.soap_fraction": 200 / 204,
    "network.width": 12,
    "network.depth": 4,
    "network.space_gain": 1.5,
    "train.n_pde": 600,
}


@pytest.fixture
def strip(scratch):
    @register("strip")
    class Strip(Lug):
        domain = Box(x=(0, 3), y=(-0.5, 0.5))
        length, sag, poisson_ratio = 3.0, 0.01, 0.3

    return Strip


@pytest.mark.parametrize(
    ("domain", "volume", "surface", "of_square"),
    [
        (Box(x=(0, 10), y=(0, 1), z=(0, 2)), 20, 64, 2000 / 3),
        (Disk((0, 0), 1).extrude(0, 3), 3 * math.pi, 8 * math.pi, 3 * math.pi / 4),
        (Ball((0, 0, 0), 1), 4 * math.pi / 3, 4 * math.pi, 4 * math.pi / 15),
        (Box(x=(0, 2), y=(0, 2)) - Box(x=(1, 2), y=(1, 2)), 3, 8, 3),
    ],
)
def test_the_nodes_integrate_known_functions(domain, volume, surface, of_square):
    inside, rim = (
        moments._gauss(patches_of(Section(domain, {}), None, [], on_boundary), 8000)
        for on_boundary in (False, True)
    )
    found = inside.weights.sum(), rim.weights.sum(), inside.weights @ inside.points[:, 0] ** 2
    np.testing.assert_allclose(found, (volume, surface, of_square), rtol=1e-6)


def test_a_clamped_strip_bends_as_a_beam_only_with_the_moments(strip, tmp_path, monkeypatch):
    def tip(name):
        result = run("strip", "rang_avg", BRIEFLY, protocol="auto", results_dir=tmp_path / name)
        assert not result.estimate_trusted  # its corners are not resolved
        return load_model(result)([[strip.length, 0]])[0, 1]

    # Timoshenko's beam, of unit depth and modulus.
    shear = 2.4 * (1 + strip.poisson_ratio) * strip.length
    expected = -strip.sag * (4 * strip.length**3 + shear)
    assert tip("with") == pytest.approx(expected, rel=0.02)
    monkeypatch.setattr(assessment, "with_moments", lambda found, pde: None)
    assert tip("without") != pytest.approx(expected, rel=0.1)


def test_moments_that_a_poor_quadrature_has_met_are_refused(tmp_path, monkeypatch):
    answers = []

    def recorded(found, pde):
        answers.append(correction.with_moments(found, pde))
        return answers[-1]

    monkeypatch.setattr(assessment, "with_moments", recorded)
    # With fewer nodes than polynomials, the fine and the coarse rule may agree by chance.
    monkeypatch.setattr(moments, "_NODES_INSIDE", 200)
    monkeypatch.setattr(moments, "_NODES_ON_BOUNDARY", 100)
    run("lug", "rang_avg", BRIEFLY, protocol="auto", results_dir=tmp_path)

    assert answers == [None]


def test_a_run_outlives_moments_that_fail_and_says_so(tmp_path, monkeypatch, caplog):
    def failing(found, pde):
        raise ValueError("no quadrature")

    monkeypatch.setattr(assessment, "with_moments", failing)
    result = run("lug", "rang_avg", BRIEFLY, protocol="auto", results_dir=tmp_path)

    assert result.estimated_rel_l2 > 0
    assert "moments, which failed: no quadrature" in caplog.text
