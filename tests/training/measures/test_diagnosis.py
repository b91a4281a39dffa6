"""Notes on networks that are formulas, so that what is wrong with each is known."""

import numpy as np
import pytest
from torch import cos, exp, pi, sin

from rang_bench import BoundaryCondition, Box, Dirichlet, Initial, Neumann, Observed, Periodic
from rang_bench.training.measures.diagnosis import diagnose

SQUARE = Box(x=(0, 1), y=(0, 1))
UNITS = [(1, 1, 0), (1e-6, 1e-3, 0), (20, 1e4, 300)]
"""The solution's amplitude, the domain's length, and an offset."""


@pytest.fixture
def notes(solved):
    """For a run whose own points are a grid with 10 cells a side, and 11 points a condition."""

    def of(network, domain, residual, conditions, outputs=("u",)):
        pde, engine = solved(network, domain, residual, conditions, outputs=outputs)
        axes = [np.linspace(low, high, 11) for low, high in domain.bounds]
        engine.set_points(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes)))
        return diagnose(pde, engine)

    return of


def laplace(u):
    return u.linear(xx=1, yy=1)


@pytest.mark.parametrize(("amplitude", "length", "offset"), UNITS)
@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (lambda x, t: 1e-6 * sin(10 * pi * x) * sin(10 * pi * t) ** 3, []),
        (lambda x, t: 1e-6 * sin(10 * pi * x) ** 3 * (1 - t), []),
        (lambda x, t: 0.01 * cos(3 * x + t), []),
        (lambda x, t: 0.1 * sin(10 * pi * x) ** 3 * t, ["its collocation points", "the equation"]),
        (
            lambda x, t: 0.05 * sin(10 * pi * x) ** 3 * (1 - t),
            ["its collocation points", "the equation", "n_initial"],
        ),
        (lambda x, t: -0.6 * sin(pi * x) * exp(-t), ["not satisfy condition 1 (Initial)"]),
        (lambda x, t: x * t, ["the equation", "not satisfy condition 2 (Dirichlet)"]),
    ],
)
def test_the_notes_are_the_same_in_any_units(error, expected, amplitude, length, offset, notes):
    def exact(x, t):
        return offset + amplitude * sin(pi * x / length) * exp(-t)

    found = notes(
        lambda x, t: exact(x, t) + amplitude * error(x / length, t),
        Box(x=(0, length), t=(0, 1)),
        lambda u: u.linear(t=1, xx=-((length / pi) ** 2)),
        [Initial(exact), Dirichlet(offset)],
    )
    assert len(found) == len(expected), found
    assert all(words in note for words, note in zip(expected, found, strict=True)), found


def test_a_solution_without_curvature_or_slope_raises_no_alarm(notes):
    def wiggle(x, y):
        return 1e-6 * sin(10 * pi * x) * sin(10 * pi * y)

    assert notes(lambda x, y: x + wiggle(x, y), SQUARE, laplace, [Dirichlet(lambda x, y: x)]) == []
    assert notes(lambda x, y: 1 + 1e-3 * x, SQUARE, laplace, [Dirichlet(1), Neumann(0)]) == []
    assert notes(lambda x, y: 1e-3 * x, SQUARE, laplace, [Dirichlet(0)]) == []


def test_an_output_that_is_rightly_zero_meets_its_condition(notes):
    def channel(v):
        walls = [Dirichlet(lambda x, y: (4 * y * (1 - y), 0))]
        flow = (SQUARE, lambda u: u[0].d("x") + u[1].d("y"), walls, ("u", "v"))
        return notes(lambda x, y: (4 * y * (1 - y), v * x), *flow)

    assert channel(1e-3) == []
    assert "not satisfy" in channel(0.2)[0]


def test_a_flux_is_judged_against_the_slopes(notes):
    def flux(leak):
        return notes(lambda x, y: cos(20 * pi * x) + leak * x, SQUARE, laplace, [Neumann(0)])

    assert "condition 1 (Neumann)" not in str(flux(0.6))
    assert "not satisfy condition 1 (Neumann)" in flux(30)[-1]


def test_a_residual_in_a_thin_layer_is_found(notes):
    def decay(jump):
        def u(t):
            return exp(-t) * (1 - jump + jump * exp(-1e5 * t))

        return notes(u, Box(t=(0, 1)), lambda u: u.d("t") + u.value, [Initial(1)])

    assert decay(0) == []
    assert "not satisfy the equation" in decay(0.01)[-1]


def test_a_shorter_time_is_advised_only_if_there_is_a_time(notes):
    def unmet(domain):
        return notes(lambda x, y: x**2, domain, lambda u: u.d("xx"), [])[0]

    assert "shorter time" in unmet(Box(x=(0, 1), t=(0, 1)))
    assert "not satisfy the equation" in (steady := unmet(SQUARE))
    assert "shorter time" not in steady


def test_a_free_constant_is_named(notes):
    def plane(conditions):
        return notes(lambda x, y: 0 * x, SQUARE, laplace, conditions)

    assert "a constant can be added to u" in plane([Neumann(0)])[0]
    assert "a constant can be added to u" in plane([Periodic("x"), Periodic("y")])[0]
    assert plane([Neumann(0), Observed([[0.5, 0.5]], [0.0])]) == []


def test_noise_is_no_fault_of_the_network(notes):
    rng = np.random.default_rng(0)
    points = rng.random((50, 2))
    noisy = [Observed(points, rng.normal(points[:, 0], 2))]
    assert notes(lambda x, y: x, SQUARE, laplace, noisy) == []
    (note,) = notes(lambda x, y: x, SQUARE, laplace, [Observed(points, points[:, 0] + 2)])
    assert "not satisfy condition 1 (Observed)" in note


def test_a_condition_that_reads_no_output_is_judged_too(notes):
    conditions = [Dirichlet(lambda x, y: x), BoundaryCondition(lambda u: 0 * u.coordinate("x"))]
    assert notes(lambda x, y: x, SQUARE, laplace, conditions) == []
