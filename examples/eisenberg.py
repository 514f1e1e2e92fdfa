"""Eisenberg's example, from "On channel capacity" (1963), fails his own optimality conditions.

He gives (1163, 590, 0)/1753 as the best input of this channel. It reaches 0.012754 nats; the
optimum is (0.495151, 0.504849, 0), with 0.01436394. His point stands: the third input is unused,
and its divergence is below the capacity.
"""

import numpy as np

import capmodel as cm

channel = [[1 / 2, 1 / 2], [1 / 3, 2 / 3], [3 / 8, 5 / 8]]
problem = cm.Problem(channel)

printed = cm.check_input(problem, np.array([1163, 590, 0]) / 1753, units="nats")
print("The printed input:", printed, sep="\n")
assert round(printed.lower, 6) == 0.012754
assert (printed.ok, printed.underused, printed.overused) == (False, (1,), (0,))

best = cm.special.two_outputs(channel, units="nats")
print("", "His finite method:", best, sep="\n")
assert round(best.value, 8) == 0.01436394

recovered = cm.special.input_from_output(channel, best.output_distribution)
check = cm.check_input(problem, recovered, units="nats")
print("", f"The input recovered from that output, {recovered.round(6)}:", check, sep="\n")
assert check.ok
assert check.divergences[2] < check.lower
