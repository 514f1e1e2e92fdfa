"""A matrix from a CSV file, with the labels in its first row and column."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ..channel import Channel
from ..errors import ModelError
from ..information import Array, normalized
from ..validation import first
from .numerals import is_numeral, may_be_thousands, value_of
from .table import Table, read_table

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf", "infinity"}
# Such as 0..5, 1+2j or O.5, which must not pass for a label and vanish.
_DAMAGED = re.compile(r"(?=.*\d)[-+(.\d][-+.,eE\d ]*[ij]?\)?|\w[.,]\d+")
_TOTALS = {"total", "totals", "grand total", "sum", "all"}


@dataclass(frozen=True, eq=False)
class Matrix:
    """Nonnegative numbers. ``doubts`` tell where the file could have meant something else."""

    values: Array
    row_labels: list[str] | None
    column_labels: list[str] | None
    doubts: list[str]

    def transposed(self) -> "Matrix":
        return replace(
            self, values=self.values.T, row_labels=self.column_labels, column_labels=self.row_labels
        )

    def channel(self, normalize: bool) -> Channel:
        values = self.values
        if normalize:
            # By the largest entry first, so that no sum overflows. Channel names a row of zeros.
            used = values.any(axis=1)
            values = values.copy()
            values[used] = normalized(values[used] / values[used].max(axis=1, keepdims=True))
        return Channel(values, inputs=self.row_labels, outputs=self.column_labels)


def read_matrix(path: str, header: bool | None = None, index: bool | None = None) -> Matrix:
    """``header`` and ``index`` say whether the first row and column are labels; None finds out."""
    table, doubts = _rectangular(read_table(path), header)
    rows = table.rows
    found_header, found_index = _labelled(rows)
    has_header = found_header if header is None else header
    has_index = found_index if index is None else index

    body = [row[has_index:] for row in rows[has_header:]]
    if not body or not body[0]:
        raise ModelError(f"{table.name} holds no numbers; write one row of them for each input.")
    values = _numbers(table, body, table.lines[has_header:], int(has_index))
    row_labels = [row[0] for row in rows[has_header:]] if has_index else None
    column_labels = rows[0][has_index:] if has_header else None

    # Among probabilities, 0 and 1 are no sign of labels.
    if values.max() > 1:
        if header is None and not has_header and _may_be_labels(values, has_index):
            doubts.append("The first row is read as data; if it holds labels, add --header.")
        if index is None and not has_index and _may_be_labels(values.T, has_header):
            doubts.append("The first column is read as data; if it holds labels, add --index.")
    doubts += _totals(values, row_labels, "row") + _totals(values.T, column_labels, "column")
    return Matrix(values, row_labels, column_labels, doubts)


def _rectangular(table: Table, header: bool | None) -> tuple[Table, list[str]]:
    """The table without a title, and without columns of padding."""
    rows, lines, doubts = table.rows, table.lines, []
    while len(rows) > 1 and _are_names(rows[0][:1]) and not any(rows[0][1:]) and any(rows[-1][1:]):
        doubts.append(f"Line {lines[0]} is taken as a title and skipped.")
        rows, lines = rows[1:], lines[1:]
    lengths = [max(i for i, cell in enumerate(row) if cell) + 1 for row in rows]
    padding = min(next(i for i, cell in enumerate(row) if cell) for row in rows)
    width = max(lengths)
    # R leaves out the corner.
    if header is not False and lengths[0] == width - 1 and _are_names(rows[0][: width - 1]):
        rows = [["", *rows[0]], *rows[1:]]
    for row, line in zip(rows, lines, strict=True):
        if len(row) < width:
            raise ModelError(
                f"{table.name} is ragged: line {line} has {len(row)} of the {width} cells that "
                f"line {lines[lengths.index(width)]} has; give every row the same length."
            )
    return replace(table, rows=[row[padding:width] for row in rows], lines=lines), doubts


def _labelled(rows: list[list[str]]) -> tuple[bool, bool]:
    """Whether the first row, and the first column, are plainly labels."""
    corner, top, left = rows[0][0], rows[0][1:], [row[0] for row in rows[1:]]
    header, index = _are_names(top or [corner]), _are_names(left or [corner])
    numbered = not is_numeral(corner) and _count_up(top) and _count_up(left)
    return (True, True) if numbered or (not corner and (header or index)) else (header, index)


def _are_names(cells: list[str]) -> bool:
    """Whether most of ``cells`` are words, rather than numbers, gaps or damaged numbers."""
    words = sum(
        not (is_numeral(cell) or cell.lower() in _MISSING or _DAMAGED.fullmatch(cell))
        for cell in cells
    )
    return 2 * words > len(cells)


def _may_be_labels(values: Array, other_side_labelled: bool) -> bool:
    """Whether the first row counts up, or rises above an otherwise square table."""
    top, rises = values[0], np.diff(values[0])
    counts_up = top[0] in (0, 1) and np.all(rises == 1)
    square = other_side_labelled and len(values) == len(top) + 1 and np.all(rises > 0)
    return len(top) > 1 and bool(counts_up or square)


def _count_up(cells: list[str]) -> bool:
    runs = ([str(n + start) for n in range(len(cells))] for start in (0, 1))
    return len(cells) > 1 and cells in runs


def _numbers(table: Table, body: list[list[str]], lines: list[int], offset: int) -> Array:
    try:
        values = np.array(body, dtype=np.float64)
        marks = "." if table.delimiter == ";" else ""
    except ValueError:
        values = np.array([[value_of(cell) for cell in row] for row in body])
        marks = ",." if table.delimiter == ";" else ","
    if not (valid := np.isfinite(values) & (values >= 0)).all():
        row, column = first(~valid)
        cell = body[row][column]
        remedy = "write a finite number there, 0 for none"
        if values[row, column] < 0:
            remedy = "a probability or count cannot be negative, so correct it"
        elif row == column == offset == 0 and not is_numeral(cell):
            remedy += ", or add --header --index if the first row and column are labels"
        raise ModelError(
            f"Line {lines[row]}, column {column + offset + 1} of {table.name} "
            f"{f'holds {cell[:40]!r}' if cell else 'is empty'}; {remedy}."
        )
    for mark in marks:
        if cell := may_be_thousands([cell for row in body for cell in row], mark) or "":
            raise ModelError(
                f"In {table.name}, {cell!r} may be a decimal or have a thousands separator; "
                "remove the separators, or write the decimal with one more digit."
            )
    return values


def _totals(values: Array, labels: list[str] | None, side: str) -> list[str]:
    with np.errstate(over="ignore"):
        if len(values) < 3 or not np.allclose(values[:-1].sum(axis=0), values[-1], atol=0):
            return []
    if labels is not None and labels[-1].lower() in _TOTALS:
        raise ModelError(f"The last {side}, {labels[-1]!r}, holds totals; remove it.")
    return [f"The last {side} is the sum of the others; if it holds totals, remove it."]
