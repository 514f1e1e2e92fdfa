"""The geometry of a separable set in which the rows share a radius.

To Newton's method the rows' shares of it are parameters, on a simplex. The first-order engines
know the input at which they ask, and so need none: a price on the radius settles the shares.
"""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.information import Array, Indices
from capmodel.model.geometry.base import Member
from capmodel.model.geometry.domains import Simplices
from capmodel.model.geometry.oracles import (
    Curvature,
    FirstOrderOracle,
    FirstOrderSet,
    SecondOrderOracle,
    SecondOrderSet,
)
from capmodel.model.geometry.rowwise import FirstOrderRows
from capmodel.numerics.matrices.entries import (
    Matrix,
    dense,
    like,
    row_entropies,
    values,
    values_like,
)

from .rows import Separable, least_divergences, second_order
from .search import goals, priced, solved
from .table import Table


class SharedRadius(Separable, SecondOrderSet):
    """``floors`` are the least shares that the rows can do with, and ``rows`` their numbers."""

    _barrier = 0.0

    def __init__(self, table: Table, slater_point: Array, floors: Array, rows: Indices) -> None:
        super().__init__(table, slater_point)
        self._floors, self._rows, self._spare = floors, rows, 1 - floors.sum(axis=0)
        self.domain = Simplices(floors.size, count=table.shared)
        self.rank, self.effort = 1 + len(table.distances), 60.0 * len(table.distances)

    def smoothed(self, barrier: float) -> "SharedRadius":
        """Where another limit takes over from the shared one, a row's divergence has a kink."""
        if len(self.table.distances) == 1:
            return self
        other = copy.copy(self)
        other._barrier = barrier
        return other

    @cached_property
    def first_order(self) -> FirstOrderSet:
        return _Priced(self.table, self.slater_point)

    def take(self, inputs: Indices) -> "SharedRadius":
        table, slater_point = self.table.take(inputs), self.slater_point[self.table.places(inputs)]
        return SharedRadius(table, slater_point, self._floors, self._rows[inputs])

    @property
    def center(self) -> Array:
        return self.domain.center

    def matrix(self, point: Array) -> Matrix:
        """Parameters name no channel without a q, so for them it is one well inside."""
        if point.shape == (self.domain.size,):
            point = self.table.values(self._central)
        return like(self.table.layout, point)

    def member(self, q: Array, point: Array | None) -> Member:
        if point is None or point.shape == (self.domain.size,):
            parameters = self.center if point is None else self.domain.repair(point)
            point = values(self.local(q, parameters).rows)
        repaired = self.repair(point)
        usage = self.table.usage(self.table.flat(repaired))[:, -self.table.shared :]
        parameters = self.domain.repair((usage - self._floors).T.ravel())
        matrix = like(self.table.layout, repaired)
        return Member(matrix, row_entropies(matrix), point, parameters)

    def member_near(self, matrix: Matrix, parameters: Array | None) -> Member:
        return self.member(np.zeros(0), values_like(self.table.layout, matrix))

    def respond(
        self,
        p: Array,
        parameters: Array,
        before: FirstOrderOracle | None = None,
        accuracy: float = 0.0,
    ) -> FirstOrderOracle:
        return self.first_order.respond(p, np.zeros(0), before, accuracy)

    def local(self, q: Array, parameters: Array, warm: Any = None) -> SecondOrderOracle:
        table, count, rows = self.table, self.table.shared, self._rows
        shares = np.ones(table.radii.shape)
        shares[:, -count:] = (self._floors + self._spare * parameters.reshape(count, -1).T)[rows]
        goal, logs = goals(table, shares), table.by_column(np.log(q))
        found = solved(table, logs, goal, warm, barrier=self._barrier)
        matrix = like(table.layout, table.values(found.x))
        # What each parameter adds to its row's goal, and its number.
        rates = np.where(np.isinf(table.radii), 0.0, table.radii)[:, -count:] * self._spare
        columns = rows[:, None] + len(self._floors) * np.arange(count)
        slopes = np.zeros((len(rows), self.domain.size))
        np.put_along_axis(slopes, columns, -found.y[:, -count:] * rates, axis=1)

        def curvature(p: Array) -> Curvature:
            parts, along = second_order(table, found, p, self._barrier)
            inverse, *factors = (like(table.layout, part) for part in parts)
            cross, corner = np.zeros((len(q), self.domain.size)), np.zeros((self.domain.size,) * 2)
            for factor, own in zip(factors, along, strict=True):
                if (own := own[:, -count:] * rates).any():
                    cross[:, columns] -= dense(factor).T[:, :, None] * own
                    corner[columns[:, :, None], columns[:, None]] += own[:, :, None] * own[:, None]
            return Curvature(np.maximum(p @ matrix - p @ inverse, 0.0), (*factors,), cross, corner)

        divergences = least_divergences(table, found, logs, goal)
        if barrier := self._barrier:
            slacks = barrier / (found.y[:, 1:] * goals(table)[:, 1:])
            divergences += barrier * np.where(found.y[:, 1:] > 0, 1 - np.log(slacks), 0.0).sum(
                axis=1
            )
        return SecondOrderOracle(divergences, matrix, slopes, curvature, found)


class _Priced(Separable, FirstOrderRows):
    # A row that gains probability draws more of the radius, which bends the rate further.
    shortest_step = 0.02

    @property
    def center(self) -> Array:
        return np.asarray(self.table.values(self._central))

    def closest(self, q: Array, warm: Any, p: Array | None = None) -> tuple[Array, Any]:
        weights = np.full(self.shape[0], 1 / self.shape[0]) if p is None else p
        found = priced(self.table, self.table.by_column(np.log(q)), weights, warm)
        return self.table.values(found.x), found

    def nearest(self, target: Array) -> Array:
        weights = np.full(self.shape[0], 1 / self.shape[0])
        found = priced(self.table, self.table.flat(np.log(target)), weights)
        return np.asarray(self.table.values(found.x))
