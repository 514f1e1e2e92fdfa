"""Whether a file holds a matrix, a log of samples, or a column of samples for each input.

Samples that are read as a matrix give a wrong answer, so a real doubt is an error.
"""

from collections import Counter
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.io.parsers.content import as_table
from capmodel.io.parsers.hints import Hints, Remarks
from capmodel.io.parsers.long_text import HEAD_LINES, LongText
from capmodel.io.parsers.numerals import is_missing, is_numeral, values_of
from capmodel.io.parsers.table import Table
from capmodel.io.parsers.trimming import are_words, trimmed

from .request import Layout, Request
from .triples import roles_of

_WIDEST_LOG, _WIDEST_TRIPLES = 100, 12
_FOR_A_MATRIX = "for a table of counts add --layout counts (Python has the same names)"
_REMEDY = (
    "for a row a sample name --input and --output (and any --count), for a column an input add "
    f"--layout wide, and {_FOR_A_MATRIX}"
)


class LayoutError(ModelError):
    """The file does not show its layout."""


def find_layout(
    content: Any, name: str, request: Request, hints: Hints, remarks: Remarks, whole: bool
) -> Layout:
    """``whole`` says that counts are wanted. A channel is more often tall, or not of integers."""
    if (table := _sample(content, name)) is None:
        return "wide" if request.sampled else "counts"
    if not (whole or request.sampled) and len(table.rows[-1]) > _WIDEST_LOG:
        return "counts"
    if whole and _are_pairs(table):
        return "log"
    top, *rows = trimmed(table, hints, Remarks()).rows
    width = max(Counter(map(len, rows)).most_common(1), default=(len(top), 0))[0]
    body = [row for row in rows if len(row) == width]
    columns = [[x for x in column if not is_missing(x)] for column in zip(*body, strict=True)]
    worded = [are_words(column[:50]) for column in columns]
    varied = [2 * len(set(column)) > len(column) for column in columns if column]
    if request.bins is not None and all(varied) and not any(worded[1:]):
        return "wide"
    if request.sampled:
        raise LayoutError(f"{name} does not show which column is which: {_REMEDY}.")

    headed = table.named or hints.header or (len(top) == width - 1) or _is_header(top, body)
    data = body if headed or len(top) != width else [top, *body]
    if not data:
        return "counts"
    level = _has_level_sums(data)
    labelled = any(w and len(set(c)) == len(c) for w, c in zip(worded, columns, strict=True))
    names = [""] * (width - len(top)) + top if headed else None
    if width > 2 or not table.tuples:
        _refuse_triples(name, names, data, labelled, level)
    if level and not whole:
        return "counts"
    repeats = len(data) - len(set(map(tuple, data)))
    if not whole and _are_pairs(table):
        if table.tuples and repeats and len(data) >= 5:
            remarks.steps.append("Read each line as a sample: (input, output).")
            return "log"
        if len({row[0] for row in data}) < len(data):
            raise LayoutError(
                f"{name} may hold samples rather than a matrix: add --layout log to count them, "
                f"or use capmodel estimate for an interval; {_FOR_A_MATRIX}."
            )
    if labelled:
        return "counts"
    tall, words = len(body) >= max(20, 5 * width), len(body) > 3 and any(worded)
    repetitive = len(body) >= 5 and width <= 3 and len(set(map(tuple, body))) < len(body)
    if whole:
        refused = tall or words or repetitive
        doubtful = len(body) >= max(6, 3 * width) and are_words(top) and bool(top[0])
    else:
        # A column of a few whole numbers, beside one that never repeats.
        few = any(len(set(c)) <= len(c) / 5 and "." not in "".join(c) for c in columns)
        mixed = few and any(len(set(c)) == len(c) for c in columns)
        refused = words or (repetitive and 3 * repeats >= len(data)) or (tall and mixed)
        doubtful = (tall and few) or (repetitive and repeats > 1)
    if refused:
        raise LayoutError(f"{name} may hold samples rather than counts: {_REMEDY}.")
    if doubtful:
        remarks.warnings.append(f"{name} is read as counts; if it holds samples: {_REMEDY}.")
    return "counts"


def _sample(content: Any, name: str) -> Table | None:
    if isinstance(content, np.ndarray) and content.ndim == 2 and content.dtype.kind != "c":
        narrow = content.size and content.shape[1] <= _WIDEST_LOG
        return (
            as_table(content[: min(HEAD_LINES, 2**14 // content.shape[1])], name)
            if narrow
            else None
        )
    if isinstance(content, LongText):
        return content.head
    if isinstance(content, Table):
        return content.only(range(min(len(content.rows), HEAD_LINES)))
    return None


def _are_pairs(table: Table) -> bool:
    """Whether the lines are plainly (input, output): in brackets, or a word that repeats."""
    if 2 * sum(len(row) == 2 for row in table.rows) <= len(table.rows):
        return False
    sent, received = [row[0] for row in table.rows], [row[-1] for row in table.rows]
    repeats = len(set(sent)) < len(sent)
    if table.tuples:
        return repeats or are_words(sent) or are_words(received)
    return repeats and are_words(sent) and not are_words(received)


def _is_header(top: list[str], body: list[list[str]]) -> bool:
    """Whether it has no number above a column of them, and no word that comes again."""
    below = list(zip(*body, strict=True))
    if len(below) != len(top) or any(x in own for x, own in zip(top, below, strict=True) if x):
        return False
    return not any(map(is_numeral, top)) or not top[0]


def _has_level_sums(rows: list[list[str]]) -> bool:
    """Whether the rows have one sum, or the columns sum to 1, with or without a first column."""
    values = np.array([values_of(row, "") for row in rows])
    for part in (values, values[:, 1:]):
        if part.shape[1] > 1 and np.isfinite(part).all():
            with np.errstate(all="ignore"):
                across, down = part.sum(axis=1), part.sum(axis=0)
                # Rounded probabilities or percentages.
                rounded = any(np.all(np.abs(across - total) <= 0.02 * total) for total in (1, 100))
                rounded = rounded and (bool(np.any(part % 1)) or len(rows) > 4)
                if rounded or np.ptp(across) == 0 or np.all(np.abs(down - 1) <= 0.02):
                    return True
    return False


def _refuse_triples(
    name: str, top: list[str] | None, rows: list[list[str]], labelled: bool, level: bool
) -> None:
    if len(rows[0]) > _WIDEST_TRIPLES or (top and len(top) != len(rows[0])):
        return
    roles = roles_of(top, [list(column) for column in zip(*rows, strict=True)], level)
    if roles is not None and (roles.ordered or not labelled):
        what = "samples rather than counts" if roles.count is None else "(input, output, count)"
        raise LayoutError(
            f"The rows of {name} may hold {what}: if so, add {roles.flags(top)}; {_FOR_A_MATRIX}."
        )
