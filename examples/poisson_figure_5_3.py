"""The Poisson channel with a dark current of 1, as in Figure 5.3 of Sutter (2017).

Left: the capacity rises from 0.113756 bits at a peak of 0 dB to 1.564112 at 14 dB. Sutter's two
bounds are some 5e-3 bits apart, and ours 1e-6, so one line shows both. Lapidoth and Moser's bound
lies below. Right: the best input has two mass points at first, and gains more as the peak grows.
"""

import matplotlib.pyplot as plt
import numpy as np

from capmodel import continuous, plot

decibels = np.linspace(0, 14, 71)
peaks = 10 ** (decibels / 10)
results = [continuous.capacity(continuous.Poisson(peak, dark_current=1)) for peak in peaks]
print(results[-1])
assert abs(results[0].value - 0.113756) < 1e-6
assert abs(results[-1].value - 1.564112) < 1e-6
assert [len(results[i].points) for i in (0, 50, 70)] == [2, 3, 5]

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
published = [continuous.lapidoth_moser(peak, dark_current=1) for peak in peaks]
left.plot(decibels, published, "--", color="C1", label="Lapidoth and Moser's lower bound")
plot.curve(decibels, results, left, xlabel="peak (dB)", label="lower and upper bound")
left.set_ylim(bottom=0)
for level, peak, result in zip(decibels, peaks, results, strict=True):
    right.scatter(level + 0 * result.points, result.points / peak, 40 * result.probabilities, "C0")
right.set(xlabel="peak (dB)", ylabel="mass point / peak (area: probability)")
figure.savefig("poisson_figure_5_3.png")
