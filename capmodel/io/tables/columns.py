"""A table of samples under its header: finding the header, and a column in it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capmodel.base.display import listed
from capmodel.base.errors import ModelError
from capmodel.base.validation import nearest
from capmodel.families.measured.headings import names_a_summary, names_a_total
from capmodel.io.parsers.hints import Hints, Remarks, either
from capmodel.io.parsers.numerals import is_missing, is_numeral, values_of
from capmodel.io.parsers.table import Table
from capmodel.io.parsers.trimming import are_words, is_word, trimmed

from .labels import ambiguous, counts_up

LOWEST_HEADER = 100


def loosely(name: str) -> str:
    return " ".join(name.casefold().replace("_", " ").split())


@dataclass(frozen=True)
class Columns:
    """The rows of ``table`` have one length, and the header is not among them."""

    table: Table
    names: list[str] | None
    hints: Hints

    @property
    def width(self) -> int:
        return len(self.table.rows[0])

    def position(self, column: str | int) -> int:
        """A column by its name, or by its number from 1."""
        text, names, file = str(column).strip(), self.names or [], self.table.name
        for spell in (str, loosely):
            found = [j for j, name in enumerate(names) if spell(name) == spell(text)]
            if len(found) > 1:
                raise ModelError(
                    f"{file} has {len(found)} columns named {text!r:.60}; give the number of the "
                    f"one that you mean: {listed([j + 1 for j in found])}."
                )
            if found:
                return found[0]
        if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= self.width:
            return int(text) - 1
        known = f"one of {listed(names, 20)}, or " if names else ""
        raise ModelError(
            f"{file} has no column {text!r:.60}{nearest(text, names)}; give {known}a number from "
            f"1 to {self.width}."
        )

    def positions(self, columns: list[str | int]) -> list[int]:
        """The same for several, whose numbers are either all names or all positions."""
        numbers = [text for column in columns if (text := str(column).strip()).isdecimal()]
        named = [text for text in numbers if text in (self.names or ())]
        if 0 < len(named) < len(numbers):
            raise ModelError(
                f"In {self.table.name}, {named[0]} is the name of a column, and so may not mean "
                f"its position; give each column by name: {listed(self.names or [], 20)}."
            )
        return list(map(self.position, columns))

    def cells(self, j: int) -> list[str]:
        return [row[j] for row in self.table.rows]


def columns_of(
    table: Table, asked: Iterable[Any], hints: Hints, remarks: Remarks, wide: bool
) -> Columns:
    """``asked`` are the columns that the user has named; ``wide`` has a column an input."""
    texts = {loosely(str(column)) for column in asked if column is not None}
    words = {text for text in texts if not text.isdecimal()}
    # The names show where the header is, whatever stands above it.
    rows = enumerate(table.rows[:LOWEST_HEADER] if words else [])
    if (start := next((i for i, row in rows if words <= set(map(loosely, row))), None)) is not None:
        table = replace(table.only(range(start, len(table.rows))), named=True)
        if start:
            remarks.steps.append(f"Skipped what stands above the header on line {table.lines[0]}.")
    table = trimmed(table, hints, remarks)
    header = hints.header
    if header is None:
        # No column has the number 0, so that is a name.
        header = table.named or bool(words) or "0" in texts or _has_header(table, wide, remarks)
    names = table.rows[0] if header else None
    repeated = names if names and _is_repeated(table, wide, remarks) else None
    table = table.only(i for i, row in enumerate(table.rows) if i >= header and row != repeated)
    if not table.rows:
        raise ModelError(f"{table.name} holds no samples; write some under its header.")
    first = [row[0] for row in table.rows]
    while (
        hints.totals is not False
        and first[1:]
        and closes(first[-1])
        and first.count(first[-1]) == 1
    ):
        # Among words, SD may as well be an input.
        if names_a_total(label := first.pop()) or not is_word(first[0]):
            remarks.steps.append(f"Left out the row {label!r}.")
        else:
            remarks.warnings.append(
                f"The last row, {label!r:.40}, is left out as a summary; if it is a sample, add "
                "--no-totals (totals=False in Python)."
            )
    table = table.only(range(len(first)))
    # R leaves out the name of its column of row names.
    longer = names and names[0] and all(len(row) == len(names) + 1 for row in table.rows)
    if names and longer and len(set(first)) == len(first) and table.rows[0][-1]:
        names = ["", *names]
    return Columns(_evened(table, len(names or table.rows[0]), wide), names, hints)


def _is_repeated(table: Table, wide: bool, remarks: Remarks) -> bool:
    """Whether rows that equal the header are that again, as in joined files, and no samples."""
    names, *rows = table.rows
    again = [line for line, row in zip(table.lines[1:], rows, strict=True) if row == names]
    # A header of numbers may be a sample too.
    if not (again and are_words(names)):
        return False
    # So may one of words, where the outputs are named as the inputs are.
    others = {cell for row in rows if row != names for cell in row}
    if not (
        (any if wide else all)(x in others for x in names) or 2 * len(again) > max(len(rows), 2)
    ):
        remarks.steps.append(f"Skipped the header where it comes again: line {listed(again, 5)}.")
        return True
    if not wide:
        remarks.warnings.append(
            f"Line {listed(again, 5)} of {table.name} equals the header, and counts as a sample; "
            "if the header was repeated there, remove it."
        )
    return False


def closes(label: str) -> bool:
    return names_a_total(label) or names_a_summary(label)


def _evened(table: Table, width: int, wide: bool) -> Table:
    may_be_short = table.padded or (wide and table.exact)
    for row, line in zip(table.rows, table.lines, strict=True):
        if any(row[width:]) or (len(row) < width and not may_be_short):
            raise ModelError(
                f"{table.name} is ragged: line {line} has {len(row)} cells and the first line "
                f"has {width}; write NA where one is missing, or name the --delimiter."
            )
    rows = [row if len(row) == width else (row + [""] * width)[:width] for row in table.rows]
    return replace(table, rows=rows)


def _has_header(table: Table, wide: bool, remarks: Remarks) -> bool:
    """A header's cells are words that do not come again below."""
    top, *below = table.rows
    columns = [[row[j] for row in below if j < len(row) and row != top] for j in range(len(top))]
    fresh = [
        is_word(cell) and cell not in column for cell, column in zip(top, columns, strict=True)
    ]
    numeric = [not are_words([x for x in column[:200] if not is_missing(x)]) for column in columns]
    recurs = any(is_word(cell) and not new for cell, new in zip(top, fresh, strict=True))
    if any(map(min, fresh, numeric)) and not recurs:
        return True
    if below and (len(top) + 1 == len(below[0]) or (not top[0] and len(top) > 2 and not wide)):
        return True
    if table.tuples:
        return False
    if all(fresh):
        remarks.steps.append(f"Took the first line ({listed(top, 4)}) as the header.")
        return True
    # In a wide table, these may be doses above their samples.
    numbers = np.array(values_of(top, ""))
    if counts_up(numbers) or (wide and all(is_numeral(cell) for cell in top if cell)):
        raise ambiguous(table.name, "header", top)
    if wide and all(map(is_word, top)) and len(set(top)) == len(top):
        remarks.warnings.append(
            f"The first line of {table.name} counts as samples, since its words come again; if it "
            f"names the inputs, say so with {either('header')}."
        )
    return False
