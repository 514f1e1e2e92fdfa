"""Upper bounds: one exponential-cone program, and the repair of its solution.

For any test distribution T(y | context), the information is at most the mean of
D(the output's law ‖ T), and the input's best mean is the gain of a Markov decision process. So

    C ≤ max over actions a of  reward(a) + E[h(next node) | a] − h(node of a),

for any T and any potential h, where reward(a) = −entropy(a) − Σ weights[a, (context, y)]·log T.
The program minimises that over log T and h. Its dual is the largest conditional information over
stationary laws of the actions, which are the multipliers.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.information import EPS, FLOOR, Array, Indices, normalized
from capmodel.driver.tracker import BoundTracker
from capmodel.numerics import conic_solvers
from capmodel.numerics.matrices.entries import Matrix, csr

from .constraint import TooLargeError
from .graphs import renumbered, with_long_past

# The program's weights, which set the solver's time: by default, and when a user asks.
USUAL_WEIGHTS, MOST_WEIGHTS = 30_000, 2_000_000
_ROUNDINGS_IN_WEIGHTS = 64


@dataclass(frozen=True, eq=False)
class Decisions:
    """A decision process whose rewards depend on T."""

    nodes: Indices  # at which each action is taken
    onward: Matrix  # [action, next node]
    entropies: Array
    weights: Matrix  # [action, context·outputs + y]
    outputs: int
    roundings: int = _ROUNDINGS_IN_WEIGHTS  # that an entry may have been through


@dataclass(frozen=True, eq=False)
class DualBound:
    nats: float
    usage: Array  # how often the best input takes each action, as the solver has it

    def offer(self, tracker: BoundTracker, name: Any) -> None:
        """A larger program takes the credit only if it gains more than the solver's noise."""
        if self.nats < tracker.upper - min(tracker.tol / 10, 1e-9):
            tracker.offer_upper(self.nats, name)


def require_small(weights: float, most: int) -> None:
    if weights > most:
        raise TooLargeError(
            f"The memory is past the limit: the upper bound's program would have over {most:,} "
            "weights; lower it."
        )


def lowest(decisions: Decisions, tracker: BoundTracker) -> DualBound:
    """The bound at the solver's point, whatever the solver says of it."""
    import cvxpy as cp

    # The input is at a node without a long past for a few uses only, which add nothing to a rate.
    actions, heads = decisions.onward.nonzero()
    recurs = with_long_past(decisions.onward.shape[1], decisions.nodes[actions], heads)
    kept = recurs[decisions.nodes]
    nodes, onward = renumbered(recurs)[decisions.nodes[kept]], decisions.onward[kept][:, recurs]
    columns = np.unique(decisions.weights[kept].indices)
    weights, entropies = decisions.weights[kept][:, columns], decisions.entropies[kept]
    contexts = np.unique_inverse(columns // decisions.outputs)[1]

    log_test, potential = cp.Variable(len(columns)), cp.Variable(onward.shape[1])
    gain = cp.Variable()
    rises = (onward - _indicator(nodes, onward.shape[1])) @ potential
    bellman = rises - entropies - weights @ log_test <= gain
    sums = _indicator(contexts, contexts.max() + 1).T @ cp.exp(log_test) <= 1
    program = cp.Problem(cp.Minimize(gain), [bellman, sums, potential[0] == 0])

    best = DualBound(np.inf, np.zeros(len(kept)))
    for outcome in conic_solvers.solutions(program, "clarabel", tracker):
        test = np.exp(np.clip(log_test.value, np.log(FLOOR), 0.0))
        crossed = weights @ -np.log(test / np.bincount(contexts, test)[contexts])
        # The weights' own roundings, a decision's sum over them, and the sum that makes each test
        # distribution one. The 2 is for the relative errors that the two logarithms make absolute.
        terms = decisions.roundings + np.diff(weights.indptr) + decisions.outputs
        rewards = crossed - entropies + terms * EPS * (2 + crossed + entropies)
        nats = _most(rewards, nodes, onward, potential.value, terms)
        if nats < best.nats:
            usage = np.zeros(len(kept))
            usage[kept] = normalized(np.maximum(bellman.dual_value, FLOOR))
            best = DualBound(nats, usage)
        if outcome.residual < 1e-9 and nats - gain.value < 1e-9:
            break
    return best


def _indicator(columns: Indices, width: Any) -> Matrix:
    rows = len(columns)
    return csr((np.ones(rows), columns, np.arange(rows + 1)), shape=(rows, width))


def _most(rewards: Array, nodes: Indices, onward: Matrix, potential: Array, terms: Any) -> float:
    entries = onward.tocoo()
    rises = entries.data * (potential[entries.col] - potential[nodes[entries.row]])
    # The chances err as the weights do, and each successor adds one rounding to the sum.
    rounding = (terms + np.diff(onward.indptr)) * EPS * np.bincount(entries.row, np.abs(rises))
    return float(np.max(rewards + np.bincount(entries.row, rises) + rounding))
