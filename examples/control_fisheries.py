"""The fishery of Sutter (2017), §4.5.2 and Figure 4.4.

Of a stock s, the amount a is left to spawn, and grows by Ricker's law. The catch z earns
3·((z + ½)^⅓ − (½)^⅓), and a reward is a negative cost. Value iteration on 2,000 states gives an
average of 0.44205.
"""

import matplotlib.pyplot as plt
import numpy as np

from capmodel import control

BOX, BY_ITERATION = (0.005, 7), 0.44205
nodes, weights = np.polynomial.legendre.leggauss(8)


def transition(s, a):
    left = np.minimum(s, a)[:, None]
    return 1.1 * left * np.exp(-0.1 * left + (nodes + 1) / 4), weights / 2


def cost(s, a):
    return -3 * (np.cbrt(np.maximum(s - a, 0) + 0.5) - np.cbrt(0.5))


# The policy is simulated from a healthy stock. No few cosines tell how much a dying one is worth.
process = control.Process(BOX, BOX, cost, transition=transition, start=3.5)

samples = [30, 100, 300, 1000, 3000, 10_000]
figure, ax = plt.subplots(layout="constrained")
for basis in (2, 6, 20):
    runs = [control.solve(process, basis=basis, samples=n, steps=0) for n in samples]
    ax.semilogx(samples, [-run.value for run in runs], "o-", label=f"{basis} functions")
ax.axhline(BY_ITERATION, color="black", linestyle=":", label="value iteration")
ax.set(xlabel="samples", ylabel="average reward")
ax.legend(frameon=False)
figure.savefig("control_fisheries.png")

result = control.solve(process, basis=20, samples=50_000)
assert abs(-result.value / BY_ITERATION - 1) < 0.01
print(result)
print(f"The average reward is about {-result.value:.4f}.")
