"""Two-sided bounds on an entropy rate, from the conditional entropies given windows of the past.

A hidden chain Z emits symbols. Of the next output Y, given all the past ones,

    H(Y | window, Z at its start) ≤ H(Y | past) ≤ H(Y | window).

Both hold also if the window's length depends on the symbols in it, so the windows form a tree that
is deep only where the two sides differ. A window w has B[w][y, z], the chance of w and then y from
the state z, and B[a·w] = B[w]·M[a]ᵀ for an older symbol a: one matrix product a batch of windows.

Either side is a *loss* for each z, to be averaged under the stationary law. The upper one is a
cross-entropy, so it holds however inexact that law was in forming the prediction.
"""

import math
import time
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from capmodel.base.information import EPS, Array, Indices, log, row_dot, sums_by
from capmodel.numerics.matrices.entries import BLOCK_ENTRIES, Matrix, csr

Side: TypeAlias = Literal["lower", "upper"]

# The numbers in a tree: windows × hidden states × outputs. Some six arrays of this size are held.
MOST_ENTRIES = 2**23
MOST_BATCHES = 2000
# Each batch extends the windows that hold this share of the gap.
_SHARE = 0.9
# A matrix with more rows than this is held sparse, if it has few entries.
_DENSE_ROWS = 96


@dataclass(frozen=True, eq=False)
class Tree:
    """Window 0 is empty. Each batch lists earlier windows, whose extensions come next in order."""

    batches: tuple[Indices, ...]
    gap: float  # between the two sides, where it was grown
    complete: bool  # False if a limit stopped it


class Observer:
    """Who sees each move's ``symbol``, and predicts its output.

    ``cases`` tell apart what else is known of the present move, such as its input. ``groups`` is
    what is known of the state at a window's start, even for the upper side.
    """

    def __init__(
        self,
        ends: tuple[Indices, Indices],
        symbols: Indices,
        cases: Indices,
        outputs: Indices,
        groups: Indices,
    ) -> None:
        self._size = size = len(groups)
        self._symbols, self._groups = int(symbols.max()) + 1, groups
        self._root_shape = int(outputs.max()) + 1, int(cases.max()) + 1, 1, size
        self._root_places = np.ravel_multi_index((outputs, cases, 0, ends[0]), self._root_shape)
        places = (symbols * size + ends[0]) * size + ends[1]
        self._places, self._place_of_move = np.unique(places, return_inverse=True)
        self._rows, self._columns = np.divmod(self._places, size)
        self._sparse = size > _DENSE_ROWS and 16 * len(self._places) < self._symbols * size**2

    def at(self, chances: Array, law: Array) -> "View":
        """With these ``chances`` of the moves, and the stationary ``law``."""
        return View(self, chances, law)


def fits(observer: Observer, tree: Tree) -> bool:
    """Whether each batch extends windows that are there, none twice, and all stay within bounds."""
    count = 1
    for batch in tree.batches:
        is_list = type(batch) is np.ndarray and batch.dtype == np.intp and batch.ndim == 1
        if not (is_list and batch.size and 0 <= batch.min() <= batch.max() < count):
            return False
        count += observer._symbols * len(batch)
    extended = np.concatenate([np.zeros(0, np.intp), *tree.batches])
    small = count == 1 or count * math.prod(observer._root_shape) <= MOST_ENTRIES
    return small and len(np.unique(extended)) == len(extended)


class View:
    """An observer at one input. Arrays of windows are [output, case, window, state]."""

    def __init__(self, observer: Observer, chances: Array, law: Array) -> None:
        self._of, self._law = observer, law
        size, shape = observer._size, observer._root_shape
        self._root = sums_by(observer._root_places, chances, math.prod(shape)).reshape(shape)
        entries = sums_by(observer._place_of_move, chances)
        self._step = self._matrix(
            entries, observer._rows, observer._columns, observer._symbols * size
        )
        self._mix = self._matrix(law, observer._groups, np.arange(size), observer._groups.max() + 1)

    def _matrix(self, entries: Array, rows: Indices, columns: Indices, height: int) -> Matrix:
        if self._of._sparse:
            return csr((entries, (rows, columns)), shape=(height, self._of._size))
        matrix = np.zeros((height, self._of._size))
        matrix[rows, columns] = entries
        return matrix

    def _extended(self, windows: Array) -> Array:
        return _times(windows, self._step.T, self._of._size)

    def _mixed(self, windows: Array) -> Array:
        return _times(windows, self._mix.T, self._mix.shape[0])

    def _gaps(self, windows: Array) -> Array:
        """Each window's share of the gap, or 0 where that is rounding."""
        mixed = self._mixed(windows)
        upper = np.einsum("ycwg,ycwg->w", mixed, _surprises(mixed))
        gaps = upper - np.einsum("ycwz,ycwz->wz", windows, _surprises(windows)) @ self._law
        return np.where(gaps > 8 * EPS * (upper + mixed.sum(axis=(0, 1, 3))), gaps, 0.0)

    def grow(
        self, tol: float, entries: int, deadline: float = math.inf, depth: int | None = None
    ) -> Tree:
        """A tree with a gap of ``tol``; or, given a ``depth``, with every window of that length."""
        symbols, most = self._of._symbols, entries // self._root.size
        # Only the windows that may yet be extended are kept.
        windows, numbers, count = self._root, np.zeros(1, np.intp), 1
        gaps, batches = self._gaps(windows), list[Indices]()
        while (gap := float(gaps.sum())) > tol and len(batches) != depth:
            ranks = np.argsort(-gaps)[: np.count_nonzero(gaps)]
            wanted = len(ranks)
            if depth is None:
                enough = min(_SHARE * gap, 2 * (gap - tol))
                wanted = min(int(np.searchsorted(np.cumsum(gaps[ranks]), enough)) + 1, wanted)
            room = (most - count) // symbols
            late = len(batches) >= MOST_BATCHES or (count > 1 and time.perf_counter() > deadline)
            if late or room < (1 if depth is None else wanted):
                return Tree(tuple(batches), gap, False)
            chosen, rest = np.split(ranks, [min(wanted, room)])
            batches.append(numbers[chosen])
            new = self._extended(windows.take(chosen, axis=2))
            windows = np.concatenate([windows.take(rest, axis=2), new], axis=2)
            gaps = np.concatenate([gaps[rest], self._gaps(new)])
            numbers = np.concatenate([numbers[rest], np.arange(count, count + new.shape[2])])
            count += new.shape[2]
        return Tree(tuple(batches), gap, True)

    def losses(self, tree: Tree, side: Side) -> tuple[Array, Array, float]:
        """Each state's loss; the gradient of their mean in the moves' chances; a relative error."""
        of = self._of
        ends = np.cumsum([1, *(of._symbols * len(batch) for batch in tree.batches)]).tolist()
        spans = list(zip(tree.batches, ends, ends[1:], strict=False))
        windows = np.empty((*self._root.shape[:2], ends[-1], of._size))
        windows[:, :, :1] = self._root
        leaves = np.ones(ends[-1])
        for batch, start, stop in spans:
            windows[:, :, start:stop] = self._extended(windows.take(batch, axis=2))
            leaves[batch] = 0.0
        if side == "lower":
            slopes = _surprises(windows)
        else:
            slopes = _surprises(self._mixed(windows)).take(of._groups, axis=3)
        slopes *= leaves[:, None]
        # Summed in blocks, so that rounding grows with the root of the number of windows.
        block = math.isqrt(ends[-1]) + 1
        terms = np.einsum("ycwz,ycwz->wz", windows, slopes)
        losses = np.add.reduceat(terms, np.arange(0, ends[-1], block)).sum(axis=0)
        fan = int(np.bincount(of._rows[of._place_of_move]).max())
        # Along the longest path: the two levels of that sum; for each symbol of a window, a step
        # that merges ``fan`` moves and rescales; and the sum over the states at the root.
        roundings = 2 * block + (len(spans) + 1) * (fan + 8) + self._root[..., 0].size + 16

        # The forward recursion carries the slopes from the longest windows to the empty one.
        slopes *= self._law
        by_entry = np.zeros(len(of._places))
        for batch, start, stop in reversed(spans):
            own = slopes[:, :, start:stop].reshape(-1, of._symbols * of._size)
            by_entry += self._entry_slopes(own, windows.take(batch, axis=2).reshape(-1, of._size))
            slopes[:, :, batch] = (own @ self._step).reshape(*slopes.shape[:2], -1, of._size)
        gradient = by_entry[of._place_of_move] + slopes[:, :, 0].ravel()[of._root_places]
        return losses, gradient, roundings * EPS

    def _entry_slopes(self, slopes: Array, windows: Array) -> Array:
        rows, columns = self._of._rows, self._of._columns
        if not self._of._sparse:
            return np.asarray((slopes.T @ windows)[rows, columns])
        total, height = np.zeros(len(rows)), max(BLOCK_ENTRIES // len(rows), 16)
        for start in range(0, len(slopes), height):
            part = slice(start, start + height)
            total += row_dot(slopes[part].T[rows], windows[part].T[columns])
        return total


def _times(windows: Array, matrix: Matrix, width: int) -> Array:
    product: Array = windows.reshape(-1, windows.shape[3]) @ matrix
    return product.reshape(*windows.shape[:2], -1, width)


def _surprises(windows: Array) -> Array:
    """−log of each output's conditional chance. It is large, and finite, where that is 0."""
    surprises = log(windows / np.maximum(windows.sum(axis=0), 5e-324))
    return np.negative(surprises, out=surprises)
