"""A table or an array from JSON, as Python, pandas and R write it."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from capmodel.base.display import listed
from capmodel.base.errors import ModelError
from capmodel.base.machine import require_memory
from capmodel.families.measured.headings import names_a_count, names_the_input, names_the_output

from .choosing import chosen
from .hints import Hints, Remarks, either
from .source import TOO_LARGE
from .table import Table, table_of

_BYTES_PER_VALUE = 100
# For each cell and each row of a table, as text.
_BYTES_PER_CELL, _BYTES_PER_ROW = 200, 500
_DEEPEST_SEARCH = 4
# The keys of the labels that may stand beside a matrix: its rows', and its columns'.
_LABEL_KEYS = (("inputs", "outputs"), ("index", "columns"), ("rows", "columns"), ("labels",) * 2)


def parse_json(text: str, name: str) -> Any:
    values = text.count(",") + text.count("[") + text.count("{")
    require_memory(_BYTES_PER_VALUE * values, f"Reading {name}", TOO_LARGE)

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(result := dict(pairs)) < len(pairs):
            twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise ModelError(f"{name} has the key {twice!r:.60} twice in one object; keep one.")
        return result

    decoder = json.JSONDecoder(object_pairs_hook=unique)
    try:
        lines = [line for line in text.split("\n") if line.strip()]
        if len(lines) > 1 and all(
            line.startswith("{") and line.rstrip().endswith("}") for line in lines
        ):
            return list(map(decoder.decode, lines))
        return decoder.decode(text)
    except ModelError:
        raise
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{name} is not valid JSON ({error!s:.120}); correct it.") from None


def from_json(document: Any, name: str, hints: Hints, remarks: Remarks, samples: bool) -> Any:
    """The table that ``hints.key`` points to, or the only one. ``samples`` expects columns."""
    steps = _steps(document, hints.key)
    # A bare position picks from the only stack.
    bare = (
        isinstance(document, dict) and hints.key not in document and (hints.key or "").isdecimal()
    )
    position = steps.pop() if bare and not _is_table(document) else None
    parent, value = _followed(document, steps, name)
    if not _is_table(value):
        found = {
            "/".join(path): (above, table)
            for path, above, table in _tables(value, (*steps,), _DEEPEST_SEARCH)
        }
        parent, value = found[path := chosen(name, "entry", None, [], list(found))]
        remarks.steps.append(f"Read the entry {path!r:.60}, which is the only table.")
    if position is not None:
        return from_json(value, name, replace(hints, key=position), remarks, samples)
    if isinstance(value, dict):
        return _from_mapping(value, name, hints, remarks, samples)
    if isinstance(value[0], dict):
        columns = list(dict.fromkeys(key for record in value for key in record))
        _require_room(len(value), len(columns), name)
        return _table([columns, *([record.get(key) for key in columns] for record in value)], name)
    return _from_lists(value, parent if isinstance(parent, dict) else {}, name, remarks)


def _followed(value: Any, steps: list[str], name: str) -> tuple[Any, Any]:
    """What holds the value that ``steps`` lead to, and that value."""
    parent = None
    for step in steps:
        entries = value if isinstance(value, dict) else {}
        if isinstance(value, list):
            entries = {str(i): item for i, item in enumerate(value)}
        parent, value = value, entries[chosen(name, "entry", step, list(entries), [])]
    return parent, value


def _steps(document: Any, key: str | None) -> list[str]:
    """Paths may be spelt cals/0, cals.0 or cals[0]."""
    if key is None or (isinstance(document, dict) and key in document):
        return [] if key is None else [key]
    return [step for step in re.split("/" if "/" in key else r"[][.]", key) if step]


def _is_flat(value: Any) -> bool:
    items = value.values() if isinstance(value, dict) else value
    return isinstance(value, list | dict) and not any(isinstance(x, list | dict) for x in items)


def _is_table(value: Any) -> bool:
    if not (value and isinstance(value, list | dict)):
        return False
    parts = list(value.values()) if isinstance(value, dict) else value
    if isinstance(value, list) and all(isinstance(part, list) for part in parts):
        return True
    alike = all(type(part) is type(parts[0]) and _is_flat(part) for part in parts)
    return alike and (len(parts) > 1 or isinstance(value, list))


def _tables(
    value: Any, path: tuple[str, ...], depth: int
) -> Iterator[tuple[tuple[str, ...], Any, Any]]:
    """Each table below ``value``, with its path and the object that holds it."""
    if isinstance(value, list | dict) and depth:
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            if _is_table(part):
                yield (*path, str(key)), value, part
            else:
                yield from _tables(part, (*path, str(key)), depth - 1)


def _require_room(rows: int, columns: int, name: str) -> None:
    require_memory(
        (_BYTES_PER_CELL * columns + _BYTES_PER_ROW) * rows, f"The table in {name}", TOO_LARGE
    )


def _table(rows: list[list[Any]], name: str, named: bool = True) -> Table:
    _require_room(len(rows), len(rows[0]), name)
    cells = ([("NA" if x is None else str(x)) for x in row] for row in rows)
    return table_of(name, enumerate(cells, 1 - named), named=named)


def _from_mapping(
    value: dict[str, Any], name: str, hints: Hints, remarks: Remarks, samples: bool
) -> Table:
    parts = [part if isinstance(part, dict) else dict(enumerate(part)) for part in value.values()]
    inner = list(dict.fromkeys(key for part in parts for key in part))
    _require_room(max(len(parts), len(inner)), min(len(parts), len(inner)), name)
    counting = len(value) > 2 and any(names_a_count(key, surely=True) for key in value)
    if (
        samples
        or counting
        or (any(map(names_the_input, value)) and any(map(names_the_output, value)))
    ):
        return _table([list(value), *([part.get(key) for part in parts] for key in inner)], name)
    if hints.transpose is None:
        remarks.warnings.append(
            f"The outer keys of {name} ({listed(list(value), 3)}) are taken as the inputs, though "
            f"pandas puts the columns there; say which with {either('transpose')}."
        )
    # An outcome that an input's own object leaves out was not seen.
    absent = 0 if isinstance(next(iter(value.values())), dict) else None
    rows = [
        [label, *(part.get(key, absent) for key in inner)]
        for label, part in zip(value, parts, strict=True)
    ]
    return _table([["", *inner], *rows], name)


def _from_lists(rows: list[Any], beside: dict[str, Any], name: str, remarks: Remarks) -> Any:
    # The matrix may itself be named "rows".
    beside = {key: x for key, x in beside.items() if isinstance(x, list) and x is not rows}
    for row_key, column_key in _LABEL_KEYS:
        left, top = beside.get(row_key), beside.get(column_key)
        if isinstance(top, list) and all(_is_flat(row) and len(row) == len(top) for row in rows):
            if isinstance(left, list) and len(left) == len(rows):
                return _table(
                    [["", *top], *([a, *b] for a, b in zip(left, rows, strict=True))], name
                )
            if not any(key in beside for key, _ in _LABEL_KEYS):
                return _table([top, *rows], name)
    if keys := [
        x for x in beside if any(x in pair for pair in _LABEL_KEYS) and _is_flat(beside[x])
    ]:
        remarks.warnings.append(
            f"The labels in {listed(keys)} of {name} are left out; they need one matrix, with a "
            "label for each of its rows and columns. Are its rows the inputs?"
        )
    try:
        if (array := np.array(rows)).dtype.kind in "iuf":
            return array
    except ValueError:
        pass
    if not all(map(_is_flat, rows)):
        raise ModelError(
            f"The matrices in {name} differ in shape, or hold more than numbers; correct them."
        )
    return _table(rows, name, named=False)
