"""A solver's run, the programs as arrays, intervals, and the further families as problems."""

import math

import numpy as np
import scs

import capmodel as cm


def holds(result, value, slack=1e-6):
    return result.lower - slack <= value <= result.upper + slack


Z = cm.channels.z(0.5)
run = cm.check_iterates(Z, [[0.6 + 0.3 / 2**k, 0.4 - 0.3 / 2**k] for k in range(20)], tol=1e-6)
assert (run.ok, run.first_infeasible, run.convergence) == (True, None, "linear")
assert np.all(run.lower <= math.log2(1.25) + 1e-12)
assert np.all(run.upper >= math.log2(1.25) - 1e-12)
assert len(run.to_frame()) == 20
assert not cm.check_iterates(Z, [[0.5, 0.5]], allow_infeasible=True, units="nats")

form = cm.standard_form(Z, "dual")
data = {"A": form.A, "b": form.b, "c": form.c}
found = scs.solve(data, form.cones, eps_abs=1e-9, eps_rel=1e-9, verbose=False)
assert abs(form.sign * form.c @ found["x"] - math.log(1.25)) < 1e-6
assert holds(form.certify(found["x"], found["y"]), math.log2(1.25))
assert "(D)" in cm.explain(Z).dual.text
cm.export("program.npz", Z)
assert {"b", "c", "sign"} <= set(np.load("program.npz"))

sharp = cm.estimate([[182, 15, 3], [17, 164, 19], [0, 19, 181]], method="sharp", seed=1)
assert 0.7 < sharp.lower < sharp.value < sharp.upper < 1.3
cm.save("interval.json", sharp)
rng = np.random.default_rng(0)
doses = rng.integers(2, size=600)
learned = cm.estimate_samples(doses, rng.normal(2.0 * doses - 1), 0.95, seed=0)
assert 0.2 < learned.lower < 0.4859442 < learned.upper
assert cm.plot.estimate({"counts": sharp, "samples": learned}).figure

for problem, value in [
    (cm.continuous.Problem(cm.continuous.Gaussian(1)), 0.4859442),
    (cm.memory.Problem(cm.channels.noiseless(2), forbidden=["11"], order=1), 0.6942419),
    (cm.memory.Problem(cm.memory.dicode_erasure(0), memory=1), 1),
    (cm.quantum.Problem([[1, 0], [0.5**0.5, 0.5**0.5]]), 0.6008760),
    (cm.RateDistortionProblem([0.5, 0.5], [[0, 1], [1, 0]], 0.11), 0.500084),
]:
    result = cm.solve(problem, tol=1e-4)
    assert isinstance(result, cm.Bracket)
    assert holds(result, value), problem
    cm.save("family.json", problem, result)
    assert cm.verify(*cm.load("family.json")).ok

curve = cm.sweep(cm.channels.bec, [0.25, 0.5]).to_frame()
assert np.allclose(curve["lower"], [0.75, 0.5])
