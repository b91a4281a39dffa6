"""Unknowns and outputs that only the leash holds, and so neither the data nor a prior."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rang_bench.derivatives.calculus.channels import Index
from rang_bench.derivatives.probe import REFUSALS, Probe
from rang_bench.geometry.names import TIME
from rang_bench.pdes import PDE
from rang_bench.training.error.doubt import Doubt
from rang_bench.training.inverse.chain import Chain
from rang_bench.training.inverse.ladder import Rung
from rang_bench.training.inverse.measurements import FEWEST, Measurements
from rang_bench.training.inverse.segment import Segment

_TIGHTER = 4.0
_MOST_SHRINKING = 0.6
"""A variance that the leash alone sets falls to a quarter under the tighter one."""
_LEAST_SPREAD = 0.3
"""An output counts as free only if its standard deviation is this share of its size."""
_TIED = 0.9
"""The correlation of two unknowns that can be traded for each other."""


def undetermined(
    pde: PDE, measured: Measurements, rung: Rung, chain: Chain, free: Mapping[int, str]
) -> tuple[Doubt | None, str]:
    """Return a doubt and the names that it concerns, if there is any.

    `free` is what `free_outputs` has found.
    """
    segments = rung.objective.segments
    tighter = replace(rung.objective, leash=_TIGHTER * rung.objective.leash).linearized(rung.point)
    before, after = (c.shared_root() @ c.shared_root().T for c in (chain, tighter))
    loose = np.flatnonzero(after.diagonal() < _MOST_SHRINKING * before.diagonal())
    if len(loose):
        return Doubt.INSEPARABLE, _of_unknowns(list(pde.unknowns()), loose, before)
    if free:
        return Doubt.NOT_UNIQUE, "; ".join(free.values())
    variances, observed = rung.variances.mean(axis=0), [one.output for one in measured.series]
    is_faint = variances > _LEAST_SPREAD**2 * np.square(rung.values).mean(axis=(0, 1))
    if observed and is_faint[observed].all() and len(before) > len(rung.objective.beliefs):
        return Doubt.INSEPARABLE, "what was observed can hardly be told from zero"
    is_wide = variances > np.square(_LEAST_SPREAD * segments[0].tangent.scales)
    if not is_wide.any():
        return None, ""
    held = np.mean([segments[k].variances(root.whole) for k, root in tighter.roots()], axis=0)
    wide = np.flatnonzero(is_wide & (held < _MOST_SHRINKING * variances))
    if not len(wide):
        return None, ""
    names = " and ".join(pde.outputs[k] for k in wide)
    return Doubt.NOT_UNIQUE, f"the observations leave {names} open: add a condition or a Prior"


def free_outputs(pde: PDE, measured: Measurements, segments: Sequence[Segment]) -> dict[int, str]:
    """Return the outputs to which a constant, or a function of time, can be added, with words.

    The covariance would not show them for long: a basis cannot draw such a function exactly, so a
    heavy equation seems to forbid it.
    """
    free, held = {}, {prior.name for prior in measured.priors} | set(measured.assumed)
    has_space_and_time = TIME in pde.domain.coordinates[1:]
    time = len(pde.domain.coordinates) - 1 if has_space_and_time else None
    for k, name in enumerate(pde.outputs):
        if name in held:
            continue
        series = [one for one in measured.series if one.output == k]
        levels = [one.points for one in series if not one.derivative]
        rates = [one.points for one in series if set(one.derivative) == {TIME}]
        for rows, _ in (pair for segment in segments for pair in segment.exact()):
            points = rows.term.sites[0].numpy()
            feels_level, feels_rate = _feeling(Probe(segments[0].tangent.model, rows.term), k, time)
            levels.append(points[feels_level])
            rates.append(points[feels_rate])
        if has_space_and_time and len(np.unique(np.vstack(levels + rates)[:, -1])) < FEWEST:
            free[k] = f"any function of t can be added to {name}: fix it at one place for all times"
        elif not any(map(len, levels)):
            free[k] = f"a constant can be added to {name}: fix it at one point"
    return free


def _of_unknowns(names: list[str], loose: np.ndarray, covariance: np.ndarray) -> str:
    errors = np.sqrt(covariance.diagonal())
    correlations = np.abs(covariance / np.outer(errors, errors) - np.eye(len(errors)))
    tied = [names[k] for k in loose if correlations[k].max() > _TIED / np.sqrt(len(loose))]
    alone = [names[k] for k in loose if names[k] not in tied]
    if len(tied) == 1:
        tied, alone = [], alone + tied
    parts = [f"the unknowns {' and '.join(tied)} cannot be told apart"] if tied else []
    return "; ".join(parts + [f"the unknown {name} could have any value" for name in alone])


def _feeling(probe: Probe, output: int, time: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the points at which a term changes with an output's level, and with its rate in t."""
    rng, like = np.random.default_rng(0), probe.term.sites[0]
    level, rate = np.zeros((2, len(probe.term)), dtype=bool)
    try:
        slopes = probe.slopes(lambda read: like.new_tensor(rng.uniform(0.5, 1, len(like))))
    except REFUSALS:
        return ~level, rate
    sums: dict[Index, np.ndarray] = {}  # a periodic condition's two sites cancel
    for slope in slopes:
        if slope.partial.output == output and set(slope.partial.along) <= {time}:
            sums[slope.partial.along] = sums.get(slope.partial.along, 0) + slope.slopes
    for along, total in sums.items():
        (rate if along else level)[total.any(axis=1)] = True
    return level, rate
