"""Whether a file holds counts, a log of samples, or a column of samples for each input."""

from collections import Counter
from typing import Any, Literal, TypeAlias

import numpy as np

from ..errors import ModelError
from .content import as_table
from .hints import Hints, Remarks
from .numerals import is_missing
from .sample_log import Request
from .table import Table
from .trimming import are_words, is_word, trimmed

Layout: TypeAlias = Literal["counts", "log", "wide"]
LAYOUTS = ("counts", "log", "wide")

_ROWS_SAMPLED = 2000
_REMEDY = (
    "for a row a sample name --input and --output (and any --count), for a column an input add "
    "--layout wide, and for a table of counts add --layout counts (Python has the same names)"
)


def are_pairs(table: Table) -> bool:
    """Whether the lines are plainly (input, output): in brackets, or a word that repeats."""
    rows = table.rows[:_ROWS_SAMPLED]
    if 2 * sum(len(row) == 2 for row in rows) <= len(rows):
        return False
    sent, received = [row[0] for row in rows], [row[-1] for row in rows]
    repeats = are_words(sent) and len(set(sent)) < len(sent)
    return table.tuples or (repeats and not are_words(received))


def find_layout(
    content: Any, name: str, request: Request, hints: Hints, remarks: Remarks
) -> Layout:
    """Samples that are read as counts give a wrong answer, so a doubt is an error."""
    sampled = request.bins is not None or bool(request.where)
    if isinstance(content, np.ndarray) and content.ndim == 2 and 0 < content.shape[1] <= 100:
        content = as_table(content[:_ROWS_SAMPLED], name) if content.size else None
    if not isinstance(content, Table):
        return "wide" if sampled else "counts"
    if are_pairs(content):
        return "log"
    sample = content.only(range(min(len(content.rows), _ROWS_SAMPLED)))
    top, *rows = trimmed(sample, hints, Remarks()).rows
    width = max(Counter(map(len, rows)).most_common(1), default=(len(top), 0))[0]
    body = [row for row in rows if len(row) == width]
    columns = [[x for x in column if not is_missing(x)] for column in zip(*body, strict=True)]
    worded = [are_words(column[:50]) for column in columns]
    varied = [2 * len(set(column)) > len(column) for column in columns if column]
    if request.bins is not None and all(varied) and not any(worded[1:]):
        return "wide"
    if sampled:
        raise ModelError(f"{name} does not show which column is which: {_REMEDY}.")
    labelled = any(w and len(set(c)) == len(c) for w, c in zip(worded, columns, strict=True))
    tall = len(body) >= max(20, 5 * width)
    repetitive = len(body) >= 5 and width <= 3 and len(set(map(tuple, body))) < len(body)
    words = len(body) > 3 and any(worded)
    if ((tall or repetitive or words) and not labelled) or _lists_pairs([top, *body]):
        raise ModelError(f"{name} may hold samples rather than counts: {_REMEDY}.")
    if not labelled and len(body) >= max(6, 3 * width) and are_words(top) and top[0]:
        remarks.doubts.append(f"{name} is read as counts; if it holds samples: {_REMEDY}.")
    return "counts"


def _lists_pairs(rows: list[list[str]]) -> bool:
    """Whether the rows are (input, output, count), perhaps below a header and after a number."""
    if not 3 <= len(rows[-1]) <= 4:
        return False
    pairs = [tuple(row[-3:-1]) for row in rows[is_word(rows[0][-1]) :] if len(row) > 2]
    sent, received = {pair[0] for pair in pairs}, {pair[1] for pair in pairs}
    fills = len(set(pairs)) == len(pairs) >= max(4, 0.7 * len(sent) * len(received))
    return fills and min(len(sent), len(received)) > 1
