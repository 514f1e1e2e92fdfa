"""The finite program, on sampled pairs of a state and an action:

    maximise ρ  subject to  ρ ≤ cost + drift·α at each pair, and ‖α‖ ≤ θ.

A function's drift is its expected change in one step. With the discount τ the process starts anew
with the chance 1 − τ, and ρ is then 1 − τ times the discounted cost.
"""

from collections.abc import Iterator

import numpy as np

from capmodel.base.information import EPS, Array
from capmodel.driver.tracker import BoundTracker

from .basis import Basis
from .process import Dynamics

# The numbers that are worked on at once.
_CHUNK = 2**19


def chunks(count: int, each: int) -> Iterator[slice]:
    step = max(_CHUNK // each, 1)
    return (slice(start, start + step) for start in range(0, count, step))


def at_start(dynamics: Dynamics, basis: Basis) -> Array:
    return basis.mean if dynamics.start is None else basis.at(dynamics.start)[:, 0]


def rows(
    dynamics: Dynamics, basis: Basis, s: Array, a: Array, tracker: BoundTracker
) -> tuple[Array, Array]:
    """The costs, and the drifts [pair, function]."""
    costs, drifts = dynamics.costs(s, a), np.empty((len(s), basis.size))
    for part in chunks(len(s), dynamics.outcomes * basis.size // 2 + 1):
        points, chances = dynamics.law(s[part], a[part])
        values = basis.at(points.reshape(chances.size, -1)).reshape(-1, *chances.shape)
        drifts[part] = (dynamics.discount * np.vecdot(values, chances) - basis.at(s[part])).T
        tracker.pulse()
    drifts += (1 - dynamics.discount) * at_start(dynamics, basis)
    return costs, drifts


def spread_of(costs: Array) -> float:
    return float(np.ptp(costs)) or max(abs(float(costs[0])), 1.0)


class Program:
    """``tracker`` keeps its bracket in ``unit``s of cost, with the α that proves the lower end."""

    def __init__(
        self, costs: Array, drifts: Array, radius: float, unit: float, tracker: BoundTracker
    ) -> None:
        self.costs, self.drifts, self.radius, self.unit = costs, drifts, radius, unit
        self.tracker = tracker
        self.spread = spread_of(costs)
        self._longest = float(np.sqrt(np.vecdot(drifts, drifts).max()))
        self.binding = 0.0  # what the value would gain from twice the radius, at most
        tracker.forget()
        self.offer_weights(np.zeros(drifts.shape[1]))
        self.offer_visits(np.array([costs.argmin()]), np.ones(1))

    def _rounding(self, terms: int, norm: float) -> float:
        return (terms + 8) * EPS * (float(np.abs(self.costs).max()) + norm * self._longest)

    def offer_weights(self, alpha: Array) -> Array:
        """Any α in the ball achieves the least of cost + drift·α, which are returned."""
        norm = float(np.linalg.norm(alpha)) * (1 + len(alpha) * EPS)
        alpha = alpha * min(1.0, self.radius / norm) if norm else alpha
        totals: Array = self.costs + self.drifts @ alpha
        self.tracker.offer_lower(
            (totals.min() - self._rounding(len(alpha), norm)) / self.unit, alpha
        )
        return totals

    def offer_visits(self, pairs: np.ndarray | slice, visits: Array) -> None:
        """No α does better than its mean over any distribution on the pairs."""
        visits = np.maximum(visits, 0.0)
        visits /= visits.sum()
        charge = self.radius * float(np.linalg.norm(visits @ self.drifts[pairs]))
        mean = float(visits @ self.costs[pairs])
        upper = mean + charge + self._rounding(len(visits), self.radius)
        if upper / self.unit < self.tracker.upper:
            self.binding = charge / self.unit
        self.tracker.offer_upper(upper / self.unit)
