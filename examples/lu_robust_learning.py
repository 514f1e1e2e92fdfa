"""Robust learning over two domains: (3) and (4) of Lu, Tsaknakis and Hong, beside equal weights.

A logistic classifier with a non-convex penalty serves a Gaussian and a Laplacian domain, whose
classes part along different directions. Equal weights favour the easier. Weights that an adversary
chooses even out the two losses, and raise the worse hit rate.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import expit

from capmodel import minmax

rng = np.random.default_rng(0)
SIZE, PENALTY, STIFFNESS = 5, 0.01, 0.05
EVEN = np.array([0.5, 0.5])


def domain(draw, count, direction, scale):
    """Points times their labels, for training and for testing; a few labels are wrong."""
    points = draw(size=(count + 5000, SIZE))
    labels = np.sign(points @ direction + 0.2 * rng.normal(size=len(points)))
    return np.split(scale * points * labels[:, None], [count])


train, test = zip(
    domain(rng.normal, 200, np.array([1, 1, 0, 0, 0.0]), 1.0),
    domain(rng.laplace, 1000, np.array([1, 0, 1, 0, 0.0]), 2.0),
    strict=True,
)


def losses(w):
    penalty = PENALTY * np.sum(w**2 / (1 + w**2))
    return np.array([np.logaddexp(0, -own @ w).mean() for own in train]) + penalty


def slope(w, weights):
    each = [-expit(-own @ w) @ own / len(own) for own in train]
    return weights @ each + weights.sum() * PENALTY * 2 * w / (1 + w**2) ** 2


def regularised(w, weights):
    """The gradient in the weights of (4), with the squared distance from equal ones."""
    return losses(w) - STIFFNESS * (weights - EVEN)


start, simplex = (np.zeros(SIZE), EVEN), minmax.onto_simplex
found = {
    "equal weights": minmax.alternating(slope, regularised, *start, project_y=lambda _: EVEN),
    "(4), by method (8)": minmax.alternating(slope, regularised, *start, project_y=simplex),
    "(3), by method (10)": minmax.perturbed(slope, losses, *start, project_y=simplex),
}

figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
worst = []
for n, (name, point) in enumerate(found.items()):
    hits = np.array([np.mean(own @ point.x > 0) for own in test])
    worst.append((losses(point.x).max(), hits.min()))
    print(f"{name:<20} weights {point.y.round(3)}, worse loss {worst[-1][0]:.4f}, hits {hits}")
    for ax, values in zip(axes, (losses(point.x), hits), strict=True):
        ax.bar(np.arange(2) + 0.27 * (n - 1), values, 0.25, label=name)
for ax, title in zip(axes, ("training loss", "hit rate on new points"), strict=True):
    ax.set(ylabel=title, xticks=[0, 1], xticklabels=["Gaussian domain", "Laplacian domain"])
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
figure.savefig("lu_robust_learning.png")
assert worst[2][0] < worst[1][0] < worst[0][0]
assert worst[2][1] > worst[0][1]
