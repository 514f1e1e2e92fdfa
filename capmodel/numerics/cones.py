"""A product of cones, in Clarabel's order and form: what lies in it, and what lies in its dual.

An exponential cone is y·exp(x/y) ≤ z. A power cone is Π xᵢ^αᵢ ≥ |z|. A semidefinite one lists its
upper triangle by columns, with the entries off the diagonal times √2.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from capmodel.base.information import EPS, FLOOR, TINY, Array, Mask

from .matrices.entries import Matrix, csr


class Cone(ABC):
    """``count`` cones of one kind and one ``size``. Their vectors come as the rows of an array."""

    def __init__(self, count: int, size: int) -> None:
        self.count, self.size = count, size

    @abstractmethod
    def constrain(self, s: Any, dual: bool) -> list[Any]:
        """CVXPY's constraints that the rows of ``s`` lie in the cone, or in its dual."""

    @abstractmethod
    def holds(self, s: Array, error: Array) -> Mask:
        """Whether all that is within ``error`` of a row lies in the cone."""

    @abstractmethod
    def into_dual(self, y: Array) -> Array:
        """Rows near ``y`` that surely lie in the dual cone."""

    @abstractmethod
    def normals(self) -> Matrix:
        """Some rows that lie in the dual cone, and so give linear inequalities."""

    @abstractmethod
    def center(self) -> Array:
        """A vector well inside the cone."""


class SecondOrder(Cone):
    def constrain(self, s: Any, dual: bool) -> list[Any]:
        import cvxpy as cp

        return [cp.SOC(s[:, 0], s[:, 1:], axis=1)]

    def _norms(self, s: Array) -> Array:
        return np.asarray(np.hypot.reduce(np.abs(s[:, 1:]), axis=1) * (1 + self.size * EPS))

    def holds(self, s: Array, error: Array) -> Mask:
        return np.asarray(s[:, 0] - error[:, 0] >= self._norms(np.abs(s) + error))

    def into_dual(self, y: Array) -> Array:
        return np.column_stack([np.maximum(y[:, 0], self._norms(y)), y[:, 1:]])

    def normals(self) -> Matrix:
        from scipy import sparse

        axes, ones = sparse.eye_array(self.size - 1), np.ones((self.size - 1, 1))
        return sparse.block_array([[ones, axes], [ones, -axes], [ones[:1], None]])

    def center(self) -> Array:
        return np.eye(1, self.size).ravel()


class Exponential(Cone):
    """Its dual is −u·exp(v/u − 1) ≤ w, with u ≤ 0."""

    def constrain(self, s: Any, dual: bool) -> list[Any]:
        import cvxpy as cp

        x, y, z = s[:, 0], s[:, 1], s[:, 2]
        return [cp.ExpCone(x - y, -x, z) if dual else cp.ExpCone(x, y, z)]

    def holds(self, s: Array, error: Array) -> Mask:
        x, z = s[:, 0] + error[:, 0], s[:, 2] - error[:, 2]
        inside = (s[:, 1] >= error[:, 1]) & (z >= 0)
        # y·log(z/y) is concave in y, so the two ends of its range decide.
        for y in (s[:, 1] - error[:, 1], s[:, 1] + error[:, 1]):
            most = np.where(y > 0, y * np.log(z / y), 0.0)
            inside &= x <= most - 8 * EPS * (np.abs(most) + y)
        return inside

    def into_dual(self, y: Array) -> Array:
        u, v, w = np.minimum(y[:, 0], -FLOOR), y[:, 1], np.maximum(y[:, 2], FLOOR)
        # Either v or w can rise; the one that needs less does.
        least_v = u * (1 + np.log(w / -u))
        least_v += 8 * EPS * (np.abs(least_v) - 2 * u)
        least_w = -u * np.exp(v / u - 1) * (1 + 8 * EPS * (2 + np.abs(v / u))) + TINY
        by_w = least_w - w < least_v - v
        raised = np.where(by_w, v, np.maximum(v, least_v)), np.where(by_w, np.fmax(w, least_w), w)
        return np.column_stack([u, *raised])

    def normals(self) -> Array:
        return np.array([[0.0, 1, 0], [0, 0, 1], [-1, -1, 1]])

    def center(self) -> Array:
        return np.array([-1.0, 1, 1])


class Power(Cone):
    """Its dual is Π (uᵢ/αᵢ)^αᵢ ≥ |w|."""

    def __init__(self, count: int, powers: Sequence[float]) -> None:
        super().__init__(count, len(powers) + 1)
        self.powers = np.array(powers, float)

    def constrain(self, s: Any, dual: bool) -> list[Any]:
        import cvxpy as cp

        powers = np.tile(self.powers, (self.count, 1))
        bases = cp.multiply(s[:, :-1], 1 / powers) if dual else s[:, :-1]
        if self.size == 3:
            return [cp.PowCone3D(bases[:, 0], bases[:, 1], s[:, 2], powers[:, 0])]
        return [cp.PowConeND(bases, s[:, -1], powers, axis=1)]

    def _means(self, bases: Array) -> Array:
        """At most their weighted geometric mean; a logarithm's size is below 750."""
        return np.asarray(np.exp(np.log(bases) @ self.powers) * (1 - 750 * (self.size + 8) * EPS))

    def holds(self, s: Array, error: Array) -> Mask:
        return np.asarray(self._means((s - error)[:, :-1]) >= np.abs(s[:, -1]) + error[:, -1])

    def into_dual(self, y: Array) -> Array:
        bases = np.maximum(y[:, :-1], 0.0)
        most = self._means(bases / self.powers)
        return np.column_stack([bases, np.clip(y[:, -1], -most, most)])

    def normals(self) -> Array:
        means = [np.append(self.powers * (1 + 4 * EPS), sign) for sign in (1, -1)]
        return np.vstack([np.eye(self.size - 1, self.size), *means])

    def center(self) -> Array:
        return np.append(np.ones(self.size - 1), 0.0)


class Semidefinite(Cone):
    def __init__(self, count: int, order: int) -> None:
        super().__init__(count, order * (order + 1) // 2)
        self._order, (self._columns, self._rows) = order, np.tril_indices(order)
        self._places = np.zeros((order, order), np.intp)
        self._places[self._rows, self._columns] = np.arange(self.size)
        self._places[self._columns, self._rows] = np.arange(self.size)
        self._weights = np.where(np.eye(order), 1.0, math.sqrt(0.5))

    def constrain(self, s: Any, dual: bool) -> list[Any]:
        import cvxpy as cp

        shape, places = self._places.shape, self._places.ravel()
        matrices = (cp.reshape(s[i][places], shape, order="C") for i in range(self.count))
        return [cp.multiply(self._weights, matrix) >> 0 for matrix in matrices]

    def _least(self, s: Array) -> Array:
        """At most the least eigenvalue, which LAPACK finds to a few roundings of the norm."""
        least = np.linalg.eigvalsh(s[:, self._places] * self._weights)[:, 0]
        return np.asarray(least - 8 * self._order * EPS * np.linalg.norm(s, axis=1))

    def holds(self, s: Array, error: Array) -> Mask:
        return np.asarray(self._least(s) >= np.linalg.norm(error, axis=1))

    def into_dual(self, y: Array) -> Array:
        return np.asarray(y + 2 * np.maximum(-self._least(y), 0.0)[:, None] * self.center())

    def normals(self) -> Matrix:
        diagonal, each = np.diag(self._places), np.arange(self.size)
        ends = np.tile(each, 2), np.append(diagonal[self._rows], diagonal[self._columns])
        pairs = csr((np.ones(2 * self.size), ends), shape=(self.size, self.size))
        own = csr((1.0 - self.center(), (each, each)))
        from scipy.sparse import vstack

        return vstack([pairs + own, pairs - own])

    def center(self) -> Array:
        return np.asarray(self._rows == self._columns, float)


def cones_of(dims: Any) -> list[Cone]:
    """The cones that follow the linear ones in CVXPY's data. Like ones in a row are joined."""

    def runs(keys: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        return ((len(list(run)), key) for key, run in itertools.groupby(keys))

    powers = [*((x, 1 - x) for x in dims.p3d), *map(tuple, getattr(dims, "pnd", ()))]
    return [
        *(SecondOrder(*run) for run in runs(dims.soc)),
        *(Semidefinite(*run) for run in runs(dims.psd)),
        *([Exponential(dims.exp, 3)] if dims.exp else []),
        *(Power(*run) for run in runs(powers)),
    ]
