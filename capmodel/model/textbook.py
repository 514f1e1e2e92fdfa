"""Textbook channels. With a ``Between`` in place of p, each is a ``Family``."""

import math
from typing import overload

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.machine import require_memory
from capmodel.base.validation import probability, whole_number
from capmodel.numerics.matrices.entries import Matrix, csr

from .channel import Channel, alphabet
from .physical.between import Between
from .physical.family import Family, called_family
from .physical.recipe import builder

_MAX_DELETION_LENGTH = 24
# So few entries are easier to read as an array, and take no room to speak of.
_ALWAYS_DENSE = 4096


@overload
def bsc(p: float) -> Channel: ...
@overload
def bsc(p: Between) -> Family: ...
@builder
def bsc(p: float | Between) -> Channel | Family:
    """The binary symmetric channel.

    Parameters
    ----------
    p : float or Between
        The chance that a bit is flipped.

    Returns
    -------
    Channel or Family
        A ``Family`` if ``p`` is a range.

    Examples
    --------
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
    """The binary erasure channel, whose outputs are 0, 1 and "?".

    Parameters
    ----------
    p : float or Between
        The chance of an erasure.

    Returns
    -------
    Channel or Family
        A ``Family`` if ``p`` is a range.

    Examples
    --------
    >>> bec(0.25)
    <Channel 2×3>
       0     1     ?
    0  0.75  0     0.25
    1  0     0.75  0.25
    """
    return erasure(2, p)


@overload
def z(p: float) -> Channel: ...
@overload
def z(p: Between) -> Family: ...
@builder
def z(p: float | Between) -> Channel | Family:
    """The Z channel, on which a 0 always arrives.

    Parameters
    ----------
    p : float or Between
        The chance that a 1 turns into 0.

    Returns
    -------
    Channel or Family
        A ``Family`` if ``p`` is a range.

    Examples
    --------
    >>> z(0.25).matrix.tolist()
    [[1.0, 0.0], [0.25, 0.75]]
    """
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
    """The symmetric channel, on which a symbol may turn into any other, each equally likely.

    Parameters
    ----------
    size : int
        The number of symbols.
    p : float or Between
        The chance of an error.

    Returns
    -------
    Channel or Family
        A ``Family`` if ``p`` is a range.

    Examples
    --------
    >>> symmetric(3, 0.2).matrix[0].tolist()
    [0.8, 0.1, 0.1]
    """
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
    """The erasure channel, on which a symbol may turn into the last output, "?".

    Parameters
    ----------
    size : int
        The number of symbols.
    p : float or Between
        The chance of an erasure.

    Returns
    -------
    Channel or Family
        A ``Family`` if ``p`` is a range.

    Examples
    --------
    >>> erasure(3, 0.25).outputs
    (0, 1, 2, '?')
    """
    if isinstance(p, Between):
        return called_family("erasure", size=size, p=p)
    size, p = alphabet(size, 1), probability(p, "p")
    matrix = np.column_stack([(1 - p) * np.eye(size), np.full(size, p)])
    return Channel(matrix, outputs=[*range(size), "?"])


@builder
def noiseless(size: int) -> Channel:
    """The channel on which each symbol arrives unchanged.

    Parameters
    ----------
    size : int
        The number of symbols.

    Returns
    -------
    Channel

    Examples
    --------
    >>> noiseless(2).matrix.tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    return Channel(np.eye(alphabet(size, 1)))


@overload
def typewriter(size: int, p: float = 0.5) -> Channel: ...
@overload
def typewriter(size: int, p: Between) -> Family: ...
@builder
def typewriter(size: int, p: float | Between = 0.5) -> Channel | Family:
    """The noisy typewriter, on which a symbol may turn into the next, cyclically.

    Parameters
    ----------
    size : int
        The number of symbols.
    p : float or Between
        The chance of that.

    Returns
    -------
    Channel or Family
        A ``Family`` if ``p`` is a range.

    Examples
    --------
    >>> typewriter(4).matrix[3].tolist()
    [0.5, 0.0, 0.0, 0.5]
    """
    if isinstance(p, Between):
        return called_family("typewriter", size=size, p=p)
    identity, p = np.eye(alphabet(size, 2)), probability(p, "p")
    return Channel((1 - p) * identity + p * np.roll(identity, 1, axis=1))


@builder
def deletion(length: int, kept: int) -> Channel:
    """The channel on which a fixed number of a word's bits are lost, at uniformly chosen places.

    Parameters
    ----------
    length : int
        The bits that are sent.
    kept : int
        Those that arrive, in their order.

    Returns
    -------
    Channel
        Beyond 4,096 entries, its ``matrix`` is sparse wherever that takes less memory.
        ``np.asarray(channel)`` is always dense.

    Examples
    --------
    >>> channel = deletion(2, 1)
    >>> channel.inputs[1], channel.matrix[1].tolist()
    ('01', [0.5, 0.5])
    """
    length, kept = whole_number(length, "length", 1), whole_number(kept, "kept", 0)
    if kept > length:
        raise ModelError(f"kept is {kept} of only {length} bits; keep at most {length}.")
    if length > _MAX_DELETION_LENGTH:
        raise ModelError(f"length is {length}; use at most {_MAX_DELETION_LENGTH} bits.")
    # Each output occurs in equally many inputs.
    stored = 2**kept * sum(math.comb(length, k) for k in range(length - kept + 1))
    entries = 2 ** (length + kept)
    require_memory(80.0 * stored + 150.0 * 2**length, "This deletion channel", "use shorter words")

    # ways[k][x, y] counts how the k-bit word y occurs in the prefix x.
    ways = {0: csr(np.ones((1, 1)))}
    for read in range(1, length + 1):
        sizes = range(max(0, kept - length + read), min(read, kept) + 1)
        ways = {k: _one_more_bit(ways, k, read) for k in sizes}
    matrix = ways[kept] / math.comb(length, kept)
    # A stored entry takes 12 bytes, where a dense one takes 8.
    if entries <= _ALWAYS_DENSE or 12 * stored + 4 * 2**length >= 8 * entries:
        matrix = matrix.toarray()
    return Channel(matrix, inputs=_words(length), outputs=_words(kept))


def _one_more_bit(ways: dict[int, Matrix], k: int, read: int) -> Matrix:
    """The last bit of the prefix is either deleted, or the last of the word."""
    from scipy.sparse import kron

    counts = csr((2**read, 2**k))
    if k in ways:
        counts += kron(ways[k], np.ones((2, 1)), "csr")
    if k - 1 in ways:
        counts += kron(ways[k - 1], csr(np.eye(2)), "csr")
    return counts


def _words(length: int) -> list[str]:
    return [format(word, f"0{length}b") for word in range(2**length)] if length else [""]
