"""Counts from a file of samples: a log with a row each, or a column of them for each input."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from ..display import counted, listed
from ..errors import ModelError
from ..measured.counts import Counts, annotated, margins
from ..measured.headings import names_the_rows
from ..measured.samples import tally
from .columns import Columns, columns_of, loosely
from .hints import Hints, Remarks
from .labels import ambiguous, counts_up, rises
from .numerals import is_missing, is_numeral, values_of
from .table import Table
from .trimming import are_words


@dataclass(frozen=True)
class Request:
    """Which samples to count, and how."""

    input: str | int | None
    output: str | int | None
    count: str | int | None
    where: Mapping[Any, Any]
    bins: Any
    seed: int


def counts_of_log(table: Table, request: Request, hints: Hints, remarks: Remarks) -> Counts:
    """One row a sample. Without named columns, the table has two: the input and the output."""
    asked = [c for c in (request.input, request.output, request.count) if c is not None]
    log = columns_of(table, [*asked, *request.where], hints, remarks, wide=False)
    if None in (request.input, request.output) and (asked or log.width != 2):
        known = f": {listed(log.names, 20)}" if log.names else ", by number"
        raise ModelError(
            f"Name both --input and --output among the columns of {table.name}{known}."
        )
    positions = log.positions(asked) or [0, 1]
    if len(set(positions)) < len(positions):
        raise ModelError("--input, --output and --count name the same column; name different ones.")
    log = log.where(request.where)
    whole = log.only(not any(is_missing(row[j]) for j in positions) for row in log.table.rows)
    if not (lines := whole.table.lines):
        raise ModelError(f"No row of {table.name} has both an input and an output; fill some in.")
    sent, received, *repeats = map(whole.cells, positions)
    _doubt_spellings(sent, remarks)
    outputs = _outputs(log, received, lines, request, remarks)
    weights = np.array(log.numbers(repeats[0], lines, whole=True)) if repeats else None
    counts = tally(log.labels(sent), outputs, request.bins, request.seed, weights)
    if repeats:
        counts = _without_margins(counts, remarks)
    elif len(lines) == counts.shape[0] > 9:
        remarks.doubts.append("Each input occurs once; --input may name a column of row numbers.")
    if not repeats and counts.matrix.size > 3 and np.all(counts.matrix == 1):
        remarks.doubts.append(
            "Each pair occurs once; if a column counts them, name it with --count."
        )
    return annotated(counts, _left_out(len(log.table.rows) - len(lines), "row"))


def counts_of_columns(table: Table, request: Request, hints: Hints, remarks: Remarks) -> Counts:
    """One column an input. Columns may differ in length."""
    wide = columns_of(table, request.where, hints, remarks, wide=True)
    filters = set(map(wide.position, request.where))
    positions = [j for j in range(wide.width) if j not in filters]
    if positions[:1] == [0] and _has_index(wide):
        remarks.steps.append("Left out the first column, which names or numbers the rows.")
        positions = positions[1:]
    wide = wide.where(request.where)
    labels = [wide.names[j] if wide.names else str(j + 1) for j in positions]
    if len(set(labels)) < len(labels):
        raise ModelError(f"Two columns of {table.name} have one name; give each input its own.")
    sent, received, lines, gaps = [], [], [], 0
    for label, cells in zip(labels, map(wide.cells, positions), strict=True):
        present = [i for i, cell in enumerate(cells) if not is_missing(cell)]
        # A column that ends early has lost nothing.
        gaps += present[-1] + 1 - len(present) if present else 0
        sent += [label] * len(present)
        received += [cells[i] for i in present]
        lines += [wide.table.lines[i] for i in present]
    if not sent:
        raise ModelError(f"{table.name} holds no samples; write some under each input.")
    outputs = _outputs(wide, received, lines, request, remarks)
    counts = tally(sent, outputs, request.bins, request.seed, None, labels)
    return annotated(counts, _left_out(gaps, "cell"))


def _without_margins(counts: Counts, remarks: Remarks) -> Counts:
    """A cross-table that was written pair by pair may have kept its totals."""
    inputs, outputs = counts.inputs or (), counts.outputs or ()
    rows, columns = ~margins(counts.matrix, inputs), ~margins(counts.matrix.T, outputs)
    if rows.all() and columns.all():
        return counts
    remarks.steps.append("Left out the rows that hold totals.")
    labels = {"inputs": compress(inputs, rows), "outputs": compress(outputs, columns)}
    return annotated(Counts(counts.matrix[rows][:, columns], **labels), counts.notes)


def _outputs(
    columns: Columns, cells: list[str], lines: list[int], request: Request, remarks: Remarks
) -> Sequence[Any]:
    if request.bins is not None:
        return columns.numbers(cells, lines)
    _doubt_spellings(cells, remarks)
    return columns.labels(cells)


def _has_index(wide: Columns) -> bool:
    if wide.hints.index is not None:
        return wide.hints.index
    cells = wide.cells(0)
    numbers = np.array(values_of(cells, ""))
    named = len(set(cells)) == len(cells) and are_words(cells) and not are_words(wide.cells(-1))
    top = wide.names or []
    headed = top and (not top[0] or names_the_rows(top[0], top[1:]))
    if named or headed or (len(cells) > 3 and counts_up(numbers)):
        return True
    if len(cells) > 7 and rises(numbers) and not rises(np.array(values_of(wide.cells(-1), ""))):
        raise ambiguous(wide.table.name, "index", cells)
    return False


def _left_out(count: int, noun: str) -> list[str]:
    reason = "the interval assumes that being missing has nothing to do with the output"
    return [f"Left out {counted(count, noun)} with a missing value; {reason}."] if count else []


def _doubt_spellings(cells: list[str], remarks: Remarks) -> None:
    """A slip of the pen makes a label of its own, and widens the interval."""
    distinct = sorted(set(cells))
    words = [cell for cell in distinct if not is_numeral(cell)]
    if 0 < 2 * len(words) < len(distinct) and cells.count(words[0]) == 1:
        remarks.doubts.append(f"{words[0]!r:.40} occurs once among numbers, and counts as a label.")
    seen: dict[str, str] = {}
    for word in words:
        if len(word) > 1 and (other := seen.setdefault(loosely(word), word)) != word:
            remarks.doubts.append(
                f"{other!r:.40} and {word!r:.40} count as two labels; if they are one, spell them "
                "alike."
            )
            return
