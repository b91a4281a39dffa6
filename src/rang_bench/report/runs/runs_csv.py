"""`runs.csv`: one row per run, written so that reading it back changes nothing."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from rang_bench.registry import GROUPS
from rang_bench.results.store import Result, check_score

Run = dict[str, Any]
"""One row. What is unknown or unset has no key."""

RUN_COLUMNS: dict[str, type] = {
    "pde": str,
    "sampler": str,
    "protocol": str,
    "seed": int,
    "status": str,
    "mse": float,
    "rel_l2": float,
    "metric": str,
    "variant": str,
    "iterations": int,
    "train_seconds": float,
    "cpu_seconds": float,
    "residual_evaluations": int,
    "milestones": str,
    "engine_used": str,
    "hardware": str,
    "blas": str,
    "notes": str,
    "estimated_rel_l2": float,
    "estimate_trusted": bool,
    "estimate_doubt": str,
    "polished": bool,
    "misfit": float,
}
COEFFICIENT, OUTPUT_MSE, OUTPUT_REL_L2 = "coefficient.", "mse.", "rel_l2."
OUTPUT_ESTIMATE, COEFFICIENT_ERROR = "estimated_rel_l2.", "estimated_coefficient_error."
_NOTE_SEPARATOR = " | "
_NAMED_NUMBERS = (COEFFICIENT, OUTPUT_MSE, OUTPUT_REL_L2, OUTPUT_ESTIMATE, COEFFICIENT_ERROR)
REQUIRED = ("pde", "sampler", "protocol", "seed", "status", "mse", "metric", "variant")
_SETTINGS = ("network", "optimizer", "engine", "dtype", "device", "threads")
_SETTING_PREFIXES = tuple(f"{group}." for group in (*GROUPS, "train", "correction"))
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_NUMBER = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?", re.ASCII)


def is_result(column: str) -> bool:
    """Whether the column says which run this is, or what came of it."""
    return column in RUN_COLUMNS or column.startswith(_NAMED_NUMBERS)


def is_setting(column: str) -> bool:
    """Whether the column is a setting. One that a user has added is neither that nor a result."""
    return column in _SETTINGS or column.startswith(_SETTING_PREFIXES)


def settings_apart_from(run: Run, ignored: Callable[[str], bool]) -> frozenset[tuple[str, str]]:
    """Return a key that runs share if they have one PDE, one seed, and the same other settings."""
    kept = (column for column in run if is_setting(column) and not ignored(column))
    return frozenset((column, str(run[column])) for column in (*kept, "pde", "seed"))


def as_cells(settings: Mapping[str, Any]) -> Run:
    """Flat settings as a row holds them."""
    return {
        key: json.dumps(v, separators=(",", ":")) if isinstance(v, list | tuple | dict) else v
        for key, v in settings.items()
        if not is_result(key) and v is not None
    }


def row_of(result: Result) -> Run:
    """Raises ValueError unless the run can be counted."""
    run = as_cells(result.settings)
    notes = _NOTE_SEPARATOR.join(" ".join(str(note).split()) for note in result.notes)
    stored = vars(result) | {"engine_used": result.engine, "notes": notes}
    stored["blas"] = result.versions.get("blas")
    for column, kind in RUN_COLUMNS.items():
        if stored.get(column) not in (None, ""):
            run[column] = kind(stored[column])
    named: dict[str, Mapping[str, float | None]] = {
        COEFFICIENT: result.coefficients,
        COEFFICIENT_ERROR: result.estimated_coefficient_errors,
    }
    if len(result.outputs) > 1:
        named |= {OUTPUT_MSE: result.output_mse, OUTPUT_REL_L2: result.output_rel_l2}
        named[OUTPUT_ESTIMATE] = result.output_estimated_rel_l2
    for prefix, numbers in named.items():
        run |= {prefix + name: value for name, value in numbers.items() if value is not None}
    check_run(run)
    return run


def notes_of(run: Run) -> list[str]:
    return run["notes"].split(_NOTE_SEPARATOR) if "notes" in run else []


def columns_of(runs: Sequence[Run]) -> list[str]:
    others = set().union(*runs) - set(RUN_COLUMNS)
    return [*RUN_COLUMNS, *sorted(others, key=lambda column: (not is_result(column), column))]


def format_runs(runs: Sequence[Run]) -> str:
    def cell(column: str, value: Any) -> str:
        # Text that looks like another type is marked: a digest such as 2912178429e7 is no number.
        if isinstance(value, str) and (not value or typed(value) != value):
            return f"'{value}"
        return _cell(value)

    columns = columns_of(runs)
    return _join(columns, ([cell(column, run.get(column)) for column in columns] for run in runs))


def rows_as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets a leading `'`."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    return _join(keys, ([_cell(row.get(key)) for key in keys] for row in rows))


def check_run(run: Run) -> None:
    """Raise ValueError unless the run can be counted."""
    if missing := [column for column in REQUIRED if column != "mse" and column not in run]:
        raise ValueError(f"it has no {', '.join(missing)}")
    if run["metric"] not in ("error", "residual"):
        raise ValueError(f"metric is {run['metric']!r}")
    check_score(run["status"], run.get("mse"))
    if run.get("estimate_trusted") and not 0 <= run.get("estimated_rel_l2", -1) < math.inf:
        raise ValueError("estimate_trusted is true, but estimated_rel_l2 holds no estimate")
    for column, value in run.items():
        if column.startswith(_NAMED_NUMBERS) and not isinstance(value, int | float):
            raise ValueError(f"{column} is {value!r}")
        if RUN_COLUMNS.get(column) is bool and not isinstance(value, bool):
            raise ValueError(f"{column} is {value!r}")
        if RUN_COLUMNS.get(column) is int and not 0 <= value < 2**63:
            raise ValueError(f"{column} is {value}")


def typed(text: str) -> Any:
    if number := _NUMBER.fullmatch(text):
        return float(text) if any(number.groups()) else int(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None or math.isnan(value) else str(value)


def _join(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = []
    for row in (map(_cell, header), *rows):
        # Only with its own "\r\n" does the writer quote both characters; the file gets "\n".
        line = io.StringIO()
        csv.writer(line).writerow(row)
        lines.append(line.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines)
