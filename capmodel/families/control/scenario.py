"""The scenario program of Sutter (2017), §4.3, by a conic solver on the pairs that matter."""

import math

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Indices
from capmodel.base.validation import proper_share, whole_number
from capmodel.numerics import conic_solvers

from .program import Program

_MOST_ROUNDS = 200


def by_cones(program: Program, solver: str, pairs: Indices, rng: np.random.Generator) -> Indices:
    """Solve on ``pairs`` and a few others, add violated ones, and again. Returns the last set."""
    import cvxpy as cp

    tracker, (count, size) = program.tracker, program.drifts.shape
    batch, scale = 2 * size + 30, program.spread
    pairs = np.union1d(pairs, rng.integers(count, size=2 * batch))
    for _ in range(_MOST_ROUNDS):
        if tracker.ended():
            break
        before = tracker.upper
        # In these units the costs span 1, and α lies in a ball of the radius 10.
        rho, alpha, unit = cp.Variable(), cp.Variable(size), program.radius / 10
        costs = (program.costs[pairs] - program.costs.min()) / scale
        limits = rho <= costs + (program.drifts[pairs] * (unit / scale)) @ alpha
        cones = cp.Problem(cp.Maximize(rho), [limits, cp.norm(alpha) <= 10])
        violated = pairs[:0]
        for _ in conic_solvers.solutions(cones, solver, tracker):
            totals = program.offer_weights(unit * alpha.value)
            program.offer_visits(pairs, limits.dual_value)
            violated = np.flatnonzero(totals < totals[pairs].min())
            if violated.size or tracker.ended():
                break
        tracker.iterations += 1
        tracker.record(solver)
        if not violated.size:
            break
        if tracker.upper < before - tracker.tol:
            # Slack pairs slow the solver. Dropping them only after a gain rules out a cycle.
            pairs = pairs[np.argsort(totals[pairs])[: 2 * batch]]
        # The worst ones are neighbours, and say much the same. So take some of each rank.
        ranks = np.geomspace(1, len(violated), batch // 4).astype(int) - 1
        worst = violated[np.argsort(totals[violated])[ranks]]
        pairs = np.union1d(pairs, np.append(worst, rng.permutation(violated)[:batch]))
    return pairs


def violation_of(samples: int, basis: int, confidence: float) -> float:
    """The ε at which (3.9) asks for just these samples."""
    from scipy.special import betaincinv

    return float(betaincinv(basis + 1, samples - basis, confidence))


def sample_size(basis: int, violation: float, confidence: float = 0.95) -> int:
    """How many samples make it likely that few pairs break Bellman's inequality.

    Parameters
    ----------
    basis : int
        The number of basis functions.
    violation : float
        The share of all pairs that may break it.
    confidence : float
        The probability that no more do.

    Returns
    -------
    int

    References
    ----------
    Mohajerin Esfahani, Sutter, Kuhn and Lygeros, *From infinite to finite programs* (2018).

    Examples
    --------
    >>> sample_size(10, 0.01)
    1693
    """
    from scipy.special import betainc

    size, share = whole_number(basis, "basis", 1), proper_share(violation, "violation")
    confidence = proper_share(confidence, "confidence")
    if share < 1e-12:
        raise ModelError(f"violation is {share:g}; use 1e-12 or more.")
    low, high = size, math.ceil(2 * (size + 1 - math.log1p(-confidence)) / share)
    while high - low > 1:
        middle = (low + high) // 2
        enough = betainc(size + 1, middle - size, share) >= confidence
        low, high = (low, middle) if enough else (middle, high)
    return high
