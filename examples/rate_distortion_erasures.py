"""A fair bit, reproduced with errors that cost 1, or erased at a price.

With errors alone R(D) = 1 − H(D). An erasure that costs 0.3 cuts the curve short by a tangent: a
straight segment, on which one slope serves many limits. If errors are forbidden, all is straight.
"""

import math

import capmodel as cm

ax = None
for name, distortion in {
    "errors only": [[0, 1], [1, 0]],
    "errors, or erasures at 0.3": [[0, 1, 0.3], [1, 0, 0.3]],
    "erasures only": [[0, math.inf, 0.3], [math.inf, 0, 0.3]],
}.items():
    ax = cm.plot.rate_distortion(cm.rate_distortion_curve([0.5, 0.5], distortion), ax, label=name)
    result = cm.rate_distortion([0.5, 0.5], distortion, 0.2)
    print(name, result, result.test_channel.round(4), sep="\n", end="\n\n")
assert result.lower <= 1 - 0.2 / 0.3 <= result.upper
ax.figure.savefig("rate_distortion_erasures.png")
