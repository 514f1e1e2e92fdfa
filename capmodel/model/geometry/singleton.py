"""One channel, as a set with one member."""

from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.information import Array, Indices, entropies, log
from capmodel.numerics.kernels.passes import left_product, right_product
from capmodel.numerics.matrices.entries import (
    Matrix,
    csr,
    is_sparse,
    row_dots,
    row_entropies,
    values,
)
from capmodel.numerics.matrices.external import External
from capmodel.numerics.structure import has_long_tails, without_tails

from .base import Member, Minimum
from .conic import ConicForm, FiniteFamily
from .oracles import FEWEST_OUTPUTS, Curvature, FirstOrderOracle, SecondOrderOracle
from .rowwise import Projection, RowSet


class Singleton(RowSet, FiniteFamily):
    """To the engines and the certificate, ``rows`` is anything that multiplies vectors."""

    def __init__(self, rows: Matrix | External, known_entropies: Array | None = None) -> None:
        self.rows: Any = rows
        self.shape = rows.shape
        self.effort = 2.0 if is_sparse(rows) else 0.5
        if isinstance(rows, External):
            self.external, known_entropies = rows, rows.entropies
        if known_entropies is not None:
            self.entropies = known_entropies

    @cached_property
    def entropies(self) -> Array:
        return row_entropies(self.rows)

    @property
    def stored(self) -> int:
        return self.external.nonzeros if self.external else values(self.rows).size

    @cached_property
    def nonzeros(self) -> int:
        return self.stored if self.external else int(np.count_nonzero(values(self.rows)))

    @cached_property
    def _sparse(self) -> "Singleton | None":
        plain = isinstance(self.rows, np.ndarray) and self.shape[1] >= FEWEST_OUTPUTS
        if not (plain and has_long_tails(self._sample())):
            return None
        return Singleton(without_tails(self.rows)[0], self.entropies)

    @property
    def thinned(self) -> "Singleton":
        return self._sparse or self

    @property
    def first_order(self) -> "Singleton":
        return self.thinned

    def loaded(self) -> Matrix:
        """The matrix, in memory."""
        return self.external.loaded() if self.external else self.rows

    def side_by_side(self) -> tuple[Matrix, Array]:
        return csr(self.loaded()), self.entropies[None]

    @property
    def mask(self) -> Matrix:
        return self.rows > 0

    def take(self, inputs: Indices) -> "Singleton":
        return Singleton(self.rows[inputs], self.entropies[inputs])

    def project(self, q: Array, warm: Any) -> Projection:
        return Projection(values(self.rows), lambda p: [])

    def repair(self, rows: Array) -> Array:
        return values(self.rows)

    def minimum(self, p: Array, scores: Array) -> Minimum:
        return Minimum(float(p @ row_dots(self.rows, scores)))

    def member(self, q: Array, point: Array | None) -> Member:
        return Member(self.rows, self.entropies, self.center)

    def member_near(self, matrix: Matrix, parameters: Array | None) -> Member:
        return Member(self.rows, self.entropies, self.center)

    def guarantee(self, p: Array) -> float:
        return float(entropies(p @ self.rows) - p @ self.entropies)

    def local(self, q: Array, parameters: Array, warm: Any = None) -> SecondOrderOracle:
        divergences = right_product(self.rows, -log(q))
        divergences -= self.entropies
        return SecondOrderOracle(divergences, self.rows, self.no_slopes(), self._curvature)

    def respond(
        self,
        p: Array,
        parameters: Array,
        before: FirstOrderOracle | None = None,
        accuracy: float = 0.0,
    ) -> FirstOrderOracle:
        q = left_product(p, self.rows)
        local = self.local(q, parameters)
        return FirstOrderOracle(q, local.divergences, local.slopes)

    def _curvature(self, p: Array) -> Curvature:
        return Curvature.in_outputs(left_product(p, self.rows))

    # There is nothing to choose, so the point is empty.
    @property
    def center(self) -> Array:
        return np.zeros(0)

    def matrix(self, point: Array) -> Matrix:
        return self.rows

    def constrain(self, entries: Any) -> ConicForm:
        return ConicForm([entries == self.pattern.entries(self.rows)])

    def support(self, slopes: Any) -> ConicForm:
        return ConicForm([], self.pattern.entries(self.rows) @ slopes)
