"""The sweeps of ``kernel.py`` over one row's entries, and its whole search, for Numba."""

import math

import numpy as np

from capmodel.base.information import Array, Indices
from capmodel.numerics.kernels.lanes import (
    added,
    exp,
    expm1,
    fma,
    lanes,
    log,
    maximum,
    minimum,
    where,
)

from .kernel import ABSOLUTE, COUNT, FORWARD, HELLINGER, REVERSE, SQUARE, advance

# Halley's step leaves an error of its cube, so one that is this short is the last.
_SHORT = 4e-6
_VECTOR_STEPS = 5


def _reach(size: float, flat: float, grows: float, fades: float) -> float:
    """How far u moves until a linear, a growing or a fading term alone has cancelled ``size``."""
    if size < fades * (1 - 1e-13):
        faded = -math.log1p(-size / fades)
    else:
        faded = 30.0 if fades > flat else np.inf
    return min(size / flat, math.log1p(size / grows), faded)


def _entry(
    e: int,
    u: float,
    x: float,
    offset: float,
    alpha: float,
    y: Array,
    bounds: Array,
    kinds: Indices,
    centers: Array,
    factors: Array,
) -> tuple[float, float, float, bool]:
    """From the last u and x to the new ones; the equation's slope, and whether x is free."""
    left, right, slope, straight = -np.inf, np.inf, 1.0, True
    for kind in kinds:
        straight = straight and kind == FORWARD
    for _ in range(100):
        f, flat, rising, falling, half, jump = alpha * u + offset, alpha, 0.0, 0.0, 0.0, 0.0
        for k in range(len(kinds)):
            eta, c, factor = y[k + 1], centers[k, e], factors[k, e]
            if kinds[k] == SQUARE:
                f += 2 * eta * factor * (x - c)
                rising += 2 * eta * factor * x
            elif kinds[k] == FORWARD:
                f += eta * (u - factor)
                flat += eta
            elif kinds[k] == REVERSE:
                f += eta * (x - c) / x
                falling += eta * c / x
            elif kinds[k] == HELLINGER:
                root = math.sqrt(x)
                f += eta * (x - c) / (root * (root + factor))
                half += eta * factor / root
            elif x == c:
                jump += eta * factor
            else:
                f += math.copysign(eta * factor, x - c)
        slope = flat + rising + falling + half / 2
        if abs(f) <= jump:
            return u, x, slope, jump == 0
        f -= math.copysign(jump, f)
        if (f > 0 and x <= bounds[0, e]) or (f < 0 and x >= bounds[1, e]):
            return u, x, slope, False

        step = -f / slope
        if abs(step) < 0.3:
            step /= 1 + step * (rising - falling - half / 4) / (2 * slope)
        elif slope > flat and f > 0:
            step = -min(_reach(f, flat, falling, rising), 2 * math.log1p(f / half))
        elif slope > flat:
            step = min(_reach(-f, flat, rising, falling), 2 * _reach(-f, 2 * flat, 0.0, half))
        left, right = (left, u) if f > 0 else (u, right)
        last = abs(step) < _SHORT or straight
        if not last and math.isfinite(left + right) and not abs(step) < 0.7 * (right - left):
            step = (left + right) / 2 - u
        before, u = x, u + step
        x = x + x * step * (1 + step * (0.5 + step / 6)) if abs(step) < 1e-4 else math.exp(u)
        if not x > bounds[0, e]:
            u, x, last = bounds[2, e], bounds[0, e], False
        elif x >= bounds[1, e]:
            u, x, last = bounds[3, e], bounds[1, e], False
        for k in range(len(kinds)):
            if kinds[k] == ABSOLUTE and min(before, x) < centers[k, e] < max(before, x):
                u, x, last = math.log(centers[k, e]), centers[k, e], False
        if last:
            break
    return u, x, slope, True


def _distance(kind: int, x: float, u: float, c: float, factor: float) -> tuple[float, float]:
    """φ(x) and its slope. Near the centre, series keep the digits that a difference would lose."""
    if kind == SQUARE:
        return factor * (x - c) ** 2, 2 * factor * (x - c)
    if kind == ABSOLUTE:
        return factor * abs(x - c), math.copysign(factor, x - c)
    if x <= 0:
        return c, 0.0
    if kind == HELLINGER:
        root = math.sqrt(x)
        offset = (x - c) / (root + factor)
        return offset * offset, offset / root
    v = u - factor
    if abs(v) > 0.01:
        return (x * v - (x - c), v) if kind == FORWARD else (x - c - c * v, (x - c) / x)
    if kind == FORWARD:
        rest = 1 / 3 + v * (1 / 8 + v * (1 / 30 + v * (1 / 144 + v / 840)))
        return c * v * v * (0.5 + v * rest), v
    rest = 1 / 6 + v * (1 / 24 + v * (1 / 120 + v * (1 / 720 + v / 5040)))
    return c * v * v * (0.5 + v * rest), (x - c) / x


def search(
    rows: Indices,
    starts: Indices,
    bounds: Array,
    kinds: Indices,
    centers: Array,
    factors: Array,
    target: Array,
    alpha: float,
    barrier: float,
    y: Array,
    low: Array,
    high: Array,
    goal: Array,
    entries: Array,
    sums: Array,
    scratch: Array,
) -> None:
    """Sweep and advance each of ``rows`` to its end, while it is in cache.

    ``bounds`` has the lower and the upper ones, and their logarithms. ``entries`` has u and x, to
    start from, and gets the inverse of each free entry's curvature too.
    """
    size = len(kinds) + 1
    state, slopes = scratch[:size], scratch[size]
    alone = size == 2 and (kinds[0] in (SQUARE, FORWARD) or (kinds[0] == ABSOLUTE and alpha > 0))
    for n in rows:
        own, out, done = y[n], sums[n], False
        state[0, COUNT] = 0
        while not done:
            data = starts[n], starts[n + 1], bounds, kinds, centers, factors
            if alone:
                _sweep_one(*data, target, alpha, own, entries, out)
            else:
                _sweep(*data, target, alpha, own, entries, out, slopes)
            done = advance(own, low[n], high[n], goal[n], out, state, alpha, barrier)


def _sweep(
    start: int,
    stop: int,
    bounds: Array,
    kinds: Indices,
    centers: Array,
    factors: Array,
    target: Array,
    alpha: float,
    y: Array,
    entries: Array,
    sums: Array,
    slopes: Array,
) -> None:
    size, mass, mobility = len(y), 0.0, 0.0
    slopes[0] = 1.0
    for j in range(size):
        for k in range(size + 2):
            sums[j, k] = 0.0
    for e in range(start, stop):
        u, x, inverse = entries[0, e], entries[1, e], 0.0
        if bounds[0, e] < bounds[1, e]:
            u, x, slope, free = _entry(
                e, u, x, y[0] - target[e], alpha, y, bounds, kinds, centers, factors
            )
            mobility += x / slope
            inverse = x / slope if free else 0.0
        entries[0, e], entries[1, e], entries[2, e] = u, x, inverse
        mass += x
        for k in range(1, size):
            value, slopes[k] = _distance(kinds[k - 1], x, u, centers[k - 1, e], factors[k - 1, e])
            sums[k, size] += value
            sums[k, size + 1] += inverse and x * abs(slopes[k])
        if inverse:
            for j in range(size):
                for k in range(j, size):
                    sums[j, k] += inverse * slopes[j] * slopes[k]
    # For ν, the size is the change that would move the entries by a factor of e.
    sums[0, size], sums[0, size + 1] = mass, mass / mobility


def _sweep_one(
    start: int,
    stop: int,
    bounds: Array,
    kinds: Indices,
    centers: Array,
    factors: Array,
    target: Array,
    alpha: float,
    y: Array,
    entries: Array,
    sums: Array,
) -> None:
    """The same for one norm or one relative entropy alone, in vector instructions."""
    nu, eta, kind, own = y[0], y[1], kinds[0], target[start:stop]
    c, factor = centers[0, start:stop], factors[0, start:stop]
    lower, upper = bounds[0, start:stop], bounds[1, start:stop]
    least, most = bounds[2, start:stop], bounds[3, start:stop]
    # Until the last pass, ``slopes`` has those of φ, and then the inverse curvatures.
    us, xs, slopes = entries[0, start:stop], entries[1, start:stop], entries[2, start:stop]
    total = 0.0
    if kind == FORWARD:
        for e in lanes(len(c)):
            u = (own[e] - nu + eta * factor[e]) / (alpha + eta)
            us[e] = inside = minimum(maximum(u, least[e]), most[e])
            xs[e] = where(u >= most[e], upper[e], where(u > least[e], exp(inside), lower[e]))
        for e in lanes(len(c)):
            slopes[e] = v = us[e] - factor[e]
            rest = fma(fma(fma(fma(v, 1 / 840, 1 / 144), v, 1 / 30), v, 1 / 8), v, 1 / 3)
            near = c[e] * v * v * fma(v, rest, 0.5)
            value = where(abs(v) > 0.01, xs[e] * v - (xs[e] - c[e]), near)
            total = added(total, where(xs[e] > 0, value, c[e]))
    elif kind == ABSOLUTE:
        for e in lanes(len(c)):
            pull, center = eta * factor[e], log(c[e])
            u = minimum(maximum(center, (own[e] - nu - pull) / alpha), (own[e] - nu + pull) / alpha)
            us[e] = inside = minimum(maximum(u, least[e]), most[e])
            x = where(u == center, c[e], exp(inside))
            x = where(u > most[e], upper[e], where(u < least[e], lower[e], x))
            xs[e] = minimum(maximum(x, lower[e]), upper[e])
        for e in lanes(len(c)):
            slopes[e] = slope = where(xs[e] < c[e], -factor[e], factor[e])
            total = added(total, slope * (xs[e] - c[e]))
    else:
        # A few steps settle the entries that start near, and the others are searched for.
        for _ in range(_VECTOR_STEPS):
            unsettled = 0.0
            for e in lanes(len(c)):
                pull, before = 2 * eta * factor[e], xs[e]
                f, rising = alpha * us[e] + nu - own[e] + pull * (before - c[e]), pull * before
                slope = alpha + rising
                step = -2 * f * slope / (2 * slope * slope - f * rising)
                step = where(abs(f) < 0.7 * slope, step, where(f > 0, -1.0, 1.0))
                xs[e] = x = minimum(maximum(fma(before, expm1(step), before), lower[e]), upper[e])
                us[e] = where(x <= lower[e], least[e], where(x >= upper[e], most[e], us[e] + step))
                slopes[e] = far = where((abs(step) < _SHORT) | (x == before), 0.0, 1.0)
                unsettled = added(unsettled, far)
            if 16 * unsettled < len(c):
                break
        for e in range(len(c)):
            if slopes[e]:
                us[e], xs[e], _, _ = _entry(
                    start + e, us[e], xs[e], nu - own[e], alpha, y, bounds, kinds, centers, factors
                )
        for e in lanes(len(c)):
            slopes[e] = slope = 2 * factor[e] * (xs[e] - c[e])
            total = added(total, slope * (xs[e] - c[e]) / 2)
    flat, rate = alpha + eta * (kind == FORWARD), 2 * eta * (kind == SQUARE)
    kinked = kind == ABSOLUTE and eta > 0
    mass = mobility = size = plain = mixed = squared = 0.0
    for e in lanes(len(c)):
        x, inverse = xs[e], xs[e] / (flat + rate * factor[e] * xs[e])
        mass, mobility = added(mass, x), added(mobility, where(lower[e] < upper[e], inverse, 0.0))
        held = (x <= lower[e]) | (x >= upper[e]) | (kinked & (x == c[e]) & (factor[e] > 0))
        slope, inverse = where(held, 0.0, slopes[e]), where(held, 0.0, inverse)
        slopes[e], plain, size = inverse, added(plain, inverse), added(size, x * abs(slope))
        mixed, squared = added(mixed, inverse * slope), added(squared, inverse * slope * slope)
    sums[0, 0], sums[0, 1], sums[0, 2], sums[0, 3] = plain, mixed, mass, mass / mobility
    sums[1, 1], sums[1, 2], sums[1, 3] = squared, total, size
