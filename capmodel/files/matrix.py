"""A matrix of nonnegative numbers from a file, with its labels."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..channel import Channel
from ..errors import ModelError
from ..information import Array
from ..matrices.entries import by_row, is_sparse, reduce_rows, values
from ..matrices.reading import nonnegative_matrix
from ..validation import first
from .content import as_table
from .hints import Hints, Remarks
from .labels import find_labels, sums_to_one
from .numerals import is_missing, is_numeral, values_of
from .shaping import shaped
from .table import Table
from .totals import find_totals, without_named_totals


@dataclass(frozen=True, eq=False)
class Matrix:
    values: Any  # dense or sparse
    row_labels: list[str] | None = None
    column_labels: list[str] | None = None

    def transposed(self) -> "Matrix":
        return Matrix(self.values.T, self.column_labels, self.row_labels)

    def looks_transposed(self) -> bool:
        """Whether the columns sum to 1 and the rows do not."""
        with np.errstate(all="ignore"):
            down, across = (np.abs(self.values.sum(axis=axis) - 1) for axis in (0, 1))
        return bool(down.size and down.max() < 1e-3 < across.max())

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
    if not isinstance(content, Table) and content.ndim == 3:
        raise ModelError(
            f"{name} holds a stack of {content.shape[0]:,} matrices; pick one with --key "
            f"{f'{hints.key}/' if hints.key else ''}0, or take all with --scenarios or --hull "
            "(key=, or read_channels, in Python)."
        )
    if isinstance(content, Table) or hints.header or hints.index or hints.totals:
        with np.errstate(all="ignore"):
            matrix = _from_cells(as_table(content, name), hints, remarks, whole)
    elif content.ndim != 2:
        raise ModelError(f"{name} holds an array of shape {content.shape}; save a matrix.")
    elif hints.fill_missing and not is_sparse(content):
        matrix = Matrix(np.where(np.isnan(content), 0, content))
    else:
        matrix = Matrix(content)
    return matrix.transposed() if hints.transpose else matrix


def _from_cells(table: Table, hints: Hints, remarks: Remarks, whole: bool) -> Matrix:
    table, hints = shaped(table, hints, remarks)
    grouping = table.grouping(itertools.chain.from_iterable(table.rows), hints, whole)
    cells = np.array([values_of(r[:1], grouping) + values_of(r[1:], grouping) for r in table.rows])
    cells[~np.isfinite(cells)] = np.nan
    declared = bool(hints.totals)
    if hints.totals is not False:
        kept, columns = without_named_totals(table, cells, declared, remarks)
        if (len(kept), len(columns)) != cells.shape:
            table, cells, declared = table.only(kept), cells[np.ix_(kept, columns)], False
            table = replace(table, rows=[[row[j] for j in columns] for row in table.rows])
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
    return is_missing(cell) or cell in ("-", "–", "—", ".")


def _require_numbers(table: Table, body: Array, header: bool, index: bool, whole: bool) -> None:
    valid = (body >= 0) & (body % 1 == 0 if whole else True)
    for i, row_cells in enumerate(table.rows[header:][: len(body)] if whole else []):
        if "%" in "".join(own := row_cells[index:][: body.shape[1]]):
            valid[i] &= ["%" not in cell for cell in own]
    if valid.all():
        return
    row, column = first(~valid)
    cell, value = table.rows[row + header][column + index], body[row, column]
    if value < 0:
        remedy = "a probability or count cannot be negative, so correct it"
    elif value >= 0 and (sums_to_one(body) or cell.endswith("%")):
        remedy = "an interval needs counts, not probabilities; for these, use capmodel solve"
    elif value > 0:
        remedy = "a count is a whole number; for samples, add --bins, or --input and --output"
    elif not cell and not (row or column or header or index):
        remedy = "write a number there"
    elif _is_gap(cell):
        formula = " (a formula has none until a spreadsheet has saved it)" * table.padded
        remedy = f"write a number there{formula}, or add --fill-missing to read such cells as 0"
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
