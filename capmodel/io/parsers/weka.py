"""The confusion matrices in Weka's report, whose classes are named at the right."""

import re

from capmodel.base.errors import ModelError

from .hints import Remarks
from .table import Table, table_of

MARK = "<-- classified as"
_ROW = re.compile(r"([\d. \t]+)\|\s*\w+ = (.+)")


def read_weka(text: str, name: str, remarks: Remarks) -> Table:
    lines, rows = text.split("\n"), []
    for top in (i for i, line in enumerate(lines) if MARK in line):
        size = len(lines[top].partition(MARK)[0].split())
        found = [match for line in lines[top + 1 : top + 1 + size] if (match := _ROW.match(line))]
        if len(found) < size:
            raise ModelError(
                f"The confusion matrix on line {top + 1} of {name} has {size} columns and "
                f"{len(found)} rows; copy all of it."
            )
        rows.append((top + 1, ["", *(match[2] for match in found)]))
        rows += [(i, [match[2], *match[1].split()]) for i, match in enumerate(found, top + 2)]
    if len(rows) < sum(bool(line.strip()) for line in lines):
        remarks.steps.append("Left out all of Weka's report but its confusion matrix.")
    return table_of(name, rows, named=True)
