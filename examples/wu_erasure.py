"""Wu, Han, Anantharam and Marcus, §III-B1: the erasure channel with no two ones in a row.

Their Algorithm III.3 finds the best first-order input, and they leave the Shannon capacity between
0.442329 and 0.445502 nats, the capacity with feedback. The dual bound closes that bracket.
"""

import capmodel as cm
from capmodel import memory

channel, no_11 = cm.channels.bec(0.1), memory.run_length(1)

theirs = memory.ConcaveAscent(
    first=18, max_iterations=92, beta=0.9, error=371, decay=0.1, bound=5.81
)
first = memory.capacity(
    channel, forbidden=no_11, units="nats", engine=theirs, start=[[0.5, 0.5], [1, 0]], tol=1e-12
)
print(f"order 1: {first.lower:.7f} nats at θ = {first.transition_matrix[0, 1]:.6f}")
assert abs(first.transition_matrix[0, 1] - 0.395485) < 1e-6

for order in (1, 2, 3, 4):
    result = memory.capacity(channel, order=order, forbidden=no_11, units="nats", memory=order)
    print(f"order and memory {order}: {result.lower:.9f} to {result.upper:.9f}")
assert result.gap < 1e-8

print(
    f"with feedback: {memory.feedback_capacity(channel, forbidden=no_11, units='nats').value:.7f}"
)
