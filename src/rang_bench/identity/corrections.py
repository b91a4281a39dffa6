"""Faults that were mended after a release, and which runs' numbers that changed.

Such a run has a new variant, so the old one is neither skipped as finished nor pooled with it.
All other runs keep theirs. The list only grows, and a name never changes.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import torch

from rang_bench.derivatives.probe import REFUSALS
from rang_bench.errors import ComponentError
from rang_bench.geometry.names import TIME
from rang_bench.optimizers.lbfgs import LBFGS, AdamThenLBFGS
from rang_bench.pdes.conditions import Observed
from rang_bench.pdes.conditions.statement import check_statement, placements
from rang_bench.pdes.window import orders_in_time
from rang_bench.readers.reading import has_masked_points, has_summary_rows
from rang_bench.registry import is_built_in
from rang_bench.settings import Settings
from rang_bench.training import isolated
from rang_bench.training.measures.scoring import replaces_grid


@dataclass(frozen=True)
class BugFix:
    name: str
    changes: Callable[[Settings], bool]
    """Whether it changes this run's numbers. It must not depend on the seed."""
    reads: tuple[str, ...] = ()
    """The settings besides the PDE's that `changes` looks at. It is asked once for each choice."""


def _refuse_misread(settings: Settings) -> bool:
    """A PDE that used to be misread is refused here, so that no stored run of it is reused."""
    if not is_built_in(type(settings.pde)):
        check_statement(settings.pde, settings.train, settings.dtype, settings.built_in_kinds)
    return False


def _refines_boundary(settings: Settings) -> bool:
    """A small hole, a thin face or a narrow `where` used to get too few points."""
    pde, train = settings.pde, settings.train
    if is_built_in(type(pde)):  # no released one has such a part
        return False
    placed = placements(pde, train.n_initial, train.n_boundary, torch.as_tensor)
    return any(c.is_refined(at) for c, at in placed if c.kind not in settings.built_in_kinds)


def _reads_masked_points(settings: Settings) -> bool:
    """The values that ParaView makes up outside a mesh used to be read as data."""
    return any(map(has_masked_points, _files(settings)))


def _reads_summary_rows(settings: Settings) -> bool:
    """A table's row of totals or means used to be read as a point."""
    return any(has_summary_rows(path, settings.pde.domain.coordinates) for path in _files(settings))


def _follows_estimate(settings: Settings) -> bool:
    """The estimate used to be too low, and so a run with a tolerance stopped too soon."""
    return settings.train.goal is not None


def _polishes_observations(settings: Settings) -> bool:
    """The polish used to give noisy observations a fixed weight, and not that of their noise."""
    if not settings.train.polish or settings.train.goal is not None:
        return False
    return any(isinstance(condition, Observed) for condition in settings.pde.conditions())


def _hands_over_more(settings: Settings) -> bool:
    """Windows used to drop an output that only a boundary condition differentiates in time."""
    pde = settings.pde
    if settings.train.windows == 1 or is_built_in(type(pde)) or TIME not in pde.domain.coordinates:
        return False
    try:
        return orders_in_time(pde, pde.conditions()) != orders_in_time(pde)
    except (ComponentError, *REFUSALS):  # such a problem is never cut into windows
        return False


def _balances_under_lbfgs(settings: Settings) -> bool:
    """After a change of the terms' factors, L-BFGS used to search from the loss before it."""
    is_lbfgs = isinstance(settings.optimizer, LBFGS | AdamThenLBFGS)
    return is_lbfgs and settings.train.balance_interval is not None


def _files(settings: Settings) -> list[str]:
    pde = settings.pde
    paths = [getattr(pde, field.name) for field in fields(pde) if field.metadata.get("file")]
    return [path for path in paths if path is not None]


_BUILT_IN = "network.built_in_conditions"
_POINTS = ("train.n_boundary", "train.n_initial")
_OPTIMIZER = ("optimizer", "optimizer.base")
CORRECTIONS = (
    BugFix("misread", _refuse_misread, (_BUILT_IN, *_POINTS, "dtype")),
    BugFix("test_points", replaces_grid, (_BUILT_IN,)),
    BugFix("boundary_points", _refines_boundary, (_BUILT_IN, *_POINTS)),
    BugFix("masked_points", _reads_masked_points),
    BugFix("summary_rows", _reads_summary_rows),
    BugFix("estimate", _follows_estimate, ("train.tolerance", "train.windows")),
    BugFix(
        "posterior", _polishes_observations, ("train.polish", "train.tolerance", "train.windows")
    ),
    BugFix("window_state", _hands_over_more, ("train.windows",)),
    BugFix("stale_loss", _balances_under_lbfgs, (*_OPTIMIZER, "train.balance_interval")),
)

_verdicts: dict[tuple[str, type, str], bool] = {}


def corrections_of(settings: Settings, flat: Mapping[str, Any]) -> list[str]:
    """The names of those that change the run. `flat` has its files and classes as digests."""
    problem = {key: value for key, value in flat.items() if key.startswith("pde.")}
    names = []
    for correction in CORRECTIONS:
        choice = json.dumps([problem, [flat.get(key) for key in correction.reads]])
        question = (correction.name, type(settings.pde), choice)
        if question not in _verdicts:
            with isolated(0):
                _verdicts[question] = correction.changes(settings)
        if _verdicts[question]:
            names.append(correction.name)
    return names
