"""Bounds on each entry of a channel."""

from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, TINY, Array, Indices, Mask, Units, row_dot
from capmodel.base.labels import axes_of, labels_of, require_same_order
from capmodel.base.validation import ROW_SUM_TOLERANCE, first, place
from capmodel.model.channel import ChannelLike, in_memory, require_same_shape
from capmodel.model.geometry.blocks import in_blocks
from capmodel.model.geometry.conic import ConicForm
from capmodel.model.geometry.rowwise import DenseRows, HessianFactors, Projection, RowSet, clipped
from capmodel.model.geometry.singleton import Singleton
from capmodel.numerics.matrices.entries import (
    Matrix,
    MatrixLike,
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
from capmodel.numerics.matrices.reading import densified, nonnegative_matrix
from capmodel.numerics.roots import Rows, increasing_root

from .built_in import BuiltInSet
from .formulas import Formulas
from .registry import Constructor, Fields


class Box(BuiltInSet, kind="box", fields={"lower": "matrix", "upper": "matrix"}):
    """The channels Q with lower ≤ Q ≤ upper in every entry. They are sparse if ``upper`` is.

    >>> Box.around([[1.0, 0.0], [0.5, 0.5]], absolute=0.25).lower.tolist()
    [[0.75, 0.0], [0.25, 0.25]]
    """

    lower: Any
    upper: Any

    _flag, _radius = "Each entry may be off by R.", "absolute"

    def __init__(self, lower: ChannelLike, upper: ChannelLike) -> None:
        remedy = "raise it to 0, or use Box.around, which stops at 0"
        low = nonnegative_matrix(lower, "lower", remedy=remedy)
        high = nonnegative_matrix(upper, "upper", remedy=remedy)
        require_same_shape([low.shape, high.shape], ["lower", "upper"])
        self._set(lower=low, upper=high)
        self._describe(_geometry(low, high), *labels_of(lower, upper))

    @classmethod
    def around(
        cls, center: ChannelLike, *, absolute: MatrixLike = 0, relative: MatrixLike = 0
    ) -> "Box":
        """Each entry within absolute + relative·center of ``center``, and within [0, 1].

        Either width is one number, or a matrix with one for each entry. A sparse ``center`` stays
        sparse if ``absolute`` is 0 or a sparse matrix.
        """
        channel = in_memory(center, "center")
        widths = []
        for name, value in (("absolute", absolute), ("relative", relative)):
            width = nonnegative_matrix(value, name, 0, remedy="a radius is zero or more")
            if width.ndim:
                require_same_shape([channel.shape, width.shape], ["center", name])
            require_same_order(axes_of(value), channel, name)
            widths.append(width)
        box = cls(*_bounds(channel.matrix, *widths))
        box._set(inputs=channel.inputs, outputs=channel.outputs)
        return box

    def _formulas(self) -> Formulas:
        return Formulas(
            ("L_nm ≤ Q_nm ≤ U_nm", "n, m"),
            "⟨V, L⟩ + Σ_nm (U_nm − L_nm)·max(V_nm, 0)",
            [("L", self.lower), ("U", self.upper)],
        )

    @classmethod
    def _constructors(cls, fields: Fields) -> list[Constructor]:
        widths: Fields = {"center": "channel", "absolute": "matrix", "relative": "matrix"}
        return [Constructor(cls, fields), Constructor(cls.around, widths)]

    @classmethod
    def _with_radius(
        cls, old: dict[str, Any], radius: float, units: Units | None
    ) -> dict[str, Any]:
        return {"relative" if old.keys() == {"relative"} else "absolute": radius}


def _bounds(center: Matrix, absolute: Matrix, relative: Matrix) -> tuple[Matrix, Matrix]:
    parts = center, absolute, relative
    if is_sparse(center) and (is_sparse(absolute) or not absolute.any()):
        places = union(center, absolute) if is_sparse(absolute) else center
        middle, fixed, share = (values_at(places, x) if x.ndim else x for x in parts)
    else:
        middle, fixed, share = (densified(x, "A Box with an absolute width") for x in parts)
        places = middle
    reach = np.minimum(fixed, 1.0) + share * middle
    lower, upper = np.maximum(middle - reach, 0.0), np.minimum(middle + reach, 1.0)
    return like(places, lower), like(places, upper)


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


def _geometry(lower: Matrix, upper: Matrix) -> RowSet:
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
    if (pinned := (least >= 1) | (most <= 1)).any() or high.max() > 1:
        only = np.where(by_row(lower, least >= 1), low, high)
        only /= by_row(lower, np.where(least >= 1, least, np.minimum(most, 1.0)))
        low, high = (np.where(by_row(lower, pinned), only, x) for x in (low, np.minimum(high, 1.0)))
        lower, upper = _aligned(trimmed(like(lower, low)), trimmed(like(upper, high)))
    return Singleton(lower) if np.array_equal(low, high) else in_blocks(BoxRows, [lower, upper])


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
