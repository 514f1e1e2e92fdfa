"""Channels whose output is a count: Poisson and binomial.

Both are exponential families: log W(y|x) = log h(y) + θ(x)·y − A(x). So D(W(x)‖q) = ψ(x) − g(x),
where ψ = θ·E[y] − A is convex, and g is the mean of log(q/h). For a mixture q that logarithm is
convex in y, and both families keep convexity, so g is convex too.
"""

import math
from abc import abstractmethod

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import (
    EPS,
    TINY,
    Array,
    ArrayLike,
    Units,
    nats_per,
    normalized,
    row_dot,
)
from capmodel.base.labels import Labels
from capmodel.base.validation import nonnegative, positive, whole_number

from .base import ContinuousChannel, Curve, in_blocks

# Beyond these, a solve would take minutes.
_MOST_PHOTONS, _MOST_TRIALS = 5_000, 5_000
# Stands for the logarithm of 0, so that 0·log 0 is 0.
_NEVER = -1e6


def _log(x: Array) -> Array:
    return np.where(x > 0, np.log(np.maximum(x, 5e-324)), _NEVER)


class _Counting(ContinuousChannel):
    _log_base: Array  # log h
    _scale = 1.0  # the derivative of the mean count in x

    @abstractmethod
    def _exponents(self, x: Array) -> Array:
        """log(W(y|x)/h(y)), a row for each x."""

    @abstractmethod
    def _potential(self, x: Array) -> Array:
        """ψ."""

    def _tail(self, points: Array, weights: Array) -> float:
        """At least what the outputs left out add to the divergence, or take from it."""
        return 0.0

    def _chances(self, exponents: Array, floor: float = -600.0) -> Array:
        logs = exponents + self._log_base
        # The floor keeps slow subnormal numbers out.
        return np.asarray(np.exp(logs, out=np.zeros(logs.shape), where=logs > floor))

    def _rows(self, x: Array) -> Array:
        return normalized(self._chances(self._exponents(x)))

    def _divergence(self, points: Array, weights: Array) -> Curve:
        return self._divergence_from(np.zeros(self._outputs), points, weights)

    def _exact_divergences(self, points: Array, weights: Array, x: Array) -> Array:
        # Logarithms keep the tails that a row's entries lose.
        finite = self._divergence(points, weights).at(x)[0]
        lacking = self._exponents(points).max(axis=0) <= _NEVER
        if not lacking.any():
            return finite
        reaches = in_blocks(lambda x: self._exponents(x)[:, lacking].max(axis=1), x, self._outputs)
        return np.where(reaches > _NEVER, np.inf, finite)

    def _divergence_from(self, output: Array, points: Array, weights: Array) -> Curve:
        from scipy.special import logsumexp

        mixture = logsumexp(self._exponents(points) + _log(weights)[:, None], axis=0)
        concavity = 0.0
        if output.any():
            # Now log(q/h) need not be convex; g″ is the mean of its second differences, scaled.
            mixture = np.logaddexp(mixture, _log(output) - self._log_base)
            concavity = -np.diff(mixture, 2).min(initial=0.0) * self._scale**2

        def divergence(x: Array) -> Array:
            exponents = self._exponents(x)
            # The outputs below this floor add less than 1e-20 in all, far within the rounding.
            return row_dot(self._chances(exponents, -80.0), exponents - mixture)

        def at(x: Array) -> tuple[Array, Array]:
            own = in_blocks(divergence, x, self._outputs)
            return own, self._potential(x) - own + concavity * x**2 / 2

        # Each logarithm is a sum of terms of this size, and errs in proportion.
        size = self._outputs * (2 + math.log(self._outputs))
        rounding = 16 * EPS * size * (2 - math.log(max(weights.min(), TINY)) / 4)
        return Curve(at, rounding + self._tail(points, weights))


class Poisson(_Counting):
    """The photon counter, whose count is Poisson with the mean x + dark_current.

    Parameters
    ----------
    peak : float
        The largest input; the least is 0.
    dark_current : float
        The mean count with no input. With ``peak`` it may reach 5,000.

    Examples
    --------
    >>> Poisson(10, dark_current=1)
    Poisson(10.0, dark_current=1.0)
    """

    peak: float
    dark_current: float
    _finite = False

    def __init__(self, peak: float, dark_current: float = 0) -> None:
        from scipy.special import gammaln

        peak, dark_current = nonnegative(peak, "peak"), nonnegative(dark_current, "dark_current")
        if (most := peak + dark_current) > _MOST_PHOTONS:
            raise ModelError(
                f"peak and dark_current add up to {most:g}, and may reach {_MOST_PHOTONS:,}; for "
                "so many photons, use lapidoth_moser or a Gaussian channel."
            )
        outputs = math.ceil(most + 10 * math.sqrt(most) + 30)
        self._set(peak=peak, dark_current=dark_current, low=0.0, high=peak, _outputs=outputs)
        self._set(_log_base=-gammaln(np.arange(outputs) + 1.0))

    def __repr__(self) -> str:
        return f"Poisson({self.peak!r}, dark_current={self.dark_current!r})"

    def _exponents(self, x: Array) -> Array:
        mean = (x + self.dark_current)[:, None]
        exponents: Array = _log(mean) * np.arange(self._outputs) - mean
        return exponents

    def _potential(self, x: Array) -> Array:
        mean = x + self.dark_current
        potential: Array = mean * (_log(mean) - 1)
        return potential

    def _tail(self, points: Array, weights: Array) -> float:
        """With μ the largest mean and ν that of q's top point, of weight w, each output y has

            −μ − y·log(μ/mean) ≤ log(W/q) ≤ log(1/w) + μ + y·log(μ/ν).

        Chernoff's bound caps the chance of y ≥ M − 1, and E[y; y ≥ M] is the mean times that.
        """
        most, top, start = self.peak + self.dark_current, int(points.argmax()), self._outputs - 1
        if not most:
            return 0.0
        chance = math.exp(start - most + start * (math.log(most) - math.log(start)))
        ratio = math.log(most) - float(_log(points[top] + self.dark_current))
        return chance * (most * (2 + ratio) - float(_log(weights[top])))

    def _discrete(self, x: Array) -> tuple[Array, Labels]:
        from scipy.special import pdtrc

        rows, last = self._chances(self._exponents(x)), self._outputs - 1
        rows[:, last] = pdtrc(last - 1, x + self.dark_current)
        return normalized(rows), (*range(last), f"{last} or more")


class Binomial(_Counting):
    """The number of successes in some trials, where the input 0 ≤ x ≤ 1 is the chance of each.

    Parameters
    ----------
    trials : int
        Their number, up to 5,000.

    Examples
    --------
    >>> Binomial(3).high
    1.0
    """

    trials: int

    def __init__(self, trials: int) -> None:
        from scipy.special import gammaln

        if (trials := whole_number(trials, "trials", 1)) > _MOST_TRIALS:
            raise ModelError(f"trials is {trials:,}; use at most {_MOST_TRIALS:,}.")
        factorials = gammaln(np.arange(trials + 1) + 1.0)
        self._set(trials=trials, low=0.0, high=1.0, _scale=trials, _outputs=trials + 1)
        self._set(_log_base=factorials[-1] - factorials - factorials[::-1])

    def __repr__(self) -> str:
        return f"Binomial({self.trials})"

    def _exponents(self, x: Array) -> Array:
        successes = np.arange(self._outputs)
        return np.outer(_log(x), successes) + np.outer(_log(1 - x), successes[::-1])

    def _potential(self, x: Array) -> Array:
        return self.trials * (x * _log(x) + (1 - x) * _log(1 - x))

    def _discrete(self, x: Array) -> tuple[Array, Labels]:
        return self._rows(x), tuple(range(self._outputs))


def lapidoth_moser(peak: ArrayLike, dark_current: ArrayLike = 0, *, units: Units = "bits") -> float:
    """Lapidoth and Moser's closed-form lower bound on the capacity of a Poisson channel.

    Parameters
    ----------
    peak : float
        The largest input.
    dark_current : float
        The mean count with no input.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.

    Returns
    -------
    float
        It is negative at small peaks.

    References
    ----------
    Their Theorem 4, as (5.67) of Sutter (2017).

    Examples
    --------
    >>> round(lapidoth_moser(10**1.4, 1), 4)
    1.022
    """
    peak, dark_current = positive(peak, "peak"), nonnegative(dark_current, "dark_current")
    gain = math.log(peak) / 2 + (peak / 3 + 1) * math.log1p(3 / peak) - 1
    loss = math.sqrt((dark_current + 1 / 12) / peak) * (math.pi / 4 + math.log(2) / 2)
    return float(gain - loss - math.log(math.pi * math.e / 2) / 2) / nats_per(units)
