"""A matrix's cells as a rectangle, with the rows' labels, if any, in its first column alone."""

from dataclasses import replace

import numpy as np

from capmodel.base.display import listed
from capmodel.base.errors import ModelError
from capmodel.families.measured.headings import names_the_rows
from capmodel.io.parsers.hints import Hints, Remarks
from capmodel.io.parsers.numerals import is_numeral, values_of
from capmodel.io.parsers.table import Table
from capmodel.io.parsers.trimming import are_words, is_word, trimmed

from .labels import ambiguous, counts_up, rises


def shaped(table: Table, hints: Hints, remarks: Remarks) -> tuple[Table, Hints]:
    """The table, and the hints as they apply to it."""
    table = _without_shape_line(trimmed(table, hints, remarks), hints, remarks)
    table = _without_axis_name(_unfolded(table, remarks), remarks)
    table = _rectangular(_without_index_name(table), hints)
    return _with_one_label_column(table, hints, remarks)


def _without_shape_line(table: Table, hints: Hints, remarks: Remarks) -> Table:
    rows = table.rows
    if (
        hints.header is not None
        or rows[0] != [str(len(rows) - 1), str(len(rows[-1]))]
        or len(rows) < 3
    ):
        return table
    remarks.warnings.append(
        f"Line {table.lines[0]} is skipped as the table's shape; if it is data, add --no-header."
    )
    return table.only(range(1, len(rows)))


def _without_index_name(table: Table) -> Table:
    """pandas writes the name of a cross-table's rows on a line of its own, below the header."""
    if len(table.rows) < 4:
        return table
    top, (name, *rest), *below = table.rows
    numbered = all(is_numeral(row[0]) for row in below[:-1])
    alone = is_word(name) and not any(rest) and len(top) == len(below[0]) and is_word(top[0])
    if not (alone and (not rest or numbered or names_the_rows(name, top))):
        return table
    table = table.only([0, *range(2, len(table.rows))])
    return replace(table, rows=[["", *top[1:]], *below], named=True)


def _rectangular(table: Table, hints: Hints) -> Table:
    rows, width = table.rows, max(map(len, table.rows))
    if hints.header is not False and _has_labels_at_the_right(table):
        rows = [["", *rows[0]], *([row[-1], *row[:-1]] for row in rows[1:])]
    elif hints.header is not False and _lacks_corner(table, hints):
        rows = [["", *rows[0]], *rows[1:]]
    may_be_short = table.padded or (hints.fill_missing and table.exact)
    for row, line in zip(rows, table.lines, strict=True):
        if len(row) < width and not may_be_short:
            widest = next(n for r, n in zip(rows, table.lines, strict=True) if len(r) == width)
            raise ModelError(
                f"{table.name} is ragged: line {line} has {len(row)} of the {width} cells that "
                f"line {widest} has; give every row the same length, or name the --delimiter."
            )
    return replace(table, rows=[row + [""] * (width - len(row)) for row in rows])


def _has_labels_at_the_right(table: Table) -> bool:
    top, *below = table.rows
    return len(below) > 1 and all(
        len(row) == len(top) + 1 and is_numeral(row[0]) and is_word(row[-1]) for row in below
    )


def _lacks_corner(table: Table, hints: Hints) -> bool:
    """R leaves out the corner, and so does any table that is laid out with spaces."""
    top, *below = table.rows
    if not top[0] or {len(row) for row in below} != {len(top) + 1}:
        return False
    left = [row[0] for row in below]
    numbered = _is_numbered(left) and (_is_numbered(top) or are_words(top))
    rising = all(rises(np.array(values_of(cells, ""))) for cells in (top, left)) and len(left) > 2
    if hints.index or are_words(left) or top == left or numbered or rising:
        return True
    if are_words(top) or len(below) > 1:
        raise ModelError(
            f"Line {table.lines[0]} of {table.name} is one cell short; add --index if it is a "
            "header and the first column is labels, or --no-header if it is a title. Otherwise "
            "the table is ragged."
        )
    return False


def _is_numbered(cells: list[str]) -> bool:
    return counts_up(np.array(values_of(cells, "")))


def _without_axis_name(table: Table, remarks: Remarks) -> Table:
    """A word such as "Actual" may stand, often in merged cells, beside the rows' labels."""
    top, *below = table.rows
    names = {row[0] for row in below} - {""}
    if len(below) < 2 or len(names) != 1 or min(map(len, table.rows)) < 4 or top[1]:
        return table
    if not is_word(name := names.pop()) or top[0] not in ("", name):
        return table
    remarks.steps.append(f"Left out the heading {name!r:.40} beside the rows' labels.")
    return replace(table, rows=[row[1:] for row in table.rows], named=True)


def _unfolded(table: Table, remarks: Remarks) -> Table:
    """A classifier's four counts in one row, as the 2×2 table that they are."""
    names = [cell.lower() for cell in table.rows[0]]
    if sorted(names) != ["fn", "fp", "tn", "tp"] or list(map(len, table.rows)) != [4, 4]:
        return table
    cell = dict(zip(names, table.rows[1], strict=True))
    remarks.steps.append("Read tn, fp, fn and tp as a table whose inputs are the true classes.")
    rows = [
        ["", "negative", "positive"],
        ["negative", cell["tn"], cell["fp"]],
        ["positive", cell["fn"], cell["tp"]],
    ]
    return replace(table, rows=rows, lines=[*table.lines, table.lines[1]], named=True)


def _with_one_label_column(table: Table, hints: Hints, remarks: Remarks) -> tuple[Table, Hints]:
    """A later column of words, or one headed "dose" or the like, holds labels or remarks."""
    top, *below = table.rows
    if len(below) < 2 or hints.header is False:
        return table, hints
    columns = [
        [row[j] for row in below] if j == 0 or is_word(top[j]) else [] for j in range(len(top))
    ]

    def worded(j: int) -> bool:
        return not any(map(is_numeral, columns[j])) and any(map(is_word, columns[j]))

    def announced(j: int) -> bool:
        return (
            bool(columns[j])
            and top[j] not in columns[0]
            and names_the_rows(top[j], top[:j] + top[j + 1 :])
        )

    others = [j for j in range(1, len(top)) if worded(j) or announced(j)]
    order = [j for j in range(len(top)) if j not in others]
    if not others or len(order) < 2:
        return table, hints
    unique = [j for j in others if len(set(columns[j]) - {""}) == len(below)]
    # Best are labels that the header has too, and then words under a name such as "truth".
    unique.sort(key=lambda j: (not set(columns[j]) & set(top), not (worded(j) and announced(j))))
    if unique and not worded(0):
        numbered = (not top[0] or announced(0)) if hints.index is None else hints.index
        if hints.index is None and not numbered and _is_numbered(columns[0]):
            raise ambiguous(table.name, "index", columns[0])
        took = f"Took the column {top[unique[0]]!r:.40} as labels"
        # Numbers in no order may as well be the counts of an output with such a name.
        steps = np.diff(values_of(columns[unique[0]], ""))
        if (steps > 0).any() and (steps < 0).any():
            remarks.warnings.append(f"{took}; if it is an output, rename it.")
        else:
            remarks.steps.append(f"{took}.")
        others += [0] * bool(numbered and top[0] and not hints.index)
        order = [unique[0], *order[bool(numbered) :]]
        hints = replace(hints, index=True)
    if left_out := [top[j] for j in others if j not in order]:
        remarks.warnings.append(
            f"The column {listed(left_out, 5)} holds text or labels, and is left out; if it is an "
            "output, rename it."
        )
    return replace(table, rows=[[row[j] for j in order] for row in table.rows], named=True), hints
