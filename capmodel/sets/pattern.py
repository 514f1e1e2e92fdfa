"""The entries of a channel that can be nonzero. Conic programs have variables for these alone."""

from functools import cached_property
from typing import Any

import numpy as np

from ..information import Array, Indices, Mask


class Pattern:
    """The true entries of ``mask``, listed row by row."""

    def __init__(self, mask: Mask) -> None:
        self.mask = mask
        self.rows, self.columns = np.nonzero(mask)
        self.size = len(self.rows)

    @cached_property
    def row_sums(self) -> Any:
        """The sparse matrix that sums the entries by row; its transpose repeats a row's value."""
        return _incidence(self.rows, self.mask.shape[0])

    @cached_property
    def column_sums(self) -> Any:
        """The same by column."""
        return _incidence(self.columns, self.mask.shape[1])

    def matrix(self, entries: Any) -> Array:
        """The matrix with these entries, and zeros elsewhere."""
        matrix = np.zeros(self.mask.shape)
        matrix[self.mask] = entries
        return matrix

    def to(self, mask: Mask, entries: Any) -> Any:
        """A CVXPY vector of our entries, listed by ``mask``: 0 where ours lacks the entry."""
        if np.array_equal(mask, self.mask):
            return entries
        from scipy import sparse

        target, source = np.flatnonzero(self.mask[mask]), np.flatnonzero(mask[self.mask])
        shape = (int(mask.sum()), self.size)
        return sparse.csr_array((np.ones(len(source)), (target, source)), shape=shape) @ entries


def _incidence(groups: Indices, count: int) -> Any:
    from scipy import sparse

    size = len(groups)
    return sparse.csr_array((np.ones(size), (groups, np.arange(size))), shape=(count, size))
