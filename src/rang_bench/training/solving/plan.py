"""What one fit is to do, what that costs, and the problem that it is then trained on."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import torch

from rang_bench.derivatives import Model
from rang_bench.errors import SettingsError
from rang_bench.networks.wave_layer import cross_waves
from rang_bench.settings import Settings
from rang_bench.training.isolation import seed_weights
from rang_bench.training.problem import Problem, blank_model, build_objective, build_problem
from rang_bench.training.singular.singularity import Singularity

_ESTIMATE_COST = 800
"""An estimate of the error takes about as long as this many gradients of the first network."""
_MOST_POINTS = 1_000_000
"""The most that train.n_pde allows."""
_SPARE_WEIGHTS = 1.2
"""A width is rounded up, so a wider network may have this many times the weights expected."""
_SIZE_OF_SINGULARITY = 0.03
"""Its three inputs add this share to the weights of the network of protocol=auto."""
_GRADED_POINTS = 2
"""Grading takes about half of a condition's points, so the condition gets this many times more."""
_UNDERRATED = 3
"""An output that is this many times as large as its problem suggested gets the larger scale."""


@dataclass(frozen=True)
class Plan:
    """How a fit differs from the first fit of its run."""

    length: float = 1.0
    """The window's length, as a share of the whole span of time."""
    growth: float = 1.0
    """The network's width, as a multiple of the first network's."""
    steps: float = 1.0
    """The number of steps, as a multiple of the usual number."""
    goes_on: bool = False
    """Whether the fit starts from trained weights, and so has only the optimizer's last stage."""
    singularities: tuple[Singularity, ...] = ()
    """Those that the fit resolves."""
    unstretched: tuple[Singularity, ...] = ()
    """Edges that it does not resolve, but whose angles its network keeps."""
    sizes: tuple[float, ...] = ()
    """The root mean square of each output, if an earlier fit has found it."""
    crosses_waves: bool = False
    """Whether the network also starts on oblique waves, since an earlier one has failed."""

    @property
    def size(self) -> float:
        """The number of weights, and of points, as a multiple of a plain first fit's."""
        return self.growth**2 * (1 + _SIZE_OF_SINGULARITY * len(self.singularities))

    def cost(self, run: Settings) -> float:
        """Return the cost in first fits. It is counted and not timed, so that a run repeats."""
        return self._arithmetic(run) / Plan()._arithmetic(run)

    def is_possible(self, run: Settings, weights: int) -> bool:
        """Return whether the network grows that far, and the optimizer can then train it.

        `weights` is the number that the run's first network has.
        """
        if self.size == 1:
            return True
        try:
            run.optimizer.check_size(round(_SPARE_WEIGHTS * weights * self.size))
            return self.growth == 1 or run.network.widened(self.growth) is not None
        except SettingsError:  # the optimizer's limit, or a limit on the network's own setting
            return False

    def problem(
        self, run: Settings, piece: Settings, number: int, start: dict[str, np.ndarray] | None
    ) -> Problem:
        """Build the problem of the run's fit with this `number`, which gets points of its own.

        `piece` has the window, the network and the seed of the weights. `start` has the trained
        weights, if the fit goes on from any.
        """
        settings = dataclasses.replace(
            self.applied(run), seed=seed_of_fit(run, number), pde=piece.pde, network=piece.network
        )
        seed_weights(piece.seed)
        if start is None:
            problem = build_problem(settings, self.unstretched)
            _scale_up(problem.model, self.sizes)
            if self.crosses_waves and settings.network.follows_waves:
                cross_waves(problem.model.network)
            return problem
        model = blank_model(settings)
        _start_from(model, start)
        return Problem(settings, model, build_objective(settings, model))

    def applied(self, run: Settings) -> Settings:
        """Return the run's settings with this fit's optimizer, steps and number of points."""
        optimizer, steps = run.optimizer, run.train.iterations
        if self.goes_on:
            optimizer, steps = optimizer.going_on(steps)
        steps = max(round(self.steps * steps), 1)
        points = min(round(run.train.n_pde * self.growth**2), _MOST_POINTS)
        train = dataclasses.replace(run.train, iterations=steps, n_pde=points)
        if self.singularities:
            train = dataclasses.replace(
                train,
                n_initial=min(_GRADED_POINTS * train.n_initial, _MOST_POINTS),
                n_boundary=min(_GRADED_POINTS * train.n_boundary, _MOST_POINTS // 10),
            )
        return dataclasses.replace(run, optimizer=optimizer, train=train)

    def _arithmetic(self, run: Settings) -> float:
        """Count the work in gradients of the first network.

        The weights and the points both grow with the square of the width. A gradient costs their
        product, and whatever factors the Jacobian costs that times the weights once more.
        """
        settings, size = self.applied(run), self.size
        work = _ESTIMATE_COST * size**3
        for stage in settings.optimizer.stages(settings.train.iterations):
            factors_jacobian = stage.cost > 1
            work += len(stage.steps) * stage.cost * size ** (3 if factors_jacobian else 2)
        return work


def seed_of_fit(run: Settings, number: int) -> int:
    return int(np.random.SeedSequence([run.seed, number]).generate_state(1)[0])


def _scale_up(model: Model, sizes: tuple[float, ...]) -> None:
    """A slender body bends far more than its load suggests, and a network cannot grow that far."""
    if sizes and model.units is not None and model.constraint is None:
        units, found = model.units, model.columns.in_every_region(model.tensor(sizes))
        is_underrated = found > _UNDERRATED * (units.offset.abs() + units.scale)
        units.scale[:] = found.where(is_underrated, units.scale)


@torch.no_grad()
def _start_from(model: Model, weights: dict[str, np.ndarray]) -> None:
    """A wider network starts as the same function: no old unit listens to a new one yet."""
    for name, tensor in model.state_dict().items():
        old = torch.tensor(weights[name]).to(tensor)
        if old.dim() == 2:
            tensor[: len(old), old.shape[1] :] = 0
        tensor[tuple(map(slice, old.shape))] = old
