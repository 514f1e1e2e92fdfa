"""The dense algebra that every Newton method shares."""

import math
from collections.abc import Callable

import numpy as np

from capmodel.base.information import EPS, TINY, Array

from .matrices.entries import Matrix, is_sparse, row_blocks

# A sparse matrix with this share of its entries is faster made dense, so many entries at a time.
_DENSE_SHARE, _DENSE_ENTRIES = 0.06, 2**20


def gram(*blocks: Matrix) -> Array:
    """The lower triangle of Σ blockᵀ·block."""
    from scipy.linalg.blas import dsyrk

    total: Array = np.zeros((blocks[0].shape[1],) * 2, order="F")
    for block in blocks:
        if is_sparse(block) and block.nnz < _DENSE_SHARE * math.prod(block.shape):
            total += (block.T @ block).toarray(order="F")
            continue
        if is_sparse(block):
            block = block.tocsr()
            for rows in row_blocks(block.shape[0], math.prod(block.shape), _DENSE_ENTRIES):
                total = dsyrk(
                    1.0, block[rows].toarray().T, 1.0, total, lower=True, overwrite_c=True
                )
            continue
        # BLAS reads columns; handing it the order that it wants saves a copy.
        a, trans = (block, 1) if block.flags.f_contiguous else (block.T, 0)
        total = dsyrk(1.0, a, beta=1.0, c=total, trans=trans, lower=True, overwrite_c=True)
    return total


def cholesky(matrix: Array) -> Callable[[Array], Array]:
    """A solver from the lower triangle, its diagonal raised as far as rounding demands."""
    from scipy.linalg.blas import dtrsv
    from scipy.linalg.lapack import dpotrf, dpotrs

    diagonal = np.diag(matrix).copy()
    for shift in EPS * 30.0 ** np.arange(10):
        np.fill_diagonal(matrix, np.abs(diagonal) * (1 + shift) + TINY)
        factor, failed = dpotrf(matrix, lower=True, clean=False)
        if not failed:
            break
    else:
        raise np.linalg.LinAlgError("Newton's system is not positive definite")

    def solve(rhs: Array) -> Array:
        if rhs.ndim > 1:
            return np.asarray(dpotrs(factor, rhs, lower=True)[0])
        # For one vector, LAPACK's solver takes several times as long as two from BLAS.
        return np.asarray(dtrsv(factor, dtrsv(factor, rhs, lower=True), lower=True, trans=1))

    return solve


def weighted_gram(matrix: Matrix, weights: Array) -> Array:
    """matrixᵀ·diag(weights)·matrix, dense."""
    if is_sparse(matrix) and 4 * matrix.nnz < math.prod(matrix.shape):
        return np.asarray((matrix.T @ matrix.multiply(weights[:, None])).toarray())
    rows = matrix.toarray() if is_sparse(matrix) else matrix
    return np.asarray((rows.T * weights) @ rows)
