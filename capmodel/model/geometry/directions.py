"""The directions of an affine set, dense or sparse, as a linear map from ξ to a matrix's values."""

from typing import Any, Self

import numpy as np

from capmodel.base.information import Array, Indices
from capmodel.numerics.matrices.entries import (
    BLOCK_ENTRIES,
    Matrix,
    by_row,
    csr,
    entries_at,
    is_sparse,
    like,
    values,
)

from .domains import Domain


class DenseDirections:
    """An array with direction s at [s]."""

    def __init__(self, stack: Array) -> None:
        self._stack, self._flat = stack, stack.reshape(len(stack), -1)
        self.stored = stack.size

    def take(self, inputs: Indices, base: Matrix) -> Self:
        return type(self)(self._stack[:, inputs])

    def among(self, chosen: Indices, base: Matrix) -> Self:
        return type(self)(self._stack[chosen])

    def combined(self, point: Array) -> Array:
        """Σₛ ξₛ·direction[s]."""
        return np.asarray(point @ self._flat).reshape(self._stack.shape[1:])

    def against(self, own: Array) -> Array:
        """At [s, n], the inner product of row n of direction s with that of ``own``."""
        return np.asarray(np.vecdot(self._stack, own))

    def outputs(self, p: Array) -> Array:
        """p·direction[s], at [s]."""
        return p @ self._stack

    def gram(self, weights: Array) -> Array:
        """The directions' inner products, with a weight for each entry."""
        count, size = self._flat.shape
        total, weights = np.zeros((count, count)), weights.ravel()
        width = max(BLOCK_ENTRIES // count, 4096)
        for start in range(0, size, width):
            part = self._flat[:, start : start + width]
            total += (part * weights[start : start + width]) @ part.T
        return total

    def least(self, domain: Domain) -> Array:
        """For each entry, the least of ``combined`` over the domain."""
        return domain.minimum(self._stack)

    def touched(self) -> Any:
        """True for the entries that some direction moves."""
        return self._stack.any(axis=0)

    def listed(self, mask: Any) -> Matrix:
        """A sparse matrix: a row for each direction, and a column for each entry in ``mask``."""
        return csr(self._stack[:, mask])


class SparseDirections:
    """The same, from sparse directions one below the other. ``base`` stores all their places."""

    def __init__(self, tall: Matrix, base: Matrix) -> None:
        inputs, outputs = base.shape
        self._tall, self._inputs, self._shape = tall, inputs, values(base).shape
        self._count, size = tall.shape[0] // inputs, values(base).size
        self.stored = tall.nnz
        rows = by_row(tall, np.arange(tall.shape[0]) % inputs)
        if is_sparse(base):
            slots: Any = entries_at(like(base, np.arange(size)), rows, tall.indices)
        else:
            slots = rows * outputs + tall.indices
        self._by_row = csr((tall.data, slots, tall.indptr), shape=(tall.shape[0], size))
        parts = tall.data, self._by_row.indices, self._by_row.indptr[::inputs].copy()
        self._flat = csr(parts, shape=(self._count, size))

    def take(self, inputs: Indices, base: Matrix) -> Self:
        rows = np.add.outer(np.arange(self._count) * self._inputs, inputs).ravel()
        return type(self)(self._tall[rows], base)

    def among(self, chosen: Indices, base: Matrix) -> Self:
        rows = np.add.outer(chosen * self._inputs, np.arange(self._inputs)).ravel()
        return type(self)(self._tall[rows], base)

    def combined(self, point: Array) -> Array:
        return np.asarray(point @ self._flat).reshape(self._shape)

    def against(self, own: Array) -> Array:
        return np.asarray(self._by_row @ own.ravel()).reshape(self._count, self._inputs)

    def outputs(self, p: Array) -> Array:
        size = self._tall.shape[0]
        weights = np.tile(p, self._count), np.arange(size), np.arange(0, size + 1, self._inputs)
        return np.asarray((csr(weights, shape=(self._count, size)) @ self._tall).toarray())

    def gram(self, weights: Array) -> Array:
        weighted = like(self._flat, self._flat.data * weights.ravel()[self._flat.indices])
        return np.asarray((weighted @ self._flat.T).toarray())

    def least(self, domain: Domain) -> Array:
        least = np.zeros(self._flat.shape[1])
        moved = np.flatnonzero(self.touched())
        columns = self._flat[:, moved].tocsc()
        width = max(16 * BLOCK_ENTRIES // self._count, 1)
        for start in range(0, len(moved), width):
            part = slice(start, start + width)
            least[moved[part]] = domain.minimum(columns[:, part].toarray())
        return least.reshape(self._shape)

    def touched(self) -> Any:
        touched = np.zeros(self._flat.shape[1], bool)
        touched[self._flat.indices] = True
        return touched.reshape(self._shape)

    def listed(self, mask: Any) -> Matrix:
        return self._flat[:, np.flatnonzero(mask)]
