"""The price of a budget that equals the least cost: sup (D(W(x)‖q) − C)/(cost(x) − budget).

The supremum is sampled, and so is no bound. It may be a limit at a mass point, as for power.
"""

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.model.budgets import presolve_budgets
from capmodel.model.slopes import kinks, right_slope

from .model import Model, Support

_POINTS = 2049
# Distances from a mass point, as shares of the interval.
_NEAR = np.logspace(-1, -12, 45)
# A smaller rise in divergence, in nats, is lost in rounding.
_RESOLVED = 1e-7


def prices_with_slopes(model: Model, support: Support) -> Array:
    """In nats for each cost."""
    prices = support.prices.copy()
    if not model.costs:
        return prices
    low, high = model.channels[0].low, model.channels[0].high
    even = np.unique([*np.linspace(low, high, _POINTS), *model.landmarks, *support.points])
    try:
        costs = kinks(presolve_budgets(model.costs_on(even), len(even)))
    except ModelError:
        return prices
    for k in costs:
        slope = _slope(model, support, k, even)
        prices[k] = prices[k] if np.isnan(slope) else slope
    return prices


def _slope(model: Model, support: Support, k: int, even: Array) -> float:
    def over(x: Array) -> float:
        x, gains = np.append(support.points, x), [own, _divergences(model, support, x)]
        costs = model.costs_on(x)
        return right_slope(costs, presolve_budgets(costs, len(x)), k, np.hstack(gains))

    def resolved(x: Array) -> Array:
        rises = _divergences(model, support, x) - own.max(axis=1)[:, None]
        return np.compress(rises.max(axis=0) > _RESOLVED, x)

    own, sampled = _divergences(model, support, support.points), []
    for point in support.points:
        for end in even[[0, -1]]:
            near = resolved(point + (end - point) * _NEAR)
            last = [over(near[i : i + 1]) for i in range(len(near) - 1, -1, -4)[:3]]
            # A ratio that has a limit rises by less in each decade of distance.
            rises = -np.diff(last)
            if len(rises) == 2 and rises[0] > max(0.9 * rises[1], 1e-3 * last[0]):
                return np.inf
            sampled.append(near)
    return over(np.concatenate([resolved(even), *sampled]))


def _divergences(model: Model, support: Support, x: Array) -> Array:
    """A row for each channel."""
    return np.array([c._exact_divergences(support.points, support.p, x) for c in model.channels])
