"""Sets whose rows vary independently. All their oracles follow from a projection of q."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..information import FLOOR, TINY, Array, Indices, Mask, entropies, log, row_dot, softmax
from .domains import NO_PARAMETERS
from .geometry import Conic, Curvature, Local, Member, Minimum, Piece, Smooth


@dataclass(frozen=True, eq=False)
class Projection:
    """For each row's set, the member Qₙ that minimises D(Qₙ‖q)."""

    rows: Array
    curvature: Callable[[Array], Curvature]
    warm: Array | None = None


class RowWise(Smooth, Conic):
    """A product of one convex set of distributions per input. Its points are matrices."""

    domain = NO_PARAMETERS

    @abstractmethod
    def take(self, inputs: Indices) -> "RowWise": ...

    @abstractmethod
    def project(self, q: Array, warm: Array | None) -> Projection:
        """``q`` is a positive distribution, or one for each row."""

    @abstractmethod
    def repair(self, rows: Array) -> Array:
        """A member near ``rows``."""

    @abstractmethod
    def row_minima(self, scores: Array) -> Array:
        """For each row, at most min ⟨scores, Qₙ⟩. Scores lie in [0, 1] with 0 attained on ``mask``.

        A search must end by evaluating a dual bound, which holds wherever the search stops.
        """

    def matrix(self, point: Array) -> Array:
        return point

    def member(self, q: Array, point: Array | None) -> Member:
        proposed = self.project(q, None).rows if point is None else point
        matrix = self.repair(proposed)
        return Member(matrix, entropies(matrix), proposed)

    def minimum(self, p: Array, scores: Array) -> Minimum:
        mask = self.mask
        full = bool(mask.all())
        least = (scores if full else np.where(mask, scores, np.inf)).min(axis=1)
        scaled = scores - least[:, None]
        if not full:
            scaled *= mask
        spread = np.maximum(scaled.max(axis=1), FLOOR)
        scaled /= spread[:, None]
        return Minimum(float(p @ (least + spread * np.fmax(self.row_minima(scaled), 0.0))))

    def local(self, q: Array, parameters: Array, warm: Array | None = None) -> Local:
        projection = self.project(q / q.sum(), warm)
        rows = projection.rows
        values = -entropies(rows) - rows @ np.log(q)
        return Local(values, rows, self.no_slopes(), projection.curvature, projection.warm)

    def gradients(self, point: Array, p: Array) -> tuple[Array, Array, Array]:
        q = p @ point
        ratios = log(point) - log(q)
        ratios *= self.mask
        return q, row_dot(point, ratios), p[:, None] * ratios

    def prox(self, point: Array, step: Array) -> Array:
        target = softmax(log(point) - len(point) * step)
        return self.project(np.maximum(target, FLOOR), None).rows

    def distance(self, a: Array, b: Array) -> float:
        """The rows' mean relative entropy."""
        return float(np.vdot(a, log(a) - log(b))) / len(a)

    def distributions(self, entries: Any) -> Any:
        """The CVXPY constraint that each row sums to 1."""
        return self.pattern.row_sums @ entries == 1


def curved(p: Array, rows: Array, give: Array, normal: Array, active: Mask) -> Curvature:
    """The curvature of a projection onto sets with one smooth constraint each.

    With W = ``give``, the inverse of the Lagrangian's diagonal Hessian, and C = [1, normal] the
    constraints' gradients, a row's Hessian is diag(Q − W) + W·C·(Cᵀ·W·C)⁻¹·Cᵀ·W.
    """
    total = give.sum(axis=1)
    centred = normal - (row_dot(give, normal) / total)[:, None]
    along = give * centred
    along *= (np.sqrt(p * active) / np.sqrt(np.maximum(row_dot(along, centred), TINY)))[:, None]
    diagonal = np.maximum(p @ rows - p @ give, 0.0)
    return Curvature.in_outputs(diagonal, give * np.sqrt(p / total)[:, None], along)


def clipped(p: Array, rows: Array, *moving: Array) -> Curvature:
    """The curvature where each of ``moving`` is proportional to q and keeps its total."""
    diagonal = p @ rows - sum(p @ part for part in moving)
    factors = [part * np.sqrt(p / np.maximum(part.sum(axis=1), TINY))[:, None] for part in moving]
    return Curvature.in_outputs(np.maximum(diagonal, 0.0), *factors)


class Known(RowWise):
    """One channel."""

    def __init__(self, matrix: Array) -> None:
        self.rows = matrix
        self.shape = matrix.shape
        self.stack = matrix[None]

    @cached_property
    def _member(self) -> Member:
        return Member(self.rows, entropies(self.rows), self.rows)

    @property
    def mask(self) -> Mask:
        return self.rows > 0

    @property
    def center(self) -> Array:
        return np.zeros(0)

    def take(self, inputs: Indices) -> "Known":
        return Known(self.rows[inputs])

    def project(self, q: Array, warm: Array | None) -> Projection:
        return Projection(self.rows, self._curvature)

    def _curvature(self, p: Array) -> Curvature:
        return Curvature.in_outputs(p @ self.rows)

    def repair(self, rows: Array) -> Array:
        return self.rows

    def row_minima(self, scores: Array) -> Array:
        return row_dot(self.rows, scores)

    def member(self, q: Array, point: Array | None) -> Member:
        return self._member

    def guarantee(self, p: Array) -> float:
        return float(entropies(p @ self.rows) - p @ self._member.entropies)

    def local(self, q: Array, parameters: Array, warm: Array | None = None) -> Local:
        values = -self._member.entropies - self.rows @ log(q)
        return Local(values, self.rows, self.no_slopes(), self._curvature)

    # To mirror-prox there is nothing to choose, so the point is empty.
    def matrix(self, point: Array) -> Array:
        return self.rows

    def gradients(self, point: Array, p: Array) -> tuple[Array, Array, Array]:
        q = p @ self.rows
        return q, self.local(q, point).divergences, point

    def prox(self, point: Array, step: Array) -> Array:
        return point

    def distance(self, a: Array, b: Array) -> float:
        return 0.0

    def constrain(self, entries: Any) -> Piece:
        return Piece([entries == self.rows[self.mask]])

    def support(self, slopes: Any) -> Piece:
        return Piece([], self.rows[self.mask] @ slopes)
