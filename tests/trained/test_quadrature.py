"""Patches and rules, against volumes, the divergence theorem and integrals known in closed form."""

import math

import numpy as np
import pytest

from rang_bench import Ball, Box, Disk, Polygon
from rang_bench.geometry.patches import patches_of
from rang_bench.geometry.regions import divide
from rang_bench.geometry.section import Section
from rang_bench.trained.quadrature import integrate

SQUARE, CUBE = Box(x=(0, 1), y=(0, 1)), Box(x=(0, 1), y=(0, 1), z=(0, 1))
STAR = Polygon([(r * math.cos(k), r * math.sin(k)) for k, r in enumerate([1, 0.4, 1, 0.3, 1, 0.5])])
PLATE = Box(x=(-2, 2), y=(-1, 1)) - Disk((0.3, 0.1), 0.5) - Disk((2, 1), 0.7)
EXACT = {
    "rods": Box(x=(0, 1)) | Box(x=(2, 2.5)),
    "cube": CUBE,
    "disk": Disk((0.3, -1), 2),
    "star": STAR,
    "plate": PLATE,
    "lens": Disk((0, 0), 1) | Disk((0.8, 0.5), 0.6),
    "ball": Ball((0, 1, 0), 0.7),
    "step": CUBE - Box(x=(0.5, 1), y=(0, 1), z=(0.3, 1)),
    "pipe": (Disk((0, 0), 1) - Disk((0, 0), 0.6)).extrude(0, 2),
}


def integral(domain, function, on_boundary=False, regions=None, **at):
    patches = patches_of(Section(domain, at), regions, [], on_boundary)
    found = integrate(lambda nodes: function(nodes)[:, None], patches)
    return found.values.item(), found.errors.item()


def one(nodes):
    return np.ones(len(nodes.points))


def divergence(nodes):
    return np.exp(nodes.points.sum(axis=1) / 2) * nodes.points.shape[1] / 2


def flux(nodes):
    return np.exp(nodes.points.sum(axis=1) / 2) * nodes.normals.sum(axis=1)


@pytest.mark.parametrize("domain", EXACT.values(), ids=EXACT)
def test_volumes_and_the_divergence_theorem(domain):
    assert integral(domain, one)[0] == pytest.approx(domain.volume, rel=1e-11)
    inside, error = integral(domain, divergence)
    assert integral(domain, flux, on_boundary=True)[0] == pytest.approx(inside, rel=1e-10)
    assert error < 1e-8 * inside


@pytest.mark.parametrize(
    ("domain", "volume", "area"),
    [
        (CUBE - Ball((0, 0, 0), 0.5), 1 - math.pi / 48, 6 - math.pi / 16),
        (CUBE | Disk((0.5, 0.5), 0.25).extrude(0, 2), 1 + math.pi / 16, 6 + math.pi / 2),
        (Ball([0] * 5, 1), 8 * math.pi**2 / 15, 8 * math.pi**2 / 3),
    ],
    ids=["bitten cube", "peg", "five dimensions"],
)
def test_other_shapes_state_a_larger_error(domain, volume, area):
    for on_boundary, truth in ((False, volume), (True, area)):
        value, error = integral(domain, one, on_boundary)
        assert abs(value - truth) <= 3 * error + 1e-12 < 0.01
    (inside, first), (out, second) = integral(domain, divergence), integral(domain, flux, True)
    assert abs(inside - out) < 4 * math.hypot(first, second) < 0.02 * inside


@pytest.mark.parametrize(
    ("function", "truth", "most"),
    [
        (lambda x, y: 1 / np.hypot(x, y), 2 * math.asinh(1), 1e-8),
        (lambda x, y: (1 - x) ** (-1 / 3) * y, 0.75, 1e-5),
        (lambda x, y: np.exp(-x / 1e-4), 1e-4, 1e-12),
        (lambda x, y: np.exp(-((x - 0.31) ** 2 + (y - 0.62) ** 2) / 1e-4), math.pi * 1e-4, 1e-11),
        (lambda x, y: 1.0 * (x < 0.5001), 0.5001, 1e-8),
        (lambda x, y: 1.0 * (x**2 + y**2 < 0.5), math.pi / 8, 1e-2),
    ],
    ids=["corner", "side", "layer", "peak", "hidden jump", "curved jump"],
)
def test_rough_integrands_are_resolved_or_owned_up_to(function, truth, most):
    value, error = integral(SQUARE, lambda nodes: function(*nodes.points.T))
    assert abs(value - truth) <= error + 1e-15
    assert error < most


def test_any_coordinate_can_be_given_a_value():
    domain = Disk((0, 0), 1).over_parameters(q=(1, 5)).over_time(0, 2)

    def product(nodes):
        return nodes.points[:, 2] * nodes.points[:, 3]

    assert integral(domain, product)[0] == pytest.approx(24 * math.pi)
    assert integral(domain, product, q=3)[0] == pytest.approx(6 * math.pi)
    assert integral(domain, product, True, t=1)[0] == pytest.approx(24 * math.pi)
    assert integral(domain, product, x=0.6, q=2, t=1)[0] == pytest.approx(3.2, rel=1e-5)
    assert integral(domain, product, x=0.6, y=0, q=2, t=1)[0] == 2
    assert integral(EXACT["pipe"], one, True, z=1)[0] == pytest.approx(3.2 * math.pi)
    assert integral(CUBE, one, True, y=0.2)[0] == pytest.approx(4)


def test_patches_follow_the_regions():
    core = Disk((1, 0.5), 0.3)  # half of it lies outside
    regions = divide(SQUARE, {"rest": SQUARE - core, "core": core})

    def in_core(nodes):
        return 1.0 * (nodes.regions == 1)

    assert integral(SQUARE, in_core, False, regions)[0] == pytest.approx(0.045 * math.pi, 1e-12)
    assert integral(SQUARE, in_core, True, regions)[0] == pytest.approx(0.6, 1e-12)
    assert integral(SQUARE, one, True, regions)[0] == pytest.approx(4, 1e-12)


def test_an_outline_of_very_many_sides():
    angles = np.linspace(0, 2 * np.pi, 3000, endpoint=False)
    shape = Polygon(np.column_stack([np.cos(angles), np.sin(angles)]))
    assert integral(shape, one)[0] == pytest.approx(shape.volume, rel=1e-10)
    assert integral(shape.over_time(0, 2), one)[0] == pytest.approx(2 * shape.volume, rel=1e-6)
