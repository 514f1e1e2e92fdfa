"""Seeded problems on the channels that users have: tiny tails, bands and near-duplicate rows."""

import cvxpy as cp
import numpy as np
import random_problems
from scipy import sparse, special, stats

import capmodel as cm

CHANNELS = ("gaussian", "flash", "poisson", "banded", "near duplicates")
SEPARABLE = (
    "box",
    "absolute box",
    "l1",
    "l2",
    "kl",
    "reverse kl",
    "chi-square",
    "hellinger",
    "total-variation",
    "scaled l1",
    "scaled l2",
    "shared l1",
    "shared l2",
    "shared kl",
    "shared reverse kl",
    "shared chi-square",
    "shared hellinger",
)
MIXTURES = ("hull", "hull by row", "affine")
SETS = (*SEPARABLE, *MIXTURES, "scenarios")


def stochastic(weights):
    return weights / weights.sum(axis=1, keepdims=True)


def cells(means, sigmas, thresholds):
    """Gaussian cell probabilities, accurate in both tails."""
    edges = np.concatenate([[-np.inf], thresholds, [np.inf]])
    z = (edges - means[:, None]) / np.reshape(sigmas, (-1, 1))
    from_above, from_below = -np.diff(special.ndtr(-z)), np.diff(special.ndtr(z))
    return stochastic(np.where(z[:, :-1] + z[:, 1:] > 0, from_above, from_below))


def gaussian(inputs, outputs, peak, drift=0.0):
    means, sigma = np.linspace(-peak, peak, inputs) + 0.2 * drift, 1 + 0.1 * np.sin(3 * drift)
    return cells(means, sigma, np.linspace(-peak - 4, peak + 4, outputs - 1))


def flash(inputs, outputs, drift=0.0):
    """An erased level that is wide, and programmed ones that sag with ``drift``."""
    levels = np.arange(1.0, inputs)
    means = np.append(-1.5, levels * (1 - 0.1 * drift / inputs))
    sigmas = np.append(0.45, 0.13 + 0.06 * levels / inputs) * (1 + 0.1 * drift)
    return cells(means, sigmas, np.linspace(-0.5, inputs - 0.5, outputs - 1))


def poisson(inputs, outputs, peak, drift=0.0):
    means = np.linspace(0, peak * (1 + 0.05 * drift), inputs)[:, None] + 0.1 * 2**drift
    counts = stats.poisson.pmf(np.arange(outputs - 1), means)
    return stochastic(np.hstack([counts, stats.poisson.sf(outputs - 2, means)]))


def banded(inputs, drift=0.0):
    rows = np.arange(inputs)[:, None]
    distance = abs(np.arange(inputs) - rows)
    return stochastic(np.exp(-distance * (0.7 + 0.2 * drift + rows / inputs)) * (distance <= 3))


def family(rng, style, inputs):
    """The channel as a function of a drift between −1 and 1."""
    outputs, peak = int(inputs * rng.uniform(0.5, 2)), rng.uniform(2, 20)
    if style == "gaussian":
        return lambda drift: gaussian(inputs, outputs, peak, drift)
    if style == "flash":
        return lambda drift: flash(inputs, outputs + inputs // 2, drift)
    if style == "poisson":
        return lambda drift: poisson(inputs, outputs, peak / 25 * outputs, drift)
    if style == "banded":
        return lambda drift: banded(inputs, drift)
    picks = rng.integers(inputs // 3, size=inputs)
    noise = 1 + 10 ** rng.uniform(-12, -3) * rng.random((inputs, outputs))
    return lambda drift: stochastic(gaussian(inputs // 3, outputs, peak, drift)[picks] * noise)


def channels(rng, kind, at, held=np.asarray, size=None):
    """Each set holds ``at(0)``. ``size`` is about how far a row may move."""
    matrix = at(0.0)
    size = 10 ** rng.uniform(-4, -0.5) if size is None else size
    center, inputs = held(matrix), len(matrix)
    shared = False
    if kind.startswith("shared"):
        kind, shared = kind[7:], True if rng.random() < 0.6 else rng.uniform(0.2, 5, inputs)
    rows = inputs if shared is not False else 1
    if kind == "box":
        return cm.Box.around(center, relative=2 * size)
    if kind == "absolute box":
        return cm.Box.around(center, absolute=size / 4)
    if kind in ("l1", "l2"):
        norm = int(kind[1])
        return cm.Ball(center, size * rows ** (1 / norm), norm=norm, shared=shared)
    if kind.startswith("scaled"):
        return cm.Ball(center, 5 * size, norm=int(kind[-1]), scale=center)
    if kind.endswith("kl"):
        return cm.KLBall(center, rows * size**2, reverse=kind != "kl", shared=shared)
    if kind in ("chi-square", "hellinger", "total-variation"):
        radius = size if kind == "total-variation" else size**2
        return cm.DivergenceBall(center, rows * radius, kind, shared=shared)
    others = [at(drift) for drift in rng.uniform(-1, 1, rng.integers(1, 4))]
    if kind == "affine":
        directions = [held((other - matrix) / len(others)) for other in others]
        return cm.Affine(center, directions, domain=rng.choice(["box", "ball"]), nonnegative=True)
    listed = [center, *map(held, others)]
    return cm.Scenarios(listed) if kind == "scenarios" else cm.Hull(listed, by_row=kind != "hull")


def problem(seed, sizes=(20, 300), kinds=SETS):
    """One set or two, and words that describe the problem."""
    rng = np.random.default_rng(seed)
    style, inputs = rng.choice(CHANNELS), int(np.exp(rng.uniform(*np.log(sizes))))
    at = family(rng, style, inputs)
    held = sparse.csr_array if style == "banded" and rng.random() < 0.5 else np.asarray
    chosen = [str(rng.choice(kinds))]
    if rng.random() < 0.5 and chosen != ["scenarios"]:
        chosen.append(str(rng.choice([kind for kind in kinds if kind != "scenarios"])))
    limits = rng.choice(random_problems.COSTS) if rng.random() < 0.5 else "none"
    words = f"{' & '.join(chosen)}, {style}, {at(0.0).shape}, costs: {limits}"
    first, *second = (channels(rng, kind, at, held) for kind in chosen)
    known = first & second[0] if second else first
    return cm.Problem(known, costs=random_problems.costs(rng, inputs, limits)), words


def _rows(terms, radius):
    return cp.sum(terms, axis=1) <= radius


def _mixture(Q, W, radius):
    share = cp.Variable()
    return [W + share * (W[::-1] - W) == Q, share >= 0, share <= radius]


# For a centre W and a radius r, each built-in set and its constraints on Q.
TWINS = {
    "box": (
        lambda W, r: cm.Box.around(W, absolute=r),
        lambda Q, W, r: cp.abs(Q - W) <= r,
    ),
    "relative box": (
        lambda W, r: cm.Box.around(W, relative=r),
        lambda Q, W, r: [(1 - r) * W <= Q, (1 + r) * W >= Q],
    ),
    "l1": (lambda W, r: cm.Ball(W, r, norm=1), lambda Q, W, r: cp.norm(Q - W, 1, axis=1) <= r),
    "l2": (cm.Ball, lambda Q, W, r: cp.norm(Q - W, 2, axis=1) <= r),
    "shared l2": (
        lambda W, r: cm.Ball(W, r, shared=True),
        lambda Q, W, r: cp.sum_squares(Q - W) <= r**2,
    ),
    "kl": (
        lambda W, r: cm.KLBall(W, r, units="nats"),
        lambda Q, W, r: _rows(cp.rel_entr(Q, W), r),
    ),
    "reverse kl": (
        lambda W, r: cm.KLBall(W, r, reverse=True, units="nats"),
        lambda Q, W, r: _rows(cp.rel_entr(W, Q), r),
    ),
    "shared kl": (
        lambda W, r: cm.KLBall(W, r, units="nats", shared=True),
        lambda Q, W, r: cp.sum(cp.rel_entr(Q, W)) <= r,
    ),
    "chi-square": (
        lambda W, r: cm.DivergenceBall(W, r, "chi-square"),
        lambda Q, W, r: _rows(cp.multiply(cp.square(Q - W), 1 / W), r),
    ),
    "hellinger": (
        lambda W, r: cm.DivergenceBall(W, r, "hellinger"),
        lambda Q, W, r: _rows(Q + W - 2 * cp.multiply(np.sqrt(W), cp.sqrt(Q)), r),
    ),
    "hull": (lambda W, r: cm.Hull([W, W + r * (W[::-1] - W)]), _mixture),
}


def twins(kind, center, radius):
    """A built-in set, and the same as a ``ConvexSet``."""
    built_in, rule = TWINS[kind]
    return built_in(center, radius), cm.ConvexSet(center.shape, lambda Q: rule(Q, center, radius))
