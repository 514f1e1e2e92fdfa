"""A set that capmodel does not offer: a binary channel whose two error rates sum to 0.3 at most.

The worst way to spend them is evenly, which gives the binary symmetric channel with 0.15 and
1 − H(0.15) = 0.390160 bits. A solver proposes both bounds, and each is then checked.
"""

import capmodel as cm

few_errors = cm.ConvexSet((2, 2), lambda Q: [Q[0, 1] + Q[1, 0] <= 0.3])
result = cm.capacity(few_errors)
print(result, "worst case", result.worst_case.round(3), sep="\n")

assert result.proven
assert result.lower <= cm.special.robust_bsc(0, 0.15) <= result.upper
assert abs(result.worst_case[0, 1] - 0.15) < 1e-3
