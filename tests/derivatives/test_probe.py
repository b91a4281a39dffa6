"""What a term reads, against equations whose derivatives can be read off."""

import numpy as np
import pytest
import torch

from rang_bench import Box, Interface, Periodic
from rang_bench.derivatives import Probe, choose_engine
from rang_bench.derivatives.field import Columns
from rang_bench.training import build_problem, isolated

ROD = Box(x=(0, 1), t=(0, 1))
HALVES = {"a": Box(x=(0, 0.5)), "b": Box(x=(0.5, 1))}


@pytest.fixture
def built(problem, tiny):
    def of(*statement, **members):
        with isolated(0):
            return build_problem(tiny(problem(*statement, **members), dtype="float64"))

    return of


def beam_and_heat(fields):
    w, heat = fields
    return w.linear(tt=1, xxxx=2) + heat.value**2, heat.d("xxt") * w.d("x"), w.value


def test_each_component_has_its_own_orders(built):
    problem = built(ROD, beam_and_heat, outputs=("w", "heat"))
    probe = Probe(problem.model, problem.objective.equation)
    assert probe.orders().tolist() == [[4, 0], [1, 3], [0, -1]]
    assert probe.orders(axes=[0]).tolist() == [[4, 0], [1, 2], [0, -1]]
    assert probe.orders(axes=[1]).tolist() == [[2, 0], [0, 1], [0, -1]]


def test_regions_share_their_partials_and_each_has_its_coefficient(built):
    joined = Interface("a", "b", lambda a, b: (a.value - b.value, a.d("x") - b.d("x")))
    problem = built(ROD, lambda u: u.by_region(a=2, b=5) * u.d("xx"), [joined], regions=HALVES)
    probe = Probe(problem.model, problem.objective.equation.at(np.array([[0.2, 0], [0.9, 0]])))
    assert len(probe.reads) == 2
    assert probe.partials == ((0, (0, 0)),)
    assert probe.coefficients(np.zeros(1))[0, (0, 0)].tolist() == [[2], [5]]
    assert Probe(problem.model, problem.objective.conditions[0]).orders().tolist() == [[0], [1]]


def test_slopes_take_an_operator_apart_and_keep_the_sites_apart(built):
    problem = built(ROD, lambda u: u.value**3 * u.linear(t=1, xx=-4), [Periodic("x")])

    def slopes(term):
        found = Probe(problem.model, term).slopes(lambda read: torch.full([len(term)], 2.0))
        return {(slope.site, slope.partial.along): slope.slopes[0, 0] for slope in found}

    equation, periodic = map(slopes, problem.objective.terms)
    assert equation == {(0, ()): 3 * 4 * (2 - 8), (0, (1,)): 8, (0, (0, 0)): -32}
    assert periodic == {(0, ()): 1, (1, ()): -1}


def test_a_table_that_ends_short_of_one_is_still_read(built):
    problem = built(ROD, lambda u: torch.ones(10)[(10 * u.value).long()] * u.d("xx"))
    assert Probe(problem.model, problem.objective.equation).orders().tolist() == [[2]]


def test_the_columns_are_numbered_one_way():
    columns = Columns(outputs=2, regions=3)
    numbered = columns.by_region(torch.arange(len(columns)))
    assert all(numbered[r, k] == columns.column(r, k) for r, k in np.ndindex(3, 2))
    outputs = [columns.output_of(column) for column in range(6)]
    assert columns.in_every_region(torch.arange(2)).tolist() == outputs


@pytest.mark.parametrize("name", ["fused", "taylor"])
def test_a_balanced_system_gives_values_whatever_its_number_of_equations(name, built):
    problem = built(ROD, beam_and_heat, outputs=("w", "heat"))
    engine, _ = choose_engine(name, problem.model, problem.objective)
    engine.rebalance([(1.0, 2.0, 3.0)])
    points = np.array([[0.1, 0.2], [0.7, 0.4]])
    expected = problem.model(torch.tensor(points)).detach()
    np.testing.assert_allclose(engine.predict(points), expected, atol=1e-12)
