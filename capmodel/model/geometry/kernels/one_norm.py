"""One row of a 1-norm ball around c, which is dense. A radius of 0 fixes the row."""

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
from .searches import dot, level, rescale, share_out


def _ratio(c: Read, q: Read, total: float, half: float, sign: float, warm: float) -> float:
    """The t at which Σ (sign·(t·q − c))₊ = half, by Michelot's method.

    Any set of entries gives a t on one side of that, and those beyond a t give a nearer one.
    """
    best = (1 + sign * half) / total
    trial = warm if warm == warm else best
    while True:
        own = other = 0.0
        for e in lanes(len(c)):
            beyond = sign * (trial * q[e] - c[e]) > 0
            own, other = (
                added(own, where(beyond, c[e], 0.0)),
                added(other, where(beyond, q[e], 0.0)),
            )
        found = (own + sign * half) / other
        if other > 0 and sign * found < sign * best:
            best = found
        if trial == best or best != best:
            return best
        trial = best


def _project(
    c: Read,
    _: Read,
    radius: float,
    q: Read,
    log_q: Read,
    tolerance: float,
    state: Write,
    x: Write,
    scratch: Write,
) -> float:
    """c clipped between t⁻·q and t⁺·q, each side moving radius/2; or q. The state is t⁻ and t⁺."""
    low, high, total, divergence = 0.0, 1e200, 0.0, 0.0
    if radius > 0:
        for e in lanes(len(x)):
            total = added(total, q[e])
        low = _ratio(c, q, total, radius / 2, 1.0, state[0])
        high = _ratio(c, q, total, radius / 2, -1.0, state[1])
        if low >= high:
            low = high = 1 / total
    state[0], state[1] = low, high
    for e in lanes(len(x)):
        x[e] = own = minimum(maximum(c[e], low * q[e]), high * q[e])
        divergence = added(divergence, own * log_ratio(own, q[e]))
    return divergence


def _factors(
    c: Read,
    _: Read,
    radius: float,
    q: Read,
    log_q: Read,
    weight: float,
    state: Read,
    x: Read,
    moving: Write,
    raised: Write,
    lowered: Write,
) -> None:
    inside = state[0] == state[1]
    for e in lanes(len(x)):
        raised[e] = up = where((x[e] > c[e]) | inside, x[e], 0.0)
        lowered[e] = down = where((x[e] < c[e]) & (up == 0), x[e], 0.0)
        moving[e] = up + down
    share_out(raised, weight)
    share_out(lowered, weight)


def _repair(c: Read, _: Read, radius: float, given: Read, x: Write) -> None:
    total = distance = 0.0
    for e in lanes(len(x)):
        x[e] = own = maximum(given[e], 1e-290)
        total = added(total, own)
    for e in lanes(len(x)):
        x[e] = own = x[e] * (1 / total)
        distance = added(distance, abs(own - c[e]))
    # By convexity, a row that keeps this share of its offset is inside.
    share = radius / max(distance, radius) if radius > 0 else 0.0
    for e in lanes(len(x)):
        x[e] = share * x[e] + (1 - share) * c[e]


def _least(
    c: Read, _: Read, radius: float, given: Read, scores: Write, __: Write, ___: Write
) -> tuple[float, float]:
    """radius/2 leaves the highest scores for the lowest; the dual is taken where that ends."""
    if radius == 0:
        return dot(c, given), 1.0
    shift, spread = rescale(given, c, -1.0, scores)
    dual, kept = level(scores, c, 1 - radius / 2), 0.0
    for e in lanes(len(c)):
        kept = added(kept, c[e] * minimum(scores[e], dual))
    return shift + spread * max(kept - dual * radius / 2, 0.0), dual


ONE_NORM = Kind(_project, _factors, _repair, _least, rank=2)
