"""What a finished run holds. docs/result-format.md describes the files."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

FORMAT = 4


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The content of `result.json`. The docstring of `Result` explains the fields."""

    format: int = FORMAT
    pde: str
    sampler: str
    protocol: str
    seed: int
    variant: str
    status: Literal["ok", "diverged"]
    metric: Literal["error", "residual"]
    mse: float | None
    rel_l2: float | None
    output_mse: dict[str, float | None] = field(default_factory=dict, compare=False)
    output_rel_l2: dict[str, float | None] = field(default_factory=dict, compare=False)
    estimated_rel_l2: float | None = None
    output_estimated_rel_l2: dict[str, float | None] = field(default_factory=dict)
    estimated_coefficient_errors: dict[str, float] = field(default_factory=dict)
    coefficient_covariance: list[list[float]] = field(default_factory=list)
    misfit: float | None = None
    estimated_noise: dict[str, float] = field(default_factory=dict)
    estimate_trusted: bool | None = None
    estimate_doubt: str | None = None
    polished: bool = False
    iterations: int
    train_seconds: float
    cpu_seconds: float
    residual_evaluations: int
    coefficients: dict[str, float | None]
    engine: str
    notes: list[str]
    coordinates: list[str]
    bounds: list[list[float]]
    outputs: list[str]
    settings: dict[str, Any]
    config: dict[str, Any]
    versions: dict[str, str]
    hardware: str


def _empty(*shape: int, dtype: type = float) -> Callable[[], np.ndarray]:
    return lambda: np.empty(shape, dtype)


@dataclass(frozen=True, kw_only=True)
class History:
    """Measurements along the run, (k,) each, from step 0 to the last finite one."""

    step: np.ndarray
    mse: np.ndarray
    """On a fixed subset of the test points, except the last entry of a finished run."""
    loss: np.ndarray
    seconds: np.ndarray
    residual_evaluations: np.ndarray
    term_label: np.ndarray = field(default_factory=_empty(0, dtype=str), compare=False)
    """(m,) names of the loss's terms: the equation, then the conditions, each by component."""
    term_step: np.ndarray = field(default_factory=_empty(0, dtype=int), compare=False)
    """(j,) some of the steps above."""
    term_loss: np.ndarray = field(default_factory=_empty(0, 0), compare=False)
    """(j, m) mean squares on the run's own points, without their weights."""
    term_weight: np.ndarray = field(default_factory=_empty(0, 0), compare=False)
    """(j, m). A row of term_weight · term_loss adds up to that step's loss."""


@dataclass(frozen=True, kw_only=True)
class Snapshots:
    """The nodes chosen at up to 50 resampling steps, with the network as it was then."""

    step: np.ndarray
    """(s,). A sampler that never resamples has one snapshot, at step 0."""
    count: np.ndarray
    """(s,) nodes in use."""
    stored: np.ndarray
    """(s,) nodes kept here: a random subset when there are very many."""
    positions: np.ndarray
    """(Σ stored, d) uint16: 0 and 65535 are the two bounds of each coordinate."""
    field: np.ndarray
    """(s, a, b) float16: u, or |u| for several outputs, on a grid spanning the bounds.

    NaN outside the domain. a = b = 0 unless the domain has two coordinates.
    """
    log_residual: np.ndarray
    """(s, a, b) float16: log10 |residual| on the same grid."""
    point_weights: np.ndarray = dataclasses.field(default_factory=_empty(0))
    """(Σ stored,) float32, for the rows of `positions`. Empty if the sampler gives no weights."""
    condition_positions: np.ndarray = dataclasses.field(default_factory=_empty(0, 0))
    """(m, d) uint16 points of the conditions that the sampler has placed. m may be 0."""
    condition_step: np.ndarray = dataclasses.field(default_factory=_empty(0, dtype=int))
    """(m,) the step of each one's snapshot."""
    condition_index: np.ndarray = dataclasses.field(default_factory=_empty(0, dtype=int))
    """(m,) its condition's position among those in the loss, from 0."""
    condition_weights: np.ndarray = dataclasses.field(default_factory=_empty(0))
    """(m,) float32."""

    def nodes(self, index: int, bounds: list[list[float]]) -> np.ndarray:
        """The (stored, d) nodes of one snapshot, in the domain's coordinates."""
        stop = np.cumsum(self.stored)[index]
        low, high = np.transpose(bounds)
        return low + self.positions[stop - self.stored[index] : stop] / 65535 * (high - low)


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """The final network on the test points, thinned to about 20,000 values."""

    points: np.ndarray
    """(n, d) float32."""
    values: np.ndarray
    """(n, outputs) in the run's dtype. Not finite if the run diverged."""
    reference: np.ndarray
    """(n, outputs) likewise, or (n, 0) if there is none. NaN for an output that it lacks."""
    shape: np.ndarray
    """(d,) if the points are a whole tensor grid in C order; (0,) if they are scattered."""
    cut_points: np.ndarray = field(default_factory=_empty(0, 0), compare=False)
    """(m, d) on a plane through the middle of a third and further coordinates. m may be 0."""
    cut_values: np.ndarray = field(default_factory=_empty(0, 0), compare=False)
    cut_reference: np.ndarray = field(default_factory=_empty(0, 0), compare=False)
    error: np.ndarray = field(default_factory=_empty(0, 0), compare=False)
    """(n, outputs) float32: the estimate of `values` minus the true solution, if one was made."""
    cut_error: np.ndarray = field(default_factory=_empty(0, 0), compare=False)
    observed_points: np.ndarray = field(default_factory=_empty(0, 0), compare=False)
    """(j, d): where up to 4,000 noisy observations were made. The next four arrays are (j,)."""
    observed_values: np.ndarray = field(default_factory=_empty(0), compare=False)
    observed_fit: np.ndarray = field(default_factory=_empty(0), compare=False)
    """The most probable solution there."""
    observed_sigma: np.ndarray = field(default_factory=_empty(0), compare=False)
    """The noise, as it was given or estimated."""
    observed_name: np.ndarray = field(default_factory=_empty(0, dtype=str), compare=False)
    """The output, with any derivative after an underscore."""
    regions: np.ndarray = field(default_factory=_empty(0, dtype=np.int16), compare=False)
    """Region numbers on a lattice over the first one or two coordinates of space. −1 is outside."""
