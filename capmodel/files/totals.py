"""Rows and columns of totals, which must not become inputs and outputs."""

from dataclasses import replace

import numpy as np

from ..errors import ModelError
from ..information import Array
from ..measured.counts import may_name_a_total, names_a_total
from .hints import Remarks, either
from .labels import sums_to_one
from .table import Table

Names = list[str] | None
# Published tables round their probabilities.
_ROUNDING = 0.011


def without_named_totals(table: Table, remarks: Remarks) -> Table:
    """``table`` without the rows and columns that are headed "Total" or the like."""
    rows = _unnamed([row[0] for row in table.rows], "row", remarks)
    columns = _unnamed(table.rows[0], "column", remarks)
    table = table.only(rows)
    if len(columns) == len(table.rows[0]):
        return table
    return replace(table, rows=[[row[j] for j in columns] for row in table.rows])


def _unnamed(labels: list[str], side: str, remarks: Remarks) -> list[int]:
    """The positions that are no totals; the first is the corner."""
    totals = {i for i, label in enumerate(labels) if i and names_a_total(label)}
    remarks.steps += [f"Left out the {side} {labels[i]!r}." for i in sorted(totals)]
    return [i for i in range(len(labels)) if i not in totals]


def find_totals(
    values: Array, labels: tuple[Names, Names], name: str, declared: bool, remarks: Remarks
) -> tuple[bool, bool]:
    """Whether the last row, and the last column, are the sums of the others and meant as such."""
    row, column = _is_sum(values), _is_sum(values.T)
    if not (row or column) or (sums_to_one(values) and not declared):
        return False, False
    own = labels[0] if row else labels[1]
    named = own is not None and (not own[-1] or may_name_a_total(own[-1]))
    body = values[: len(values) - row, : values.shape[1] - column]
    if not (declared or named or (row and column) or sums_to_one(body)):
        raise ModelError(
            f"The last {'row' if row else 'column'} of {name} is the sum of the others; say "
            f"whether it holds totals with {either('totals')}."
        )
    sides = ["row"] * row + ["column"] * column
    remarks.steps.append(f"Left out the last {' and '.join(sides)}, as totals.")
    return row, column


def _is_sum(values: Array) -> bool:
    """Whether the last row is the sum of the others. Its last cell may be empty."""
    if len(values) < 3 or values.shape[1] < 2:
        return False
    sums, last = np.nansum(values[:-1], axis=0), values[-1]
    given = np.append(np.ones(len(last) - 1, bool), not np.isnan(last[-1]))
    whole = np.all(np.nan_to_num(values) % 1 == 0)
    close = np.abs(sums - last) <= (0 if whole else _ROUNDING) * last
    return bool(last[given].any() and close[given].all())
