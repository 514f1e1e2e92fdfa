"""How much does a noisy response tell about its dose, when all we have is samples?

The response is Gaussian around the dose, so here the binned channel is known and the interval can
be checked. Four equal doses carry nothing, and show the plug-in's upward bias.
"""

import numpy as np
from scipy.stats import norm

import capmodel as cm

rng = np.random.default_rng(0)
for means in (np.array([0.0, 1.0, 2.5, 5.0]), np.zeros(4)):
    doses = rng.integers(4, size=2000)
    counts = cm.tabulate(doses, rng.normal(means[doses]), bins=6)
    found = cm.estimate(counts)
    truth = cm.capacity(np.diff(norm.cdf(counts.edges, means[:, None])))
    print(found, f"truth    {truth.value:.3f} bits\n", sep="\n")
    assert found.lower <= truth.value <= found.upper
