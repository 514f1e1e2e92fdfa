"""The fairest powers on one channel, which are a global solution.

Let x be positive, with some user at its full budget, and take the user j at which other shares x′
fall furthest short of x. Then j does no better under x′. So the best rate that x gives to any user
bounds the least rate under every x′, and shares that give all users one rate are optimal.
"""

import math

import numpy as np

from capmodel.base.information import Array

from .network import Network

_HALVINGS = 70
_POLISHES = 5


def balanced(network: Network) -> tuple[Array, float]:
    """The shares, by bisection on the common SINR, and that bound. Users with no gain get none."""
    alive = network.direct[:, 0] > 1e-200
    x = np.zeros(network.direct.shape)
    if not alive.any():
        return x, math.inf
    noise = 1 / network.direct[alive, 0]
    coupling = network.cross[0][np.ix_(alive, alive)].T * noise[:, None]
    best = np.ones(len(noise))
    low, high = 0.5 / (coupling @ best + noise).max(), 1 / noise.max()
    for _ in range(_HALVINGS):
        ratio = math.sqrt(low) * math.sqrt(high)
        needed = _least_shares(ratio * coupling, ratio * noise[:, None])[:, 0]
        if needed.min() > 0 and needed.max() <= 1:
            low, best = ratio, needed
        else:
            high = ratio
    for _ in range(_POLISHES):
        best = coupling @ (best / best.max()) + noise
    x[alive, 0] = best / best.max()
    return x, float(network.rates(x).max() * (1 + network.rounding)) if x[alive].all() else math.inf


def _least_shares(coupling: Array, given: Array) -> Array:
    """x = coupling·x + given, for each column of that; NaN if no such x is positive.

    Elimination by halves adds only positive terms off the diagonal, so it keeps the digits of the
    small shares, which a solver that pivots does not.
    """
    if len(given) == 1:
        return np.asarray(given / (1 - coupling[0, 0]) if coupling[0, 0] < 1 else given * np.nan)
    half = len(given) // 2
    top = _least_shares(coupling[:half, :half], np.hstack([coupling[:half, half:], given[:half]]))
    rest = len(given) - half
    passed = coupling[half:, :half] @ top
    bottom = _least_shares(
        coupling[half:, half:] + passed[:, :rest], given[half:] + passed[:, rest:]
    )
    return np.vstack([top[:, :rest] @ bottom + top[:, rest:], bottom])
