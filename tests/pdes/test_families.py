"""Every family, against its own equation and conditions, and against formulas written here."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
import torch

from rang_bench import Interface, registry
from rang_bench.derivatives import Field, choose_engine
from rang_bench.derivatives.fused import kernel
from rang_bench.derivatives.fused.tape import record
from rang_bench.derivatives.in_torch.autograd import Differentiated
from rang_bench.errors import SettingsError
from rang_bench.pdes.base import regions_of, solution_at
from rang_bench.pdes.conditions.statement import check_statement, objective_of
from rang_bench.pdes.families.base import COUNTED_INSTANCES, TUNING_INSTANCES, Family, Parameter
from rang_bench.pdes.pointwise import evaluate
from rang_bench.train_settings import TrainSettings
from rang_bench.training import build_problem, isolated

FAMILIES = [n for n in registry.names("pde") if issubclass(registry.lookup("pde", n), Family)]
FAMILIES = [name for name in FAMILIES if registry.is_built_in(registry.lookup("pde", name))]
EXACT = [name for name in FAMILIES if registry.lookup("pde", name).solution]
FEW = TrainSettings(n_initial=64, n_boundary=32)

# The left sides, from the values f(dx, dy) of the solution beside a point, for a step h.
LEFT_SIDES = {
    "analytic": lambda p, f, h: -laplacian(f, h),
    "peaks": lambda p, f, h: -laplacian(f, h),
    "wave_front": lambda p, f, h: -laplacian(f, h),
    "ripples": lambda p, f, h: -laplacian(f, h) + f(0, 0) ** 3,
    "boundary_layer": lambda p, f, h: (
        -p.epsilon * laplacian(f, h) + (f(h, 0) - f(-h, 0)) / h + (f(0, h) - f(0, -h)) / (2 * h)
    ),
    "swinging_peak": lambda p, f, h: (
        (f(0, h) - f(0, -h)) / (2 * h) - p.diffusion * (f(h, 0) - 2 * f(0, 0) + f(-h, 0)) / h**2
    ),
}


def laplacian(f, h):
    return (f(h, 0) + f(-h, 0) + f(0, h) + f(0, -h) - 4 * f(0, 0)) / h**2


def instance(name, number):
    return registry.lookup("pde", name)(instance=number)


def parameters(name):
    members = vars(registry.lookup("pde", name))
    return {key: value for key, value in members.items() if isinstance(value, Parameter)}


def inside(pde, n=500):
    return pde.domain.uniform(n, np.random.default_rng(0))


def mismatches(pde, perturbation=None):
    """The largest residual of the equation, and then of each condition."""

    def u(points):
        values = evaluate(pde.solution, points, len(pde.outputs), "u")
        return values if perturbation is None else values + perturbation(points)[:, None]

    def field(points, side):
        # The solution is one formula, so each side of an interface is read just inside it.
        def source(op, output):
            region, own = divmod(output, len(pde.outputs))
            return sides[region](op, own)

        sides = [Differentiated(u, points * (1 + side * step)) for step in (-1e-12, 1e-12)]
        coordinates, outputs = pde.domain.coordinates, range(len(pde.outputs))
        return Field(source, points, coordinates, outputs, {}, regions_of(pde))

    objective, found = objective_of(pde, FEW, torch.as_tensor), []
    terms = [objective.equation.at(inside(pde)), *objective.conditions]
    for term, condition in zip(terms, [None, *pde.conditions()], strict=True):
        parts = term.residual(*(field(at, isinstance(condition, Interface)) for at in term.sites))
        parts = parts if isinstance(parts, tuple | list) else [parts]
        found.append(torch.stack(list(parts)).abs().max().item())
    return np.array(found)


def at_both_ends(name):
    """With every parameter at the low end of its range, and at the high end."""
    for end in ("low", "high"):
        values = {key: getattr(parameter, end) for key, parameter in parameters(name).items()}
        yield type("AtEnd", (registry.lookup("pde", name),), values)()


@pytest.mark.parametrize("name", EXACT)
def test_the_solution_meets_the_equation_and_conditions_and_a_perturbed_one_does_not(name):
    for pde in [*(instance(name, k) for k in (0, *COUNTED_INSTANCES, 17)), *at_both_ends(name)]:
        assert mismatches(pde).max() < 1e-8, pde
        wrong = mismatches(pde, lambda at: 1e-3 * torch.exp(at.sum(dim=1) / 2 + at[:, 0] / 5))
        assert wrong.min() > 1e-6, pde


@pytest.mark.parametrize("name", EXACT)
def test_the_source_agrees_with_finite_differences_or_there_is_none(name):
    for pde in (instance(name, k) for k in COUNTED_INSTANCES):
        points, zero = inside(pde), lambda op, output: torch.zeros(500, dtype=torch.float64)
        u = Field(zero, torch.tensor(points), pde.domain.coordinates, range(len(pde.outputs)), {})
        source = -(torch.cat(pde.residual(u)) if len(u) > 1 else pde.residual(u)).numpy()
        if name not in LEFT_SIDES:
            assert not source.any()
            continue

        def beside(*step, pde=pde, points=points):
            return solution_at(pde, points + step)[:, 0]

        expected = LEFT_SIDES[name](pde, beside, 1e-5)
        np.testing.assert_allclose(source, expected, rtol=0, atol=1e-4 * np.abs(expected).max())


def test_there_are_twenty_and_most_have_no_source():
    assert len(EXACT) == 20 >= 2 * len(LEFT_SIDES)
    assert not set(COUNTED_INSTANCES) & set(TUNING_INSTANCES)


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("analytic", lambda x, y: 2**40 * (x * (1 - x) * y * (1 - y)) ** 10),
        ("peaks", lambda x, y: np.exp(-1000 * ((x - 0.5) ** 2 + (y - 0.5) ** 2))),
        ("wave_front", lambda x, y: np.arctan(20 * (np.hypot(x + 0.05, y + 0.05) - 0.7))),
        (
            "boundary_layer",
            lambda x, y: (
                (1 - np.exp(10 * x - 10)) * (1 - np.exp(10 * y - 10)) * np.cos(np.pi * (x + y))
            ),
        ),
        (
            "reentrant_corner",
            lambda x, y: np.hypot(x, y) ** (2 / 3) * np.sin(np.arctan2(y, x) % math.tau * 2 / 3),
        ),
    ],
)
def test_instance_zero_is_mitchells(name, formula):
    pde = instance(name, 0)
    points = inside(pde, 3000)
    np.testing.assert_allclose(solution_at(pde, points)[:, 0], formula(*points.T), atol=1e-12)


def test_the_parameters_are_the_same_everywhere():
    assert instance("peaks", 17).sharpness == 629.346
    assert instance("peaks", 17).first_x == 0.466652
    assert instance("solitons", 1).wavenumber == 1.85227
    assert instance("two_materials", 10**9).contrast == 3.36519


@pytest.mark.parametrize("name", FAMILIES)
def test_six_instances_cover_each_range_and_the_docs_give_it(name):
    page = (Path(__file__).parents[2] / "docs" / "gallery.md").read_text("utf-8")
    entry = page.partition(f"### `{name}`")[2]
    line = re.search(r"^Parameters: .*", entry, re.MULTILINE)[0].replace("−", "-")
    for key, parameter in parameters(name).items():
        assert re.search(rf"`{key}`[^;]* {parameter.low:g} to {parameter.high:g}\b", line), key
        spaced = np.geomspace if parameter.log else np.linspace
        for numbers in (COUNTED_INSTANCES, TUNING_INSTANCES):
            values = [getattr(instance(name, k), key) for k in numbers]
            assert (np.histogram(values, spaced(parameter.low, parameter.high, 7))[0] == 1).all()


@pytest.mark.parametrize("number", [-1, 1.5, "a"])
def test_an_instance_is_a_whole_number(number):
    with pytest.raises(SettingsError, match=r"pde\.instance"):
        instance("peaks", number)


@pytest.mark.parametrize("name", FAMILIES)
def test_it_passes_the_checks_on_a_users_pde(name):
    check_statement(instance(name, 1), FEW, "float32", ())


@pytest.mark.parametrize("name", FAMILIES)
def test_its_instances_have_the_same_tapes(name, tiny):
    """Equal tapes share their kernels."""
    tapes = set()
    for number in (*COUNTED_INSTANCES, *TUNING_INSTANCES):
        problem = build_problem(tiny(name, pde__instance=number))
        tapes.add(tuple(record(problem.model, term)[0] for term in problem.objective.terms))
    assert len(tapes) == 1


def test_a_new_instance_compiles_nothing(tiny, monkeypatch):
    compiled, counts, compile_function = [], [], kernel.compile_function
    monkeypatch.setattr(
        kernel, "compile_function", lambda *ir: compiled.append(ir) or compile_function(*ir)
    )
    kernel.term_kernel.cache_clear()
    for number in (1, 2, 17):
        changes = {"pde__instance": number, "network__scale_outputs": True, "dtype": "float64"}
        with isolated(0):
            problem = build_problem(tiny("swinging_peak", **changes))
        losses = []
        for name in ("fused", "autograd"):
            engine, _ = choose_engine(name, problem.model, problem.objective)
            engine.set_points(inside(problem.settings.pde, 50))
            losses.append(engine.loss_and_gradient())
        assert losses[0] == pytest.approx(losses[1], rel=1e-11)
        counts.append(len(compiled))
    assert counts[0] == counts[-1] > 0
