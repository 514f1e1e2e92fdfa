"""Is a home-made solver right? Blahut and Arimoto's iteration (1972), with a common slip.

On a channel with nearly equal rows the iteration moves slowly, so "stop when p hardly changes"
stops far too soon. Stopping on the gap between the largest and the mean divergence is safe. The
capacity is 1 − H(0.1) = 0.531004 bits, reached by the two outer inputs alone.
"""

import numpy as np

import capmodel as cm


def blahut_arimoto(channel, done):
    p = np.full(len(channel), 1 / len(channel))
    while True:
        divergences = (channel * np.log2(channel / (p @ channel))).sum(axis=1)
        following = p * 2**divergences / (p @ 2**divergences)
        if done(np.abs(following - p).max(), divergences.max() - p @ divergences):
            return p @ divergences, p
        p = following


def hasty(problem):
    return blahut_arimoto(problem.channels.matrix, lambda change, gap: change < 1e-3)


def careful(problem):
    return blahut_arimoto(problem.channels.matrix, lambda change, gap: gap < 1e-7)


problem = cm.Problem([[0.9, 0.1], [0.898, 0.102], [0.102, 0.898], [0.1, 0.9]])
check = cm.cross_check(problem, [hasty, careful])
print(check)

assert [row.name for row in check.rows if row.agrees is False] == ["hasty"]
assert check.lower <= cm.special.robust_bsc(0.1, 0.1) <= check.upper
