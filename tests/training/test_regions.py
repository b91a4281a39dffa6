"""Problems in several materials, from their statement to the stored result."""

import re

import numpy as np
import pytest
import torch

import rang_bench
from rang_bench import Box, Dirichlet, Disk, Initial, Interface, Observed, registry
from rang_bench.derivatives import choose_engine
from rang_bench.derivatives.corrected import Corrected
from rang_bench.errors import ComponentError, RunInterrupted
from rang_bench.experiment import check, run_experiment
from rang_bench.training import Fit, build_problem, isolated

LINE, SQUARE, DISK = Box(x=(0, 1)), Box(x=(-1, 1), y=(-1, 1)), Disk((0, 0), 0.5)
HALVES = {"a": Box(x=(0, 0.5)), "b": Box(x=(0.5, 1))}
SHORT = {"train.iterations": 300, "network.depth": 3, "train.n_pde": 400, "optimizer.warmup": 30}


def joined(a, b):
    return a.value - b.value, a.d_normal() - 3 * b.d_normal()


def curvature(u):
    return u.d("xx")


def test_a_jump_and_an_unknown_contact_resistance_are_recovered(problem, tmp_path):
    """A flux of 3 crosses conductivities of 1 and 3, and a resistance of 0.2 between them."""

    def exact(x):
        return torch.where(x <= 0.5, 3 * x, 1.6 + x)

    def contact(a, b):
        return b.value - a.value - a.unknown("r") * a.d_normal(), joined(a, b)[1]

    conditions = [Dirichlet(exact), Interface("a", "b", contact), Observed([[0.25]], [0.75])]
    name = problem(
        LINE, curvature, conditions, regions=HALVES, solution=exact, unknowns=lambda: {"r": 1.0}
    )
    result = rang_bench.run(name, "rad", SHORT, protocol="precise", results_dir=tmp_path)
    assert result.rel_l2 < 1e-4
    assert result.coefficients["r"] == pytest.approx(0.2, abs=1e-3)
    sides = rang_bench.load_model(result)([[0.5], [0.50001]])[:, 0]
    assert sides == pytest.approx([1.5, 2.1], abs=1e-3)
    assert result.prediction().regions.tolist() == [0] * 4096 + [1] * 4096


def test_windows_the_estimate_and_the_polish_work_across_an_interface(problem, tmp_path):
    """The source makes u = (1 + t²) (1 + s), where the slope of s falls from 3 to 1."""

    def shape(x):
        return 1 + torch.where(x <= 0.5, 3 * x, 1 + x)

    def residual(u):
        return u.d("t") - u.d("xx") - 2 * u.coordinate("t") * shape(u.coordinate("x"))

    def exact(x, t):
        return (1 + t**2) * shape(x)

    conditions = [Initial(exact), Dirichlet(exact), Interface("a", "b", joined)]
    name = problem(LINE.over_time(0, 1), residual, conditions, regions=HALVES, solution=exact)
    settings = SHORT | {"train.iterations": 150, "train.windows": 2, "estimate_error": True}
    plain, polished = (
        rang_bench.run(name, "rad", settings | more, protocol="precise", results_dir=tmp_path)
        for more in ({}, {"train.polish": True})
    )
    assert plain.estimate_trusted, plain.notes
    assert plain.estimated_rel_l2 == pytest.approx(plain.rel_l2, rel=0.3)
    assert polished.rel_l2 < plain.rel_l2 / 10


@pytest.mark.parametrize("contrast", [1000, 0.001])
def test_the_inclusions_solution_meets_its_interface_condition(contrast):
    """By one-sided differences of second order."""
    pde, h = registry.lookup("pde", "inclusion")(contrast=contrast), 1e-4
    angle = torch.linspace(0, 6, 9, dtype=torch.float64)

    def limit_and_slope(step):
        radii = (0.5 + k * step for k in (1, 2, 3))
        a, b, c = (pde.solution(r * angle.cos(), r * angle.sin()) for r in radii)
        return 3 * a - 3 * b + c, (-5 * a + 8 * b - 3 * c) / (2 * step)

    (inner, inner_slope), (outer, outer_slope) = limit_and_slope(-h), limit_and_slope(h)
    np.testing.assert_allclose(inner, outer, atol=1e-8)
    np.testing.assert_allclose(contrast * inner_slope, outer_slope, atol=1e-5)


@pytest.fixture
def system(problem, tiny):
    """Two outputs in two regions and in time, with an unknown and a built-in initial value."""

    def residual(u):
        v, w = u
        k = u.by_region(disk=u.unknown("k") * w.value, rest=2 + u.coordinate("x"))
        return v.d("t") - k * v.d("xx"), w.d("t") - v.d("y")

    conditions = [
        Initial(lambda x, y, t: (x, y)),
        Dirichlet(0),
        Interface("rest", "disk", joined, output="w"),
        Interface(
            "disk", "rest", lambda a, b: a[0].value - b.by_region(disk=5, rest=7) * b[0].value
        ),
    ]
    name = problem(
        SQUARE.over_time(0, 1),
        residual,
        conditions,
        regions={"disk": DISK, "rest": SQUARE - DISK},
        outputs=("v", "w"),
        unknowns=lambda: {"k": 0.5},
        built_in=lambda x, y, t: ((x, y), t * (1 - x**2) * (1 - y**2)),
    )
    network = {"network__built_in_conditions": True, "network__scale_outputs": True}
    with isolated(0):
        return build_problem(tiny(name, dtype="float64", **network))


@pytest.mark.parametrize("name", ["fused", "taylor", "autograd"])
def test_each_engine_takes_each_regions_own_outputs(system, name):
    model = system.model
    engine, _ = choose_engine(name, model, system.objective)

    def by_hand(points):
        """(n, region, output)"""
        x, y, t = points.T
        raw = model.units.scale * model.network(torch.tensor(points))
        factor = (t * (1 - x**2) * (1 - y**2))[:, None, None]
        return points[:, None, :2] + factor * raw.detach().numpy().reshape(-1, 2, 2)

    points = system.settings.pde.domain.uniform(40, np.random.default_rng(0))
    true = by_hand(points)[np.arange(40), (np.hypot(*points.T[:2]) > 0.5).astype(int)]
    np.testing.assert_allclose(engine.predict(points), true, atol=1e-12)
    np.testing.assert_allclose(model(torch.tensor(points)).detach(), true, atol=1e-12)

    inwards, outwards = (term.denser(2) for term in system.objective.conditions)
    at = inwards.sites[0].numpy()
    u, step = by_hand(at), -2e-6 * at * (1, 1, 0)
    slope = (by_hand(at + step) - by_hand(at - step)) / 2e-6
    true = np.c_[u[:, 1, 1] - u[:, 0, 1], slope[:, 1, 1] - 3 * slope[:, 0, 1]]
    np.testing.assert_allclose(engine.evaluate(inwards), true, atol=1e-7)
    np.testing.assert_allclose(engine.evaluate(outwards)[:, 0], u[:, 0, 0] - 7 * u[:, 1, 0])

    engine.set_points(points)
    values = model.trainable.values
    step = np.random.default_rng(1).normal(0, 1e-7, len(values))
    jacobian = next(engine.jacobian(values.new_empty(1000, len(values)))).numpy()
    before, corrected = engine.rows(), Corrected(engine, step).evaluate(inwards)
    values += torch.tensor(step)
    np.testing.assert_allclose(engine.rows() - before, jacobian @ step, atol=1e-10)
    np.testing.assert_allclose(engine.evaluate(inwards), corrected, atol=1e-10)


BUILT_IN_SAMPLERS = [
    n for n in registry.names("sampler") if registry.is_built_in(registry.lookup("sampler", n))
]


@pytest.mark.parametrize(
    ("sampler", "moving"), [*((name, False) for name in BUILT_IN_SAMPLERS), ("rad", True)]
)
def test_a_thin_region_has_points_with_every_sampler(sampler, moving, problem, tiny):
    film = Box(x=(0.301, 0.302))
    conditions = [Initial(0), Dirichlet(1), Interface("film", "rest", joined)]
    regions = {"film": film, "rest": LINE - film}
    name = problem(LINE.over_time(0, 1), curvature, conditions, regions=regions)
    with isolated(0):
        train = {"train__n_initial": 40, "train__resample_conditions": moving}
        fit = Fit(build_problem(tiny(name, sampler, engine="taylor", **train)))
        for _ in range(7):
            fit.prepare()
            fit.take_step()
            assert film.contains(fit.points[:, :1]).sum() >= len(fit.points) / 8
    assert film.contains(fit.engine.objective.conditions[0].sites[0][:, :1]).sum() >= 5


def test_moved_points_and_their_weights_resume_to_the_same_bits(problem, tiny):
    film = Box(x=(0.301, 0.302))
    conditions = [Dirichlet(lambda x: x), Interface("film", "rest", joined)]
    name = problem(LINE, curvature, conditions, regions={"film": film, "rest": LINE - film})
    sampler = {"sampler__pool": 500, "sampler__interval": 5}
    settings = tiny(name, "importance", engine="taylor", force=True, **sampler)
    whole, steps = run_experiment(settings), iter(range(99))
    with pytest.raises(RunInterrupted):
        run_experiment(settings, should_stop=lambda: next(steps) == 8)
    assert run_experiment(settings).mse == whole.mse


THIRDS = {"a": Box(x=(0, 0.3)), "b": Box(x=(0.3, 0.6)), "c": Box(x=(0.6, 1))}
JOINED = Interface("a", "b", joined)


@pytest.mark.parametrize(
    ("regions", "residual", "conditions", "complaint"),
    [
        (THIRDS, curvature, [JOINED], r"b and c touch at x=0.6, and nothing joins"),
        (THIRDS, curvature, [Interface("a", "c", joined)], r"not touch.*x=0.3, and c at x=0.6"),
        (HALVES, curvature, [Interface("a", "bb", joined)], "no region named bb"),
        (HALVES, curvature, [Interface("a", "a", joined)], "two different regions"),
        (HALVES, curvature, [Interface("a", "b", curvature)], "function of two Fields"),
        (HALVES, lambda u: u.by_region(a=1) * u.value, [JOINED], "each of the regions a, b"),
        ({"a": HALVES["a"]}, curvature, [], "pde test_problem.*gap at x="),
        (list(HALVES.values()), curvature, [JOINED], "a dict of shapes"),
        (None, lambda u: u.by_region(a=1) * u.value, [], "by_region needs"),
    ],
)
def test_a_misstated_problem_is_refused(regions, residual, conditions, complaint, problem, tiny):
    with pytest.raises(ComponentError, match=complaint):
        check(tiny(problem(LINE, residual, conditions, regions=regions)))


def test_a_built_in_condition_must_be_smooth_across_an_interface(problem, tiny):
    def settings(offset):
        members = {"regions": HALVES, "built_in": lambda x: (offset(x - 0.5), x * (1 - x))}
        name = problem(LINE, curvature, [Dirichlet(lambda x: offset(x - 0.5)), JOINED], **members)
        return tiny(name, network__built_in_conditions=True)

    check(settings(torch.square))
    with pytest.raises(ComponentError, match="built_in has a kink"):
        check(settings(torch.abs))


@pytest.mark.parametrize("regions", [3, {"low": 0.5}, [LINE]])
def test_an_attribute_that_only_shares_the_name_changes_nothing(regions, problem, tiny):
    names = [problem(LINE, curvature, [Dirichlet(1)], **m) for m in ({}, {"regions": regions})]
    plain, named = (run_experiment(tiny(name, engine="taylor")) for name in names)
    assert plain.mse == named.mse


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(
    ("coefficient", "place"),
    [
        (lambda u, x, t: torch.where(x < 0.7, 2.0, 0.04), "x=0.7"),
        (lambda u, x, t: (1 + x + 0.2 * (x > 0.7)) * u.value, "x=0.7"),
        (lambda u, x, t: 1 + 9 * ((x - 0.7).abs() < 1e-3), r"x=0.(699|701)"),
        (lambda u, x, t: u.by_region(a=1, b=torch.where(x < 0.7, 2, 3)), "x=0.7"),
        (lambda u, x, t: u.by_region(a=1, b=100 + x), None),
        (lambda u, x, t: 1.1 + torch.tanh(200 * (x - 0.7)), None),
        (lambda u, x, t: (x - 0.7) / x**2, None),
        (lambda u, x, t: torch.where(t < 0.7, 2.0, 0.04), None),
    ],
)
def test_a_coefficient_that_jumps_in_space_is_noted(coefficient, place, dtype, problem, tiny):
    def residual(u):
        x, t = u.coordinate("x"), u.coordinate("t")
        return (1 + (x > 0.2)) * u.d("t") - coefficient(u, x, t) * u.d("xx") + (x > 0.3)

    divided = "by_region" in coefficient.__code__.co_names
    members = {"regions": HALVES, "conditions": [JOINED]} if divided else {}
    name = problem(LINE.over_time(0, 1), residual, **members)
    notes = " ".join(Fit(build_problem(tiny(name, dtype=dtype, engine="taylor"))).notes)
    assert re.search(f"jumps near {place},.*`regions`", notes) if place else not notes


def test_an_array_of_values_stays_on_its_points_beside_an_inner_region(problem, tiny):
    left, right, disk = Box(x=(-1, 0), y=(-1, 1)), Box(x=(0, 1), y=(-1, 1)), Disk((-0.5, 0), 0.2)
    points = SQUARE.boundary(20)[0]
    joins = [Interface("a", other, joined) for other in "bc"]
    regions = {"a": left - disk, "b": right, "c": disk}
    name = problem(SQUARE, curvature, [Dirichlet(points[:, 1]), *joins], regions=regions)
    term = build_problem(tiny(name, train__n_boundary=20, dtype="float64")).objective.conditions[0]
    np.testing.assert_array_equal(term.sites[0], points)
