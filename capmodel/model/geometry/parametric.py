"""The geometry of base + Σₛ ξₛ·direction[s], for affine sets and hulls."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.information import EPS, FLOOR, Array, Indices, log
from capmodel.numerics.kernels.passes import logs
from capmodel.numerics.matrices.entries import (
    Matrix,
    by_column,
    by_row,
    csr,
    is_sparse,
    like,
    row_dots,
    row_entropies,
    trimmed,
    union,
    values,
    values_at,
)

from .base import Geometry, Member, Minimum
from .conic import ConicForm, SupportFunction
from .directions import DenseDirections, SparseDirections
from .domains import Domain, SimpleDomain, Simplex
from .oracles import Curvature, FirstOrderOracle, Parametrized, SecondOrderOracle, Vertices
from .singleton import Singleton


class Parametric(Parametrized, SupportFunction):
    """Its points are the parameters ξ."""

    def __init__(
        self, base: Matrix, directions: DenseDirections | SparseDirections, domain: Domain
    ) -> None:
        self.base, self.directions, self.domain = base, directions, domain
        self.shape = base.shape
        self.effort = 8 + 2 * directions.stored / max(self.stored, 1)

    @property
    def stored(self) -> int:
        return values(self.base).size

    @cached_property
    def mask(self) -> Matrix:
        return like(self.base, (values(self.base) > 0) | self.directions.touched())

    @property
    def center(self) -> Array:
        return self.domain.center

    def take(self, inputs: Indices) -> "Parametric":
        base = self.base[inputs]
        return Parametric(base, self.directions.take(inputs, base), self.domain)

    def matrix(self, point: Array) -> Matrix:
        own = self.directions.combined(point)
        own += values(self.base)
        return like(self.base, np.maximum(own, 0.0, out=own))

    def member(self, q: Array, point: Array | None) -> Member:
        parameters = self.domain.repair(self.center if point is None else point)
        matrix = self.matrix(parameters)
        return Member(matrix, row_entropies(matrix), values(matrix), parameters)

    def minimum(self, p: Array, scores: Array) -> Minimum:
        slopes = self.directions.against(scores) @ p
        return Minimum(float(p @ row_dots(self.base, scores) + self.domain.minimum(slopes)))

    def _divergences(self, rows: Matrix, q: Array) -> tuple[Array, Array]:
        """Each D(rowₙ‖q), and its gradient in ξ as row n."""
        ratios = logs(values(rows))
        ratios -= by_column(rows, log(q))
        return row_dots(rows, ratios), self.directions.against(ratios).T

    def local(self, q: Array, parameters: Array, warm: Any = None) -> SecondOrderOracle:
        rows = self.matrix(parameters)

        def curvature(p: Array) -> Curvature:
            # No entry counts as smaller than the rounding error that it has if it cancels.
            weights = EPS * values(self.base)
            weights += FLOOR
            np.maximum(weights, values(rows), out=weights)
            np.divide(by_row(rows, p), weights, out=weights)
            cross = -self.directions.outputs(p).T
            return Curvature(p @ rows, (), cross, self.directions.gram(weights))

        divergences, slopes = self._divergences(rows, q)
        return SecondOrderOracle(divergences, rows, slopes, curvature)

    def respond(
        self,
        p: Array,
        parameters: Array,
        before: FirstOrderOracle | None = None,
        accuracy: float = 0.0,
    ) -> FirstOrderOracle:
        rows = self.matrix(parameters)
        q = p @ rows
        return FirstOrderOracle(q, *self._divergences(rows, q))

    def listed(self) -> tuple[Array, Matrix]:
        """The base on the pattern, and the directions on it, one a row."""
        mask = values(self.mask)
        return values(self.base)[mask], self.directions.listed(mask)

    def constrain(self, entries: Any) -> ConicForm:
        import cvxpy as cp

        base, directions = self.listed()
        xi = cp.Variable(self.domain.size, name="parameters")
        named = entries == base + directions.T @ xi
        return ConicForm(
            [named, *self.domain.constrain(xi)], parameters=lambda: np.asarray(xi.value)
        )

    def support(self, slopes: Any) -> ConicForm:
        import cvxpy as cp

        base, directions = self.listed()
        along = cp.Variable(self.domain.size, name="parameter_slopes")
        # The multiplier of this equation is the worst ξ.
        link = directions @ slopes == along
        constraints, most = self._domain_support(along)
        value = base @ slopes + most
        return ConicForm([link, *constraints], value, lambda: np.atleast_1d(link.dual_value))

    def _domain_support(self, along: Any) -> tuple[list[Any], Any]:
        assert isinstance(self.domain, SimpleDomain)
        return [], self.domain.support(along)

    def smoothed(self, barrier: float) -> "Parametric":
        domain = self.domain.smoothed(barrier)
        return self if domain is self.domain else Parametric(self.base, self.directions, domain)


class Mixtures(Parametric, Vertices):
    def among(self, chosen: Indices) -> Parametric:
        return Parametric(self.base, self.directions.among(chosen, self.base), Simplex(len(chosen)))


def parametric(center: Matrix, slopes: Any, domain: Domain) -> Parametric:
    kind = Mixtures if isinstance(domain, Simplex) else Parametric
    if not is_sparse(slopes[0]):
        return kind(center, DenseDirections(slopes), domain)
    from scipy.sparse import vstack

    if is_sparse(center):
        places = union(center, *slopes)
        center = like(places, values_at(places, center))
    return kind(center, SparseDirections(trimmed(vstack(slopes, "csr")), center), domain)


def mixtures(vertices: Sequence[Matrix]) -> Geometry:
    shape = vertices[0].shape
    if any(map(is_sparse, vertices)):
        stack, zeros = tuple(map(csr, vertices)), csr(shape)
    else:
        stack, zeros = np.array(vertices), np.zeros(shape)  # type: ignore[assignment]
    if not any(values(vertex != stack[0]).any() for vertex in stack[1:]):
        return Singleton(vertices[0])
    return parametric(zeros, stack, Simplex(len(stack)))
