"""Problems whose capacity in bits was computed apart from capmodel, good to 1e-8."""

import cvxpy as cp
import numpy as np

import capmodel as cm
from capmodel import Affine, Ball, Box, Cost, Hull, KLBall, Scenarios
from capmodel.channels import bsc

ACCURACY = 1e-8

W = np.array([[0.7, 0.2, 0.1], [0.1, 0.6, 0.3], [0.25, 0.05, 0.7], [0.3, 0.4, 0.3]])
ZEROS = np.array([[0.8, 0.2, 0, 0], [0, 0.7, 0.3, 0], [0, 0, 0.9, 0.1], [0.4, 0, 0, 0.6]])
CYCLIC = [[0.7, 0.2, 0.1], [0.1, 0.7, 0.2], [0.2, 0.1, 0.7]]
EISENBERG = [[1 / 2, 1 / 2], [1 / 3, 2 / 3], [3 / 8, 5 / 8]]
Z, S = [[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0, 1]]
FLIP = np.array([[[-1, 1], [1, -1]]])
MOVES = np.array(
    [
        [[-0.1, 0.05, 0.05], [0.05, -0.1, 0.05], [0, 0, 0], [0, 0, 0]],
        [[0, 0, 0], [0.03, 0.07, -0.1], [0.1, 0, -0.1], [-0.1, 0.1, 0]],
    ]
)
POWER, ODD = Cost([3, 1, 2, 0], 1.2), Cost([0, 1, 0, 1], 0.55)


def _kl(center, radius=0.02, **options):
    return KLBall(center, radius, units="nats", **options)


_CASES = [
    ("z", 0.32192809, Z),
    ("erasure", 0.6, [[0.6, 0.4, 0], [0, 0.4, 0.6]]),
    ("eisenberg", 0.02072278, EISENBERG),
    ("repeated row", 0.02072278, [*EISENBERG, EISENBERG[2]]),
    ("unused input", 1.0, [[1, 0], [0.5, 0.5], [0, 1]]),
    ("unreachable output", 0.39775435, [[0.9, 0, 0.1], [0.2, 0, 0.8]]),
    ("useless", 0.0, [[0.3, 0.7], [0.3, 0.7]]),
    ("nearly useless", 2.89e-06, [[0.501, 0.499], [0.5, 0.5], [0.499, 0.501]]),
    ("nearly useless z", 5.308e-05, [[1, 0], [0.9999, 0.0001]]),
    ("plain", 0.40037572, W),
    ("cost", 0.26685334, W, POWER),
    ("two costs", 0.25987858, W, POWER, ODD),
    ("slack cost", 0.40037572, W, Cost(POWER.per_input, 5)),
    ("cheapest budget", 0.2966718, W, Cost([1, 1, 2, 4], 1)),
    ("bsc interval", 0.00722555, Affine(bsc(0.3), 0.15 * FLIP)),
    ("bsc interval across a half", 0.0, Affine(bsc(0.4), 0.2 * FLIP)),
    ("box", 0.26959562, Box.around(W, absolute=0.05)),
    ("box, cost", 0.17367535, Box.around(W, absolute=0.05), POWER),
    ("box, zeros", 0.78156788, Box.around(ZEROS, absolute=0.05)),
    ("box of no width", 0.40037572, Box(W, W)),
    ("box with a useless member", 0.0, Box.around(W, absolute=0.4)),
    ("l1", 0.26959562, Ball(W, 0.1, norm=1)),
    ("l2", 0.22482876, Ball(W, 0.1)),
    ("l1, zeros", 0.89550828, Ball(ZEROS, 0.1, norm=1)),
    ("l2, zeros", 0.74481113, Ball(ZEROS, 0.1)),
    ("l2, radii, two costs", 0.12145474, Ball(W, [0.1, 0.02, 0.2, 0.05]), POWER, ODD),
    ("kl", 0.2326394, _kl(W)),
    ("kl in bits, cost", 0.16654627, KLBall(W, 0.02), POWER),
    ("kl, zeros", 1.09620141, _kl(ZEROS)),
    ("kl, symmetric", 0.16359608, _kl(CYCLIC, 0.05)),
    ("reverse kl", 0.22610197, _kl(W, reverse=True)),
    ("reverse kl, zeros", 1.03148402, _kl(ZEROS, reverse=True)),
    ("affine box", 0.32449507, Affine(W, MOVES / 2)),
    ("affine ball", 0.27738157, Affine(W, MOVES, domain="ball")),
    (
        "affine nonnegative ball, cost",
        0.20350386,
        Affine(W, [MOVES[0], -MOVES[1]], domain="ball", nonnegative=True),
        POWER,
    ),
    ("affine simplex", 0.2807924, Affine(W, MOVES, domain="simplex")),
    ("hull of opposites", 0.0, Hull([bsc(0.1), bsc(0.9)])),
    ("scenarios of opposites", 0.53100441, Scenarios([bsc(0.1), bsc(0.9)])),
    ("hull of z and s", 0.18872188, Hull([Z, S])),
    ("scenarios of z and s", 0.31127812, Scenarios([Z, S])),
]
CASES = {name: (cm.Problem(known, costs=costs), bits) for name, bits, known, *costs in _CASES}


def neighbours(reversed_rows, size=50, tau=1e-5):
    """Postek and Ben-Tal's §4.3: noise moves to four neighbours, in some rows the other way."""
    center, direction = np.full((size, size), tau), np.zeros((size, size))
    for n in range(size):
        start = min(max(n - 2, 0), size - 5)
        sign = -1 if n < reversed_rows else 1
        center[n, start : start + 5], direction[n, start : start + 5] = 0.02, 0.0175 * sign
        center[n, n], direction[n, n] = 0.92 - (size - 5) * tau, -0.07 * sign
    return Affine(center, [direction])


def holds(result, bits, accuracy=ACCURACY):
    return result.lower - accuracy <= bits <= result.upper + accuracy


def touching():
    """A curved constraint that holds at one point alone, so that no member can be checked."""
    return cm.ConvexSet((2, 2), lambda Q: [cp.sum(cp.entr(Q[0])) >= np.log(2), Q[1, 0] <= 0.1])
