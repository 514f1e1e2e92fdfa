"""The seeded problems that the benchmarks share."""

import numpy as np

import capmodel as cm


def peaked(inputs, outputs, seed=0):
    """Postek and Ben-Tal's §4.2: rows proportional to W⁴, with W uniform on [1, 6.7]."""
    weights = np.random.default_rng(seed).uniform(1, 6.7, (inputs, outputs)) ** 4
    return weights / weights.sum(axis=1, keepdims=True)


def robust(kind, size, seed=0):
    """A "box", "kl" or "affine" set around ``peaked``."""
    center = peaked(size, size, seed)
    if kind == "box":
        return cm.Box.around(center, relative=0.2)
    if kind == "kl":
        return cm.KLBall(center, 0.02, units="nats")
    # As in §4.2, with Γ = 0.5: one of five parameters pulls each row towards uniform.
    directions = np.zeros((5, size, size))
    owners = np.random.default_rng(seed + 1).integers(5, size=size)
    directions[owners, np.arange(size)] = 0.5 * (1 / size - center)
    return cm.Affine(center, directions, domain="ball", nonnegative=True)
