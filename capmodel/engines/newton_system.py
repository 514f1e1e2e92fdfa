"""The linear system of one Newton step, factored on whichever side is smaller.

The unknowns are δ = dq/q (one per output), a short border y, and dp (one per input):

    (D + FᵀF)·δ + B·y − Qᵀ·dp = r₁
            Bᵀ·δ + C·y + Uᵀ·dp = r₂
            −Q·δ + U·y − E·dp  = r₃

with D and E diagonal and positive. Either way it takes one ``syrk`` and one Cholesky. Where that
loses too many digits, the whole system is factored instead. With a ``Structure``, the outputs' side
is factored as a banded or a sparse matrix, or the inputs' side goes to conjugate gradients.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from capmodel.base.information import TINY, Array
from capmodel.numerics.kernels.passes import left_product, right_product
from capmodel.numerics.linear_algebra import cholesky, gram, weighted_gram
from capmodel.numerics.matrices.entries import Matrix, by_column, by_row, is_sparse, like, values
from capmodel.numerics.structure import (
    SlowIterations,
    Structure,
    conjugate_gradients,
    without_tails,
)

Triple: TypeAlias = tuple[Array, Array, Array]


# A refinement that changes more than this share of a solution shows that elimination failed.
_TRUSTED_FIX = 1e-2
# The whole system is factored only up to this order, or three times the smaller side.
_AFFORDABLE_ORDER = 1500


@dataclass(eq=False)
class System:
    diagonal: Array  # D
    factors: tuple[Matrix, ...]  # F, in blocks of rows
    cross: Array  # B
    corner: Array  # C
    rows: Matrix  # Q
    border: Array  # U
    inverse_diagonal: Array  # E
    subtracted: tuple[Array, ...] = ()  # factors whose squares are taken off D + FᵀF
    structure: Structure | None = None  # that of Q and each F, or of a member like a dense Q
    patience: float = 0.0  # how many iterations of conjugate gradients to try; 0 to factor

    def __post_init__(self) -> None:
        if self.structure is not None and not self.subtracted:
            if not is_sparse(self.rows):
                self.rows, *factors = without_tails(self.rows, *self.factors)
                self.factors, self.structure = tuple(factors), Structure(self.rows)
            self._inverse = _by_inputs(self) if self.patience else _by_structure(self)
            self._may_escalate = sum(self.rows.shape) <= 2 * _AFFORDABLE_ORDER
            return
        self.patience = 0.0
        inputs, outputs = self.rows.shape
        tall = inputs + sum(factor.shape[0] for factor in self.factors)
        by_inputs = on_input_side(tall, outputs) and not self.subtracted
        self._inverse = _by_inputs(self) if by_inputs else _by_outputs(self)
        self._may_escalate = inputs + outputs <= max(_AFFORDABLE_ORDER, 3 * min(tall, outputs))

    def estimate(self, rhs: Triple) -> Triple:
        """(δ, y, dp), without refinement."""
        return self._inverse(rhs)

    def solve(self, rhs: Triple) -> Triple:
        """(δ, y, dp). E spans twenty orders of magnitude at the end, so refinement pays."""
        x = self._inverse(rhs)
        fix = self._inverse(_subtract(rhs, self._apply(x)))
        trusted = _length(fix) <= _TRUSTED_FIX * _length(x)
        if not trusted and 0 < self.patience < np.inf:
            raise SlowIterations
        if self._may_escalate and not trusted:
            self._inverse, self._may_escalate = _unreduced(self), False
            return self.solve(rhs)
        return x[0] + fix[0], x[1] + fix[1], x[2] + fix[2]

    def _apply(self, x: Triple) -> Triple:
        delta, y, dp = x
        top = self.diagonal * delta + self.cross @ y - left_product(dp, self.rows)
        for factor in self.factors:
            top += left_product(right_product(factor, delta), factor)
        for factor in self.subtracted:
            top -= (factor @ delta) @ factor
        middle = delta @ self.cross + self.corner @ y + dp @ self.border
        bottom = self.border @ y - right_product(self.rows, delta) - self.inverse_diagonal * dp
        return top, middle, bottom


def on_input_side(tall: int, outputs: int) -> bool:
    """Whether to factor a matrix of order ``tall``; the other side is the more accurate."""
    return outputs > 100 and 1.2 * tall < outputs


def _by_outputs(system: System) -> Callable[[Triple], Triple]:
    """Eliminate dp, and factor a matrix in (δ, y)."""
    rows, border, inverse_diagonal = system.rows, system.border, system.inverse_diagonal
    outputs = rows.shape[1]
    root = 1 / np.sqrt(inverse_diagonal)
    scaled_rows = like(rows, values(rows) * by_row(rows, root))
    scaled_border = border * root[:, None]
    top = gram(scaled_rows, *system.factors)
    if system.subtracted:
        top -= gram(*system.subtracted)
    top[np.diag_indices(outputs)] += system.diagonal
    matrix = np.empty((outputs + border.shape[1],) * 2, order="F")
    matrix[:outputs, :outputs] = top
    matrix[outputs:, :outputs] = system.cross.T - scaled_border.T @ scaled_rows
    matrix[:outputs, outputs:] = 0.0
    matrix[outputs:, outputs:] = system.corner + scaled_border.T @ scaled_border
    del top, scaled_rows
    solve = cholesky(matrix)

    def inverse(rhs: Triple) -> Triple:
        pull = rhs[2] / inverse_diagonal
        x = solve(np.concatenate([rhs[0] - pull @ rows, rhs[1] + pull @ border]))
        delta, y = x[:outputs], x[outputs:]
        return delta, y, (border @ y - rows @ delta) / inverse_diagonal - pull

    return inverse


def _by_structure(system: System) -> Callable[[Triple], Triple]:
    """Eliminate dp, and factor a sparse matrix in δ; then the border's Schur complement."""
    assert system.structure is not None
    rows, border, weights = system.rows, system.border, 1 / system.inverse_diagonal
    solve = system.structure.solver([rows, *system.factors], weights, system.diagonal)
    weighted = border * weights[:, None]
    cross = system.cross - np.column_stack([left_product(own, rows) for own in weighted.T])
    solved_cross = solve(cross)
    # As a sum of squares, since the plain difference cancels once the weights are large.
    moves = border + np.column_stack([right_product(rows, own) for own in solved_cross.T])
    mixed = system.cross.T @ solved_cross
    schur = system.corner - mixed - mixed.T + weighted_gram(moves, weights)
    schur += weighted_gram(solved_cross, system.diagonal)
    for factor in system.factors:
        schur += (along := factor @ solved_cross).T @ along
    solve_border = cholesky(schur)

    def inverse(rhs: Triple) -> Triple:
        pull = rhs[2] * weights
        top = rhs[0] - left_product(pull, rows)
        y = solve_border(rhs[1] + pull @ moves - rhs[0] @ solved_cross)
        delta = solve(top) - solved_cross @ y
        return delta, y, (border @ y - right_product(rows, delta)) * weights - pull

    return inverse


def _by_inputs(system: System) -> Callable[[Triple], Triple]:
    """Eliminate δ, and factor a matrix in w = (dp, F·δ); then the border's Schur complement."""
    inputs = system.rows.shape[0]
    root = np.sqrt(system.diagonal)
    stacked = _assembled([[-system.rows], *([factor] for factor in system.factors)])
    values(stacked)[...] /= by_column(stacked, root)
    extra = stacked.shape[0] - inputs
    cross = system.cross / root[:, None]
    diagonal = np.append(system.inverse_diagonal, np.ones(extra))
    if system.patience:
        solve = conjugate_gradients(stacked, diagonal, system.patience)
    else:
        matrix = gram(stacked.T)
        matrix[np.diag_indices(inputs + extra)] += diagonal
        solve = cholesky(matrix)
    border = np.pad(system.border, ((0, extra), (0, 0))) - stacked @ cross
    solved_border = solve(border)
    solve_border = cholesky(system.corner - cross.T @ cross + border.T @ solved_border)

    def inverse(rhs: Triple) -> Triple:
        scaled = rhs[0] / root
        w = solve(stacked @ scaled - np.append(rhs[2], np.zeros(extra)))
        y = solve_border(rhs[1] - scaled @ cross - w @ border)
        w += solved_border @ y
        return (scaled - cross @ y - w @ stacked) / root, y, w[:inputs]

    return inverse


def _unreduced(system: System) -> Callable[[Triple], Triple]:
    """Factor all of it, with pivoting. Adding QᵀE⁻¹Q drowns the curvature of a flat direction."""
    from scipy.linalg.lapack import dgetrf, dgetrs

    top = np.diag(system.diagonal) + sum(factor.T @ factor for factor in system.factors)
    top = top - sum(factor.T @ factor for factor in system.subtracted)
    matrix = _assembled(
        [
            [top, system.cross, -system.rows.T],
            [system.cross.T, system.corner, system.border.T],
            [-system.rows, system.border, -np.diag(system.inverse_diagonal)],
        ]
    )
    matrix = matrix.toarray() if is_sparse(matrix) else matrix
    scale = 1 / np.sqrt(np.maximum(np.abs(matrix).max(axis=1), TINY))
    matrix *= scale
    matrix *= scale[:, None]
    factor, pivots, _ = dgetrf(matrix.T, overwrite_a=True)
    cuts = np.cumsum(system.cross.shape)

    def inverse(rhs: Triple) -> Triple:
        x = scale * dgetrs(factor, pivots, scale * np.concatenate(rhs))[0]
        return x[: cuts[0]], x[cuts[0] : cuts[1]], x[cuts[1] :]

    return inverse


def _assembled(blocks: list[list[Matrix]]) -> Matrix:
    if not any(is_sparse(block) for row in blocks for block in row):
        return np.block(blocks)
    from scipy.sparse import block_array

    return block_array(blocks, format="csr")


def _length(x: Triple) -> float:
    return float(np.abs(np.concatenate(x)).max())


def _subtract(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]
