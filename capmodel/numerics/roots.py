"""One scalar equation per row, solved for all rows at once."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from capmodel.base.information import EPS, Array, Indices

Rows: TypeAlias = slice | Indices
_MAX_STEPS = 120
# The functions are scaled so that a value of this size is close to zero.
_NEAR = 1e-3


def increasing_root(
    evaluate: Callable[[Array, Rows], tuple[Array, Array]],
    start: Array,
    low: Array | float,
    high: Array | float,
    tolerance: Array | float,
) -> Array:
    """For each row, the zero of an increasing function on [low, high], or the nearer end.

    ``evaluate(x, rows)`` returns the values of those rows at x and their Newton steps; bisection
    replaces a step that leaves the bracket or fails to shrink. Each row's last evaluation is at
    the x returned, so ``evaluate`` may keep what it computed.
    """
    x = np.clip(start, low, high)
    size = len(x)
    left, right = np.full(size, low), np.full(size, high)
    left_tried, right_tried = np.zeros(size, bool), np.zeros(size, bool)
    last, before_last = np.full(size, np.inf), np.full(size, np.inf)
    value, step = np.empty(size), np.empty(size)
    rows: Rows = slice(None)
    with np.errstate(all="ignore"):
        for remaining in reversed(range(_MAX_STEPS)):
            value[rows], step[rows] = evaluate(x[rows], rows)
            below = value < 0
            left, right = np.where(below, x, left), np.where(below, right, x)
            left_tried |= below
            right_tried |= ~below
            resolution = 2 * EPS * (1 + np.abs(x))
            done = (np.abs(value) <= tolerance) | (right - left <= resolution)
            # A slope that is rounding noise makes a tiny step too, far from the zero.
            done |= (np.abs(step) <= resolution) & (np.abs(value) <= _NEAR)
            if done.all() or not remaining:
                break
            newton = x + step
            trusted = (newton > left) & (newton < right) & (np.abs(step) < 0.7 * before_last)
            trusted &= np.abs(step) > resolution
            moved = np.where(trusted, newton, (left + right) / 2)
            moved = np.where((newton >= right) & ~right_tried, right, moved)
            moved = np.where((newton <= left) & ~left_tried, left, moved)
            last, before_last = np.abs(moved - x), last
            x = np.where(done, x, moved)
            # Gathering rows costs a copy, which pays only when many are done.
            rows = np.flatnonzero(~done) if 3 * done.sum() > size else slice(None)
    return x


def trust_region(gradient: Array, curvatures: Array, radius: float) -> Array:
    """The x with ‖x‖ ≤ radius that maximises gradient·x − ½·Σ curvatures·x², for curvatures > 0.

    It is gradient/(curvatures + ridge), with the least ridge ≥ 0 that brings it within the radius.
    """
    if np.linalg.norm(free := gradient / curvatures) <= radius:
        return free

    def spare(log_ridge: Array, _: Rows) -> tuple[Array, Array]:
        shifted = curvatures + np.exp(log_ridge)
        squares = (gradient / shifted / radius) ** 2
        value = -np.log(squares.sum(keepdims=True)) / 2
        return value, -value * squares.sum() / (squares @ (np.exp(log_ridge) / shifted))

    least, most = np.log(curvatures.min()) - 40, np.log([np.linalg.norm(gradient) / radius])
    return gradient / (curvatures + np.exp(increasing_root(spare, most, least, most, 1e-15)))


def water_fill(floors: Array, widths: Array | None = None) -> tuple[Array, float]:
    """widths·max(level − floors, 0), at the level where that sums to 1; and the level.

    A floor may be infinite, but not all of them.
    """
    lowest = floors.min()
    heights = floors - lowest
    order = np.argsort(heights)
    own = np.ones(len(floors)) if widths is None else widths
    rising, spans = heights[order], np.cumsum(own[order])
    with np.errstate(invalid="ignore", over="ignore"):
        # What it takes to reach each floor, as a sum of terms that are not negative.
        needed = np.append(0.0, np.cumsum(spans[:-1] * (rising[1:] - rising[:-1])))
    top = np.count_nonzero(needed < 1) - 1
    above = (1 - needed[top]) / spans[top]
    filled, wet = np.zeros(len(floors)), order[: top + 1]
    filled[wet] = own[wet] * (rising[top] - rising[: top + 1] + above)
    return filled, float(lowest + rising[top] + above)
