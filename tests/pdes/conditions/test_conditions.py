import numpy as np
import pytest
import torch

from rang_bench import (
    BoundaryCondition,
    Box,
    Dirichlet,
    Disk,
    Field,
    Final,
    Initial,
    Neumann,
    Observed,
    Periodic,
    Robin,
    identity,
)
from rang_bench.derivatives.in_torch.autograd import Differentiated
from rang_bench.errors import ComponentError
from rang_bench.pdes.conditions.placement import Placement

SQUARE, STRIP = Box(x=(0, 1), y=(0, 1)), Box(x=(0, 1), t=(0, 2))


def mismatch(condition, domain, function=lambda a, b: [a], outputs=("u",)):
    term = condition.term(Placement("my condition", domain, outputs, 5, 8, torch.as_tensor, ("k",)))
    sources = [Differentiated(lambda p: torch.stack(function(*p.T), 1), p) for p in term.sites]
    fields = [
        Field(source, points, domain.coordinates, range(len(outputs)), {})
        for source, points in zip(sources, term.sites, strict=True)
    ]
    return torch.stack(term.residual(*fields)).detach().numpy()


def test_neumann_follows_the_outward_normal():
    def bowl(x, y):
        return [x**2 + y**2]

    np.testing.assert_allclose(mismatch(Neumann(0), Disk((0, 0), 3), bowl), 6)
    ring = Disk((0, 0), 3) - Disk((0, 0), 1)
    inner = Neumann(0, where=lambda x, y: x**2 + y**2 < 2)
    np.testing.assert_allclose(mismatch(inner, ring, bowl), -2)


def test_neumann_on_one_side_asks_nothing_of_its_neighbours():
    right = Neumann(1, where=lambda x, y: x == 1)
    assert mismatch(right, SQUARE, lambda x, y: [x]).tolist() == [[0] * 6]


def test_periodic_pairs_opposite_points():
    def u(x, t):
        return [x**2 * t]

    times = np.linspace(0, 2, 8)
    np.testing.assert_allclose(mismatch(Periodic("x"), STRIP, u), [-times])
    np.testing.assert_allclose(mismatch(Periodic("x", derivative="x"), STRIP, u), [-2 * times])


def test_values_go_to_their_outputs():
    def pair(x, t):
        return [0 * x + 1, 0 * x + 5]

    both = mismatch(Initial((1, 2)), STRIP, pair, ("v", "w"))
    assert both[:, 0].tolist() == [0, 3]
    assert mismatch(Dirichlet(1, output="w"), STRIP, pair, ("v", "w")).tolist() == [[4] * 16]


def test_a_general_condition_leaves_out_corners_unless_it_picks_one():
    outward = BoundaryCondition(lambda u: [u.normal("x"), u.normal("y")], where=lambda x, y: x == 0)
    assert mismatch(outward, SQUARE).tolist() == [[-1] * 6, [0] * 6]
    pin = BoundaryCondition(lambda u: [u.value], where=lambda x, y: x + y == 2)
    assert set(mismatch(pin, SQUARE).ravel()) == {1}


def test_periodic_takes_longer_names():
    wrapped = Periodic("theta", derivative="rtheta")
    gaps = mismatch(wrapped, Box(r=(1, 2), theta=(0, 3)), lambda r, theta: [r * theta**2])
    np.testing.assert_allclose(gaps, -6)


@pytest.mark.parametrize("text", ["x", "1", "x1x", "x11", "x1 x2", "heta", "x1x3", 2])
def test_a_misspelt_derivative_is_refused(text):
    with pytest.raises(ComponentError, match=f"No coordinate named {text},"):
        mismatch(Dirichlet(0, derivative=text), Box(x1=(0, 1), x2=(0, 1)))


@pytest.mark.parametrize(
    ("domain", "function", "message"),
    [
        (SQUARE, lambda x, u: -2 * u, "u is an output.*BoundaryCondition"),
        (Box(x=(0, 1)), lambda x, u: -2 * u, "u is an output.*Robin"),
        (SQUARE, lambda x, U: U, "U would receive the coordinate y"),
        (SQUARE, lambda x, u_x: u_x, "u_x would receive the coordinate y"),
        (SQUARE, lambda x, dudn: dudn, "dudn would receive the coordinate y"),
        (SQUARE, lambda nx, ny: nx, "nx would receive the coordinate x"),
        (SQUARE, lambda x, k: k, "k would receive the coordinate y"),
        (SQUARE, lambda x, on_boundary: on_boundary, "on_boundary would receive the coordinate y"),
        (STRIP, lambda T, X: X, "X would receive the coordinate t"),
        (STRIP, lambda x, mode=3: mode * x, "mode would receive the coordinate t"),
        (STRIP, lambda x, T=2: T * x, "T would receive the coordinate t"),
    ],
)
def test_an_argument_that_is_not_its_coordinate_is_refused(domain, function, message):
    with pytest.raises(ComponentError, match=message):
        mismatch(Neumann(function), domain)


@pytest.mark.parametrize(
    ("domain", "function", "message"),
    [
        (SQUARE, lambda x, t: x + 0 * t, "t receives the coordinate y"),
        (SQUARE, lambda s, n: s + 0 * n, "n receives the coordinate y"),
        (STRIP, lambda x, y: x + 0 * y, "y receives the coordinate t"),
        (STRIP, lambda r, t: r, "r receives the coordinate x"),
        (Disk((0, 0), 1), lambda a, theta: a + 0 * theta, "theta receives the coordinate y"),
    ],
)
def test_a_name_that_may_be_meant_is_pointed_out(domain, function, message, caplog):
    for _ in range(2):
        assert not mismatch(Dirichlet(function), domain, outputs=("R",)).any()
    assert caplog.text.count(message) == 1


@pytest.mark.parametrize("output", ["p", "T"])
@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: a,
        lambda X, t: X,
        lambda x, y: x,
        lambda *p: p[0],
        lambda x, time: x + 0 * time,
        lambda x, t, scale=1: scale * x,
        lambda x, t=0: x + 0 * t,
        lambda x, time=0: x + 0 * time,
        lambda xx, tt: xx + 0 * tt,
    ],
)
def test_other_names_are_the_users_choice(function, output, caplog):
    assert not mismatch(Dirichlet(function), STRIP, outputs=(output,)).any()
    assert not caplog.text


def test_an_array_is_not_guessed_to_be_one_value_a_point():
    with pytest.raises(ComponentError, match="Give a tuple"):
        mismatch(Dirichlet(np.array([0, 1])), Box(x=(0, 1)), lambda x: [x, x], ("v", "w"))


def lid(x, y):
    return y == 1


@pytest.mark.parametrize(
    ("domain", "conditions"),
    [
        (SQUARE, [Dirichlet(0), Dirichlet(1, where=lid, output="w")]),
        (SQUARE, [Neumann(1, where=lid), Neumann(0)]),
        (Box(x=(0, 1)), [Dirichlet(0), Dirichlet(1e-6, where=lambda x: x == 1)]),
        (STRIP, [Initial(lambda x, t: torch.sin(x)), Initial(0)]),
    ],
)
def test_conditions_that_contradict_each_other_are_refused(domain, conditions, problem, tiny):
    with pytest.raises(ComponentError, match="conditions 1 and 2"):
        identity.variant(tiny(problem(domain, conditions=conditions, outputs=("v", "w"))))


@pytest.mark.parametrize(
    "conditions",
    [
        [Dirichlet(0, where=lambda x, y: (x == 0) | (x == 1) | (y == 0)), Dirichlet(1, where=lid)],
        [Dirichlet(0), Dirichlet(lambda x, y: torch.sin(torch.pi * y), where=lid)],
        [Dirichlet(0), Dirichlet(1, where=lid, weight=1000)],
        [Dirichlet(0), Dirichlet(1, derivative="xx"), Neumann(2)],
        [Dirichlet(0, output="v"), Dirichlet(1, output="w")],
        [Dirichlet(np.zeros(400), output="v"), Dirichlet(np.ones(400), output="w")],
        [Dirichlet(lambda x, y: torch.exp(-15 * y)), Dirichlet(0, where=lid)],
    ],
)
def test_conditions_may_share_corners_or_ask_different_things(conditions, problem, tiny):
    identity.variant(
        tiny(problem(SQUARE, conditions=conditions, outputs=("v", "w")), train__n_boundary=100)
    )


def test_observations_just_off_the_boundary_pass():
    np.testing.assert_allclose(mismatch(Observed([[1.0001, 0.5]], [1]), SQUARE), [[1e-4]])


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        (Dirichlet(0, where=lambda x, y: x > 2), "selects no points"),
        (Dirichlet(0, where=lambda x, y: x - 0.5), "true or false"),
        (Dirichlet(lambda x, y: 1 / x), "NaN or infinite"),
        (Dirichlet(lambda x, y: x[:, None]), r"shape \(32, 1\)"),
        (Dirichlet(lambda x, y: 1j * x), "real numbers"),
        (Dirichlet(lambda y, x: x), r"must take \(x, y\), in that order"),
        (Dirichlet(0, where=lambda x: x > 0), r"must take \(x, y\)"),
        (Dirichlet((0, 1)), "2 values per point"),
        (Dirichlet(0, output="v"), "no output named v"),
        (Dirichlet(0, weight=-1), "weight"),
        (Dirichlet(0, output=("u", "u")), "each once"),
        (Dirichlet(0, where=lambda x, y: x == 0 or y == 0), "with &"),
        (Dirichlet(0, where="left"), "one function of the coordinates"),
        (Dirichlet((lambda x, y: x,)), "one function that returns a tuple"),
        (Dirichlet(0, output=()), "each once"),
        (Initial(0), "coordinate t"),
        (Final(0), "coordinate t"),
        (Robin(0, 0, 1), "both zero"),
        (BoundaryCondition(0), "one Field"),
        (BoundaryCondition(lambda x, y: x), "one Field"),
        (Periodic("x", where=lambda x, y: x > 0.5), "low end of x"),
        (Observed([[0.5, 0.5]], np.array([1j])), "complex"),
        (Observed([[0.5, 0.5]], np.ma.masked_equal([-999], -999)), "masked"),
        (Periodic("z"), "no spatial coordinate z"),
        (Observed(np.zeros((0, 2)), np.zeros(0)), "selects no points"),
        (Observed([[0.5, 0.5]], [1, 2]), "must be"),
        (Observed([[0.5, 0.5]], [np.nan]), "NaN"),
        (Observed([[0.5, 1.1]], [1]), "outside the domain, the first at x=0.5, y=1.1"),
    ],
)
def test_a_faulty_condition_is_named(condition, message):
    with pytest.raises(ComponentError, match=f"my condition.*{message}"):
        mismatch(condition, SQUARE)
