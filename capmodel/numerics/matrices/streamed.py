"""A matrix that is read one block of rows at a time: a memory map here, a Dask array elsewhere."""

import itertools
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Indices, log
from capmodel.base.threads import in_parallel

from .entries import Matrix, by_row, csr, is_sparse, like, row_blocks, values
from .external import External
from .reading import require_finite, require_matrix, require_nonnegative

# Long enough for BLAS and the disk to stream, and small beside any computer's memory.
_MAPPED_BLOCK_ENTRIES = 2**19
# A set is built on so many entries at a time, as it takes up to thirty arrays of that size.
_PIECE_ENTRIES = 2**17


class Scan(NamedTuple):
    sums: Array
    entropies: Array
    nonzeros: int
    whole: bool
    stored: int


class Visit(NamedTuple):
    """A function, and one block's part of what it is called with."""

    task: Callable[..., Any]
    sums: Array
    pieces: list[slice]
    warms: list[Any]
    by_row: list[Array]


class Summed(NamedTuple):
    """What a task gives, with a vector by output that is to be added up over all rows."""

    own: Any
    output: Any


def added_up(found: Sequence[Summed]) -> tuple[list[Any], Array]:
    return [part.own for part in found], np.asarray(sum(part.output for part in found))


def _floats(block: Any) -> Matrix:
    return csr(block, dtype=np.float64) if is_sparse(block) else np.asarray(block, np.float64)


def visited(block: Any, visit: Visit) -> list[Any]:
    """What the task gives for each piece of the block, whose rows are divided by their sums."""
    block, found = csr(block) if is_sparse(block) else block, []
    for rows, warm in zip(visit.pieces, visit.warms, strict=True):
        piece = _floats(block[rows])
        if is_sparse(piece):
            piece.sum_duplicates()
            piece.eliminate_zeros()
        piece = like(piece, np.divide(values(piece), by_row(piece, visit.sums[rows]), order="C"))
        found.append(visit.task(piece, warm, *(vector[rows] for vector in visit.by_row)))
        # One such vector leaves each block, however many pieces it has.
        if len(found) > 1 and isinstance(last := found[-1], Summed):
            found[-2:] = (
                Summed(found[-2].own, 0.0),
                Summed(last.own, found[-2].output + last.output),
            )
    return found


def scan(block: Any, where: tuple[str, int]) -> Scan | ModelError:
    """Check a block and summarise it. An error is returned, so that no worker logs a crash."""
    block, (name, first_row) = _floats(block), where
    if is_sparse(block) and not block.has_canonical_format:
        block = block.copy()
        block.sum_duplicates()
    try:
        require_finite(block, name, first_row)
        require_nonnegative(block, name, "a probability is zero or more", first_row)
    except ModelError as error:
        return error
    own = values(block)
    with np.errstate(all="ignore"):
        sums = block.sum(axis=1)
        entropies = np.log(sums) - like(block, own * log(own)).sum(axis=1) / sums
    whole = bool((own == np.round(own)).all())
    return Scan(sums, entropies, int(np.count_nonzero(own)), whole, own.size)


def times_column(block: Any, vector: Array) -> Array:
    return np.asarray(_floats(block) @ vector)


def row_times(block: Any, vector: Array) -> Array:
    return np.asarray(vector @ _floats(block))


class Streamed(External):
    def __init__(self, given: Any, blocks: Sequence[slice], name: str) -> None:
        self.given, self.shape, self._blocks = given, given.shape, blocks
        scans = self._each(scan, [(name, rows.start) for rows in blocks])
        for found in scans:
            if isinstance(found, ModelError):
                raise found
        sums, entropies, nonzeros, whole, _ = zip(*scans, strict=True)
        self.entropies, self.nonzeros = np.concatenate(entropies), sum(nonzeros)
        self._pieces = [
            list(row_blocks(len(own.sums), own.stored, max(_PIECE_ENTRIES, 8 * self.shape[1])))
            for own in scans
        ]
        self._accept(np.concatenate(sums), name, all(whole))

    @abstractmethod
    def _each(self, function: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[Any]:
        """function(block, argument), for each block."""

    def _visits(
        self, task: Callable[..., Any], warms: list[Any] | None, by_row: Sequence[Array]
    ) -> list[Visit]:
        left = iter(warms) if warms else itertools.repeat(None)
        return [
            Visit(task, self._sums[rows], own, [next(left) for _ in own], [v[rows] for v in by_row])
            for rows, own in zip(self._blocks, self._pieces, strict=True)
        ]

    @abstractmethod
    def _visit_each(self, visits: list[Visit]) -> list[list[Any]]:
        """visited(block, visit), for each block."""

    def visit(self, task: Callable[..., Any], warms: list[Any] | None, *by_row: Array) -> list[Any]:
        """task(rows, warm, *their parts of ``by_row``), for each piece of the channel, in order."""
        return list(itertools.chain(*self._visit_each(self._visits(task, warms, by_row))))


class Mapped(Streamed):
    kind = "a memory-mapped array"

    def __init__(self, given: Any, name: str) -> None:
        require_matrix(given, name)
        # A view of our own can be made read-only.
        view, blocks = given.view(), row_blocks(len(given), given.size, _MAPPED_BLOCK_ENTRIES)
        super().__init__(view, list(blocks), name)

    @property
    def is_large(self) -> bool:
        return len(self._blocks) > 1

    def _visit_each(self, visits: list[Visit]) -> list[list[Any]]:
        pairs = [(self.given[rows], own) for rows, own in zip(self._blocks, visits, strict=True)]
        return in_parallel(lambda pair: visited(*pair), pairs)

    def _each(self, function: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[Any]:
        pairs = zip(self._blocks, arguments, strict=True)
        return [function(self.given[rows], argument) for rows, argument in pairs]

    def _right(self, vector: Array) -> Array:
        return np.concatenate(self._each(times_column, [vector] * len(self._blocks)))

    def _left(self, vector: Array) -> Array:
        total = np.zeros(self.shape[1])
        for rows in self._blocks:
            total += row_times(self.given[rows], vector[rows])
        return total

    def _rows(self, inputs: Indices) -> Array:
        return np.asarray(self.given[inputs], np.float64)
