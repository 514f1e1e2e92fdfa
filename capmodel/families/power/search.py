"""Run a method on a network, and keep the bounds that its points prove."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from capmodel.base.bracket import Ending
from capmodel.base.information import Array
from capmodel.base.validation import positive, whole_number
from capmodel.driver.tracker import BoundTracker
from capmodel.numerics.descent_ascent import Game, Iterate, alternate, perturb
from capmodel.numerics.roots import water_fill

from .network import Network
from .responses import affordable, filled, guarantee, most_rates, within_budget

_CHECK_GROWTH = 1.25
_RELAXED_STEPS = 20


@dataclass(frozen=True)
class Limits:
    """When a local method stops."""

    stationarity: float
    iterations: int

    @classmethod
    def checked(cls, stationarity: float, max_iterations: int) -> "Limits":
        return cls(
            positive(stationarity, "stationarity"),
            whole_number(max_iterations, "max_iterations", 0),
        )


@dataclass(frozen=True, eq=False)
class Found:
    x: Array
    y: Array
    residual: float | None = None
    status: Ending = "stalled"


def sum_rate_game(network: Network) -> Game:
    """Lu et al.'s (6): the users minimise minus the sum rate."""
    return Game(
        lambda x, y: -network.slopes(x, y),
        network.damages,
        [within_budget] * network.users,
        within_budget,
    )


def relax(network: Network, y: Array, tracker: BoundTracker) -> None:
    """Offer the sum rate with no interference, as the jammer lowers it from ``y``."""
    free = network.without_interference()

    def slope(y: Array, _: Array) -> Array:
        x = np.array([filled(row)[0] for row in free.direct / (1 + free.jammer * y[0])])
        return -free.damages(x, y[0])[None]

    game = Game(slope, lambda _, none: 0 * none, [within_budget], np.copy)
    for count, point in enumerate(alternate(game, y[None], np.zeros(1))):
        offer_upper_bound(network, point.x[0], tracker)
        if count == _RELAXED_STEPS or point.residual < 1e-9 or tracker.ended():
            return


def offer_upper_bound(network: Network, y: Array, tracker: BoundTracker) -> None:
    tracker.offer_upper(math.fsum(most_rates(network, affordable(y))), y)


def by_sum_rate(
    network: Network, points: Iterator[Iterate], limits: Limits, tracker: BoundTracker, engine: str
) -> Found:
    def floor(point: Iterate) -> float:
        offer_upper_bound(network, point.y, tracker)
        return guarantee(network, point.x, point.y)

    relax(network, network.start()[1], tracker)
    return _follow(points, floor, limits, tracker, engine)


def by_fairness(network: Network, start: Array, limits: Limits, tracker: BoundTracker) -> Found:
    """Lu et al.'s (5): y weighs the users."""
    game = Game(
        lambda x, y: -network.slopes(x, 0.0, y[:, None]),
        lambda x, _: -network.rates(x),
        [within_budget] * network.users,
        lambda y: water_fill(-y)[0],
    )
    squares = replace(network, cross=network.cross**2)

    def metric(x: Array) -> tuple[Array, Callable[[Array], Array]]:
        # The size of the rates' second derivatives, which spans many orders at a high SNR.
        harms, received = network.harms(x, 0.0)
        bends = squares.caused(harms * (1 / network.floors(x) + 1 / received))
        widths = 1 / ((network.direct / received) ** 2 + bends + floor)
        return widths, lambda points: np.array([*map(within_budget, points, widths)])

    floor = max(min(float(network.direct.max(axis=1).min()), 1.0) ** 2, 1e-100)
    points = perturb(game, start, np.full(network.users, 1 / network.users), metric)
    return _follow(points, lambda point: least_rate(network, point.x), limits, tracker, "perturbed")


def least_rate(network: Network, x: Array) -> float:
    return float(network.rates(affordable(x)).min() * (1 - network.rounding))


def _follow(
    points: Iterator[Iterate],
    floor: Callable[[Iterate], float],
    limits: Limits,
    tracker: BoundTracker,
    engine: str,
) -> Found:
    """A stationary point is returned even where an earlier one was better; any other is not."""
    due = 0.0
    for tracker.iterations, point in zip(itertools.count(), points):
        # Gradients in shares are about as large as the rate.
        settled = point.residual <= limits.stationarity * max(tracker.lower, 0.0)
        last = settled or tracker.iterations == limits.iterations or not tracker.seconds_left
        if last or tracker.traced or tracker.iterations >= due:
            due = _CHECK_GROWTH * tracker.iterations
            if settled:
                tracker.forget(upper=False)
            tracker.offer_lower(floor(point), point)
            tracker.record(engine)
            if last or tracker.ended():
                break
    status = "stationary" if settled else tracker.ended() or "iteration_limit"
    return Found(tracker.at_lower.x, tracker.at_lower.y, tracker.at_lower.residual, status)
