"""Experiments from Python: run one or many, and load a network back."""

import dataclasses
import logging
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from rang_bench import experiment, identity, trained
from rang_bench.config.catalog import Catalog, package_catalog
from rang_bench.config.command import Command
from rang_bench.config.composition import compose
from rang_bench.config.keys import FOR_THE_SWEEP, flatten
from rang_bench.config.sweep import read_sweep
from rang_bench.display import say
from rang_bench.errors import RangBenchError, SettingsError
from rang_bench.plugins import load_plugins, read_plugins
from rang_bench.registry import is_built_in, lookup
from rang_bench.results import Result, read_result
from rang_bench.results.store import damage_notice

if TYPE_CHECKING:
    import pandas as pd

    from rang_bench.sweeps.plan import Plan

Files = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def run(
    pde: str | Mapping[str, Any],
    sampler: str | Mapping[str, Any],
    settings: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> Result:
    """Carry out one training run, as the command line would, and store the result.

    Training happens in this process. A finished run is returned at once, and an interrupted run
    resumes from its last periodic checkpoint. The keys are listed in docs/configuration.md.

    Args:
        pde: The name of a built-in or registered PDE, or a dict of its `name` and settings.
        sampler: The name of a sampler, or a dict of its `name` and settings.
        settings: Any other settings, under their command-line keys.
        **keywords: Settings whose keys have no dot, such as `seed`, `protocol` and `plugins`.
            `config_dir` names a folder of your own YAML files, as `--config-dir` does.

    Returns:
        The stored `Result`.

    Example:
        >>> result = run("kdv", "rang_m", {"sampler.beta": 0.5, "train.iterations": 5000}, seed=3)
        >>> again = run(**result.config | {"results_dir": "again"})
    """
    given, catalog = _given({"pde": pde, "sampler": sampler}, settings or {}, keywords)
    for key in given:
        if key != "plugins" and (key in FOR_THE_SWEEP or key.startswith(("hydra.", "hydra/"))):
            raise SettingsError(f"{key} is for `sweep` and the command line, and not for `run`.")
    given["plugins"] = _load(given.get("plugins", ()))
    composed = compose(catalog, given)
    if not composed.force and (notice := damage_notice(identity.run_folder(composed))):
        logging.getLogger("rang_bench").warning(notice)
    return experiment.run_experiment(composed)


def sweep(
    pde: str | Iterable[str] | None = None,
    sampler: str | Iterable[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> "pd.DataFrame":
    """Run every combination of the settings in parallel, as `-m` does on the command line.

    A list, a range or an array is swept over, whereas a tuple is one value of a setting that
    takes several numbers. Finished runs are skipped. Classes that your script has registered are
    pickled for the workers, so they must not refer to something like a lock.

    Args:
        pde: The name of a PDE, or several. An `experiment` may supply them instead.
        sampler: The name of a sampler, or several. An `experiment` may supply them instead.
        settings: As for `run`. It may also hold `"hydra/launcher"` or `"hydra.launcher.n_jobs"`.
        **keywords: As for `run`.

    Returns:
        A DataFrame with this sweep's rows of `load_runs`.

    Raises:
        RangBenchError: A run has failed. The other runs are finished first.

    Example:
        >>> runs = sweep("kdv", ["rad", "rang_m"], {"sampler.beta": [0.5, 0.9]}, seed=range(10))
        >>> runs = sweep(experiment="mine", config_dir="my_conf")
    """
    from rang_bench.sweeps.classes import pack_classes
    from rang_bench.sweeps.launch import carry_out
    from rang_bench.sweeps.plan import make_plan

    named = {key: v for key, v in {"pde": pde, "sampler": sampler}.items() if v is not None}
    given, catalog = _given(named, settings or {}, keywords)
    plan = make_plan(read_sweep(Command.of_mapping(given), catalog))
    for notice in plan.sweep.notices:
        say(notice)
    classes = pack_classes((run.settings for run in plan.remaining), plan.plugins)
    code = carry_out(dataclasses.replace(plan, classes=classes))
    if code > 128:
        raise KeyboardInterrupt
    if code:
        raise RangBenchError(
            "Part of the sweep failed, for the reasons printed. `load_runs` has the finished runs."
        )
    return _rows(plan)


def load_model(
    result: Result | str | os.PathLike[str], *, plugins: Files = ()
) -> trained.TrainedModel:
    """Load the solution of a finished run, so that you can evaluate it at any points.

    Args:
        result: A `Result`, or the folder of a run.
        plugins: The files that define the run's PDE and network, unless those are built in or
            registered already. For safety, a file that only the result names is never executed.

    Returns:
        A `TrainedModel`.

    Example:
        >>> model = load_model(run("burgers", "rang_avg", protocol="auto"))
        >>> u, u_x = model([[0.5, 0.1]]), model.derivative([[0.5, 0.1]], "x")
    """
    stored = result if isinstance(result, Result) else read_result(os.fspath(result))
    _load(plugins)
    try:
        _check_classes(stored)
        return trained.load_model(stored.folder)
    except SettingsError as error:
        if not any(key.endswith(".source") for key in stored.settings):
            raise
        files = stored.config.get("plugins")
        remedy = f"If you trust them, pass plugins={files}" if files else "Register them first"
        raise SettingsError(f"{error}\nThis run used classes of your own. {remedy}.") from error


def _check_classes(stored: Result) -> None:
    for group in ("pde", "network"):
        cls = lookup(group, stored.config[group]["name"])
        if is_built_in(cls) == (f"{group}.source" in stored.settings):
            raise SettingsError(
                f"{cls.name} is the name of a built-in {group} and of a user's. The one that is "
                "registered now is not the one that this run used."
            )


def _load(files: Files) -> list[str]:
    plugins = read_plugins([files] if isinstance(files, str | os.PathLike) else files)
    load_plugins(plugins)
    return [str(plugin.path) for plugin in plugins]


def _given(*parts: Mapping[str, Any]) -> tuple[dict[str, Any], Catalog]:
    given: dict[str, Any] = {}
    for part in parts:
        for key, value in flatten(part).items():
            if key in given:
                raise SettingsError(f"{key} is given twice ({given[key]}, {value}).")
            given[key] = value
    folder = given.pop("config_dir", None)
    return given, package_catalog() if folder is None else Catalog(folder)


def _rows(plan: "Plan") -> "pd.DataFrame":
    """The results folder may hold other runs too."""
    import pandas as pd

    from rang_bench.report import load_runs

    results = {run.folder: run.stored or experiment.finished(run.settings) for run in plan.runs}
    wanted = {(result.variant, result.seed) for result in results.values() if result}
    folders = dict.fromkeys(run.settings.results_dir for run in plan.runs if results[run.folder])
    if not folders:
        return pd.DataFrame()
    rows = pd.concat(map(load_runs, folders), ignore_index=True)
    keys = zip(rows["variant"], rows["seed"], strict=True)
    return rows[[key in wanted for key in keys]].reset_index(drop=True)
