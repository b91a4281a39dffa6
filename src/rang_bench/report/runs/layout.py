"""The YAML file that fits a report to a paper: its rows, problems, names and sizes."""

import dataclasses
from dataclasses import dataclass, field, replace
from pathlib import Path

import yaml

from rang_bench.errors import SettingsError, suggest
from rang_bench.report.runs.grouping import sections_of
from rang_bench.report.runs.loading import RunTable
from rang_bench.report.runs.rows import Group, Section, Variant
from rang_bench.schema import setting, validate


@dataclass(frozen=True)
class Layout:
    width: float = setting(9.0, at_least=2.5, at_most=20)
    """Of a figure, in inches."""
    font_size: float = setting(9.0, at_least=5, at_most=14)
    titles: bool = True
    rows: dict[str, str | None] = field(default_factory=dict)
    """Each choice, as `Variant.matches` takes it, with its display name. Empty for all."""
    problems: dict[str, str | None] = field(default_factory=dict)
    settings: dict[str, str | None] = field(default_factory=dict)
    """Display names for the keys of settings."""


def read_layout(path: Path) -> Layout:
    try:
        content = yaml.safe_load(path.expanduser().read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise SettingsError(f"Cannot read {path}: {' '.join(str(error).split())}") from error
    if not isinstance(content, dict):
        raise SettingsError(f"{path} must hold settings, such as width: 3.4.")
    known = [key.name for key in dataclasses.fields(Layout)]
    for key, names in content.items():
        if key not in known:
            raise SettingsError(f"{path}: there is no key {key}. {suggest(str(key), known)}")
        if key in ("rows", "problems", "settings"):
            if not (isinstance(names, dict) and all(_is_naming(*pair) for pair in names.items())):
                raise SettingsError(
                    f"{path}: {key} takes lines of text such as name: Display name."
                )
            if len({name or choice for choice, name in names.items()}) < len(names):
                raise SettingsError(f"{path}: two of the {key} have the same name.")
    validate(layout := Layout(**content), f"{path}: ")
    if layout.width / layout.font_size < 0.3:
        raise SettingsError(f"{path}: font_size is too large for figures of this width.")
    return layout


def laid_out(table: RunTable, unit: str, layout: Layout) -> list[Section]:
    """The sections of the chosen rows and problems, in the layout's order and with its names."""
    sections = sections_of(table, unit)
    variants = [variant for section in sections for variant in section.variants]
    keys = {key for variant in variants for key in variant.settings}
    for key in layout.settings.keys() - keys:
        raise SettingsError(f"--layout: no run has the setting {key}. {suggest(key, keys)}")
    if not (layout.rows or layout.problems or layout.settings):
        return sections
    rows, problems = layout.rows or {"*": None}, layout.problems or {"*": None}
    chosen = {v: (_first(v, "sampler", rows), _first(v, "pde", problems)) for v in variants}
    kept = {variant: pair for variant, pair in chosen.items() if all(pair)}
    for side, (group, choices) in enumerate({"sampler": rows, "pde": problems}.items()):
        for choice in sorted(choices.keys() - {pair[side] for pair in chosen.values()}):
            hint = suggest(choice, {variant.settings[group] for variant in variants})
            raise SettingsError(f"--layout: '{choice}' matches no runs of its own. {hint}")
    if not kept:
        raise SettingsError("--layout: none of its rows was run on any of its problems.")

    def named(variant: Variant) -> Variant:
        row, problem = _first(variant, "sampler", rows), _first(variant, "pde", problems)
        names = layout.settings | {"sampler": rows[row], "pde": problems[problem]}
        implied = [pair.partition("=")[0] for pair in row.split()[1:] if rows[row]]
        return replace(variant, names={k: v for k, v in names.items() if v}, implied=implied)

    def arranged(group: Group) -> Group:
        ordered = sorted(group.variants, key=lambda v: [*rows].index(_first(v, "sampler", rows)))
        found = list(map(named, ordered))
        if len({variant.name for variant in found}) < len(found):
            raise SettingsError(f"--layout: two rows of {group.title} get the same name.")
        return Group(found)

    sections = sections_of(replace(table, runs=[run for v in kept for run in v.runs]), unit)
    sections.sort(key=lambda s: [*problems].index(_first(s.variants[0], "pde", problems)))
    return [replace(section, groups=list(map(arranged, section.groups))) for section in sections]


def _is_naming(choice: object, name: object) -> bool:
    return isinstance(choice, str) and isinstance(name, str | None) and name != ""


def _first(variant: Variant, group: str, choices: dict[str, str | None]) -> str:
    return next((choice for choice in choices if variant.matches(group, choice)), "")
