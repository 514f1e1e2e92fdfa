"""A rectangle of cells, written as a spreadsheet writes it."""

import re
import sys
from dataclasses import dataclass
from typing import Any

from capmodel.base.errors import ModelError

_CORNER = r"\$?([A-Z]{0,4})\$?(\d{0,9})"
_RANGE = re.compile(f"{_CORNER}:{_CORNER}", re.ASCII)


@dataclass(frozen=True)
class CellRange:
    """Rows and columns count from 1, and both ends are included."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def parse(cls, text: str) -> "CellRange":
        """From B2:D9, from whole columns as in B:D, or from whole rows as in 2:9.

        >>> CellRange.parse("$b$2:AA9")
        CellRange(top=2, left=2, bottom=9, right=27)
        """
        if match := _RANGE.fullmatch(text.strip().upper()):
            left, top, right, bottom = match.groups()
            rows = int(top or 1), int(bottom or sys.maxsize)
            columns = _number(left) or 1, _number(right) or sys.maxsize
            if (left or top) and (right or bottom) and min(rows) > 0:
                return cls(min(rows), min(columns), max(rows), max(columns))
        raise ModelError(f"range is {text!r:.60}; give two corners, such as A1:K11.")

    def __str__(self) -> str:
        return f"{cell_name(self.top, self.left)}:{cell_name(self.bottom, self.right)}"

    def has_line(self, line: int) -> bool:
        return self.top <= line <= self.bottom

    @property
    def columns(self) -> slice:
        return slice(self.left - 1, self.right)

    def of_matrix(self, matrix: Any) -> Any:
        matrix = matrix.tocsr() if hasattr(matrix, "tocsr") else matrix
        return matrix[self.top - 1 : self.bottom, self.columns]


def cell_name(row: int, column: int) -> str:
    letters = ""
    while column:
        column, digit = divmod(column - 1, 26)
        letters = chr(ord("A") + digit) + letters
    return f"{letters}{row}"


def _number(letters: str) -> int:
    return sum(26**i * (ord(letter) - ord("A") + 1) for i, letter in enumerate(letters[::-1]))
