"""Power control: the cost of an iteration of method (8), and its sum rates beside the baselines."""

import functools
import itertools
import warnings

import numpy as np
from measure import duration, header, median_time, row

from capmodel import ConvergenceWarning, power
from capmodel.families.power.network import read_network
from capmodel.families.power.search import sum_rate_game
from capmodel.numerics.descent_ascent import alternate

_USERS, _SNR, _STEPS = 10, 10**0.1, 30


def _iterate(network):
    points = alternate(sum_rate_game(network), *network.start())
    return [point.residual for point in itertools.islice(points, _STEPS)]


def jamming_growth():
    header("Channels", "An iteration", "For each channel", "Whole call", "Iterations")
    for channels in (10, 100, 300, 1000):
        rng = np.random.default_rng(0)
        gains, jammer = (rng.exponential(size=(*k, channels)) for k in ([_USERS] * 2, [_USERS]))
        budgets = _SNR * channels / 10, channels / 2
        network = read_network(gains, budgets[0], 0.5, jammer, budgets[1])
        step = median_time(functools.partial(_iterate, network), 5)[0] / _STEPS
        result = power.jamming(gains, jammer, *budgets, noise=0.5)
        cells = duration(step), f"{step / channels * 1e6:.3g} µs", duration(result.seconds)
        row(f"{channels:,}", *cells, f"{result.iterations:,}")


def sum_rates():
    header("Users × channels", "SNR", "WMMSE, in bits", "(8), over that", "Pricing, over that")
    for users, channels, decibels in ((10, 1, 1), (10, 4, 1), (10, 16, 10), (3, 4, 20)):
        draws = np.random.default_rng(0).exponential(size=(50, users, users, channels))
        budget = 10 ** (decibels / 10)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            base = np.mean([power.wmmse(g, budget, stationarity=1e-5).value for g in draws])
            ours = np.mean([power.jamming(g, 0, budget, 0).value for g in draws])
            priced = np.mean([power.interference_pricing(g, budget).value for g in draws])
        cells = f"{base:.3f}", f"{ours / base:.1%}", f"{priced / base:.1%}"
        row(f"{users}×{channels}", f"{decibels} dB", *cells)
