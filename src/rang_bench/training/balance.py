"""Weights that give each loss term the same pull: the trace rule of Wang, Yu and Perdikaris 2022.

Each component of each term is weighted by 1 / mean‖∇θ r‖², whatever its units. The equation is
measured at fixed points of its own, so the sampler plays no part. A term with a scale of its
own keeps it.
"""

from dataclasses import replace

import numpy as np
import torch

from rang_bench.derivatives import Engine, Term
from rang_bench.geometry import Domain

_POINTS = 256
_MEMORY = 0.7
_BLOCK_NUMBERS = 2**20


def rebalance(engine: Engine, domain: Domain, afresh: bool) -> None:
    """Move the logarithm of each weight towards the rule's, or `afresh`, all the way."""
    points = domain.uniform(_POINTS, np.random.default_rng(0))
    equation = engine.equation.at(points)
    memory, balances = 0.0 if afresh else _MEMORY, []
    for term in (equation, *engine.objective.conditions):
        if term.has_own_scale:
            balances.append(list(term.balance))
            continue
        old, traces = np.array(term.balance), _traces(engine, term)
        with np.errstate(all="ignore"):
            new = old**memory * traces ** (memory - 1)
        # No gradient reaches such a component now, so there is nothing to measure it by.
        balances.append(np.where(np.isfinite(new) & (new > 0), new, old).tolist())
    engine.rebalance(balances)


def _traces(engine: Engine, term: Term) -> np.ndarray:
    """mean‖∇θ r‖² for each component."""
    values = engine.model.trainable.values
    rows = max(64, _BLOCK_NUMBERS // len(values))
    buffer = torch.empty(rows, len(values), dtype=values.dtype, device="cpu")
    plain = replace(term, weight=1.0, balance=(1.0,), point_weights=None)
    blocks = engine.jacobian(buffer, [plain])
    norms = torch.cat([torch.linalg.vector_norm(b, dim=1, dtype=torch.float64) for b in blocks])
    return norms.square().view(len(term), -1).sum(dim=0).numpy()
