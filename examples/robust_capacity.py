"""How much of a channel's capacity survives uncertainty and a cost limit?

A binary symmetric channel flips a bit with a probability known only to lie in [0.15, 0.45]. The
worst case is the end nearer to one half, so the capacity is 1 − H(0.45) bits (Postek and Ben-Tal,
§4.1). If at most a fifth of the inputs may be ones, it is H(0.2·0.55 + 0.8·0.45) − H(0.45).
"""

from math import log2

import capmodel as cm


def entropy(p):
    return -p * log2(p) - (1 - p) * log2(1 - p)


flips = cm.Affine(cm.channels.bsc(0.3), [[[-0.15, 0.15], [0.15, -0.15]]])

free = cm.capacity(flips)
print(free, "worst case", free.worst_case.round(4), sep="\n")
assert free.lower <= 1 - entropy(0.45) <= free.upper

limited = cm.capacity(flips, costs=[cm.Cost([0, 1], budget=0.2)])
print("", limited, sep="\n")
assert limited.lower <= entropy(0.47) - entropy(0.45) <= limited.upper
