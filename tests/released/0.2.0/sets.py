"""Shared radii, divergences, constraints on the input, and a set and an engine of one's own."""

import math

import cvxpy as cp
import numpy as np
from scipy.special import rel_entr, softmax

import capmodel as cm


def holds(result, value, slack=1e-6):
    return result.proven and result.lower - slack <= value <= result.upper + slack


def h(x):
    return -x * math.log2(x) - (1 - x) * math.log2(1 - x)


class Contaminated(
    cm.UncertaintySet,
    kind="released.contaminated",
    fields={"center": "channel", "share": "numbers"},
):
    def __init__(self, center, share):
        self.center, self.share = cm.Channel(center).matrix, share
        self.floor = (1 - share) * self.center
        super().__init__(self.center.shape)

    def constraints(self, Q):
        return [self.floor <= Q]

    def repair(self, Q):
        spare = np.maximum(Q - self.floor, 0) + 1e-300
        return self.floor + self.share * spare / spare.sum(axis=1, keepdims=True)

    def minimum(self, weights):
        return np.vdot(weights, self.floor) + self.share * weights.min(axis=1).sum()


class Ascent(cm.engines.Engine):
    name, default_tol = "ascent", 1e-5

    def iterates(self, problem, context):
        context.note("started")
        p = np.full(problem.shape[0], 1 / problem.shape[0])
        while context.seconds_left > 0 and context.tol > 0:
            yield p
            Q = context.worst_case(p)
            p = softmax(np.log(p) + rel_entr(Q, p @ Q).sum(axis=1))


pearson = cm.Divergence(
    lambda Q, c: (Q - c) ** 2 / c,
    lambda Q, c: 2 * (Q - c) / c,
    lambda Q, c: 2 / c + 0 * Q,
    lambda Q, c: cp.multiply(1 / c, cp.square(Q - c)),
)
bsc = cm.channels.bsc
W, own = bsc(0.1), Contaminated(bsc(0.1), 1 / 18)
hellinger = (0.85**0.5 - 0.9**0.5) ** 2 + (0.15**0.5 - 0.1**0.5) ** 2
kl = 0.85 * math.log2(0.85 / 0.9) + 0.15 * math.log2(1.5)
# The worst member of each is the BSC of 0.15.
for channels in [
    cm.Ball(W, 0.1, shared=True),
    cm.Ball(W, 1, norm=1, scale=np.full((2, 2), 0.1)),
    cm.KLBall(W, 2 * kl, shared=True),
    cm.KLBall(W, 6 * kl, shared=[3, 3]),
    cm.DivergenceBall(W, 0.05, "total-variation"),
    cm.DivergenceBall(W, 1 / 36, "chi-square"),
    cm.DivergenceBall(W, 2 * hellinger, "hellinger", shared=True),
    cm.DivergenceBall(W, 1 / 36, pearson),
    cm.Box.around(W, relative=0.5) & cm.KLBall(W, 1, shared=True),
    cm.Hull([W, bsc(0.15)], by_row=True),
    cm.Box.around(W, absolute=0.05) @ cm.channels.noiseless(2),
    own,
]:
    assert holds(cm.capacity(channels), 1 - h(0.15)), channels
assert "repair" in cm.testing.check_set(own, trials=2, seed=1)
cm.save("own.json", cm.Problem(own), cm.capacity(own))
assert cm.verify(*cm.load("own.json")).ok

floor = cm.Problem(cm.channels.noiseless(2), constraints=lambda p: [p[0] >= 0.89])
assert holds(cm.solve(floor), h(0.11))
curved = cm.capacity(cm.channels.noiseless(2), constraints=lambda p: [cp.square(p[1]) <= 0.0121])
assert holds(curved, h(0.11))

found = cm.capacity(cm.channels.z(0.5), engine=Ascent())
assert holds(found, math.log2(1.25))
assert (found.status, found.engine, "started" in found.notes) == ("optimal", "ascent", True)
assert cm.capacity(cm.Scenarios([W, bsc(0.2)])).worst_scenario == 1

ball = cm.Problem(cm.DivergenceBall(W, 0.05, "total-variation"))
slopes = cm.sensitivity(ball, cm.solve(ball))
assert abs(slopes.radius.sum() + math.log2(0.85 / 0.15)) < 1e-3
assert slopes.entries.shape == (2, 2)
