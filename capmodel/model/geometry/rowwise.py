"""Sets whose rows vary independently. All their oracles follow from a projection of q."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from capmodel.base.information import FLOOR, Array, Indices, log
from capmodel.numerics.kernels.passes import left_product, logs
from capmodel.numerics.matrices.entries import (
    Matrix,
    by_column,
    by_row,
    like,
    reduce_rows,
    row_dots,
    row_entropies,
    values,
    values_like,
)

from .base import Member, Repairable
from .conic import ConicSet, SupportFunction
from .domains import NO_PARAMETERS
from .oracles import Curvature, FirstOrderOracle, FirstOrderSet, SecondOrderOracle, SecondOrderSet

# The values of W and of each F, where the Hessian of pₙ·dₙ in dq/q is pₙ·diag(Qₙ − Wₙ) + Σ FₙᵀFₙ.
# It is empty if no row can move.
HessianFactors: TypeAlias = list[Array]

MOST_PROJECTIONS = 5


@dataclass(frozen=True, eq=False)
class Projection:
    """For each row's set, the member Qₙ that minimises D(Qₙ‖q)."""

    rows: Array
    hessian_factors: Callable[[Array], HessianFactors]  # given p
    warm: Any = None
    subtracted: Callable[[Array], list[Array]] = lambda p: []  # further factors, as in Curvature
    divergences: Any = None  # from q, if the search has found them on its way


class RowSet(Repairable, SecondOrderSet, SupportFunction):
    """A product of one convex set of distributions per input, with every role."""

    domain = NO_PARAMETERS

    @abstractmethod
    def take(self, inputs: Indices) -> "RowSet": ...

    @abstractmethod
    def project(self, q: Array, warm: Any) -> Projection:
        """``q`` is a positive distribution, or one for each row."""

    def nearest(self, target: Array) -> Array:
        """The member whose rows are nearest to those of the positive values ``target``."""
        return self.project(target, None).rows

    def travelling(self, warm: Any) -> Any:
        """As much of a projection's ``warm`` as is a few numbers for each row."""
        return warm


class FirstOrderRows(Repairable, FirstOrderSet, ConicSet):
    """The members and the first-order oracles that follow from the rows nearest to q."""

    domain = NO_PARAMETERS
    effort = 30.0

    @abstractmethod
    def closest(self, q: Array, warm: Any, p: Array | None = None) -> tuple[Array, Any]:
        """The rows of a projection, and its ``warm``. ``p`` weighs rows that share a limit."""

    def nearest(self, target: Array) -> Array:
        return self.closest(target, None)[0]

    def member(self, q: Array, point: Array | None) -> Member:
        proposed = self.closest(q, None)[0] if point is None else point
        matrix = self.matrix(self.repair(proposed))
        return Member(matrix, row_entropies(matrix), proposed)

    def member_near(self, matrix: Matrix, parameters: Array | None) -> Member:
        q = np.full(self.shape[1], 1 / self.shape[1])
        return self.member(q, values_like(self.matrix(self.center), matrix))

    def respond(
        self,
        p: Array,
        parameters: Array,
        before: FirstOrderOracle | None = None,
        accuracy: float = 0.0,
    ) -> FirstOrderOracle:
        """Alternate q = pQ with projecting q, which lowers I(p, Q) each time."""
        rows: Matrix = before.rows if before else self.matrix(self.center)
        warm = before.warm if before else None
        following = p @ rows
        for _ in range(MOST_PROJECTIONS):
            q = np.maximum(following, FLOOR)
            point, warm = self.closest(q / q.sum(), warm, p)
            following = p @ (rows := self.matrix(point))
            if has_settled(q, following, accuracy):
                break
        return FirstOrderOracle(q, _divergences(rows, q), self.no_slopes(), rows, warm)

    def gradients(self, point: Array, p: Array) -> tuple[Array, Array, Array]:
        rows = self.matrix(point)
        q = p @ rows
        ratios = logs(point) - by_column(rows, log(q))
        ratios *= values(self.mask)
        return q, row_dots(rows, ratios), by_row(rows, p) * ratios

    def prox(self, point: Array, step: Array) -> Array:
        rows = self.matrix(point)
        target = logs(point) - self.shape[0] * step
        target -= by_row(rows, reduce_rows(np.maximum, rows, target))
        np.exp(target, out=target)
        target /= by_row(rows, reduce_rows(np.add, rows, target))
        return self.nearest(np.maximum(target, FLOOR))

    def distance(self, a: Array, b: Array) -> float:
        """The rows' mean relative entropy."""
        return float(np.vdot(a, logs(a) - logs(b))) / self.shape[0]


def has_settled(q: Array, following: Array, accuracy: float) -> bool:
    return bool(np.sum((following - q) ** 2 / q) <= accuracy**2)


def _divergences(rows: Matrix, q: Array) -> Array:
    return np.asarray(-row_entropies(rows) - rows @ np.log(q))


class RowWise(FirstOrderRows, RowSet):
    """Rows that can move. All their oracles follow from ``project``."""

    def closest(self, q: Array, warm: Any, p: Array | None = None) -> tuple[Array, Any]:
        projection = self.project(q, warm)
        return projection.rows, projection.warm

    def local(self, q: Array, parameters: Array, warm: Any = None) -> SecondOrderOracle:
        projection = self.project(q / q.sum(), warm)
        return self._oracle(projection, _divergences(self.matrix(projection.rows), q))

    def _oracle(self, projection: Projection, divergences: Array) -> SecondOrderOracle:
        rows = self.matrix(projection.rows)

        def curvature(p: Array) -> Curvature:
            parts = [like(rows, part) for part in projection.hessian_factors(p)]
            diagonal = left_product(p, rows) - (left_product(p, parts[0]) if parts else 0.0)
            own = Curvature.in_outputs(np.maximum(diagonal, 0.0), *parts[1:])
            return replace(own, subtracted=(*projection.subtracted(p),))

        return SecondOrderOracle(divergences, rows, self.no_slopes(), curvature, projection.warm)
