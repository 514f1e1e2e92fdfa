"""Rows and columns of totals and summaries, which must not become inputs and outputs."""

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Indices
from capmodel.families.measured.headings import may_name_a_total, names_a_summary, names_a_total
from capmodel.io.parsers.hints import Remarks, either
from capmodel.io.parsers.table import Table
from capmodel.io.parsers.trimming import is_word

from .labels import sums_to_one

Names = list[str] | None
# Published tables round their probabilities.
_ROUNDING = 0.011
_MOST_RATES = 4


def without_named_totals(
    table: Table, values: Array, declared: bool, remarks: Remarks
) -> tuple[list[int], list[int]]:
    """The rows and the columns to keep: those whose heading does not mark them as no data."""
    left, top = [row[0] for row in table.rows], table.rows[0]
    rows, columns = (
        _without_summaries(left, top, values, "row", remarks),
        _without_summaries(top, left, values.T, "column", remarks),
    )
    body = values if (len(rows), len(columns)) == values.shape else values[np.ix_(rows, columns)]
    left, top = [left[i] for i in rows], [top[j] for j in columns]
    return (
        [rows[i] for i in _without_totals(table.name, left, top, body, "row", declared, remarks)],
        [
            columns[j]
            for j in _without_totals(table.name, top, left, body.T, "column", declared, remarks)
        ],
    )


def _without_summaries(
    labels: list[str], across: list[str], values: Array, side: str, remarks: Remarks
) -> list[int]:
    words = [i for i in _unnumbered(values) if is_word(labels[i]) and labels[i] not in across]
    found = {i for i in words if names_a_summary(labels[i])}
    if words and words[-1] >= len(labels) - _MOST_RATES:
        found |= set(_rates(values[1:, 1:]) + 1) & set(words)
    if 2 * len(found) >= len(labels):
        return list(range(len(labels)))
    remarks.warnings += [
        f"The {side} {labels[i]!r:.40} is left out as a summary; if it is data, add --no-totals."
        for i in sorted(found)
    ]
    return [i for i in range(len(labels)) if i not in found]


def _unnumbered(values: Array) -> list[int]:
    """The rows, after the first, that do not start with a number."""
    return [int(i) for i in np.flatnonzero(np.isnan(values[:, 0])) if i]


def _rates(values: Array) -> Indices:
    """The last rows, if they hold shares of 1 and all the others hold counts."""
    tail = np.nan_to_num(values[-_MOST_RATES:])
    shares = (tail.max(axis=1, initial=0) <= 1) & np.any(tail != np.round(tail), axis=1)
    count = int(np.cumprod(shares[::-1]).sum())
    rest = np.nan_to_num(values[: len(values) - count]) if count else tail[:0]
    counts = len(rest) > count and rest.max() > 1 and np.all(rest == np.round(rest))
    return np.arange(len(values) - count * counts, len(values))


def _without_totals(
    name: str,
    labels: list[str],
    across: list[str],
    values: Array,
    side: str,
    declared: bool,
    remarks: Remarks,
) -> list[int]:
    """The first row and column of ``values`` may be labels or data; that is not known yet."""
    if not (named := [i for i in _unnumbered(values) if may_name_a_total(labels[i])]):
        return list(range(len(labels)))
    plain = [j for j, label in enumerate(across) if j and not may_name_a_total(label)]
    dropped = set()
    for i in named:
        others = values[np.ix_([k for k in range(len(labels)) if k != i], plain)]
        line, sure = values[i, plain], names_a_total(labels[i])
        adds_up = any(len(part) > 1 and _adds_up(part, line) for part in (others, others[1:]))
        # The number of trials, beside proportions or beside the successes alone.
        trials = (
            side == "column" and labels[i].casefold() in ("n", "trials") and labels[i] not in across
        )
        trials = trials and bool(np.all(line >= np.nansum(others[1:], axis=0)))
        if adds_up or (declared and (sure or trials)):
            remarks.steps.append(f"Left out the {side} {labels[i]!r}.")
            dropped.add(i)
        elif trials or (sure and labels[i] not in across) or (sure and i == len(labels) - 1):
            raise ModelError(
                f"The {side} {labels[i]!r:.40} of {name} is not the sum of the others, so an "
                f"outcome may be missing; say whether to leave it out with {either('totals')}."
            )
    return [i for i in range(len(labels)) if i not in dropped]


def _adds_up(rows: Array, line: Array) -> bool:
    """Whether ``line``, where it has numbers, is the sum of ``rows``."""
    given, whole = ~np.isnan(line), np.all(np.nan_to_num(rows) % 1 == 0)
    close = np.abs(np.nansum(rows, axis=0) - line) <= (0 if whole else _ROUNDING) * line
    return bool(line[given].any() and close[given].all())


def find_totals(
    values: Array, labels: tuple[Names, Names], name: str, declared: bool, remarks: Remarks
) -> tuple[bool, bool]:
    """Whether the last row, and the last column, are the sums of the others and meant as such."""
    row, column = _ends_in_sums(values), _ends_in_sums(values.T)
    if not (row or column) or (sums_to_one(values) and not declared):
        return False, False
    own = labels[0] if row else labels[1]
    body = values[: len(values) - row, : values.shape[1] - column]
    if not (declared or (own and not own[-1]) or (row and column) or sums_to_one(body)):
        raise ModelError(
            f"The last {'row' if row else 'column'} of {name} is the sum of the others; say "
            f"whether it holds totals with {either('totals')}."
        )
    sides = ["row"] * row + ["column"] * column
    remarks.steps.append(f"Left out the last {' and '.join(sides)}, as totals.")
    return row, column


def _ends_in_sums(values: Array) -> bool:
    """Only the last cell of that row may be empty."""
    large = len(values) > 2 and values.shape[1] > 1
    if not large or np.isnan(values[-1, :-1]).any():
        return False
    # One column most often settles it.
    near = abs(np.nansum(values[:-1, 0]) - values[-1, 0]) <= _ROUNDING * values[-1, 0]
    return bool(near) and _adds_up(values[:-1], values[-1])
