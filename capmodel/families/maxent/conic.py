"""The exponential-cone program on the nodes: min Σ p·log(p/ν), with the moments allowed."""

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.driver.tracker import BoundTracker
from capmodel.numerics import conic_solvers

from .certify import by_newton, settle
from .nodes import Gibbs, Support
from .target import Target

_MOST_NODES = 100_000


def by_cones(support: Support, target: Target, solver: str, tracker: BoundTracker) -> None:
    """Newton's method lays out the nodes, and refuses impossible moments; the solver is fresh."""
    import cvxpy as cp

    layout = BoundTracker(tracker.tol, "nats", tracker.seconds_left)
    by_newton(support, target, layout)
    if len(support.table) > _MOST_NODES:
        raise ModelError(
            f"The conic program would have {len(support.table):,} cones, and may have "
            f'{_MOST_NODES:,}; use the engine "newton", or for a box raise tol.'
        )
    tracker.offer_lower(0.0, np.zeros(len(target.measured)))
    # Any change of basis gives the same program, and this one suits the solver's tolerances.
    whitening = Gibbs(support, tracker.at_lower).whitening()[0]
    p = cp.Variable(len(support.table), nonneg=True)
    means, limits = whitening @ target.features.moments, [cp.sum(p) == 1]
    if target.loose.size:
        v = cp.Variable(target.loose.size)
        means = means + (whitening @ target.spread) @ v
        limits.append(cp.norm(v, 2 if target.ball else "inf") <= 1)
    matched = means - (whitening @ support.table.T) @ p == 0
    objective = cp.Minimize(-cp.sum(cp.entr(p)) - support.log_masses @ p)
    program = cp.Problem(objective, [matched, *limits])
    for outcome in conic_solvers.solutions(program, solver, tracker):
        tracker.iterations += outcome.iterations
        settle(support, target, matched.dual_value @ whitening, tracker, solver)
        if tracker.ended():
            return
    tracker.record(solver)
