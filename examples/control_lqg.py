"""The truncated linear–quadratic regulator of Sutter (2017), §4.5.1 and Figure 4.2.

The state moves to 0.8·s + 0.5·a + noise, within ±10, and a step costs s² + a²/2. Without the
truncation Riccati's equation gives the least average cost, 1.5611. More functions come nearer to
it, but need more samples first.
"""

import matplotlib.pyplot as plt
import numpy as np

from capmodel import control

BOX, RICCATI = (-10, 10), 1.5611263
noise, weights = np.polynomial.hermite_e.hermegauss(12)


def transition(s, a):
    return np.clip((0.8 * s + 0.5 * a)[:, None] + noise, *BOX), weights / weights.sum()


process = control.Process(BOX, BOX, lambda s, a: s**2 + 0.5 * a**2, transition=transition)

samples = [30, 100, 300, 1000, 3000, 10_000]
figure, ax = plt.subplots(layout="constrained")
for basis in (2, 6, 20):
    runs = [control.solve(process, basis=basis, samples=n, steps=0) for n in samples]
    ax.loglog(samples, [run.value for run in runs], "o-", label=f"{basis} functions")
ax.axhline(RICCATI, color="black", linestyle=":", label="Riccati")
ax.set(xlabel="samples", ylabel="average cost")
ax.set_yticks([1.5, 2, 3, 5, 10], ["1.5", "2", "3", "5", "10"])
ax.yaxis.minorticks_off()
ax.legend(frameon=False)
figure.savefig("control_lqg.png")

result = control.solve(process, basis=20, samples=50_000)
assert abs(result.value / RICCATI - 1) < 0.01
print(result)
print(f"The average cost is about {result.value:.4f}.")
