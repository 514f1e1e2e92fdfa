"""Channels with finitely many outputs, known only to be smooth: a user's law, and quantised noise.

Between two inputs, the row is within a total variation T of the chord of its two ends. D(·‖q) is
convex, so on that chord it is below its own chord; and by the Fannes–Audenaert inequality, moving
by T adds at most T·log(M − 1) + H(T) + T·log(max q/min q).
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import (
    EPS,
    Array,
    ArrayLike,
    cell_chances,
    entropies,
    log,
    normalized,
)
from capmodel.base.validation import ROW_SUM_TOLERANCE, nonnegative, real_number, rising

from .base import ContinuousChannel, Curve, in_blocks, length
from .smoothness import Smoothness, evaluated

_MOST_OUTPUTS = 5_000
# An output that no input reaches must not make the bound's last term large.
_RAREST = 1e-30
# Further from its thresholds than this many σ, a double no longer resolves the noise.
_FURTHEST = 1e9


class _Smooth(ContinuousChannel):
    _caveat: str | None = None

    @abstractmethod
    def _stray(self, a: Array, b: Array) -> Array:
        """At least the total variation between a row and the chord, between a and b."""

    def _divergence(self, points: Array, weights: Array) -> Curve:
        return self._divergence_from(np.zeros(self._outputs), points, weights)

    def _divergence_from(self, output: Array, points: Array, weights: Array) -> Curve:
        log_q = np.log(np.maximum(output + weights @ self._rows(points), _RAREST))
        spread, outputs = float(np.ptp(log_q)), self._outputs

        def divergence(x: Array) -> Array:
            rows = self._rows(x)
            return np.asarray(-entropies(rows) - rows @ log_q)

        def slack(a: Array, b: Array) -> Array:
            stray = np.minimum(self._stray(a, b), 1.0)
            # The entropy's bound is largest at 1 − 1/M, and holds with that beyond it.
            t = np.minimum(stray, 1 - 1 / outputs)
            binary = -t * log(t) - (1 - t) * np.log1p(-t)
            return np.asarray(t * math.log(max(outputs - 1, 1)) + binary + stray * spread)

        # q sums over the points and a divergence over the outputs. Its terms add up to at most the
        # spread of log q and an entropy, and a row's sum misses 1 by as much again.
        error = 4 * (outputs + len(points) + 16) * EPS * (1 + spread + math.log(outputs))
        return Curve(
            lambda x: (in_blocks(divergence, x, outputs), np.zeros(len(x))),
            error,
            slack,
            self._caveat,
        )

    def _require_few_outputs(self) -> None:
        if self._outputs > _MOST_OUTPUTS:
            raise ModelError(
                f"The channel has {self._outputs:,} outputs, and may have {_MOST_OUTPUTS:,}; merge "
                "some."
            )


class QuantizedGaussian(_Smooth):
    """The channel that adds Gaussian noise to an input with |x| ≤ peak, and quantises the sum.

    Parameters
    ----------
    thresholds : array
        The edges between the outputs, rising: fewer than 5,000, within 10⁹ times ``sigma``.
    peak : float
        The largest amplitude.
    sigma : float
        The standard deviation of the noise.

    Examples
    --------
    >>> QuantizedGaussian([0], peak=1).high
    1.0
    """

    thresholds: Array
    peak: float
    sigma: float

    def __init__(self, thresholds: ArrayLike, peak: float, sigma: float = 1) -> None:
        edges = rising(thresholds, "thresholds")
        peak, sigma = nonnegative(peak, "peak"), length(sigma, "sigma")
        if not max(peak, np.abs(edges).max()) <= _FURTHEST * sigma:
            raise ModelError(
                f"peak or a threshold is over {_FURTHEST:.0e} times sigma; use a larger sigma, or "
                "treat the channel as noiseless."
            )
        self._set(thresholds=edges, peak=peak, sigma=sigma, low=0.0 - peak, high=peak)
        self._set(_outputs=len(edges) + 1)
        self._require_few_outputs()

    def __repr__(self) -> str:
        shown = np.array2string(self.thresholds, separator=", ", threshold=12)
        return f"QuantizedGaussian({shown}, {self.peak!r}, sigma={self.sigma!r})"

    def _rows(self, x: Array) -> Array:
        return cell_chances(self.thresholds, x, self.sigma)

    def _stray(self, a: Array, b: Array) -> Array:
        """Σ|W″| ≤ ∫|φ″| = 4·φ(1); and ≤ 4·d·φ(d), where no threshold is within d ≥ 1."""
        edges = np.concatenate([[-np.inf], self.thresholds, [np.inf]])
        after = np.searchsorted(self.thresholds, a) + 1
        clear = np.clip(np.minimum(a - edges[after - 1], edges[after] - b) / self.sigma, 1.0, 30.0)
        curvature = 4 * clear * np.exp(-(clear**2) / 2) / math.sqrt(2 * math.pi)
        return np.asarray(curvature * ((b - a) / self.sigma) ** 2 / 16)


class Law(_Smooth):
    """A channel of your own, with a continuous input and finitely many outputs.

    Without ``curvature`` or ``lipschitz``, which bound the derivatives of each output's chance, the
    upper value is an estimate.

    Parameters
    ----------
    function : callable
        It gives the list of the outputs' chances, up to 5,000 of them, for one input x.
    low : float
        The least input.
    high : float
        The greatest.
    curvature : float, optional
        A bound on the size of the second derivative over the whole interval. It makes the upper
        bound a proof, and is much faster than ``lipschitz``.
    lipschitz : float, optional
        A bound on the size of the first derivative, which serves likewise.

    Raises
    ------
    ModelError
        If the function returns no distribution, or a grid refutes a constant.

    Examples
    --------
    >>> Law(lambda x: [1 - x * x, x * x], 0, 1, curvature=2)
    <Law on [0, 1] with 2 outputs>
    """

    function: Callable[[float], Any]
    _smoothness: Smoothness

    def __init__(
        self,
        function: Callable[[float], ArrayLike],
        low: float,
        high: float,
        *,
        curvature: float | None = None,
        lipschitz: float | None = None,
    ) -> None:
        low, high = real_number(low, "low"), real_number(high, "high")
        if not callable(function):
            raise ModelError("function is no function; give one from x to a list of probabilities.")
        if not 0 <= high - low < np.inf:
            raise ModelError(f"The interval is [{low:g}, {high:g}]; use a finite one, low ≤ high.")
        if high > low:
            length(high - low, "high − low")
        self._set(function=function, low=low, high=high)
        self._set(_outputs=evaluated(function, np.array([low]), "The law").size)
        self._require_few_outputs()
        self._rows(np.array([low, high]))
        smoothness = Smoothness.given(lipschitz, curvature).probed(self._rows, low, high, "the law")
        caveat = None if smoothness.proven else "the law came with no curvature or lipschitz"
        self._set(_smoothness=smoothness, _caveat=caveat)

    def __repr__(self) -> str:
        return f"<Law on [{self.low:g}, {self.high:g}] with {self._outputs} outputs>"

    def _rows(self, x: Array) -> Array:
        rows = evaluated(self.function, x, "The law")
        if rows.shape != (len(x), self._outputs):
            raise ModelError(
                f"The law returned the shape {rows.shape[1:]}; return a flat list with one "
                "probability for each output, and as many at every x."
            )
        # 1 − x may round to just below 0.
        if (
            wrong := (rows.min(axis=1) < -1e-15)
            | ~(np.abs(rows.sum(axis=1) - 1) <= ROW_SUM_TOLERANCE)
        ).any():
            row = rows[wrong.argmax()]
            raise ModelError(
                f"At x = {x[wrong.argmax()]:g} the law sums to {row.sum():.9g}, and its least "
                f"entry is {row.min():.3g}; return probabilities that sum to 1."
            )
        return normalized(np.maximum(rows, 0.0))

    def _stray(self, a: Array, b: Array) -> Array:
        return self._outputs * self._smoothness.stray(a, b) / 2
