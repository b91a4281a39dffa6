"""A table, and its text as CSV, Markdown and LaTeX. Whatever is in a cell stays text."""

import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

Row = Mapping[str, Any]
ABSENT = "–"


class Column(NamedTuple):
    heading: str
    text: Callable[[Row], str]
    numeric: bool = True


class Cell(NamedTuple):
    text: str
    bold: bool


@dataclass(frozen=True, kw_only=True)
class Table:
    name: str
    title: str
    caption: str
    columns: list[Column]
    rows: list[dict[str, Any]]
    """The values in full, as the CSV file has them."""
    bold: set[tuple[int, str]] = field(default_factory=set)
    """(row, heading) pairs."""
    blocks: Sequence[int] = ()
    """How many rows each block has, if lines divide the table."""
    is_dense: bool = False
    """Whether it must be set small to fit a page. LaTeX then turns its headings upright."""

    @cached_property
    def rules(self) -> set[int]:
        """The rows that have a line above them."""
        return set(itertools.accumulate(self.blocks))

    def cells(self) -> list[list[Cell]]:
        return [
            [Cell(printable(c.text(row)), (index, c.heading) in self.bold) for c in self.columns]
            for index, row in enumerate(self.rows)
        ]


def words(key: str, heading: str | None = None) -> Column:
    return Column(heading or key, lambda row: str(row[key]), numeric=False)


def number(key: str, heading: str | None = None, spec: str = ".2e", infinite: str = "∞") -> Column:
    return Column(heading or key, lambda row: format_number(row.get(key), spec, infinite))


def interval(key: str, spec: str = ".2e") -> Column:
    """Shows the values `<key>_low` and `<key>_high`."""

    def text(row: Row) -> str:
        low, high = (format_number(row[f"{key}_{end}"], spec) for end in ("low", "high"))
        return ABSENT if low == ABSENT else f"[{low}, {high}]"

    return Column("95% interval", text)


def format_number(value: float | None, spec: str, infinite: str = "∞") -> str:
    if value is None or math.isnan(value):
        return ABSENT
    return infinite if math.isinf(value) else format(value, spec)


def printable(text: str) -> str:
    """On one line, and with no control codes."""
    return "".join(character if character.isprintable() else " " for character in text)


def as_markdown(table: Table) -> str:
    rows = [
        [_markdown(column.heading) for column in table.columns],
        ["---:" if column.numeric else "---" for column in table.columns],
        *(
            [f"**{_markdown(text)}**" if bold else _markdown(text) for text, bold in row]
            for row in table.cells()
        ),
    ]
    body = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return f"**{_markdown(table.title)}.** {_markdown(table.caption)}\n\n{body}"


def as_latex(table: Table, label: str) -> str:
    environment = "table*" if len(table.columns) > 5 else "table"  # across a two-column page
    alignment = "".join("r" if column.numeric else "l" for column in table.columns)
    headings = [_latex(column.heading) for column in table.columns]
    size, cell_text = r"\small", _latex
    boxes = [r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"]
    if table.is_dense:
        size, cell_text = r"\footnotesize\setlength{\tabcolsep}{3pt}", _latex_text
        headings[1:] = [rf"\rotatebox{{90}}{{{heading}}}" for heading in headings[1:]]
        boxes.append(
            r"\resizebox*{!}{\ifdim\totalheight>.8\textheight.8\textheight\else\totalheight\fi}{%"
        )
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}",
        rf"\begin{{{environment}}}",
        rf"\centering{size}",
        rf"\caption{{{_latex(table.title)}. {_latex(table.caption)}}}",
        rf"\label{{tab:{label}}}",
        r"\medskip",
        *boxes,
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        " & ".join(headings) + r" \\",
    ]
    for index, row in enumerate(table.cells()):
        if index == 0 or index in table.rules:
            lines.append(r"\midrule")
        cells = (
            rf"\textbf{{\boldmath {cell_text(text)}}}" if bold else cell_text(text)
            for text, bold in row
        )
        lines.append(" & ".join(cells) + r" \\")
    closing = r"\end{tabular}" + "}" * len(boxes)
    return "\n".join([*lines, r"\bottomrule", closing, rf"\end{{{environment}}}", ""])


def _markdown(text: str) -> str:
    # An underscore inside a word means nothing to Markdown, and names are full of them.
    special = r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", printable(text))


_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi "
    "psi omega"
)
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # or they would extend a \\
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "†": r"$^\dagger$",
    "∞": r"$\infty$",
    **{
        unicodedata.lookup(f"greek small letter {n.replace('mb', 'm')}"): f"$\\{n}$"
        for n in _GREEK.split()
    },
    ABSENT: r"\textendash{}",
}
_LATEX_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030c\u0327", "`'^~\"vc", strict=True))


def _latex(text: str) -> str:
    return re.sub(r"(?<![\w.])(-?\d(?:\.\d+)?)e([-+]\d\d+)(?!\w)", _latex_power, _latex_text(text))


def _latex_text(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", "".join(map(_latex_character, printable(text))))


def _latex_power(match: re.Match[str]) -> str:
    factor = "" if match[1] == "1" else rf"{match[1]}{{\times}}"
    return f"${factor}10^{{{int(match[2])}}}$"


def _latex_character(character: str) -> str:
    """Plain ASCII that pdfLaTeX can set. A character that it has no glyph for is spelt out."""
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _LATEX_ACCENTS:
        return f"\\{_LATEX_ACCENTS[accents[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"
