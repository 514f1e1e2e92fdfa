"""The geometry of bounds on each entry."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import TINY, Array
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

from .compiled_rows import CompiledRows
from .conic import ConicForm
from .kernels.box import BOX
from .rowwise import RowSet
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
    return BoxRows(lower, upper)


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


class BoxRows(CompiledRows):
    """The bounds are both dense, or store the same places."""

    kind = BOX

    def __init__(self, lower: Matrix, upper: Matrix, spare: Array | None = None) -> None:
        super().__init__(upper)
        self.lower, self.upper = lower, upper
        self.spare = np.maximum(1 - lower.sum(axis=1), 0.0) if spare is None else spare

    @property
    def _data(self) -> tuple[Array, Array, Array]:
        return values(self.lower), values(self.upper), self.spare

    @cached_property
    def mask(self) -> Matrix:
        return like(self.upper, values(self.upper) > 0)

    @cached_property
    def _shares(self) -> Array:
        """Of its width, what each row's centre has."""
        widths = self.upper.sum(axis=1) - self.lower.sum(axis=1)
        return np.asarray(np.minimum(self.spare / np.maximum(widths, TINY), 1.0))

    @property
    def center(self) -> Array:
        lower, upper, _ = self._data
        return np.asarray(lower + by_row(self.upper, self._shares) * (upper - lower))

    def mean_output(self, p: Array) -> Array:
        raised = p * self._shares
        return self._output(p - raised, self._data[0]) + self._output(raised, self._data[1])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(part._data for part in parts), strict=True)))

    def take(self, inputs: Any) -> "BoxRows":
        return BoxRows(self.lower[inputs], self.upper[inputs], self.spare[inputs])

    def _listed(self) -> tuple[Array, Array]:
        mask = values(self.mask)
        return values(self.lower)[mask], values(self.upper)[mask]

    def constrain(self, entries: Any) -> ConicForm:
        lower, upper = self._listed()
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

        lower, upper = self._listed()
        free = np.flatnonzero(lower < upper)
        spare = (upper - lower)[free] @ cp.pos(slopes[free]) if free.size else 0.0
        return ConicForm([], lower @ slopes + spare)
