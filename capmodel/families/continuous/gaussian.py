"""Additive Gaussian noise with a real output. Lengths here are in units of σ.

D(W(x)‖q) = −log √(2πe) − E[log q(x + Z)]. For a mixture q, log q + y²/2 is convex in y, so
x²/2 − D is convex in x.

The mean is a trapezoid sum. With a peak A and v·A ≤ 1.5, q(y + iv)/q(y) is a factor without zeros
times a characteristic function whose real part is at least cos 1.5. So log q is analytic in that
strip, and the sum errs by at most 2K/(exp(2πv/step) − 1), where K bounds the integrand's modulus,
integrated along a line in the strip.
"""

import math

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, TINY, Array, cell_chances, normalized, row_dot
from capmodel.base.labels import Labels
from capmodel.base.validation import nonnegative

from .base import ContinuousChannel, Curve, in_blocks, length

# Beyond this many σ, a solve would take minutes.
_HIGHEST_PEAK = 100
# How far from an input the outputs are followed, and their spacing for the search and for bins.
_REACH, _STEP = 9.0, 0.125
_QUADRATURE_ERROR = 1e-13
_LOG_ROOT = math.log(2 * math.pi) / 2


class Gaussian(ContinuousChannel):
    """The channel that adds Gaussian noise to an input with |x| ≤ peak.

    Parameters
    ----------
    peak : float
        The largest amplitude, up to 100 times ``sigma``.
    sigma : float
        The standard deviation of the noise.

    Examples
    --------
    >>> Gaussian(2).low
    -2.0
    """

    peak: float
    sigma: float
    _finite = False
    _nodes: Array

    def __init__(self, peak: float, sigma: float = 1) -> None:
        peak, sigma = nonnegative(peak, "peak"), length(sigma, "sigma")
        if peak / sigma > _HIGHEST_PEAK:
            raise ModelError(
                f"peak is {peak / sigma:g} times sigma, and may be {_HIGHEST_PEAK} times; so far "
                "out, the capacity is close to log(2·peak/(sigma·√(2πe)))."
            )
        half = math.ceil((peak / sigma + _REACH) / _STEP)
        self._set(peak=peak, sigma=sigma, low=0.0 - peak, high=peak, _outputs=2 * half + 1)
        self._set(_nodes=_STEP * np.arange(-half, half + 1))

    def __repr__(self) -> str:
        return f"Gaussian({self.peak!r}, sigma={self.sigma!r})"

    def _rows(self, x: Array) -> Array:
        squares = (self._nodes - x[:, None] / self.sigma) ** 2
        return normalized(np.exp(-np.minimum(squares, 400.0) / 2))

    def _discrete(self, x: Array) -> tuple[Array, Labels]:
        rows = cell_chances(self._nodes[1:] - _STEP / 2, x / self.sigma, 1.0)
        return rows, tuple((self.sigma * self._nodes).tolist())

    def _exact_divergences(self, points: Array, weights: Array, x: Array) -> Array:
        return self._divergence(points, weights).at(x)[0]

    def _divergence(self, points: Array, weights: Array) -> Curve:
        peak, centers = self.peak / self.sigma, points / self.sigma
        strip = min(1.5 / max(peak, TINY), 2.0)
        # |log q| ≤ (|y| + A)²/2 + log √(2π) on the real line; the rest is what iv adds.
        size = (2 * peak + 1) ** 2 / 2 + strip * (peak + 1) + strip**2 / 2 + 4.1
        bound = math.exp(strip**2 / 2) * size
        step = 2 * math.pi * strip / math.log(2 * bound / _QUADRATURE_ERROR + 1)
        # A window of side² nodes covers _REACH on both sides of any input near its middle.
        side = 2 * math.ceil(math.sqrt(2 * (_REACH + 1) / step) / 2)
        half = side**2 // 2
        reach = half + math.ceil((peak + 1) / step)
        logs = np.log(np.maximum(weights, TINY)) - _LOG_ROOT

        def log_density(y: Array) -> Array:
            terms = logs - (y[:, None] - centers) ** 2 / 2
            terms -= (top := terms.max(axis=1))[:, None]
            # Most points are far away, and beside the largest term they round to nothing.
            near = np.exp(terms, out=np.zeros(terms.shape), where=terms > -60)
            return np.asarray(top + np.log(near.sum(axis=1)))

        log_q = in_blocks(
            log_density, step * np.arange(-reach, reach + 1, dtype=np.float64), len(points)
        )
        offsets = step * np.arange(-half, half)
        window = step * np.exp(-(offsets**2) / 2 - _LOG_ROOT)

        def near(node: int, shifts: Array) -> Array:
            # exp(offset·shift) splits into a coarse and a fine factor, which saves most of them.
            terms = (window * log_q[reach + node - half : reach + node + half]).reshape(side, side)
            coarse = np.exp(np.outer(shifts, offsets[::side]))
            fine = np.exp(np.outer(shifts, step * np.arange(side)))
            return row_dot(coarse @ terms, fine) * np.exp(-(shifts**2) / 2)

        def at(x: Array) -> tuple[Array, Array]:
            x, means = x / self.sigma, np.empty(len(x))
            for unit in np.unique(np.round(x)):
                own, node = np.round(x) == unit, round(unit / step)
                means[own] = near(node, x[own] - node * step)
            divergences = -_LOG_ROOT - 0.5 - means
            return divergences, x**2 / 2 - divergences

        # The nodes beyond _REACH weigh less than 1e-17, and |log q| there is of the size's order.
        return Curve(at, _QUADRATURE_ERROR + (size + _REACH**2) * (1e-16 + 4 * side * EPS))
