"""The geometry of a hull in which each row is a mixture of its own."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.information import FLOOR, TINY, Array, Indices, Mask, log, normalized, row_dot
from capmodel.numerics.matrices.entries import Matrix, csr, dense, row_entropies

from .base import Hint, Member, Minimum
from .conic import ConicForm
from .directions import SparseDirections
from .domains import Simplices
from .parametric import Parametric
from .rowwise import Projection, RowWise

_MOST_STEPS, _GAP, _TO_BOUNDARY = 80, 1e-14, 0.995


class RowHull(RowWise):
    """``vertices`` has row n of channel s at [n, s]. A member's parameters are its weights."""

    # Its Hessian has factors to subtract, which only a dense system takes.
    structure = None

    def __init__(self, vertices: Array) -> None:
        self.vertices = vertices
        inputs, self.rank, outputs = vertices.shape
        self.shape, self.effort = (inputs, outputs), 60.0 * self.rank

    @property
    def stored(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def mask(self) -> Mask:
        return np.asarray(self.vertices.any(axis=1))

    @property
    def center(self) -> Array:
        return np.asarray(self.vertices.mean(axis=1))

    @cached_property
    def parametric(self) -> Parametric:
        """The same set, with one direction for each row of each channel."""
        inputs, count, outputs = self.vertices.shape
        rows, listed = np.nonzero(flat := self.vertices.reshape(-1, outputs))
        places = rows * inputs + rows // count, listed
        tall = csr((flat[rows, listed], places), shape=(inputs * count * inputs, outputs))
        base = np.zeros(self.shape)
        return Parametric(
            base, SparseDirections(tall, base), Simplices(inputs * count, count=inputs)
        )

    def take(self, inputs: Indices) -> "RowHull":
        return RowHull(self.vertices[inputs])

    def _mixed(self, weights: Array) -> Array:
        return np.asarray((weights[:, None] @ self.vertices)[:, 0])

    def _hessians(self, rows: Array, barrier: Array) -> Array:
        scaled = self.vertices / np.sqrt(np.maximum(rows, TINY))[:, None]
        hessians = scaled @ scaled.transpose(0, 2, 1)
        each = np.arange(self.rank)
        hessians[:, each, each] = hessians[:, each, each] * (1 + 1e-13) + barrier
        return np.asarray(hessians)

    def _weights(self, q: Array, warm: Array | None) -> tuple[Array, Array]:
        """Those of the rows nearest to q, and their multipliers: an interior-point method."""
        log_q, count = np.log(q), self.rank
        weights = np.full(self.vertices.shape[:2], 1 / count)
        weights = weights if warm is None else 0.999 * warm + 0.001 * weights
        z: Array | None = None
        for _ in range(_MOST_STEPS):
            rows = self._mixed(weights)
            gradient = row_dot(self.vertices, (log(rows) - log_q)[:, None])
            gradient -= gradient.min(axis=1, keepdims=True)
            gap = row_dot(gradient, weights)[:, None]
            z = (gap + _GAP) / (count * weights) if z is None else z
            if gap.max() <= _GAP * 4:
                break
            mu = (
                np.maximum(0.03 * np.maximum(row_dot(z, weights)[:, None], 0.1 * gap), _GAP / 9)
                / count
            )
            sides = np.stack([mu / weights - gradient, np.ones(weights.shape)], axis=2)
            free, ones = np.linalg.solve(self._hessians(rows, z / weights), sides).transpose(
                2, 0, 1
            )
            step = free - ones * (free.sum(axis=1) / ones.sum(axis=1))[:, None]
            dz = (mu - z * step) / weights - z
            weights, z = normalized(_stepped(weights, step)), _stepped(z, dz)
        assert z is not None
        return weights, z

    def project(self, q: Array, warm: Array | None) -> Projection:
        weights, z = self._weights(q, warm)
        rows = self._mixed(weights)

        def given_way(p: Array) -> list[Array]:
            """The Hessian is diag(row) − Vᵀ·H⁻¹·V, with H⁻¹ on the weights' sum of 0."""
            inverse = np.linalg.inv(np.linalg.cholesky(self._hessians(rows, z / weights)))
            factors, normal = inverse @ self.vertices, inverse.sum(axis=2, keepdims=True)
            normal /= np.linalg.norm(normal, axis=1, keepdims=True)
            factors -= normal * (normal.transpose(0, 2, 1) @ factors)
            return list((factors * np.sqrt(p)[:, None, None]).transpose(1, 0, 2).copy())

        return Projection(rows, lambda p: [], weights, given_way)

    def repair(self, rows: Array) -> Array:
        return self.nearest(np.maximum(rows, FLOOR))

    def member(self, q: Array, point: Array | None) -> Member:
        """Only weights show that a matrix is a member, so another point is passed over."""
        if point is not None and point.shape == (len(self.vertices) * self.rank,):
            weights = normalized(np.maximum(point.reshape(-1, self.rank), FLOOR))
        else:
            weights = self._weights(q, None)[0]
        matrix = self._mixed(weights)
        return Member(matrix, row_entropies(matrix), matrix, weights.ravel())

    def member_near(self, matrix: Matrix, parameters: Array | None) -> Member:
        return self.member(np.maximum(dense(matrix), FLOOR), parameters)

    def least_by_row(self, p: Array, scores: Array, hint: Hint | None = None) -> Array:
        return np.asarray(row_dot(self.vertices, scores[:, None]).min(axis=1))

    def minimum(self, p: Array, scores: Array) -> Minimum:
        return Minimum(float(p @ self.least_by_row(p, scores)))

    def constrain(self, entries: Any) -> ConicForm:
        return self.parametric.constrain(entries)

    def support(self, slopes: Any) -> ConicForm:
        return self.parametric.support(slopes)


def _stepped(x: Array, step: Array) -> Array:
    """Each row, as far along its step as keeps it positive."""
    steepest = np.maximum((-step / x).max(axis=1, keepdims=True), _TO_BOUNDARY)
    return np.asarray(x + step * (_TO_BOUNDARY / steepest))
