"""A table without what stands around it: titles, footnotes and empty columns."""

import re
from collections import Counter
from dataclasses import replace

from capmodel.base.display import listed
from capmodel.base.machine import require_memory

from .hints import Hints, Remarks
from .numerals import is_missing, is_numeral
from .source import TOO_LARGE
from .table import Table

_NO_NUMBER = {"inf", "-inf", "infinity", "-"}
# Such as 0..5, 1+2j or O.5, which must not pass for a label and vanish.
_DAMAGED = re.compile(r"(?=.*\d)[-+(.\d][-+.,eE\d ]*[ij]?\)?|\w[.,]\d+")
# Such as 0-5, 10-20 or 2024-03-01.
_RANGE = re.compile(r"\d[\d.]* ?- ?[\d.]+(-\d+)?")
_MOST_TITLE_LINES = 30


def is_word(cell: str) -> bool:
    """Whether ``cell`` is a label, rather than a number, a gap or a damaged number."""
    if is_numeral(cell) or is_missing(cell) or cell.lower() in _NO_NUMBER:
        return False
    return len(cell) > 100 or bool(_RANGE.fullmatch(cell)) or not _DAMAGED.fullmatch(cell)


def are_words(cells: list[str]) -> bool:
    """Whether most of ``cells`` are."""
    return 2 * sum(map(is_word, cells)) > len(cells)


def _length(row: list[str]) -> int:
    return next(i for i in range(len(row), 0, -1) if row[i - 1])


def trimmed(table: Table, hints: Hints, remarks: Remarks) -> Table:
    """``table`` without titles and footnotes. Rows keep their lengths, less any empty columns."""
    lengths = Counter(_length(row) for row in table.rows[:1000] if _filled(row) > 1)
    if not lengths:
        return table
    usual = max(lengths, key=lambda length: (lengths[length], length))
    start = 0 if table.named else _titles(table, usual, hints.header is False)
    stop = _footnotes(table, usual, start)
    if start:
        remarks.steps.append(f"Skipped a title: line {listed(table.lines[:start], 5)}.")
    if stop < len(table.rows):
        remarks.warnings.append(f"Line {listed(table.lines[stop:], 5)} is skipped as a footnote.")
    table = table.only(range(start, stop))
    rows, width = table.rows, max(map(len, table.rows))
    require_memory(16.0 * width * len(rows), f"The table in {table.name}", TOO_LARGE)
    used = [j for j in range(width) if any(j < len(row) and row[j] for row in rows)]
    if inner := sorted(set(range(used[0], used[-1])) - set(used)):
        remarks.warnings.append(
            f"Column {listed([j + 1 for j in inner], 5)} is empty, and skipped."
        )
    if len(used) == width:
        return table
    return replace(table, rows=[[row[j] for j in used if j < len(row)] for row in rows])


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_prose(row: list[str]) -> bool:
    return is_word(next(filter(None, row)))


def _numerals(row: list[str]) -> int:
    return sum(map(is_numeral, row))


def _follows_a_gap(table: Table, i: int) -> bool:
    return table.lines[i] > table.lines[i - 1] + 1


def _titles(table: Table, width: int, headless: bool) -> int:
    """How many rows stand above the table, whose rows mostly have this ``width``."""
    rows, start = table.rows, 0
    for i in range(min(len(rows) - 1, _MOST_TITLE_LINES)):
        row, length = rows[i], _length(rows[i])
        if not _is_prose(row) or _numerals(row) > max(1, length // 3):
            break
        above_header = not _numerals(rows[i + 1]) and _filled(rows[i + 1]) >= max(width - 1, 2)
        above_header = above_header and i + 2 < len(rows) and _numerals(rows[i + 2]) > 0
        # R's header is one cell short, so a title of that length needs more to show it.
        above_corner = is_word(rows[i + 1][0]) and all(
            is_numeral(r[0]) for r in rows[i + 2 : i + 4]
        )
        above_corner = above_corner and i + 3 < len(rows)
        misfit = length != width and (
            length != width - 1 or above_header or above_corner or headless
        )
        if above_header and _follows_a_gap(table, i + 1):
            return i + 1
        # A header is longer than its rows, too, where the last columns are mostly empty.
        if length > width and not above_header:
            misfit = not table.padded and all(len(below) < length for below in rows[i + 1 : 1000])
        introduces = not table.exact and row[-1].endswith(":")
        if i == start and (_filled(row) == 1 or misfit or introduces):
            start = i + 1
    return start


def _footnotes(table: Table, width: int, start: int) -> int:
    """Where the table ends: before short rows of words that a gap or a sentence sets apart."""
    rows, stop = table.rows, len(table.rows)
    for i in range(len(rows) - 1, max(start, len(rows) - _MOST_TITLE_LINES), -1):
        row = rows[i]
        if not _is_prose(row) or (_filled(row) > 1 and _length(row) >= width):
            break
        sentence = len(row) == 1 and " " in row[0] and stop == i + 1
        if sentence or _follows_a_gap(table, i):
            stop = i
    return stop
