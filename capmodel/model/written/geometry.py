"""The geometry of any set of channels that CVXPY's constraints describe."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.information import Array, Mask, continuity_bound
from capmodel.model.geometry.base import Geometry, Hint, Member, Minimum
from capmodel.model.geometry.conic import ConicForm, SupportFunction, require_conic_memory
from capmodel.numerics.matrices.entries import Matrix, dense, row_entropies

from .region import Point, Region


class Written(Geometry, SupportFunction):
    """A point is a member's entries with its auxiliary variables, which are its parameters."""

    def __init__(
        self, shape: tuple[int, int], constraints: Callable[[Any], list[Any]], name: str
    ) -> None:
        require_conic_memory(math.prod(shape), name)
        self.shape = shape
        empty = f"{name} is empty: no channel meets all its constraints; widen or drop one of them."
        self._region = Region(shape, constraints, empty)

    @cached_property
    def mask(self) -> Mask:
        return np.ones(self.shape, bool)

    def inner_matrix(self) -> Matrix:
        return self._member(self._region.slater_point).matrix

    def _member(self, point: Point, proposed: Array | None = None) -> Member:
        matrix, own = point.x[: self._region.size].reshape(self.shape), point.x[self._region.size :]
        error = None if point.residual is None else continuity_bound(point.distance, self.shape[1])
        proposed = matrix if proposed is None else proposed[: matrix.size].reshape(self.shape)
        return Member(matrix, row_entropies(matrix), proposed, own if own.size else None, error)

    def member(self, q: Array, point: Array | None) -> Member:
        if point is None:
            return self._member(self._region.slater_point)
        if point.shape == self._region.slater_point.x.shape:
            return self._member(self._region.member(point), point)
        return self._member(self._region.nearest(point.ravel()), point.ravel())

    def member_near(self, matrix: Matrix, parameters: Array | None) -> Member:
        entries, slater_point = dense(matrix).ravel(), self._region.slater_point
        x = entries if parameters is None else np.append(entries, parameters)
        if x.shape == slater_point.x.shape and entries.min() >= 0:
            point = self._region.judged(x)
            if point.distance <= 10 * slater_point.distance:
                return self._member(point)
        return self._member(self._region.nearest(entries))

    def minimum(self, p: Array, scores: Array) -> Minimum:
        return self._region.minimum((p[:, None] * scores).ravel())

    def minimum_with(self, p: Array, scores: Array, hint: Hint) -> Minimum:
        return self._region.minimum((p[:, None] * scores).ravel(), hint.multipliers)

    def constrain(self, entries: Any) -> ConicForm:
        constraints, x = self._region.system.constrain(entries)
        return ConicForm(constraints, parameters=lambda: np.asarray(x.value))

    def support(self, slopes: Any) -> ConicForm:
        constraints, value, _ = self._region.system.support(slopes)
        return ConicForm(constraints, value, lambda: -np.asarray(constraints[0].dual_value))
