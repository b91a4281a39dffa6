"""Catches, before any training, the slips in a component that would give a wrong number."""

from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives import Model, choose_engine
from rang_bench.derivatives.calculus.channels import partial_derivative
from rang_bench.derivatives.in_torch.autograd import AutogradEngine, Differentiated
from rang_bench.errors import ComponentError
from rang_bench.geometry.regions import Regions
from rang_bench.pdes.base import PDE, solution_at
from rang_bench.pdes.conditions.statement import objective_of
from rang_bench.registry import Component, is_built_in
from rang_bench.samplers import Resampler
from rang_bench.settings import Settings
from rang_bench.training.divergence import find_non_finite
from rang_bench.training.inverse.choice import first_strategy
from rang_bench.training.isolation import isolated
from rang_bench.training.problem import Problem, blank_model, build_objective, build_problem


def verify(settings: Settings, built: Problem | None = None) -> None:
    """Raises what training would raise at its start, too. It compiles and changes nothing."""
    with isolated(settings.seed):
        problem = built or build_problem(settings)
        settings.sampler.check_domain(settings.pde.domain, settings.train.n_pde)
        _verify_network(problem)
        _verify_equation(problem)
        choose_engine(settings.engine, problem.model, problem.objective)
        first_strategy(problem)
        settings.optimizer.start(problem.model.trainable, settings.train.iterations)
        points = problem.objective.equation.sites[0]
        _verify_repeatable(settings.network, lambda: _values(blank_model(settings), points))
        _verify_repeatable(settings.pde, lambda: _mismatches(problem))


def verify_sampler(settings: Settings) -> None:
    """For the run itself to call: in a sweep, a sampler's fault must not stop its rivals."""
    _verify_repeatable(settings.sampler, lambda: _first_points(settings))


def _verify_network(problem: Problem) -> None:
    model, label = problem.model, problem.settings.network.label
    points = problem.objective.equation.sites[0].clone()
    values = model.network(points.requires_grad_())
    if getattr(values, "shape", None) != (shape := (len(points), len(model.columns))):
        got = tuple(values.shape) if isinstance(values, Tensor) else type(values).__name__
        raise ComponentError(
            f"{label} returned {got} for {len(points)} points: it must return shape {shape}."
        )
    if not values.isfinite().all():
        raise ComponentError(f"{label} returns NaN or infinity before any training.")
    if not torch.allclose(model.network(points[:3]), values[:3], rtol=1e-2, atol=1e-3):
        raise ComponentError(
            f"{label} gives a point different values in different batches (batch norm or "
            "dropout?), which would make its derivatives wrong."
        )
    if not _reaches([points], values)[0]:
        raise ComponentError(
            f"{label} is cut off from its input, so torch cannot differentiate it. Remove any "
            ".detach(), no_grad or NumPy call from it."
        )


def _verify_equation(problem: Problem) -> None:
    pde, model, objective = problem.settings.pde, problem.model, problem.objective
    points = pde.domain.uniform(7, np.random.default_rng(0))
    if pde.solution is not None:
        solution_at(pde, points)
    if model.constraint is not None:
        _verify_built_in(problem, torch.tensor(points))
    engine = AutogradEngine(model, objective)
    reached: set[str] = set()
    for term in objective.terms:
        values = engine.residuals(term)
        if not values.isfinite().all():
            raise ComponentError(f"Before any training, {find_non_finite(engine, [term])}.")
        if not values.requires_grad:
            raise ComponentError(
                f"{term.label} does not depend on u through torch. Compute it from u.value and "
                "u.d(…) with torch functions, without NumPy or .detach()."
            )
        if term.weight or term is objective.equation:
            reached.update(compress(model.unknown_names, _reaches(list(model.unknowns), values)))
    for name in model.unknown_names:
        if name not in reached:
            raise ComponentError(
                f"{pde.label}: the unknown {name} would never be trained. The residual or a "
                "condition must use it through torch functions, such as torch.exp in place of "
                "math.exp."
            )
    pde.users_reference()


def _verify_built_in(problem: Problem, points: Tensor) -> None:
    pde, constraint = problem.settings.pde, problem.model.constraint
    assert constraint is not None

    def both(at: Tensor) -> Tensor:
        return torch.cat(constraint(at), dim=1)

    exact = Differentiated(both, points)
    for axis, step in enumerate(torch.diag(torch.tensor(1e-6 * np.ptp(pde.domain.bounds, axis=1)))):
        change = both(points + step) - both(points - step)
        slopes = [exact(partial_derivative((axis,)), k) for k in range(change.shape[1])]
        error = change - 2 * step[axis] * torch.stack(slopes, dim=1)
        if (error.abs() > 1e-2 * change.abs().amax(dim=0) + 1e-11 * both(points).abs().max()).any():
            raise ComponentError(
                f"{pde.label}: torch cannot differentiate built_in. Write it with torch functions, "
                "without NumPy."
            )

    if problem.model.regions:
        _verify_smooth(pde, problem.model.regions, both, points)

    size = max(1.0, _values(problem.model, points).abs().max().item())
    every = objective_of(pde, problem.settings.train, problem.model.tensor)
    engine = AutogradEngine(problem.model, every)
    trained = {term.label for term in problem.objective.conditions}
    for term in every.conditions:
        if term.label not in trained and np.abs(engine.evaluate(term)).max() > 1e-3 * size:
            raise ComponentError(
                f"{term.label} is not satisfied by built_in. Correct built_in, or list only the "
                'kinds of condition that it satisfies, as in built_in_covers = ("initial",).'
            )


def _verify_smooth(
    pde: PDE, regions: Regions, built_in: Callable[[Tensor], Tensor], inside: Tensor
) -> None:
    """An Interface reads built_in at one point for both sides, so it would not see a kink."""
    space = range(len(regions.space.coordinates))
    step = 1e-7 * np.ptp(regions.space.bounds, axis=1).min()
    for pair in regions.touching():
        points, normals = regions.contact(*pair, 8)
        times = np.resize(
            inside[:, len(space) :].numpy(), (len(points), inside.shape[1] - len(space))
        )
        sides = [torch.tensor(np.hstack([points + s * normals, times])) for s in (-step, step)]
        a, b, typical = (Differentiated(built_in, at) for at in (*sides, inside))
        for index in [(), *((axis,) for axis in space)]:
            for key in ((partial_derivative(index), k) for k in range(2 * len(pde.outputs))):
                size = torch.cat([a(*key), typical(*key)]).abs().max()
                if (a(*key) - b(*key)).abs().max() > 1e-3 * size + 1e-12:
                    raise ComponentError(
                        f"{pde.label}: built_in has a kink or a jump where two regions meet. It "
                        "must be smooth there: otherwise set network.built_in_conditions=false."
                    )


def _verify_repeatable(component: Component, make: Callable[[], Any]) -> None:
    if is_built_in(type(component)):
        return
    with isolated(0):
        first = make()
    with isolated(0):
        second = make()
    if not all(map(np.array_equal, first, second)):
        raise ComponentError(
            f"{component.label} gives different results for the same seed. A sampler must draw its "
            "random numbers from request.rng, and a network from torch. Anywhere else, use "
            "np.random.default_rng with a fixed seed."
        )


def _reaches(inputs: list[Tensor], output: Tensor) -> list[bool]:
    if not (inputs and output.requires_grad):
        return [False] * len(inputs)
    gradients = torch.autograd.grad(output.sum(), inputs, allow_unused=True)
    return [gradient is not None for gradient in gradients]


def _values(model: Model, points: Any) -> Tensor:
    return model(model.tensor(points)).detach().cpu()


def _mismatches(problem: Problem) -> list[np.ndarray]:
    """With the PDE asked for its conditions anew."""
    objective = build_objective(problem.settings, problem.model)
    return list(map(AutogradEngine(problem.model, objective).evaluate, objective.terms))


def _first_points(settings: Settings) -> list[Any]:
    """Two sets of points and their weights, for a made-up residual and solution."""

    def residual(points: np.ndarray) -> np.ndarray:
        return np.sin(points).sum(axis=1)

    def solution(points: np.ndarray, derivative: str) -> np.ndarray:
        return np.tile(residual(points)[:, None], len(settings.pde.outputs))

    resampler, found = Resampler(settings.sampler, settings.pde.domain, settings.train.n_pde), []
    for _ in range(2):
        points = resampler.sample(residual, 0.0, residual_gradient=np.cos, solution=solution)
        found += [points, resampler.weights]
    return found
