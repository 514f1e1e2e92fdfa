"""A matrix of nonnegative numbers from a file, with its labels."""

import itertools
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capmodel.base.display import listed
from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.validation import ROUNDED_ZERO, first
from capmodel.families.measured.headings import may_name_a_total, names_a_summary
from capmodel.io.parsers.cell_range import cell_name
from capmodel.io.parsers.content import as_table
from capmodel.io.parsers.hints import Hints, Remarks
from capmodel.io.parsers.long_text import LongText
from capmodel.io.parsers.numerals import UNSAVED, is_missing, is_numeral, unsaved, values_of
from capmodel.io.parsers.table import Table
from capmodel.model.channel import Channel
from capmodel.numerics.matrices.entries import by_row, is_sparse, reduce_rows, values
from capmodel.numerics.matrices.reading import nonnegative_matrix

from .labels import find_labels, sums_to_one
from .shaping import shaped
from .totals import find_totals, without_named_totals


@dataclass(frozen=True, eq=False)
class Matrix:
    values: Any  # dense or sparse
    row_labels: Sequence[Hashable] | None = None
    column_labels: Sequence[Hashable] | None = None

    def transposed(self) -> "Matrix":
        return Matrix(self.values.T, self.column_labels, self.row_labels)

    def looks_transposed(self) -> bool:
        """Whether the columns sum to 1 and the rows do not."""
        with np.errstate(all="ignore"):
            down, across = (np.abs(self.values.sum(axis=axis) - 1) for axis in (0, 1))
        return bool(down.size and down.max() < 1e-3 < across.max())

    def without_empty_rows(self, remarks: Remarks) -> "Matrix":
        """Inputs that have no samples are left out; the others keep their positions as labels."""
        matrix = self.values.tocsr() if is_sparse(self.values) else self.values
        used = np.asarray((matrix != 0).sum(axis=1) > 0)
        if used.all() or not used.any():
            return self
        labels = self.row_labels or range(len(used))
        empty = [labels[n] for n in np.flatnonzero(~used).tolist()]
        remarks.warnings.append(
            f"The input {listed(empty)} has no samples, and is left out; give costs for the others "
            "alone. With it, the capacity could be higher."
        )
        return Matrix(matrix[used], list(itertools.compress(labels, used)), self.column_labels)

    def channel(self, normalize: bool) -> Channel:
        matrix = self.values
        if normalize:
            matrix = nonnegative_matrix(matrix, "the channel", remedy="correct it")
            # Channel names a row of zeros.
            if not is_sparse(matrix) or np.diff(matrix.indptr).all():
                own = values(matrix)
                # Sums are exact for counts, so only a row whose sum might overflow is scaled first.
                largest = reduce_rows(np.maximum, matrix, own)
                own /= by_row(matrix, np.where(largest > 1e200, largest, 1.0))
                own /= by_row(matrix, np.where(largest > 0, matrix.sum(axis=1), 1.0))
        return Channel(matrix, inputs=self.row_labels, outputs=self.column_labels)


def matrix_of(content: Any, name: str, hints: Hints, remarks: Remarks, whole: bool) -> Matrix:
    """Rows are inputs. ``whole`` says that the entries are counts."""
    if getattr(content, "ndim", 2) == 3:
        raise ModelError(
            f"{name} holds a stack of {content.shape[0]:,} matrices; pick one with --key "
            f"{f'{hints.key}/' if hints.key else ''}0"
            f"{'' if whole else ', or take all with --scenarios or --hull'} "
            f"(key={'' if whole else ', or read_channels,'} in Python)."
        )
    if isinstance(content, Table | LongText) or hints.header or hints.index or hints.totals:
        with np.errstate(all="ignore"):
            if isinstance(content, LongText) and (plain := _plain_cells(content, hints)):
                matrix = _from_cells(*plain, hints, remarks, whole)
            else:
                table, own = shaped(_calculated(as_table(content, name)), hints, remarks)
                matrix = _from_cells(table, _numbers(table, own, whole), own, remarks, whole)
    elif content.ndim != 2:
        raise ModelError(f"{name} holds an array of shape {content.shape}; save a matrix.")
    elif hints.fill_missing and not is_sparse(content):
        matrix = Matrix(np.where(np.isnan(content), 0, content))
    else:
        matrix = Matrix(content)
    return matrix.transposed() if hints.transpose else matrix


def _calculated(table: Table) -> Table:
    """Only totals and summaries, which are left out anyway, may be formulas with no value."""
    if not table.padded:
        return table

    def is_idle(labels: Iterable[str]) -> bool:
        return any(may_name_a_total(label) or names_a_summary(label) for label in labels)

    for line, row in zip(table.lines, table.rows, strict=True):
        for j in (j for j, cell in enumerate(row) if cell == UNSAVED):
            if not is_idle([*row[:2], *(top[j] for top in table.rows[:4] if j < len(top))]):
                raise unsaved(f"Cell {cell_name(line, j + 1)}", table.name)
    return table


def _numbers(table: Table, hints: Hints, whole: bool) -> Array:
    """NaN for a cell that holds none."""
    grouping = table.grouping(itertools.chain.from_iterable(table.rows), hints, whole)
    cells = np.array([values_of(r[:1], grouping) + values_of(r[1:], grouping) for r in table.rows])
    cells[~np.isfinite(cells)] = np.nan
    return cells


def _plain_cells(text: LongText, hints: Hints) -> tuple[Table, Array] | None:
    """The numbers of a table that needs no shaping, and the text of its edges alone."""
    head, remarks = text.head.only(range(min(len(text.head.rows), 6))), Remarks()
    top, line = head.rows[0], head.lines[1]
    try:
        plain = shaped(head, hints, remarks)[0] == head and remarks == Remarks() and len(top) > 1
    except ModelError:
        return None
    sample = [cell for row in text.head.rows[1:50] for cell in row[:50]]
    if not (plain and text.is_decimal(line, sample) and (found := text.matrix(line, len(top)))):
        return None
    left, values = found
    if top == [str(len(left)), "2"] or head.grouping([*sample, *top], hints, True):
        return None
    cells = np.empty((len(left) + 1, len(top)))
    cells[0], cells[1:, 0], cells[1:, 1:] = values_of(top, ""), values_of(left, ""), values
    cells[~np.isfinite(cells)] = np.nan
    rows = [top, *([cell] for cell in left[:-1]), [left[-1], *head.rows[-1][1:]]]
    return replace(head, rows=rows, lines=[head.lines[0], *range(line, line + len(left))]), cells


def _from_cells(table: Table, cells: Array, hints: Hints, remarks: Remarks, whole: bool) -> Matrix:
    """Rows of ``table`` whose ``cells`` are all numbers may be cut short."""
    declared = bool(hints.totals)
    if hints.totals is not False:
        kept, columns = without_named_totals(table, cells, declared, remarks)
        if (len(kept), len(columns)) != cells.shape:
            table, cells, declared = table.only(kept), cells[np.ix_(kept, columns)], False
            table = replace(table, rows=[[r[j] for j in columns if j < len(r)] for r in table.rows])
    rows = table.rows
    header, index = find_labels(table, cells, hints, remarks)
    body = cells[header:, index:]
    if not body.size:
        raise ModelError(f"{table.name} holds no numbers; write one row of them for each input.")
    left = [row[0] for row in rows[header:]] if index else None
    top = rows[0][index:] if header else None

    if hints.totals is not False:
        row, column = find_totals(body, (left, top), table.name, declared, remarks)
        if declared and not (row or column):
            raise ModelError(
                f"Neither the last row nor the last column of {table.name} is the sum of the "
                "others; drop --totals, or correct them."
            )
        body = body[: len(body) - row, : body.shape[1] - column]
        left, top = left and left[: len(body)], top and top[: body.shape[1]]
    if hints.fill_missing:
        for i, j in np.argwhere(np.isnan(body)):
            body[i, j] = 0.0 if _is_gap(rows[i + header][j + index]) else np.nan
    _require_numbers(table, body, header, index, whole)
    return Matrix(body, left, top)


def _is_gap(cell: str) -> bool:
    return (is_missing(cell) and cell != UNSAVED) or cell in ("-", "–", "—", ".")


def _require_numbers(table: Table, body: Array, header: bool, index: bool, whole: bool) -> None:
    valid = body >= (0 if whole else -ROUNDED_ZERO)
    if whole:
        valid &= body == np.round(body)
    for i, row_cells in enumerate(table.rows[header:][: len(body)] if whole else []):
        if "%" in "".join(own := row_cells[index:][: body.shape[1]]):
            valid[i] &= ["%" not in cell for cell in own]
    if valid.all():
        return
    row, column = first(~valid)
    own, value = table.rows[row + header], body[row, column]
    cell = own[column + index] if np.isnan(value) else f"{value:.9g}"
    if "%" in "".join(own[column + index :][:1]):
        cell = own[column + index]
    if cell == UNSAVED:
        raise unsaved(f"Line {table.lines[row + header]}", table.name)
    if value < 0:
        remedy = "a probability or count cannot be negative, so correct it"
    elif value >= 0 and (sums_to_one(body) or cell.endswith("%")):
        remedy = "an interval needs counts, not probabilities; for these, use capmodel solve"
    elif value > 0:
        remedy = "a count is a whole number; for samples, add --bins, or --input and --output"
    elif not cell and not (row or column or header or index):
        remedy = "write a number there"
    elif _is_gap(cell):
        remedy = "write a number there, or add --fill-missing to read such cells as 0"
    else:
        remedy = "write a finite number there"
    flags = ["--header"] * (row + header == 0) + ["--index"] * (column + index == 0)
    if flags and not is_numeral(cell):
        remedy += f", or add {' '.join(flags)} if it stands among labels"
        remedy += ", or start the line with # if it is a title" * (row + header == 0 and bool(cell))
    raise ModelError(
        f"Line {table.lines[row + header]}, column {column + index + 1} of {table.name} "
        f"{f'holds {cell[:40]!r}' if cell else 'is empty'}; {remedy}."
    )
