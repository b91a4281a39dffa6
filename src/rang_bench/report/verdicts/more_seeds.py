"""The command that adds seeds where they are too few to say, and the experiment that it runs.

The experiment states every setting as the runs stored it, so it needs none of the user's YAML.
"""

import os
import re
import shlex
import shutil
import sys
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml

from rang_bench.errors import StorageError
from rang_bench.registry import GROUPS
from rang_bench.report.runs.rows import Variant
from rang_bench.report.verdicts.standings import Standing
from rang_bench.results import Result, folder_of, read_result

FOLDER = "more"
_FIRST_TRY = 6
"""Seeds to ask for where they are too few for an estimate."""
_AFFORDABLE = 100
_NOT_REPEATED = ("seed", "force", "plugins", "results_dir")


@dataclass(frozen=True)
class Advice:
    text: str
    command: str = ""
    files: tuple[tuple[str, str], ...] = ()
    """Names within the report's folder, and contents. The experiment is first."""


def advice(standing: Standing, name: str, results: Path, report: Path) -> Advice | None:
    """`name` is for the experiment's file. A `runs.csv` says too little to repeat its runs."""
    total, rivals = _aim(standing)
    variants = [v for index in (standing.leader, *rivals) for v in standing.variants_of(index)]
    if not (rivals and all(variant.folders for variant in variants)):
        return None
    first = min(min(int(variant.seeds[0]) for variant in variants), 2**32 - total)
    seeds = f"range({first},{first + total})" if first else f"range({total})"
    try:
        stored = [read_result(variant.folders[0]) for variant in variants]
        plugins = _plugins(stored)
        if plugins is None or _mixes_versions(variants):
            return Advice(
                f"Run your own command or script again with seed={seeds}: some of the runs' "
                "classes are not in a plugin file, or have changed since."
            )
        written = {f"experiment/{name}.yaml": _experiment(stored, results)}
    except (StorageError, KeyError, TypeError):  # the stored configuration is damaged
        return Advice(f"Run your own command again with seed={seeds}.")
    protocol = standing.first.settings["protocol"]
    shipped = files("rang_bench.conf").joinpath(f"protocol/{protocol}.yaml")
    if re.fullmatch(r"[\w-]{1,64}", protocol) and not shipped.is_file():
        written[f"protocol/{protocol}.yaml"] = "presets: {} # the experiment states them\n"
    words = [_python(), "-m", "rang_bench", "--config-dir", _short(report / FOLDER)]
    words += [f"experiment={name}", f"seed={seeds}"]
    if plugins:  # in plain sight: a result is data, and these files will be executed
        words.append(f"plugins=[{','.join(_quoted(_short(Path(p))) for p in plugins)}]")
    in_folder = tuple((f"{FOLDER}/{file}", text) for file, text in written.items())
    return Advice(f"To reach {total} seeds, run:", shlex.join(words), in_folder)


def _aim(standing: Standing) -> tuple[int, list[int]]:
    """How many seeds, and for which rivals: all that are affordable, or else the cheapest."""
    undecided = [] if standing.generalizes else standing.judged("undecided")
    needed = {i: n for i in undecided if (n := standing.seeds_needed.get(i, _FIRST_TRY))}
    affordable = [n for n in needed.values() if n <= _AFFORDABLE]
    total = max(affordable) if affordable else min(needed.values(), default=0)
    return total, [index for index, n in needed.items() if n <= total]


def _plugins(stored: list[Result]) -> list[str] | None:
    """None if a class came from a script, or from a file that is gone."""
    own = [r for r in stored if any(f"{group}.source" in r.settings for group in GROUPS)]
    paths = list(dict.fromkeys(path for result in own for path in result.config["plugins"]))
    known = all(result.config["plugins"] for result in own) and all(map(os.path.isfile, paths))
    return paths if known else None


def _mixes_versions(variants: list[Variant]) -> bool:
    """Of one class. Only the version in its file now could be run."""
    versions = {
        (group, variant.settings[group], variant.settings[f"{group}.source"])
        for variant in variants
        for group in GROUPS
        if f"{group}.source" in variant.settings
    }
    return len({version[:2] for version in versions}) < len(versions)


def _experiment(stored: list[Result], results: Path) -> str:
    blocks = [_block(result, results) for result in stored]
    shared = {k: v for k, v in blocks[0].items() if all(block.get(k) == v for block in blocks)}
    content = {
        "estimate": True,
        "report": True,
        "blocks": [{k: v for k, v in block.items() if k not in shared} for block in blocks],
        "hydra": {"mode": "MULTIRUN", "sweeper": {"params": shared}},
    }
    text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=10_000)
    return f"# @package _global_\n# Written by the report, and replaced by the next one.\n{text}"


def _block(result: Result, results: Path) -> dict[str, list[Any]]:
    """Each value is a list of one, or a comma in it would start a sweep."""
    flat = {"results_dir": os.path.abspath(_results_dir(result) or results)}
    flat |= {group: result.config[group]["name"] for group in GROUPS}
    for key, value in result.config.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": item for inner, item in value.items() if inner != "name"}
        elif key not in _NOT_REPEATED:
            flat[key] = value
    # A block is resolved when the sweep is read, and again for each run.
    return {key: [_escaped(_escaped(value))] for key, value in flat.items()}


def _results_dir(result: Result) -> Path | None:
    """Where the run lies now, which may not be where it was written."""
    folder = Path(os.path.abspath(result.folder))
    names = (result.pde, result.sampler, result.protocol, result.variant)
    roots = folder.parents[3:4]
    return next((root for root in roots if folder_of(root, *names, result.seed) == folder), None)


def _escaped(value: Any) -> Any:
    """So that no text is taken for an interpolation."""
    if isinstance(value, list):
        return list(map(_escaped, value))
    if isinstance(value, dict):
        return {key: _escaped(item) for key, item in value.items()}
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def _quoted(path: str) -> str:
    quote = "" if re.fullmatch(r"[\w./-]+", path) else "'" if '"' in path else '"'
    return quote + _escaped(path) + quote


def _python() -> str:
    """`make` runs a virtual environment that the user's shell has not entered."""
    found = shutil.which("python")
    entered = found is not None and Path(found).parent == Path(sys.executable).parent
    return "python" if entered else _short(Path(sys.executable))


def _short(path: Path) -> str:
    whole = os.path.abspath(path)
    relative = os.path.relpath(whole)
    return relative if re.match(r"\.?\w", relative) else whole
