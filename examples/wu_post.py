"""Wu, Han, Anantharam and Marcus, §IV-B2: POST(0.01), whose state is its previous output.

With no two ones in a row, the best first-order input carries 0.4657092 nats, and the dual bound
shows that no input carries 2e-6 more. Without the constraint, feedback adds nothing, and the
capacity is log(1 + (1 − α)·α^(α/(1 − α))) (Permuter, Asnani and Weissman).
"""

import math

from capmodel import memory

alpha = 0.01
channel = memory.post(alpha)

theirs = memory.PacedAscent(first=4, beta=0.8)
limited = memory.capacity(
    channel, forbidden=["11"], units="nats", engine=theirs, start=[[0.8, 0.2], [1, 0]]
)
print(limited, end="\n\n")
assert abs(limited.lower - 0.4657092) < 1e-7
assert limited.gap < 2e-6

closed_form = math.log(1 + (1 - alpha) * alpha ** (alpha / (1 - alpha)))
for result in (
    memory.capacity(channel, order=2, units="nats"),
    memory.feedback_capacity(channel, units="nats"),
):
    print(result, end="\n\n")
    assert result.lower <= closed_form <= result.upper
