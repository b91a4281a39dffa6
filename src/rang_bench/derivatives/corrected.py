"""A network plus a step along its tangent: u + J δ, where J is the Jacobian of u in the weights.

The sum is linear in δ, so δ may be far larger than any step that the weights themselves could take.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives.engine import Engine
from rang_bench.derivatives.probe import Probe, Read
from rang_bench.derivatives.solution import Solution, values_of
from rang_bench.derivatives.term import Term


class Corrected(Solution):
    """`step` is δ, with a number for each of the model's trainable ones."""

    def __init__(self, engine: Engine, step: np.ndarray) -> None:
        self.engine, self.step = engine, step

    @property
    def equation(self) -> Term:
        return self.engine.equation

    def evaluate_at(self, points: np.ndarray, term: Term) -> np.ndarray:
        chunks = term.chunks(points, self.engine.chunk) or [term]
        return np.concatenate(list(map(self.evaluate, chunks)))[: len(points)]

    def evaluate(self, term: Term) -> np.ndarray:
        """(n, components): the true residuals of the sum, and not their linear model."""
        return residuals_after(self.engine, term, self.step[:, None])[..., 0]

    def unknowns(self) -> dict[str, float]:
        return {name: u.item() for name, u in _unknowns_after(self.engine, self.step).items()}


def changes_at(engine: Engine, points: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(n, outputs, k): J δ for each of the k columns δ of `steps`."""
    term = replace(engine.equation, label="u", residual=values_of)
    chunks = term.chunks(points, engine.chunk) or [term]
    return np.concatenate([engine.changes(chunk, steps) for chunk in chunks])[: len(points)]


@torch.no_grad()
def residuals_after(engine: Engine, term: Term, steps: np.ndarray) -> np.ndarray:
    """(n, components, k) residuals of u + J δ, for each of the k columns δ of `steps`."""
    probe = Probe(engine.model, term)
    reading = reading_of(term, probe.reads)
    after = engine.evaluate(reading)[..., None] + engine.changes(reading, steps)
    found = []
    for fields, step in zip(engine.model.tensor(after).unbind(2), steps.T, strict=True):
        given = dict(zip(probe.reads, fields.unbind(1), strict=True))
        found.append(probe.call(given.__getitem__, _unknowns_after(engine, step)))
    return torch.stack(found, dim=2).cpu().numpy()


def reading_of(term: Term, reads: tuple[Read, ...]) -> Term:
    """Return a term at the same sites, whose components are the values of these reads."""
    return _RawTerm(f"{term.label}: what it reads", _Reads(reads), term.sites)


def _unknowns_after(engine: Engine, step: np.ndarray) -> dict[str, Tensor]:
    model, first = engine.model, len(step) - len(engine.model.unknowns)
    return model.named_unknowns(u.detach() + step[first + k] for k, u in enumerate(model.unknowns))


@dataclass(frozen=True)
class _Reads:
    reads: tuple[Read, ...]

    def __call__(self, *sources: Any) -> list[Any]:
        return [sources[site](op, output) for site, op, output in self.reads]


class _RawTerm(Term):
    """Its components are derivatives straight from the engine, with no Field between."""

    def components(self, of: Any, sources: Any, unknowns: Any) -> list[Any]:
        return list(self.residual(*sources))
