"""Gaussian priors on fields, as rows that are independent and of unit variance.

With K = U Λ Uᵀ the covariance at many points, the rows are Λ^(−1/2) Uᵀ (m − mean).
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy.linalg import eigh

from rang_bench.geometry import Domain
from rang_bench.pdes import PDE
from rang_bench.pdes.base import probe_of
from rang_bench.pdes.conditions import Prior
from rang_bench.pdes.conditions.statement import equation_of
from rang_bench.pdes.pointwise import evaluate

_NUGGET = 2e-3
"""White noise in the prior, as a share of its σ. A basis draws a smooth field about this well."""
_LEADING = 10
"""A mode counts towards the estimate of a σ if its own is this many times the nugget."""
_ASSUMED_LENGTH = 0.5
"""As a share of the domain. For a Matérn field the data cannot tell it apart from σ anyway."""
_ASSUMED_LEVEL = 10
"""The level of a field without a prior may be this many times its σ."""


@dataclass(frozen=True)
class Whitening:
    """Turns the values of a field at some points into the rows of its prior."""

    matrix: np.ndarray
    mean: np.ndarray
    leading: int
    """So many of the first rows stand well above the nugget."""

    @classmethod
    def of(cls, prior: Prior, domain: Domain, points: np.ndarray) -> "Whitening":
        scaled = points / prior.lengths(domain.coordinates)
        correlation = np.exp(-(_distances(scaled) ** 2) / 2)
        mean = evaluate(0.0 if prior.mean is None else prior.mean, points, 1, prior.name)
        return cls._from(correlation, prior.sigma, np.asarray(mean, dtype=float)[:, 0])

    @classmethod
    def assumed(cls, domain: Domain, points: np.ndarray, level: float) -> "Whitening":
        """Return that of a twice differentiable Matérn field, whose σ is left to the data."""
        scaled = points / (_ASSUMED_LENGTH * np.ptp(domain.bounds, axis=1))
        distances = np.sqrt(5) * _distances(scaled)
        correlation = (1 + distances + distances**2 / 3) * np.exp(-distances)
        return cls._from(correlation + _ASSUMED_LEVEL**2, 1.0, np.full(len(points), level))

    @classmethod
    def _from(cls, correlation: np.ndarray, sigma: float, mean: np.ndarray) -> "Whitening":
        variances, modes = eigh(correlation, driver="evd", overwrite_a=True)
        variances, modes = variances[::-1].clip(0), modes[:, ::-1]
        leading = int((variances > (_LEADING * _NUGGET) ** 2).sum())
        return cls(modes.T / (sigma * np.sqrt(variances + _NUGGET**2))[:, None], mean, leading)


def fields_without_prior(pde: PDE, priors: Sequence[Prior], observed: Collection[int]) -> list[str]:
    """Return the outputs that have no equation of their own, and no prior to make up for that.

    A coefficient is told from a solution by being unobserved, and differentiated less.
    """
    orders = probe_of(pde, equation_of(pde, torch.as_tensor)).orders()
    stated = [prior.name for prior in priors if prior.name in pde.outputs]
    lacking = max(len(pde.outputs) - len(orders) - len(stated), 0)
    others = [k for k, name in enumerate(pde.outputs) if name not in stated]
    others.sort(key=lambda k: (k in observed, orders[:, k].max(), -k))
    return [pde.outputs[k] for k in others[:lacking]]


def source_of_field(name: str) -> str:
    """Return the name under which an assumed prior's σ is estimated. No series has it."""
    return f"the prior on {name}"


def _distances(points: np.ndarray) -> np.ndarray:
    return np.sqrt(sum(np.square(x[:, None] - x) for x in points.T))
