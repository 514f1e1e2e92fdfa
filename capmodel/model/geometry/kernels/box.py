"""One row of a box. ``spare`` is what the lower bounds leave of 1."""

import numpy as np

from capmodel.base.information import EPS, TINY
from capmodel.numerics.kernels.lanes import (
    Read,
    Write,
    added,
    lanes,
    log_ratio,
    maximum,
    minimum,
    where,
)

from .loops import Kind
from .searches import MOST_TRIALS, level, next_trial, rescale, share_out

_LARGEST_LOG = 600.0


def _project(
    lower: Read,
    upper: Read,
    spare: float,
    q: Read,
    log_q: Read,
    tolerance: float,
    state: Write,
    x: Write,
    scratch: Write,
) -> float:
    """clip(t·q, lower, upper), with t set by the row's sum. The state is log t."""
    log_t, least = state[0] if state[0] == state[0] else 0.0, np.log(max(spare, EPS)) - 1
    left, right, last, before = -np.inf, np.inf, np.inf, np.inf
    for _ in range(MOST_TRIALS):
        state[0], t, total, free = log_t, np.exp(log_t), 0.0, 0.0
        for e in lanes(len(x)):
            scaled = t * q[e]
            x[e] = inside = minimum(maximum(scaled, lower[e]), upper[e])
            total, free = added(total, inside), added(free, where(inside == scaled, scaled, 0.0))
        surplus = total - 1
        if not abs(surplus) > (4 + np.sqrt(len(x)) / 4) * EPS:
            break
        left, right = (log_t, right) if surplus < 0 else (left, log_t)
        step = np.log1p(max(-surplus / free, -1.0))
        trial = next_trial(log_t, surplus, step, left, right, last, before)
        trial = min(max(trial, least), _LARGEST_LOG)
        if trial == log_t:
            break
        log_t, last, before = trial, abs(trial - log_t), last
    divergence = 0.0
    for e in lanes(len(x)):
        divergence = added(divergence, x[e] * log_ratio(x[e], q[e]))
    return divergence


def _factors(
    lower: Read,
    upper: Read,
    spare: float,
    q: Read,
    log_q: Read,
    weight: float,
    state: Read,
    x: Read,
    moving: Write,
    first: Write,
    second: Write,
) -> None:
    t = np.exp(state[0])
    for e in lanes(len(x)):
        first[e] = moving[e] = where(t * q[e] == x[e], x[e], 0.0)
    share_out(first, weight)


def _repair(lower: Read, upper: Read, spare: float, given: Read, x: Write) -> None:
    total = above = below = 0.0
    for e in lanes(len(x)):
        x[e] = own = minimum(maximum(given[e], lower[e]), upper[e])
        total = added(total, own)
        above, below = added(above, upper[e] - own), added(below, own - lower[e])
    wall, room = (upper, above) if total < 1 else (lower, below)
    share = min(abs(1 - total) / max(room, TINY), 1.0)
    for e in lanes(len(x)):
        x[e] = minimum(maximum(x[e] + share * (wall[e] - x[e]), lower[e]), upper[e])


def _least(
    lower: Read, upper: Read, spare: float, given: Read, scores: Write, width: Write, _: Write
) -> tuple[float, float]:
    """The spare mass fills the lowest scores; the dual is taken at the score where it ends."""
    shift, spread = rescale(given, upper, 0.0, scores)
    for e in lanes(len(scores)):
        width[e] = upper[e] - lower[e]
    dual, fixed, saved = level(scores, width, spare), 0.0, 0.0
    for e in lanes(len(scores)):
        fixed = added(fixed, lower[e] * scores[e])
        saved = added(saved, width[e] * maximum(dual - scores[e], 0.0))
    return shift + spread * max(fixed + dual * spare - saved, 0.0), dual


BOX = Kind(_project, _factors, _repair, _least, rank=1)
