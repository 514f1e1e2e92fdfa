"""The Holevo information χ(p) = S(σ) − Σ pₙ·S(ρₙ), with σ = Σ pₙ·ρₙ, and both bounds.

Lower: χ at any p within budget. Upper: for any state σ and prices λ ≥ 0,
    C ≤ maxₙ D(ρₙ‖σ) − λ·(costₙ − budget).
"""

import math

import numpy as np

from capmodel.base.information import EPS, Array, entropies
from capmodel.model.budgets import Budgets
from capmodel.proof.certificate import priced_maximum

from .states import Operators

# Smaller eigenvalues of σ are rounding, and are raised to this.
_LEAST = 1e-15


class Mixture:
    """−χ at ``p``, as an ``interior_point.Point``. It extends smoothly to other sums than 1."""

    error = 0.0

    def __init__(self, matrices: Operators, own_entropies: Array, p: Array) -> None:
        self.p, self._matrices = p, matrices
        values, self._vectors = np.linalg.eigh(np.tensordot(p, matrices, 1))
        self._values = np.maximum(values, _LEAST)
        self._logs = np.log(self._values)
        self.entropy = float(entropies(np.maximum(values, 0.0)))
        self.value = float(p @ own_entropies) - self.entropy
        self.gradient = 1 - self.divergences(matrices, own_entropies)

    def divergences(self, matrices: Operators, own_entropies: Array) -> Array:
        """D(ρₙ‖σ), for each of ``matrices``."""
        logarithm = (self._vectors * self._logs) @ self._vectors.conj().T
        crossed = (matrices.reshape(len(matrices), -1) @ logarithm.conj().ravel()).real
        return np.asarray(-crossed - own_entropies)

    def exact_divergences(self, matrices: Operators, own_entropies: Array) -> Array:
        """The same, but infinite for a state that reaches beyond the span of those mixed here."""
        values, vectors = np.linalg.eigh(self._matrices.mean(axis=0))
        noise = 16 * len(values) * EPS
        beyond = vectors[:, values <= noise]
        outside = (matrices.reshape(len(matrices), -1) @ (beyond.conj() @ beyond.T).ravel()).real
        finite = self.divergences(matrices, own_entropies)
        return np.where(outside > noise * len(self.p) * len(values), np.inf, finite)

    def curvature(self) -> Array:
        """In σ's eigenbasis, each entry is weighted by a divided difference of the logarithm."""
        count, size, _ = self._matrices.shape
        right = (self._matrices.reshape(-1, size) @ self._vectors).reshape(count, size, size)
        # Each is Hermitian, so a second product from the right rotates it, up to conjugation.
        rotated = right.conj().transpose(0, 2, 1).reshape(-1, size) @ self._vectors
        # The real and the imaginary part are orthogonal, so their sum loses nothing.
        packed = (rotated.real + rotated.imag).reshape(count, -1)
        spread = np.abs(self._logs[:, None] - self._logs) + 1e-300
        differences = spread / -np.expm1(-spread) / np.maximum.outer(self._values, self._values)
        return np.asarray((packed * np.sqrt(differences).ravel()).T)

    def upper(
        self,
        matrices: Operators,
        own_entropies: Array,
        budgets: Budgets,
        prices: Array,
        complete: bool = False,
    ) -> tuple[float, Array]:
        """The bound at this σ, scaled to a trace of 1; and all the prices."""
        size = len(self._values)
        # The eigenvectors are orthogonal to about 4d·u, and the logarithm is built from them and
        # summed against a state of trace 1: below 16·d^1.5·u of its largest eigenvalue's size.
        rounding = entropy_error(size, 0) + 8 * size**1.5 * EPS * (1 + np.abs(self._logs).max())
        gains = self.divergences(matrices, own_entropies) + math.log(self._values.sum()) + rounding
        return priced_maximum(budgets, gains, prices, complete)

    def lower(self) -> float:
        """For weights that sum to 1."""
        size = len(self._values)
        return -self.value - entropy_error(size, len(self.p)) - entropy_error(size, 0)


def entropy_error(size: int, summands: int) -> float:
    """By Fannes's inequality, what rounding in a sum of states and in its eigenvalues can do."""
    # In the Frobenius norm, the sum errs by a rounding for each summand, and LAPACK's eigenvalues
    # are those of a matrix within a few d·u. The trace norm is at most √d times that.
    distance = (4 * size + summands + 8) * math.sqrt(size) * EPS
    return distance * (1 + math.log(size / distance))
