"""A sweep with `published_runs`: the user's samplers run, and the rivals' runs come with us.

The rivals are the samplers that the experiment's file lists. A published run stands in for one of
theirs only if it has the same variant, which is a digest of its settings, problem and corrections.
"""

import dataclasses
import os
from collections.abc import Callable, Hashable, Iterable, Sequence
from pathlib import Path

from rang_bench import identity
from rang_bench.config.command import Values, expand
from rang_bench.config.sweep import Sweep
from rang_bench.errors import SettingsError
from rang_bench.files import replace_files
from rang_bench.identity import provenance
from rang_bench.registry import canonical, is_users, names
from rang_bench.report.runs.loading import key_of, read_runs
from rang_bench.report.runs.rows import format_settings
from rang_bench.report.runs.runs_csv import (
    Run,
    as_cells,
    format_runs,
    is_setting,
    settings_apart_from,
)
from rang_bench.results.store import SUMMARY_FILE, folder_of
from rang_bench.settings import Settings
from rang_bench.train_settings import is_sampling

_SHIPPED = Path(__file__).parent


def record_file(name: str | None = None) -> Path:
    """Return the file that `record=name` means: one that ships with the package, or a path."""
    name = name or "leaderboard"
    return Path(name).expanduser() if name.endswith(".csv") else _SHIPPED / f"{name}.csv"


def with_entrants(sweep: Sweep) -> Sweep:
    """The command's samplers and their settings become blocks, beside the rivals' own."""
    if not (own := _entrants(sweep)):
        return sweep
    shared = {key: values for key, values in sweep.given.items() if key not in own}
    rivals = list(map(_without_displaced, sweep.blocks))
    blocks = [block | own for block in sweep.blocks] + rivals
    return dataclasses.replace(sweep, blocks=blocks, given=shared)


def _rivals_in(block: Values) -> list[str]:
    listed = block.get("sampler")
    return listed if isinstance(listed, list) else []


def _without_displaced(block: Values) -> Values:
    """Leave out the rivals whose names the user's samplers have taken."""
    if rivals := _rivals_in(block):
        return block | {"sampler": [name for name in rivals if not is_users("sampler", name)]}
    return block


def _entrants(sweep: Sweep) -> Values:
    """Unless the command chooses samplers, they are all those that the user has registered."""
    if not (sweep.switches.published_runs and sweep.multirun):
        return {}
    own = {key: v for key, v in sweep.given.items() if key == "sampler" or is_sampling(key)}
    if users := [name for name in names("sampler") if is_users("sampler", name)]:
        own.setdefault("sampler", users)
    if own and "sampler" not in own:
        raise SettingsError(
            f"{next(iter(own))} is a setting of your own sampler, and the rivals keep theirs. "
            "Choose yours with plugins= or sampler=."
        )
    return own


def is_entrant(sweep: Sweep) -> Callable[[Settings], bool]:
    """Return a test for the runs of the user's own samplers."""
    chosen = expand(
        "sampler", _entrants(sweep).get("sampler", []), sweep.catalog.choices_in("sampler")
    )
    entrants = {canonical(str(name)) for name in chosen}
    return lambda settings: canonical(settings.name_of("sampler")) in entrants


def published(sweep: Sweep, unfinished: Sequence[Settings]) -> list[Run | None]:
    """For each of these runs, the published one that stands in for it. A rival's must have one."""
    if sweep.switches.published_runs != "use" or not sweep.multirun:
        return [None] * len(unfinished)
    if not (file := record_file(sweep.switches.record)).is_file():
        shipped = ", ".join(sorted(path.stem for path in _SHIPPED.glob("*.csv")))
        raise SettingsError(
            f"record={sweep.switches.record}: must be the path of a .csv file, or one of {shipped}."
        )
    record = {(run["variant"], run["seed"]): run for run in read_runs(file).runs}
    found = [record.get((identity.variant(settings), settings.seed)) for settings in unfinished]
    is_own = is_entrant(sweep)
    missing = [s for s, run in zip(unfinished, found, strict=True) if not (run or is_own(s))]
    if missing:
        raise SettingsError(
            f"{len(missing):,} of the rivals' runs are not among the published ones. "
            f"{difference(cells_of(missing[0]), record.values())} To run the rivals here too, add "
            "published_runs=redo. With dry_run=true, that only lists the runs."
        )
    return found


def cells_of(settings: Settings) -> Run:
    """Return the cells of the run's row that are known before it trains."""
    cells = as_cells(identity.flat_settings(settings))
    cells |= {key: settings.name_of(key) for key in ("pde", "sampler")}
    return cells | {"protocol": settings.protocol, "seed": settings.seed}


def difference(wanted: Run, record: Iterable[Run]) -> str:
    """Say how the nearest published run differs from the wanted one."""

    def differing(run: Run) -> list[str]:
        keys = wanted.keys() | set(filter(is_setting, run))
        return sorted(key for key in keys if wanted.get(key) != run.get(key))

    nearest = min(record, key=lambda run: len(differing(run)))
    here, there = (
        format_settings({key: run.get(key) for key in differing(nearest)[:4]})
        for run in (wanted, nearest)
    )
    return f"The first has {here}, where the nearest published run has {there}."


def notes(sweep: Sweep, runs: Sequence[Run]) -> list[str]:
    """Return what to tell the user about the rivals. `runs` are the published ones that count."""
    rivals = dict.fromkeys(name for block in sweep.blocks for name in _rivals_in(block))
    said = [
        f"Your sampler {name} has the name of a rival, which is left out. To compare the two, "
        "register yours under another name."
        for name in rivals
        if is_users("sampler", name) and _entrants(sweep)
    ]
    if not runs:
        return said
    said.append(f"The rivals' {len(runs):,} runs are published, and need no training.")
    if not _entrants(sweep):
        said.append("No sampler of yours takes part: add plugins=my_sampler.py to enter one.")
    elif other := other_machine(runs):
        said.append(f"{other} To run the rivals here too, add published_runs=redo.")
    return said


def other_machine(runs: Sequence[Run]) -> str:
    """Return a warning unless all these runs had this machine's processor and BLAS kernel."""

    def describe(processor: str, kernel: str | None) -> str:
        return f"{processor} with " + (f"the BLAS kernel {kernel}" if kernel else "an unknown BLAS")

    here = describe(provenance.processor(), provenance.blas_kernel())
    there = {describe(run.get("hardware", "some processor"), run.get("blas")) for run in runs}
    if there == {here}:
        return ""
    return (
        f"They ran on {' and '.join(sorted(there))}, and this machine has {here}. Another "
        "processor or kernel rounds differently, which adds noise to every score, and its seconds "
        "cannot be compared."
    )


def place_in(results_dir: str, runs: Sequence[Run]) -> list[str]:
    """Add published runs to those that earlier commands have copied into a results folder.

    An earlier one gives way if it has since been trained in the folder, if the record now has its
    sampler with other settings, or if a user's sampler has its name. Returns the file, unless
    it is empty.
    """
    file = Path(results_dir) / "published" / "runs.csv"
    earlier = read_runs(file).runs if file.exists() else []
    renewed = set(map(_rival_on_problem, runs))
    earlier = [
        run
        for run in earlier
        if _rival_on_problem(run) not in renewed and not is_users("sampler", run["sampler"])
    ]
    kept = [
        run
        for run in {key_of(run): run for run in (*earlier, *runs)}.values()
        if not _is_stored(results_dir, run)
    ]
    if not kept:
        file.unlink(missing_ok=True)
        return []
    replace_files(file.parent, {file.name: format_runs(kept).encode()})
    return [str(file)]


def _rival_on_problem(run: Run) -> Hashable:
    return run["sampler"], settings_apart_from(run, is_sampling)


def _is_stored(results_dir: str, run: Run) -> bool:
    names = (run[column] for column in ("pde", "sampler", "protocol", "variant", "seed"))
    return os.path.isfile(folder_of(results_dir, *names) / SUMMARY_FILE)
