"""Forbidden words, and the automaton of the input sequences that avoid them."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from capmodel.base.display import listed
from capmodel.base.errors import ModelError
from capmodel.base.information import Indices, Mask
from capmodel.base.labels import Labels
from capmodel.base.validation import whole_number

from .graphs import components, cyclic_classes, renumbered

# Positions of inputs, the oldest first.
Word: TypeAlias = tuple[int, ...]

LONGEST_WORD = 256
_MOST_EDGES = 2**17


class TooLargeError(ModelError):
    """A size that a user may ask for in vain, and at which a search for a good one stops."""


def run_length(d: int, k: int | float | None = None) -> tuple[str, ...]:
    """The forbidden words of a (d, k) run-length limit.

    Parameters
    ----------
    d : int
        The fewest zeros between two ones.
    k : int, optional
        The most; by default any number.

    Returns
    -------
    tuple of str

    Examples
    --------
    >>> run_length(1), run_length(2, 3)
    (('11',), ('11', '101', '0000'))
    """
    d = whole_number(d, "d", 0)
    unlimited = k is None or (isinstance(k, float) and k == math.inf)
    most = d if unlimited else whole_number(k, "k", d)
    if most >= LONGEST_WORD:
        raise ModelError(f"A run of {most:,} is too long; use at most {LONGEST_WORD - 1}.")
    short = tuple(f"1{'0' * zeros}1" for zeros in range(d))
    return short if unlimited else (*short, "0" * (most + 1))


def read_words(forbidden: Any, inputs: int, labels: Labels) -> frozenset[Word]:
    """Each word is text, a character to a symbol, or a list. A symbol is a label or a position."""
    if inputs > _MOST_EDGES:
        raise ModelError(f"There are {inputs:,} inputs, and may be {_MOST_EDGES:,}; merge some.")
    if isinstance(forbidden, str):
        forbidden = [forbidden]
    if not isinstance(forbidden, Iterable):
        raise ModelError(f'forbidden is {forbidden!r:.60}; give a list of words, such as ["11"].')
    names = {own(label): x for own in (_name, str) for x, label in enumerate(labels or ())}
    # Positions serve as well, unless a label could be taken for another input's.
    if all(name == str(x) or not name.isdigit() for name, x in names.items()):
        names = {str(x): x for x in range(inputs)} | names
    return frozenset(_word(word, names) for word in forbidden)


def _name(symbol: Any) -> str:
    """The label 1.0 is the symbol 1, and no other input's position."""
    whole = isinstance(symbol, float | np.floating) and float(symbol).is_integer()
    return str(int(symbol) if whole else symbol)


def _word(given: Any, names: dict[str, int]) -> Word:
    symbols = [] if isinstance(given, numbers.Number) or not np.iterable(given) else list(given)
    if not 0 < len(symbols) <= LONGEST_WORD:
        raise ModelError(
            f"forbidden holds {given!r:.60}; give each word as text or as a list, of 1 to "
            f'{LONGEST_WORD} inputs, such as ["11"] or [(1, 1)].'
        )
    for symbol in symbols:
        if _name(symbol) not in names:
            raise ModelError(
                f"The forbidden word {given!r:.60} holds {symbol!r:.40}, which is no input; use "
                f"{listed(list(names))}, in a list where one has several characters."
            )
    return tuple(names[_name(symbol)] for symbol in symbols)


@dataclass(frozen=True, eq=False)
class Automaton:
    """A state is a context: the longest end of the past input that is worth remembering."""

    contexts: tuple[Word, ...]
    successors: Indices  # [context, input], or −1 where that input may not follow

    @classmethod
    def avoiding(cls, words: frozenset[Word], inputs: int, order: int) -> "Automaton":
        """It remembers the last ``order`` inputs, and more while they begin a forbidden word."""
        beginnings = {word[:length] for word in words for length in range(len(word))}
        lengths = sorted({len(word) for word in words})
        contexts: list[Word] = [()]
        numbers, rows = {contexts[0]: 0}, []
        for context in contexts:
            if len(contexts) * inputs > _MOST_EDGES or order > LONGEST_WORD:
                raise TooLargeError(
                    f"The order or the memory is past the limit: the input would have more than "
                    f"{_MOST_EDGES // inputs:,} contexts, or longer ones than {LONGEST_WORD}; "
                    "lower it, or forbid fewer words."
                )
            rows.append([-1] * inputs)
            for x in range(inputs):
                after = (*context, x)
                if any(after[-length:] in words for length in lengths):
                    continue
                while len(after) > order and after not in beginnings:
                    after = after[1:]
                if after not in numbers:
                    numbers[after] = len(contexts)
                    contexts.append(after)
                rows[-1][x] = numbers[after]
        whole = cls(tuple(contexts), np.array(rows))
        tails, heads = whole.edges()
        labels = components(len(contexts), tails, heads)
        # A sequence passes from one irreducible part to another only a few times in all.
        inner = np.where(labels[whole.successors] == labels[:, None], whole.successors, -1)
        if not (kept := inner.max(axis=1) >= 0).any():
            raise ModelError(
                "The constraint allows no infinite sequence: every input runs into a forbidden "
                "word; forbid fewer."
            )
        return cls(whole.contexts, inner).within(kept)

    def edges(self) -> tuple[Indices, Indices]:
        tails, inputs = np.nonzero(self.successors >= 0)
        return tails, self.successors[tails, inputs]

    def within(self, kept: Mask) -> "Automaton":
        contexts = tuple(word for word, keep in zip(self.contexts, kept, strict=True) if keep)
        return Automaton(contexts, renumbered(kept)[self.successors[kept]])

    def parts(self) -> list["Automaton"]:
        """Its irreducible parts. An ergodic input stays in one of them."""
        return [self.within(kept) for kept in cyclic_classes(len(self.contexts), *self.edges())]

    @property
    def order(self) -> int:
        """How many of the last inputs fix the context."""
        return max(map(len, self.contexts))
