"""The sharp upper end, from how far the plug-in can fall below the capacity.

With the true optimum's p and G = log(Q/pQ), the plug-in is at least Σ pₙ·(row n's mean of G). For
each sample, Y = exp(−G) has Y ≥ pₙ, E Y ≤ 1 and E log Y = −Dₙ, and Σ pₙ·Dₙ is the capacity. That
bounds E Yᵘ for u ≤ 1, and Chernoff's bound does the rest; docs/measured-proof.md has the steps.

p is unknown, so each pₙ ranges over cells, and every figure here holds on a whole cell. The
searches only choose free parameters, and the bound holds wherever they stop.
"""

import math
from collections.abc import Callable

import numpy as np

from capmodel.base.information import TINY, Array, Mask

# Stands for the samples of a row that is known exactly.
EXACT = 1e15
# The inputs whose probabilities are too small for any cell weigh this much in all.
_LEFT_OVER = 1e-10
# Rows are grouped by their samples, rounded down, into this many classes at most.
_CLASSES = 16
# A row with few samples is given less than its share, so as to keep u below one of these.
_CAPS = (1.0, 0.5, 0.2)
# In nats. The terms of the exponent, over the slope, are below 100 and err by a few u.
_ROUNDING = 1e-12


def upper_end(plug_in: float, samples: Array, risk: float, ceiling: float, priced: bool) -> float:
    """In nats: the capacity is above this with a chance of ``risk`` at most.

    ``plug_in`` is at least the capacity of the frequencies, and ``ceiling`` at least the true one.
    ``priced`` says that a budget may bind, so that the inputs in use differ in their divergences.
    """
    if ceiling - plug_in <= _ROUNDING or samples.min() == EXACT:
        return ceiling
    rows = _Rows(samples, plug_in, -math.log(risk), ceiling)
    with np.errstate(all="ignore"):
        found = rows.priced_end() if priced else rows.free_end()
    return min(found + _ROUNDING, ceiling) if found >= 0 else ceiling


def _g(x: Array) -> Array:
    """eˣ − 1 − x."""
    series = x * x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720))))
    return np.where(np.abs(x) < 5e-3, series, np.expm1(x) - x)


def moment_line(depth: Array, u: Array, z: Array) -> tuple[Array, Array]:
    """a and b with E Yᵘ ≤ e^(−u·depth)·(1 + a + b·(depth − D)), for any z ≥ 0 and 0 < u ≤ 1.

    Y is at least e^(−depth), with E Y ≤ 1 and E log Y = −D. The bound is met if Y takes only that
    least value and eᶻ.
    """
    ratio = _g(-u * (z + depth)) / np.maximum(_g(-(z + depth)), TINY)
    growth = np.exp(u * (z + depth))
    return growth * ratio * np.exp(-z) * -np.expm1(-depth), growth * np.maximum(u - ratio, 0.0)


def _divergence_at(depth: Array, z: Array) -> Array:
    """D, for the Y of mean 1 whose two values are e^(−depth) and eᶻ."""
    high = -np.expm1(-depth) / (np.expm1(z) - np.expm1(-depth))
    return np.asarray((1 - high) * depth - high * z)


def _tangent(is_beyond: Callable[[Array], Mask], shape: tuple[int, ...], halvings: int) -> Array:
    """The z from which on ``is_beyond`` holds, by bisection on its logarithm."""
    log_z, step = np.full(shape, -6.0), 9.6
    for _ in range(halvings):
        step /= 2
        log_z += np.where(is_beyond(np.exp(log_z)), -step, step)
    return np.asarray(np.exp(log_z))


class _Rows:
    """Arrays have a row for each class of inputs, and a column for each cell of p."""

    def __init__(self, samples: Array, plug_in: float, level: float, ceiling: float) -> None:
        self.plug_in, self.level, self.ceiling = plug_in, level, ceiling
        self.least = _LEFT_OVER / len(samples)
        # More samples only tighten a row's bound.
        floors = np.unique(samples)
        if len(floors) > _CLASSES:
            shares = np.arange(_CLASSES // 2) / (_CLASSES // 2)
            spread = np.geomspace(floors[0], floors[floors < EXACT][-1], _CLASSES // 2)
            floors = np.union1d(np.quantile(samples, shares, method="lower"), spread[1:])
        sizes = np.bincount(np.searchsorted(floors, samples, "right") - 1, minlength=len(floors))
        self.samples, self.sizes = floors[sizes > 0, None], sizes[sizes > 0]
        self.slopes = np.log([level / (ceiling - plug_in), 10 * samples[samples < EXACT].sum()])
        self.slopes[1] = max(self.slopes[1], self.slopes[0] + 1)

    def _cut(self, top: float, fineness: int) -> None:
        """Cells of log(1/p) from ``top`` on, which are finest where the bound changes fastest."""
        span = -math.log(self.least) - top
        steps = np.geomspace(1e-6, span, 60 * fineness), np.arange(0, 6, 0.1 / fineness)
        edges = top + np.union1d(steps[0], steps[1][steps[1] < span])
        self.depth, self.low, self.high = edges[1:], np.exp(-edges[1:]), np.exp(-edges[:-1])

    def _powers(self, slope: float) -> list[tuple[Array, Array]]:
        """For each cap that matters, u at a cell's upper end, and the share of p left out."""
        wanted = slope * self.high / self.samples
        caps = [cap for cap in _CAPS if cap == 1 or cap < wanted.max()]
        return [(np.minimum(wanted, cap), np.maximum(1 - cap / wanted, 0.0)) for cap in caps]

    def _largest_sum(self, rates: Array) -> float:
        """At least Σ pₙ·rateₙ for any p, by a multiplier on Σp ≤ 1 that cutting planes find."""

        def at(price: float) -> tuple[float, float, float]:
            p = np.where(rates > price, self.high, 0.0)
            best = (p * (rates - price)).argmax(axis=1)
            own, chosen = p[np.arange(len(p)), best], rates[np.arange(len(p)), best]
            return price + self.sizes @ (own * (chosen - price)), 1 - self.sizes @ own, price

        if not np.isfinite(rates).all():
            return math.inf
        left, right = at(0.0), at(max(float(rates.max()), 0.0))
        for _ in range(30):
            if left[1] >= 0:
                break
            price = right[0] - left[0] + left[1] * left[2] - right[1] * right[2]
            middle = at(min(max(price / (left[1] - right[1]), left[2]), right[2]))
            floor = left[0] + left[1] * (middle[2] - left[2])
            left, right = (middle, right) if middle[1] < 0 else (left, middle)
            if middle[0] - floor < 1e-3 * self.level:
                break
        return min(left[0], right[0])

    def free_end(self) -> float:
        """Each input in use has Dₙ = C, and a test that rejects one C rejects all larger ones."""
        from scipy.optimize import brentq

        rejected = [self.ceiling]

        def shortfall(log_distance: float) -> float:
            distance = math.exp(log_distance)
            if (margin := self._margin(self.plug_in + distance)) <= distance:
                rejected.append(self.plug_in + distance)
            # Aiming a little beyond the zero makes the last trial a rejection.
            return float(np.log(np.fmin(margin, 1e3))) - log_distance + 1e-3

        ends = np.log([_ROUNDING / 10, self.ceiling - self.plug_in])
        if shortfall(ends[1]) < 0 < shortfall(ends[0]):
            brentq(shortfall, *ends, xtol=5e-4)
        return min(rejected)

    def _margin(self, capacity: float) -> float:
        """How far the plug-in can be below this capacity, within the risk."""
        from scipy.optimize import minimize_scalar

        self._cut(capacity, 5)
        depth, loss = self.depth, 1 + capacity - self.plug_in
        z = _tangent(lambda z: _divergence_at(depth, z) > capacity, depth.shape, 16)

        def margin(log_slope: float) -> float:
            slope, options = math.exp(log_slope), []
            for u, left_out in self._powers(slope):
                a, b = moment_line(depth, u, z)
                logs = np.log1p(a + b * (depth - capacity)) - u * (depth - capacity)
                options.append(self.samples * logs / self.high + slope * left_out * loss)
            total = self.level + self._largest_sum(np.min(options, axis=0))
            return total / slope + _LEFT_OVER * loss

        return float(minimize_scalar(margin, bounds=self.slopes, options={"xatol": 0.05}).fun)

    def priced_end(self) -> float:
        """The Dₙ are free too, with a second multiplier, on Σ pₙ·Dₙ ≥ C."""
        from scipy.optimize import minimize

        start = max(self.free_end() - self.plug_in, _ROUNDING)
        self._cut(0.0, 3)
        scale = start / (self.plug_in + start)

        def end(x: Array) -> float:
            slope = math.exp(min(x[0], self.slopes[1]))
            return (self._priced(slope, slope * math.exp(-scale * x[1])) - self.plug_in) / start

        first = math.log(2 * self.level / start)
        corners = [[first, 0.3], [first - 0.7, 0.3], [first, 0.8]]
        settings = {"initial_simplex": corners, "xatol": 0.05, "fatol": 2e-3, "maxfev": 60}
        found = minimize(end, corners[0], method="Nelder-Mead", options=settings)
        return float(self.plug_in + start * found.fun)

    def _priced(self, slope: float, price: float) -> float:
        depth, weight = self.depth, self.samples / self.high

        def rates(u: Array, left_out: Array) -> Array:
            def is_beyond(z: Array) -> Mask:
                a, b = moment_line(depth, u, z)
                return np.asarray(
                    weight * b > price * (1 + a + b * (depth - _divergence_at(depth, z)))
                )

            a, b = moment_line(depth, u, _tangent(is_beyond, u.shape, 12))
            # The line holds for every D, and its logarithm less the charge is concave in D.
            room = np.clip(weight / price - (1 + a) / np.maximum(b, TINY), 0.0, depth)
            logs = np.log1p(a + b * room) - u * depth
            return np.asarray(weight * logs + price * (depth - room) + slope * left_out)

        least = np.min([rates(*powers) for powers in self._powers(slope)], axis=0)
        left_over = _LEFT_OVER * (slope - price * math.log(self.least))
        return (slope * self.plug_in + self.level + self._largest_sum(least) + left_over) / price
