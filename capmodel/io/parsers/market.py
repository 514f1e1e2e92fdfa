"""A matrix in the Matrix Market format.

SciPy reads as much of each number as it can, and drops the rest without a word. So the numbers
are read here, and SciPy only places them.
"""

import io
import re
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.validation import first

from .arrays import require_room
from .hints import Hints, Remarks
from .numerals import grouping_marks, values_of
from .source import damaged
from .table import require_room_for_cells

# The banner and its comments, the line of sizes, and the entries.
_PARTS = re.compile(r"((?:[ \t]*(?:%.*)?\n)*+.*\n)(?s:(.*))")
_NUMBERS_IN_AN_ENTRY = {"pattern": 0, "complex": 2}


def read_market(text: str, name: str, hints: Hints, remarks: Remarks) -> Any:
    from scipy.io import mminfo, mmread

    head, body = _PARTS.findall(f"{text.strip()}\n\n")[0]
    with damaged(name, "Matrix Market"):
        rows, columns, entries, layout, field, symmetry = mminfo(io.BytesIO(head.encode()))
        entries = rows * columns if layout == "array" else entries
        require_room(name, (rows, columns), entries + rows + columns)
        # An entry takes two bytes or more, and a symmetric matrix lists half of them.
        if not 0 < entries <= len(text) or (symmetry != "general" and rows != columns):
            raise ModelError(
                f"{name} declares {entries:,} entries of a {rows}×{columns} {symmetry} matrix, "
                "which it does not hold; save it again."
            )
        indices = 2 * (layout == "coordinate")
        width = indices + _NUMBERS_IN_AN_ENTRY.get(field, 1)
        if (numbers := _plain(body, width)) is None:
            numbers = _spelt_out(body, width, name, head.count("\n") + 1, hints)
            lines = (" ".join(f"{x:.17g}" for x in row) for row in numbers.tolist())
            body = "\n".join(lines)
        # SciPy pads a triangle that is cut short with zeros.
        triangle = rows * (rows + 1 - 2 * ("skew" in symmetry)) // 2
        if not indices and symmetry != "general" and len(numbers) != triangle:
            raise ValueError(f"it holds {len(numbers):,} of {triangle:,} entries")
        if np.any(numbers[:, :indices] != np.round(numbers[:, :indices])):
            raise ValueError("an index is no whole number")
        if "integer" in field:
            head = re.sub(r"(?i)(unsigned-)?integer", "real", head, count=1)
            if np.any(numbers != np.round(numbers)):
                remarks.steps.append("The file declares integers; read its fractions as they are.")
        matrix = mmread(io.BytesIO(f"{head}{body.strip()}\n".encode()), spmatrix=False)
    if indices and matrix.tocsr().nnz < matrix.nnz:
        remarks.warnings.append(f"{name} lists some entries more than once; these are added up.")
    return matrix


def _plain(body: str, width: int) -> Array | None:
    try:
        if not body.strip():
            return None
        numbers = np.loadtxt(io.BytesIO(body.encode()), comments=None, ndmin=2)
    except ValueError:
        return None
    return numbers if numbers.shape[1] == width else None


def _spelt_out(body: str, width: int, name: str, start: int, hints: Hints) -> Array:
    """Entries with Fortran's exponents or decimal commas."""
    require_room_for_cells(name, len(body), body.count("\n"), width * body.count("\n"))
    numbered = enumerate(re.sub(r"(?<=[\d.])[dD]", "e", body).split("\n"), start)
    rows = {line: cells for line, text in numbered if (cells := text.partition("%")[0].split())}
    for line, cells in rows.items():
        if len(cells) != width:
            raise ModelError(
                f"Line {line} of {name} has {len(cells)} numbers, where an entry has {width}; "
                "write one entry on each line."
            )
    cells = [cell for row in rows.values() for cell in row]
    grouping = grouping_marks(cells, name, hints.decimal, True, False)
    numbers = np.reshape(values_of(cells, grouping), (-1, width))
    if np.isnan(numbers).any():
        row, column = first(np.isnan(numbers))
        raise ModelError(
            f"Line {list(rows)[row]} of {name} holds {cells[row * width + column][:40]!r}; write "
            "a finite number there."
        )
    return numbers
