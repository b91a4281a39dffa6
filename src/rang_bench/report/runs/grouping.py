"""Sorting runs into rows, and rows into the groups that may be compared."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from rang_bench.report.runs.loading import RunTable, key_of
from rang_bench.report.runs.palette import SAMPLER_ORDER, sampler_styles
from rang_bench.report.runs.rows import Group, Section, Variant, is_own, partition, value_order
from rang_bench.report.runs.runs_csv import Run, as_cells, is_setting
from rang_bench.report.runs.units import unit_of
from rang_bench.results.migration import with_added_settings

_Swept = Mapping[tuple[str, str], set[str]]
_IDENTITY = ("pde", "protocol", "metric", "sampler")


def sections_of(table: RunTable, unit: str = "mse") -> list[Section]:
    """A section that has no relative errors keeps its own unit."""
    styles = sampler_styles({run["sampler"] for run in table.runs})
    variants = [
        Variant(runs, settings, styles[settings["sampler"]], table.folders_of(runs))
        for copies in partition(table.runs, lambda run: (*key_of(run)[:-1], run["metric"]))
        for settings, runs in _by_settings(copies)
    ]
    by_section = partition(variants, lambda v: tuple(v.settings[key] for key in _IDENTITY[:3]))
    # A sampler's setting that is swept on one PDE is named on all, so that they can be ranked.
    swept: dict[tuple[str, str], set[str]] = defaultdict(set)
    for members in by_section:
        for alike in partition(members, lambda variant: variant.sampler):
            swept[alike[0].settings["protocol"], alike[0].sampler] |= _varying(alike)
    return [_section(members, swept, unit) for members in by_section]


def _by_settings(runs: list[Run]) -> list[tuple[dict[str, Any], list[Run]]]:
    """Equal digests mean equal settings, though an older run may not list a newer setting.

    Should a file say otherwise, its settings are believed, and the runs are kept apart.
    """
    known = {key: run[key] for run in reversed(runs) for key in run}
    known = as_cells(with_added_settings(known)) | known
    keys = [*_IDENTITY, *sorted(filter(is_setting, known))]
    parts = partition(runs, lambda run: tuple(run.get(key, known[key]) for key in keys))
    return [({key: part[0].get(key, known[key]) for key in keys}, part) for part in parts]


def _varying(variants: Sequence[Variant]) -> set[str]:
    keys = set().union(*(variant.settings for variant in variants))
    return {key for key in keys if len({v.settings.get(key) for v in variants}) > 1}


def _shown_settings(members: list[Variant], swept: _Swept) -> dict[Variant, list[str]]:
    """The keys that each row's label needs."""
    shown = {
        v: sorted(filter(is_own, swept[v.settings["protocol"], v.sampler] & set(v.settings)))
        for v in members
    }
    for key in sorted(key for key in _varying(members) if key != "sampler" and not is_own(key)):
        # `optimizer.lr` is named if it varies for one optimizer, or among those that have it.
        having = {variant.settings[key] for variant in members if key in variant.settings}
        owner = key.partition(".")[0] if "." in key else ""
        for kin in partition(members, partial(_setting, owner)):
            values = {variant.settings.get(key) for variant in kin}
            for variant in kin if len(values) > 1 or (len(having) > 1 and values != {None}) else ():
                shown[variant].append(key)
    return shown


def _setting(key: str, variant: Variant) -> Hashable:
    return variant.settings.get(key)


def _section(members: list[Variant], swept: _Swept, column: str) -> Section:
    first, shown = members[0].settings, _shown_settings(members, swept)
    finished = (run for variant in members for run in variant.runs if "mse" in run)
    if first["metric"] == "residual" or not all(column in run for run in finished):
        column = "mse"
    named = []
    for alike in partition(members, lambda variant: variant.problem):
        unit = unit_of([run for variant in alike for run in variant.runs], column)
        for v in alike:
            named.append(
                replace(v, unit=unit, differences={k: v.settings.get(k) for k in shown[v]})
            )
    labels = Counter(variant.label for variant in named)
    for variant in named:
        if labels[variant.label] > 1:
            variant.differences["variant"] = variant.runs[0]["variant"]
    groups = partition(sorted(named, key=_row_order), _shared_settings)
    return Section(first["pde"], first["protocol"], first["metric"], list(map(Group, groups)))


def _shared_settings(variant: Variant) -> Hashable:
    return tuple((k, v) for k, v in variant.settings.items() if k != "sampler" and not is_own(k))


def _row_order(variant: Variant) -> tuple[Any, ...]:
    differences = variant.differences.items()
    return (
        [(key, value_order(value)) for key, value in differences if not is_own(key)],
        SAMPLER_ORDER.get(variant.sampler, len(SAMPLER_ORDER)),
        variant.sampler,
        [(key, value_order(value)) for key, value in differences if is_own(key)],
    )
