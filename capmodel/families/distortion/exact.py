"""Both bounds on R(D) in exact rationals and ball arithmetic, as a second implementation.

The source stands for itself divided by its sum. A distortion or a limit that is within rounding of
the least possible counts as that, as it does for the engines.
"""

from typing import Any

import numpy as np
from flint import arb, ctx

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.model.cost import snapped
from capmodel.proof.exact import (
    BITS,
    ONE,
    ZERO,
    Row,
    above,
    below,
    distribution,
    divergence,
    dot,
    double,
    mixed,
    rational,
    row_of,
    total,
)

from .model import Source

_MOST_ENTRIES = 4_000_000


def exact_bounds(
    model: Source, limit: float, slope: float, sums: Array | None, channel: Array
) -> tuple[float, float]:
    """In nats. ``channel`` has a row for each symbol that occurs."""
    if channel.size > _MOST_ENTRIES:
        raise ModelError(
            f"The distortion has {channel.size:,} entries, and exact arithmetic takes up to "
            f"{_MOST_ENTRIES:,}; verify it without rigorous."
        )
    p = distribution(row_of(model.p[None, model.occurs], 0))
    given, unit = model.distortion[model.occurs], model.scaled(limit).unit
    minima = given.min(axis=1)
    room = rational(limit) - total(x * rational(minima[i]) for i, x in p.items()) if unit else ZERO
    # Each allowed reproduction's distortion beyond the least of its row.
    excess = [
        {
            j: rational(d) - rational(least)
            for j, d in enumerate(row)
            if d == least or (unit and d < np.inf)
        }
        for row, least in zip(
            snapped(given, minima[:, None]).tolist(), minima.tolist(), strict=True
        )
    ]
    with ctx.workprec(BITS):
        lower = ZERO
        if sums is not None:
            price = rational(slope) / rational(unit) if unit else ZERO
            lower = max(below(_blahut(p, excess, room, price, sums)), ZERO)
        rows = [distribution(row_of(channel, i)) for i in range(len(channel))]
        return double(lower, -np.inf), double(above(_rate(p, excess, room, rows)), np.inf)


def _blahut(p: Row, excess: list[Row], room: Any, price: Any, sums: Array) -> Any:
    loads: Row = {}
    bound = arb(-price * room)
    for i, own in enumerate(excess):
        z = rational(sums[i])
        bound -= arb(z).log() * p[i]
        for j, d in own.items():
            loads[j] = loads.get(j, 0) + arb(-price * d).exp() * (p[i] / z)
    return bound - arb(max(map(above, loads.values()))).log()


def _rate(p: Row, excess: list[Row], room: Any, rows: list[Row]) -> Any:
    """That of the channel, once it is moved towards the nearest reproductions to meet the limit."""
    nearest = [{min(own, key=own.__getitem__): ONE} for own in excess]
    for i, own in enumerate(excess):
        allowed = {j: x for j, x in rows[i].items() if j in own}
        rows[i] = distribution(allowed) if allowed else nearest[i]
    if (spent := total(x * dot(excess[i], rows[i]) for i, x in p.items())) > room:
        # Rounded up, so that the rationals stay short.
        share = min(rational(double(1 - room / spent, np.inf)), ONE)
        rows = [mixed(row, own, share) for row, own in zip(rows, nearest, strict=True)]
    # Any q bounds the information from above, so it may be rounded.
    q: dict[int, Any] = {}
    for i, x in p.items():
        for j, y in rows[i].items():
            q[j] = q.get(j, 0) + arb(x * y)
    output = distribution({j: above(x) for j, x in q.items()})
    return sum((divergence(rows[i], output) * x for i, x in p.items()), arb(0))
