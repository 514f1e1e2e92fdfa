"""Postek and Ben-Tal's §4.2 and §4.3, and their Figure 2, on 50×50 channels.

Left: five uncertainties pull the rows of a random channel towards uniform, by up to Γ. Capacity
falls with Γ, and is lower still when the likeliest inputs are made costly. The authors' draw is not
published, so this is another.

Right: one uncertainty moves noise to four neighbours, in the first W rows the other way. It costs
7% at W = 0 or 50, from 5.07361 to 4.72600 bits, and nothing at W = 25.
"""

import matplotlib.pyplot as plt
import numpy as np

import capmodel as cm

SIZE = 50
rng = np.random.default_rng(0)
weights = rng.uniform(1, 6.7, (SIZE, SIZE)) ** 4
drawn, groups = weights / weights.sum(axis=1, keepdims=True), rng.integers(5, size=SIZE)


def towards_uniform(gamma):
    directions = [gamma * (groups == s)[:, None] * (1 / SIZE - drawn) for s in range(5)]
    return cm.Affine(drawn, directions, domain="ball", nonnegative=True)


def neighbours(reversed_rows, tau=1e-5):
    center, direction = np.full((SIZE, SIZE), tau), np.zeros((SIZE, SIZE))
    for n in range(SIZE):
        window, sign = slice(min(max(n - 2, 0), SIZE - 5), None), -1 if n < reversed_rows else 1
        center[n, window][:5], direction[n, window][:5] = 0.02, 0.0175 * sign
        center[n, n], direction[n, n] = 0.92 - (SIZE - 5) * tau, -0.07 * sign
    return cm.Affine(center, [direction])


gammas = np.linspace(0, 1, 11)
free = cm.sweep(towards_uniform, gammas)
cost = cm.Cost(50.0 * (free[0].input_distribution >= 0.05), budget=1)
limited = cm.sweep(lambda gamma: cm.Problem(towards_uniform(gamma), costs=cost), gammas)
print(f"§4.2: from {free[0].value:.5f} bits at Γ = 0 to {free[-1].value:.5f} at Γ = 1")
assert np.all(np.diff([result.value for result in free]) < 0)
assert all(a.upper < b.lower for a, b in zip(limited, free, strict=True))

counts = np.arange(SIZE + 1)
robust, nominal = cm.sweep(neighbours, counts), cm.capacity(neighbours(0).center)
for count, bits in {0: 4.72600, 10: 4.92669, 20: 5.05830, 25: 5.07361, 50: 4.72600}.items():
    print(f"§4.3: {robust[count].value:.5f} bits at W = {count}")
    assert abs(robust[count].value - bits) < 5e-6

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
cm.plot.curve(gammas, free, left, xlabel="Γ", label="no cost")
cm.plot.curve(gammas, limited, left, label="with the cost")
right.axhline(nominal.value, color="0.3", linestyle="--", label="nominal")
cm.plot.curve(counts, robust, right, xlabel="W", label="worst case")
figure.savefig("postek_ben_tal_figure_2.png")
