"""A run on one limit: Newton's method or a conic solver, and both bounds."""

import math

import numpy as np

from capmodel.base.information import Array, most_information
from capmodel.base.validation import one_of
from capmodel.driver.tracker import BoundTracker
from capmodel.numerics.conic_solvers import SOLVERS
from capmodel.numerics.interior_point import descend

from .conic import conic_points
from .model import Scaled, Source
from .result import BlahutBound, Certificate, ChannelRate, RateDistortion
from .tilting import Tilted, lower_bound_at


def solved(model: Source, limit: float, engine: str, tracker: BoundTracker) -> RateDistortion:
    name = one_of(engine, "engine", "auto", "newton", *SOLVERS).replace("auto", "newton")
    channel, price = model.nearest(), 0.0
    tracker.offer_lower(0.0, (0.0, BlahutBound(0.0)))
    if (enough := np.flatnonzero(model.sufficient(limit))).size:
        channel[:] = np.arange(channel.shape[1]) == enough[model.constants[enough].argmin()]
        tracker.offer_upper(0.0)
        tracker.record(name)
    else:
        scaled = model.scaled(limit)
        for caveat in model.caveats(limit, scaled):
            tracker.mark_unproven(caveat)
        tracker.offer_upper(most_information(min(scaled.distortion.shape), "nats"))
        if name == "newton":
            _newton(scaled, tracker)
        else:
            _conic(scaled, name, tracker)
        if tracker.at_upper is not None:
            point, share = tracker.at_upper
            channel[model.occurs] = share * channel[model.occurs] + (1 - share) * point.channel()
        if scaled.unit:
            price = tracker.at_lower[0] / scaled.unit / tracker.unit
        elif tracker.lower > 0 and model.can_trade():
            price = math.inf
    return RateDistortion(
        **tracker.fields(tracker.ended() or "stalled", name, minimum=True),
        limit=limit,
        distortion=model.mean(channel),
        test_channel=channel,
        output_distribution=model.p @ channel,
        price=price,
        inputs=model.labels["inputs"],
        outputs=model.labels["outputs"],
        certificate=Certificate(tracker.at_lower[1], ChannelRate(tracker.upper, channel)),
    )


def _offer(point: Tilted, tracker: BoundTracker, engine: str) -> None:
    lower = BlahutBound(point.lower(), point.slope, point.sums)
    tracker.offer_lower(lower.nats, (point.slope * point.binds, lower))
    nats, share = point.upper()
    tracker.offer_upper(nats, (point, share))
    tracker.record(engine)


def _newton(model: Scaled, tracker: BoundTracker) -> None:
    slope, columns = 1.0, model.distortion.shape[1]

    def at(q: Array) -> Tilted:
        return Tilted(model, q, slope, max(1e-3 * min(tracker.gap, 1.0), 1e-15))

    steps = descend(at, np.full(columns, 1 / columns), np.zeros((columns, 0)))
    for tracker.iterations, (point, _) in enumerate(steps):
        slope = point.slope
        _offer(point, tracker, "newton")
        if tracker.ended():
            return


def _conic(model: Scaled, solver: str, tracker: BoundTracker) -> None:
    for q, slope, sums in conic_points(model, solver, tracker):
        lower = BlahutBound(lower_bound_at(model, slope, sums), float(slope), sums)
        tracker.offer_lower(lower.nats, (slope, lower))
        _offer(Tilted(model, q, max(slope, 1e-6), 1e-15), tracker, solver)
        if tracker.ended():
            return
    tracker.record(solver)
