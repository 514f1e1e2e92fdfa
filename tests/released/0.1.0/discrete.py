"""Channels, sets, costs, engines and series."""

import math
from concurrent.futures import ThreadPoolExecutor

import capmodel as cm
from capmodel.errors import ModelError
from capmodel.sets import KLBall


def holds(result, value, slack=1e-7):
    return result.lower - slack <= value <= result.upper + slack


def h(x):
    return -x * math.log2(x) - (1 - x) * math.log2(1 - x)


W = cm.Channel([[0.9, 0.1], [0.2, 0.8]], inputs=["off", "on"], outputs=["low", "high"])
result = cm.capacity(KLBall(W, 0.01), costs=[cm.Cost([0, 1], budget=0.3)])
assert (result.status, result.units, result.proven) == ("optimal", "bits", True)
assert holds(result, 0.259721833)
assert float(result) == result.value == result.lower
assert abs(result.prices[0] - 0.4302) < 1e-3
assert abs(result.input_distribution[1] - 0.3) < 1e-6
assert (result.inputs, result.worst_case.shape) == (("off", "on"), (2, 2))
assert result.history[-1].gap == result.gap
assert result.certificate.upper.nats >= result.certificate.lower.nats

bsc = cm.channels.bsc
for channels, value in [
    (cm.Box.around(bsc(0.1), absolute=0.05), 1 - h(0.15)),
    (cm.Box([[0.8, 0.1], [0.1, 0.8]], [[0.9, 0.2], [0.2, 0.9]]), 1 - h(0.2)),
    (cm.Ball(bsc(0.1), 0.1, norm=1), 1 - h(0.15)),
    (cm.Affine(bsc(0.3), [[[-0.15, 0.15], [0.15, -0.15]]]), 1 - h(0.45)),
    (cm.Scenarios([bsc(0.1), bsc(0.9)]), 1 - h(0.1)),
    (cm.Hull([bsc(0.1), bsc(0.9)]), 0),
    (cm.Box.around(bsc(0.1), absolute=0.05) & cm.Ball(bsc(0.1), 1), 1 - h(0.15)),
    (cm.ConvexSet((2, 2), lambda Q: [Q[0, 1] <= 0.2, Q[1, 0] <= 0.2]), 1 - h(0.2)),
]:
    assert holds(cm.capacity(channels, tol=1e-5), value)

problem = cm.Problem(cm.channels.z(0.5))
named = ["newton", "first-order", "mirror-prox", "blahut-arimoto", "clarabel", "scs"]
for engine in [*named, cm.engines.Conic("clarabel", form="primal"), cm.engines.Newton()]:
    found = cm.solve(problem, engine=engine, tol=1e-4, units="nats", time_limit=60, progress=False)
    assert holds(found, math.log(1.25))
assert holds(cm.solve(problem, start=cm.solve(problem)), math.log2(1.25))

curve = cm.cost_curve(cm.channels.noiseless(2), [0, 1], budgets=[0, 0.11, 0.5])
assert all(map(holds, curve, [0, h(0.11), 1]))
swept = cm.sweep(lambda radius: cm.Ball(bsc(0.1), radius, norm=1), [0, 0.2])
assert all(map(holds, swept, [1 - h(0.1), 1 - h(0.2)]))
try:
    with ThreadPoolExecutor(2) as executor:
        cm.solve_many([cm.channels.bec(0.25), [[2, 0]]], executor=executor)
except cm.BatchError as error:
    batch = error
assert holds(batch.results[0], 0.75)
assert isinstance(batch.errors[1], ModelError)
