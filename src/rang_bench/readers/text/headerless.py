"""Delimited text as its numbers show it, whatever its columns are named, if they are at all."""

import itertools
import re
import statistics
from collections.abc import Sequence

from rang_bench.errors import DataFileError
from rang_bench.readers.text.lines import COMMENT, DELIMITERS, filled_lines, name_lists, row, split
from rang_bench.readers.text.numerals import parse_number
from rang_bench.readers.text.table import TextTable, check_complete, check_spreadsheet, first_lines

_NEARBY_LINES = 20


def open_headerless(content: bytes) -> TextTable:
    """A column without a name has the name ""."""
    lines = filled_lines(content)
    preamble = first_lines(lines)
    check_spreadsheet(preamble)
    delimiter, numeric = _row_form(preamble)
    start = next(i for i, (_, line) in enumerate(preamble) if _is_row(line, delimiter, numeric))
    header, names = _names_above(preamble[:start], len(numeric))
    table = TextTable(names, [], [], delimiter, header)
    titles = {line for _, line in preamble[:start]}  # joined files repeat them
    for number, line in itertools.chain(preamble[start:], lines):
        if not (COMMENT.match(line) or line in titles or table.append(number, line)):
            raise DataFileError(
                f"line {number} ({line.strip()[:60]!r}) is not a row of {len(names)} columns. "
                "Complete it, or start it with # if it is a comment."
            )
    check_complete(preamble, len(table.lines))
    if skipped := [item for item in preamble[:start] if re.match(r'[\s"]*[-+]?\.?\d', item[1])]:
        number, line = skipped[-1]
        if len(skipped) > 2:  # more than a title and a count
            raise DataFileError(f"its rows change their form after line {number}.")
        table.notes.append(f"Took line {number} ({line.strip()[:40]!r}) as a title.")
    if not header and preamble[start][1].strip() == ",".join(map(str, range(len(names)))):
        table.notes.append("Took its first row as a point, though it may only number the columns.")
    return table.without_summaries()


def _row_form(lines: Sequence[tuple[int, str]]) -> tuple[str, tuple[bool, ...]]:
    """The delimiter of the last few rows, far from any title, and which cells hold numbers."""
    rows = [line for _, line in reversed(lines) if not COMMENT.match(line)]
    forms = []
    for line in rows[:_NEARBY_LINES]:
        options = [(delimiter, _numeric_cells(line, delimiter)) for delimiter in DELIMITERS]
        if options := [option for option in options if sum(option[1]) > 1]:
            forms.append(min(options, key=lambda option: option[1].count(False)))
    if not forms:
        raise DataFileError("it has no rows of two numbers or more.")
    return statistics.mode(forms)


def _numeric_cells(line: str, delimiter: str) -> tuple[bool, ...]:
    cells = split(line, delimiter)
    while cells and not cells[-1].strip():
        cells.pop()
    return tuple(parse_number(cell) is not None for cell in cells)


def _is_row(line: str, delimiter: str, numeric: Sequence[bool]) -> bool:
    """A damaged first row counts, so that it is refused and not skipped as a title."""
    cells = row(line, delimiter, len(numeric))
    if COMMENT.match(line) or len(cells) != len(numeric):
        return False
    found = [parse_number(cell) is not None for cell in itertools.compress(cells, numeric)]
    return found[0] or 2 * sum(found) > len(found)


def _names_above(lines: Sequence[tuple[int, str]], width: int) -> tuple[str, list[str]]:
    """The nearest line with a word for each column, and those words."""
    for _, line in reversed(lines[-_NEARBY_LINES:]):
        for names in name_lists(line):
            if len(names) == width and all(parse_number(name) is None for name in names):
                return line, names
    return "", [""] * width
