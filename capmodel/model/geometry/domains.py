"""The simple sets in which a parameter vector ξ lives: Postek and Ben-Tal's three set-ups."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.information import FLOOR, Array, divergences, normalized
from capmodel.numerics.matrices.entries import Matrix, csr

# The δ of the simplex's entropy Σ (x + δ/n)·log(x + δ/n), which lets a weight return from zero.
_ENTROPY_SHIFT = 1e-4


@dataclass(frozen=True)
class Domain(ABC):
    """A compact convex set of vectors, written as slacks(ξ) ≥ 0. Its prox is Euclidean."""

    size: int
    nonnegative: bool = False

    @property
    @abstractmethod
    def center(self) -> Array:
        """A point strictly inside."""

    @abstractmethod
    def repair(self, x: Array) -> Array:
        """A point of the domain near ``x``."""

    @abstractmethod
    def minimum(self, slopes: Array) -> Array:
        """min over ξ of Σₛ ξₛ·slopes[s]."""

    @abstractmethod
    def slacks(self, x: Array) -> Array:
        """Concave functions that are positive strictly inside."""

    @abstractmethod
    def normals(self, x: Array) -> Matrix:
        """The gradients of ``slacks``, one a row; dense or sparse."""

    @abstractmethod
    def constrain(self, x: Any) -> list[Any]:
        """CVXPY constraints that keep ``x`` in the domain."""

    def slack_curvature(self, x: Array, multipliers: Array) -> Array:
        """The Hessian of −⟨multipliers, slacks⟩."""
        return np.zeros((self.size, self.size))

    def smoothed(self, barrier: float) -> "Domain":
        """A domain no smaller, whose kinks are rounded off by about ``barrier``."""
        return self

    def tangent(self, x: Array) -> Matrix:
        """Columns that span the directions in which ξ may move."""
        return np.eye(self.size)

    def advance(self, x: Array, step: Array) -> Array:
        """x + step to first order, strictly inside if the linearised slacks stay positive."""
        return x + step

    def prox(self, x: Array, step: Array) -> Array:
        return self.repair(x - step)

    def distance(self, a: Array, b: Array) -> float:
        return float((a - b) @ (a - b)) / 2


class SimpleDomain(Domain):
    @abstractmethod
    def support(self, slopes: Any) -> Any:
        """max over ξ of ⟨slopes, ξ⟩, in CVXPY."""


class UnitBox(SimpleDomain):
    """[−1, 1]ˢ, or [0, 1]ˢ."""

    @property
    def _low(self) -> float:
        return 0.0 if self.nonnegative else -1.0

    @property
    def center(self) -> Array:
        return np.full(self.size, (self._low + 1) / 2)

    def repair(self, x: Array) -> Array:
        return np.clip(x, self._low, 1.0)

    def minimum(self, slopes: Array) -> Array:
        return np.asarray(np.minimum(slopes, self._low * slopes).sum(axis=0))

    def slacks(self, x: Array) -> Array:
        return np.concatenate([x - self._low, 1 - x])

    def normals(self, x: Array) -> Array:
        return np.concatenate([np.eye(self.size), -np.eye(self.size)])

    def constrain(self, x: Any) -> list[Any]:
        return [x >= self._low, x <= 1]

    def support(self, slopes: Any) -> Any:
        import cvxpy as cp

        return cp.sum(cp.pos(slopes)) if self.nonnegative else cp.norm1(slopes)


class UnitBall(SimpleDomain):
    """‖ξ‖₂ ≤ 1, or its nonnegative part."""

    @property
    def center(self) -> Array:
        return np.full(self.size, 0.5 / np.sqrt(self.size) if self.nonnegative else 0.0)

    def repair(self, x: Array) -> Array:
        x = np.maximum(x, 0.0) if self.nonnegative else x
        return x / max(1.0, float(np.linalg.norm(x)))

    def minimum(self, slopes: Array) -> Array:
        felt = np.minimum(slopes, 0.0) if self.nonnegative else slopes
        # Unlike a sum of squares, hypot does not underflow.
        return -np.asarray(np.hypot.reduce(np.abs(felt), axis=0))

    def slacks(self, x: Array) -> Array:
        return np.append((1 - x @ x) / 2, x if self.nonnegative else [])

    def normals(self, x: Array) -> Array:
        return np.vstack([-x, np.eye(self.size)]) if self.nonnegative else -x[None]

    def slack_curvature(self, x: Array, multipliers: Array) -> Array:
        return np.diag(np.full(self.size, multipliers[0]))

    def advance(self, x: Array, step: Array) -> Array:
        # A step along the sphere leaves the ball; pull it back to the slack that was foreseen.
        foreseen = min(float(1 - x @ x - 2 * x @ step), 0.5)
        moved = x + step
        allowed = 1 - foreseen * (1 - foreseen)
        squared = float(moved @ moved)
        return moved if squared <= allowed else moved * float(np.sqrt(allowed / squared))

    def constrain(self, x: Any) -> list[Any]:
        import cvxpy as cp

        return [cp.norm2(x) <= 1, *([x >= 0] if self.nonnegative else [])]

    def support(self, slopes: Any) -> Any:
        import cvxpy as cp

        return cp.norm2(cp.pos(slopes) if self.nonnegative else slopes)


class Simplex(SimpleDomain):
    """ξ ≥ 0 with Σξ = 1. Its prox is that of a shifted entropy."""

    @property
    def center(self) -> Array:
        return np.full(self.size, 1 / self.size)

    def repair(self, x: Array) -> Array:
        return normalized(np.maximum(x, FLOOR))

    def minimum(self, slopes: Array) -> Array:
        return np.asarray(slopes.min(axis=0))

    def slacks(self, x: Array) -> Array:
        return x

    def normals(self, x: Array) -> Array:
        return np.eye(self.size)

    def tangent(self, x: Array) -> Array:
        return _pivoted(x[None])

    def prox(self, x: Array, step: Array) -> Array:
        """Postek and Ben-Tal's (8), max(0, t·w − δ/n), with t from one sort."""
        shift = _ENTROPY_SHIFT / self.size
        weights = (x + shift) * np.exp(np.maximum(step.min() - step, -200.0))
        totals = np.cumsum(np.sort(weights)[::-1])
        t = np.min((1 + shift * np.arange(1, self.size + 1)) / totals)
        return normalized(np.maximum(t * weights - shift, 0.0))

    def distance(self, a: Array, b: Array) -> float:
        shift = _ENTROPY_SHIFT / self.size
        return float(divergences(a + shift, b + shift))

    def constrain(self, x: Any) -> list[Any]:
        import cvxpy as cp

        return [x >= 0, cp.sum(x) == 1]

    def support(self, slopes: Any) -> Any:
        import cvxpy as cp

        return cp.max(slopes)


@dataclass(frozen=True)
class Simplices(SimpleDomain):
    """``count`` simplices of one size, one after the other."""

    count: int = 1

    @property
    def _one(self) -> Simplex:
        return Simplex(self.size // self.count)

    def _split(self, x: Array) -> Array:
        return x.reshape(self.count, -1, *x.shape[1:])

    @property
    def center(self) -> Array:
        return np.full(self.size, self.count / self.size)

    def repair(self, x: Array) -> Array:
        return self._one.repair(self._split(x)).ravel()

    def minimum(self, slopes: Array) -> Array:
        return np.asarray(self._split(slopes).min(axis=1).sum(axis=0))

    def slacks(self, x: Array) -> Array:
        return x

    def normals(self, x: Array) -> Matrix:
        each = np.arange(self.size + 1)
        return csr((np.ones(self.size), each[:-1], each))

    def tangent(self, x: Array) -> Matrix:
        return csr(_pivoted(self._split(x)))

    def constrain(self, x: Any) -> list[Any]:
        import cvxpy as cp

        return [x >= 0, cp.sum(cp.reshape(x, (self.count, -1), order="C"), axis=1) == 1]

    def support(self, slopes: Any) -> Any:
        import cvxpy as cp

        return cp.sum(cp.max(cp.reshape(slopes, (self.count, -1), order="C"), axis=1))


def _pivoted(weights: Array) -> Array:
    """A basis of the moves that keep the sum of each row of ``weights``."""
    count, size = weights.shape
    # The largest weight pays for the others' moves, so that its barrier term stays small.
    pivots = weights.argmax(axis=1) + size * np.arange(count)
    others = np.delete(np.arange(weights.size), pivots)
    basis, columns = np.zeros((weights.size, len(others))), np.arange(len(others))
    basis[others, columns], basis[pivots[others // size], columns] = 1.0, -1.0
    return basis


NO_PARAMETERS = UnitBox(0)


def corners(domain: Domain) -> list[Array]:
    """The parameters of the channels that a set was given: some vertices, or its centre."""
    if not isinstance(domain, Simplex | Simplices):
        return [np.zeros(domain.size)]
    count = domain.count if isinstance(domain, Simplices) else 1
    return [
        np.tile(vertex, count)
        for vertex in np.eye(min(domain.size // count, 100), domain.size // count)
    ]


def is_nonnegative(domain: Domain) -> bool:
    return domain.nonnegative or isinstance(domain, Simplex | Simplices)
