"""Channels made of others: one after another, side by side, one or another, or several looks."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.labels import labels_of
from capmodel.base.machine import require_memory
from capmodel.model.channel import (
    Channel,
    ChannelLike,
    derived,
    in_memory,
    is_sampled,
    require_chain,
)
from capmodel.model.sets.base import UncertaintySet
from capmodel.numerics.matrices.entries import Matrix, csr, is_sparse, values

from .family import Family, family, surface_of
from .joined import Joined, stacked_looks
from .recipe import BUILDERS, Recipe, builder

Part = ChannelLike | Family


@builder
def cascade(*parts: Part) -> Any:
    """``a @ b`` where one is a Family."""
    known = _read(parts, "A cascade with a Family")
    for a, b in itertools.pairwise(known):
        require_chain(a, b)
    return _joined("cascade", known) or functools.reduce(Channel.__matmul__, known)


@builder
def product(*parts: Part) -> Any:
    """The channels side by side: each has its own input and its own output in every use.

    Parameters
    ----------
    *parts : Channel, matrix or Family
        With a ``Family`` among them the result is one, and with a sparse one it is sparse.

    Returns
    -------
    Channel or Family
        Its labels are tuples of the parts', and the last part's change fastest.

    Examples
    --------
    >>> product([[1, 0], [0, 1]], [[1], [1]]).inputs
    ((0, 0), (0, 1), (1, 0), (1, 1))
    """
    if made := _joined("product", known := _read(parts, "product")):
        return made
    from scipy.sparse import kron

    _require_room(math.prod(values(x.matrix).size for x in known), known, "This product")
    multiply = functools.partial(kron, format="csr") if _any_sparse(known) else np.kron
    matrix = functools.reduce(multiply, (part.matrix for part in known))
    return derived(matrix, known, *(itertools.product(*_names(known, side)) for side in (0, 1)))


@builder
def direct_sum(*parts: Part) -> Any:
    """One or another of the channels: the sender picks in each use, and the receiver sees which.

    Parameters
    ----------
    *parts : Channel, matrix or Family
        With a ``Family`` among them the result is one, and with a sparse one it is sparse.

    Returns
    -------
    Channel or Family
        Each label is a pair: the part's position, and its own label.

    Examples
    --------
    >>> direct_sum([[0.5, 0.5]], [[1]]).matrix.tolist()
    [[0.5, 0.5, 0.0], [0.0, 0.0, 1.0]]
    """
    if made := _joined("direct_sum", known := _read(parts, "direct_sum")):
        return made
    from scipy.sparse import block_diag

    matrix = csr(block_diag([csr(part.matrix) for part in known]))
    if not _any_sparse(known):
        require_memory(32.0 * math.prod(matrix.shape), "This sum", "make a part sparse")
        matrix = matrix.toarray()
    sides = ([(k, x) for k, own in enumerate(_names(known, side)) for x in own] for side in (0, 1))
    return derived(matrix, known, *sides)


@builder
def looks(*parts: Part) -> Any:
    """Several looks at one input: it is sent over each channel, with independent noise.

    Parameters
    ----------
    *parts : Channel, matrix or Family
        They have the same inputs. With a ``Family`` among them the result is one, and with a sparse
        one it is sparse.

    Returns
    -------
    Channel or Family
        Its outputs are tuples of the parts', and the last part's change fastest.

    Examples
    --------
    >>> coin = [[1, 0], [0.5, 0.5]]
    >>> looks(coin, coin).matrix[1].tolist()
    [0.25, 0.25, 0.25, 0.25]
    """
    known = _read(parts, "looks")
    if len(counts := dict.fromkeys(part.shape[0] for part in known)) > 1:
        raise ModelError(
            f"The parts have {' and '.join(map(str, counts))} inputs; looks needs the same in each."
        )
    inputs = labels_of(*(Channel(np.ones((x.shape[0], 1)), inputs=x.inputs) for x in known))[0]
    if made := _joined("looks", known):
        return made
    if _any_sparse(known):
        lengths = [np.diff(csr(part.matrix).indptr).astype(float) for part in known]
        _require_room(np.prod(lengths, axis=0).sum(), known, "These looks")
        matrix = functools.reduce(_sparse_looks, (csr(part.matrix) for part in known))
    else:
        _require_room(
            known[0].shape[0] * math.prod(x.shape[1] for x in known), known, "These looks"
        )
        matrix = functools.reduce(stacked_looks, (part.matrix[None] for part in known))[0]
    return derived(matrix, known, inputs, itertools.product(*_names(known, 1)))


def _sparse_looks(a: Matrix, b: Matrix) -> Matrix:
    """Each stored entry of ``a`` times the same row of ``b``."""
    spread = b[np.repeat(np.arange(a.shape[0]), np.diff(a.indptr))]
    counts = np.diff(spread.indptr)
    columns = np.repeat(a.indices.astype(np.int64) * b.shape[1], counts) + spread.indices
    entries = np.repeat(a.data, counts) * spread.data, columns, spread.indptr[a.indptr]
    return csr(entries, shape=(a.shape[0], a.shape[1] * b.shape[1]))


def _read(parts: Sequence[Any], name: str) -> list[Any]:
    if not parts:
        raise ModelError(f"{name} of no channels is nothing; give at least one.")
    if (
        len(parts) == 1
        and isinstance(own := parts[0], list | tuple)
        and any(isinstance(x, Channel | Family) for x in own)
    ):
        raise ModelError(f"{name} takes its channels one by one; write {name}(*channels).")
    for part in parts:
        if isinstance(part, UncertaintySet) and not isinstance(part, Family):
            raise ModelError(
                f"{name} takes channels and families, and not a {type(part).__name__}; join the "
                "channels first, and put the set around the result."
            )
    return [x if isinstance(x, Family) else in_memory(x, f"part {k}") for k, x in enumerate(parts)]


def _any_sparse(parts: Sequence[Channel]) -> bool:
    return any(is_sparse(part.matrix) for part in parts)


def _names(parts: Sequence[Channel], side: int) -> list[Any]:
    return [(x.inputs, x.outputs)[side] or range(x.shape[side]) for x in parts]


def _require_room(entries: float, parts: Sequence[Channel], what: str) -> None:
    labels = math.prod(part.shape[1] for part in parts) * (300 + 16 * len(parts))
    require_memory(min(40 * entries + labels, 1e300), what, "use fewer or smaller parts")


def _joined(how: str, parts: list[Any]) -> Family | None:
    """None if no part is a Family. Names that two parts share get the part's position."""
    if not any(isinstance(part, Family) for part in parts):
        return None
    surfaces = filter(None, map(surface_of, parts))
    if any(map(is_sampled, parts)) or any(x.quadrature_error is not None for x in surfaces):
        raise ModelError(
            "A real-valued output cannot be joined with a Family, or as one; give awgn thresholds."
        )
    own = [part.ranges if isinstance(part, Family) else {} for part in parts]
    uses = Counter(name for ranges in own for name in ranges)
    names = [{f"{x}_{k}" if uses[x] > 1 else x: x for x in ranges} for k, ranges in enumerate(own)]
    ranges = {new: own[k][old] for k, renamed in enumerate(names) for new, old in renamed.items()}
    if len(ranges) < uses.total():
        raise ModelError("Two parameters would get the same name; rename one in its Family.")
    function = functools.partial(_member, how, parts, names)
    surface = functools.partial(Joined, how, parts, function)
    return family(Recipe(how, {"parts": parts}), surface, ranges, function)


def _member(how: str, parts: list[Any], names: list[dict[str, str]], /, **given: float) -> Channel:
    members = (
        part.at(**{old: given[new] for new, old in own.items()}) if own else part
        for part, own in zip(parts, names, strict=True)
    )
    channel: Channel = BUILDERS[how](*members)
    return channel
