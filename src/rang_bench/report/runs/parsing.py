"""Reading a `runs.csv`, as a report wrote it or as a spreadsheet has saved it again."""

import csv
import io
import itertools
import re
from collections import Counter
from pathlib import Path
from typing import Any

from rang_bench.errors import StorageError
from rang_bench.readers.text.lines import as_utf8
from rang_bench.report.runs.runs_csv import (
    REQUIRED,
    RUN_COLUMNS,
    Run,
    check_run,
    is_result,
    is_setting,
    typed,
)
from rang_bench.report.runs.traces import parse_milestones

_DELIMITERS = ",;\t"
_MOST_TITLE_ROWS = 50
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+([eE][-+]?\d+)?", re.ASCII)
_COUNT = re.compile(r"\d+\.0|\d(\.\d+)?[eE]\+?\d\d?", re.ASCII)
"""A whole number as pandas or a spreadsheet may write it. 1.000 is not one: it may mean 1000."""


def parse_runs(path: Path) -> tuple[list[Run], list[str]]:
    """Return the runs of a file, and a warning for each row or column that does not count."""
    try:
        header, rows = _table(as_utf8(path.read_bytes()).decode(), path)
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise StorageError(
            f"{path} is not text in UTF-8. In a spreadsheet, save it as CSV UTF-8."
        ) from error
    except csv.Error as error:
        raise StorageError(f"{path} is not a runs.csv: {error}.") from error
    for column, count in Counter(filter(None, header)).items():
        if count > 1:
            raise StorageError(f"{path} has {count} columns called {column}: rename the copies.")
    scores = (cells[header.index("mse")] for cells in rows.values() if len(cells) == len(header))
    has_decimal_commas = any(map(_DECIMAL_COMMA.fullmatch, scores))
    runs, warnings = [], []
    for line, cells in rows.items():
        try:
            runs.append(_parse_row(header, cells, has_decimal_commas))
        except ValueError as error:
            warnings.append(f"Skipped: {path}, line {line}: {error}.")
    if added := [name for name in header if name and not (is_result(name) or is_setting(name))]:
        warnings.append(
            f"These columns of {path} are neither results nor settings, so they have no part in "
            f"any comparison: {', '.join(added)}."
        )
    return runs, warnings


def _table(text: str, path: Path) -> tuple[list[str], dict[int, list[str]]]:
    """Return the header, which may stand below a title, and the filled rows by line number."""
    lines = io.StringIO(text, newline="")
    missing = list(REQUIRED)
    for number, line in enumerate(itertools.islice(lines, _MOST_TITLE_ROWS), start=1):
        for delimiter in _DELIMITERS:
            names = next(csv.reader([line], delimiter=delimiter), [])
            header = [name.strip().removeprefix("'") for name in names]
            lacking = [column for column in REQUIRED if column not in header]
            if not lacking:
                reader = csv.reader(lines, delimiter=delimiter)
                numbered = ((number + reader.line_num, row) for row in reader if any(row))
                return header, dict(numbered)
            missing = min(missing, lacking, key=len)
    raise StorageError(f"{path} is not a runs.csv: no column {', '.join(missing)}.")


def _parse_row(header: list[str], cells: list[str], has_decimal_commas: bool) -> Run:
    if len(cells) != len(header):
        raise ValueError(f"it has {len(cells)} cells, and the header {len(header)}")
    run: Run = {}
    for column, text in zip(header, cells, strict=True):
        if has_decimal_commas and _DECIMAL_COMMA.fullmatch(text):
            text = text.replace(",", ".")
        if column and text:
            try:
                run[column] = _value(text, RUN_COLUMNS.get(column))
            except ValueError:
                raise ValueError(f"{column} is {text!r}") from None
    check_run(run)
    parse_milestones(run.get("milestones", ""))
    return run


def _value(text: str, kind: type | None) -> Any:
    """Read a cell. A column with no `kind` of its own takes the type that its text has."""
    if kind is None or kind is bool:
        return text[1:] if text.startswith("'") else typed(text)
    if kind is int and _COUNT.fullmatch(text) and float(text).is_integer():
        return int(float(text))
    return kind(text.removeprefix("'"))
