"""The search for one row's multipliers y = (ν, η₁, …), in plain loops that Numba can compile.

Given y, each entry x = eᵘ solves α·u − target + ν + Σ ηₖ·φₖ′(x) = 0 within its bounds. That is a
``sweep``. Then ``advance`` moves y towards Σx = 1 and Σφₖ = goalₖ. It nests one monotone search in
the next, ν innermost, so that brackets make it converge whatever the kinks.

Nothing here is trusted by a bound.
"""

import math

import numpy as np

from capmodel.base.information import Array, Indices, Mask

SQUARE, ABSOLUTE, FORWARD, REVERSE, HELLINGER, OTHER = range(6)

# A row's sums are the dual's negated Hessian and then these columns, counted from the end: Σx and
# each Σφ; what scales their rounding errors; and the search's own residuals and moves.
TOTAL, SIZE, RESIDUAL, MOVE = -4, -3, -2, -1
# The columns of a search's state: its bracket, its last two moves and its count of sweeps.
_LEFT, _RIGHT, _LAST, _BEFORE, _COUNT = range(5)
STATE = 5

_RESOLUTION = 1e-15
_SUM_TOLERANCE, _GOAL_TOLERANCE = 1e-14, 1e-12
# In the first sweeps all multipliers move at once, as in Newton's method, once they are near.
_EAGER_SWEEPS, _NEAR_SUM, _NEAR_GOAL = 10, 0.05, 0.5
_MOST_SWEEPS = 150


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
        # Halley's step leaves an error of its cube, and on a straight line none.
        last = abs(step) < 4e-6 or straight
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


def _stop(y: Array, j: int, low: Array, high: Array, residual: float) -> bool:
    """Whether level j is held by a bound on its multiplier."""
    if low[j] == high[j]:
        return True
    return bool((y[j] <= low[j] and residual <= 0) or (y[j] >= high[j] and residual >= 0))


def advance(
    y: Array,
    low: Array,
    high: Array,
    goal: Array,
    sums: Array,
    state: Array,
    alpha: float,
    barrier: float,
) -> bool:
    """Move ``y`` after a sweep; or leave it, and return True. ``sums`` is eliminated in place.

    With a ``barrier``, each limit keeps the slack barrier/η, as on a central path.
    """
    size = len(y)
    if state[0, _COUNT] == 0:
        _restart(state, size)
    state[0, _COUNT] += 1
    if state[0, _COUNT] > _MOST_SWEEPS * size * size:
        return True
    for j in range(size):
        slack = barrier / y[j] if j and low[j] < high[j] else 0.0
        sums[j, j] += slack and slack / y[j]
        sums[j, RESIDUAL], sums[j, MOVE] = sums[j, TOTAL] + slack - goal[j], sums[j, j]

    # The level to move is the first that is unsettled, or an outer one if that is near.
    level, exact = -1, True
    for j in range(size):
        residual, pivot = sums[j, RESIDUAL], sums[j, j]
        held = _stop(y, j, low, high, residual)
        resolution = _RESOLUTION * (abs(y[j]) + (0.0 if j else alpha))
        tolerance = _GOAL_TOLERANCE * goal[j] + _SUM_TOLERANCE * sums[j, SIZE]
        settled = held or abs(residual) <= (tolerance if j else _SUM_TOLERANCE)
        settled = settled or state[j, _RIGHT] - state[j, _LEFT] <= resolution
        # What elimination leaves of a pivot may be rounding noise.
        usable = pivot > 1e-13 * sums[j, MOVE]
        if not (settled or (usable and abs(residual) <= resolution * pivot)):
            level, exact = j, level < 0
            near = abs(residual) < (_NEAR_GOAL * goal[j] if j else min(_NEAR_SUM, pivot))
            if not (usable and near and state[0, _COUNT] <= _EAGER_SWEEPS):
                sums[j, MOVE] = usable
                break
        sums[j, MOVE] = usable and not held
        if usable and not held:
            for i in range(j + 1, size):
                share = sums[j, i] / pivot
                sums[i, RESIDUAL] -= share * residual
                for k in range(i, size):
                    sums[i, k] -= share * sums[j, k]
    if level < 0:
        return True

    moved = _searched(y, level, low, high, goal, sums, state, exact)
    sums[level, MOVE], y[level] = moved - y[level], moved
    for j in range(level - 1, -1, -1):
        follow = 0.0
        if sums[j, MOVE]:
            follow = sums[j, RESIDUAL]
            for i in range(j + 1, level + 1):
                follow -= sums[j, i] * sums[i, MOVE]
            follow /= sums[j, j]
            # A linear forecast is good only nearby.
            most = 4 * y[j] if j else 4 * (sums[0, SIZE] + abs(y[0]))
            follow = min(max(follow, -0.9 * y[j] if j else -most), most)
        moved = min(max(y[j] + follow, low[j]), high[j])
        sums[j, MOVE], y[j] = moved - y[j], moved
    _restart(state, level)
    return False


def _restart(state: Array, levels: int) -> None:
    for j in range(levels):
        state[j, _LEFT], state[j, _RIGHT] = -np.inf, np.inf
        state[j, _LAST], state[j, _BEFORE] = 0.0, 0.0


def _searched(
    y: Array, j: int, low: Array, high: Array, goal: Array, sums: Array, state: Array, exact: bool
) -> float:
    """The next value of level j. Its bracket narrows only if the inner levels are ``exact``."""
    residual, here = sums[j, RESIDUAL], y[j]
    if exact:
        state[j, _LEFT if residual > 0 else _RIGHT] = here
    left, right = state[j, _LEFT], state[j, _RIGHT]
    total = max(goal[j] + residual, 1e-6 * goal[j])
    # Newton's step on log Σx, or on 1/√Σφ, which are nearly straight.
    if not sums[j, MOVE]:
        step = np.inf if residual > 0 else -np.inf
    elif j:
        step = 2 * total * (np.sqrt(total / goal[j]) - 1) / sums[j, j]
    else:
        step = total * np.log(total) / sums[0, 0]
    moved = here + step
    if math.isfinite(left + right):
        length = abs(np.log(max(moved, 0.0) / here)) if j else abs(step)
        slow = state[j, _BEFORE] > 0 and not length < 0.7 * state[j, _BEFORE]
        if slow or not left < moved < right:
            moved = np.sqrt(left * right) if j and right > 4 * left else (left + right) / 2
    elif j:
        moved = min(moved, max(30 * here, 1 / np.sqrt(goal[j])))
        # A total that only creeps, as towards a floor above the goal, needs longer strides.
        creeps = state[j, _BEFORE] > 0 and 0.7 * state[j, _BEFORE] < state[j, _LAST] < 2
        if exact and creeps and residual > 0:
            moved = max(moved, here * np.exp(2 * state[j, _LAST]))
    else:
        most = max(4 * sums[0, SIZE], 4 * state[0, _LAST])
        moved = here + min(max(step, -most), most)
    moved = min(max(moved, low[j]), high[j])
    state[j, _BEFORE] = state[j, _LAST]
    state[j, _LAST] = abs(np.log(moved / here)) if j else abs(moved - here)
    return float(moved)


def advance_rows(
    rows: Indices,
    y: Array,
    low: Array,
    high: Array,
    goal: Array,
    sums: Array,
    state: Array,
    alpha: float,
    barrier: float,
    going: Mask,
) -> None:
    """``advance`` for each of ``rows``, marking those that need another sweep."""
    for i, n in enumerate(rows):
        going[i] = not advance(y[n], low[n], high[n], goal[n], sums[n], state[n], alpha, barrier)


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
    for n in rows:
        own, out, done = y[n], sums[n], False
        state[0, _COUNT] = 0
        while not done:
            data = starts[n], starts[n + 1], bounds, kinds, centers, factors
            if size == 2 and (kinds[0] == SQUARE or kinds[0] == FORWARD):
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
    """The same for the two commonest limits alone, in passes that are mostly free of branches."""
    nu, eta, straight = y[0], y[1], kinds[0] == FORWARD
    c, factor, lower, upper = (
        centers[0, start:stop],
        factors[0, start:stop],
        bounds[0, start:stop],
        bounds[1, start:stop],
    )
    us, xs, steps, own = (
        entries[0, start:stop],
        entries[1, start:stop],
        entries[2, start:stop],
        target[start:stop],
    )
    least, most = bounds[2, start:stop], bounds[3, start:stop]
    if straight:
        for e in range(len(c)):
            u = (own[e] - nu + eta * factor[e]) / (alpha + eta)
            us[e] = min(max(u, least[e]), most[e])
            xs[e] = lower[e] if not u > least[e] else upper[e] if u >= most[e] else math.exp(u)
    else:
        # Two of Halley's steps settle an entry that starts near; the others are searched for.
        for _ in range(2):
            for e in range(len(c)):
                pull = 2 * eta * factor[e]
                f, rising = alpha * us[e] + nu - own[e] + pull * (xs[e] - c[e]), pull * xs[e]
                slope = alpha + rising
                step = -2 * f * slope / (2 * slope * slope - f * rising)
                steps[e] = step if abs(f) < 0.03 * slope else 1.0
                d = step if abs(f) < 0.03 * slope else 0.0
                series = 1 / 6 + d * (1 / 24 + d * (1 / 120 + d * (1 / 720 + d / 5040)))
                us[e] += d
                xs[e] += xs[e] * d * (1 + d * (0.5 + d * series))
        for e in range(len(c)):
            if not (abs(steps[e]) < 4e-6 and lower[e] < xs[e] < upper[e]):
                u, x = min(max(us[e], least[e]), most[e]), min(max(xs[e], lower[e]), upper[e])
                if lower[e] < upper[e]:
                    u, x, _, _ = _entry(
                        start + e, u, x, nu - own[e], alpha, y, bounds, kinds, centers, factors
                    )
                us[e], xs[e] = u, x
    mass = mobility = total = size = plain = mixed = squared = 0.0
    for e in range(len(c)):
        x = xs[e]
        if straight:
            value, slope = _distance(FORWARD, x, us[e], c[e], factor[e])
        else:
            value, slope = _distance(SQUARE, x, us[e], c[e], factor[e])
        inverse = x / (alpha + (eta if straight else 2 * eta * factor[e] * x))
        mass, total = mass + x, total + value
        mobility += inverse if lower[e] < upper[e] else 0.0
        steps[e] = inverse = inverse if lower[e] < x < upper[e] else 0.0
        plain, mixed, squared = (
            plain + inverse,
            mixed + inverse * slope,
            squared + inverse * slope * slope,
        )
        size += x * abs(slope) if inverse else 0.0
    sums[0, 0], sums[0, 1], sums[0, 2], sums[0, 3] = plain, mixed, mass, mass / mobility
    sums[1, 1], sums[1, 2], sums[1, 3] = squared, total, size
