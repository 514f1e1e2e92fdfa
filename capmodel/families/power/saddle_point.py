"""The saddle point of one user against the jammer, by a scalar equation or a conic program."""

import math
from collections.abc import Iterator

import numpy as np

from capmodel.base.information import Array
from capmodel.base.machine import require_memory
from capmodel.driver.tracker import BoundTracker
from capmodel.numerics import conic_solvers
from capmodel.numerics.roots import water_fill

from .network import Network
from .responses import NEGLIGIBLE, filled

_BYTES_PER_CHANNEL = 12_000
_WIDEST = 340.0  # log τ


def saddle(network: Network) -> tuple[Array, Array]:
    """With the gains a and b, the water level μ, and τ for the jammer's price times μ:

        y = w·max(μ − 1/a − τ/b, 0), where w = a/(b + τ·a);   x = max(min(μ − 1/a, μ·τ·w), 0).

    For each τ the first is a water-filling, which gives μ. The sum of x then rises with τ.
    """
    from scipy.optimize import brentq

    a, b = network.direct[0], network.jammer[0]
    jammable = np.minimum(a, b) > NEGLIGIBLE
    if not jammable.any():
        return filled(a)[0][None], np.zeros(len(a))

    def shares(log_tau: float) -> tuple[Array, Array]:
        tau = math.exp(log_tau)
        widths = np.where(jammable, a / (b + tau * a), 1 / tau)
        y, level = water_fill(np.where(jammable, 1 / a + tau / b, np.inf), widths)
        # Where y is positive, the second is the less, and has no cancellation.
        return np.where(y > 0, level * tau * widths, np.maximum(level - 1 / a, 0.0)), y

    def excess(log_tau: float) -> float:
        return math.log(min(max(float(shares(log_tau)[0].sum()), 1e-300), 1e300))

    if excess(-_WIDEST) >= 0:
        # The jammer has more than it needs to drive the user to the channels out of its reach.
        return filled(np.where(jammable, 0.0, a))[0][None], shares(-_WIDEST)[1]
    x, y = shares(brentq(excess, -_WIDEST, _WIDEST, xtol=1e-16, rtol=1e-15, disp=False))
    return (x / x.sum() if x.any() else filled(a / (1 + b * y))[0])[None], y


def conic_saddles(
    network: Network, solver: str, tracker: BoundTracker
) -> Iterator[tuple[Array, Array]]:
    """The user's best response, by its dual with the price λ, is convex in λ and η = λ·y:

        minimise λ + Σ (w − log w − 1)  subject to  a·w ≤ λ + b·η,  Σ η ≤ λ,  η ≥ 0.

    The multipliers of the first constraint are x/(1 + b·y).
    """
    import cvxpy as cp

    a, b = network.direct[0], network.jammer[0]
    require_memory(_BYTES_PER_CHANNEL * len(a), "The conic program", 'use the engine "auto"')
    price, eta, w = cp.Variable(), cp.Variable(len(a), nonneg=True), cp.Variable(len(a))
    sizes = 1 + a + b
    levels = cp.multiply(a / sizes, w) <= price / sizes + cp.multiply(b / sizes, eta)
    goal = cp.Minimize(price + cp.sum(w - cp.log(w) - 1))
    for outcome in conic_solvers.solutions(
        cp.Problem(goal, [levels, cp.sum(eta) <= price]), solver, tracker
    ):
        tracker.iterations += outcome.iterations
        y = np.maximum(eta.value, 1e-300)
        y /= y.sum()
        x = np.maximum(levels.dual_value / sizes * (1 + b * y), 1e-300)
        yield (x / x.sum())[None], y
