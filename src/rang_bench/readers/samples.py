"""A field known at points: a reference solution, or observations."""

import os
from dataclasses import dataclass

import numpy as np

from rang_bench.errors import warn_once


@dataclass(frozen=True)
class Samples:
    points: np.ndarray
    """(n, d) float64, in the order of the domain's coordinates."""
    values: np.ndarray
    """(n, outputs) float64."""
    shape: tuple[int, ...] = ()
    """Set if the points are a whole tensor grid in C order."""
    sigma: np.ndarray | None = None
    """(n, outputs) standard deviations of the values, if they were asked for."""


@dataclass(frozen=True)
class Reading:
    """What a file gave, and what its owner should know about how it was read."""

    samples: Samples
    outputs: tuple[str, ...]
    """The columns of `samples.values`: the outputs that the file holds, in the order asked."""
    notes: tuple[str, ...]
    """Whole sentences, which do not name the file."""

    def warn(self, path: str | os.PathLike[str]) -> None:
        """Log the notes. A PDE may read its file many times, so each is said once."""
        for note in self.notes:
            warn_once(f"{path}: {note}", os.stat(os.path.expanduser(path)).st_mtime_ns)
