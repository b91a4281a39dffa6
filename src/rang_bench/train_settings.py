"""The settings `train.*`. They stand apart because the report reads them, and loads no torch."""

from dataclasses import dataclass
from typing import Literal

from rang_bench.errors import SettingsError
from rang_bench.schema import setting, validate


def is_sampling(key: str) -> bool:
    """Whether the setting is part of a sampling method, so that rivals may differ in it."""
    return key.startswith("sampler.") or key == "train.resample_conditions"


@dataclass(frozen=True)
class TrainSettings:
    """The budget, and the weights of the loss terms."""

    iterations: int = setting(10_000, at_least=1, at_most=100_000_000)
    n_pde: int = setting(1_000, at_least=1, at_most=1_000_000)
    interval: int = setting(1_000, at_least=1, at_most=100_000_000)
    n_initial: int = setting(256, at_least=2, at_most=1_000_000)
    n_boundary: int = setting(100, at_least=2, at_most=100_000)  # per side
    w_pde: float = setting(0.2, at_least=0)
    w_initial: float = setting(2.0, at_least=0)
    w_boundary: float = setting(2.0, at_least=0)
    w_data: float = setting(2.0, at_least=0)
    balance_interval: int | None = setting(None, at_least=1, at_most=100_000_000)
    """Steps between updates of the factors that balance the terms. null: there are none."""
    resample_conditions: bool = setting(False, added=True)
    """Whether the sampler also places the points of the initial and boundary conditions."""
    polish: bool = setting(False, added=True)
    """Whether to add the estimated error to the solution, if fresh points confirm the gain."""
    tolerance: float | None = setting(None, above=0, below=1, added=True)
    """Go on until the estimated relative L2 error is below this. null: stop after one fit."""
    budget: float = setting(40.0, at_least=1, at_most=100_000, added=True)
    """The most that all the fits for a tolerance may cost, as a multiple of the first."""
    windows: int | Literal["auto"] = setting(1, at_least=1, at_most=10_000, added=True)
    """How many windows of time get a network each. auto: as many as the tolerance needs."""

    def __post_init__(self) -> None:
        validate(self, "train.")
        if self.goal is None and self.budget != TrainSettings.budget:
            raise SettingsError(
                f"train.budget={self.budget:g} limits the training that is spent on reaching a "
                "tolerance, and this run has none: give train.tolerance too, or use protocol=auto."
            )

    @property
    def goal(self) -> float | None:
        """The tolerance in force. Windows cannot be chosen without one."""
        return self.tolerance or (1e-6 if self.windows == "auto" else None)
