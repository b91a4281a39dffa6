"""The typed, validated settings of one run."""

import dataclasses
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from rang_bench.errors import SettingsError
from rang_bench.networks import Network
from rang_bench.optimizers import Optimizer
from rang_bench.pdes import PDE
from rang_bench.registry import GROUPS, lookup
from rang_bench.samplers import Sampler
from rang_bench.schema import check_keys, marked, setting, validate
from rang_bench.train_settings import TrainSettings


@dataclass(frozen=True)
class Settings:
    """Everything that one run needs."""

    pde: PDE
    sampler: Sampler
    network: Network
    optimizer: Optimizer
    train: TrainSettings = dataclasses.field(default_factory=TrainSettings)
    protocol: str = "paper"
    engine: Literal["auto", "fused", "taylor", "autograd"] = "auto"
    dtype: Literal["float32", "float64"] = "float32"
    device: str = "cpu"
    seed: int = setting(0, at_least=0, at_most=2**32 - 1)
    results_dir: str = setting("results", incidental=True)
    force: bool = setting(False, incidental=True)
    checkpoint_seconds: float = setting(60.0, above=0, incidental=True)
    plugins: tuple[str, ...] = setting((), incidental=True)
    labels: dict[str, str] = dataclasses.field(default_factory=dict, hash=False)
    """For a group whose component is a YAML variant, that variant's name."""
    threads: int = setting(1, at_least=1, at_most=256)
    estimate_error: bool | Literal["auto"] = setting("auto", incidental=True)
    """With auto, a run has an estimate if it has no reference, or if its solving makes one."""

    def __post_init__(self) -> None:
        validate(self, "")
        if not re.fullmatch(r"[\w-]{1,64}", self.protocol):
            raise SettingsError(f"protocol={self.protocol}: use letters, digits, _ and - only.")
        if not self.results_dir:
            raise SettingsError("results_dir is empty: must name a folder.")
        object.__setattr__(
            self, "results_dir", os.path.abspath(os.path.expanduser(self.results_dir))
        )

    @property
    def built_in_kinds(self) -> tuple[str, ...]:
        """The kinds of condition that the network's output meets exactly."""
        offered = self.network.built_in_conditions and self.pde.built_in is not None
        return self.pde.built_in_covers if offered else ()

    def name_of(self, group: str) -> str:
        """What results and reports call the component."""
        return self.labels.get(group, getattr(self, group).name)

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Settings":
        """The inverse of `to_config`. The plugins that it names must be loaded already."""
        check_keys(cls, config, "")
        values = dict(config)
        for group in GROUPS:
            options = dict(config[group])
            component = lookup(group, options.pop("name"))
            check_keys(component, options, f"{group}.")
            values[group] = component(**options)
        check_keys(TrainSettings, config.get("train", {}), "train.")
        values["train"] = TrainSettings(**config.get("train", {}))
        return cls(**values)

    def to_config(self) -> dict[str, Any]:
        """Plain data, with every default filled in: `{"pde": {"name": "kdv", "speed": 7.0}, …}`."""
        config = dataclasses.asdict(self)
        for group in GROUPS:
            config[group] = {"name": getattr(self, group).name, **config[group]}
        return config


INCIDENTAL = tuple(marked(Settings, "incidental"))
"""The top-level keys that are no part of a result."""
