"""Seeded problems of every kind, with the shapes and numbers that break solvers."""

import numpy as np

import capmodel as cm

KINDS = (
    "channel",
    "box",
    "l1",
    "l2",
    "kl",
    "reverse kl",
    "affine box",
    "affine ball",
    "affine simplex",
    "hull",
    "scenarios",
)
STYLES = ("dense", "peaked", "zeros", "tiny", "repeated", "useless", "noiseless", "faint", "smooth")
COSTS = ("none", "one", "several", "cheapest", "nearly cheapest", "scaled", "equality", "slack")


def matrix(rng, shape, style="dense"):
    n, m = shape
    weights = rng.random(shape) + 1e-3
    if style == "peaked":
        weights = np.exp(rng.normal(size=shape) * 6)
    elif style in ("zeros", "tiny"):
        weights[rng.random(shape) < 0.6] = 0.0 if style == "zeros" else 1e-300
        weights[np.arange(n), rng.integers(m, size=n)] += rng.random(n) + 0.1
    elif style == "repeated":
        weights = (weights**3)[rng.integers(max(n // 2, 1), size=n)]
    elif style == "useless":
        weights[:] = weights[0]
    elif style == "noiseless":
        weights = np.eye(m)[rng.integers(m, size=n)] + rng.choice([0, 1e-12, 1e-6]) * weights
    elif style == "faint":
        weights = weights[0] * (1 + rng.choice([1e-6, 1e-3]) * weights)
    elif style == "smooth":
        offsets = np.linspace(-1, 1, n)[:, None] - np.linspace(-1.3, 1.3, m)
        weights = np.exp(-((offsets * rng.uniform(1, 8)) ** 2))
    return weights / weights.sum(axis=1, keepdims=True)


def radius(rng, inputs):
    size = rng.choice([0, 1e-300, 1e-14, 1e-9, 1e-5, 1e-3, 0.01, 0.01, 0.05, 0.05, 0.2, 0.6, 5])
    if rng.random() < 0.25:
        return size * rng.random(inputs) * (rng.random(inputs) < 0.7)
    return size


def channels(rng, kind, shape, style="dense", size=None, held=np.asarray):
    """``held`` converts each matrix, to a sparse one for example."""
    center = matrix(rng, shape, style)
    size = radius(rng, shape[0]) if size is None else size
    if kind == "channel":
        return cm.Channel(held(center))
    if kind == "box":
        width = np.broadcast_to(np.reshape(size, (-1, 1)), shape)
        return cm.Box.around(held(center), **{rng.choice(["absolute", "relative"]): held(width)})
    if kind in ("l1", "l2"):
        return cm.Ball(held(center), size, norm=int(kind[1]))
    if kind in ("kl", "reverse kl"):
        return cm.KLBall(held(center), size, reverse=kind != "kl")
    if kind == "boxed":
        ball = cm.KLBall(center, size, reverse=True)
        return (
            cm.Box.around(center, absolute=rng.uniform(0.1, 2, shape) * np.max(size) ** 0.5 / 4)
            & ball
        )
    others = np.array([matrix(rng, shape, style) for _ in range(rng.integers(1, 5))])
    if kind in ("hull", "scenarios"):
        return (cm.Hull if kind == "hull" else cm.Scenarios)(list(map(held, [center, *others])))
    domain, nonnegative = kind.split()[1], bool(rng.random() < 0.5)
    if domain == "simplex" or nonnegative:
        share = 1 if domain == "simplex" else 1 / len(others)
        directions = list(map(held, share * (others - center)))
        return cm.Affine(held(center), directions, domain=domain, nonnegative=nonnegative)
    # Scaled so that the set reaches, or nearly reaches, the simplex's boundary.
    relative = rng.normal(size=others.shape)
    relative -= (relative * center).sum(axis=2, keepdims=True)
    relative[np.abs(relative).max(axis=2) < 1e-6] = 0.0
    reach = np.linalg.norm(relative, 1 if domain == "box" else 2, axis=0).max(axis=1, keepdims=True)
    directions = center * relative / np.maximum(reach, 1.0) * rng.choice([0.3, 1.0])
    if np.abs(directions.sum(axis=2)).max() > 1e-16:
        directions *= 0.99
    return cm.Affine(held(center), list(map(held, directions)), domain=domain)


def costs(rng, inputs, style):
    a, p = rng.random(inputs), rng.dirichlet(np.full(inputs, 0.5))
    if style == "one":
        return [cm.Cost(a, a.min() + rng.random() * (a.mean() - a.min()))]
    if style == "several":
        return [
            cm.Cost(row, row @ p + 1e-15) for row in rng.normal(size=(rng.integers(2, 5), inputs))
        ]
    if style == "cheapest":
        a = rng.integers(3, size=inputs) * rng.choice([1e-9, 1, 1e9])
        return [cm.Cost(a, a.min())]
    if style == "nearly cheapest":
        return [cm.Cost(a, a.min() + rng.choice([1e-14, 1e-9, 1e-5]))]
    if style == "scaled":
        b = rng.random(inputs)
        return [cm.Cost(1e9 * a, 1e9 * (a @ p + 1e-15)), cm.Cost(1e-9 * b, 1e-9 * (b @ p + 1e-15))]
    if style == "equality":
        level = np.clip(a @ p, a.min(), a.max())
        return [cm.Cost(a, level), cm.Cost(-a, -level)]
    return [cm.Cost(a, 2.0)] if style == "slack" else []


def problem(seed, largest=8, kind=None, held=np.asarray):
    """A problem, and words that describe it."""
    rng = np.random.default_rng(seed)
    drawn, style = rng.choice(KINDS), rng.choice(STYLES)
    limits = rng.choice(COSTS) if rng.random() < 0.6 else "none"
    shape = tuple(int(x) for x in rng.integers(1, largest + 1, size=2))
    made = cm.Problem(
        channels(rng, kind or drawn, shape, style, held=held), costs=costs(rng, shape[0], limits)
    )
    return made, f"{kind or drawn}, {style}, {shape}, costs: {limits}"
