"""Bounds on each entry of a channel."""

from functools import cached_property
from typing import Any

import numpy as np

from ..channel import as_channel, labels_of, require_same_shape
from ..errors import ModelError
from ..information import EPS, TINY, Array, Indices, Mask, normalized, row_dot
from ..roots import Rows, increasing_root
from ..validation import ROW_SUM_TOLERANCE, first, nonnegative_array, place
from .base import UncertaintySet
from .geometry import Curvature, Piece
from .rowwise import Known, Projection, RowWise, clipped


class Box(UncertaintySet):
    """The channels Q with lower ≤ Q ≤ upper in every entry.

    >>> Box.around([[1.0, 0.0], [0.5, 0.5]], absolute=0.25).lower.tolist()
    [[0.75, 0.0], [0.25, 0.25]]
    """

    lower: Array
    upper: Array

    def __init__(self, lower: Any, upper: Any) -> None:
        remedy = "raise it to 0, or use Box.around, which stops at 0"
        low = nonnegative_array(lower, "lower", 2, remedy=remedy)
        high = nonnegative_array(upper, "upper", 2, remedy=remedy)
        require_same_shape([low.shape, high.shape], ["lower", "upper"])
        self._set(lower=low, upper=high)
        self._describe(_geometry(low, high), *labels_of(lower, upper))

    @classmethod
    def around(cls, center: Any, *, absolute: Any = 0, relative: Any = 0) -> "Box":
        """Each entry within absolute + relative·center of ``center``, and within [0, 1].

        Either width is one number, or a matrix with one for each entry.
        """
        channel = as_channel(center, "center")
        widths = []
        for name, value in (("absolute", absolute), ("relative", relative)):
            width = nonnegative_array(value, name, 0, 2, remedy="a radius is zero or more")
            if width.ndim:
                require_same_shape([channel.shape, width.shape], ["center", name])
            widths.append(width)
        reach = np.minimum(widths[0], 1.0) + widths[1] * channel.matrix
        box = cls(np.maximum(channel.matrix - reach, 0.0), np.minimum(channel.matrix + reach, 1.0))
        box._set(inputs=channel.inputs, outputs=channel.outputs)
        return box


def _geometry(lower: Array, upper: Array) -> RowWise:
    if (lower > upper).any():
        index = first(lower > upper)
        raise ModelError(
            f"The box is empty: lower is {lower[index]:g} and upper is {upper[index]:g}"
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
    at_lower, at_upper = least >= 1, most <= 1
    if at_lower.any() or at_upper.any() or upper.max() > 1:
        lower, upper = lower.copy(), np.minimum(upper, 1.0)
        lower[at_lower] = upper[at_lower] = normalized(lower[at_lower])
        lower[at_upper] = upper[at_upper] = normalized(upper[at_upper])
    return Known(lower) if np.array_equal(lower, upper) else BoxRows(lower, upper)


class BoxRows(RowWise):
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

        def curvature(p: Array) -> Curvature:
            return clipped(p, rows, moving)

        return Projection(rows, curvature, log_t)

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

    def constrain(self, entries: Any) -> Piece:
        lower, upper = self.lower[self.mask], self.upper[self.mask]
        fixed, free = np.flatnonzero(lower == upper), np.flatnonzero(lower < upper)
        constraints = [self.distributions(entries)]
        if not fixed.size:
            return Piece([*constraints, entries >= lower, entries <= upper])
        constraints += [entries[free] >= lower[free], entries[free] <= upper[free]]
        return Piece([*constraints, entries[fixed] == lower[fixed]])

    def support(self, slopes: Any) -> Piece:
        import cvxpy as cp

        lower, upper = self.lower[self.mask], self.upper[self.mask]
        free = np.flatnonzero(lower < upper)
        return Piece([], lower @ slopes + (upper - lower)[free] @ cp.pos(slopes[free]))
