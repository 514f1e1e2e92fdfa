"""A table from an Excel workbook."""

import warnings
from collections.abc import Iterator
from typing import Any

from ..errors import ModelError
from ..extras import require_extra
from ..machine import require_memory
from .choosing import chosen
from .source import BYTES_PER_CELL, TOO_LARGE, Source, damaged
from .table import Table, is_comment, table_of

# Excel's own limit. A file can claim any row number, and openpyxl walks up to it.
_MOST_ROWS = 2**20


def read_sheet(source: Source, key: str | None) -> Table:
    """The sheet named ``key``, or the only one with anything in it. Formulas give their values."""
    openpyxl = require_extra("openpyxl", "xlsx", f"Reading {source.name}")
    # openpyxl warns of styles and extensions that it skips.
    with damaged(source.name, "xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(source.stream(), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        tables = [
            title
            for title, sheet in sheets.items()
            if sheet.sheet_state == "visible"
            and any(len(row) > 1 for _, row in _rows(sheet, source.name))
        ]
        title = chosen(source.name, "sheet", key, list(sheets), tables or list(sheets)[:1])
        return table_of(source.name, _rows(sheets[title], source.name), padded=True)


def _rows(sheet: Any, name: str) -> Iterator[tuple[int, list[str]]]:
    # The size that a sheet declares is often wrong, and each row would be padded to it.
    sheet.reset_dimensions()
    total = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > _MOST_ROWS:
            raise ModelError(f"{name} has more rows than Excel allows; save it again.")
        total += len(row)
        require_memory(BYTES_PER_CELL * total, f"Reading {name}", TOO_LARGE)
        cells = ["" if value is None else str(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (is_comment(cells[0]) and len(cells) == 1):
            yield line, cells
