"""The rows that minimise Σ α·x·log x − target·x over a separable set, and their multipliers."""

from dataclasses import dataclass, replace

import numpy as np

from capmodel.base.information import FLOOR, TINY, Array, Indices, log
from capmodel.base.threads import in_parallel
from capmodel.numerics.kernels.jit import Workload, compiled
from capmodel.numerics.roots import Rows, increasing_root

from . import kernel, sweeps
from .table import Table

# A multiplier times its radius lies above the first, which costs no more nats than that and stands
# for 0. Times the radius's root it lies below the second, where it is a penalty and no constraint.
_LEAST, _MOST = 1e-18, 1e13
# The search aims at no smaller radius, which would move an entry by less than its rounding.
_SMALLEST_RADIUS = 1e-28


# A chunk of so many entries is worth a thread.
_CHUNK_ENTRIES, _MOST_CHUNKS = 2**14, 64
# What a sweep takes in NumPy, in nanoseconds; and how many sweeps a solve has.
_PER_SWEEP, _PER_ENTRY, _SWEEPS = 1.2e5, 1e3, 500
_WORK = Workload()


@dataclass(frozen=True, eq=False)
class Solution:
    y: Array  # for each row, the multipliers of its sum and of each limit
    entries: Array  # log x, x, and the inverse of the curvature where x is free
    sums: Array
    prices: Array  # of the shared limits, where those were not given as each row's goal

    @property
    def x(self) -> Array:
        return np.asarray(self.entries[1])


def goals(table: Table, shares: Array | float = 1.0) -> Array:
    """1 for each row's sum, and ``shares`` of its radii."""
    radii = np.where(np.isinf(table.radii), 1.0, np.maximum(table.radii * shares, _SMALLEST_RADIUS))
    return np.column_stack([np.ones(len(radii)), radii])


def multiplier_range(table: Table) -> tuple[Array, Array]:
    radii, unbounded = np.maximum(table.radii, _SMALLEST_RADIUS), np.full(table.shape[0], np.inf)
    low = np.column_stack([-unbounded, _LEAST / radii])
    return low, np.column_stack([unbounded, _MOST / np.sqrt(radii)])


@np.errstate(all="ignore")
def solved(
    table: Table,
    target: Array,
    goal: Array,
    warm: Solution | Array | None = None,
    *,
    alpha: float = 1.0,
    barrier: float = 0.0,
    within: tuple[Array, Array] | None = None,
    rows: Indices | None = None,
) -> Solution:
    """Each row on its own, with multipliers ``within`` two bounds. Others than ``rows`` stay.

    ``warm`` may be the multipliers alone.
    """
    low, high = within or multiplier_range(table)
    if not isinstance(warm, Solution):
        u = np.clip(target, table.bounds[2], table.bounds[3])
        entries = np.array([u, np.clip(np.exp(u), *table.bounds[:2]), np.zeros(len(u))])
        y = np.zeros(low.shape) if warm is None else warm
        sums = np.zeros((*low.shape, low.shape[1] + 4))
    else:
        y, entries, sums = warm.y, warm.entries.copy(), warm.sums.copy()
    y = np.clip(np.nan_to_num(y), low, high)
    rows = np.arange(len(y)) if rows is None else rows
    compiling = _WORK.compiles(_PER_ENTRY * len(target), _SWEEPS)
    kinds = np.array([distance.kind for distance in table.distances], np.intp)
    if compiling and kernel.OTHER not in kinds:
        data = table.starts, table.bounds, kinds, table.centers, table.factors, np.array(target)
        search, room = compiled(sweeps.search), (len(kinds) + 2, len(kinds) + kernel.STATE)

        def work(some: Indices) -> None:
            search(some, *data, alpha, barrier, y, low, high, goal, entries, sums, np.zeros(room))

        chunks = len(target) * len(rows) // (len(y) * _CHUNK_ENTRIES)
        in_parallel(work, np.array_split(rows, min(chunks, _MOST_CHUNKS)) if chunks > 1 else [rows])
    else:
        advance = compiled(kernel.advance_rows) if compiling else kernel.advance_rows
        state = np.zeros((*y.shape, kernel.STATE))
        while rows.size:
            _WORK.lost += _PER_SWEEP
            _sweep(table, rows, target, alpha, y, entries, sums)
            going = np.ones(len(rows), bool)
            advance(rows, y, low, high, goal, sums, state, alpha, barrier, going)
            rows = rows[going]
    return Solution(y, entries, sums, np.zeros(0))


def priced(
    table: Table,
    target: Array,
    weights: Array,
    warm: Solution | None = None,
    *,
    alpha: float = 1.0,
    share: float = 1.0,
) -> Solution:
    """The least sum of the rows' objectives, with ``weights``, within a ``share`` of each radius.

    A shared limit has one price θ, and so a row's multiplier is θ/(weight·radius). The prices are
    the outer levels of the same search, and their Hessian is what the rows' elimination leaves.
    """
    goal, count = goals(table, share), table.shared
    if not count:
        return solved(table, target, goal, warm, alpha=alpha)
    low, high = multiplier_range(table)
    least, most = low[:, -count:].copy(), high[:, -count:].copy()
    per_share = np.where(np.isinf(table.radii), 0.0, 1 / goals(table)[:, 1:])[:, -count:]
    per_price = per_share / np.maximum(weights, FLOOR)[:, None]
    # The first level stands where a row's ν does, and is held.
    prices = np.append(0.0, np.full(count, 0.01) if warm is None else warm.prices)
    if warm is not None and not warm.prices.size:
        # The rows' own prices, each weighed by the share that it has bought.
        bought = per_share * warm.sums[:, -count:, kernel.TOTAL] + TINY
        own_prices = warm.y[:, -count:] / np.maximum(per_price, TINY)
        prices = np.append(
            0.0, ((bought * own_prices).sum(axis=0) / bought.sum(axis=0)).clip(_LEAST, _MOST)
        )
    ends = np.append(0.0, np.full(count, _LEAST)), np.append(0.0, np.full(count, _MOST))
    state, sums = np.zeros((count + 1, kernel.STATE)), np.zeros((count + 1, count + 5))
    while True:
        wanted = prices[1:] * per_price
        low[:, -count:] = high[:, -count:] = np.clip(wanted, least, most)
        warm = solved(table, target, goal, warm, alpha=alpha, within=(low, high))
        own, size = warm.sums[:, -count:], low.shape[1]
        moving = per_price * ((least < wanted) & (wanted < most))
        sums[1:, 1 : count + 1] = np.einsum(
            "nj,njk,nk->jk", per_share, own[:, :, size - count : size], moving
        )
        totals = own[:, :, kernel.RESIDUAL] + goal[:, -count:]
        totals = np.where(totals < 1e-3 * goal[:, -count:], own[:, :, kernel.TOTAL], totals)
        sums[1:, kernel.TOTAL] = (per_share * totals).sum(axis=0)
        sums[1:, kernel.SIZE] = (per_share * own[:, :, kernel.SIZE]).sum(axis=0) + 1e3
        if kernel.advance(prices, *ends, np.full(count + 1, share), sums, state, alpha, 0.0):
            return replace(warm, prices=prices[1:])


def _sweep(
    table: Table, rows: Indices, target: Array, alpha: float, y: Array, entries: Array, sums: Array
) -> None:
    """The kernel's sweep for any distances, over all ``rows`` at once."""
    at, lengths = table.places(rows), table.lengths[rows]
    own = np.repeat(y[rows].T, lengths, axis=1)
    terms = [(distance, c[at], factor[at]) for distance, c, factor in table.terms()]
    bounds, offset = table.bounds[:, at], own[0] - target[at]

    def equation(u: Array, x: Array, e: Rows) -> tuple[Array, Array]:
        f, slope = alpha * u + offset[e], np.full(len(u), alpha)
        for eta, (distance, c, factor) in zip(own[1:], terms, strict=True):
            f += np.where(eta[e] > 0, eta[e] * distance.slope(x, c[e], factor[e]), 0.0)
            slope += np.where(eta[e] > 0, eta[e] * distance.stiffness(x, c[e], factor[e]), 0.0)
        return f, slope

    # A kink narrows an entry's bounds to one of its sides, or to itself.
    lower, upper, every = bounds[0], bounds[1], slice(None)
    kinks = [(eta * f, c) for eta, (d, c, f) in zip(own[1:], terms, strict=True) if d.power == 1]
    for _, c in kinks:
        jump = sum(size * (other == c) for size, other in kinks)
        f, inside = equation(log(c), np.maximum(c, TINY), every)[0], (lower <= c) & (c <= upper)
        lower = np.where(inside & (f <= jump), c, lower)
        upper = np.where(inside & (f >= -jump), c, upper)
    low, high = (np.log(np.maximum(x, 5e-324)) for x in (lower, upper))
    inner = np.nextafter(lower, upper), np.nextafter(upper, lower)

    def evaluate(u: Array, e: Rows) -> tuple[Array, Array]:
        f, slope = equation(u, np.clip(np.exp(u), inner[0][e], inner[1][e]), e)
        # Scaled, so that it is near 0 only where the step is short.
        return f / np.maximum(slope, TINY), -f / slope

    u = increasing_root(evaluate, entries[0, at], low, high, 1e-8)
    x = np.clip(np.exp(u), *inner)
    f, slope = equation(u, x, every)
    # One more step, on x itself, gives it the digits that u lacks.
    step = np.where(np.abs(f) < 1e-6 * slope, -f / slope, 0.0)
    u, x = u + step, x + x * step
    below = (lower >= upper) | (x <= lower) | ((u <= low) & (f > 0))
    above = (x >= upper) | ((u >= high) & (f < 0))
    u, x = (
        np.where(below, a, np.where(above, b, z)) for a, b, z in ((low, high, u), (lower, upper, x))
    )
    inverse = np.where(bounds[0] < bounds[1], x / slope, 0.0)
    free = np.where(below | above, 0.0, inverse)
    entries[:, at] = u, x, free

    slopes = np.array([np.ones(len(x)), *(d.slope(x, c, f) for d, c, f in terms)])
    slopes = np.where(free > 0, slopes, 0.0)
    totals = [x, *(distance.value(x, c, factor) for distance, c, factor in terms)]
    sizes = x * np.abs(slopes)
    for k, (distance, c, _) in enumerate(terms, 1):
        sizes[k] += distance.cancelled(x, c)[0] / 10
    sizes[0] = inverse
    columns = [*((free * slopes) * other for other in slopes), totals, sizes]
    found = np.add.reduceat(np.array(columns), np.cumsum(lengths) - lengths, axis=2).T
    found[:, 0, -1] = found[:, 0, -2] / found[:, 0, -1]
    sums[rows, :, : kernel.RESIDUAL] = found
