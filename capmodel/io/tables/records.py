"""The columns of a log that are in use, each as its distinct cells or as numbers."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capmodel.base.display import listed
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Mask
from capmodel.base.validation import nearest
from capmodel.families.measured.samples import Coded, coded
from capmodel.io.parsers.hints import Remarks
from capmodel.io.parsers.long_text import Column, LongText
from capmodel.io.parsers.numerals import (
    UNSAVED,
    is_missing,
    is_numeral,
    unsaved,
    value_of,
    values_of,
)
from capmodel.io.parsers.trimming import are_words

from .columns import Columns, closes

# Such as 007 or the bits 01: a code, which must not merge with the number.
_CODE = re.compile(r"0\d+|\d{16,}")


@dataclass(frozen=True)
class Records:
    columns: Columns  # for the names and the ways of the file
    lines: NDArray[np.int32]
    held: dict[int, Column | Array]

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, kept: Mask) -> "Records":
        if kept.all():
            return self
        held = {j: _only(column, kept) for j, column in self.held.items()}
        return replace(self, lines=self.lines[kept], held=held)

    def cells(self, j: int) -> Column:
        column = self.held[j]
        assert isinstance(column, Column)
        return column

    def missing(self, j: int) -> Mask:
        if not isinstance(column := self.held[j], Column):
            return np.isnan(column)
        if UNSAVED in column.cells:
            line = self.lines[np.argmax(column.codes == column.cells.index(UNSAVED))]
            raise unsaved(f"Line {line}", self.columns.table.name)
        return _among(column, filter(is_missing, column.cells))

    def where(self, conditions: Mapping[Any, Any], remarks: Remarks) -> "Records":
        """The rows in which each of these columns holds its value, or one of its list."""
        records = self
        for name, wanted in conditions.items():
            records.missing(j := self.columns.position(name))
            column = records.cells(j)
            values = wanted if isinstance(wanted, list | tuple | set) else [wanted]
            matching = [c for x in values for c in self._equal(column.cells, name, str(x).strip())]
            records = records.only(_among(column, matching))
        if conditions:
            remarks.steps.append(f"Kept the {len(records):,} of {len(self):,} rows that match.")
        return records

    def _equal(self, cells: list[str], name: Any, text: str) -> list[str]:
        numerals = [cell for cell in cells if is_numeral(cell)]
        numbers, number = dict(zip(numerals, self._labels(numerals), strict=True)), value_of(text)
        if found := [cell for cell in cells if cell == text or numbers.get(cell) == number]:
            return found
        raise ModelError(
            f"No row of {self.columns.table.name} that is left has {name}={text}"
            f"{nearest(text, cells[:1000])}; choose among {listed(list(map(repr, cells)))}."
        )

    def numbers(self, j: int, wanted: str, whole: bool = False, least: float = -np.inf) -> Array:
        table, numbers = self.columns.table, (column := self.held[j])
        if isinstance(numbers, Column):
            grouping = table.grouping(numbers.cells, self.columns.hints, whole)
            numbers = np.array(values_of(numbers.cells, grouping))[numbers.codes]
        good = np.isfinite(numbers) & (numbers >= least)
        if whole:
            good &= numbers == np.round(numbers)
        if not good[i := int(good.argmin())]:
            cell = column.cells[column.codes[i]] if isinstance(column, Column) else f"{column[i]:g}"
            raise ModelError(
                f"Line {self.lines[i]} of {table.name} holds {cell[:40]!r} where {wanted} should "
                "be; correct it, or write NA."
            )
        return numbers

    def labels(self, positions: Sequence[int]) -> Coded:
        """Of one column; or, of several, the tuples that occur."""
        parts = []
        for column in map(self.cells, positions):
            labels, order = coded(self._labels(column.cells), "labels")
            parts.append(Coded(labels, order.astype(np.min_scalar_type(len(labels)))[column.codes]))
        if len(parts) == 1:
            return parts[0]
        tuples: list[Any] = [()]
        codes = np.zeros(len(self), np.int64)
        for part in parts:
            seen, codes = np.unique(codes * len(part.labels) + part.codes, return_inverse=True)
            pairs = (divmod(code, len(part.labels)) for code in seen.tolist())
            tuples = [(*tuples[i], part.labels[j]) for i, j in pairs]
        return Coded(tuples, codes)

    def _labels(self, cells: list[str]) -> list[Hashable]:
        """Numbers if all are, so that 1 and 1.0 are one label and 10 sorts after 9."""
        if not all(is_numeral(cell) and not _CODE.fullmatch(cell) for cell in cells):
            return list(cells)
        grouping = self.columns.table.grouping(cells, self.columns.hints, False)
        numbers = (value_of(cell, grouping) for cell in cells)
        return [int(x) if x % 1 == 0 and abs(x) < 2**53 else x for x in numbers]

    def stacked(self, positions: Sequence[int], present: Sequence[Mask]) -> "Records":
        """The ``present`` cells of these columns, one below the other, as column 0."""
        parts = [_only(self.held[j], kept) for j, kept in zip(positions, present, strict=True)]
        lines = np.concatenate([self.lines[kept] for kept in present])
        if not (texts := [part for part in parts if isinstance(part, Column)]):
            return Records(self.columns, lines, {0: np.concatenate([np.asarray(x) for x in parts])})
        cells, order = column_of(cell for part in texts for cell in part.cells)
        starts = np.cumsum([0, *(len(part.cells) for part in texts)])
        codes = [order[start:][part.codes] for start, part in zip(starts, texts, strict=False)]
        return Records(self.columns, lines, {0: Column(cells, np.concatenate(codes))})


def records_of(columns: Columns, positions: Iterable[int]) -> Records:
    held: dict[int, Column | Array] = {j: column_of(columns.cells(j)) for j in positions}
    return Records(columns, np.array(columns.table.lines, np.int32), held)


def long_records(text: LongText, head: Columns, used: list[int], real: list[int]) -> Records | None:
    """All the rows of which ``head`` has the first, if they need no tidying."""
    rows, start = head.table.rows, head.table.lines[0]
    last = text.last_line().replace('"', "").split(text.head.delimiter.strip() or None)
    if rows != text.head.rows[-len(rows) :] or not last or closes(last[0].strip()):
        return None
    numeric = all(text.is_decimal(start, head.cells(j)) for j in real)
    held = None
    if numeric and real:
        held = text.columns(start, head.width, [j for j in used if j not in real], real)
    if (held := held or text.columns(start, head.width, used, [])) is None:
        return None
    column = held[used[0]]
    count = len(column.codes if isinstance(column, Column) else column)
    records = Records(head, np.arange(start, start + count, dtype=np.int32), held)
    # A header that comes again, or that was none; or a row that may be empty.
    names = head.names if head.names and are_words(head.names) else None
    texts = {j: column.cells for j, column in held.items() if isinstance(column, Column)}
    if names and any(names[j] in cells for j, cells in texts.items()):
        return None
    empty = all("" in cells for cells in texts.values())
    return None if empty and np.all([records.missing(j) for j in used], axis=0).any() else records


def column_of(cells: Iterable[str]) -> Column:
    known: dict[str, int] = {}
    codes = np.fromiter((known.setdefault(cell, len(known)) for cell in cells), np.int32)
    return Column(list(known), codes)


def _among(column: Column, cells: Iterable[str]) -> Mask:
    if not (chosen := set(cells)):
        return np.zeros(len(column.codes), bool)
    among: Mask = np.array([cell in chosen for cell in column.cells])[column.codes]
    return among


def _only(column: Column | Array, kept: Mask) -> Column | Array:
    if not isinstance(column, Column):
        return column[kept]
    codes, seen = column.codes[kept], np.zeros(len(column.cells), bool)
    seen[codes] = True
    cells = [cell for cell, stays in zip(column.cells, seen.tolist(), strict=True) if stays]
    return Column(cells, (np.cumsum(seen, dtype=np.int32) - 1)[codes])
