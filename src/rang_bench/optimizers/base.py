"""What an optimizer tells the harness, and the schedule that they all share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives import Parameters
from rang_bench.derivatives.team import Team
from rang_bench.errors import ComponentError, SettingsError
from rang_bench.registry import Component
from rang_bench.schema import setting


class Loss(Protocol):
    """r·r at the present parameters, where r stacks every term's weighted residuals."""

    @property
    def team(self) -> Team:
        """The run's threads."""

    def __call__(self) -> float:
        """Its value. It also fills in the parameters' gradient."""

    def rows(self) -> np.ndarray:
        """r."""

    def jacobian(self, buffer: Tensor) -> Iterator[Tensor]:
        """r's Jacobian, a bufferful of rows at a time."""

    def of_observations(self) -> float:
        """The part that is a misfit to observed data, and so may be noise."""


class Stage(NamedTuple):
    """A stretch of a run whose steps are alike."""

    steps: range
    interval: int | None = None
    """Steps between resamplings, if the optimizer has a rhythm of its own."""
    cost: float = 1.0
    """Roughly what a step costs, in gradients. train.budget and the progress bar count with it."""


class Stepper(ABC):
    """An optimizer at work on one run."""

    @abstractmethod
    def step(self, index: int, loss: Loss) -> float:
        """Take step number `index`, and return the loss from before it."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """All that a checkpoint must hold."""

    @abstractmethod
    def restore(self, state: dict[str, Any]) -> None: ...

    def warm_up(self) -> None:  # noqa: B027
        """Do any compiling."""

    def nodes_changed(self) -> None:  # noqa: B027
        """The loss is a different function from here on."""

    def notes(self) -> list[str]:
        """What the result should say of how the optimization went."""
        return []


class Succession(Stepper):
    """One optimizer up to step `switch`, and then another."""

    def __init__(self, first: Stepper, second: Stepper, switch: int) -> None:
        self._first, self._second, self._switch = first, second, switch

    def step(self, index: int, loss: Loss) -> float:
        if index < self._switch:
            return self._first.step(index, loss)
        return self._second.step(index - self._switch, loss)

    def warm_up(self) -> None:
        self._first.warm_up()
        self._second.warm_up()

    def nodes_changed(self) -> None:
        self._second.nodes_changed()

    def notes(self) -> list[str]:
        return self._second.notes()

    def state(self) -> dict[str, Any]:
        return {"first": self._first.state(), "second": self._second.state()}

    def restore(self, state: dict[str, Any]) -> None:
        self._first.restore(state["first"])
        self._second.restore(state["second"])


@dataclass(frozen=True)
class Optimizer(Component):
    """The base class of an optimizer, with a learning rate schedule. A subclass defines `build`.

    Args:
        lr: The learning rate.
        schedule: How the rate goes on after the warm-up: `"constant"`, or a `"cosine"` or
            `"exponential"` decay.
        warmup: The number of steps over which the rate rises linearly to `lr`.
        final_ratio: The rate at the end of a decay, as a fraction of `lr`.

    Example:
        >>> @register("plain_sgd")
        ... class PlainSGD(Optimizer):
        ...     def build(self, parameters):
        ...         return torch.optim.SGD(parameters, lr=self.lr)
    """

    group: ClassVar[str] = "optimizer"
    uses_jacobian: ClassVar[bool] = False

    _: KW_ONLY
    lr: float = setting(1e-3, above=0, at_most=1e30)
    schedule: Literal["constant", "cosine", "exponential"] = "constant"
    warmup: int = setting(0, at_least=0)
    final_ratio: float = setting(1e-3, at_least=0, at_most=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.schedule == "exponential" and self.final_ratio == 0:
            raise SettingsError("optimizer.final_ratio=0: must be > 0 for an exponential schedule.")

    def build(self, parameters: list[Tensor]) -> "torch.optim.Optimizer":
        """Return a torch optimizer of the `parameters`, with `lr=self.lr`.

        The training loop applies the schedule to it and checkpoints its `state_dict()`, which must
        hold all its state. The optimizer is not told when the collocation points change.
        """
        raise self._missing("build(self, parameters)")

    def check_size(self, weights: int) -> None:
        """Raise a `SettingsError` if the method cannot train so many weights."""

    def start(self, parameters: Parameters, steps: int) -> Stepper:
        return _TorchStepper(self, parameters, steps)

    def stages(self, steps: int) -> list[Stage]:
        return [Stage(range(steps))]

    def going_on(self, steps: int) -> tuple["Optimizer", int]:
        """The optimizer and the steps for a network that has been through `steps` of this one."""
        return self, steps

    def decay(self, index: int, steps: int) -> float:
        """The learning rate at step `index` of `steps`, as a fraction of lr."""
        if index < self.warmup:
            return (index + 1) / self.warmup
        progress = (index - self.warmup) / max(1, steps - self.warmup)
        if self.schedule == "cosine":
            height = (1 + math.cos(math.pi * progress)) / 2
            return self.final_ratio + (1 - self.final_ratio) * height
        return self.final_ratio**progress if self.schedule == "exponential" else 1.0


class _TorchStepper(Stepper):
    def __init__(self, settings: Optimizer, parameters: Parameters, steps: int) -> None:
        self._settings, self._parameters, self._steps = settings, parameters, steps
        self._optimizer: Any = settings.build(list(parameters))
        if not isinstance(self._optimizer, torch.optim.Optimizer):
            got = type(self._optimizer).__name__
            raise ComponentError(f"{settings.label}: build returned {got}, not a torch optimizer.")
        self._rates = [group.get("lr") for group in self._optimizer.param_groups]

    def step(self, index: int, loss: Loss) -> float:
        for group, rate in zip(self._optimizer.param_groups, self._rates, strict=True):
            if rate is not None:
                group["lr"] = rate * self._settings.decay(index, self._steps)
        # Some optimizers never call their closure, so the gradient must be there beforehand.
        first, parameters = loss(), self._parameters
        values, gradient = parameters.values.clone(), parameters.gradient.clone()

        def closure() -> Tensor:
            parameters.reattach()
            unchanged = values.equal(parameters.values) and gradient.equal(parameters.gradient)
            return torch.tensor(first if unchanged else loss(), dtype=torch.float64)

        if math.isfinite(first):
            self._optimizer.step(closure)
        return first

    def state(self) -> dict[str, Any]:
        return self._optimizer.state_dict()

    def restore(self, state: dict[str, Any]) -> None:
        self._optimizer.load_state_dict(state)
        # That casts all to the parameters' dtype, which changes the bits of NAdam, for one.
        tensors = [tensor for group in self._optimizer.param_groups for tensor in group["params"]]
        for index, saved in state["state"].items():
            loaded = self._optimizer.state[tensors[index] if isinstance(index, int) else index]
            for key, value in saved.items() if isinstance(saved, dict) else ():
                if isinstance(value, Tensor):
                    loaded[key] = value.to(loaded[key].device)
