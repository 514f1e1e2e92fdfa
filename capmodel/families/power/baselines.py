"""Two methods for the sum rate with no jammer. Each yields the users' shares, without end."""

from collections.abc import Iterator

import numpy as np

from capmodel.base.information import TINY, Array
from capmodel.numerics.roots import Rows, increasing_root

from .network import Network
from .responses import NEGLIGIBLE

# The range of the logarithm of a budget's price. The lower end stands for a budget with slack.
_CHEAPEST, _DEAREST = -170.0, 170.0


def weighted_mmse(network: Network, x: Array) -> Iterator[Array]:
    """Shi, Razaviyayn, Luo and He's method: receivers, weights and transmitters in turn."""
    log_prices = np.zeros(network.users)
    while True:
        yield x
        harms = network.harms(x, 0.0)[0]
        pulls = network.direct / network.floors(x) * np.sqrt(x)
        loads = network.direct * harms + network.caused(harms)
        x, log_prices = _amplitudes_squared(pulls, loads, log_prices)


def _amplitudes_squared(pulls: Array, loads: Array, start: Array) -> tuple[Array, Array]:
    """(pulls/(loads + price))², at each user's least price that keeps its budget."""

    def spare(log_prices: Array, rows: Rows) -> tuple[Array, Array]:
        prices = np.exp(log_prices)
        shifted = loads[rows] + prices[:, None]
        x = (pulls[rows] / shifted) ** 2
        value = -np.log(x.sum(axis=1) + TINY)
        return value, -value * x.sum(axis=1) / (2 * prices * (x / shifted).sum(axis=1))

    log_prices = increasing_root(spare, start, _CHEAPEST, _DEAREST, 1e-13)
    x = (pulls / (loads + np.exp(log_prices)[:, None])) ** 2
    # A share that reached 0 could never grow again.
    x = np.where(pulls > 0, np.maximum(x, 1e-100), 0.0)
    return x / np.maximum(x.sum(axis=1, keepdims=True), 1.0), log_prices


def priced(network: Network, x: Array) -> Iterator[Array]:
    """Each user in turn water-fills, paying for the rate that the others lose to first order."""
    log_prices = np.zeros((network.users, 1))
    while True:
        yield x.copy()
        for user in range(network.users):
            charges = network.caused(network.harms(x, 0.0)[0])[user]
            ratios = network.direct[user] / network.floors(x)[user]
            x[user], log_prices[user] = _taxed(ratios, charges, log_prices[user])


def _taxed(ratios: Array, charges: Array, start: Array) -> tuple[Array, Array]:
    """The shares that maximise Σ log(1 + ratio·share) − charge·share."""
    floors = 1 / np.maximum(ratios, NEGLIGIBLE)

    def shares(log_price: Array) -> tuple[Array, Array]:
        levels = 1 / (charges + np.exp(log_price))
        return np.where(ratios > NEGLIGIBLE, np.maximum(levels - floors, 0.0), 0.0), levels

    def spare(log_price: Array, _: Rows) -> tuple[Array, Array]:
        x, levels = shares(log_price)
        value = 1 - x.sum(keepdims=True)
        return value, -value / (np.exp(log_price) * np.sum(levels[x > 0] ** 2))

    log_price = increasing_root(spare, start, _CHEAPEST, _DEAREST, 1e-13)
    x = shares(log_price)[0]
    return x / max(float(x.sum()), 1.0), log_price
