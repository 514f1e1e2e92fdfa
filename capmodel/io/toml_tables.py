"""The tables of a TOML file: their keys, their numbers, and where each stands."""

from collections.abc import Sequence
from typing import Any

from capmodel.base.errors import ModelError
from capmodel.base.validation import nearest

from .parsers.numerals import is_numeral, value_of

_SYNONYMS = {"path": "file", "type": "kind", "sheet": "key", "limit": "budget", "center": "channel"}


def known_keys(table: Any, needed: Sequence[str], allowed: Sequence[str]) -> dict[str, Any]:
    known = [*needed, *allowed]
    if not isinstance(table, dict):
        raise ModelError(f"It is {table!r:.40}; write a table with the keys {', '.join(known)}.")
    for key in table:
        if key not in known:
            raise ModelError(
                f"The key {key!r:.60} is unknown{nearest(_SYNONYMS.get(key) or key, known)}; use "
                f"{', '.join(known)}."
            )
    if absent := [key for key in needed if key not in table]:
        raise ModelError(f"The key {absent[0]!r} is missing; add it.")
    return table


def numbers_in(value: Any, depth: int = 0) -> Any:
    """Nested lists in which text such as "1/3" is a number, and true is none."""
    if isinstance(value, list) and depth < 4:
        return [numbers_in(item, depth + 1) for item in value]
    if isinstance(value, dict) and value.keys() == {"between"}:
        return {"between": numbers_in(value["between"], depth + 1)}
    if isinstance(value, bool):
        raise ModelError(f"{str(value).lower()} stands where a number should; write the number.")
    if not (isinstance(value, str) and is_numeral(value) and "," not in value):
        return value
    # "3" may stand for a size or an order, which 3.0 may not.
    return int(value) if value.isdecimal() and len(value) < 16 else value_of(value)


def each_table(document: dict[str, Any], name: str) -> list[tuple[str, Any]]:
    """[name] or each [[name]], with the words that place it."""
    tables = document.get(name, [])
    if not isinstance(tables, list):
        return [(f"[{name}] of ", tables)]
    return [(f"[[{name}]] {number} of ", table) for number, table in enumerate(tables, 1)]
