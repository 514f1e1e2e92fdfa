"""The dual bound as an exponential-cone program, which minimises it over log T and the potential.

Its own dual is the largest conditional information over stationary laws of the actions, which are
the multipliers.
"""

from typing import Any

import numpy as np

from capmodel.base.information import FLOOR, Indices, normalized
from capmodel.driver.tracker import BoundTracker
from capmodel.numerics import conic_solvers
from capmodel.numerics.matrices.entries import Matrix, csr

from .constraint import TooLargeError
from .dual_bound import Decisions, DualPoint

# The program's weights, which set the solver's time: by default, and when a user asks.
USUAL_WEIGHTS, MOST_WEIGHTS = 30_000, 2_000_000


def require_small(weights: float, most: int) -> None:
    if weights > most:
        raise TooLargeError(
            f"The problem is past the limit: the upper bound's program would have over {most:,} "
            "weights; lower any memory, or merge some of the channel's inputs or outputs."
        )


def lowest(decisions: Decisions, tracker: BoundTracker) -> DualPoint:
    """The bound at the solver's point, whatever the solver says of it."""
    import cvxpy as cp

    weights, size = decisions.weights(), decisions.size
    columns = np.unique(weights.indices)
    contexts = np.unique_inverse(columns // decisions.outputs)[1]

    log_test, potential, gain = cp.Variable(len(columns)), cp.Variable(size), cp.Variable()
    rises = (decisions.onward - _indicator(decisions.tails, size)) @ potential
    bellman = rises - decisions.entropies - weights[:, columns] @ log_test <= gain
    sums = _indicator(contexts, contexts.max() + 1).T @ cp.exp(log_test) <= 1
    program = cp.Problem(cp.Minimize(gain), [bellman, sums, potential[0] == 0])

    unused = np.full((decisions.contexts, decisions.outputs), FLOOR)
    best = DualPoint(np.inf, unused, np.zeros(size), np.zeros(len(decisions.tails)))
    for outcome in conic_solvers.solutions(program, "clarabel", tracker):
        test = unused.copy()
        test.flat[columns] = np.exp(np.clip(log_test.value, np.log(FLOOR), 0.0))
        test, heights = normalized(test), np.array(potential.value, float)
        if (nats := decisions.bound(test, heights)) < best.nats:
            best = DualPoint(nats, test, heights, normalized(np.maximum(bellman.dual_value, FLOOR)))
        if outcome.residual < 1e-9 and nats - gain.value < 1e-9:
            break
    return best


def _indicator(columns: Indices, width: Any) -> Matrix:
    rows = len(columns)
    return csr((np.ones(rows), columns, np.arange(rows + 1)), shape=(rows, width))
