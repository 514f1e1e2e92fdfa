"""Textbook channels. With a ``Between`` in place of p, each is a ``Family``."""

import math
from typing import overload

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.machine import require_memory
from capmodel.base.validation import probability, whole_number

from .channel import Channel, alphabet
from .physical.between import Between
from .physical.family import Family, called_family
from .physical.recipe import builder

_MAX_DELETION_LENGTH = 24


@overload
def bsc(p: float) -> Channel: ...
@overload
def bsc(p: Between) -> Family: ...
@builder
def bsc(p: float | Between) -> Channel | Family:
    """The binary symmetric channel, which flips a bit with probability ``p``.

    >>> bsc(0.25).matrix.tolist()
    [[0.75, 0.25], [0.25, 0.75]]
    """
    return symmetric(2, p)


@overload
def bec(p: float) -> Channel: ...
@overload
def bec(p: Between) -> Family: ...
@builder
def bec(p: float | Between) -> Channel | Family:
    """The binary erasure channel, with outputs 0, 1 and "?", the last with probability ``p``."""
    return erasure(2, p)


@overload
def z(p: float) -> Channel: ...
@overload
def z(p: Between) -> Family: ...
@builder
def z(p: float | Between) -> Channel | Family:
    """The Z channel: a 0 always arrives, and a 1 turns into 0 with probability ``p``."""
    if isinstance(p, Between):
        return called_family("z", p=p)
    p = probability(p, "p")
    return Channel([[1, 0], [p, 1 - p]])


@overload
def symmetric(size: int, p: float) -> Channel: ...
@overload
def symmetric(size: int, p: Between) -> Family: ...
@builder
def symmetric(size: int, p: float | Between) -> Channel | Family:
    """With probability ``p``, one of ``size`` symbols turns into another, each equally likely."""
    if isinstance(p, Between):
        return called_family("symmetric", size=size, p=p)
    size, p = alphabet(size, 2), probability(p, "p")
    matrix = np.full((size, size), p / (size - 1))
    np.fill_diagonal(matrix, 1 - p)
    return Channel(matrix)


@overload
def erasure(size: int, p: float) -> Channel: ...
@overload
def erasure(size: int, p: Between) -> Family: ...
@builder
def erasure(size: int, p: float | Between) -> Channel | Family:
    """With probability ``p``, one of ``size`` symbols turns into the last output, "?"."""
    if isinstance(p, Between):
        return called_family("erasure", size=size, p=p)
    size, p = alphabet(size, 1), probability(p, "p")
    matrix = np.column_stack([(1 - p) * np.eye(size), np.full(size, p)])
    return Channel(matrix, outputs=[*range(size), "?"])


@builder
def noiseless(size: int) -> Channel:
    """Each of ``size`` symbols arrives unchanged."""
    return Channel(np.eye(alphabet(size, 1)))


@overload
def typewriter(size: int, p: float = 0.5) -> Channel: ...
@overload
def typewriter(size: int, p: Between) -> Family: ...
@builder
def typewriter(size: int, p: float | Between = 0.5) -> Channel | Family:
    """The noisy typewriter: with probability ``p``, a symbol turns into the next, cyclically."""
    if isinstance(p, Between):
        return called_family("typewriter", size=size, p=p)
    identity, p = np.eye(alphabet(size, 2)), probability(p, "p")
    return Channel((1 - p) * identity + p * np.roll(identity, 1, axis=1))


@builder
def deletion(length: int, kept: int) -> Channel:
    """Of a word of ``length`` bits, a uniformly chosen ``kept`` arrive, in order.

    >>> channel = deletion(2, 1)
    >>> channel.inputs[1], channel.matrix[1].tolist()
    ('01', [0.5, 0.5])
    """
    length, kept = whole_number(length, "length", 1), whole_number(kept, "kept", 0)
    if kept > length:
        raise ModelError(f"kept is {kept} of only {length} bits; keep at most {length}.")
    if length > _MAX_DELETION_LENGTH:
        raise ModelError(f"length is {length}; use at most {_MAX_DELETION_LENGTH} bits.")
    require_memory(32.0 * 2 ** (length + kept), "This deletion channel", "use shorter words")

    # ways[k][x, y] counts how the k-bit word y occurs in the prefix x.
    ways = {0: np.ones((1, 1))}
    for read in range(1, length + 1):
        longer = {}
        for k in range(max(0, kept - length + read), min(read, kept) + 1):
            counts = np.zeros((2 ** (read - 1), 2, 2**k))
            if k in ways:
                counts += ways[k][:, None, :]
            if k - 1 in ways:
                for bit in (0, 1):
                    counts[:, bit, bit::2] += ways[k - 1]
            longer[k] = counts.reshape(2**read, 2**k)
        ways = longer
    return Channel(
        ways[kept] / math.comb(length, kept), inputs=_words(length), outputs=_words(kept)
    )


def _words(length: int) -> list[str]:
    return [format(word, f"0{length}b") for word in range(2**length)] if length else [""]
