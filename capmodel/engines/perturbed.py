"""A channel with its zeros raised to ε and its rows rescaled (Sutter's Remark 5.2.14)."""

import numpy as np

from capmodel.base.information import Array, continuity_bound, entropies
from capmodel.model.geometry.singleton import Singleton
from capmodel.numerics.matrices.entries import like, reduce_rows, values


class Perturbed:
    """It is held as scale·(rest + ε), so that a sparse channel stays sparse.

    Without an ``epsilon``, it takes the largest power of ten whose ``bound`` is within ``room``.
    """

    def __init__(self, channel: Singleton, epsilon: float | None, room: float) -> None:
        matrix, outputs = channel.loaded(), channel.shape[1]
        self.outputs, own = outputs, values(matrix)
        zeros = outputs - reduce_rows(np.add, matrix, (own > 0).astype(np.intp))

        def bound(added: float) -> float:
            mass = added * float(zeros.max())
            return continuity_bound(mass / (1 + mass), outputs)

        if not zeros.any():
            epsilon = 0.0
        elif epsilon is None:
            epsilon = next((e for e in 10.0 ** -np.arange(1, 300) if bound(e) <= room), 1e-300)
        self.epsilon, self.bound = float(epsilon), bound(epsilon)
        self._scale = scale = 1 / (1 + epsilon * zeros)
        self._rest = like(matrix, own - epsilon * (own > 0)) if epsilon else matrix
        raised = zeros * entropies((scale * epsilon)[:, None])
        self._entropies = scale * (channel.entropies - np.log(scale)) + raised
        least = reduce_rows(np.minimum, matrix, np.where(own > 0, own, 1.0))
        self.least = float((np.where(zeros, np.minimum(least, epsilon), least) * scale).min())

    def scores(self, vector: Array) -> Array:
        """Q·vector − H(Qₙ), for each row."""
        scores: Array = self._rest @ vector
        if self.epsilon:
            scores += self.epsilon * vector.sum()
            scores *= self._scale
        scores -= self._entropies
        return scores

    def output(self, p: Array) -> Array:
        """pQ."""
        if not self.epsilon:
            return np.asarray(p @ self._rest)
        scaled = p * self._scale
        return np.asarray(scaled @ self._rest + self.epsilon * scaled.sum())
