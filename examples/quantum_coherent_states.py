"""Light pulses from a 5×5 grid of coherent states, under a limit on the mean photon number N.

Over all states the capacity is Gordon's g(N) = (N + 1)·log(N + 1) − N·log N. The grid comes close,
and beats counting the photons of the same pulses, which is a classical channel.
"""

import numpy as np
from scipy.special import factorial

import capmodel as cm

levels, photons = np.linspace(-2, 2, 5), np.arange(50)
amplitudes = (levels[:, None] + 1j * levels).reshape(-1, 1)
states = np.exp(-(abs(amplitudes) ** 2) / 2) * amplitudes**photons / np.sqrt(factorial(photons))

print("N     counting  Holevo    g(N), in bits")
for budget in (0.1, 0.5, 1, 2):
    cost = cm.Cost(abs(amplitudes.ravel()) ** 2, budget)
    counting, holevo = (
        cm.capacity(abs(states) ** 2, costs=cost),
        cm.quantum.capacity(states, costs=cost),
    )
    gordon = (budget + 1) * np.log2(budget + 1) - budget * np.log2(budget)
    print(f"{budget:<5} {counting.value:.6f}  {holevo.value:.6f}  {gordon:.6f}")
    assert counting.upper < holevo.lower <= holevo.upper < gordon
