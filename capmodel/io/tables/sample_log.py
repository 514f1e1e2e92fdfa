"""Counts from a file of samples: a log with a row each, or a column of them for each input."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from capmodel.base.display import counted, listed
from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.validation import real_array
from capmodel.families.measured.counts import Counts, annotated, margins
from capmodel.families.measured.from_samples import Log
from capmodel.families.measured.headings import names_a_count, names_the_rows
from capmodel.families.measured.samples import (
    Coded,
    are_many,
    are_real,
    cross_table,
    require_discrete,
    tally,
)
from capmodel.io.parsers.content import as_table
from capmodel.io.parsers.hints import Hints, Remarks
from capmodel.io.parsers.long_text import LongText
from capmodel.io.parsers.numerals import is_numeral, values_of
from capmodel.io.parsers.trimming import are_words

from .columns import LOWEST_HEADER, Columns, columns_of, loosely
from .labels import ambiguous, counts_up, rises
from .matrix import Matrix
from .records import Records, long_records, records_of
from .request import Request

_NOT_AT_RANDOM = "the interval assumes that being missing has nothing to do with the output"


@dataclass(frozen=True)
class Samples:
    sent: Coded
    received: Coded | Array  # numbers if they are to be binned
    repeats: Array | None
    missing: str  # how much was left out for a missing value, if any

    def counts(self, request: Request, remarks: Remarks) -> Counts:
        counts = tally(self.sent, self.received, request.bins, request.seed, self.repeats)
        if self.repeats is not None:
            table = Matrix(counts.matrix, counts.inputs, counts.outputs)
            if (kept := _without_margins(table, remarks)) is not table:
                labels = {"inputs": kept.row_labels, "outputs": kept.column_labels}
                counts = annotated(Counts(kept.values, **labels), counts.notes)
        return annotated(counts, self._notes())

    def _notes(self) -> list[str]:
        left_out = f"Left out {self.missing} with a missing value; {_NOT_AT_RANDOM}."
        return [left_out] if self.missing else []

    def log(self, whole_vectors: bool) -> Log | None:
        """If the outputs are measurements: real numbers or, if they count, ``whole_vectors``."""
        if self.repeats is not None or not isinstance(self.received, Coded):
            return None
        labels, codes = self.received
        rows = [label if isinstance(label, tuple) else (label,) for label in labels]
        if not all(isinstance(x, int | float) for x in rows[0]):
            return None
        values = np.array(rows, np.float64)
        real = any(are_real(np.unique(own).tolist(), len(codes)) for own in values.T)
        vectors = values.shape[1] > 1 and (whole_vectors or (values % 1).any())
        if not (real or (vectors and are_many(labels, len(codes)))):
            return None
        return Log(self.sent, real_array(values[codes], "The outputs", 2), self._notes())

    def matrix(self, remarks: Remarks) -> Matrix:
        assert isinstance(self.received, Coded)
        if self.repeats is None:
            require_discrete(self.received)
        if self.missing:
            remarks.warnings.append(f"Left out {self.missing} with a missing value.")
        values = cross_table(self.sent, self.received, self.repeats)
        table = Matrix(values, self.sent.labels, self.received.labels)
        dense = isinstance(values, np.ndarray)
        return _without_margins(table, remarks) if self.repeats is not None and dense else table


def samples_of_log(
    content: Any, name: str, request: Request, hints: Hints, remarks: Remarks, whole: bool
) -> Samples:
    """One row a sample. Without named columns, the table has two: the input and the output."""

    def choose(log: Columns, remarks: Remarks) -> tuple[list[int], list[int]]:
        if not (request.inputs and request.outputs) and (request.asked or log.width != 2):
            known = f": {listed(log.names, 20)}" if log.names else ", by number"
            raise ModelError(f"Name both --input and --output among the columns of {name}{known}.")
        positions = log.positions(request.asked) or [0, 1]
        if len(set(positions)) < len(positions):
            raise ModelError(
                "--input, --output and --count name the same column; name different ones."
            )
        _name_the_unused(log, positions, request, remarks)
        numeric = (request.bins is not None) + (request.count is not None)
        return positions, positions[len(positions) - numeric :]

    log, positions = _records(content, name, request, hints, remarks, choose, wide=False)
    complete = log.only(~np.any([log.missing(j) for j in positions], axis=0))
    if not complete:
        raise ModelError(f"No row of {name} has both an input and an output; fill some in.")
    repeats = None
    if request.count is not None:
        wanted = "a count" if whole else "a count or a probability"
        repeats = complete.numbers(positions.pop(), wanted, whole, least=0)
    split = len(request.inputs) or 1
    sent = _labels(complete, positions[:split], remarks)
    received = _outputs(complete, positions[split:], request, remarks)
    if repeats is None:
        _doubt_single_samples(sent, received, remarks)
    gaps = len(log) - len(complete)
    return Samples(sent, received, repeats, counted(gaps, "row") if gaps else "")


def samples_of_columns(
    content: Any, name: str, request: Request, hints: Hints, remarks: Remarks
) -> Samples:
    """One column an input. Columns may differ in length."""

    def choose(wide: Columns, remarks: Remarks) -> tuple[list[int], list[int]]:
        filters = set(map(wide.position, request.where))
        positions = [j for j in range(wide.width) if j not in filters]
        if positions[:1] == [0] and _has_index(wide):
            remarks.steps.append("Left out the first column, which names or numbers the rows.")
            positions = positions[1:]
        if not positions:
            raise ModelError(f"{name} holds no samples; write some under each input.")
        return positions, positions if request.bins is not None else []

    remarks.steps.append("Read a column of samples for each input.")
    wide, positions = _records(content, name, request, hints, remarks, choose, wide=True)
    names = wide.columns.names
    labels = [(names[j] or f"column {j + 1}") if names else str(j + 1) for j in positions]
    if len(set(labels)) < len(labels):
        raise ModelError(f"Two columns of {name} have one name; give each input its own.")
    if unnamed := [j + 1 for j in positions if names and not names[j]]:
        remarks.warnings.append(
            f"Column {listed(unnamed, 5)} has no name, and is read as an input of its own."
        )
    present = [~wide.missing(j) for j in positions]
    sizes = [int(own.sum()) for own in present]
    if not any(sizes):
        raise ModelError(f"{name} holds no samples; write some under each input.")
    # A column that ends early has lost nothing.
    gaps = sum(len(own) - int(own[::-1].argmax()) for own in present if own.any()) - sum(sizes)
    codes = np.arange(len(sizes), dtype=np.min_scalar_type(len(sizes))).repeat(sizes)
    received = _outputs(wide.stacked(positions, present), [0], request, remarks)
    return Samples(Coded([*labels], codes), received, None, counted(gaps, "cell") if gaps else "")


def _records(
    content: Any,
    name: str,
    request: Request,
    hints: Hints,
    remarks: Remarks,
    choose: Callable[[Columns, Remarks], tuple[list[int], list[int]]],
    wide: bool,
) -> tuple[Records, list[int]]:
    """The rows that match. ``choose`` gives the columns to use, and those that hold numbers."""
    asked = [*request.asked, *request.where]
    if isinstance(content, LongText):
        own = Remarks()
        try:
            head = columns_of(content.head, asked, hints, own, wide)
            (positions, real), filters = choose(head, own), list(map(head.position, request.where))
        except ModelError:
            # The header may stand below so short a head.
            if len(content.head.rows) >= LOWEST_HEADER:
                raise
            return _records(content.whole, name, request, hints, remarks, choose, wide)
        real = [] if set(real) & set(filters) else real
        if records := long_records(content, head, list({*positions, *filters}), real):
            remarks.add(own)
            return records.where(request.where, remarks), positions
    columns = columns_of(as_table(content, name), asked, hints, remarks, wide)
    positions = choose(columns, remarks)[0]
    records = records_of(columns, {*positions, *map(columns.position, request.where)})
    return records.where(request.where, remarks), positions


def _name_the_unused(log: Columns, used: list[int], request: Request, remarks: Remarks) -> None:
    used = [*used, *map(log.position, request.where)]
    names = [(log.names and log.names[j]) or j + 1 for j in range(log.width) if j not in used]
    if names:
        remarks.steps.append(f"Left out the column{'s' * (len(names) > 1)} {listed(names)}.")
    if request.count is None and (found := [x for x in names if names_a_count(x, surely=True)]):
        remarks.warnings.append(
            f"Each row counts once; if the column {found[0]!r:.40} tells how often it occurred, "
            "name it with --count."
        )


def _doubt_single_samples(sent: Coded, received: Coded | Array, remarks: Remarks) -> None:
    samples, inputs = len(sent.codes), len(sent.labels)
    if samples == inputs > 9:
        remarks.warnings.append("Each input occurs once; --input may name a column of row numbers.")
    if not isinstance(received, Coded) or not 3 < samples == inputs * len(received.labels):
        return
    told = any("--count" in warning for warning in remarks.warnings)
    if not told and cross_table(sent, received, None).max() == 1:
        remarks.warnings.append(
            "Each pair occurs once; if a column counts them, name it with --count."
        )


def _without_margins(table: Matrix, remarks: Remarks) -> Matrix:
    """A cross-table that was written pair by pair may have kept its totals."""
    inputs, outputs = table.row_labels or (), table.column_labels or ()
    rows, columns = ~margins(table.values, inputs), ~margins(table.values.T, outputs)
    if rows.all() and columns.all():
        return table
    remarks.steps.append("Left out the rows that hold totals.")
    labels = list(compress(inputs, rows)), list(compress(outputs, columns))
    return Matrix(table.values[rows][:, columns], *labels)


def _outputs(
    records: Records, positions: list[int], request: Request, remarks: Remarks
) -> Coded | Array:
    if request.bins is not None:
        return records.numbers(positions[0], "a finite number to bin")
    return _labels(records, positions, remarks)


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


def _labels(records: Records, positions: list[int], remarks: Remarks) -> Coded:
    """A slip of the pen makes a label of its own, and widens the interval; so it is named."""
    for cells, codes in map(records.cells, positions):
        words = sorted(cell for cell in cells if not is_numeral(cell))
        if 0 < 2 * len(words) < len(cells) and np.sum(codes == cells.index(words[0])) == 1:
            remarks.warnings.append(
                f"{words[0]!r:.40} occurs once among numbers, and counts as a label."
            )
        seen: dict[str, str] = {}
        for word in words:
            spelling = loosely(unicodedata.normalize("NFKC", word)).rstrip(".")
            if len(word) > 1 and (other := seen.setdefault(spelling, word)) != word:
                remarks.warnings.append(
                    f"{other!r:.40} and {word!r:.40} count as two labels; if they are one, spell "
                    "them alike."
                )
                break
    return records.labels(positions)
