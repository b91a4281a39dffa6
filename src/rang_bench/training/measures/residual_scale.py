"""How large a residual is, whatever the units: against the sizes of the parts that it sums.

With u's derivatives D as its inputs, a residual r has the size Σ |∂r/∂D| · (how large D gets).
So a mismatch in u counts against u's range, and u_t − ν u_xx against |u_t| + ν |u_xx|.
"""

import math

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives import Model, Objective, Term
from rang_bench.derivatives.calculus.channels import Index, partial_derivative
from rang_bench.derivatives.in_torch.autograd import AutogradEngine, Differentiated
from rang_bench.derivatives.probe import Probe, Read
from rang_bench.geometry import Domain
from rang_bench.pdes.aliasing import scattered

_POINTS = 512
_LEAST_RANGE = 0.02
"""Of an output's magnitude, so that a constant solution has a scale too."""
_SHARED_RANGE = 0.05
"""Of the widest output's range: the scale of one that may rightly be zero, as v is in a channel."""
_LEAST_PARTS = 0.1


class ResidualScale:
    def __init__(self, model: Model, objective: Objective, domain: Domain) -> None:
        self._model, self._lengths = model, np.ptp(domain.bounds, axis=1)
        sites = [site for term in objective.conditions for site in term.sites]
        thinned = [site[:: math.ceil(len(site) / _POINTS * len(sites))] for site in sites]
        points = torch.cat([model.tensor(scattered(domain, _POINTS)), *thinned])
        self._derivatives = Differentiated(model, points)
        values = model(points).detach().cpu().double().numpy()
        self._ranges = np.ptp(values, axis=0) + _LEAST_RANGE * np.abs(values).max(axis=0)
        shared = _SHARED_RANGE * self._ranges.max()
        if not any(self.data(t).any() for t in (objective.equation, *objective.conditions)):
            shared = 1.0  # u = 0 solves it all, so only the untrained network gives a scale
        self._generous_ranges = np.maximum(self._ranges, shared)

    def size(self, term: Term) -> np.ndarray:
        """(components,) for each part of the term's residual."""
        own, generous = self._sizes(term)
        has_data = np.abs(self.data(term)).max(axis=0) > 1e-6 * generous
        return np.asarray(np.where(has_data, own, generous))

    def data(self, term: Term) -> np.ndarray:
        """(n, components): the residual of u = 0, which is what the term prescribes."""
        return np.nan_to_num(Probe(self._model, term).at_constant(), nan=1.0)

    def parts(self, term: Term) -> np.ndarray:
        """(components,): the root mean square of Σ |∂r/∂D · D| plus what the term prescribes.

        All of them may rightly vanish, so it is at least a share of their size for a smooth u.
        """
        inputs, extents, slopes = self._linearized(term)
        sums = np.abs(np.nan_to_num(slopes * inputs)).sum(axis=1) + np.abs(self.data(term)).T
        smooth = np.sqrt(np.nanmean(slopes**2, axis=2)) @ extents[:, 2]
        return np.maximum(np.sqrt(np.mean(sums**2, axis=1)), _LEAST_PARTS * smooth)

    def _sizes(self, term: Term) -> np.ndarray:
        """(2, components): by each output's own range, and by the generous one."""
        _, extents, slopes = self._linearized(term)
        return (np.sqrt(np.nanmean(slopes**2, axis=2)) @ extents[:, :2]).T

    def extent(self, index: Index, output: int) -> float:
        """Return how large a derivative of an output gets, or would if the output were smooth."""
        return float(self._extents(index, output)[1])

    def _linearized(self, term: Term) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For m derivatives D: (m, n) values, (m, 3) extents, and (components, m, n) ∂r/∂D."""
        smooth = self._model.in_all_regions
        chunks = [
            [Differentiated(smooth, chunk) for chunk in site.split(AutogradEngine.chunk)]
            for site in term.sites
        ]

        def trained(read: Read) -> Tensor:
            return torch.cat([u(read.operator, read.column).detach() for u in chunks[read.site]])

        found = Probe(self._model, term).slopes(trained)
        if not found:  # a condition on the unknowns alone
            components = self.data(term).shape[1]
            return np.zeros((0, len(term))), np.zeros((0, 3)), np.zeros((components, 0, len(term)))
        extents = [self._extents(slope.partial.along, slope.partial.output) for slope in found]
        slopes = np.stack([slope.slopes.T for slope in found], axis=1)
        return np.array([slope.values for slope in found]), np.array(extents), slopes

    def _extents(self, index: Index, output: int) -> np.ndarray:
        """How large a derivative gets: by the own range, by the generous one, and if u is smooth.

        One that vanishes still counts as range / lengths.
        """
        ranges = np.array([self._ranges[output], self._generous_ranges[output]])
        smooth, largest = ranges / self._lengths[list(index)].prod(), 0.0
        if index:
            values = self._derivatives(partial_derivative(index), output).detach()
            largest = values.nan_to_num(0, 0, 0).abs().max().item()
        return np.append(np.maximum(largest, smooth), smooth[0])
