"""The scalar searches and the passes that the kinds of row share."""

import numpy as np

from capmodel.base.information import EPS, FLOOR
from capmodel.numerics.kernels.lanes import Read, Write, added, highest, lanes, minimum, where

MOST_TRIALS = 120


def next_trial(
    x: float, value: float, step: float, left: float, right: float, last: float, before: float
) -> float:
    """Where to try next for the zero of an increasing function; or x, if that is as good as any.

    ``step`` is Newton's from x, and ``last`` and ``before`` are the lengths of the latest moves. An
    end of the bracket is infinite until a trial has found it.
    """
    resolution = 2 * EPS * (1 + abs(x))
    # A slope that is rounding noise makes a tiny step too, far from the zero.
    if right - left <= resolution or (abs(step) <= resolution and abs(value) <= 1e-3):
        return x
    if right - left < np.inf:
        trusted = left < x + step < right and resolution < abs(step) < 0.7 * before
        return x + step if trusted else (left + right) / 2
    reach = max(2.0, 2 * last) if last < np.inf else 2.0
    length = abs(step) if resolution < abs(step) < reach else reach
    return x + length if value < 0 else x - length


def rescale(scores: Read, weights: Read, floor: float, out: Write) -> tuple[float, float]:
    """Bring the scores into [0, 1] where weights > floor; give the shift and the scale."""
    top = bottom = -1e300
    for e in lanes(len(scores)):
        top = highest(top, where(weights[e] > floor, scores[e], -1e300))
        bottom = highest(bottom, where(weights[e] > floor, -scores[e], -1e300))
    spread = max(top + bottom, FLOOR)
    for e in lanes(len(scores)):
        out[e] = where(weights[e] > floor, minimum((scores[e] + bottom) * (1 / spread), 1.0), 0.0)
    return -bottom, spread


def level(scores: Read, weights: Read, mass: float) -> float:
    """The score at which ``mass`` runs out, if it fills the weights from the lowest score up.

    Each trial is the weighted mean of the scores that are still in question, which is Kelley's
    cutting plane. It divides their weight times their range by four at least.
    """
    low, high, trial = -1.0, 1.0, 1.0
    for _ in range(MOST_TRIALS):
        under = over = under_moment = over_moment = 0.0
        for e in lanes(len(scores)):
            score = scores[e]
            lower = where((score > low) & (score <= trial), weights[e], 0.0)
            upper = where((score > trial) & (score <= high), weights[e], 0.0)
            under, under_moment = added(under, lower), added(under_moment, lower * (score - trial))
            over, over_moment = added(over, upper), added(over_moment, upper * (score - trial))
        if under >= mass or over == 0:
            high, weight, moment = trial, under, under_moment
        else:
            low, mass, weight, moment = trial, mass - under, over, over_moment
        if weight == 0:
            break
        trial += moment / weight
        if not low < trial < high or weight * (high - max(low, 0.0)) < EPS / 16:
            break
    return min(max(trial, 0.0), 1.0)


def share_out(moving: Write, weight: float) -> None:
    """Turn entries that move with q, and keep their total, into a factor of the Hessian."""
    total = 0.0
    for e in lanes(len(moving)):
        total = added(total, moving[e])
    scale = np.sqrt(weight / total) if total > 1e-300 else 0.0
    for e in lanes(len(moving)):
        moving[e] *= scale


def copy(source: Read, out: Write) -> None:
    for e in lanes(len(source)):
        out[e] = source[e]


def clear(out: Write) -> None:
    for e in lanes(len(out)):
        out[e] = 0.0


def dot(a: Read, b: Read) -> float:
    total = 0.0
    for e in lanes(len(a)):
        total = added(total, a[e] * b[e])
    return total
