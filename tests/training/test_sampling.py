"""What a sampler can ask of a fit, and what the fit does with its answer."""

import dataclasses

import numpy as np
import pytest
import torch
from scipy.spatial import KDTree

from rang_bench import (
    Ball,
    Box,
    Dirichlet,
    Disk,
    Initial,
    Interface,
    Neumann,
    Observed,
    Periodic,
    Sampler,
    Weighted,
    experiment,
    registry,
)
from rang_bench.errors import ComponentError, RunInterrupted, SettingsError
from rang_bench.training import Fit, build_problem, isolated
from rang_bench.training.balance import rebalance

UNIT = (0, 1)
SQUARE, STRIP = Box(x=UNIT, y=UNIT), Box(x=(-1, 1), t=(0, 2))
NAMES = [
    n for n in registry.names("sampler") if registry.is_built_in(registry.lookup("sampler", n))
]
MOVING = {"train__resample_conditions": True, "engine": "taylor"}


def started(settings, sample=None, calls=1):
    """A fit after so many calls of its sampler, or of `sample` in its place."""
    if sample:
        sampler = type("Spy", (Sampler,), {"sample": lambda self, request: sample(request)})()
        settings = dataclasses.replace(settings, sampler=sampler)
    with isolated(0):
        fit = Fit(build_problem(settings))
        for _ in range(calls):
            fit.prepare()
    return fit


def requests_of(settings):
    """The fit, and a request for the equation and for each condition that moves."""
    seen = []

    def sample(request):
        seen.append(request)
        return request.domain.uniform(request.n, request.rng)

    fit = started(settings, sample)
    return fit, seen[len(seen) // 2 :]  # the first half warmed up


def differences(function, points, step=1e-6):
    shifts = step * np.eye(points.shape[1])
    return np.stack([function(points + s) - function(points - s) for s in shifts], 1) / (2 * step)


def assert_gradient_matches(request, tolerance=1e-6):
    points = request.domain.uniform(40, request.rng)
    expected = differences(lambda at: request.residual(at) ** 2, points)
    atol = tolerance * np.abs(expected).max()
    np.testing.assert_allclose(request.residual_gradient(points), expected, atol=atol)


@pytest.mark.parametrize(
    ("pde", "engine", "changes"),
    [
        ("poisson", "fused", {"network__built_in_conditions": True}),
        ("cavity", "taylor", {"train__balance_interval": 5, "network__scale_outputs": True}),
        ("burgers_inverse", "autograd", {}),
        ("poisson_5d", "taylor", {}),
    ],
)
def test_the_gradient_and_the_solution_agree_with_differences(tiny, pde, engine, changes):
    fit, (request,) = requests_of(tiny(pde, engine=engine, dtype="float64", **changes))
    assert_gradient_matches(request)
    assert not fit.notes
    points, first = request.domain.uniform(5, request.rng), request.domain.coordinates[0]
    np.testing.assert_allclose(request.solution(points), fit.model(torch.tensor(points)).detach())
    slopes = differences(request.solution, points)[:, 0]
    np.testing.assert_allclose(request.solution(points, first), slopes, atol=1e-7)
    spent = fit.residual_evaluations
    request.residual_gradient(points), request.solution(points, derivative=first)
    assert fit.residual_evaluations - spent == 5 * (points.shape[1] + 1) + 5


@pytest.mark.parametrize(
    "coefficient",
    [
        lambda x: x.new_tensor(np.sin(5 * x.numpy())),
        lambda x: x**2 + torch.as_tensor(np.sin(5 * x.detach().numpy())),
    ],
    ids=["refused", "cut"],
)
def test_a_coefficient_from_numpy_is_differenced_with_a_note(tiny, problem, coefficient):
    name = problem(SQUARE, lambda u: coefficient(u.coordinate("x")) * u.d("y") - u.coordinate("y"))
    fit, (request,) = requests_of(tiny(name, engine="taylor", dtype="float64"))
    assert_gradient_matches(request)
    assert "finite differences" in fit.notes[0]


def test_a_jump_or_a_bound_is_not_taken_for_numpy(tiny, problem):
    def residual(u):
        x = u.coordinate("x")
        return 0 * u.value + torch.where(x > 0.5, 5, 1) * torch.cos(np.pi * x) + (x > 0.5) + 2

    fit, (request,) = requests_of(tiny(problem(SQUARE, residual), engine="taylor"))
    gradient = request.residual_gradient([[0.5, 0.5], [0, 0], [1, 1]])
    np.testing.assert_allclose(gradient, [[-4 * np.pi, 0], [0, 0], [0, 0]], atol=1e-4)
    assert not fit.notes


@pytest.mark.parametrize("engine", ["fused", "taylor", "autograd"])
def test_the_loss_is_the_weighted_mean_in_every_term(tiny, engine):
    def sample(request):
        points = request.domain.uniform(request.n, request.rng)
        return Weighted(points, points[:, 0] ** 2)

    fit = started(tiny(dtype="float64", **MOVING | {"engine": engine}), sample)
    rim = fit.engine.objective.conditions[0].sites[0].numpy()
    expected = 0.2 * np.mean((fit.points[:, :1] * fit.engine.residual(fit.points)) ** 2)
    expected += 2 * np.mean((rim[:, :1] * fit.engine.predict(rim)) ** 2)
    assert fit() == pytest.approx(expected)
    assert fit.rows() @ fit.rows() == pytest.approx(expected)


def test_balancing_does_not_cancel_a_conditions_weights(tiny):
    def balances(weight):
        def sample(request):
            points = request.domain.uniform(request.n, request.rng)
            return Weighted(points, np.full(request.n, weight))

        fit = started(tiny(dtype="float64", **MOVING), sample)
        rebalance(fit.engine, fit.settings.pde.domain, afresh=True)
        return [term.balance for term in fit.engine.objective.terms]

    assert balances(100.0) == balances(1.0)
    with pytest.raises(ComponentError, match="all zero"):
        balances(0.0)


def test_moved_conditions_resume_between_two_windows(tiny):
    settings, stops = tiny("burgers", force=True, train__windows=2, **MOVING), iter(range(1, 99))
    whole = experiment.run_experiment(settings)
    with pytest.raises(RunInterrupted):
        experiment.run_experiment(settings, should_stop=lambda: next(stops) == whole.iterations / 2)
    assert experiment.run_experiment(settings).mse == whole.mse


def test_a_conditions_gradient_does_not_depend_on_the_units(tiny, problem):
    domain = Box(x=(0, 1), y=(0, 1), t=(0, 100))
    name = problem(
        domain, conditions=[Dirichlet(lambda x, y, t: 1e3 * y, where=lambda x, y, t: x == 0)]
    )
    _, (_, request) = requests_of(tiny(name, dtype="float64", **MOVING))
    slopes = request.residual_gradient(np.array([[0, 0.5, 50]]))
    assert slopes[0, 1] == pytest.approx(1e6, rel=0.1)


def test_new_weights_alone_are_a_new_loss(tiny):
    def sample(request):
        return Weighted(np.full((2, 2), 0.3), np.full(2, 1 + request.progress))

    fit = started(tiny(engine="taylor", train__w_boundary=0), sample)
    first = fit()
    assert fit.sampling.resample(1.0)
    assert fit() == pytest.approx(2 * first)
    assert not fit.sampling.resample(1.0)


@pytest.mark.parametrize("optimizer", ["adam_lbfgs", "gauss_newton"])
def test_weights_and_moved_conditions_resume_and_are_stored(tiny, optimizer):
    changes = {"sampler__pool": 500, "sampler__interval": 5, "train__balance_interval": 7}
    settings = tiny("burgers", "importance", optimizer=optimizer, force=True, **MOVING, **changes)
    whole = experiment.run_experiment(settings)
    expected, stops = whole.snapshots(), iter(range(99))
    with pytest.raises(RunInterrupted):
        experiment.run_experiment(settings, should_stop=lambda: next(stops) == 8)
    resumed = experiment.run_experiment(settings)
    assert (resumed.mse, resumed.residual_evaluations) == (whole.mse, whole.residual_evaluations)
    for name, array in vars(resumed.snapshots()).items():
        np.testing.assert_array_equal(array, getattr(expected, name))
    assert expected.point_weights.shape == (expected.stored.sum(),)
    assert np.ptp(expected.point_weights[-60:]) > 0
    initial = (expected.condition_index == 0) & (expected.condition_step == 5)
    assert expected.condition_positions[initial, 1].tolist() == [0] * 9


def pulse(x, *others):
    return 50 * torch.exp(-(((x - 0.3) / 0.03) ** 2))


@pytest.mark.parametrize("name", NAMES)
def test_every_sampler_keeps_each_condition_on_its_place_and_budget(tiny, problem, name):
    conditions = [Initial(pulse), Periodic("x", where=lambda x, t: t < 1)]
    fields = registry.lookup("sampler", name).__dataclass_fields__
    cheap = {f"sampler__{k}": v for k, v in {"pool": 2000, "map_size": 9}.items() if k in fields}
    settings = tiny(
        problem(STRIP, conditions=conditions), name, train__n_initial=40, **MOVING, **cheap
    )
    budgets = list(map(len, build_problem(settings).objective.conditions))
    fit = started(settings)
    for _ in range(3):
        fit.sampling.resample(1.0)
    initial, periodic = fit.engine.objective.conditions
    assert [len(initial), len(periodic)] == budgets
    (start,), (low, high) = initial.sites, periodic.sites
    assert (start[:, 1] == 0).all()
    assert (low[:, 0] == -1).all() & (high[:, 0] == 1).all() & (low[:, 1] < 1).all()
    assert low[:, 1].equal(high[:, 1])
    mismatch = fit.engine.predict(start.numpy())[:, 0] - pulse(start[:, 0]).numpy()
    mismatch *= 1 if initial.point_weights is None else initial.point_weights.sqrt().numpy()
    np.testing.assert_allclose(fit.engine.evaluate(initial)[:, 0], mismatch, atol=1e-3)
    if name in (
        "rad",
        "rar_g",
        "rar_d",
        "vrba",
        "rang",
        "rang_m",
        "rang_avg",
        "rang_w",
        "importance",
    ):
        assert ((start[:, 0] - 0.3).abs() < 0.06).sum() >= 8  # 2.4 of them if they were even


@pytest.mark.parametrize("domain", [Disk((0, 0), 1), Ball((0, 0, 0), 1), Ball([0] * 6, 1)])
def test_normals_move_with_their_points(tiny, problem, domain):
    first = domain.coordinates[0]
    name = problem(domain, lambda u: u.d(first), [Neumann(0, where=lambda *x: x[0] > 0)])
    fit = started(tiny(name, "rang_avg", dtype="float64", **MOVING), calls=2)
    (term,) = fit.engine.objective.conditions
    points = term.sites[0].numpy()
    gradient = np.hstack([fit.engine.derivative(points, x) for x in domain.coordinates])
    np.testing.assert_allclose(fit.engine.evaluate(term)[:, 0], (gradient * points).sum(1))
    assert (points[:, 0] > 0).all()


def test_an_interface_moves_with_its_normals_and_regions_keep_the_gradient_exact(tiny, problem):
    core = Disk((0.5, 0.5), 0.25)

    def joined(a, b):
        x = a.coordinate("x")
        return a.value - b.value + pulse(x), a.normal("x") - 4 * (x - 0.5) + 0 * a.value

    name = problem(
        SQUARE,
        lambda u: u.by_region(core=3, rest=u.coordinate("y")) * u.d("x") + 1,
        [Interface("core", "rest", joined)],
        regions={"core": core, "rest": SQUARE - core},
    )
    changes = MOVING | {"dtype": "float64", "train__n_boundary": 40}
    fit = started(tiny(name, "rang_avg", **changes), calls=3)
    (term,) = fit.engine.objective.conditions
    points = term.sites[0].numpy()
    np.testing.assert_allclose(np.linalg.norm(points - 0.5, axis=1), 0.25)
    np.testing.assert_allclose(fit.engine.evaluate(term)[:, 1], 0, atol=1e-9)
    assert np.mean(np.abs(points[:, 0] - 0.3) < 0.04) > 0.35  # 0.19 if they were even
    assert_gradient_matches(requests_of(tiny(name, **changes))[1][0])


def test_a_front_spaces_its_nodes_evenly_over_a_face_and_follows_the_residual(tiny, problem):
    name = problem(SQUARE.over_time(0, 9), conditions=[Initial(lambda x, y, t: 99 * (x > 0.5))])
    settings = tiny(name, "rang", train__n_initial=300, sampler__ratio=4, **MOVING)
    even, adapted = (started(settings, calls=k).sampling.conditions[0].points for k in (1, 2))
    gaps = KDTree(even).query(even, 2)[0][:, 1]
    assert 285 <= len(even) <= 300
    assert gaps.min() > 0.7 * np.median(gaps) > 0.03
    assert np.mean(adapted[:, 0] > 0.5) == pytest.approx(0.8, abs=0.05)


def test_a_conditions_gradient_runs_along_it(tiny, problem):
    name = problem(STRIP, conditions=[Initial(lambda x, t: torch.sin(3 * x))])
    _, (_, request) = requests_of(tiny(name, dtype="float64", **MOVING))
    points = request.domain.uniform(20, request.rng)
    x = points[:, :1]
    r, slope = (
        request.solution(points) - np.sin(3 * x),
        request.solution(points, "x") - 3 * np.cos(3 * x),
    )
    expected = np.hstack([2 * r * slope, 0 * x])
    np.testing.assert_allclose(request.residual_gradient(points), expected, atol=1e-4)


def test_a_k_d_tree_can_be_built_on_sides_that_lie_at_zero(tiny, problem):
    def sample(request):
        pool = request.domain.uniform(4000, request.rng)
        return pool[KDTree(pool, leafsize=1).query([0, 0], request.n)[1]]

    fit = started(tiny(problem(SQUARE, conditions=[Dirichlet(0)]), **MOVING), sample)
    assert fit.engine.objective.conditions[0].sites[0].max() < 0.05


def test_what_cannot_move_stays_with_a_note(tiny, problem):
    conditions = [Initial(np.arange(9.0)), Observed([[0, 1]], [1]), Dirichlet(0)]
    settings = tiny(problem(STRIP, conditions=conditions), **MOVING)
    fit = started(settings)
    pairs = zip(
        fit.engine.objective.conditions, build_problem(settings).objective.conditions, strict=True
    )
    assert [a.sites[0].equal(b.sites[0]) for a, b in pairs] == [True, True, False]
    assert "does not move condition 1 (Initial), condition 2 (Observed):" in fit.notes[0]


@pytest.mark.parametrize(
    ("sample", "cause"),
    [
        (lambda request: np.zeros((request.n, 2)), "points outside the domain"),
        (lambda request: request.domain.boundary(2)[0], "has no boundary"),
    ],
)
def test_a_sampler_for_the_interior_alone_leaves_the_conditions_with_a_note(tiny, sample, cause):
    fit, fixed = started(tiny(**MOVING), sample), started(tiny(engine="taylor"), sample)
    fit.sampling.resample(0.5)
    assert fit() == fixed()
    (note,) = fit.notes
    assert "could not place the points of condition 1 (Dirichlet). While it fails" in note
    assert cause in note


def test_too_few_points_on_a_condition_get_a_note(tiny):
    fit = started(tiny(**MOVING), lambda request: request.domain.uniform(1, request.rng))
    assert "too few points for condition 1 (Dirichlet). It gave 1 of " in fit.notes[0]


def test_a_sampler_that_accepts_only_boxes_leaves_the_conditions_with_a_note(tiny):
    class ForBoxes(Sampler):
        def check_domain(self, domain, n):
            if not isinstance(domain, Box):
                raise SettingsError("It needs a box.")

        def sample(self, request):
            return request.domain.uniform(request.n, request.rng)

    (note,) = started(dataclasses.replace(tiny(**MOVING), sampler=ForBoxes())).notes
    assert "It needs a box." in note


def test_an_interval_that_sets_nothing_gets_a_note(tiny):
    @dataclasses.dataclass(frozen=True)
    class Hopeful(Sampler):
        interval: int = 2

        def sample(self, request):
            return request.domain.uniform(request.n, request.rng)

    fit = started(dataclasses.replace(tiny(engine="taylor"), sampler=Hopeful()))
    assert "steps_between_calls" in fit.notes[0]
    assert not started(tiny(sampler="r3", engine="taylor")).notes


def test_balancing_leaves_a_term_with_its_own_scale_alone(tiny):
    fit = started(tiny("burgers", dtype="float64", engine="taylor"))
    first, *others = fit.engine.objective.conditions
    own = dataclasses.replace(first, balance=(7.0,), has_own_scale=True)
    fit.engine.set_conditions([own, first, *others])
    rebalance(fit.engine, fit.settings.pde.domain, afresh=True)
    kept, balanced = fit.engine.objective.conditions[:2]
    assert kept.balance == (7.0,)
    assert balanced.balance not in ((1.0,), (7.0,))


def test_lbfgs_starts_from_the_true_loss_after_the_terms_are_balanced_anew(tiny):
    settings = tiny(sampler="hammersley", optimizer="lbfgs", train__balance_interval=3)
    fit = Fit(build_problem(settings))
    for _ in range(7):
        fit.prepare()
        loss = fit.engine.loss_and_gradient()
        fit.take_step()
        assert fit.loss == pytest.approx(loss, rel=1e-5)
