"""Moment closure by maximum entropy for 2M ⇌ D, as in §6.6 and Figure 6.2 of Sutter (2017).

The equation of each moment of the monomer count M holds the next higher one. The closure takes that
from the distribution of most entropy with the lower ones, to within 0.01. With ten monomers the
master equation has six states, so it gives the exact answer beside it. Order 3 is the closer.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from capmodel import maxent

TOTAL = 10
counts = np.arange(0, TOTAL + 1, 2.0)
times = np.linspace(0, 0.3, 61)


def generator(k1, k2):
    """Pairs join at the rate k1·M·(M − 1), and each dimer splits at the rate k2."""
    rates = np.diag((k1 * counts * (counts - 1))[1:], -1) + np.diag(
        k2 * (TOTAL - counts[:-1]) / 2, 1
    )
    return rates - np.diag(rates.sum(axis=1))


def closed(rates, order):
    powers = counts[:, None] ** np.arange(order + 2)
    # d⟨Mᵏ⟩/dt is the mean of a polynomial of degree k + 1: Sutter's matrices A and B.
    coefficients = np.linalg.lstsq(powers, rates @ powers[:, 1:-1])[0]

    def slope(_, moments):
        p = maxent.solve(moments, support=counts, tolerance=0.01, tol=1e-6).distribution
        return np.array([1, *moments, p @ powers[:, -1]]) @ coefficients

    # Short steps keep the moments among the possible ones, on whose edge they start.
    span, start = (0, times[-1]), powers[-1, 1:-1]
    return solve_ivp(slope, span, start, "RK23", times, first_step=1e-5, rtol=1e-6).y


figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for colour, ratio in (("C0", 1), ("C1", 10)):
    rates = generator(k1=1, k2=ratio)
    exact = np.array([expm(t * rates)[-1] @ counts[:, None] ** [1, 2] for t in times]).T
    found = {order: closed(rates, order)[:2] for order in (2, 3)}
    errors = {order: np.abs(own / exact - 1).max() for order, own in found.items()}
    print(f"K = {ratio}: off by at most {errors[2]:.2%} at order 2, and {errors[3]:.2%} at order 3")
    assert errors[3] < errors[2]
    for k, ax in enumerate(axes):
        ax.plot(times, exact[k], color=colour, alpha=0.3, linewidth=5, label=f"K = {ratio}, exact")
        for order, style in ((2, "--"), (3, "-")):
            ax.plot(
                times, found[order][k], style, color=colour, linewidth=1, label=f"order {order}"
            )
axes[0].set(xlabel="time", ylabel="⟨M⟩")
axes[1].set(xlabel="time", ylabel="⟨M²⟩")
axes[1].legend(ncols=2, frameon=False)
figure.savefig("maxent_moment_closure.png")
