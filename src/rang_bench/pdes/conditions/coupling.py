"""Residuals that would train to a wrong answer: those that couple points or cut their gradient.

Each term is called with made-up fields, so that no network is needed.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from rang_bench.derivatives import Term
from rang_bench.derivatives.probe import REFUSALS, Read
from rang_bench.errors import ComponentError
from rang_bench.pdes.base import PDE, probe_of

_CHECKED_POINTS = 6
_STEPS = (0.004, 0.011)
_COUPLED = (
    "{} couples its points, as .mean(), .sum(), .max() and .roll() do. Its value at a point must "
    "depend on that point alone. To state an integral, add one more output: see 'An integral' in "
    "docs/conditions.md."
)


def at_random(
    pde: PDE, term: Term, change: Callable[[Read | str, Tensor], Tensor] = lambda key, x: x
) -> Tensor:
    """Return (n, components) residuals, with a random number from 0.5 to 1 for each value read.

    `change(key, values)` may replace the values of a read, or of the unknown with that name.
    """
    like, seeds = term.sites[0], dict[Read, int]()

    def random(read: Read) -> Tensor:
        rng = np.random.default_rng(seeds.setdefault(read, len(seeds)))
        return change(read, like.new_tensor(rng.uniform(0.5, 1, len(term))))

    unknowns = {name: change(name, like.new_tensor(v)) for name, v in pde.unknowns().items()}
    return probe_of(pde, term).call(random, unknowns)


def check_pointwise(pde: PDE, term: Term) -> None:
    """Refuse a term whose value at a point depends on the others, or whose gradient is cut."""
    generator = torch.get_rng_state()
    with contextlib.suppress(*REFUSALS):  # a real fault shows in training
        alone = at_random(pde, term)
        if generator.equal(torch.get_rng_state()) and alone.equal(at_random(pde, term)):
            _check_slopes(pde, term)
            _check_among_others(pde, term, alone)


def _check_slopes(pde: PDE, term: Term) -> None:
    """Torch's slopes must vanish between points, and agree with finite differences at each."""
    leaves: dict[Any, Tensor] = {}
    residuals = at_random(pde, term, lambda key, x: leaves.setdefault(key, x.requires_grad_()))
    if not residuals.requires_grad:
        raise ComponentError(
            f"{term.label} does not depend on u through torch. Compute it from u.value and u.d(…) "
            "with torch functions, without NumPy or .detach()."
        )
    rows = np.unique(np.linspace(0, len(term) - 1, _CHECKED_POINTS).astype(int)).tolist()
    slopes = np.zeros((len(leaves), len(rows), residuals.shape[1]))
    for row, part in np.ndindex(slopes.shape[1:]):
        gradients = torch.autograd.grad(
            residuals[rows[row], part], [*leaves.values()], retain_graph=True, allow_unused=True
        )
        for k, gradient in enumerate(gradients):
            if gradient is None:
                continue
            if gradient.dim() and np.delete(gradient.nan_to_num(0).numpy(), rows[row]).any():
                raise ComponentError(_COUPLED.format(term.label))
            slopes[k, row, part] = gradient[rows[row]] if gradient.dim() else gradient
    for key, slope in zip(leaves, slopes, strict=True):
        fine, coarse = (_difference(pde, term, key, step)[rows] for step in _STEPS)
        # Where the two differences disagree, they show rounding or a jump, and no slope.
        smooth = np.abs(fine - coarse) < 0.003 * np.abs(fine)
        if (smooth & (np.abs(slope - fine) > 0.1 * np.abs(fine))).sum() >= min(2, len(rows)):
            subject = f"the unknown {key}" if isinstance(key, str) else "u"
            raise ComponentError(
                f"{term.label} cuts the gradient of {subject}, as .detach(), .item() and NumPy do, "
                "so training would follow a wrong gradient. Use torch's own functions, such as "
                "torch.exp."
            )


def _difference(pde: PDE, term: Term, moved: Any, step: float) -> np.ndarray:
    """(n, components) central differences in one of the things that the term reads."""
    if isinstance(moved, str):
        step *= abs(pde.unknowns()[moved]) or 1.0

    def shifted(by: float) -> np.ndarray:
        values = at_random(pde, term, lambda key, x: x + by if key == moved else x)
        return values.detach().double().numpy()

    with np.errstate(all="ignore"):
        return (shifted(step) - shifted(-step)) / (2 * step)


def _check_among_others(pde: PDE, term: Term, alone: Tensor) -> None:
    """More points must change nothing at the first ones. This finds x.mean(), say."""
    if term.place is None:
        points = term.sites[0].numpy()
        others = pde.domain.uniform(64, np.random.default_rng(1))
        longer = term.at(np.concatenate([points, others]))
    elif term.denser(3) is not None:
        longer = term.at(*map(np.concatenate, zip(*map(term.place.spread, (1, 3)), strict=True)))
    else:
        return
    among = at_random(pde, longer)[: len(term)]
    if ((among - alone).abs() > 1e-4 * alone.abs().nan_to_num(0, 0, 0).amax(dim=0)).any():
        raise ComponentError(_COUPLED.format(term.label))
