"""The verbs ``rate_distortion`` and ``rate_distortion_curve``."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from capmodel.base.bracket import Bracket, Snapshot
from capmodel.base.display import bracket_lines, likeliest
from capmodel.base.errors import ModelError
from capmodel.base.frames import Series, series_over
from capmodel.base.information import Array, ArrayLike, Units, most_information
from capmodel.base.labels import Labels
from capmodel.base.validation import one_of, real_array
from capmodel.driver.options import tracked_run
from capmodel.driver.shortfall import warn_if_short
from capmodel.driver.tracker import BoundTracker
from capmodel.numerics.conic_solvers import SOLVERS
from capmodel.numerics.interior_point import descend

from .conic import conic_points
from .model import Scaled, Source
from .tilting import Tilted, lower_bound, weights

_POINTS = 33


@dataclass(frozen=True, eq=False, repr=False)
class RateDistortion(Bracket):
    """A bracket on R(limit). ``test_channel`` achieves ``value``, which is ``upper``."""

    limit: float
    distortion: float  # the test channel's mean, which is within the limit
    test_channel: Array  # [symbol, reproduction]
    output_distribution: Array
    price: float  # the rate saved per unit of distortion; infinite at the least distortion
    inputs: Labels
    outputs: Labels

    def _lines(self) -> list[tuple[str, str]]:
        own = [
            ("limit", f"{self.limit:.6g}, at {self.price:.4g} {self.units} per unit of distortion"),
            ("output", likeliest(self.output_distribution, self.outputs)),
        ]
        return bracket_lines(self, "rate", own)


def rate_distortion(
    source: ArrayLike,
    distortion: ArrayLike,
    limit: float,
    *,
    engine: str = "auto",
    tol: float = 1e-8,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> RateDistortion:
    """Bracket the least I(source; reproduction) with a mean distortion of at most ``limit``.

    ``distortion[i, j]`` is that of reproducing the symbol i as j; infinity forbids it. ``engine``
    is "newton", or for small cases "clarabel", "scs" or "mosek".

    >>> result = rate_distortion([0.5, 0.5], [[0, 1], [1, 0]], 0.11)
    >>> round(result.value, 6), result.test_channel.round(6).tolist()
    (0.500084, [[0.89, 0.11], [0.11, 0.89]])
    """
    with tracked_run(tol, units, time_limit, progress) as tracker:
        model = Source(source, distortion)
        result = _solve(model, model.checked(limit), engine, tracker)
    warn_if_short(result)
    return result


def rate_distortion_curve(
    source: ArrayLike,
    distortion: ArrayLike,
    limits: ArrayLike | None = None,
    *,
    engine: str = "auto",
    tol: float = 1e-8,
    units: Units = "bits",
    time_limit: float | None = None,
) -> Series[RateDistortion]:
    """R at each of ``limits``: by default 33, from the least distortion to where R stops falling.

    ``time_limit`` is for each point. ``plot.rate_distortion`` draws the results.

    >>> [round(r.value, 6) for r in rate_distortion_curve([0.5, 0.5], [[0, 1], [1, 0]], [0, 0.5])]
    [1.0, 0.0]
    """
    with tracked_run(tol, units, time_limit, False) as tracker:
        model = Source(source, distortion)
        if limits is None:
            end = max(_flat_from(model, tracker), model.least)
            limits = np.linspace(model.least, end, _POINTS if end > model.least else 1)
        elif isinstance(limits, int):
            raise ModelError(f"limits is {limits}; give a list of limits, or None for {_POINTS}.")
        checked = [model.checked(limit) for limit in real_array(limits, "limits", 1)]
    results = []
    for limit in checked:
        with tracked_run(tol, units, time_limit, False) as tracker:
            results.append(_solve(model, limit, engine, tracker))
    warn_if_short(max(results, key=lambda result: result.gap))
    return series_over("limit", checked, results)


def _flat_from(model: Source, tracker: BoundTracker) -> float:
    """Infinite distortions can keep the rate above 0 at any limit."""
    if np.isfinite(constant := model.constants.min()):
        return float(constant)
    largest = model.distortion[np.isfinite(model.distortion)].max()
    return _solve(model, float(largest), "auto", tracker).distortion


def _solve(model: Source, limit: float, engine: str, tracker: BoundTracker) -> RateDistortion:
    name = one_of(engine, "engine", "auto", "newton", *SOLVERS).replace("auto", "newton")
    channel, price = model.nearest(), 0.0
    tracker.offer_lower(0.0, 0.0)
    if model.constants.min() <= limit:
        channel[:] = np.arange(channel.shape[1]) == model.constants.argmin()
        tracker.offer_upper(0.0)
        tracker.record(name)
    else:
        scaled = model.scaled(limit)
        tracker.offer_upper(most_information(min(scaled.distortion.shape), "nats"))
        if name == "newton":
            _newton(scaled, tracker)
        else:
            _conic(scaled, name, tracker)
        if tracker.at_upper is not None:
            point, share = tracker.at_upper
            channel[model.occurs] = share * channel[model.occurs] + (1 - share) * point.channel()
        if scaled.unit:
            price = tracker.at_lower / scaled.unit / tracker.unit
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
    )


def _offer(point: Tilted, tracker: BoundTracker, engine: str) -> None:
    tracker.offer_lower(point.lower(), point.slope * point.binds)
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
        loads = (model.p / sums) @ weights(model, slope)
        tracker.offer_lower(lower_bound(model, slope, sums, loads), slope)
        _offer(Tilted(model, q, max(slope, 1e-6), 1e-15), tracker, solver)
        if tracker.ended():
            return
    tracker.record(solver)
