"""Measured values of the solution, and their noise."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from rang_bench.derivatives import Kind
from rang_bench.errors import ComponentError
from rang_bench.geometry import Domain
from rang_bench.geometry.boundaries.surface import Boundary
from rang_bench.geometry.domain import near
from rang_bench.pdes.conditions.kinds import Condition, Placed, equal_to
from rang_bench.pdes.conditions.placement import Placement


@dataclass(frozen=True, eq=False)
class Observed(Condition):
    """Fit u to measured values, at points anywhere in the domain.

    Args:
        points: The (n, d) points.
        values: The values there, of shape (n,) or (n, outputs).
        sigma: The standard deviation of the noise: a number, or one for each output or for each
            value. It needs `protocol=auto`, which otherwise estimates it (see docs/inverse.md).
        derivative: The derivative that was measured, if it was not u itself.
        output: The name of the output that this applies to, or several names. The default is all.
        weight: A factor on this term of the loss, in addition to `train.w_data`.
    """

    kind = Kind.DATA
    points: Any
    values: Any
    _: KW_ONLY
    derivative: str = ""
    sigma: Any = None

    def sigmas(self, label: str, outputs: int) -> np.ndarray | None:
        """Return the (n, outputs) standard deviations of the noise, if they are given."""
        if self.sigma is None:
            return None
        n = len(self.points)
        try:
            sigma = np.asarray(np.ma.filled(self.sigma, np.nan))
        except (TypeError, ValueError):
            sigma = np.array(None)
        if sigma.dtype.kind not in "iuf" or not (np.isfinite(sigma) & (sigma > 0)).all():
            raise ComponentError(f"{label}: every sigma must be a finite number above 0.")
        if outputs == 1 and sigma.shape == (n,):
            sigma = sigma[:, None]
        if sigma.shape not in ((), (outputs,), (n, outputs)):
            raise ComponentError(
                f"{label}: sigma has shape {sigma.shape}. It must be a number, or have one entry "
                f"for each output, ({outputs},), or for each value, ({n}, {outputs})."
            )
        if self.weight not in (0, 1):
            raise ComponentError(
                f"{label} has both a sigma and a weight. The sigma alone says how much each value "
                "counts, so leave the weight out."
            )
        return np.broadcast_to(sigma.astype(float), (n, outputs))

    def _locate(self, at: Placement) -> Boundary:
        outputs = len(self.chosen_outputs(at))
        for given in (self.points, self.values):
            if np.ma.is_masked(given) or np.iscomplexobj(given):
                raise ComponentError(
                    f"{at.label} has masked or complex numbers. Leave masked rows out, and give "
                    "real and imaginary parts as two outputs."
                )
        points, values = (np.asarray(a, dtype=float).copy() for a in (self.points, self.values))
        n, d = len(points), len(at.domain.coordinates)
        fitting = [(n, outputs), (n,)] if outputs == 1 else [(n, outputs)]
        if points.shape != (n, d) or values.shape not in fitting:
            raise ComponentError(
                f"{at.label} has points of shape {points.shape} and values of shape "
                f"{values.shape}: they must be (n, {d}) and (n, {outputs})."
            )
        if not (np.isfinite(points).all() and np.isfinite(values).all()):
            raise ComponentError(f"{at.label} has NaN or infinite numbers.")
        if complaint := outside(at.domain, points):
            raise ComponentError(f"{at.label}: {complaint}")
        self.sigmas(at.label, outputs)
        return points, np.zeros_like(points)

    def _bind(self, at: Placement, points: np.ndarray, normals: np.ndarray, outputs: int) -> Placed:
        if not np.array_equal(points, np.asarray(self.points, dtype=float)):
            raise ComponentError(f"{at.label} is known only at its own points.")
        values = np.asarray(self.values, dtype=float).reshape(len(points), outputs).copy()
        return [points], equal_to(at.tensor(values), self.derivative)


def outside(domain: Domain, points: np.ndarray) -> str:
    """A complaint if any of a user's points lie outside the domain.

    Rounded digits and a mesh's straight edges put boundary points slightly off, so a thousandth of
    the domain's extent is let pass.
    """
    stray = points[~near(domain, points, 1e-3)]
    if not len(stray):
        return ""
    first = ", ".join(f"{x}={v:g}" for x, v in zip(domain.coordinates, stray[0], strict=True))
    return f"{len(stray)} of {len(points)} points lie outside the domain, the first at {first}."
