"""Each side's best response, and the bound that it proves.

The sum rate is convex in the jammer's shares, and a lone user's rate is concave in its own. So the
tangent plane at a response bounds what any other could do, however exact that response is.
"""

import math

import numpy as np

from capmodel.base.information import TINY, Array
from capmodel.numerics.roots import water_fill

from .network import Network

# A smaller ratio to the noise gets no power. The bounds still count it.
NEGLIGIBLE = 1e-70
_MOST_STEPS = 60


def filled(ratios: Array) -> tuple[Array, float]:
    """The shares that maximise Σ log(1 + ratio·share), and the water level."""
    if ratios.max() < NEGLIGIBLE:
        return np.zeros(len(ratios)), math.inf
    return water_fill(1 / ratios)


def affordable(shares: Array) -> Array:
    """Less what a method's rounding has put past a budget, which grows with the channels."""
    totals = [max(math.fsum(row), 1.0) for row in np.atleast_2d(shares).tolist()]
    return np.asarray(shares / np.reshape(totals, (*shares.shape[:-1], 1)))


def most_rates(network: Network, y: Array | float = 0.0) -> Array:
    """At least what each user could get against ``y``, if the others were silent."""
    bounds = []
    for ratios in network.direct / (1 + network.jammer * y):
        x = filled(ratios)[0]
        rate, slopes = math.fsum(np.log1p(ratios * x).tolist()), ratios / (1 + ratios * x)
        gain = slopes.max() - math.fsum((slopes * x).tolist())
        bounds.append(rate + gain + network.rounding * (rate + slopes.max()))
    return np.array(bounds)


def guarantee(network: Network, x: Array, y: Array) -> float:
    """At most the sum rate that ``x`` keeps against any jammer. The search starts from ``y``.

    The damage per unit of y, to the power −½, is concave and nearly straight in y. Newton's
    method levels it, and each of its steps is a water-filling.
    """
    x = affordable(x)
    floors, signals, gains = network.floors(x), network.direct * x, network.jammer
    best, least = y, math.inf
    for _ in range(_MOST_STEPS):
        low = floors + gains * y
        terms = gains / low * signals / (low + signals)
        damages = terms.sum(axis=0)
        slack = float(damages.max() - damages @ y)
        stuck = slack >= least and least < 1e-12 * damages.max()
        if slack < least:
            best, least = y, slack
        if stuck or not slack > 1e-15 * damages.max() + NEGLIGIBLE:
            break
        bends = (terms / damages * (gains / low + gains / (low + signals))).sum(axis=0)
        heights, useful = damages**-0.5, damages > NEGLIGIBLE
        rises = np.where(useful, heights * bends / 2, 1.0)
        y = water_fill(np.where(useful, heights - rises * y, np.inf), 1 / rises)[0]
    rate, damages = math.fsum(network.rates(x, best)), network.damages(x, best)
    loss = damages.max() - math.fsum((damages * best).tolist())
    return max(float(rate - loss - network.rounding * (rate + damages.max())) - TINY, 0.0)


def within_budget(shares: Array, widths: Array | None = None) -> Array:
    """The nearest shares that are not negative and sum to at most 1, by Σ change²/widths."""
    clipped = np.maximum(shares, 0.0)
    if clipped.sum() <= 1:
        return clipped
    return water_fill(-shares if widths is None else -shares / widths, widths)[0]
