"""A sweep with `published_runs`: the user's samplers run, and the rivals' runs come with us.

The rivals are the samplers that the experiment's file lists. A published run stands in for one of
theirs only if it has the same variant, which is a digest of its settings, problem and corrections.
"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from rang_bench import identity
from rang_bench.config.command import Values, expand
from rang_bench.config.sweep import Sweep
from rang_bench.errors import SettingsError
from rang_bench.files import replace_files
from rang_bench.identity import provenance
from rang_bench.registry import canonical, is_users, names
from rang_bench.report.runs.grouping import format_settings
from rang_bench.report.runs.loading import read_runs
from rang_bench.report.runs.runs_csv import Run, as_cells, format_runs, is_setting
from rang_bench.settings import Settings
from rang_bench.train_settings import is_sampling

RECORD = Path(__file__).with_name("leaderboard.csv")


def with_entrants(sweep: Sweep) -> Sweep:
    """The command's samplers and their settings become blocks, beside the rivals' own."""
    if not (own := _entrants(sweep)):
        return sweep
    shared = {key: values for key, values in sweep.given.items() if key not in own}
    blocks = [block | own for block in sweep.blocks] + sweep.blocks
    return dataclasses.replace(sweep, blocks=blocks, given=shared)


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
    for block in sweep.blocks:
        rivals = block.get("sampler")
        if taken := [name for name in users if isinstance(rivals, list) and name in rivals]:
            raise SettingsError(
                f"Your sampler {taken[0]} has the name of a rival: register it under another."
            )
    return own


def published(sweep: Sweep, unfinished: Sequence[Settings]) -> list[Run | None]:
    """For each of these runs, the published one that stands in for it. A rival's must have one."""
    if sweep.switches.published_runs != "use" or not sweep.multirun:
        return [None] * len(unfinished)
    chosen = expand(
        "sampler", _entrants(sweep).get("sampler", []), sweep.catalog.choices_in("sampler")
    )
    entrants = {canonical(str(name)) for name in chosen}
    record = {(run["variant"], run["seed"]): run for run in read_runs(RECORD).runs}
    found = [record.get((identity.variant(settings), settings.seed)) for settings in unfinished]
    missing = [
        settings
        for settings, run in zip(unfinished, found, strict=True)
        if run is None and canonical(settings.name_of("sampler")) not in entrants
    ]
    if missing:
        raise SettingsError(
            f"{len(missing):,} of the rivals' runs are not among the published ones. "
            f"{_difference(missing[0], list(record.values()))} To run the rivals here too, add "
            "published_runs=redo. With dry_run=true, that only lists the runs."
        )
    return found


def _difference(settings: Settings, record: Sequence[Run]) -> str:
    """How the nearest published run differs from this one."""
    wanted = as_cells(identity.flat_settings(settings))
    wanted |= {key: settings.name_of(key) for key in ("pde", "sampler")}
    wanted |= {"protocol": settings.protocol, "seed": settings.seed}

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
    """What to tell the user, when these published runs stand in."""
    if not runs:
        return []
    said = [f"The rivals' {len(runs):,} runs are published, and need no training."]
    machines = sorted({run["hardware"] for run in runs})
    if not _entrants(sweep):
        said.append("No sampler of yours takes part: add plugins=my_sampler.py to enter one.")
    elif machines != [here := provenance.processor()]:
        said.append(
            f"They ran on {' and '.join(machines)}, and this machine has {here}. Another processor "
            "rounds differently, which adds noise to every score, and its seconds cannot be "
            "compared. To run the rivals here too, add published_runs=redo."
        )
    return said


def place_in(results_dir: str, runs: Sequence[Run]) -> list[str]:
    """Copy the published runs that count into a results folder. Returns the file, if any do."""
    file = Path(results_dir) / "published" / "runs.csv"
    if not runs:
        file.unlink(missing_ok=True)
        return []
    replace_files(file.parent, {file.name: format_runs(runs).encode()})
    return [str(file)]
