"""Settings → the model and the terms of its loss, built once for each fit."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from rang_bench.derivatives import Model, Objective, Probe
from rang_bench.errors import ComponentError, SettingsError
from rang_bench.geometry.domain import spread
from rang_bench.pdes import PDE
from rang_bench.pdes.base import regions_of
from rang_bench.pdes.conditions import Condition
from rang_bench.pdes.conditions.statement import check_declarations, objective_of
from rang_bench.pdes.families.base import Family
from rang_bench.pdes.pointwise import evaluate
from rang_bench.pdes.window import Window
from rang_bench.settings import Settings
from rang_bench.train_settings import TrainSettings
from rang_bench.training.isolation import isolated
from rang_bench.training.singular.resolved import (
    Resolved,
    add_inputs,
    keep_angles,
    resolved_objective,
    singularities_of,
    unbounded,
)
from rang_bench.training.singular.singularity import Singularity
from rang_bench.training.statement.notes import statement_notes
from rang_bench.training.units.scales import output_levels, output_scales
from rang_bench.training.units.waves import forced_waves, free_waves


@dataclass(frozen=True)
class Problem:
    settings: Settings
    model: Model
    objective: Objective

    def notes(self) -> list[str]:
        """Warnings about how the PDE is stated."""
        return statement_notes(self.settings.pde, self.objective)


def build_problem(settings: Settings, corners: Sequence[Singularity] = ()) -> Problem:
    """The network keeps the angles at these `corners`, as it does at those that it resolves."""
    model = build_model(settings, corners)
    return Problem(settings, model, build_objective(settings, model))


def build_model(settings: Settings, corners: Sequence[Singularity] = ()) -> Model:
    """As training starts with it. The weights come from torch's generator."""
    model, network = blank_model(settings), settings.network
    keep_angles(model.network, [*corners, *singularities_of(settings.pde)])
    if network.scale_outputs or network.follows_waves:
        _adapt_to_pde(settings, model)
    return model


def stated_conditions(run: Settings) -> Sequence[Condition]:
    """Return the conditions of the run's first fit, even if the PDE draws its data from torch."""
    with isolated(run.seed):
        generator, conditions = torch.get_rng_state(), run.pde.conditions()
        if generator.equal(torch.get_rng_state()):
            return conditions
    with isolated(run.seed):
        build_model(run)
        return run.pde.conditions()


def build_objective(settings: Settings, model: Model) -> Objective:
    pde, objective = settings.pde, stated_objective(settings, model)
    return resolved_objective(pde, model, objective) if isinstance(pde, Resolved) else objective


def stated_objective(settings: Settings, model: Model) -> Objective:
    """Return the terms as the PDE states them, whatever singularities the fit resolves."""
    return objective_of(settings.pde, settings.train, model.tensor, settings.built_in_kinds)


def blank_model(settings: Settings) -> Model:
    """Ready to take stored weights. It needs none of the conditions, nor their files."""
    pde = settings.pde
    check_declarations(pde)
    regions = regions_of(pde)
    network = settings.network.build(pde.domain, len(pde.outputs) * (len(regions or ()) or 1))
    if not isinstance(network, nn.Module) or not any(p.requires_grad for p in network.parameters()):
        raise ComponentError(f"{settings.network.label}: build must return a trainable nn.Module.")
    if singularities := singularities_of(pde):
        add_inputs(network, singularities)
    weights = sum(p.numel() for p in network.parameters() if p.requires_grad)
    settings.optimizer.check_size(weights + len(pde.unknowns()))  # before any copy of them is made
    network.to(_device(settings.device), getattr(torch, settings.dtype))
    model = Model(
        network,
        pde.domain.coordinates,
        len(pde.outputs),
        functools.partial(_constraint, pde) if settings.built_in_kinds else None,
        pde.unknowns(),
        settings.network.scale_outputs,
        regions,
    )
    model.constraint = model.constraint or unbounded(model, singularities)
    whole = pde.whole if isinstance(pde, Window) else pde
    model.numbers_vary = isinstance(whole, Family) or pde.domain != whole.domain
    model.has_free_bits = settings.train.goal is not None
    return model


def _adapt_to_pde(settings: Settings, model: Model) -> None:
    domain = settings.pde.domain
    probes = _probes(settings.pde, model, 1024)
    # Observations are left out: their noise would pass for fast waves.
    forced = forced_waves(_probes(settings.pde, model, 32_768, without=("data",)), domain)
    levels = output_levels(probes[1:], model.outputs)
    free = free_waves(probes[0], domain, levels, forced)
    settings.network.follow_waves(model.network, domain, np.maximum(forced, free))
    if model.units is None:
        return
    scales = model.tensor(output_scales(probes, domain, levels, forced))
    model.units.scale[:] = model.columns.in_every_region(scales)
    if model.constraint is None or not settings.built_in_kinds:
        model.units.offset[:] = model.columns.in_every_region(model.tensor(levels))
    else:  # it brings its own offset, and a factor with units
        factor = model.constraint(probes[0].term.sites[0])[1].abs().amax(dim=0)
        model.units.scale /= model.columns.in_every_region(factor.where(factor > 0, 1))


def _probes(pde: PDE, model: Model, points: int, without: tuple[str, ...] = ()) -> list[Probe]:
    """The equation and then all the conditions, at points that do not depend on the budget."""
    train = TrainSettings(n_initial=points, n_boundary=points // 32)
    objective = objective_of(pde, train, model.tensor, without)
    equation = objective.equation.at(spread(pde.domain, points))
    return [Probe(model, term) for term in (equation, *objective.conditions)]


def _constraint(pde: PDE, points: Tensor) -> tuple[Tensor, Tensor]:
    assert pde.built_in is not None
    label = f"{pde.label}: built_in"
    offset, factor = (
        evaluate(part, points, len(pde.outputs), label) for part in pde.built_in(*points.unbind(1))
    )
    return offset, factor


def _device(name: str) -> torch.device:
    present = ["cpu"]
    if name != "cpu" and torch.cuda.is_available():
        present += ["cuda", *(f"cuda:{k}" for k in range(torch.cuda.device_count()))]
    if name not in present:
        raise SettingsError(f"device={name}: no such device here. Allowed: {', '.join(present)}.")
    return torch.device(name)
