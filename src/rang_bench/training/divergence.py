"""Where a loss is not finite: the term, a point, and the network's values there."""

import numpy as np
import torch

from rang_bench.derivatives import Engine, Term
from rang_bench.derivatives.in_torch.autograd import AutogradEngine


def find_non_finite(engine: Engine, terms: list[Term]) -> str:
    """The first residual that is NaN or infinite, else the first such slope, else the largest."""
    engine.model.trainable.reattach()
    residuals = [np.abs(engine.evaluate(term), dtype=float).max(axis=1) for term in terms]
    for term, values in zip(terms, residuals, strict=True):
        if not np.isfinite(values).all():
            return f"{term.label} is NaN or infinite {_at(engine, term, ~np.isfinite(values))}"
    for term in terms:
        if (broken := _has_broken_slope(engine, term)).any():
            return (
                f"{term.label} has a gradient that is NaN or infinite {_at(engine, term, broken)}"
            )
    term, values = max(zip(terms, residuals, strict=True), key=lambda pair: pair[1].max())
    return f"{term.label} has grown to {values.max():.1e} {_at(engine, term, values)}"


def _has_broken_slope(engine: Engine, term: Term) -> np.ndarray:
    """(n,) booleans, from the gradient that reaches each derivative that the term reads."""
    read = AutogradEngine(engine.model, engine.objective).field_slopes(term)
    finite = [slope.isfinite().all(dim=1) for site in read for slope in site.values()]
    return ~torch.stack(finite).all(dim=0).cpu().numpy()


def _at(engine: Engine, term: Term, badness: np.ndarray) -> str:
    point = term.sites[0][int(badness.argmax())].cpu().numpy()
    names = engine.model.coordinates
    where = ", ".join(f"{name} = {x:.4g}" for name, x in zip(names, point, strict=True))
    values = ", ".join(f"{u:.4g}" for u in engine.predict(point[None])[0])
    unknowns = "".join(f" and {name} = {value:.4g}" for name, value in engine.unknowns().items())
    values = f"u = {values}" if engine.model.outputs == 1 else f"({values})"
    return f"at {where}, where the network gives {values}{unknowns}"
