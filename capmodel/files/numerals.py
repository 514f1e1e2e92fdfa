"""Numbers as people and spreadsheets write them: 0.25, 0,25, 2.5e-1, 25% and 1/4."""

import re

_DECIMAL = r"[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+−]?\d+)?"
_NUMERAL = re.compile(rf"({_DECIMAL})\s*(?:(%)|/\s*(\d*[1-9]0*))?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_LONGEST = 400


def is_numeral(text: str) -> bool:
    return len(text) <= _LONGEST and _NUMERAL.fullmatch(text) is not None


def value_of(text: str) -> float:
    """The number that ``text`` spells, or NaN.

    >>> [value_of(text) for text in ("0,25", "25 %", "1/4", "a quarter")]
    [0.25, 0.25, 0.25, nan]
    """
    match = _NUMERAL.fullmatch(text) if len(text) <= _LONGEST else None
    if match is None:
        return float("nan")
    number = float(match[1].replace(",", ".").replace("−", "-"))
    return number / (100 if match[2] else float(match[3] or 1))


def may_be_thousands(cells: list[str], mark: str) -> str | None:
    """A cell such as "1,234", if no other cell shows that ``mark`` is a decimal mark."""
    marked = [cell for cell in cells if mark in cell]
    return marked[0] if marked and all(map(_GROUPED.fullmatch, marked)) else None
