"""A doubtful statement is warned of, and withholds trust only if the answer is wrong."""

import pytest
import torch
from torch import where

from rang_bench import Box, Dirichlet, Disk, Initial, Neumann, Periodic
from rang_bench.training.measures.diagnosis import misstated
from rang_bench.training.statement.notes import statement_notes

LINE, SQUARE = Box(x=(0, 2)), Box(x=(0, 2), y=(0, 2))


@pytest.fixture
def verdicts(solved):
    """The warnings before training, and the note on the solution."""

    def of(*arguments, **members):
        pde, engine = solved(*arguments, **members)
        return " ".join(statement_notes(pde, engine.objective)), misstated(pde, engine)

    return of


def stepped(u):
    return where(u.coordinate("x") < 1, 4.0, 1.0)


@pytest.mark.parametrize(
    ("along", "formula", "is_wrong"),
    [
        ("xxxx", lambda x: x**3, True),
        ("xxxx", lambda x: x**2, True),  # a moment, and no force
        ("xxxx", lambda x: 1 + x, False),  # the beam only tilts
        ("xxx", lambda x: x**2, True),
        ("xx", lambda x: x, True),
        ("xx", lambda x: (x - 1) ** 2, False),
        ("x", lambda x: x, False),
    ],
)
def test_a_jump_is_warned_of_at_any_order(along, formula, is_wrong, verdicts):
    warning, note = verdicts(formula, LINE, lambda u: stepped(u) * u.d(along))
    assert f"The coefficient of u_{along} jumps near x=1." in warning
    assert note == (warning if is_wrong else "")


def test_an_equation_that_is_divided_by_its_coefficient_is_taken_as_it_stands(verdicts):
    assert verdicts(lambda x: x, LINE, lambda u: u.d("xx") - 1 / stepped(u)) == ("", "")


def test_a_flux_along_the_layers_is_not_broken(verdicts):
    def layered(u):
        return stepped(u) * u.linear(xx=1, yy=1)

    assert verdicts(lambda x, y: y, SQUARE, layered)[1] == ""
    assert "u_xx jumps" in verdicts(lambda x, y: y + x, SQUARE, layered)[1]


def test_a_law_that_defines_another_output_may_jump(verdicts):
    def moment(f):
        return f[1].value - stepped(f) * f[0].d("xx"), f[1].d("xx")

    def flux(f):
        return f[1].value + stepped(f) * f[0].d("x"), f[1].d("x")

    assert verdicts(lambda x: (x**2, x), LINE, moment, outputs=("w", "m"))[1] == ""
    assert verdicts(lambda x: (x**2, x), LINE, flux, outputs=("u", "q")) == ("", "")


def test_a_film_that_only_the_scan_finds_is_a_jump(verdicts):
    def film(u):
        return where((u.coordinate("x") - 0.7137).abs() < 3e-5, 1e-6, 1.0) * u.d("xx")

    assert "jumps near x=0.7137" in verdicts(lambda x: x, LINE, film)[1]


@pytest.mark.parametrize(
    ("load", "place"),
    [
        (lambda x, y: where(x == 1, 5.0, 0.0), "x=1,"),
        (lambda x, y: 5.0 * (x == y), "x=0, y=0"),
        (lambda x, y: where((x - 0.3) ** 2 + (y - 1.1) ** 2 < 1e-12, 5.0, 0.0), "x=0.3, y=1.1"),
        (lambda x, y: where((x != 0.3) | (y != 1.1), 0.0, 5.0), "x=0.3, y=1.1"),
        (lambda x, y: 5.0 * torch.isclose(x, x.new_tensor(0.7)), "x=0.7,"),
        (lambda x, y: where(x == 0, 5.0, 0.0), "x=0,"),
    ],
)
def test_a_test_that_no_point_meets_is_warned_of(load, place, verdicts):
    def residual(u):
        return u.linear(xx=1, yy=1) - load(u.coordinate("x"), u.coordinate("y"))

    warning, note = verdicts(lambda x, y: x * y, SQUARE, residual)
    assert f"holds at {place}" in warning
    assert note == warning


@pytest.mark.parametrize(
    "term",
    [
        lambda u, x: where(x == 0, u.d("xx"), u.d("x") / x),
        lambda u, x: u.d("x") / where(x == 1, 1e-9, x - 1),
        lambda u, x: where(x == 1, 0.0, torch.sin(x - 1) / (x - 1)),
        lambda u, x: where(x == 1, 0.5, (x > 1).double()),
        lambda u, x: 2.0 * (x < 1) + 3.0 * (x > 1) + (x > 0),
        lambda u, x: 1.0 * ((4 * x).floor() == 2),
    ],
)
def test_a_guard_or_a_jump_is_no_such_test(term, verdicts):
    found = verdicts(lambda x: x**2, LINE, lambda u: u.d("xx") + term(u, u.coordinate("x")))
    assert found == ("", "")


def test_a_test_that_the_solution_meets_anyway_does_no_harm(verdicts):
    def residual(u):
        return where(u.coordinate("x") == 0, u.value - 1, u.d("xx"))

    warning, note = verdicts(lambda x: 1 + x, LINE, residual)
    assert "no effect" in warning
    assert note == ""


RODS = Box(x=(0, 1), a=(0.05, 0.2), t=(0, 1))


@pytest.mark.parametrize(
    ("domain", "condition", "is_warned"),
    [
        (RODS, Neumann(0), True),
        (RODS, Periodic("a"), True),
        (Box(x=(0, 1), a=(0.05, 0.2)), Dirichlet(0), True),
        (Box(x=(0, 1), a=(0.05, 0.2)), Dirichlet(0, where=lambda x, a: x == 0), False),
        (RODS, Neumann(0, where=lambda x, a, t: (x == 0) | (x == 1)), False),
        (RODS, Initial(0), False),
        (Box(x=(0, 1)).over_parameters(a=(0.05, 0.2)), Neumann(0), False),
        (Disk((0, 0), 1), Dirichlet(0), False),
    ],
)
def test_a_condition_on_the_ends_of_a_parameter_is_warned_of(domain, condition, is_warned, solved):
    pde, engine = solved(lambda x, *rest: x, domain, lambda u: u.d("xx"), [condition])
    notes = statement_notes(pde, engine.objective)
    assert len(notes) == is_warned
    assert all(".over_parameters(a=(0.05, 0.2))" in note for note in notes)
