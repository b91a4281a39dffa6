"""Delimited text with a header line, COMSOL's spreadsheet exports included."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rang_bench.errors import DataFileError
from rang_bench.readers import limits
from rang_bench.readers.layout import LayoutNeeded
from rang_bench.readers.names import matches, missing, without_units
from rang_bench.readers.text.lines import (
    COMMENT,
    DELIMITERS,
    filled_lines,
    has_number,
    name_lists,
    row,
)
from rang_bench.readers.text.numerals import TextColumn, parse_columns, parse_number
from rang_bench.readers.text.summaries import summary_rows

_MAX_PREAMBLE_LINES = 1000
_MAX_HEADERS = 20
_COMSOL_SECTION = re.compile(r"%\s*(Grid|Coordinates|Elements)\s*(\(.*\))?$")
_COMSOL_NODES = re.compile(r"% Nodes[:,;]\s*(\d+)")


@dataclass(frozen=True)
class TextTable:
    """Cells stay text until they are asked for, so other columns may hold anything."""

    names: list[str]
    cells: list[str]
    """Row after row."""
    lines: list[int]
    delimiter: str
    header: str = ""
    """As it is written, with its units."""
    notes: list[str] = field(default_factory=list)
    has_summaries: bool = False

    def append(self, number: int, line: str) -> bool:
        """Add the line, if it is a row of this table."""
        cells = row(line, self.delimiter, len(self.names))
        if fits := len(cells) == len(self.names):
            self.cells.extend(cells)
            self.lines.append(number)
            limits.check_points(len(self.lines))
        return fits

    def without_summaries(self) -> "TextTable":
        width = len(self.names)
        found = {row: i for i in range(width) for row in summary_rows(self.cells[i::width])}
        if not found:
            return self
        labels = [
            f"{self.lines[r]} ({self.cells[r * width + found[r]].strip()})" for r in sorted(found)
        ]
        note = (
            f"Left out the rows that are labelled as summaries, on line {', '.join(labels[:8])}"
            f"{' and others' * (len(labels) > 8)}. If such a row is a point, change its label."
        )
        cells = [cell for k, cell in enumerate(self.cells) if k // width not in found]
        lines = [line for k, line in enumerate(self.lines) if k not in found]
        return replace(
            self, cells=cells, lines=lines, notes=[*self.notes, note], has_summaries=True
        )

    def read(self, indices: Sequence[int]) -> list[np.ndarray]:
        width = len(self.names)
        columns = [
            TextColumn(self.names[i] or f"[:,{i}]", self.cells[i::width], self.lines)
            for i in indices
        ]
        return parse_columns(columns, self.delimiter)

    def locate(self, index: int) -> str:
        return f"on line {self.lines[index]}"


@dataclass(frozen=True)
class _Header:
    number: int
    line: str
    names: list[str]
    coordinate_columns: list[int]
    absent: list[str]
    """The coordinates that it does not name. A title that mentions one seldom names all."""


def open_table(content: bytes, coordinates: Sequence[str]) -> TextTable:
    """The table under the line that names the coordinates."""
    lines = filled_lines(content)
    preamble = first_lines(lines)
    header, delimiter = _find_header(preamble, coordinates)
    table = TextTable(header.names, [], [], delimiter, header.line)
    for number, line in itertools.chain(preamble, lines):
        if number <= header.number or line == header.line:
            continue
        # Before the first row, a line without numbers holds units or a rule.
        if COMMENT.match(line) or not (table.lines or has_number(line)):
            if _rivals(header, number, line, coordinates):
                raise _two_headers(header.number, number)
            continue
        if not table.append(number, line):
            raise DataFileError(_misfit(number, line, header))
    check_complete(preamble, len(table.lines))
    return table.without_summaries()


def first_lines(lines: Iterable[tuple[int, str]]) -> list[tuple[int, str]]:
    """Those among which the table must start."""
    preamble = list(itertools.islice(lines, _MAX_PREAMBLE_LINES))
    if not preamble:
        raise DataFileError("it is empty.")
    return preamble


def check_spreadsheet(lines: Sequence[tuple[int, str]]) -> None:
    if any(_COMSOL_SECTION.match(line) for _, line in lines):
        raise DataFileError("it is a COMSOL grid or sectionwise export. Choose Spreadsheet.")


def _find_header(
    lines: Sequence[tuple[int, str]], coordinates: Sequence[str]
) -> tuple[_Header, str]:
    """The header and the delimiter of the first row that fits one."""
    headers: list[_Header] = []  # the nearest first
    incomplete: list[tuple[_Header, str]] = []
    for number, line in lines:
        if not COMMENT.match(line):
            pairs = itertools.product(headers[:_MAX_HEADERS], DELIMITERS)
            fitting = [pair for pair in pairs if _fits(line, *pair)]
            if complete := [pair for pair in fitting if not pair[0].absent]:
                return _choose(complete)
            incomplete = fitting or incomplete
        headers[:0] = _possible_headers(number, line, coordinates)
    check_spreadsheet(lines)
    if incomplete:
        header, _ = incomplete[0]
        raise missing(header.absent[0], header.names)
    raise _no_table(lines, headers, coordinates)


def _fits(line: str, header: _Header, delimiter: str) -> bool:
    cells = row(line, delimiter, len(header.names))
    return len(cells) == len(header.names) and all(
        parse_number(cells[i]) is not None for i in header.coordinate_columns
    )


def _choose(fitting: list[tuple[_Header, str]]) -> tuple[_Header, str]:
    """The nearest line, unless that is a comment which contradicts another."""
    best, delimiter = min(fitting, key=lambda pair: (-pair[0].number, pair[0].names[1:].count("")))
    for rival, _ in fitting:
        if rival.names != best.names and COMMENT.match(best.line) and rival.number != best.number:
            raise _two_headers(rival.number, best.number)
    return best, delimiter


def _rivals(header: _Header, number: int, line: str, coordinates: Sequence[str]) -> bool:
    """Whether a line that would be skipped may name the columns below it differently."""
    if not COMMENT.match(line):
        return bool(COMMENT.match(header.line) and re.search(r"[^\W_]", without_units(line)))
    return any(
        other.names != header.names and sorted(other.names) == sorted(header.names)
        for other in _possible_headers(number, line, coordinates)
    )


def _two_headers(first: int, second: int) -> DataFileError:
    return DataFileError(
        f"line {first} and line {second} could each be the header. Remove the one that is not, and "
        "keep one table per file."
    )


def _possible_headers(number: int, line: str, coordinates: Sequence[str]) -> Iterator[_Header]:
    """Each way to split a line into names among which is a coordinate."""
    for names in name_lists(line):
        found = {name: at[0] for name in coordinates if (at := matches(name, names))}
        absent = [name for name in coordinates if name not in found]
        if "t" in absent and any("@" in name for name in names):
            absent.remove("t")
        if found:
            yield _Header(number, line, names, list(found.values()), absent)


def check_complete(preamble: Sequence[tuple[int, str]], rows: int) -> None:
    for number, line in preamble:
        if (declared := _COMSOL_NODES.match(line)) and rows < int(declared[1]):
            raise DataFileError(
                f"line {number} announces {declared[1]} nodes, but {rows} follow. "
                "Export it again, or remove that line if the rest was cut on purpose."
            )


def _no_table(
    lines: Sequence[tuple[int, str]], headers: Sequence[_Header], coordinates: Sequence[str]
) -> DataFileError:
    if not headers:
        return LayoutNeeded(
            f"no line names its columns ({', '.join(coordinates)} and any others); it starts with "
            f"{lines[0][1][:40]!r}."
        )
    header = max(headers, key=lambda header: (len(header.coordinate_columns), header.number))
    for number, line in lines:
        if number > header.number and not COMMENT.match(line) and has_number(line):
            # Under a true header, decimal commas are the likely cause, and no layout mends those.
            plain = "," in line and not (header.absent or COMMENT.match(header.line))
            return (DataFileError if plain else LayoutNeeded)(_misfit(number, line, header))
    return LayoutNeeded(f"no numbers follow the header on line {header.number}.")


def _misfit(number: int, line: str, header: _Header) -> str:
    return (
        f"line {number} ({line.strip()[:60]!r}) is not a row of the {len(header.names)} columns "
        f"named on line {header.number}. Complete it, or start it with # if it is a comment; "
        "decimal commas need semicolons or tabs between the columns."
    )
