"""Numbers as people and spreadsheets write them: 0.25, 0,25, 2.5e-1, 25%, 1/4 and 1,200."""

import math
import re
from collections.abc import Iterable

from capmodel.base.errors import ModelError

_SPACE = " \u00a0\u2009\u202f"
_PLAIN = r"\d+(?:[.,]\d*)?|[.,]\d+"
_GROUPS = {
    ",": r"[1-9]\d{0,2}(?:,\d\d)*(?:,\d{3})+(?:\.\d*)?",
    ".": r"[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?",
    " ": rf"[1-9]\d{{0,2}}(?:[{_SPACE}'’]\d{{3}})+(?:[.,]\d*)?",
}
_NUMERAL = re.compile(
    rf"([-+−–]?)(?:({_PLAIN})|({_GROUPS[',']})|({_GROUPS['.']})|({_GROUPS[' ']}))"
    rf"(?:[eE]([-+−]?\d+))?[{_SPACE}]*(?:(%)|/ *(\d*[1-9]0*))?",
    re.ASCII,
)
_AMBIGUOUS = re.compile(rf"[-+−–]?[1-9]\d{{0,2}}([.,])\d{{3}}[{_SPACE}]*%?", re.ASCII)
_LONGEST = 400
# Stands for a formula whose value a sheet does not store.
UNSAVED = "#UNSAVED!"
# "none" and "na" are left out: they name a control, and a syllable.
MISSING = {
    UNSAVED,
    *("", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NULL", "null"),
    *("#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NULL!", "#NAME?"),
}


def _match(text: str) -> re.Match[str] | None:
    return _NUMERAL.fullmatch(text) if len(text) <= _LONGEST else None


def is_numeral(text: str) -> bool:
    return _match(text) is not None


def is_missing(text: str) -> bool:
    return text in MISSING


def unsaved(place: str, name: str) -> ModelError:
    return ModelError(
        f"{place} of {name} holds a formula with no stored value; open the file in a spreadsheet "
        "program, let it calculate, and save it."
    )


def shows_decimal_point(text: str) -> bool:
    match = None if _AMBIGUOUS.fullmatch(text) else _match(text)
    return match is not None and _decimal_shown(match) == "."


def value_of(text: str, grouping: str = "") -> float:
    """The number that ``text`` spells, or NaN. In "1,200" a mark of ``grouping`` is no decimal.

    >>> [value_of(text) for text in ("0,25", "25 %", "1/4", "1.234,5", "a quarter")]
    [0.25, 0.25, 0.25, 1234.5, nan]
    """
    if (match := _match(text)) is None:
        return math.nan
    sign, plain, commas, points, spaces, exponent, percent, divisor = match.groups()
    if grouping and (doubtful := _AMBIGUOUS.fullmatch(text)) and doubtful[1] in grouping:
        plain = plain.replace(doubtful[1], "")
    digits = plain or re.sub(
        "," if commas else r"\." if points else r"[^\d.,]", "", commas or points or spaces
    )
    # The percent sign moves the exponent, so that 7% is the same double as 0.07.
    power = int((exponent or "0").replace("−", "-")) - 2 * bool(percent)
    number = float(f"{digits.replace(',', '.')}e{power}") / float(divisor or 1)
    return -number if sign not in ("", "+") else number


def values_of(cells: list[str], grouping: str) -> list[float]:
    """``value_of`` each cell, quickly where they are plain."""
    if "." not in grouping and "_" not in "".join(cells):
        try:
            return list(map(float, cells))
        except ValueError:
            pass
    known = {cell: value_of(cell, grouping) for cell in set(cells)}
    return [known[cell] for cell in cells]


def grouping_marks(
    cells: Iterable[str], name: str, decimal: str | None, point_is_decimal: bool, whole: bool
) -> str:
    """The marks that separate thousands in cells such as "1,200", as the other cells show it.

    ``point_is_decimal`` where the format says so; ``whole`` where the cells are counts.
    """
    if decimal is not None:
        return "," if decimal == "." else "."
    distinct = set(cells)
    doubtful = {
        m[0]: m[1] for cell in distinct if len(cell) < 12 and (m := _AMBIGUOUS.fullmatch(cell))
    }
    marks = sorted(set(doubtful.values()) - ({"."} if point_is_decimal else set()))
    if not marks:
        return ""
    others = [match for cell in distinct - doubtful.keys() if (match := _match(cell))]
    shown = {_decimal_shown(match) for match in others} - {""}
    if point_is_decimal and "." in doubtful.values():
        shown.add(".")
    grouping = ""
    for mark in marks:
        own = sorted(cell for cell in doubtful if doubtful[cell] == mark)
        if len(shown) == 1:
            grouping += mark * (mark not in shown)
        elif not shown and whole and (others or not all(cell.endswith("000") for cell in own)):
            grouping += mark
        elif mark == "," or whole or shown or any(value_of(match[0]) > 1 for match in others):
            raise ModelError(
                f"In {name}, {own[0]!r} may be a decimal or have a thousands separator; name the "
                'decimal mark with --decimal . or --decimal , (decimal="." or "," in Python).'
            )
    return grouping


def _decimal_shown(match: re.Match[str]) -> str:
    """The decimal mark that a numeral with only one meaning implies, if any."""
    _, plain, commas, points, spaces, *_ = match.groups()
    if commas or points:
        return "." if commas else ","
    return next((mark for mark in ".," if mark in (plain or spaces)), "")
