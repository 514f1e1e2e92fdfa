"""For each row of a confidence set, a bound on the largest D(row‖q).

With multipliers τ for the row's sum and μ ≥ 0 for the ball around c, the entries separate:

    D(row‖q) ≤ τ + μ·radius + Σₘ max over the entry's interval of gₘ,
    g(x) = x·log(x/q) − τ·x − μ·(c·log(c/x) − c + x).

g is concave below μ·c and convex above, so its maximum is the peak of the concave part or an end.
With μ = 0 this is the bound from each chord of x·log x.
"""

import math
from dataclasses import dataclass

import numpy as np

from capmodel.base.information import EPS, TINY, Array, log, row_dot
from capmodel.numerics.matrices.entries import row_blocks

from .confidence import Region

# A search keeps a dozen arrays of this size, which then stay in cache.
_BLOCK_ENTRIES = 2**13
_TUNING_STEPS, _TUNING_ACCURACY = 9, 1e-3


class RowMaxima:
    """The bounds of ``region``'s rows, each within about ``accuracy`` of the best for its μ."""

    def __init__(self, region: Region, accuracy: float) -> None:
        self._region, self._accuracy = region, accuracy
        self._blocks = list(row_blocks(len(region.center), region.center.size, _BLOCK_ENTRIES))
        self._mu = np.zeros(len(region.center))

    def tune(self, q: Array) -> None:
        """Choose the μ that suit ``q``. The bound is convex in μ, and flat near the best."""
        radius = self._region.radius
        if radius is None:
            return
        for block in self._blocks:
            low, high = np.full(len(radius[block]), -5.0), 4 - np.log(radius[block]) / 2
            for _ in range(_TUNING_STEPS):
                middle = (low + high) / 2
                rows = _Rows(self._region, block, np.exp(middle), q)
                outside = rows.maximum(_TUNING_ACCURACY).distance > radius[block]
                low, high = np.where(outside, middle, low), np.where(outside, high, middle)
            self._mu[block] = np.where(low > -5.0, np.exp((low + high) / 2), 0.0)

    def at(self, q: Array) -> tuple[Array, Array, Array]:
        """The bounds; the rows, or mixtures, that come close to them; and what those attain."""
        found = [
            _Rows(self._region, block, self._mu[block], q).maximum(self._accuracy)
            for block in self._blocks
        ]
        return (
            np.concatenate([each.bound for each in found]),
            np.concatenate([each.rows for each in found]),
            np.concatenate([each.value for each in found]),
        )


@dataclass(frozen=True, eq=False)
class _Maximum:
    bound: Array
    rows: Array
    value: Array
    distance: Array  # from the ball's centre


class _Rows:
    def __init__(self, region: Region, block: slice, mu: Array, q: Array) -> None:
        self.lower, self.upper = region.lower[block], region.upper[block]
        self.center, self.mu, self.log_q = region.center[block], mu[:, None], np.log(q)
        self.slack = 0.0 if region.radius is None else mu * region.radius[block]
        self.knee = self.mu * self.center
        self.concave_end = np.clip(self.knee, self.lower, self.upper)
        self.offset = self.log_q + self.mu - 2 - log(self.knee)
        self.at_upper = self._gain(self.upper)
        self.at_lower = None if mu.any() else self._gain(self.lower)

    def _distances(self, x: Array) -> Array:
        step = x - self.center
        return step - self.center * np.log1p(np.maximum(step / (self.center + TINY), EPS - 1))

    def _gain(self, x: Array) -> Array:
        """g(x) + τ·x."""
        return x * (log(x) - self.log_q) - self.mu * self._distances(x)

    def _peak(self, tau: Array) -> tuple[Array, Array]:
        """Where the concave part of g is largest, and the gain there."""
        if self.at_lower is not None:
            return self.lower, self.at_lower
        # v = μ·c/x solves v − log v = 1 + u. Newton's method starts above the root.
        u = np.maximum(self.offset + tau, 1e-12)
        v = 1 + np.sqrt(2 * u) + u
        for _ in range(3):
            v *= (u + np.log(v)) / (v - 1)
        x = np.minimum(np.maximum(self.knee / v, self.lower), self.concave_end)
        return x, self._gain(x)

    def _best(self, tau: Array) -> Array:
        x, gain = self._peak(tau[:, None])
        return np.where(self.at_upper - gain > tau[:, None] * (self.upper - x), self.upper, x)

    def _bound(self, tau: Array) -> Array:
        """The tangent covers the concave part, however far from its peak the search ended."""
        level = tau[:, None]
        x, gain = self._peak(level)
        slope = log(x) + 1 - self.log_q - level + self.mu * (self.center - x) / (x + TINY)
        rise = np.maximum(slope * (self.concave_end - x), slope * (self.lower - x))
        best = np.maximum(gain - level * x + rise, self.at_upper - level * self.upper)
        # ``size`` bounds the terms of the sum over M outputs, each of which has up to 16 operations
        # and two logarithms.
        size = row_dot(self.upper, 1 + np.abs(level) - self.log_q - log(self.upper))
        size += self.mu[:, 0] * (self.upper - self.lower).sum(axis=1) + self.slack + np.abs(tau)
        bound: Array = tau + self.slack + best.sum(axis=1) + (len(self.log_q) + 16) * EPS * size
        return bound

    def maximum(self, accuracy: float) -> _Maximum:
        """Bisect on τ. The row's sum jumps as τ moves, so the two ends are mixed to sum to 1."""
        low = (log(np.where(self.lower > 0, self.lower, self.upper)) - self.log_q).min(axis=1) - 1
        high = np.full(len(low), 2 - self.log_q.min())
        for _ in range(math.ceil(math.log2(max((high - low).max() / accuracy, 2)))):
            middle = (low + high) / 2
            above = self._best(middle).sum(axis=1) > 1
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        ends = np.array([self._best(low), self._best(high)])
        more, less = ends.sum(axis=2)
        share = np.clip((1 - less) / np.maximum(more - less, TINY), 0.0, 1.0)
        weights = np.array([share, 1 - share])[:, :, None]
        rows = (weights * ends).sum(axis=0)
        return _Maximum(
            np.minimum(self._bound(low), self._bound(high)),
            rows / rows.sum(axis=1, keepdims=True),
            self.slack + (weights * self._gain(ends)).sum(axis=(0, 2)),
            (weights * self._distances(ends)).sum(axis=(0, 2)),
        )
