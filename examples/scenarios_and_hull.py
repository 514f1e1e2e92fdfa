"""One of two channels is not the same as any mixture of them.

A wire either keeps or inverts its bit, with 10% errors, and nobody knows which. A receiver can
learn that from the message, so the capacity is still 1 − H(0.1) bits. If any mixture of the two is
possible, the useless half-and-half one is too, and the capacity is 0.
"""

from math import log2

import capmodel as cm

wires = [cm.channels.bsc(0.1), cm.channels.bsc(0.9)]
either, mixed = cm.capacity(cm.Scenarios(wires)), cm.capacity(cm.Hull(wires))
print("Either wire:", either, "", "Any mixture:", mixed, sep="\n")

assert either.lower <= 1 + 0.1 * log2(0.1) + 0.9 * log2(0.9) <= either.upper
assert mixed.lower <= 0 <= mixed.upper
