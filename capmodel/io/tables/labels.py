"""Whether a table's first row and first column are labels, also where they are numbers.

Numbers are taken as labels only on strong evidence. Where they merely look like labels, the file
is refused with the flag that settles it; where they faintly do, that is a doubt.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from capmodel.base.display import listed
from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.families.measured.headings import names_the_rows
from capmodel.io.parsers.hints import Hints, Remarks, either
from capmodel.io.parsers.numerals import is_missing, is_numeral, values_of
from capmodel.io.parsers.table import Table
from capmodel.io.parsers.trimming import are_words, is_word

# Published tables round their probabilities.
_ROUNDING = 0.025
_SIDES = {"header": "row", "index": "column"}


def sums_to_one(values: Array) -> bool:
    """Whether the rows, or the columns, are distributions."""
    return min(values.shape) > 1 and (_unit_rows(values) or _unit_rows(values.T))


def _unit_rows(values: Array) -> bool:
    return bool(np.all(np.abs(values.sum(axis=1) - 1) <= _ROUNDING))


def counts_up(line: Array) -> bool:
    """Whether ``line`` is 0, 1, 2, … or 1, 2, 3, …."""
    return len(line) > 1 and line[0] in (0, 1) and bool(np.all(np.diff(line) == 1))


def rises(line: Array) -> bool:
    return len(line) > 1 and bool(np.all(np.diff(line) > 0))


def _ordered(line: Array) -> bool:
    return rises(line) or (len(line) > 2 and rises(-line))


def _distinct(line: Array) -> bool:
    return len(np.unique(line)) == len(line) > 1 and not np.isnan(line).any()


def ambiguous(name: str, flag: str, cells: list[str]) -> ModelError:
    return ModelError(
        f"The first {_SIDES[flag]} of {name} ({listed(cells, 4)}) may be labels or data; say "
        f"which with {either(flag)}."
    )


def _warning(flag: str, cells: list[str]) -> str:
    return (
        f"The first {_SIDES[flag]} ({listed(cells, 4)}) is read as data; if it holds labels, add "
        f"--{flag}."
    )


def find_labels(table: Table, values: Array, hints: Hints, remarks: Remarks) -> tuple[bool, bool]:
    """``values`` are the table's cells as numbers, NaN for the others."""
    top, left = table.rows[0], [row[0] for row in table.rows]
    header = True if hints.header is None and table.named else hints.header
    # Such as 00, 01, 10, above numbers that are not written so.
    body = table.rows[-1][1:]
    header = True if header is None and _are_codes(top[not is_numeral(top[0]) :], body) else header
    index = True if hints.index is None and _are_codes(left[bool(header) :], body) else hints.index
    header, index = _by_words(top, left, values, header, index)
    if header is not None and index is not None:
        return header, index
    if found := _by_probabilities(table.name, top, left, values, header, index):
        if header is None and top == ["1", "0"] and len(left) > 2 and np.all(values[1:] % 1):
            remarks.warnings.append(_warning("header", top))
        return found
    if index is None:
        index = _Edge("index", left, top, values, bool(header)).is_labels(table.name, remarks)
    if header is None:
        header = _Edge("header", top, left, values.T, index).is_labels(table.name, remarks)
    return header, index


def _are_codes(cells: list[str], body: list[str]) -> bool:
    def padded(cell: str) -> bool:
        return len(cell) > 1 and cell[0] == "0" and cell.isdecimal()

    alike = len(set(map(len, cells))) == 1 < len(set(cells)) == len(cells)
    bits = set("".join(cells)) <= {"0", "1"}
    return (
        alike
        and (bits or counts_up(np.array(values_of(cells, ""))))
        and any(map(padded, cells))
        and not any(map(padded, body))
    )


def _by_words(
    top: list[str], left: list[str], values: Array, header: bool | None, index: bool | None
) -> tuple[bool | None, bool | None]:
    """What the words and the corner show, where it is not given; None for a line of numbers."""
    corner, across, down = top[0], values[0, 1:], values[1:, 0]
    # A number in the corner votes with both lines, unless one of them has claimed it.
    numeral = is_numeral(corner)
    if header is None and _worded(top if numeral and not index else top[1:] or top, values[0]):
        header = True
    if index is None and _worded(
        left if numeral and not header else left[1:] or left, values[:, 0]
    ):
        index = True
    if header is None and index and are_words(top[1:]):
        header = True
    if numeral:
        return header, index
    if header is None and index is None:
        # Short lines of counts are in order by chance, and one may have lost its first cell.
        numbered = all(counts_up(line) or counts_up(line[::-1]) for line in (across, down))
        rising = rises(across) and rises(down) and len(across) + len(down) > 4
        alike = top[1:] == left[1:] or numbered or rising
        both = len(top) > 2 and (alike or names_the_rows(corner, top[1:]))
    else:
        both = bool(header or index) and (not corner or (is_missing(corner) and bool(header)))
    return (header is not False, index is not False) if both else (header, index)


def _worded(cells: list[str], numbers: Array) -> bool:
    """Whether ``cells`` are mostly words, or a count and a word, as in 0, 1, erased."""
    counted = counts_up(numbers[~np.isnan(numbers)])
    return (2 * np.isnan(numbers).sum() > len(cells) and are_words(cells)) or (
        counted and is_word(cells[-1])
    )


def _by_probabilities(
    name: str,
    top: list[str],
    left: list[str],
    values: Array,
    header: bool | None,
    index: bool | None,
) -> tuple[bool, bool] | None:
    """The reading with the fewest labels in which the rest are distributions, if there is one."""
    choices = ([False, True] if given is None else [given] for given in (header, index))
    (row, column), *others = itertools.product(*choices)
    if sums_to_one(body := values[row:, column:]):
        # Of all labels, only 0, 1 are a distribution too.
        if header is None and top[column:] == ["0", "1"] and len(body) > 2:
            raise ambiguous(name, "header", ["0", "1"])
        if index is None and left[row:] == ["0", "1"] and not _unit_rows(body):
            raise ambiguous(name, "index", ["0", "1"])
        return row, column

    def plausible(line: Array) -> bool:
        no_probabilities = bool(np.all(line % 1 == 0) or np.abs(line).max() > 1)
        return _distinct(line) and _ordered(line) + no_probabilities + (row or column) >= 2

    for i, j in others:
        lines = [values[0, j:]] * (i > row) + [values[i:, 0]] * (j > column)
        if sums_to_one(values[i:, j:]) and all(map(plausible, lines)):
            return i, j
    return None


@dataclass(frozen=True, eq=False)
class _Edge:
    """The first column of ``values``, which are transposed if it is the file's first row."""

    flag: str
    cells: list[str]
    across: list[str]  # the cells of the other edge
    values: Array
    beside_labels: bool  # the other edge is labels

    def is_labels(self, name: str, remarks: Remarks) -> bool:
        body, own = self.values[self.beside_labels :], self.cells[self.beside_labels :]
        line, rest = body[:, 0], np.nan_to_num(body[:, 1:])
        # Below a corner of 0, the count starts one further on.
        numbered = counts_up(line) or (len(line) > 3 and not line[0] and counts_up(line[1:]))
        numbered = numbered or (len(line) > 2 and counts_up(line[::-1]))
        if numbered and rest.shape[1] == 1 and len(line) > 2:
            raise ambiguous(name, self.flag, own)
        if rest.shape[1] < 2 or not (numbered or _distinct(line)):
            return False
        if self._is_announced(line):
            remarks.steps.append(
                f"Took the first {_SIDES[self.flag]} ({listed(own, 4)}) as labels."
            )
            return True
        if not numbered and self._is_level(np.nan_to_num(body)):
            return False
        square = self.beside_labels and len(line) == rest.shape[1]
        if numbered or self._stands_out(line, rest) or (rises(line) and square):
            raise ambiguous(name, self.flag, own)
        rounder = np.all(line % 5 == 0) and np.any(rest % 5) and len(line) == rest.shape[1]
        if (
            square
            or (own == ["1", "0"] and rest.min() > 1)
            or (rises(line) and len(line) > 2)
            or (rounder and rises(line) and line[0])
        ):
            remarks.warnings.append(_warning(self.flag, own))
        return False

    def _is_announced(self, line: Array) -> bool:
        """Whether the corner names the line, or the other edge has the same labels."""
        named = names_the_rows(self.cells[0], self.across[1:])
        named = named and (self.flag == "index" or _ordered(line))
        return self.beside_labels and (named or self.cells[1:] == self.across[1:])

    def _is_level(self, body: Array) -> bool:
        """Whether the file's rows have one total, as when each input had as many trials."""
        return len(np.unique(body.sum(axis=1 if self.flag == "index" else 0))) == 1

    def _stands_out(self, line: Array, rest: Array) -> bool:
        if np.any(line % 1 != 0) and np.all(rest % 1 == 0):
            return True
        if self._is_level(rest) and (self.flag == "index" or rises(line)):
            return True
        # Counts rise by chance too, but seldom for long or in equal steps.
        spaced = len(np.unique(np.diff(line))) == 1
        return rises(line) and len(line) > (2 if spaced or self.beside_labels else 4)
