"""Whether a table lists (input, output, count), and which column is which."""

import itertools
import shlex
from collections import Counter
from dataclasses import dataclass

import numpy as np

from capmodel.base.information import Array
from capmodel.families.measured.headings import names_a_count, names_the_input, names_the_output
from capmodel.io.parsers.numerals import values_of

from .labels import counts_up


@dataclass(frozen=True)
class Roles:
    input: int
    output: int
    count: int | None
    ordered: bool  # the header tells the input from the output

    def flags(self, names: list[str] | None) -> str:
        def name(j: int) -> str:
            own = names[j] if names and names.count(names[j]) == 1 else ""
            return shlex.quote(own) if own else str(j + 1)

        count = "" if self.count is None else f" --count {name(self.count)}"
        order = "" if self.ordered else ", or swap the first two if the other is the input"
        return f"--input {name(self.input)} --output {name(self.output)}{count}{order}"


def roles_of(names: list[str] | None, columns: list[list[str]], level: bool) -> Roles | None:
    """By the header, or by two columns whose pairs are all different though each repeats.

    ``level`` says that the rows have one sum, which only a column named as a count outweighs.
    """
    names = names or [""] * len(columns)
    numbers = [np.array(values_of(column, "")) for column in columns]
    numeric = [
        j
        for j, own in enumerate(numbers)
        if np.isnan(own).mean() < 0.5 and not (j == 0 and counts_up(own))
    ]
    counting = next((j for j in numeric if names_a_count(names[j], surely=True)), None)
    if level and counting is None:
        return None
    repeating = [j for j, own in enumerate(columns) if len(set(own)) < len(own) and j != counting]

    def count_beside(a: int, b: int) -> int | None:
        others = [j for j in numeric if j not in (a, b)]
        named = [j for j in others if names_a_count(names[j], surely=False)]
        if named or (len(others) == 1 and _are_distinct(columns[a], columns[b])):
            return counting if counting in others else (named or others)[0]
        return None

    sent = next((j for j, name in enumerate(names) if names_the_input(name)), None)
    heard = next((j for j, name in enumerate(names) if names_the_output(name)), None)
    if sent is not None and heard is not None and (counting is not None or sent in repeating):
        return Roles(sent, heard, count_beside(sent, heard), True)
    for a, b in itertools.combinations(repeating, 2):
        if (count := count_beside(a, b)) is None or not _are_distinct(columns[a], columns[b]):
            continue
        if counting is not None or (b == a + 1 and _index(columns[a], columns[b], numbers[count])):
            swapped = b == sent or a == heard or (names[a], names[b]) == ("y", "x")
            ordered = swapped or a == sent or b == heard
            return Roles(*((b, a) if swapped else (a, b)), count, ordered)
    return None


def _are_distinct(first: list[str], second: list[str]) -> bool:
    return len(set(zip(first, second, strict=True))) == len(first)


def _index(first: list[str], second: list[str], counts: Array) -> bool:
    """Whether the pairs fill most of a table, or run through one row by row."""
    sizes = len(set(first)), len(set(second))
    if min(sizes) < 2 or np.all((counts == 0) | (counts == 1)):
        return False
    if len(first) == 3:
        return {*first} == {*second} and not np.any(counts <= np.max(values_of(first, "")))
    return len(first) >= 0.7 * sizes[0] * sizes[1] or _is_grouped(first) or _is_grouped(second)


def _is_grouped(column: list[str]) -> bool:
    runs, sizes = [cell for cell, _ in itertools.groupby(column)], Counter(column).values()
    in_order = len(runs) == len(sizes) and not np.any(np.diff(values_of(runs, "")) < 0)
    return in_order and sum(size > 1 for size in sizes) >= max(2, len(runs) / 2)
