"""The moments that are allowed: the measured ones, plus tolerance·v for v in a unit box or ball."""

from dataclasses import dataclass

import numpy as np

from capmodel.base.information import Array, Indices
from capmodel.numerics.roots import trust_region

from .features import Features
from .nodes import Gibbs


@dataclass(frozen=True, eq=False)
class Step:
    """Newton's step on the dual, which keeps the support function exact."""

    direction: Array
    decrement: float  # the χ² distance from the present moments to those that it aims at
    aim: Array  # their v
    whitening: Array


class Target:
    def __init__(self, features: Features, measured: Array, tolerance: Array, ball: bool) -> None:
        self.features, self.measured, self.tolerance, self.ball = (
            features,
            measured,
            tolerance,
            ball,
        )
        self.loose: Indices = np.flatnonzero(tolerance)
        # What each v adds to the means of φ.
        self.spread: Array = (features.transform * tolerance)[:, self.loose]

    def shrunk(self, share: float) -> "Target":
        return Target(self.features, self.measured, share * self.tolerance, self.ball)

    def norm(self, v: Array) -> float:
        return float(np.linalg.norm(v) if self.ball else np.abs(v).max(initial=0.0))

    def dual_norm(self, w: Array) -> float:
        return float(np.linalg.norm(w) if self.ball else np.abs(w).sum())

    def dual(self, gibbs: Gibbs) -> float:
        """The least c·t over the allowed means t, less the logarithm of the normalising sum."""
        least = gibbs.c @ self.features.moments - self.dual_norm(gibbs.c @ self.spread)
        return float(least - gibbs.log_total)

    def step(self, gibbs: Gibbs) -> Step:
        """The means t that it aims at minimise ½‖W·(t − means)‖² + c·t."""
        whitening, colouring = gibbs.whitening()
        residual, v = whitening @ (self.features.moments - gibbs.means), np.zeros(0)
        blur = np.zeros(len(residual))
        if self.loose.size:
            matrix, now = whitening @ self.spread, colouring @ gibbs.c
            v = (_in_ball if self.ball else _in_box)(matrix, -residual - now)
            free = np.full(len(v), self.norm(v) < 1 - 1e-9) if self.ball else np.abs(v) < 1 - 1e-15
            # A moment that is not at its bound has the multiplier 0, which rounding must not blur.
            axes = np.linalg.qr(matrix[:, free])[0]
            residual = residual + matrix[:, ~free] @ v[~free]
            residual -= axes @ ((residual + now) @ axes)
            # Where features are redundant, the way back from the whitened ones blurs it again.
            left = np.zeros(len(residual))
            after = gibbs.c + residual @ whitening
            left[self.loose[free]] = after @ self.features.transform[:, self.loose[free]]
            blur = self.features.inner(left)
            if not np.linalg.norm(colouring @ blur) < max(0.1 * np.linalg.norm(residual), 1e-6):
                blur[:] = 0.0
        return Step(residual @ whitening - blur, float(residual @ residual), v, whitening)


def _in_box(matrix: Array, target: Array) -> Array:
    from scipy.optimize import lsq_linear

    sizes = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    fit = lsq_linear(
        matrix / sizes, target, (-sizes, sizes), "bvls", 1e-15, max_iter=20 * len(sizes)
    )
    return np.asarray(np.clip(fit.x / sizes, -1.0, 1.0))


def _in_ball(matrix: Array, target: Array) -> Array:
    """Least squares with a ridge, whose weight brings the solution to the sphere."""
    from scipy.linalg.lapack import dgejsv

    # Jacobi's method keeps the small singular values of a matrix with unlike columns.
    values, left, right, work, _, _ = dgejsv(matrix, joba=0)
    values = np.maximum(values * work[0] / work[1], 1e-150)
    v = right @ trust_region(values * (target @ left), values**2, 1.0)
    return np.asarray(v / max(float(np.linalg.norm(v)), 1.0))
