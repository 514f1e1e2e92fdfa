"""The entries of a channel that can be nonzero. Conic programs have variables for these alone."""

from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.information import Array, Indices
from capmodel.numerics.matrices.entries import Matrix, csr, entries_at, is_sparse, like, trimmed


class Pattern:
    """The true entries of a dense or sparse ``mask``, listed row by row."""

    def __init__(self, mask: Matrix) -> None:
        self.mask = trimmed(mask)
        self.rows, self.columns = (index.astype(np.intp) for index in self.mask.nonzero())
        self.size = len(self.rows)

    @cached_property
    def row_sums(self) -> Any:
        """The sparse matrix that sums the entries by row; its transpose repeats a row's value."""
        return _incidence(self.rows, self.mask.shape[0])

    @cached_property
    def column_sums(self) -> Any:
        """The same by column."""
        return _incidence(self.columns, self.mask.shape[1])

    def entries(self, matrix: Matrix) -> Array:
        """Our entries of a dense or sparse ``matrix``."""
        return entries_at(matrix, self.rows, self.columns)

    def matrix(self, entries: Any, elsewhere: float = 0.0) -> Matrix:
        """The matrix with these entries. Sparse if the mask is, or else has ``elsewhere``."""
        if is_sparse(self.mask):
            return like(self.mask, np.array(entries, dtype=float))
        matrix = np.full(self.mask.shape, elsewhere)
        matrix[self.mask] = entries
        return matrix

    def to(self, other: "Pattern", entries: Any) -> Any:
        """A vector of our entries, listed by ``other``: 0 where we lack the entry."""
        width = self.mask.shape[1]
        ours, theirs = self.rows * width + self.columns, other.rows * width + other.columns
        if np.array_equal(ours, theirs):
            return entries
        _, source, target = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
        moves = np.ones(len(source)), (target, source)
        return csr(moves, shape=(other.size, self.size)) @ entries


def common(a: Matrix, b: Matrix) -> Matrix:
    """The mask that is true where both are. It is sparse if either is; ``b`` may be a column."""
    if not (is_sparse(a) or is_sparse(b)):
        return a & b
    both = csr(a.multiply(b) if is_sparse(a) else b.multiply(a), dtype=bool)
    both.sum_duplicates()
    return trimmed(both)


def _incidence(groups: Indices, count: int) -> Any:
    size = len(groups)
    return csr((np.ones(size), (groups, np.arange(size))), shape=(count, size))
