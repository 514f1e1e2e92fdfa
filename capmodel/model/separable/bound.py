"""A lower bound on a linear function over a separable set, from any multipliers.

For any ν and η ≥ 0, a row's least ⟨scores, x⟩ is at least Σₘ min hₘ − ν − Σ ηₖ·radiusₖ, where
h(x) = (score + ν)·x + Σ ηₖ·φₖ(x) is convex. A tangent near its least bounds each h from below, as
far as a point beyond which h is seen to rise again. So no search needs to be exact.
"""

import numpy as np

from capmodel.base.information import EPS, Array, Indices, log
from capmodel.base.threads import in_parallel
from capmodel.numerics.roots import Rows

from .kernel import OTHER, SQUARE
from .search import Solution, goals, priced, solved
from .table import Table

# The weights of the entropy in the proximal steps that lead to the linear program's multipliers.
_ALPHAS = (1.0, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12)
_ACCURACY = 1e-13
# An entry whose tangent loses less than this over its whole range needs no nearer end.
_SMALL_LOSS = 1e-15
# A bound takes about twenty working arrays, so it is evaluated on this many entries at a time.
_BLOCK = 2**15


def least_entries(table: Table, scores: Array, y: Array, warm: Solution | None = None) -> Array:
    """About where each h is least."""
    x = solved(table, -scores, goals(table), warm, alpha=0.0, within=(y, y)).x
    if any(distance.kind in (SQUARE, OTHER) for distance in table.distances):
        return x
    # At a zero of every centre h is a line, and any tangent is exact. That at the lower end has
    # the least rounding, and does not depend on where the search began.
    return np.where(table.centers.any(axis=0), x, table.lower)


def row_bounds(table: Table, scores: Array, y: Array, warm: Solution | None = None) -> Array:
    """Each row's bound, before it is charged for the shared limits."""
    x = least_entries(table, scores, y, warm)
    if (count := min(len(x) // _BLOCK, len(y))) < 2:
        return _row_bounds(table, scores, y, x)

    def block(rows: Indices) -> Array:
        at = slice(table.starts[rows[0]], table.starts[rows[-1] + 1])
        return _row_bounds(table.take(rows), scores[at], y[rows], x[at])

    return np.concatenate(in_parallel(block, np.array_split(np.arange(len(y)), count)))


def _row_bounds(table: Table, scores: Array, y: Array, x: Array) -> Array:
    own = table.spread(y.T)
    linear = scores + own[0]
    values, sizes = linear * x, (np.abs(scores) + np.abs(own[0])) * x
    for eta, (distance, c, factor) in zip(own[1:], table.terms(), strict=True):
        value = np.where(eta > 0, distance.value(x, c, factor), 0.0)
        values += eta * value
        sizes += eta * (np.abs(value) + distance.cancelled(x, c)[0])

    def slopes(at: Array, e: Rows) -> tuple[Array, Array, Array]:
        """At most h′ to the right, at least h′ to the left, and the stiffness."""
        slope, size = linear[e].copy(), np.abs(linear[e])
        jump, stiffness = np.zeros((2, len(at)))
        for eta, (distance, c, factor) in zip(own[1:], table.terms(), strict=True):
            term = np.where(eta[e] > 0, eta[e] * distance.slope(at, c[e], factor[e]), 0.0)
            slope += term
            size += np.abs(term) + eta[e] * distance.cancelled(at, c[e])[1]
            stiffness += eta[e] * distance.stiffness(at, c[e], factor[e])
            if distance.power == 1:
                jump += eta[e] * factor[e] * (at == c[e])
        # A term has up to 8 roundings and one logarithm, and one more for each that it is added to.
        error = (8 + len(own)) * EPS * (size + jump)
        return slope + jump - error, slope - jump + error, stiffness

    right, left, stiffness = slopes(x, slice(None))
    loss = np.zeros(len(x))
    for sign, fall, end in ((1, -right, table.upper), (-1, left, table.lower)):
        fall = np.where(end == x, 0.0, np.maximum(fall, 0.0))
        room = np.abs(end - x)
        if (e := np.flatnonzero(fall * room > _SMALL_LOSS)).size:
            probe = x[e] * np.exp(sign * np.fmin(4 * fall[e] / stiffness[e] + 16 * EPS, 600.0))
            probe = np.clip(probe, table.lower[e], table.upper[e])
            rises = sign * slopes(probe, e)[sign < 0] >= 0
            room[e[rises]] = np.abs(probe - x[e])[rises]
        loss = np.maximum(loss, fall * room)

    own_limits = slice(1, y.shape[1] - table.shared)
    charge = np.where(y[:, 1:] > 0, y[:, 1:] * table.radii, 0.0)[:, : own_limits.stop - 1].sum(
        axis=1
    )
    size = table.sums(sizes + loss) + np.abs(y[:, 0]) + charge
    # M·u for the sum, 32u for the terms, and 10u for the entries that count as fixed.
    bounds = table.sums(values - loss) - y[:, 0] - charge - (table.lengths + 24) * EPS * size
    return np.where(np.isfinite(bounds), bounds, -np.inf)


def total_bound(table: Table, p: Array, bounds: Array, y: Array) -> float:
    """Σ p·bounds, less each shared limit's highest price in any row, which covers the others."""
    used, first = p > 0, len(table.distances) - table.shared
    eta, radii = y[used, 1 + first :], table.radii[used, first:]
    prices = np.where(eta > 0, p[used, None] * eta * radii, 0.0).max(axis=0, initial=0.0)
    size = p[used] @ np.abs(bounds[used]) + prices.sum()
    return float(p[used] @ bounds[used] - prices.sum() - (len(p) + 8) * EPS * size)


def evaluated(table: Table, p: Array, scores: Array, y: Array) -> float:
    """The bound at the multipliers that a certificate holds."""
    y = np.column_stack([y[:, 0], np.maximum(y[:, 1:], 0.0)])
    return total_bound(table, p, row_bounds(table, scores, y), y)


def searched(
    table: Table, p: Array, scores: Array, start: Array, enough: float, found: Solution | None
) -> tuple[float, Array]:
    """The bound, and its multipliers. Each step minimises ⟨scores, x⟩ + α·D(x‖the last x).

    The search ends once the share ``enough`` of what ``start`` may be above the least is in doubt.
    """
    logs, best = log(start), np.full(len(p), -np.inf)
    y, value = np.zeros((len(p), 1 + len(table.distances))), -np.inf
    rows, highest = np.arange(len(p)), float(p @ table.sums(scores * start))
    scale = 1 + float(p @ table.sums(np.abs(scores) * start))
    for alpha in _ALPHAS:
        target = alpha * logs - scores
        if table.shared:
            found = priced(table, target, p, found, alpha=alpha)
        else:
            found = solved(table, target, goals(table), found, alpha=alpha, rows=rows)
        bounds = row_bounds(table, scores, found.y, found)
        better = bounds > best
        if table.shared:
            better[:] = total_bound(table, p, bounds, found.y) > value
        best[better], y[better] = bounds[better], found.y[better]
        value, logs = total_bound(table, p, best, y), found.entries[0]
        reached = table.sums(scores * found.x)
        allowed = max(_ACCURACY * scale * (1 + table.shape[1] / 50), enough * (highest - value))
        if p @ reached - value <= allowed < np.inf:
            break
        rows = np.flatnonzero(~(p * (reached - best) <= allowed / len(p) / 2) | np.isinf(best))
    return value, y
