"""An entry: a sampler's runs, plugin and versions in one folder, to hand to other people.

Reading an entry opens only its table of runs. Its plugin is there for people to read, and to run
if they trust it.
"""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from rang_bench.display import counted
from rang_bench.errors import SettingsError
from rang_bench.files import replace_files
from rang_bench.plugins import Plugin
from rang_bench.report.runs.loading import read_runs
from rang_bench.report.runs.runs_csv import Run, format_runs, is_setting
from rang_bench.results import read_result
from rang_bench.results.migration import with_added_settings
from rang_bench.settings import Settings
from rang_bench.sweeps import leaderboard
from rang_bench.train_settings import is_sampling

_RUNS_FILE = "runs.csv"


def check_destination(folder: str, entrants: Sequence[object]) -> None:
    """Refuse, before any training, an entry that could not be packed."""
    if not entrants:
        raise SettingsError(
            f"pack={folder}: no sampler of yours has runs to pack. Add plugins=my_sampler.py."
        )
    path = Path(folder).expanduser()
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise SettingsError(f"pack={folder}: it exists already. Name a new or empty folder.")


def pack(folder: str, run_folders: Sequence[Path], plugins: Sequence[Plugin]) -> str:
    """Write these finished runs and their plugins as an entry, and return what to tell the user."""
    path = Path(folder).expanduser()
    homes = list(dict.fromkeys(plugin.path.parent for plugin in plugins))
    files = []
    for plugin in plugins:
        number = homes.index(plugin.path.parent) + 1
        home = Path("plugin" if number == 1 else f"plugin-{number}")
        files.append((home / plugin.path.name).as_posix())
        # These are the bytes that were hashed and run, whatever has happened to the files since.
        for module in plugin.modules.values():
            if not module.path.is_dir():
                copy = path / home / module.path.relative_to(plugin.path.parent)
                replace_files(copy.parent, {copy.name: module.code})
    machines = []
    for result in map(read_result, run_folders):
        if (machine := result.versions | {"hardware": result.hardware}) not in machines:
            machines.append(machine)
    runs = read_runs(*run_folders).runs
    samplers = sorted({run["sampler"] for run in runs})
    about = json.dumps({"samplers": samplers, "plugins": files, "versions": machines}, indent=1)
    replace_files(
        path, {"entry.json": f"{about}\n".encode(), _RUNS_FILE: format_runs(runs).encode()}
    )
    return (
        f"Packed {counted(len(runs), 'run')} of {', '.join(samplers)} into {folder}. Others can "
        "name that folder in rivals=."
    )


def read_entries(
    folders: Sequence[str], planned: Sequence[Settings]
) -> tuple[list[Run], list[str]]:
    """Return the entries' runs on the problems of the planned runs, and notes for the user."""
    if not folders:
        return [], []
    paths = {Path(os.path.abspath(os.path.expanduser(folder))): folder for folder in folders}
    if len({path.name for path in paths}) < len(paths):
        raise SettingsError("rivals: an entry is known by its folder's name, so these must differ.")
    problems = {_key(row): row for row in map(_problem_of, map(leaderboard.cells_of, planned))}
    runs, notes = [], []
    for path, folder in paths.items():
        if not os.path.isfile(path / _RUNS_FILE):
            raise SettingsError(f"rivals={folder}: not an entry, since it has no {_RUNS_FILE}.")
        table = read_runs(path / _RUNS_FILE)
        theirs = [_problem_of(run) for run in table.runs]
        keys = list(map(_key, theirs))
        if missing := problems.keys() - keys:
            first = next(row for key, row in problems.items() if key in missing)
            raise SettingsError(
                f"rivals={folder}: it has no run on {len(missing):,} of these {len(problems):,} "
                f"problems. {leaderboard.difference(first, theirs)}"
            )
        # Everyone's sampler may be called "mine", so each takes the name of its folder too.
        own = [
            run | {"sampler": f"{run['sampler']}@{path.name}"}
            for run, key in zip(table.runs, keys, strict=True)
            if key in problems
        ]
        names = ", ".join(sorted({run["sampler"] for run in own}))
        note = f"{folder} adds {counted(len(own), 'run')} of {names}."
        notes += [*table.warnings, f"{note} {leaderboard.other_machine(own)}".rstrip()]
        runs += own
    return runs, notes


def _problem_of(run: Run) -> Run:
    """Return the cells that two samplers' runs must share to be compared."""
    shared = {key: value for key, value in run.items() if is_setting(key) and not is_sampling(key)}
    filled = {key: v for key, v in with_added_settings(shared).items() if v is not None}
    return filled | {key: run[key] for key in ("pde", "protocol", "seed")}


def _key(problem: Run) -> frozenset[tuple[str, object]]:
    return frozenset(problem.items())
