"""Postek and Ben-Tal's §4.1 and Figure 1: a binary symmetric channel with β in [0.15, 0.45].

The saddle point is p = (0.5, 0.5) and ξ = 1, that is β = 0.45, with 1 − H(0.45) = 0.007226 bits.
The right panel follows their proximal method there from p = (0.9, 0.1) and ξ = 0. The left one is
their g(λ), the best rate less λ times the overspending, whose minimum is the capacity
under a budget.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import softmax

import capmodel as cm

center, direction = cm.channels.bsc(0.3).matrix, 0.15 * np.array([[-1, 1], [1, -1]])
result = cm.capacity(cm.Affine(center, [direction]))
print(result)
assert result.lower <= cm.special.robust_bsc(0.15, 0.45) <= result.upper


def moved(start, slopes_at, step=5.0):
    """One proximal step from ``start``, along the gradients of I(p, Q(ξ)) at another point."""
    p, xi = slopes_at
    channel = center + xi * direction
    ratios = np.log(channel / (p @ channel))
    p_next = softmax(np.log(start[0]) + step * (channel * ratios).sum(axis=1))
    return p_next, np.clip(start[1] - step * p @ (direction * ratios).sum(axis=1), -1, 1)


path = [(np.array([0.9, 0.1]), 0.0)]
for _ in range(100):
    path.append(moved(path[-1], moved(path[-1], path[-1])))
assert np.allclose(path[-1][0], result.input_distribution, atol=0.01)
assert path[-1][1] == 1

budget, spent, prices = 0.2, np.linspace(0, 0.5, 101), np.linspace(0, 1.2, 121)
curve = cm.cost_curve(center, [0, 1], spent, units="nats")
g = [
    max(r.value + price * (budget - b) for r, b in zip(curve, spent, strict=True))
    for price in prices
]
limited = cm.capacity(center, costs=cm.Cost([0, 1], budget), units="nats")
assert abs(min(g) - limited.value) < 1e-4

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(prices, g)
left.plot(limited.prices, limited.value, "o", label="capacity at the budget 0.2")
left.set(xlabel="λ", ylabel="g(λ) (nats)")
right.plot([p[0] for p, _ in path], label="p₁")
right.plot([xi for _, xi in path], label="ξ")
right.set(xlabel="iteration")
left.legend()
right.legend()
figure.savefig("postek_ben_tal_figure_1.png")
