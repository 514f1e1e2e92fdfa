"""Check a user's matrix, dense or sparse, and copy it in the form that it has."""

from collections.abc import Callable
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, Array
from capmodel.base.machine import require_memory
from capmodel.base.validation import (
    ROW_SUM_TOLERANCE,
    clear_rounded_zeros,
    first,
    place,
    real_array,
    times,
)

from .entries import Matrix, by_row, csr, is_sparse, locate, values

# A solve holds this many vectors with an entry for each input or output.
_VECTORS = 24


def real_matrix(given: Any, name: str, *other_dimensions: int) -> Matrix:
    """A finite float64 copy of ``given``. A sparse one stores no zeros and no entry twice."""
    if not is_sparse(given) or len(given.shape) != 2:
        return real_array(given, name, *other_dimensions, 2, row="input")
    require_matrix(given, name)
    matrix = csr(given.astype(np.float64, copy=False).tocsr())
    # Narrow indices make every product faster.
    index = np.int32 if max(*matrix.shape, matrix.nnz) < 2**31 else np.int64
    parts = matrix.data.copy(), matrix.indices.astype(index), matrix.indptr.astype(index)
    matrix = csr(parts, shape=matrix.shape)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    require_finite(matrix, name)
    return matrix


def nonnegative_matrix(given: Any, name: str, *other_dimensions: int, remedy: str) -> Matrix:
    """As ``real_matrix``, with no negative entry."""
    matrix = real_matrix(given, name, *other_dimensions)
    if matrix.ndim:
        clear_rounded_zeros(values(matrix), given)
    require_nonnegative(matrix, name, remedy)
    if is_sparse(matrix):
        matrix.eliminate_zeros()
    return matrix


def require_matrix(given: Any, name: str) -> None:
    """What can be checked of a large matrix without reading it."""
    if len(given.shape) != 2:
        raise ModelError(f"{name} has shape {given.shape}; give a matrix, one row per input.")
    if 0 in given.shape:
        raise ModelError(f"{name} is empty; give at least one number.")
    if np.dtype(given.dtype).kind not in "biuf":
        raise ModelError(f"{name} holds entries of type {given.dtype}; use real numbers.")
    require_memory(
        8.0 * _VECTORS * sum(given.shape),
        f"Solving with {name}, of shape {times(given.shape)},",
        "merge or drop inputs or outputs",
    )


def require_finite(matrix: Matrix, name: str, first_row: int = 0) -> None:
    if not (finite := np.isfinite(values(matrix))).all():
        (row, column), value = locate(matrix, ~finite)
        raise ModelError(
            f"{name} holds {'NaN' if np.isnan(value) else value}"
            f"{place((first_row + row, column))}; replace it by a finite number."
        )


def require_nonnegative(matrix: Matrix, name: str, remedy: str, first_row: int = 0) -> None:
    if values(matrix).min(initial=0) < 0:
        index, value = locate(matrix, values(matrix) < 0)
        where = place((first_row + index[0], *index[1:])) if index else ""
        raise ModelError(f"{name} holds the negative value {value:g}{where}; {remedy}.")


def densified(matrix: Matrix, why: str) -> Array:
    """``matrix`` as a dense array, for a set in which its zeros can grow."""
    if not is_sparse(matrix):
        return np.asarray(matrix)
    require_memory(
        8.0 * 10 * matrix.shape[0] * matrix.shape[1],
        f"{why} lets zeros grow, so its {times(matrix.shape)} channels are dense. That",
        "use a set that keeps zeros: KLBall, or Box.around with a relative or a sparse width",
    )
    return np.asarray(matrix.toarray())


def stochastic(matrix: Matrix, name: str) -> Matrix:
    """``matrix``, whose rows must sum to 1; float32 rounding is rescaled in place."""
    own = values(matrix)
    with np.errstate(over="ignore"):
        sums = matrix.sum(axis=1)
        require_unit_sums(
            sums, name, lambda: matrix.sum(axis=0), lambda: np.array_equal(own, np.round(own))
        )
    # Rows that are right to double precision stay bit for bit as given.
    if (off := np.abs(sums - 1) > 4 * EPS).any():
        own /= by_row(matrix, np.where(off, sums, 1.0))
    return matrix


def require_unit_sums(
    sums: Array, name: str, column_sums: Callable[[], Array], whole: Callable[[], bool]
) -> None:
    """Refuse row ``sums`` that are not 1, and guess why; ``whole`` is true of counts."""
    error = np.abs(sums - 1)
    if error.max() <= ROW_SUM_TOLERANCE:
        return
    (row,) = first(~(error <= ROW_SUM_TOLERANCE))
    rescale = "divide each row by its sum (--normalize on the command line)."
    if np.abs(column_sums() - 1).max() <= (5e-3 if error.max() > 5e-3 else ROW_SUM_TOLERANCE):
        why = (
            ", but its columns sum to 1. Rows must be the inputs: transpose the matrix "
            "(--transpose on the command line)."
        )
    elif sums[row] == 0:
        why = ". Every input must lead to some output: fill in the row or remove it."
    elif whole():
        why = f". These look like counts or percentages: {rescale}"
    elif error[row] <= 0.05:
        why = f". If the entries were rounded, {rescale}"
    else:
        why = f". Each row must be a distribution: correct it, or {rescale}"
    raise ModelError(f"Row {row} of {name} sums to {sums[row]:.9g}, not 1{why}")
