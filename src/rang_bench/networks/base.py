"""What a network tells the harness."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from torch import nn

from rang_bench.geometry import Domain
from rang_bench.registry import Component


@dataclass(frozen=True)
class Network(Component):
    """The base class of a network architecture. A subclass defines `build`.

    Args:
        built_in_conditions: Whether to meet the conditions exactly, through the PDE's `built_in`,
            if it has one.
        scale_outputs: Whether to take each output's offset and scale from the problem, and each
            unknown's scale from its starting value.

    Example:
        >>> @register("shallow")
        ... class Shallow(Network):
        ...     def build(self, domain, outputs):
        ...         first = torch.nn.Linear(len(domain.coordinates), 64)
        ...         return torch.nn.Sequential(first, torch.nn.Tanh(), torch.nn.Linear(64, outputs))
    """

    group: ClassVar[str] = "network"

    _: KW_ONLY
    built_in_conditions: bool = False
    scale_outputs: bool = False

    @property
    def follows_waves(self) -> bool:
        return False

    def follow_waves(self, built: nn.Module, domain: Domain, wavenumbers: np.ndarray) -> None:
        """Start from the problem's fastest oscillation along each coordinate, per half-extent."""

    def widened(self, factor: float) -> "Network | None":
        """Return a network about `factor` times as wide, for a run that misses its tolerance.

        The default is None, which says that the network does not grow. A wider network takes over
        the trained weights, so each of its tensors must have the narrower one's name and be at
        least as large. For a setting `width`, return
        `dataclasses.replace(self, width=round(factor * self.width))`.
        """
        return None

    def build(self, domain: Domain, outputs: int) -> nn.Module:
        """Make the network. Torch's generator is seeded for this call, so the weights repeat.

        Args:
            domain: The problem's domain, which has d coordinates.
            outputs: The number of values to give at each point.

        Returns:
            A module that maps (n, d) points to (n, outputs) values. It must compute each row on
            its own, which rules out batch normalization and dropout.
        """
        raise self._missing("build(self, domain, outputs)")
