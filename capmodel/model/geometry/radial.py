"""What all balls share: a centre, a radius per row, and rows whose radius is zero."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np

from capmodel.base.information import Array, Indices, Mask, normalized, row_dot
from capmodel.numerics.matrices.entries import Matrix
from capmodel.numerics.matrices.reading import densified

from .blocks import in_blocks
from .conic import ConicForm
from .rowwise import DenseRows, HessianFactors, Projection, RowSet
from .singleton import Singleton


class Radial(DenseRows):
    """Each row within a positive radius of its centre, by a convex distance."""

    rank = 2
    keeps_zeros = False

    def __init__(self, center: Array, radius: Array) -> None:
        self.middle, self.radius = center, radius
        self.shape = center.shape

    @classmethod
    def geometry(cls, center: Matrix, radius: Array, name: str) -> RowSet:
        """That of this kind of ball, where a radius may be zero."""
        if not radius.any():
            return Singleton(center)
        return in_blocks(
            cls._around, [center if cls.keeps_zeros else densified(center, name)], radius
        )

    @classmethod
    def _around(cls, center: Array, radius: Array) -> RowSet:
        free = cls.can_move(center) & (radius > 0)
        return _pin(center, free, cls(center, radius))

    @staticmethod
    def can_move(center: Array) -> Mask:
        """The rows whose ball holds more than its centre."""
        return np.full(len(center), center.shape[1] > 1)

    @abstractmethod
    def distances(self, rows: Array) -> Array:
        """How far each row is from its centre."""

    @abstractmethod
    def multipliers(self, scores: Array) -> Array:
        """For each row, the dual point at which ``row_minima`` evaluates its bound."""

    @cached_property
    def mask(self) -> Mask:
        return np.ones(self.shape, bool)

    @cached_property
    def center(self) -> Array:
        # Off the simplex's boundary, where the centre has zeros that the ball lets grow.
        return self.repair(0.999 * self.middle + 0.001 * normalized(self.mask.astype(float)))

    def take(self, inputs: Indices) -> Self:
        return type(self)(self.middle[inputs], self.radius[inputs])

    def repair(self, rows: Array) -> Array:
        rows = normalized(np.maximum(rows, 1e-290) * self.mask)
        # By convexity, a row that keeps this share of its offset is inside.
        share = (self.radius / np.maximum(self.distances(rows), self.radius))[:, None]
        rows *= share
        rows += (1 - share) * self.middle
        return rows


def _pin(center: Array, free: Mask, ball: Radial) -> RowSet:
    if free.all():
        return ball
    return (
        PartlyFixed(center, free, ball.take(np.flatnonzero(free)))
        if free.any()
        else Singleton(center)
    )


class PartlyFixed(DenseRows):
    """The ``free`` rows vary in ``ball``, and the others are ``known``'s.

    A ball of radius zero has no interior and no finite multiplier, which no solver likes.
    """

    def __init__(self, known: Array, free: Mask, ball: Radial) -> None:
        self.known, self.free, self.ball = known, free, ball
        self.shape, self.rank = known.shape, ball.rank

    def _merged(self, known: Any, varying: Any) -> Any:
        merged = known.copy()
        merged[self.free] = varying
        return merged

    @cached_property
    def mask(self) -> Mask:
        mask: Mask = self._merged(self.known > 0, self.ball.mask)
        return mask

    @property
    def center(self) -> Array:
        center: Array = self._merged(self.known, self.ball.center)
        return center

    def take(self, inputs: Indices) -> RowSet:
        # A known row borrows any row of the ball, which _pin drops again.
        within_ball = np.maximum(np.cumsum(self.free) - 1, 0)[inputs]
        return _pin(self.known[inputs], self.free[inputs], self.ball.take(within_ball))

    def project(self, q: Array, warm: Array | None) -> Projection:
        inner = self.ball.project(q if q.ndim == 1 else q[self.free], warm)

        def hessian_factors(p: Array) -> HessianFactors:
            zeros = np.zeros(self.shape)
            return [self._merged(zeros, part) for part in inner.hessian_factors(p[self.free])]

        return Projection(self._merged(self.known, inner.rows), hessian_factors, inner.warm)

    def repair(self, rows: Array) -> Array:
        repaired: Array = self._merged(self.known, self.ball.repair(rows[self.free]))
        return repaired

    def row_minima(self, scores: Array) -> Array:
        varying = self.ball.row_minima(scores[self.free])
        minima: Array = self._merged(row_dot(self.known, scores), varying)
        return minima

    def _sides(self, entries: Any) -> tuple[Any, Any, Array]:
        """The entries in free rows, those in known rows, and the latter's values."""
        varying = self.free[self.pattern.rows]
        values = self.known[self.mask][~varying]
        return entries[np.flatnonzero(varying)], entries[np.flatnonzero(~varying)], values

    def constrain(self, entries: Any) -> ConicForm:
        varying, fixed, values = self._sides(entries)
        return ConicForm([*self.ball.constrain(varying).constraints, fixed == values])

    def support(self, slopes: Any) -> ConicForm:
        varying, fixed, values = self._sides(slopes)
        form = self.ball.support(varying)
        return ConicForm(form.constraints, form.value + values @ fixed)
