"""Links, ranges of parameters, and joined channels."""

import math

import numpy as np
from scipy.stats import norm

import capmodel as cm
from capmodel import Between, channels, modulation


def holds(result, value, slack=1e-6):
    return result.proven and result.lower - slack <= value <= result.upper + slack


def h(x):
    return -x * math.log2(x) - (1 - x) * math.log2(1 - x)


points = modulation.qam(16)
link = channels.awgn(
    points, snr_db=Between(13, 15), phase=Between(-0.1, 0.1), thresholds=[-0.63, 0, 0.63]
)
problem = cm.Problem(link, costs=[cm.Cost(abs(points) ** 2, budget=0.8)])
result = cm.solve(problem)
assert holds(result, 3.3028, 1e-4)
assert abs(result.worst_parameters["snr_db"] - 13) < 1e-6
assert (list(link.ranges), link.at(snr_db=14, phase=0).shape) == (["snr_db", "phase"], (16, 16))
assert abs(cm.capacity(link.scenarios(result), costs=problem.costs).value - result.value) < 1e-5
cm.save("link.json", problem, result)
assert cm.verify(*cm.load("link.json")).ok
assert cm.plot.rate(problem, result, over="phase").lines
assert cm.plot.constellation(points, result).collections

hard = 1 - h(norm.cdf(-2))
assert holds(cm.capacity(channels.awgn(modulation.pam(2), sigma=0.5, thresholds=[0])), hard)
assert holds(cm.capacity(channels.quantized([norm(-1, 0.5), norm(1, 0.5)], [0])), hard)
assert holds(cm.capacity(channels.awgn(modulation.pam(2), snr_db=0)), 0.4859442)
assert abs(modulation.shannon_limit(modulation.psk(4), 1) - 0.187) < 1e-3
assert abs(modulation.bit_metric_rate(channels.awgn(points, snr_db=10)) - 3.1636) < 1e-4
for mechanism in channels.randomized_response, channels.geometric:
    assert holds(cm.capacity(mechanism(2, math.log(9))), 1 - h(0.1))

drifting = cm.Family(
    lambda e: np.array([[1 - e, e], [e, 1 - e]]), {"e": (0.05, 0.15)}, curvature={"e": 0}
)
assert holds(cm.capacity(drifting), 1 - h(0.15))
assert abs(cm.mutual_information(channels.bsc(Between(0.05, 0.15))) - (1 - h(0.15))) < 1e-5
assert abs(cm.mutual_information(np.eye(2), [0.5, 0.5], units="nats") - math.log(2)) < 1e-12

half = channels.bec(0.5)
for joined, value in [
    (channels.bsc(0.1) @ channels.bsc(0.1), 1 - h(0.18)),
    (channels.product(half, half), 1),
    (channels.direct_sum(half, half), 1.5),
    (channels.looks(half, half), 0.75),
]:
    assert holds(cm.capacity(joined), value)
