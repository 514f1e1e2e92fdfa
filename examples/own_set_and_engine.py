"""A set and an engine of your own, from public names alone.

A converter has four levels, and all that its data sheet promises is a mean squared error of at
most 0.3 at each of them. No built-in set says that. Three methods give it proven bounds, and each
further one unlocks a feature.
"""

import tempfile
from pathlib import Path

import cvxpy as cp
import numpy as np
from scipy.special import rel_entr, softmax

import capmodel as cm


class MeanError(
    cm.UncertaintySet, kind="example.mean-error", fields={"errors": "matrix", "limit": "numbers"}
):
    """The channels with Σₘ Q[n, m]·errors[n, m] ≤ limit for each input n."""

    def __init__(self, errors, limit):
        self.errors, self.limit = np.array(errors, dtype=float), float(limit)
        super().__init__(self.errors.shape)
        self.excess = self.errors - self.limit
        if not (self.excess.min(axis=1) < 0).all():
            raise cm.ModelError("Some input has no output below the limit; raise the limit.")

    # The three that are required.

    def constraints(self, Q):
        return [cp.sum(cp.multiply(self.excess, Q), axis=1) <= 0]

    def repair(self, Q):
        """Move just enough of each row to its best output."""
        best = np.eye(self.shape[1])[self.excess.argmin(axis=1)]
        over = np.maximum((self.excess * Q).sum(axis=1), 0)
        share = over / (over - self.excess.min(axis=1))
        return Q + share[:, None] * (best - Q)

    def minimum(self, weights):
        """A row's least is at one output within the limit, or at a mixture with one beyond it."""
        total = 0.0
        for w, e in zip(weights, self.excess, strict=True):
            inside, outside = e <= 0, e > 0
            share = e[inside, None] / (e[inside, None] - e[outside])
            mixtures = w[inside, None] + share * (w[outside] - w[inside, None])
            total += mixtures.min(initial=w[inside].min())
        return total

    # For (P), for the first-order engines, and for explain.

    def support(self, V):
        prices = cp.Variable((self.shape[0], 1), nonneg=True)
        charges = cp.multiply(prices @ np.ones((1, self.shape[1])), self.excess)
        return cp.sum(cp.max(V - charges, axis=1))

    def project(self, targets):
        """Tilt each row by exp(−β·errors), with β found by bisection."""
        low, high = np.zeros((len(targets), 1)), np.full((len(targets), 1), 1e3)
        for _ in range(60):
            beta = (low + high) / 2
            rows = softmax(np.log(targets) - beta * self.excess, axis=1)
            over = (rows * self.excess).sum(axis=1, keepdims=True) > 0
            low, high = np.where(over, beta, low), np.where(over, high, beta)
        return rows

    def formula(self):
        return 'Σ_m Q_nm·E_nm ≤ ε "for each n"', {"E": self.errors, "ε": self.limit}


class Ascent(cm.engines.Engine):
    """Blahut and Arimoto's step, against the channel that is worst for the present input."""

    name = "ascent"

    def iterates(self, problem, context):
        p = np.full(problem.shape[0], 1 / problem.shape[0])
        while True:
            yield p
            Q = context.worst_case(p)
            p = softmax(np.log(p) + rel_entr(Q, p @ Q).sum(axis=1))


levels = np.arange(4)
converter = MeanError((levels[:, None] - levels) ** 2, 0.3)
print("checked:", *cm.testing.check_set(converter))

problem = cm.Problem(converter)
result = cm.solve(problem)
print(cm.explain(problem), result, cm.verify(problem, result), sep="\n\n")

mine = cm.solve(problem, engine=Ascent())
check = cm.cross_check(problem, [Ascent()], tol=1e-5, time_limit=2)
print("", mine, check, sep="\n\n")

# The data sheet also says that a level is read rightly at least four times in five.
both = cm.Problem(converter & cm.Box(0.8 * np.eye(4), np.ones((4, 4))))
better = cm.solve(both)
print("", better, sep="\n")

with tempfile.TemporaryDirectory() as folder:
    cm.save(Path(folder, "converter.json"), both, better)
    loaded = cm.load(Path(folder, "converter.json"))

cm.plot.inputs(problem, result).figure.savefig("own_set_inputs.png")
cm.plot.worst_case(problem, result)[0].figure.savefig("own_set_worst_case.png")
cm.plot.convergence(check).figure.savefig("own_set_convergence.png")

assert all(own.proven and own.status == "optimal" for own in (result, mine, better))
assert cm.verify(problem, mine)
assert cm.verify(*loaded)
assert check.ok
assert better.lower > result.upper
