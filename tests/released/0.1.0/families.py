"""One problem of each further family."""

import numpy as np

import capmodel as cm
from capmodel import memory
from capmodel.continuous import Gaussian, Moment, Poisson


def holds(result, value, slack=1e-6):
    return result.lower - slack <= value <= result.upper + slack


photons = cm.continuous.capacity(Poisson(peak=10, dark_current=1), costs=[Moment(1, budget=2)])
assert holds(photons, 0.8178046)
assert abs(photons.points @ photons.probabilities - 2) < 1e-4
assert holds(cm.continuous.capacity(Gaussian(1)), 0.4859442)
assert cm.continuous.discretize(Poisson(10, 1), points=5).shape[0] == 5

limited = memory.capacity(cm.channels.bec(0.1), order=2, forbidden=["11"], units="nats", tol=1e-4)
assert holds(limited, 0.442331)
assert holds(memory.feedback_capacity(memory.trapdoor(), tol=1e-4), 0.694242)
assert holds(memory.noiseless_capacity(memory.run_length(2, 7)), 0.517370)
bursts = memory.gilbert_elliott(p_good=0.3, p_bad=0.3, error_good=0.01, error_bad=0.1)
assert holds(memory.information_rate(bursts, [[0.5, 0.5], [0.5, 0.5]], units="nats"), 0.4802996)

assert holds(cm.rate_distortion([0.5, 0.5], [[0, 1], [1, 0]], 0.11), 0.500084)
assert holds(cm.quantum.capacity([[1, 0], [0.5**0.5, 0.5**0.5]]), 0.6008760)
die = cm.maxent.solve([4.5], support=[1, 2, 3, 4, 5, 6])
assert abs(die.distribution[-1] - 0.34749) < 1e-4
assert holds(cm.power.water_filling([1, 2, 0.5], budget=3), 3.3464317)
assert holds(cm.power.jamming([1, 2, 0.5], [1, 0.5, 2], budget=3, jammer_budget=2), 2.4823072)
assert np.allclose(cm.minmax.onto_simplex([2, 0]), [1, 0])

noise, weights = np.polynomial.hermite_e.hermegauss(12)


def transition(s, a):
    return np.clip((0.8 * s + 0.5 * a)[:, None] + noise, -10, 10), weights / weights.sum()


box = (-10, 10)
process = cm.control.Process(box, box, lambda s, a: s**2 + a**2 / 2, transition=transition)
assert abs(cm.control.solve(process, basis=10, samples=2000).value - 1.5611) < 0.05
