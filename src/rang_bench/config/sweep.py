"""A command and its experiment → what concerns the whole sweep. None of this needs torch."""

import dataclasses
import json
import shlex
import sys
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from rang_bench.config.catalog import Catalog
from rang_bench.config.command import Command, Values, as_text, expand, is_swept, single_values
from rang_bench.config.hydra_settings import read_hydra_settings
from rang_bench.config.interpolation import Interpolator, has_interpolation
from rang_bench.config.keys import FOR_THE_SWEEP, SWITCHES, flatten, mapping_in, nest
from rang_bench.config.layers import is_choice, overridden, split_choices, values_of
from rang_bench.display import say
from rang_bench.errors import SettingsError
from rang_bench.plugins import Plugin, load_plugins, read_plugins
from rang_bench.schema import read_text_values, validate


@dataclass(frozen=True)
class Switches:
    dry_run: bool = False
    estimate: bool = False
    report: bool = False
    published_runs: Literal["use", "redo"] | None = None
    record: str | None = None
    rivals: tuple[str, ...] = ()
    pack: str | None = None
    plugins: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        validate(self, "")
        if not self.published_runs and (self.rivals or self.pack):
            raise SettingsError(
                "rivals and pack are for an experiment with published_runs, such as "
                "experiment=leaderboard."
            )


@dataclass(frozen=True)
class Sweep:
    """A single run is a sweep of one."""

    catalog: Catalog
    blocks: list[Values]
    """What the files sweep over: each is a product of its values."""
    given: Values
    """The command's values, which override them."""
    multirun: bool
    switches: Switches
    hydra: dict[str, Any]
    files: frozenset[str]
    """Those that all this was read from."""
    notices: list[str]
    left_out: str
    """Why a single run would ignore the files' sweep, if it would, and nobody asked for that."""
    interpolator: Interpolator

    def load_plugins(self) -> tuple[Plugin, ...]:
        plugins = read_plugins(self.switches.plugins)
        if self.catalog.reads_stored_run():
            paths = {module.path for plugin in plugins for module in plugin.modules.values()}
            for path in sorted(filter(Path.is_file, paths)):
                say(f"Executing the plugin file {str(path)!r}.", sys.stderr)
        load_plugins(plugins)
        return plugins


def read_sweep(command: Command, catalog: Catalog, only_looking: bool = False) -> Sweep:
    """A command that is `only_looking`, or a dry run, goes without a stored run's plugins."""
    sweep = _read_experiments(command, catalog)
    named = sweep.switches.plugins if "plugins" not in command.values else ()
    if not (named and catalog.reads_stored_run() and (only_looking or sweep.switches.dry_run)):
        return sweep
    notice = (
        "The stored run names plugin files. Looking at a run executes nothing, so this command "
        "does not know their classes. If you trust these files, allow them by adding: "
        + shlex.quote(f"plugins={json.dumps(named, ensure_ascii=False)}")
    )
    switches = dataclasses.replace(sweep.switches, plugins=())
    return dataclasses.replace(sweep, switches=switches, notices=[*sweep.notices, notice])


def _read_experiments(command: Command, catalog: Catalog) -> Sweep:
    interpolator = Interpolator()
    experiments = command.values.get("experiment", [])
    if not is_swept(experiments):
        return _read(command, catalog, interpolator)

    # Each experiment has plugins and blocks of its own.
    sweeps = []
    for name in expand("experiment", experiments, catalog.options("experiment")):
        alone = dataclasses.replace(command, values=command.values | {"experiment": [name]})
        sweeps.append(_read(alone, catalog, interpolator))
    first = sweeps[0]
    if not all(sweep.multirun for sweep in sweeps):
        raise SettingsError("experiment has several values: add -m to sweep over them.")
    for key in ("launcher", "sweep", "run"):
        if any(sweep.hydra[key] != first.hydra[key] for sweep in sweeps):
            raise SettingsError(f"These experiments differ in hydra.{key}: run them one by one.")
    if any(sweep.switches.published_runs for sweep in sweeps):
        raise SettingsError("An experiment with published_runs cannot share a sweep: run it alone.")
    switches: dict[str, Any] = {
        key: value for key in SWITCHES for s in sweeps if (value := getattr(s.switches, key))
    }
    switches["plugins"] = [file for sweep in sweeps for file in sweep.switches.plugins]
    return dataclasses.replace(
        first,
        blocks=[block for sweep in sweeps for block in sweep.blocks],
        switches=Switches(**switches),
        files=frozenset().union(*(sweep.files for sweep in sweeps)),
        notices=list(dict.fromkeys(notice for sweep in sweeps for notice in sweep.notices)),
    )


def _read(command: Command, catalog: Catalog, interpolator: Interpolator) -> Sweep:
    choices, given = split_choices(catalog, single_values(command.values))
    stack = catalog.stack(choices, partial=True)
    hydra, notices = read_hydra_settings(catalog, choices, given, command.hydra_overrides)
    stated = overridden(catalog.default_values | values_of(stack.layers), given)

    def resolved(key: str, value: Any, without: Collection[str] = ()) -> Any:
        if not has_interpolation(value):
            return value
        known = {k: v for k, v in stated.items() if not is_choice(k) and k not in without}
        return interpolator.resolve(nest(known) | {"hydra": hydra}, key)

    def read_blocks(without: Collection[str] = ()) -> list[Values]:
        params = resolved("hydra.sweeper.params", hydra["sweeper"].get("params"), without)
        return _blocks(params or {}, resolved("blocks", stated.get("blocks"), without))

    if (mode := resolved("hydra.mode", hydra["mode"])) not in (None, "RUN", "MULTIRUN"):
        raise SettingsError(f"hydra.mode={mode}: must be RUN or MULTIRUN.")
    multirun = command.multirun or mode == "MULTIRUN"
    swept = [key for key, values in command.values.items() if is_swept(values)]
    if swept and not multirun:
        raise SettingsError(f"{swept[0]} has several values: add -m to sweep over them.")

    blocks, left_out = read_blocks(), ""
    unset = list({key: None for block in blocks for key in block if key not in command.values})
    if multirun:
        _check_needs_no_swept_key(read_blocks, [*swept, *unset])
    else:
        blocks = [{}]
        if unset and mode == "RUN":
            notices.append(f"This is one run, without the file's sweep over {', '.join(unset)}.")
        elif unset:
            left_out = (
                f"The YAML files define a sweep over {', '.join(unset)}, which a single run would "
                "ignore. Add -m to run the sweep, or hydra.mode=RUN to run without it."
            )

    switches = {key: resolved(key, stated[key]) for key in (*SWITCHES, "plugins") if key in stated}
    for key in ("plugins", "rivals"):
        if not isinstance(paths := switches.get(key), list | tuple):
            switches[key] = [] if paths is None else [paths]
    own = {key: values for key, values in command.values.items() if key not in FOR_THE_SWEEP}
    experiment = {"experiment": own.pop("experiment")} if "experiment" in own else {}
    return Sweep(
        catalog=catalog,
        blocks=[block | experiment for block in blocks],
        given=own,
        multirun=multirun,
        switches=Switches(**read_text_values(Switches, switches)),
        hydra=hydra | {"mode": "MULTIRUN" if multirun else "RUN"},
        files=stack.paths,
        notices=notices,
        left_out=left_out,
        interpolator=interpolator,
    )


def _check_needs_no_swept_key(read_blocks: Callable[[list[str]], object], keys: list[str]) -> None:
    """`results_dir: r/${seed}` among the swept values would put every run in `r/0`."""
    try:
        read_blocks(keys)
    except SettingsError as error:
        raise SettingsError(
            f"{error}: the sweep sets that key, after its own values are resolved. To follow each "
            "run, the line belongs among the file's ordinary settings."
        ) from error


def _blocks(params: Mapping[str, Any], listed: Any) -> list[Values]:
    """`hydra.sweeper.params` holds for each of `blocks`, where that says nothing else."""
    if not isinstance(listed, list | None) or listed == []:
        raise SettingsError(f"blocks={listed}: must be a list, each item with `key: values` lines.")
    common = _block("hydra.sweeper.params", params)
    return [common | _block("blocks", mapping_in("blocks", item)) for item in listed or [{}]]


def _block(where: str, content: Mapping[str, Any]) -> Values:
    words = []
    for key, value in flatten(content).items():
        if isinstance(value, list) and value:
            value = ",".join(map(as_text, value))
        text = value if isinstance(value, str) else as_text(value)
        words.append(f"{key}={text}")
    try:
        command = Command.of_words(words)
    except SettingsError as error:
        raise SettingsError(f"{where}: {error}") from error
    if misplaced := [*command.hydra_overrides, *(k for k in command.values if k in FOR_THE_SWEEP)]:
        raise SettingsError(f"{where}: {misplaced[0]} is the same for all runs: move it out.")
    return command.values
