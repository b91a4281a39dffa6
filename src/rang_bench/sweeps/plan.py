"""A sweep → its distinct runs, in order, and which of them are finished."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rang_bench import experiment, identity
from rang_bench.config.composition import Draft, check_keys_apply
from rang_bench.config.grid import Point, points_of
from rang_bench.config.hydra_settings import launcher_settings
from rang_bench.config.interpolation import has_interpolation
from rang_bench.config.sweep import Sweep
from rang_bench.errors import ComponentError, RangBenchError, SettingsError
from rang_bench.plugins import Plugin, describe_error
from rang_bench.report.runs.runs_csv import Run
from rang_bench.results import Result
from rang_bench.results.store import damage_notice
from rang_bench.settings import Settings
from rang_bench.sweeps import entries, leaderboard
from rang_bench.sweeps.jobs import Job
from rang_bench.sweeps.slurm.script import Script


@dataclass(frozen=True)
class PlannedRun:
    settings: Settings
    variant_label: str
    """What tells it from the sweep's other runs, but for the seed."""
    folder: Path
    stored: Result | None
    """The result that it will not redo."""

    @property
    def label(self) -> str:
        return f"{self.variant_label} seed={self.settings.seed}"

    @property
    def variant(self) -> str:
        """The same for every seed, even where each has a `results_dir` of its own."""
        return self.folder.parent.name


@dataclass(frozen=True)
class Plan:
    runs: list[PlannedRun]
    """Seed by seed, so that the first part of a sweep is a smaller, balanced sweep."""
    plugins: tuple[Plugin, ...]
    notes: list[str]
    sweep: Sweep
    launcher: tuple[str, dict[str, Any], Path]
    """Its kind, its options, and the folder for its logs."""
    results_dirs: list[str]
    published: list[Run]
    """The published runs that stand in for further runs of the sweep, and those of `rivals`."""
    classes: bytes = b""
    """Those that a script or a notebook defined, packed for the workers."""

    @property
    def remaining(self) -> list[PlannedRun]:
        return [run for run in self.runs if run.stored is None]

    @property
    def entrants(self) -> list[PlannedRun]:
        """The runs of the user's own samplers, if the sweep ranks them among published ones."""
        is_entrant = leaderboard.is_entrant(self.sweep)
        return [run for run in self.runs if is_entrant(run.settings)]

    def job(self, run: PlannedRun) -> Job:
        return Job(run.label, run.settings.to_config(), self.plugins, run.folder, self.classes)


def load_points(sweep: Sweep) -> tuple[list[Point], tuple[Plugin, ...], list[str]]:
    """Executes the plugins. Also returns them, and notes on keys that not every run has."""
    plugins = sweep.load_plugins()
    points = points_of(leaderboard.with_entrants(sweep), [str(plugin.path) for plugin in plugins])
    notes = check_keys_apply(dict.fromkeys(point.draft for point in points))
    return points, plugins, notes


def make_plan(sweep: Sweep) -> Plan:
    if sweep.left_out:
        raise SettingsError(sweep.left_out)
    points, plugins, notes = load_points(sweep)
    every = list(settings_of(points, sweep))
    kind, options, logs = launcher_settings(points[0].config(sweep), sweep.interpolator)
    runs: dict[Path, PlannedRun] = {}
    with _blaming(plugins):  # finding a run's folder calls a little of its PDE's code
        if kind == "slurm":
            every = _with_allotted_threads(points, every, Script(options).cores, notes)
        for point, settings in zip(points, every, strict=True):
            folder = identity.run_folder(settings)
            if folder not in runs:
                stored = None if settings.force else experiment.finished(settings)
                damage = None if stored or settings.force else damage_notice(folder)
                runs[folder] = PlannedRun(settings, _label(settings, point), folder, stored)
                notes += [damage] if damage else []
    if len(runs) < len(points):
        notes.append(f"{len(points):,} combinations make {len(runs):,} distinct runs.")
    folders = list(dict.fromkeys(settings.results_dir for settings in every))
    unfinished = [run for run in runs.values() if run.stored is None]
    found = leaderboard.published(sweep, [run.settings for run in unfinished])
    for run, stand_in in zip(unfinished, found, strict=True):
        if stand_in:
            del runs[run.folder]
    published = list(filter(None, found))
    notes += leaderboard.notes(sweep, published)
    further, remarks = entries.read_entries(sweep.switches.rivals, every)
    published, notes = published + further, notes + remarks
    launcher = (kind, options, logs)
    return Plan(list(runs.values()), plugins, notes, sweep, launcher, folders, published)


def _with_allotted_threads(
    points: Sequence[Point], every: list[Settings], cores: int, notes: list[str]
) -> list[Settings]:
    """Runs that do not set `threads` get one for each core of their task."""

    def begun(runs: Iterable[Settings]) -> bool:
        return any(identity.run_folder(settings).exists() for settings in runs)

    unset = [k for k, point in enumerate(points) if "threads" not in point.draft.chosen]
    if cores == 1 or not unset:
        return every
    wider = {k: dataclasses.replace(every[k], threads=cores) for k in unset}
    if begun(every[k] for k in unset) and not begun(wider.values()):
        notes.append(
            f"This sweep began with threads=1, and keeps that setting. Giving threads={cores} "
            "would train every run again."
        )
        return every
    notes.append(f"threads={cores}, as cpus_per_task allows.")
    return [wider.get(k, settings) for k, settings in enumerate(every)]


def settings_of(points: Sequence[Point], sweep: Sweep) -> Iterator[Settings]:
    """The seeds of a variant share its components, unless a value may depend on the seed."""
    shared: dict[Draft, Settings] = {}
    for point in points:
        if point.draft in shared and type(point.seed) is int:
            yield dataclasses.replace(shared[point.draft], seed=point.seed)
            continue
        settings = point.draft.settings(sweep.interpolator.resolve_all(point.config(sweep)))
        if not has_interpolation([point.draft.config, point.draft.variables], "seed|hydra"):
            shared[point.draft] = settings
        yield settings


def check_plan(plan: Plan, on_cluster: bool) -> None:
    """Refuse, before any job starts, what would fail for every seed."""
    if plan.sweep.switches.pack:
        entries.check_destination(plan.sweep.switches.pack, plan.entrants)
    checked = set()
    for settings in {run.variant: run.settings for run in plan.remaining}.values():
        if on_cluster and settings.device.startswith("cuda"):
            settings = dataclasses.replace(settings, device="cpu")  # login nodes have no GPU
        with _blaming(plan.plugins):
            settings.sampler.check_domain(settings.pde.domain, settings.train.n_pde)
            # The rest is slow, and the same for all the samplers of a problem.
            flat = identity.flat_settings(settings)
            shared = repr([item for item in flat.items() if item[0].partition(".")[0] != "sampler"])
            if shared not in checked:
                checked.add(shared)
                experiment.check(settings)


@contextlib.contextmanager
def _blaming(plugins: Sequence[Plugin]) -> Iterator[None]:
    """An error in a user's code becomes one line that names its place."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if not plugins or (described := describe_error(error)) == str(error):
            raise
        kind = type(error) if isinstance(error, RangBenchError) else ComponentError
        raise kind(described) from error


def _label(settings: Settings, point: Point) -> str:
    hidden = ("pde", "sampler", "seed")
    keys = [key for key in point.swept if key not in hidden and point.draft.has(key)]
    words = [f"{key}={point.given[key]}" for key in keys]
    return " ".join([settings.name_of("pde"), settings.name_of("sampler"), *words])
