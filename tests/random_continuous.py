"""Seeded continuous problems of every kind."""

import numpy as np

from capmodel import continuous as cc


def wavy_law(rng, constant):
    """Each probability is (1 + a·sin(ωx + φ))/M, in pairs of opposite sign."""
    pairs = rng.integers(1, 4)
    size, omega, phase = rng.random(pairs), rng.uniform(0.5, 9, pairs), rng.uniform(0, 6, pairs)

    def law(x):
        wave = size * np.sin(omega * x + phase)
        return np.append(1 + wave, 1 - wave) / (2 * pairs)

    power = {"lipschitz": 1, "curvature": 2}[constant]
    return cc.Law(law, -1, 1, **{constant: max(size * omega**power) / (2 * pairs)})


def problem(seed):
    rng = np.random.default_rng(seed)
    peak, sigma = 10 ** rng.uniform(-2.5, 1.2), 10 ** rng.uniform(-9, 9)
    kinds = {
        "poisson": lambda: cc.Poisson(6 * peak, rng.choice([0, 1e-9, 0.1, 5])),
        "binomial": lambda: cc.Binomial(int(rng.integers(1, 40))),
        "gaussian": lambda: cc.Gaussian(peak * sigma, sigma * rng.uniform(1, 2)),
        "quantized": lambda: cc.QuantizedGaussian(
            sigma * np.sort(rng.normal(size=rng.integers(1, 6)) * 3), peak * sigma, sigma
        ),
        "law": lambda: wavy_law(rng, "curvature"),
    }
    make = kinds[rng.choice(list(kinds))]
    channels = [make() for _ in range(rng.choice([1, 1, 1, 2, 3]))]
    high = channels[0].high
    orders = rng.choice([0.5, 1, 1.5, 2, 4], rng.choice([0, 0, 1, 1, 2]), replace=False)
    shares = [0, 1e-6, 0.01, 0.1, 0.1, 0.3, 0.3, 2]
    return channels, [cc.Moment(order, high**order * rng.choice(shares)) for order in orders]
