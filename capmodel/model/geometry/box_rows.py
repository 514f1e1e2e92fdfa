"""The geometry of bounds on each entry."""

from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, TINY, Array, Indices, Mask, row_dot
from capmodel.base.validation import ROW_SUM_TOLERANCE, first, place
from capmodel.numerics.matrices.entries import (
    Matrix,
    by_row,
    csr,
    is_sparse,
    like,
    locate,
    trimmed,
    union,
    values,
    values_at,
)
from capmodel.numerics.matrices.reading import densified
from capmodel.numerics.roots import Rows, increasing_root

from .blocks import in_blocks
from .conic import ConicForm
from .rowwise import DenseRows, HessianFactors, Projection, RowSet, clipped
from .singleton import Singleton


def _aligned(lower: Matrix, upper: Matrix) -> tuple[Matrix, Matrix]:
    """The bounds, both dense or both storing the same places."""
    if not is_sparse(upper):
        return densified(lower, "A Box with a dense upper bound"), upper
    if is_sparse(lower) and all(
        np.array_equal(getattr(lower, part), getattr(upper, part)) for part in ("indptr", "indices")
    ):
        return lower, upper
    places = union(csr(lower), upper)
    return like(places, values_at(places, lower)), like(places, values_at(places, upper))


def box_geometry(lower: Matrix, upper: Matrix) -> RowSet:
    lower, upper = pinned_bounds(lower, upper)
    if np.array_equal(values(lower), values(upper)):
        return Singleton(trimmed(lower))
    return in_blocks(BoxRows, [lower, upper])


def pinned_bounds(lower: Matrix, upper: Matrix, slack: float = 0.0) -> tuple[Matrix, Matrix]:
    """The bounds, checked, and stored alike. A row within ``slack`` of having room is left so."""
    lower, upper = _aligned(lower, upper)
    if (crossed := values(lower) > values(upper)).any():
        index, value = locate(lower, crossed)
        raise ModelError(
            f"The box is empty: lower is {value:g} and upper is {upper[index]:g}"
            f"{place(index)}; swap or widen them."
        )
    with np.errstate(over="ignore"):
        least, most = lower.sum(axis=1), upper.sum(axis=1)
    for sums, sign, name, remedy in ((least, 1, "lower", "lower"), (most, -1, "upper", "raise")):
        if (impossible := sign * (sums - 1) > ROW_SUM_TOLERANCE).any():
            (row,) = first(impossible)
            raise ModelError(
                f"The box is empty: the {name} bounds of row {row} sum to {sums[row]:.9g}, so "
                f"the row cannot sum to 1; {remedy} them."
            )
    # A row whose bounds leave it no room is one distribution.
    low, high = values(lower), values(upper)
    if (pinned := (least >= 1 + slack) | (most <= 1 - slack)).any() or high.max() > 1:
        only = np.where(by_row(lower, least >= 1), low, high)
        only /= by_row(lower, np.where(least >= 1, least, np.minimum(most, 1.0)))
        low, high = (np.where(by_row(lower, pinned), only, x) for x in (low, np.minimum(high, 1.0)))
        lower, upper = _aligned(trimmed(like(lower, low)), trimmed(like(upper, high)))
    return lower, upper


class BoxRows(DenseRows):
    rank = 1

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper
        self.shape = lower.shape
        self.spare = np.maximum(1 - lower.sum(axis=1), 0.0)

    @cached_property
    def mask(self) -> Mask:
        return self.upper > 0

    @property
    def center(self) -> Array:
        width = self.upper - self.lower
        share = self.spare / np.maximum(width.sum(axis=1), TINY)
        center: Array = self.lower + np.minimum(share, 1.0)[:, None] * width
        return center

    def take(self, inputs: Indices) -> "BoxRows":
        return BoxRows(self.lower[inputs], self.upper[inputs])

    def project(self, q: Array, warm: Array | None) -> Projection:
        """clip(t·q, lower, upper), with t set by the row's sum."""
        rows, moving = np.empty(self.shape), np.empty(self.shape)

        def excess(log_t: Array, n: Rows) -> tuple[Array, Array]:
            scaled = np.exp(log_t)[:, None] * (q if q.ndim == 1 else q[n])
            inside = np.maximum(scaled, self.lower[n])
            np.minimum(inside, self.upper[n], out=inside)
            scaled *= scaled == inside
            rows[n], moving[n] = inside, scaled
            surplus = inside.sum(axis=1) - 1
            return surplus, np.log1p(np.maximum(-surplus / scaled.sum(axis=1), -1.0))

        start = np.zeros(len(rows)) if warm is None else warm
        low, high = np.log(np.maximum(self.spare, EPS)) - 1, 1 - np.log(q.min(axis=-1))
        log_t = increasing_root(excess, start, low, high, 4 * EPS)

        def hessian_factors(p: Array) -> HessianFactors:
            return clipped(p, moving)

        return Projection(rows, hessian_factors, log_t)

    def repair(self, rows: Array) -> Array:
        rows = np.clip(rows, self.lower, self.upper)
        missing = (1 - rows.sum(axis=1))[:, None]
        room = self.lower - rows
        np.subtract(self.upper, rows, out=room, where=missing > 0)
        total = np.maximum(np.abs(room.sum(axis=1, keepdims=True)), TINY)
        rows += room * np.minimum(np.abs(missing) / total, 1.0)
        return np.clip(rows, self.lower, self.upper, out=rows)

    def row_minima(self, scores: Array) -> Array:
        """The spare mass fills the lowest scores; the dual is taken at the score where it ends."""
        width = self.upper - self.lower
        order = np.argsort(scores, axis=1)
        filled = np.cumsum(np.take_along_axis(width, order, axis=1), axis=1)
        last = (filled[:, :-1] < self.spare[:, None]).sum(axis=1)
        each = np.arange(len(scores))
        level = scores[each, order[each, last]]
        below = np.minimum(scores - level[:, None], 0.0)
        minima: Array = row_dot(self.lower, scores) + level * self.spare + row_dot(width, below)
        return minima

    def constrain(self, entries: Any) -> ConicForm:
        lower, upper = self.lower[self.mask], self.upper[self.mask]
        fixed, free = np.flatnonzero(lower == upper), np.flatnonzero(lower < upper)
        constraints = [self.distributions(entries)]
        if not fixed.size:
            return ConicForm([*constraints, entries >= lower, entries <= upper])
        # Older CVXPY refuses an empty vector.
        if free.size:
            constraints += [entries[free] >= lower[free], entries[free] <= upper[free]]
        return ConicForm([*constraints, entries[fixed] == lower[fixed]])

    def support(self, slopes: Any) -> ConicForm:
        import cvxpy as cp

        lower, upper = self.lower[self.mask], self.upper[self.mask]
        free = np.flatnonzero(lower < upper)
        spare = (upper - lower)[free] @ cp.pos(slopes[free]) if free.size else 0.0
        return ConicForm([], lower @ slopes + spare)
