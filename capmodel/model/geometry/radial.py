"""What the compiled balls share: a centre, a radius per row, and rows whose radius is zero."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from capmodel.base.information import Array, Mask
from capmodel.numerics.matrices.entries import Matrix
from capmodel.numerics.matrices.reading import densified

from .compiled_rows import CompiledRows
from .conic import ConicForm
from .rowwise import RowSet
from .singleton import Singleton


class Radial(CompiledRows):
    """Each row within its radius of its centre, by a convex distance."""

    keeps_zeros = False

    def __init__(self, center: Matrix, radius: Array) -> None:
        super().__init__(center)
        self.radius = radius

    @classmethod
    def geometry(cls, center: Matrix, radius: Array, name: str) -> RowSet:
        """That of this kind of ball; or the centre, if no row can move."""
        if not (radius := radius * cls.can_move(center)).any():
            return Singleton(center)
        return cls(center if cls.keeps_zeros else densified(center, name), radius)

    @staticmethod
    def can_move(center: Matrix) -> Mask:
        """The rows whose ball holds more than its centre."""
        return np.full(center.shape[0], center.shape[1] > 1)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*((x.places, x.radius) for x in parts), strict=True)))

    def take(self, inputs: Any) -> Self:
        return type(self)(self.places[inputs], self.radius[inputs])

    @abstractmethod
    def _constrain(self, entries: Any) -> ConicForm:
        """``constrain``, where every radius is positive."""

    @abstractmethod
    def _support(self, slopes: Any) -> ConicForm: ...

    def _sides(self, entries: Any) -> tuple[Self, Any, Any, Array]:
        """The ball of the free rows, their entries, those of the others, and the latter's values.

        A ball of radius zero has no interior and no finite multiplier, which no solver likes.
        """
        varying = self.radius[self.pattern.rows] > 0
        free, fixed = entries[np.flatnonzero(varying)], entries[np.flatnonzero(~varying)]
        known = self.pattern.entries(self.places)[~varying]
        return self.take(np.flatnonzero(self.radius)), free, fixed, known

    def constrain(self, entries: Any) -> ConicForm:
        if self.radius.all():
            return self._constrain(entries)
        ball, free, fixed, known = self._sides(entries)
        return ConicForm([*ball._constrain(free).constraints, fixed == known])

    def support(self, slopes: Any) -> ConicForm:
        if self.radius.all():
            return self._support(slopes)
        ball, free, fixed, known = self._sides(slopes)
        form = ball._support(free)
        return ConicForm(form.constraints, form.value + known @ fixed)
