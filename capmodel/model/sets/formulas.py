"""How a set reads in (P) and (D). Words stand in "quotes"; a subscript follows an underscore."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

# A formula, and the indices for which it holds.
Line: TypeAlias = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Formulas:
    membership: Line  # of the channel Q
    support: str | None  # δ*(V), if the set has it
    data: Iterable[tuple[str, Any]]  # each letter that stands for given numbers, and those
    symbols: Mapping[str, str] = field(default_factory=dict)  # what each letter means


def numbered(letter: str, matrices: Iterable[Any]) -> Iterator[tuple[str, Any]]:
    """As W¹, W², …; one at a time, since few of many are shown."""
    return ((f"{letter}^{s}", matrix) for s, matrix in enumerate(matrices, 1))
