"""One row of a KL ball around c, whose logarithms are ``logs``. A radius of 0 fixes the row."""

import numpy as np

from capmodel.base.information import EPS, TINY, Array
from capmodel.numerics.kernels import passes
from capmodel.numerics.kernels.lanes import (
    Read,
    Write,
    added,
    exp,
    expm1,
    fma,
    highest,
    lanes,
    log,
    log_ratio,
    maximum,
    where,
)

from .loops import Kind
from .searches import MOST_TRIALS, clear, copy, dot, next_trial, rescale, share_out

# Searches aim at no smaller radius, which would move an entry by less than its rounding.
_SMALLEST_RADIUS = 1e-30
# Below this radius, the quick formula for a tilted row's divergence has too few digits.
_DELICATE_RADIUS = 1e-4
# The logarithm of the steepest tilt, at which a row has all its mass on the best entries.
_STEEPEST = 36.0
# The dual bound is flat at its best, and so needs only half the digits.
_DUAL_TOLERANCE = 1e-7
# Stands for the logarithm of an entry that must stay 0.
_NO_LOG = -1e30


def center_logs(c: Array) -> Array:
    own = passes.logs(c)
    if c.min() < TINY:
        tiny = c < TINY
        own[tiny] = np.where(c[tiny] > 0, log(c[tiny]), _NO_LOG)
    return own


def _distance(x: Read, scale: float, c: Read) -> float:
    """D(scale·x‖c). Each term is of second order, so the sum keeps its digits close to c."""
    total = 0.0
    for e in lanes(len(x)):
        own = scale * x[e]
        total = added(total, own * log_ratio(own, c[e]) - (own - c[e]))
    return max(total, 0.0)


def _tilt(
    c: Read,
    logs: Read,
    direction: Read,
    center: float,
    radius: float,
    log_beta: float,
    highest_log: float,
    tolerance: float,
    x: Write,
) -> tuple[float, float, float, float, float]:
    """Make x ∝ c·exp(β·direction) reach the radius, or else log β = ``highest_log``.

    ``center`` is the mean of ``direction`` under c. It gives log β, the sum of x, its divergence
    from c and its mean of ``direction``; and a last step in log β, too short to need a check.
    """
    lowest_log = np.log(radius) / 2 - 8
    if log_beta != log_beta:
        variance = 0.0
        for e in lanes(len(x)):
            variance = added(variance, c[e] * (direction[e] - center) ** 2)
        log_beta = np.log(2 * radius / max(variance, TINY)) / 2
    delicate = radius < _DELICATE_RADIUS
    tolerance = max(tolerance, 1e-13 + 16 * EPS / (np.sqrt(radius) if delicate else radius / 2))
    trial = min(max(log_beta, lowest_log), highest_log)
    left, right, last, before = -np.inf, np.inf, np.inf, np.inf
    total = divergence = mean = offset = 0.0
    for _ in range(MOST_TRIALS):
        log_beta, beta = trial, np.exp(trial)
        # Centring keeps the digits of a gentle tilt. A steep one has its mass where direction is 0.
        offset, shift = (center, 0.0) if beta <= 1 else (0.0, _NO_LOG)
        if beta > 1:
            for e in lanes(len(x)):
                shift = highest(shift, logs[e] + beta * direction[e])
        total = mean = second = third = 0.0
        for e in lanes(len(x)):
            d = direction[e] - offset
            x[e] = own = exp(fma(beta, d, logs[e] - shift))
            total, mean = added(total, own), added(mean, own * d)
            second, third = added(second, own * d * d), added(third, own * d * d * d)
        mean, second, third = mean / total, second / total, third / total
        divergence = _distance(x, 1 / total, c) if delicate else beta * mean - shift - np.log(total)
        divergence = max(divergence, TINY)
        surplus = np.log(divergence / radius)
        if not abs(surplus) > tolerance:
            break
        left, right = (log_beta, right) if surplus < 0 else (left, log_beta)
        slope = beta**2 * max(second - mean**2, TINY) / divergence
        skew = beta**3 * (third - 3 * mean * second + 2 * mean**3) / divergence
        # Halley's correction, where it is one.
        bend = surplus * (2 * slope + skew - slope**2) / (2 * slope**2)
        step = -surplus / slope / (1 - bend if abs(bend) < 0.5 else 1.0)
        # What Halley's step leaves is about the cube of the surplus.
        short = (
            abs(surplus) ** 3 < tolerance and abs(surplus) < 0.05 and abs(step) < 2 * abs(surplus)
        )
        if short and abs(bend) < 2 * abs(surplus) and log_beta + step < highest_log:
            return log_beta, total, divergence, mean + offset, step
        trial = next_trial(log_beta, surplus, step, left, right, last, before)
        trial = min(max(trial, lowest_log), highest_log)
        if trial == log_beta:
            break
        last, before = abs(trial - log_beta), last
    return log_beta, total, divergence, mean + offset, 0.0


def _towards(c: Read, logs: Read, log_q: Read, direction: Write) -> float:
    """Make ``direction`` log(q/c), and give its mean under c."""
    mean = 0.0
    for e in lanes(len(c)):
        direction[e] = own = where(c[e] > 0, log_q[e] - logs[e], 0.0)
        mean = added(mean, c[e] * own)
    return mean


def _project(
    c: Read,
    logs: Read,
    radius: float,
    q: Read,
    log_q: Read,
    tolerance: float,
    state: Write,
    x: Write,
    direction: Write,
) -> float:
    """∝ c^(1−β)·q^β, with β in [0, 1] set by the radius. The state is log β."""
    center = _towards(c, logs, log_q, direction)
    if radius == 0:
        copy(c, x)
        return -center
    radius = max(radius, _SMALLEST_RADIUS)
    log_beta, total, used, mean, step = _tilt(
        c, logs, direction, center, radius, state[0], 0.0, tolerance, x
    )
    state[0] = log_beta + step
    if step != 0:
        change, total = np.exp(log_beta) * np.expm1(step), 0.0
        for e in lanes(len(x)):
            h = maximum(change * (direction[e] - mean), -1.0)
            x[e] = own = x[e] * fma(fma(fma(h, 1 / 6, 0.5), h, 1.0), h, 1.0)
            total = added(total, own)
    for e in lanes(len(x)):
        x[e] *= 1 / total
    # As the Lagrangian has it at the middle of that step, which is exact to third order.
    price = np.expm1(-log_beta - step / 2) if used < 2 * radius else 0.0
    return float(used - mean + price * (used - radius))


def _factors(
    c: Read,
    logs: Read,
    radius: float,
    q: Read,
    log_q: Read,
    weight: float,
    state: Read,
    x: Read,
    moving: Write,
    first: Write,
    second: Write,
) -> None:
    """With W = β·x and C = [1, direction], the Hessian's last term is W·C·(Cᵀ·W·C)⁻¹·Cᵀ·W."""
    beta = np.exp(state[0]) if radius > 0 else 0.0
    for e in lanes(len(x)):
        first[e] = moving[e] = beta * x[e]
    share_out(first, weight)
    if not 0 < beta < 1:
        clear(second)
        return
    _towards(c, logs, log_q, second)
    mean, variance = dot(x, second), 0.0
    for e in lanes(len(x)):
        variance = added(variance, moving[e] * (second[e] - mean) ** 2)
    scale = np.sqrt(weight / max(variance, TINY))
    for e in lanes(len(x)):
        second[e] = moving[e] * (second[e] - mean) * scale


def _repair(c: Read, logs: Read, radius: float, given: Read, x: Write) -> None:
    total = 0.0
    for e in lanes(len(x)):
        x[e] = own = where(c[e] > 0, maximum(given[e], 1e-290), 0.0)
        total = added(total, own)
    # By convexity, a row that keeps this share of its offset is inside.
    share = radius / max(_distance(x, 1 / total, c), radius) if radius > 0 else 0.0
    for e in lanes(len(x)):
        x[e] = share * (x[e] * (1 / total)) + (1 - share) * c[e]


def _least(
    c: Read, logs: Read, radius: float, given: Read, gains: Write, x: Write, _: Write
) -> tuple[float, float]:
    """For any β > 0, the least ⟨scores, x⟩ is at least −(log Σ c·exp(−β·scores) + radius)/β."""
    if radius == 0:
        return dot(c, given), 0.0
    shift, spread = rescale(given, c, 0.0, gains)
    for e in lanes(len(x)):
        gains[e] = -gains[e]
    reach = max(radius, _SMALLEST_RADIUS)
    found = _tilt(c, logs, gains, dot(c, gains), reach, np.nan, _STEEPEST, _DUAL_TOLERANCE, x)
    beta = np.exp(found[0] + found[4])
    total = 0.0
    if beta <= 1:
        for e in lanes(len(x)):
            total = added(total, c[e] * expm1(beta * gains[e]))
        # The terms have one sign, so their sum errs by (M + 12)·u, and c's own by M·u. As it is
        # above −0.64, log1p at most doubles that.
        log_total = np.log1p(total)
        error = 2 * (len(x) + 12) * EPS * -log_total
    else:
        top = _NO_LOG
        for e in lanes(len(x)):
            top = highest(top, logs[e] + beta * gains[e])
        for e in lanes(len(x)):
            total = added(total, exp(logs[e] + beta * gains[e] - top))
        # An exponent errs by 12u of its size, whose mean is at most |top| + log M. The two sums
        # add M·u each.
        log_total = top + np.log(total)
        error = (len(x) + 16 + 8 * (np.log(len(x)) - top)) * EPS
    return shift + spread * max(-(log_total + error + radius) / beta, 0.0), beta


KL = Kind(_project, _factors, _repair, _least, rank=2)
