"""A Markov input."""

from typing import Any

import numpy as np

from capmodel.base.display import counted, likeliest, shortened
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike, Indices
from capmodel.base.labels import Labels
from capmodel.base.validation import Immutable, nonnegative_array, times
from capmodel.numerics.matrices.reading import stochastic

from .constraint import LONGEST_WORD, Automaton, Word
from .graphs import closed_classes

_MOST_ENTRIES = 2**22
_MOST_SHOWN = 4


class MarkovChain(Immutable):
    """An input whose next symbol depends on the last few.

    Parameters
    ----------
    transition_matrix : matrix
        At [w, x], the chance of the input x after the word w. The words are in lexicographic order,
        so N inputs have N**order rows. One row, or a flat list, is i.i.d.

    Attributes
    ----------
    order : int
        How many symbols it remembers.
    contexts : tuple
        The ends of the past that recur, as positions of inputs.
    probabilities : array
        By [context, next input]. With ``contexts`` it is the short form of the matrix.

    Raises
    ------
    ModelError
        If the chain can get stuck in either of two sets of words.

    Examples
    --------
    >>> chain = MarkovChain([[0.6, 0.4], [1, 0]])
    >>> chain.order, chain.contexts
    (1, ((0,), (1,)))
    """

    order: int
    contexts: tuple[Word, ...]  # the ends of the past that recur, as positions of inputs
    probabilities: Array  # [context, next input]
    _automaton: Automaton
    _given: Array | None

    def __init__(self, transition_matrix: ArrayLike) -> None:
        name = "the transition matrix"
        matrix = np.atleast_2d(nonnegative_array(transition_matrix, name, 2, 1))
        rows, inputs = matrix.shape
        order = round(np.log(rows) / np.log(max(inputs, 2)))
        if inputs**order != rows:
            raise ModelError(
                f"The transition matrix is {times(matrix.shape)}; give a column for each input, "
                f"and a row for each word of the last inputs: 1, {inputs}, {inputs**2}, … rows."
            )
        matrix = stochastic(matrix, name)
        successors = np.where(matrix > 0, np.arange(matrix.size).reshape(matrix.shape) % rows, -1)
        tails = np.nonzero(matrix)[0]
        kept, *others = closed_classes(rows, tails, successors[matrix > 0])
        if others:
            raise ModelError(
                f"The chain can get stuck in {1 + len(others)} separate sets of words, so its rate "
                "depends on how it starts; let them reach each other."
            )
        digits = np.flatnonzero(kept)[:, None] // inputs ** np.arange(order)[::-1] % inputs
        inner = Automaton(((),) * rows, successors).within(kept).successors
        self._hold(
            Automaton(tuple(map(tuple, digits.tolist())), inner), matrix[kept], order, matrix
        )

    def _hold(self, automaton: Automaton, chances: Array, order: int, given: Array | None) -> None:
        self._set(order=order, contexts=automaton.contexts, probabilities=chances)
        self._set(_automaton=automaton, _given=given)

    @property
    def transition_matrix(self) -> Array:
        """As it was given. In a chain that was found, words that never recur lead to the others."""
        if self._given is not None:
            return self._given
        inputs, order = self.probabilities.shape[1], self.order
        rows = inputs**order
        if rows * inputs > _MOST_ENTRIES:
            raise ModelError(
                f"The transition matrix would have {inputs}**{order} rows; read the chain's "
                "contexts and probabilities, and pass the chain itself to information_rate."
            )
        words, states = recurrent_words(self._automaton, order)
        # Any other word spells out the first of these, from as much of it as it ends in.
        matrix, every = np.zeros((rows, inputs)), np.arange(rows)
        for length in range(order):
            head, rest = divmod(words[0], inputs ** (order - length))
            matrix[every % inputs**length == head] = np.arange(inputs) == rest // inputs ** (
                order - length - 1
            )
        matrix[words] = self.probabilities[states]
        return matrix

    def _data(self) -> dict[str, Any]:
        own = {"order": self.order, "contexts": self.contexts, "probabilities": self.probabilities}
        return own | {"successors": self._automaton.successors}

    @classmethod
    def _from_data(cls, data: Any) -> "MarkovChain":
        automaton = Automaton(
            data.get("contexts", tuple[Word, ...]), data.get("successors", Indices)
        )
        chances, order = data.array("probabilities"), data.get("order", int)
        fits = chances.ndim == 2 and len(chances) == len(automaton.contexts) > 0
        known = all(0 <= x < chances.shape[-1] for word in automaton.contexts for x in word)
        if not (
            fits and known and chances.shape == automaton.successors.shape and order <= LONGEST_WORD
        ):
            raise ValueError("its chain's parts do not match")
        return chain_on(automaton, chances, order)

    def __repr__(self) -> str:
        return f"<MarkovChain of order {self.order} with {counted(len(self.contexts), 'context')}>"


def chain_on(automaton: Automaton, probabilities: Array, order: int = 0) -> MarkovChain:
    """The chain on an irreducible automaton, whose matrix has at least ``order``."""
    chain = MarkovChain.__new__(MarkovChain)
    chain._hold(automaton, probabilities, max(order, automaton.order), None)
    return chain


def as_chain(value: Any, inputs: int) -> MarkovChain:
    """A chain, its matrix, or a result that holds one."""
    value = getattr(value, "chain", value)
    chain = value if isinstance(value, MarkovChain) else MarkovChain(value)
    if (own := chain.probabilities.shape[1]) != inputs:
        raise ModelError(
            f"The chain has {counted(own, 'column')} and the channel {counted(inputs, 'input')}; "
            "give a column for each input, and a row for each word of the last inputs."
        )
    return chain


def recurrent_words(automaton: Automaton, length: int) -> tuple[Indices, Indices]:
    """The numbers of the words of that length along its paths, and the contexts after them."""
    size, inputs = automaton.successors.shape
    words, states = np.zeros(size, np.intp), np.arange(size)
    for _ in range(length):
        path, x = np.nonzero(automaton.successors[states] >= 0)
        pairs = (words[path] * inputs + x) * size + automaton.successors[states[path], x]
        words, states = np.divmod(np.unique(pairs), size)
    return words, states


def on_every_word(chain: MarkovChain, values: Array) -> Array:
    """Rows by context, in the layout in which the chain was given."""
    if chain._given is None:
        return values
    spread = np.zeros(chain._given.shape)
    words, states = recurrent_words(chain._automaton, chain.order)
    spread[words] = values[states]
    return spread


def chain_lines(chain: MarkovChain, labels: Labels, rate: str) -> list[tuple[str, str]]:
    """How a result prints its input."""
    names = [shortened(label, 12) for label in labels or range(chain.probabilities.shape[1])]
    glue = "" if max(map(len, names)) == 1 else " "
    kind = f"Markov of order {chain.order}" if chain.order else "i.i.d."
    lines = [("input", f"{kind}, with a rate of at least {rate}")]
    for word, row in sorted(zip(chain.contexts, chain.probabilities, strict=True))[:_MOST_SHOWN]:
        when = f"after {shortened(glue.join(names[x] for x in word))}" if word else "otherwise"
        lines.append(("", f"{when} → " * (len(chain.contexts) > 1) + likeliest(row, names)))
    if (more := len(chain.contexts) - _MOST_SHOWN) > 0:
        lines.append(("", f"and {more:,} more"))
    return lines
