"""A table from an Excel workbook."""

import re
import zipfile
from collections.abc import Iterator
from typing import Any

from capmodel.base.display import listed
from capmodel.base.errors import ModelError
from capmodel.base.extras import require_extra
from capmodel.base.machine import require_memory
from capmodel.base.quiet import quietly

from .blocks import picked
from .cell_range import CellRange
from .choosing import chosen
from .hints import Hints, Remarks
from .numerals import UNSAVED
from .source import BYTES_PER_CELL, TOO_LARGE, Source, damaged
from .table import Table, cropped, is_comment, table_of

# Excel's own limit. A file can claim any row number, and openpyxl walks up to it.
_MOST_ROWS = 2**20
_FORMULA = re.compile(rb"<(\w+:)?f[ />]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def read_sheet(source: Source, hints: Hints, remarks: Remarks) -> Table:
    """The sheet named by the key, or the only one with a table. Formulas give their values."""
    openpyxl = require_extra("openpyxl", "xlsx", f"Reading {source.name}")
    # openpyxl warns of styles and extensions that it skips.
    with damaged(source.name, "xlsx"), quietly():
        book = openpyxl.load_workbook(source.stream(), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        tables = [
            title
            for title, sheet in sheets.items()
            if sheet.sheet_state == "visible"
            and any(any(x is not None for x in row[1:]) for row in _values(sheet, source.name))
        ]
        key, position = _sheet_and_position(hints.key, list(sheets), len(tables))
        title = chosen(source.name, "sheet", key, list(sheets), tables or list(sheets)[:1])
        if key is None and (hidden := [t for t in sheets if sheets[t].sheet_state != "visible"]):
            remarks.steps.append(f"Read the sheet {title!r}, and not the hidden {listed(hidden)}.")
        rows = [list(row) for row in _values(sheets[title], source.name)]
        with zipfile.ZipFile(source.stream()) as archive:
            # In its read-only mode, openpyxl tells nothing of merged cells.
            markup = archive.read(sheets[title]._worksheet_path)
            stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        if _FORMULA.search(markup):
            formulas = openpyxl.load_workbook(source.stream(), read_only=True)[title]
            _mark_unsaved(rows, sheets[title], formulas, stale)
        for merged in _MERGED.findall(markup):
            _fill_down(rows, CellRange.parse(merged.decode()))
    numbered = cropped(_as_text(rows), source.name, hints, remarks)
    table = table_of(source.name, numbered, padded=True)
    return table if position is None else picked(table, position)


def _sheet_and_position(
    key: str | None, titles: list[str], tables: int
) -> tuple[str | None, str | None]:
    """A key may go on to one table of the sheet, as in "May/1"."""
    title, _, position = (key or "").rpartition("/")
    if key in titles or not position.isdecimal() or (not title and tables > 1):
        return key, None
    return title or None, position


def _values(sheet: Any, name: str) -> Iterator[tuple[Any, ...]]:
    # The size that a sheet declares is often wrong, and each row would be padded to it.
    sheet.reset_dimensions()
    total = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > _MOST_ROWS:
            raise ModelError(f"{name} has more rows than Excel allows; save it again.")
        total += len(row) + 2 * bool(row)
        require_memory(BYTES_PER_CELL * total, f"Reading {name}", TOO_LARGE)
        yield row


def _mark_unsaved(rows: list[list[Any]], values: Any, formulas: Any, stale: bool) -> None:
    """Programs that write formulas store no value or, like XlsxWriter, a 0 for every one."""
    formulas.reset_dimensions()
    found = [
        (i, j, stored.data_type)
        for i, pair in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True))
        for j, (stored, cell) in enumerate(zip(*pair, strict=True))
        if cell.data_type == "f"
    ]
    placeholders = stale and not any(rows[i][j] for i, j, _ in found)
    for i, j, kind in found:
        # A formula whose value is the empty text has another type.
        if placeholders or (rows[i][j] is None and kind == "n"):
            rows[i][j] = UNSAVED


def _fill_down(rows: list[list[Any]], merged: CellRange) -> None:
    """A cell that spans several rows belongs to each that holds something."""
    j, spanned = merged.left - 1, rows[merged.top - 1 : merged.bottom]
    if spanned and j < len(spanned[0]):
        for row in spanned[1:]:
            if j < len(row) and any(x is not None for x in row):
                row[j] = spanned[0][j]


def _as_text(rows: list[list[Any]]) -> Iterator[tuple[int, list[str]]]:
    for line, row in enumerate(rows, 1):
        cells = ["" if value is None else str(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (is_comment(cells[0]) and len(cells) == 1):
            yield line, cells
