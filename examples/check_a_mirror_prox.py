"""Check a whole run: a home-made mirror-prox, once right and once with a planted bug.

The channel is W + ξ₁·D₁ + ξ₂·D₂ with each |ξₛ| ≤ 1. The solver climbs in p and descends in ξ, and
writes its iterates to a CSV file, as one in any language could. The bug is a wrong sign, which
makes it climb in ξ too. It converges just as smoothly, and to a figure that looks as plausible.

From a shell the same check is ``capmodel check problem.json right.csv``.
"""

import numpy as np

import capmodel as cm

W = np.array([[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.1, 0.2, 0.7]])
D = np.array(
    [
        [[-0.1, 0.1, 0], [0.05, -0.05, 0], [0, 0, 0]],
        [[0, 0, 0], [0, -0.1, 0.1], [0, -0.08, 0.08]],
    ]
)


def gradients(p, xi):
    """Of I(p, Q) in nats, in p and in ξ."""
    Q = W + np.tensordot(xi, D, 1)
    ratios = np.log(Q / (p @ Q))
    return (Q * ratios).sum(axis=1), np.tensordot(D, p[:, None] * ratios)


def mirror_prox(sign, step=0.8, iterations=200):
    def moved(p, xi, slopes):
        weights = p * np.exp(step * slopes[0])
        return weights / weights.sum(), np.clip(xi - sign * 10 * step * slopes[1], -1, 1)

    p, xi = np.array([0.7, 0.2, 0.1]), np.zeros(2)
    for k in range(iterations):
        yield [k, *p, *xi]
        p, xi = moved(p, xi, gradients(*moved(p, xi, gradients(p, xi))))


problem = cm.Problem(cm.Affine(W, D))
cm.save("problem.json", problem)

checks = {}
for name, sign in (("right", 1), ("buggy", -1)):
    header = "iteration,p0,p1,p2,xi0,xi1"
    np.savetxt(f"{name}.csv", [*mirror_prox(sign)], delimiter=",", header=header, comments="")
    checks[name] = cm.check_iterates(problem, np.loadtxt(f"{name}.csv", delimiter=",", skiprows=1))
    print(f"{name}:\n{checks[name]}\n")

assert checks["right"].ok
assert checks["right"].convergence == "linear"
assert not checks["buggy"].ok
assert any("no worst case" in reason for reason in checks["buggy"].reasons)
