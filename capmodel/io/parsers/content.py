"""What a file of any format holds: a table of cells, or an array."""

import contextlib
import functools
from dataclasses import replace
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.machine import require_memory

from . import weka
from .arrays import of_stack, read_array, variable_and_position
from .blocks import picked
from .choosing import chosen
from .decoding import beginning, decode
from .hints import Hints, Remarks
from .json_in import from_json, parse_json
from .long_text import LongText, long_text
from .market import read_market
from .octave import is_octave, read_octave
from .sheets import read_sheet
from .source import BYTES_PER_CELL, TOO_LARGE, Source, member_of, members
from .table import Table, parse_text, table_of


def read_content(source: Source, hints: Hints, remarks: Remarks, samples: bool = False) -> Any:
    """A ``Table``, a ``LongText``, an array or a sparse matrix. ``samples`` expects columns."""
    if source.format == "zip":
        names, key = members(source), hints.key
        inner = next((name for name in names if f"{key}/".startswith(f"{name}/")), key)
        inner = chosen(source.name, "file", inner, names, names)
        rest = replace(hints, key=(key or "")[len(inner) + 1 :] or None)
        return read_content(member_of(source, inner), rest, remarks, samples)
    if source.format == "xlsx":
        return read_sheet(source, hints, remarks)
    if source.format == "text":
        content = _from_text(source, hints, remarks, samples)
    else:
        content = read_array(source, hints.key, remarks)
    if isinstance(content, dict) or (
        hasattr(content, "dtype") and content.dtype.kind not in "biufc"
    ):
        content = as_table(content, source.name)
    if hints.cells is None or (isinstance(content, Table) and content.delimiter):
        return content
    if getattr(content, "ndim", 0) != 2:
        raise ModelError(
            f"--range picks cells of a sheet, a text or one matrix, which {source.name} is not; "
            "drop it."
        )
    remarks.steps.append(f"Left out the cells outside {hints.range}.")
    return hints.cells.of_matrix(content)


def _from_text(source: Source, hints: Hints, remarks: Remarks, samples: bool) -> Any:
    name, head = source.name, beginning(source, hints.encoding)
    text = functools.cache(lambda: decode(source, hints.encoding, remarks))
    start = head.lstrip()[:20]
    if start.lower().startswith("%%matrixmarket"):
        chosen(name, "variable", hints.key, [], [""])
        return read_market(text(), name, hints, remarks)
    if is_octave(head):
        variable, position = variable_and_position(hints.key)
        return of_stack(read_octave(text(), name, variable, remarks), position, name)
    document = None
    if source.suffix in (".json", ".jsonl") or start.startswith(('{"', "{\n", "{ ")):
        document = parse_json(text(), name)
    elif start.startswith("["):
        # NumPy prints matrices with brackets too.
        with contextlib.suppress(ModelError):
            document = parse_json(text(), name)
    if document is not None:
        return from_json(document, name, hints, remarks, samples)

    def whole() -> Table:
        if weka.MARK in text():
            return weka.read_weka(text(), name, remarks)
        return parse_text(text(), name, hints, remarks)

    if hints.key is not None:
        return picked(whole(), hints.key)
    reported = source.data.find(b"<") >= 0 and weka.MARK.encode() in source.data
    return (None if reported else long_text(source, hints, whole)) or whole()


def as_table(content: Any, name: str) -> Table:
    """The cells of a matrix, of an array of records, or of vectors by name."""
    if isinstance(content, Table):
        return content
    if isinstance(content, LongText):
        return content.whole
    if fields := getattr(getattr(content, "dtype", None), "names", None):
        content = {field: content[field].ravel() for field in fields}
    if isinstance(content, dict):
        top, columns = [list(content)], list(content.values())
    elif isinstance(content, np.ndarray) and content.ndim == 2:
        top, columns = [], list(content.T)
    else:
        raise ModelError(f"{name} holds an array of shape {content.shape}; save a dense matrix.")
    height = max(map(len, columns), default=0)
    require_memory(BYTES_PER_CELL * height * (len(columns) + 2), f"Reading {name}", TOO_LARGE)
    cells = [[*map(_text, column.tolist()), *[""] * (height - len(column))] for column in columns]
    rows = [*top, *map(list, zip(*cells, strict=True))]
    return table_of(name, enumerate(rows, 1 - len(top)), named=bool(top))


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
