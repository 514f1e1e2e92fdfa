"""Entry-by-entry work on a dense or a CSR matrix, written once for both.

A matrix's *values* are the array itself if it is dense, and its stored entries if it is sparse.
No row of a sparse matrix that is reduced by rows may be empty, as none of a channel is.
"""

from collections.abc import Iterator
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from capmodel.base.information import Array, ArrayLike, entropies, log, row_dot
from capmodel.numerics.kernels.passes import compiled_entropies, pays

# A NumPy array or a canonical ``scipy.sparse.csr_array``.
Matrix: TypeAlias = Any


class SparseMatrix(Protocol):
    """A sparse array or matrix of SciPy's, for signatures; SciPy itself is slow to import."""

    def tocsr(self) -> Any: ...


MatrixLike: TypeAlias = ArrayLike | SparseMatrix

# A few temporaries of this many entries stay in a core's cache.
BLOCK_ENTRIES = 2**16


def is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocsr")


def csr(*arguments: Any, **options: Any) -> Matrix:
    """``scipy.sparse.csr_array``, which takes a while to import."""
    from scipy.sparse import csr_array

    return csr_array(*arguments, **options)


def values(matrix: Matrix) -> NDArray[Any]:
    stored: NDArray[Any] = matrix.data if is_sparse(matrix) else matrix
    return stored


def like(matrix: Matrix, new: Any) -> Matrix:
    """The matrix with the values ``new`` in the places of those of ``matrix``."""
    if not is_sparse(matrix):
        return new
    return csr((new, matrix.indices, matrix.indptr), shape=matrix.shape)


def trimmed(matrix: Matrix) -> Matrix:
    """``matrix``, storing no zeros if it is sparse."""
    if is_sparse(matrix) and not matrix.data.all():
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    return matrix


def by_row(matrix: Matrix, vector: Any) -> Any:
    """Each row's number, in a form that broadcasts against the values."""
    return np.repeat(vector, np.diff(matrix.indptr)) if is_sparse(matrix) else vector[:, None]


def by_column(matrix: Matrix, vector: Array) -> Array:
    """The same for each column's number."""
    return vector[matrix.indices] if is_sparse(matrix) else vector


def reduce_rows(operation: np.ufunc, matrix: Matrix, own: NDArray[Any]) -> Array:
    """``operation`` over each row of the values ``own``."""
    if is_sparse(matrix):
        return np.asarray(operation.reduceat(own, matrix.indptr[:-1]))
    return np.asarray(operation.reduce(own, axis=1))


def row_dots(matrix: Matrix, other: Array) -> Array:
    """Each row's inner product with the values ``other``."""
    if is_sparse(matrix):
        return reduce_rows(np.add, matrix, matrix.data * other)
    return row_dot(matrix, other)


def row_blocks(inputs: int, entries: int, most: int = BLOCK_ENTRIES) -> Iterator[slice]:
    """Runs of rows with about ``most`` of the matrix's ``entries`` each."""
    height = max(most * inputs // max(entries, 1), 1)
    return (slice(start, min(start + height, inputs)) for start in range(0, inputs, height))


def row_entropies(matrix: Matrix) -> Array:
    """H(row) for each row, with no temporary of the matrix's size."""
    if pays(values(matrix).size) and (is_sparse(matrix) or matrix.flags.c_contiguous):
        return compiled_entropies(matrix, values(matrix))
    result = np.empty(matrix.shape[0])
    for rows in row_blocks(len(result), values(matrix).size):
        if is_sparse(matrix):
            edges = matrix.indptr[rows.start : rows.stop + 1]
            own = matrix.data[edges[0] : edges[-1]]
            result[rows] = -np.add.reduceat(own * log(own), edges[:-1] - edges[0])
        else:
            result[rows] = entropies(matrix[rows])
    return result


def locate(matrix: Matrix, marked: Any) -> tuple[tuple[int, ...], float]:
    """The index and the value of the first entry that is ``marked`` among the values."""
    position = int(np.argmax(marked))
    value = float(values(matrix).flat[position])
    if is_sparse(matrix):
        row = int(np.searchsorted(matrix.indptr, position, side="right")) - 1
        return (row, int(matrix.indices[position])), value
    return tuple(int(i) for i in np.unravel_index(position, matrix.shape)), value


def union(*matrices: Matrix) -> Matrix:
    """A sparse mask of the places where any of the sparse ``matrices`` is not zero."""
    mask = matrices[0] != 0
    for matrix in matrices[1:]:
        mask = mask + (matrix != 0)
    return mask


def entries_at(matrix: Matrix, rows: Any, columns: Any) -> Array:
    if not len(rows):
        return np.zeros(0, matrix.dtype)
    # SciPy cannot index by arrays that were unpickled.
    return np.asarray(matrix[rows.copy(), columns.copy()])


def values_at(places: Matrix, matrix: Matrix) -> Array:
    """The entries of ``matrix``, as values of the sparse matrix ``places``."""
    return entries_at(matrix, by_row(places, np.arange(places.shape[0])), places.indices)


def values_like(layout: Matrix, matrix: Matrix) -> Array:
    """The entries of a dense or sparse ``matrix``, as values of ``layout``."""
    return values_at(layout, matrix) if is_sparse(layout) else dense(matrix)


def dense(matrix: Matrix) -> Array:
    return np.array(matrix.toarray() if is_sparse(matrix) else matrix, dtype=np.float64)
