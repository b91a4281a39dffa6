"""The table of runs, from a results folder or from a `runs.csv`."""

import itertools
import logging
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from rang_bench.display import counted
from rang_bench.errors import StorageError
from rang_bench.files import replace_files
from rang_bench.report.runs import runs_csv
from rang_bench.report.runs.copies import restore_digests, restore_settings, same_score
from rang_bench.report.runs.parsing import parse_runs
from rang_bench.report.runs.runs_csv import RUN_COLUMNS, Run
from rang_bench.report.runs.traces import format_milestones, read_trace
from rang_bench.results import Result, find_results, read_result

if TYPE_CHECKING:
    import pandas as pd

Part = TypeVar("Part")
RunKey = tuple[str, str, str, str, int]


@dataclass(frozen=True)
class RunTable:
    """What was found at some paths: each run once, in a fixed order."""

    runs: list[Run]
    folders: dict[RunKey, Path]
    """A run that is known only from a `runs.csv` has none."""
    warnings: list[str]
    counts: dict[Path, int] = field(default_factory=dict)
    """How many of the runs each path has supplied."""

    def folders_of(self, runs: list[Run]) -> list[Path]:
        found = [self.folders[key] for key in map(key_of, runs) if key in self.folders]
        return found if len(found) == len(runs) else []


class _Source(NamedTuple):
    """What one path holds. A results folder has a folder for each run, and a file has none."""

    runs: list[Run]
    folders: list[Path]
    warnings: list[str]


def load_runs(
    path: str | os.PathLike[str] = "results", *more: str | os.PathLike[str]
) -> "pd.DataFrame":
    """Read finished runs into a pandas DataFrame. A damaged result is logged and skipped.

    Args:
        path: A results folder, or a `runs.csv` file that a report has written.
        *more: Further folders or files. A run that is found twice counts once.

    Returns:
        A DataFrame with a row for each run, and a column for each score, cost and setting. `mse`
        is NaN where `status` is "diverged", and it is a mean squared residual where `metric` is
        "residual". Pool only rows of the same `variant`.

    Example:
        >>> runs = load_runs("results")
        >>> runs["mse"] = runs.mse.fillna(np.inf)  # or pandas would drop the diverged runs
        >>> medians = runs.groupby(["pde", "sampler", "variant"]).mse.median()
    """
    import pandas as pd  # slow, and a report does without it

    table = read_runs(*map(Path, (path, *more)))
    for warning in table.warnings:
        logging.getLogger("rang_bench").warning(warning)
    columns = {}
    for column in runs_csv.columns_of(table.runs):
        values = [run.get(column) for run in table.runs]
        columns[column] = pd.Series(values, dtype=_dtype(column, values))
    return pd.DataFrame(columns)


def merge_runs(paths: Iterable[Path], destination: Path) -> list[str]:
    """Write the runs of several folders and files as one `runs.csv`, and return the warnings.

    The earliest path that holds a run supplies it. `destination` may be among the paths.
    """
    table = read_runs(*paths)
    text = runs_csv.format_runs(table.runs)
    replace_files(destination.parent, {destination.name: text.encode(errors="replace")})
    return table.warnings


def read_runs(*paths: Path) -> RunTable:
    """Read each run once. The earliest path that holds a run supplies it."""
    sources = {path: _read_path(path) for path in dict.fromkeys(p.expanduser() for p in paths)}
    warnings = [warning for source in sources.values() for warning in source.warnings]
    warnings += _undo_spreadsheets(list(sources.values()))
    kept: dict[RunKey, Run] = {}
    folders: dict[RunKey, Path] = {}
    counts = {}
    for path, source in sources.items():
        before = len(kept)
        for run, folder in itertools.zip_longest(source.runs, source.folders):
            first = kept.setdefault(key_of(run), run)
            if first is not run and not same_score(first, run):
                scores = " and ".join(str(copy.get("mse", "diverged")) for copy in (first, run))
                warnings.append(
                    f"Seed {run['seed']} of {run['pde']}, {run['sampler']}, {run['variant']} was "
                    f"found again in {path}. Of its scores, {scores}, the first is used."
                )
            elif folder and key_of(run) not in folders:
                folders[key_of(run)] = folder
                first.update(run)  # the folder has every digit, which a file may have lost
        counts[path] = len(kept) - before
    return RunTable([kept[key] for key in sorted(kept)], folders, warnings, counts)


def _undo_spreadsheets(sources: list[_Source]) -> list[str]:
    """Restore the settings and digests that a spreadsheet has changed, and return any warning."""
    for source in sources:
        if not source.folders:
            others = [run for other in sources if other is not source for run in other.runs]
            restore_settings(source.runs, others)
    if lost := restore_digests([run for source in sources for run in source.runs]):
        return [
            f"In {counted(lost, 'run')}, a spreadsheet has turned the variant into a number. "
            "Their settings still tell them apart, and their variant is now called lost-…."
        ]
    return []


def _read_path(path: Path) -> _Source:
    folders: list[Path] = []
    if os.path.isdir(path):
        found, folders, warnings = _read_folder(path)
    elif os.path.exists(path):
        found, warnings = parse_runs(path)
    else:
        raise StorageError(f"{path} does not exist: name a results folder or a runs.csv.")
    if not found and warnings:
        raise StorageError(f"{path} holds no run that can be read.\n{warnings[0]}")
    if not found:
        hint = f" Did you mean {path / 'runs.csv'}?" if os.path.isfile(path / "runs.csv") else ""
        raise StorageError(f"{path} holds no finished run.{hint}")
    return _Source(found, folders, warnings)


def read_part(result: Result, read: Callable[[Result], Part], warnings: list[str]) -> Part | None:
    """Something from a run's arrays, or None if they are damaged."""
    try:
        return read(result)
    except StorageError as error:
        if not result.damaged_files():  # those are named when the runs are read
            warnings.append(f"Only the final score is used: {error}")
        return None


def key_of(run: Run) -> RunKey:
    return run["pde"], run["protocol"], run["sampler"], run["variant"], run["seed"]


def _read_folder(root: Path) -> tuple[list[Run], list[Path], list[str]]:
    runs, folders, warnings = [], [], []
    for folder in find_results(root):
        try:
            result = read_result(folder)
            run = runs_csv.row_of(result)
        except StorageError as error:
            warnings.append(f"Skipped: {error}")
            continue
        except ValueError as error:
            warnings.append(f"Skipped: the result in {folder} is damaged: {error}.")
            continue
        for name in result.damaged_files():
            warnings.append(
                f"{folder / name} is missing or cut short. The run's score still counts."
            )
        if (trace := read_part(result, read_trace, warnings)) and len(trace.scores):
            run["milestones"] = format_milestones(trace.whole)
        runs.append(run)
        folders.append(folder)
    return runs, folders, warnings


def _dtype(column: str, values: list[Any]) -> Any:
    if RUN_COLUMNS.get(column) is bool:
        return "boolean"
    kinds = {type(value) for value in values if value is not None} or {RUN_COLUMNS[column]}
    if kinds == {int}:
        return "Int64" if None in values else None
    return float if kinds == {float} else None if kinds == {str} else object
