"""The sharp lower end, by betting on samples that the scores were not fitted to.

If p is within budget and Σₙ pₙ·exp(Gₙ(y)) ≤ 1 for every output y, then Σ pₙ·E Gₙ ≤ I(p, Q) ≤ C.
With bₙ fresh samples of input n and uₙ = s·pₙ/bₙ, the product of 1 + uₙ·(G − mₙ) over them
therefore has a mean of at most exp(s·(I(p, Q) − p·m)). Only that matters for the guarantee: p, G,
m and the stake s may be any functions of earlier samples. docs/measured-proof.md has the steps.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from capmodel.base.information import FLOOR, TINY, Array, Indices, softmax
from capmodel.model.budgets import Budgets

# No factor falls by more than this share.
_MOST_LOST = 0.85
_MOST_STEPS = 150


class Forecast(NamedTuple):
    """For each input, of its score on a fresh sample."""

    means: Array
    variances: Array
    lowest: Array  # of any output; unlike the others, this must hold

    def spreads(self, samples: Array, level: float) -> Array:
        """The variance of each mean over all ``samples``, and more where those are few."""
        samples = np.maximum(samples, 1.0)
        reach = np.maximum(self.means - self.lowest, 0.0)
        return np.asarray((self.variances + 0.2 * level * reach**2 / samples) / samples)


@dataclass(frozen=True, eq=False)
class Bet:
    """One block's outcome. If the rate of p is I, exp(gain − stake·I) has a mean of 1 at most."""

    p: Array
    stake: float
    gain: float
    rate: float  # the mean score that was seen


def good_input(
    rate: Callable[[Array], tuple[float, Array]],
    spreads: Array,
    level: float,
    budgets: Budgets,
    start: Array,
) -> Array:
    """Mirror ascent on the ``rate``, which gives its gradient too, less the margin it needs."""

    def at(p: Array) -> tuple[float, Array, float]:
        (value, gradient), deviation = rate(p), math.sqrt(p**2 @ spreads) + FLOOR
        margin = math.sqrt(2 * level) * deviation
        return value - margin, gradient - margin * p * spreads / deviation**2, margin

    p, step, idle = start, 1.0, 0
    value, gradient, margin = at(p)
    for _ in range(_MOST_STEPS):
        trial = budgets.repair(softmax(np.log(np.maximum(p, FLOOR)) + step * gradient))
        found = at(trial)
        idle = 0 if found[0] > value + 1e-3 * margin else idle + 1
        if found[0] > value:
            p, (value, gradient, margin), step = trial, found, 1.6 * step
        else:
            step /= 4
        if idle > 4:
            break
    return p


def stake_for(
    p: Array, forecast: Forecast, sizes: Array, level: float, shares: Array, losses: Array
) -> float:
    """For the block with ``sizes`` samples, which is the first of those listed.

    The blocks have these ``shares`` of the samples, and their scores are expected to lose so much
    for being fitted to too few. The best stakes are (λ − loss)/variance, for a common λ.
    """
    if not p @ forecast.means > 0:
        return 0.0
    live = sizes > 0
    weights = p[live] / sizes[live]
    variance = float(p[live] * weights @ forecast.variances[live]) + TINY
    offsets = losses - losses.min()
    heights = np.geomspace(1, 10, 25) * math.sqrt(2 * level * variance * shares[0] / shares.sum())
    spent = np.maximum(heights[:, None] - offsets, 0.0) ** 2 @ shares / (2 * variance * shares[0])
    best = max(float(np.interp(level, spent, heights)) - offsets[0], 0.0) / variance
    reach = weights * (forecast.means - forecast.lowest)[live]
    return min(best, _MOST_LOST / float(reach.max()))


def settled(
    p: Array,
    stake: float,
    forecast: Forecast,
    sizes: Array,
    inputs: Indices,
    scores: Array,
    repeats: Array | Indices,
) -> Bet:
    """The bet on samples of these ``inputs`` with these ``scores``, each so many times.

    An input whose size is 0 has no samples, and must have the score 0 and that mean.
    """
    weights, offsets = p[inputs] / sizes[inputs], scores - forecast.means[inputs]
    gain = repeats @ np.log1p(stake * weights * offsets) + stake * (p @ forecast.means)
    return Bet(p, stake, float(gain), float((repeats * weights) @ scores))


def lower_end(
    deals: Sequence[Sequence[Bet]], planned: int, level: float, budgets: Budgets
) -> tuple[float, Array]:
    """The largest rate that the deals reject, on average; and an input that carries as much.

    Of the ``planned`` deals, one that was not played counts as lost.
    """
    from scipy.optimize import brentq
    from scipy.special import logsumexp

    gains = np.array([sum(bet.gain for bet in deal) for deal in deals], float)
    stakes = np.array([sum(bet.stake for bet in deal) for deal in deals], float)
    # Rounding moves a gain by far less than this share of its stake.
    gains -= 1e-12 * stakes

    def excess(rate: float) -> float:
        return float(logsumexp(gains - stakes * rate)) - math.log(planned) - level

    if not stakes.any():
        return 0.0, budgets.repair(np.ones(len(budgets.usable)))
    rate = 0.0
    if excess(0.0) > 0:
        highest = float(np.max(gains[stakes > 0] / stakes[stakes > 0]))
        rate = max(brentq(excess, 0.0, highest, xtol=1e-13) - 2e-13, 0.0)
    # So weighted, the inputs' rates have a mean of ``rate`` or more; and I is concave in p.
    weights = softmax(gains - stakes * rate)
    p = sum(w * bet.stake * bet.p for w, deal in zip(weights, deals, strict=True) for bet in deal)
    return float(rate), budgets.repair(np.asarray(p))
