"""A report's rows, which are never pooled, and the groups and sections that hold them.

A problem is a PDE with its own settings. A section holds all the problems of one PDE.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from rang_bench.registry import canonical
from rang_bench.report.runs.palette import Style
from rang_bench.report.runs.paper import departures, published
from rang_bench.report.runs.runs_csv import Run, typed
from rang_bench.report.runs.traces import Trace, parse_milestones
from rang_bench.report.runs.units import Unit
from rang_bench.report.statistics.scores import describe
from rang_bench.train_settings import is_sampling

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Variant:
    """The runs that differ in nothing but their seed: one row of a table."""

    runs: list[Run]
    settings: dict[str, Any]
    style: Style
    folders: Sequence[Path] = ()
    """One for each run, or none if any of them was read from a `runs.csv`."""
    differences: dict[str, Any] = field(default_factory=dict)
    """The settings that set it apart from the other rows."""
    unit: Unit = field(default_factory=Unit)
    names: Mapping[str, str] = field(default_factory=dict)
    """Display names for its "sampler", its "pde" and the keys of settings."""
    implied: Sequence[str] = ()
    """The keys of the settings that its display name stands for."""

    @property
    def pde(self) -> str:
        return self.settings["pde"]

    @property
    def sampler(self) -> str:
        return self.settings["sampler"]

    @property
    def label(self) -> str:
        return self.label_with(lambda key: True)

    @property
    def name(self) -> str:
        """The label within a group, where only the sampler's own settings differ."""
        return self.label_with(is_own)

    def label_with(self, is_shown: Callable[[str], bool]) -> str:
        keys = (key for key in self.differences if is_shown(key) and key not in self.implied)
        shown = {self.names.get(key, key): self.differences[key] for key in keys}
        name = self.names.get("sampler", self.sampler)
        return f"{name} ({format_settings(shown)})" if shown else name

    @property
    def problem(self) -> Hashable:
        """The PDE with its own settings."""
        return tuple((k, v) for k, v in self.settings.items() if k.partition(".")[0] == "pde")

    @property
    def problem_name(self) -> str:
        """With what sets it apart from the PDE's other problems, as `matches` takes it."""
        own = (f"{k}={format_value(v)}" for k, v in self.differences.items() if k[:4] == "pde.")
        return " ".join([self.pde, *own])

    @property
    def published(self) -> dict[str, float]:
        """The paper's row, if these are its settings. A mean has no value in another unit."""
        row = published(self.settings)
        converted = {
            key: value if key == "n" else self.unit.of(value) for key, value in row.items()
        }
        return converted | {"mean": np.nan} if row and self.unit.power != 1 else converted

    @cached_property
    def seeds(self) -> np.ndarray:
        return np.array([run["seed"] for run in self.runs])

    @cached_property
    def scores(self) -> np.ndarray:
        """Infinite for a diverged run."""
        return np.array([run[self.unit.column] if "mse" in run else np.inf for run in self.runs])

    @cached_property
    def summary(self) -> dict[str, float]:
        return describe(self.scores)

    @property
    def diverged(self) -> int:
        return int(np.isinf(self.scores).sum())

    @property
    def median_run(self) -> int:
        """Its index. Of two middle runs the worse, so that of two runs it is not the best."""
        return int(np.argsort(self.scores, kind="stable")[len(self.runs) // 2])

    @property
    def milestones(self) -> list[Trace]:
        """One for each run. It is empty if the run's history is not known."""
        texts = ((run.get("milestones", ""), "mse" not in run) for run in self.runs)
        return [parse_milestones(text)._replace(diverged=diverged) for text, diverged in texts]

    def matches(self, group: str, choice: str) -> bool:
        """`choice` is the name of a "pde" or a "sampler", or *, and then any `key=value`s."""
        name, *pairs = choice.split() or [""]
        return name in (self.settings[group], "*") and all(
            (key in self.settings or key in self.differences)
            and _same(text, self.settings.get(key))
            for key, _, text in (pair.partition("=") for pair in pairs)
        )

    def is_called(self, name: str) -> bool:
        """Whether this is its sampler's name, or its own name within its group."""
        return name == self.name or canonical(name) == self.sampler

    def finished(self, column: str) -> list[Any]:
        """The column's values, in the runs that have it and did not diverge."""
        return [run[column] for run in self.runs if "mse" in run and column in run]


@dataclass(frozen=True, eq=False)
class Group:
    """Variants that differ only in their sampler and its settings."""

    variants: list[Variant]

    @property
    def label(self) -> str:
        """What sets it apart from its section's other groups; empty if there are none."""
        names, differences = self.variants[0].names, self.variants[0].differences.items()
        return format_settings({names.get(k, k): v for k, v in differences if not is_own(k)})

    @property
    def title(self) -> str:
        name = pde_name(self.variants)
        return f"{name} with {self.label}" if self.label else name

    @property
    def size(self) -> tuple[int, int]:
        return len(self.variants), sum(len(variant.runs) for variant in self.variants)

    @property
    def common_seeds(self) -> int:
        return len(reduce(np.intersect1d, (variant.seeds for variant in self.variants)))


@dataclass(frozen=True, eq=False)
class Section:
    """One PDE under one protocol, scored in one way."""

    pde: str
    protocol: str
    metric: str
    groups: list[Group]

    @property
    def variants(self) -> list[Variant]:
        return [variant for group in self.groups for variant in group.variants]

    @property
    def runs(self) -> list[Run]:
        return [run for variant in self.variants for run in variant.runs]

    def names_after(self, prefix: str) -> list[str]:
        """Those of the outputs or coefficients that the runs have columns for."""
        return sorted(
            {k.removeprefix(prefix) for r in self.runs for k in r if k.startswith(prefix)}
        )

    @property
    def problems(self) -> list[list[Group]]:
        """The groups of each."""
        return partition(self.groups, lambda group: group.variants[0].problem)

    @cached_property
    def title(self) -> str:
        suffix = ", without a reference" if self.metric == "residual" else ""
        changed = " with changes" if self.shared_departures else ""
        return f"{pde_name(self.variants)}, protocol {self.protocol}{changed}{suffix}"

    @property
    def shared_departures(self) -> dict[str, Any]:
        """Changes from the paper's settings that no row's label shows."""
        return {
            key: value
            for variant in self.variants
            for key, value in departures(variant.settings).items()
            if key not in variant.differences
        }

    @property
    def unit(self) -> str:
        return self.groups[0].variants[0].unit.column

    @property
    def score_name(self) -> str:
        return self.groups[0].variants[0].unit.name

    def chosen(self, choice: str) -> "Section":
        """With just the problems that `choice` names, as in "peaks pde.instance=17"."""
        return replace(
            self, groups=[g for g in self.groups if g.variants[0].matches("pde", choice)]
        )


def timing_caveat(runs: Sequence[Run]) -> str:
    """A sentence for any caption that speaks of seconds; empty if they can be compared."""
    wall, cpu = (sum(run.get(k, 0) for run in runs) for k in ("train_seconds", "cpu_seconds"))
    if len({(run.get("hardware"), run.get("engine_used")) for run in runs}) > 1:
        return " The runs differ in their machine or engine: compare seconds with care."
    if cpu and wall > 1.25 * cpu:
        return (
            f" Wall time was {wall / cpu:.1f} times the processor time, as on a crowded "
            "machine: compare seconds with care."
        )
    return ""


def score_array(groups: Sequence[Group]) -> np.ndarray:
    """The (groups, variants, seeds) scores on every seed that any has, NaN where one lacks it."""
    seeds = np.unique(np.concatenate([v.seeds for group in groups for v in group.variants]))
    scores = np.full((len(groups), len(groups[0].variants), len(seeds)), np.nan)
    for rows, group in zip(scores, groups, strict=True):
        for row, variant in zip(rows, group.variants, strict=True):
            row[np.searchsorted(seeds, variant.seeds)] = variant.scores
    return scores


def partition(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    parts = defaultdict(list)
    for item in items:
        parts[key(item)].append(item)
    return list(parts.values())


def pde_name(variants: Sequence[Variant]) -> str:
    """For variants of one PDE: its display name, if they all have the same one."""
    names = {variant.names.get("pde", variant.pde) for variant in variants}
    return names.pop() if len(names) == 1 else variants[0].pde


def format_settings(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={format_value(value)}" for key, value in settings.items())


def format_value(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return re.sub(r"^([0-9a-f]{8})[0-9a-f]{8,}$", r"\1", str(value))  # a digest's start will do


def value_order(value: Any) -> tuple[bool, float, str]:
    """Sorts numbers by size, and anything else after them."""
    return (False, value, "") if isinstance(value, int | float) else (True, 0, str(value))


def _same(text: str, value: Any) -> bool:
    return text == format_value(value) or typed(text) == value


def is_own(key: str) -> bool:
    """Whether the setting may differ between the rows of one group."""
    return is_sampling(key) or key == "variant"
