"""What a file of any format holds: a table of cells, or an array."""

import contextlib
from typing import Any

import numpy as np

from ..errors import ModelError
from ..machine import require_memory
from .arrays import read_array, read_market
from .decoding import decode
from .hints import Hints, Remarks
from .json_in import from_json, parse_json
from .sheets import read_sheet
from .source import BYTES_PER_CELL, TOO_LARGE, Source
from .table import Table, parse_text, table_of


def read_content(source: Source, hints: Hints, remarks: Remarks, samples: bool = False) -> Any:
    """A ``Table``, an array or a sparse matrix. ``samples`` expects columns of samples."""
    name = source.name
    if source.format == "xlsx":
        return read_sheet(source, hints.key)
    if source.format != "text":
        content = read_array(source, hints.key)
        plain = not isinstance(content, dict) and content.dtype.kind in "biufc"
        return content if plain else as_table(content, name)
    text = decode(source, hints.encoding, remarks)
    start = text.lstrip()[:20]
    if start.lower().startswith("%%matrixmarket"):
        return read_market(text, name)
    document = None
    if source.suffix in (".json", ".jsonl") or start.startswith(('{"', "{\n", "{ ")):
        document = parse_json(text, name)
    elif start.startswith("["):
        # NumPy prints matrices with brackets too.
        with contextlib.suppress(ModelError):
            document = parse_json(text, name)
    if document is not None:
        return from_json(document, name, hints, remarks, samples)
    if hints.key is not None:
        raise ModelError(f"{name} is one table, with no part {hints.key!r:.60}; drop --key.")
    return parse_text(text, name, hints, remarks)


def as_table(content: Any, name: str) -> Table:
    """The cells of a matrix, of an array of records, or of vectors by name."""
    if isinstance(content, Table):
        return content
    if fields := getattr(getattr(content, "dtype", None), "names", None):
        content = {field: content[field].ravel() for field in fields}
    if isinstance(content, dict):
        top, columns = [list(content)], list(content.values())
    elif isinstance(content, np.ndarray) and content.ndim == 2:
        top, columns = [], list(content.T)
    else:
        raise ModelError(f"{name} holds an array of shape {content.shape}; save a dense matrix.")
    height = max(map(len, columns), default=0)
    require_memory(BYTES_PER_CELL * height * len(columns), f"Reading {name}", TOO_LARGE)
    cells = [[*map(_text, column.tolist()), *[""] * (height - len(column))] for column in columns]
    rows = [*top, *map(list, zip(*cells, strict=True))]
    return table_of(name, enumerate(rows, 1 - len(top)), named=bool(top))


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
