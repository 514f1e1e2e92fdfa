"""Wu, Han, Anantharam and Marcus, §III-B2: the output is 1 just when the last two inputs are 0.

Each order of the input gains on the one before, and order 2 reaches the Shannon capacity: that of
the sequences without 101. Wu et al.'s 0.4292892 nats for order 0 lacks a term; it is 0.5463745.
"""

import numpy as np

from capmodel import memory

kernel = np.zeros((2, 2, 2, 2))
for last, x in np.ndindex(2, 2):
    kernel[last, x, int(last == x == 0), x] = 1
channel = memory.FiniteStateChannel(kernel)

for order in (0, 1, 2):
    result = memory.capacity(channel, order=order, units="nats")
    print(result, end="\n\n")
assert abs(result.value - memory.noiseless_capacity(["101"], units="nats").value) < 1e-8
