"""An upper bound on the capacity of every channel in a confidence set.

For any q and prices, C(Q) ≤ maxₙ D(Qₙ‖q) − λ·(costₙ − budget). The largest D(Qₙ‖q) over a row's
set is the maximum of a convex function, so ``RowMaxima`` bounds it by duality. To choose q, the
rows that attain those bounds are collected as the inputs of one channel, whose optimal output is
the next q to try. Every q gives a bound, so the search may stop at any time.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from capmodel.base.information import FLOOR, Array, Indices, normalized, row_dot
from capmodel.driver.loop import Run
from capmodel.engines.choice import choose
from capmodel.model.budgets import Budgets
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.problem import Model
from capmodel.model.proposal import Proposal
from capmodel.numerics.matrices.entries import row_entropies
from capmodel.proof.certificate import priced_maximum

from .confidence import Region
from .row_maxima import RowMaxima

_MOST_ROUNDS = 300
# The multipliers are chosen at the first q, and again after this many rounds.
_RETUNE = 3
# A search ends once this many rounds together have gained less than its tolerance.
_PATIENCE = 12
# Each q is this much the best one so far, which damps the swings of a cutting-plane method.
_INERTIA = 0.7


def upper_bounds(region: Region, budgets: Budgets, tol: float, known: float) -> Iterator[float]:
    """Ever lower bounds in nats, until they are within about ``tol`` of the method's best.

    The search ends early if that best cannot be below ``known``.
    """
    inputs = len(region.center)
    q = _positive(budgets.usable @ (region.center + region.upper))
    prices = np.zeros(len(budgets.nonredundant))
    rows, entropies, owners = np.zeros((0, len(q))), np.zeros(0), np.zeros(0, np.intp)
    maxima = RowMaxima(region, tol / 10)
    best, best_q, best_prices, floor = math.inf, q, prices, 0.0
    history: list[float] = []
    for count in range(_MOST_ROUNDS):
        if count in (0, _RETUNE):
            maxima.tune(best_q)
            rows, entropies, owners, floor = rows[:0], entropies[:0], owners[:0], 0.0
        bounds, found, values = maxima.at(q)
        bound, _ = priced_maximum(budgets, bounds, prices)
        if bound < best:
            best, best_q, best_prices = bound, q, prices
        yield best
        history.append(best)
        gap = min(best, known) - floor
        stalled = count > _PATIENCE and history[-_PATIENCE - 1] - best <= tol / 10
        if stalled or (gap <= tol and (count >= _RETUNE or region.radius is None)):
            return
        rows = np.vstack([found, rows])
        entropies = np.append(-values - row_dot(found, np.log(q)), entropies)
        owners = np.append(np.arange(inputs), owners)
        floor, guess = _optimum(rows, entropies, owners, budgets, max(min(gap, 1.0), tol) / 30)
        kept = guess.p > 1e-4 / len(guess.p)
        rows, entropies, owners = rows[kept], entropies[kept], owners[kept]
        inertia = _INERTIA * (count > 0)
        q = _positive(inertia * best_q + (1 - inertia) * guess.q)
        prices = inertia * best_prices + (1 - inertia) * guess.prices


def _positive(q: Array) -> Array:
    return normalized(np.maximum(q, FLOOR))


def _optimum(
    rows: Array, entropies: Array, owners: Indices, budgets: Budgets, tol: float
) -> tuple[float, Proposal]:
    """The capacity of ``rows``, which cost what their ``owners`` do; the first are one of each."""
    slater_point = np.pad(budgets.slater_point, (0, len(owners) - len(budgets.slater_point)))
    shared = replace(
        budgets,
        excess=budgets.excess[owners],
        usable=budgets.usable[owners],
        slater_point=slater_point,
    )
    # These entropies may exceed the rows' own, and the run takes a capacity to be at least 0.
    shift = max(float((entropies - row_entropies(rows)).max()), 0.0)
    model = Model(Singleton(rows, entropies - shift), shared)
    run = Run(model, tol, tol, "nats")
    result = run.solve(choose(None, model, tol, 1.0, repeated=True), None)
    assert run.guess is not None
    return max(result.lower - shift, 0.0), run.guess
