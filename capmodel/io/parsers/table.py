"""Rows of cells, from a delimited text file or any other table."""

import csv
import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from capmodel.base.display import listed
from capmodel.base.errors import ModelError
from capmodel.base.machine import require_memory

from .hints import Hints, Remarks
from .numerals import grouping_marks, is_numeral
from .source import TOO_LARGE

# In the order that settles a tie.
_DELIMITERS = ("\t", ";", ",", "|")
_LINES_SAMPLED = 60
# "#N/A" is a spreadsheet's missing value, and "#," heads a column of row numbers.
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A|[,;\t]\S)|%(?![,;\t])|//|```|\w+ =\s*$)")
_BRACKETED = re.compile(r"\s*([\[(]+)([^][()]*)[\])]+\s*[,;]?\s*")
_R_POSITION = re.compile(r"\[,(\d+)\]|\[(\d+),\]")
_RULE = re.compile(r"[-=+|: \t]*[-=]{3}[-=+|: \t]*")
_PADDING = " \t\n\x0b\x0c\u00a0\u2009\u200b\u200e\u200f\u202f\u3000"
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－＋％", "0123456789.-+%")
_END = "end of the file"
_FORTRAN = re.compile(r"(?<![\w.])(\d*\.\d+)[dD](?=[-+]\d+\b)")
# The most that reading with care takes for a letter, a line and a cell; tests measure it.
_LETTER_BYTES, _LINE_BYTES, _CELL_BYTES = 12, 520, 150


@dataclass(frozen=True)
class Table:
    """Trimmed cells, without comments and empty rows."""

    name: str
    rows: list[list[str]]
    lines: list[int]  # where each row starts, counted from 1
    point_is_decimal: bool = True  # so that 1.200 is not 1200
    tuples: bool = False  # the lines were written as (a, b)
    named: bool = False  # the format says that the first row is labels
    padded: bool = False  # the format leaves out the empty cells that end a row
    delimiter: str = ""  # of a text

    @property
    def exact(self) -> bool:
        """False with spaces for delimiters, where no cell can be empty."""
        return self.delimiter != " "

    def only(self, positions: Iterable[int]) -> "Table":
        kept = list(positions)
        return replace(self, rows=[self.rows[i] for i in kept], lines=[self.lines[i] for i in kept])

    def grouping(self, cells: Iterable[str], hints: Hints, whole: bool) -> str:
        """The marks that separate thousands among ``cells``."""
        return grouping_marks(cells, self.name, hints.decimal, self.point_is_decimal, whole)


def table_of(name: str, rows: Iterable[tuple[int, list[str]]], **facts: Any) -> Table:
    """A table from numbered rows."""
    kept, lines = [], []
    for line, row in rows:
        if any(cells := [cell.strip(_PADDING) for cell in row]):
            kept.append(cells)
            lines.append(line)
    if not kept:
        raise ModelError(f"{name} is empty; write one row of numbers for each input.")
    return Table(name, kept, lines, **facts)


def cropped(
    rows: Iterable[tuple[int, list[str]]], name: str, hints: Hints, remarks: Remarks
) -> Iterable[tuple[int, list[str]]]:
    """The numbered rows, within the range of ``hints``."""
    if (cells := hints.cells) is None:
        return rows
    inside = [(line, row[cells.columns]) for line, row in rows if cells.has_line(line)]
    if not any(any(row) for _, row in inside):
        raise ModelError(f"The cells {hints.range} of {name} are empty; correct --range.")
    remarks.steps.append(f"Left out the cells outside {hints.range}.")
    return inside


def require_room_for_cells(name: str, letters: int, lines: int, cells: int) -> None:
    needed = _LETTER_BYTES * letters + _LINE_BYTES * lines + _CELL_BYTES * cells
    require_memory(needed, f"Reading {name} cell by cell", TOO_LARGE)


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def parse_text(text: str, name: str, hints: Hints, remarks: Remarks) -> Table:
    require_room_for_cells(name, len(text), text.count("\n"), 0)
    if any(mark in text for mark in ("D-", "D+", "d-", "d+")):
        text = _FORTRAN.sub(r"\1e", text)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_FULL_WIDTH)
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=([^"])"?\s*', lines[0])
    if cells := hints.cells:
        lines = [line if cells.has_line(i) else "" for i, line in enumerate(lines, 1)]
    comments = {i: line for i, line in enumerate(lines) if is_comment(line)}
    if "---" in text or "===" in text:
        comments |= {i: x for i, x in enumerate(lines) if len(x) < 9999 and _RULE.fullmatch(x)}
    # Blanked, not dropped, so that line numbers hold.
    for i in [*comments, *([0] if declared else [])]:
        lines[i] = ""
    if "[,1]" in text:
        lines = [_R_POSITION.sub(r"\1\2", line) for line in lines]
    if " # " in text:
        lines = list(map(_without_remark, lines))
    lines, tuples = _unwrapped(lines)
    delimiter = hints.delimiter or (declared[1] if declared else _delimiter(lines))
    marks = text.count(delimiter) + (text.count("\t") if delimiter == " " else 0)
    # Runs of spaces part two cells, which take two letters each or more.
    cells_at_most = min(marks, len(text) // 2) if delimiter == " " else marks
    require_room_for_cells(name, len(text), len(lines), len(lines) + cells_at_most)
    rows = cropped(_split(lines, delimiter, name), name, hints, remarks)
    table = table_of(
        name, rows, point_is_decimal=delimiter == ",", tuples=tuples, delimiter=delimiter
    )
    if hidden := sorted(_like_rows(comments, delimiter, table)):
        remarks.warnings.append(
            f"Line {listed(hidden, 3)} of {name} is skipped as a comment, though it looks like a "
            "row; if it is one, put its first cell in quotes."
        )
    return table


def _without_remark(line: str) -> str:
    """``line`` without a closing remark. A label such as "run 1 #2" has no space after the mark."""
    data, mark, _ = line.partition(" # ")
    ends_in_a_number = data.rstrip()[-1:] in tuple('0123456789%")]')
    return data if mark and ends_in_a_number and data.count('"') % 2 == 0 else line


def _like_rows(comments: dict[int, str], delimiter: str, table: Table) -> Iterator[int]:
    """The lines with the table's width that end in a number, or hold one of its words."""
    known = functools.cache(lambda: {cell for row in table.rows[1:] for cell in row})
    for i, comment in comments.items():
        cells = [cell.strip() for cell in comment.split(None if delimiter == " " else delimiter)]
        attached = comment.lstrip().lstrip("#%/")[:1].strip()
        fits = attached and len(cells) == len(table.rows[-1]) > 1
        if fits and (is_numeral(cells[-1]) or any(x and x in known() for x in cells)):
            yield i + 1


def _sample(lines: list[str]) -> list[str]:
    return [line[:2000] for line in lines[: 20 * _LINES_SAMPLED] if line.strip()][:_LINES_SAMPLED]


def _unwrapped(lines: list[str]) -> tuple[list[str], bool]:
    """The lines without the brackets of "(a, 0.61)" or "[0.9 0.1]"; and whether they were round."""
    sample = _sample(lines)
    opened = [match[1][-1] for line in sample if (match := _BRACKETED.fullmatch(line))]
    if 2 * len(opened) < max(len(sample), 1):
        return lines, False

    def inner(line: str) -> str:
        match = _BRACKETED.fullmatch(line)
        return match[2].replace("'", '"') if match else "" if line.strip() in "[]" else line

    return list(map(inner, lines)), opened[-1] == "("


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" ") for line in lines)
    return csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)


def _split(lines: list[str], delimiter: str, name: str) -> list[tuple[int, list[str]]]:
    # A quote that is never closed swallows this last line, too.
    reader, rows, start = _reader([*lines, f'"{_END}"'], delimiter), [], 1
    try:
        for row in reader:
            rows.append((start, row))
            start = reader.line_num + 1
        if rows[-1][1] != [_END]:
            start = rows[-1][0]
            raise csv.Error("a quote is never closed")
    except csv.Error as error:
        raise ModelError(
            f"Line {start} of {name} is not CSV ({error}); check its quotes and separators."
        ) from None
    return rows[:-1]


def _delimiter(lines: list[str]) -> str:
    """Spaces stand inside labels too, so they are the delimiter only if no other will do."""
    sample = _sample(lines)
    # Titles have no say, if the lines that end in a number can tell.
    numeric = [line for line in sample if line.rstrip(f'{_PADDING}"%,;|')[-1:].isdigit()]
    sample = numeric if len(numeric) >= max(2, len(sample) / 4) else sample
    splits = {delimiter: _rows(sample, delimiter) for delimiter in _DELIMITERS}
    usual = [d for d in _DELIMITERS if 2 * len(splits[d]) >= max(len(sample), 1)]
    if not usual:
        return " " if _rows(sample, " ") else max(_DELIMITERS, key=lambda d: len(splits[d]))
    best = max(usual, key=lambda d: (_digits(splits[d]), _evenness(splits[d])))
    crowded = sum(any(map(_holds_several, row)) for row in splits[best])
    aligned = best == "\t" and _evenness(splits[best]) < 1 == _evenness(_rows(sample, " "))
    return " " if 2 * crowded > len(splits[best]) or aligned else best


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    """The lines that ``delimiter`` splits."""
    rows = (
        [c.strip(_PADDING) for c in row] for line in lines for row in _reader([line], delimiter)
    )
    return [row for row in rows if sum(map(bool, row)) > 1]


def _digits(rows: list[list[str]]) -> int:
    """Those that land in numbers."""
    return sum(c.isdigit() for row in rows for cell in row if is_numeral(cell) for c in cell)


def _evenness(rows: list[list[str]]) -> float:
    return max(Counter(map(len, rows)).values(), default=0) / max(len(rows), 1)


def _holds_several(cell: str) -> bool:
    return not is_numeral(cell) and " " in cell and all(map(is_numeral, cell.split()))
