"""Raise the lower bound on a source's rate, by L-BFGS on the square roots of its policy.

In those the Fisher metric is a multiple of the plain one, and an unused input is an ordinary point.
The windows are held fixed while it climbs, so that the function is smooth. An error δ in them costs
the maximum only about δ², so most steps are taken on a few short windows.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.bracket import Ending
from capmodel.base.information import Array, normalized, row_dot
from capmodel.driver.tracker import BoundTracker

from .source import Source
from .windows import MOST_ENTRIES, Tree

# No allowed input gets less, so that the system stays irreducible.
_LEAST = 1e-13
_MOST_STEPS = 1000
_ROUGH_ENTRIES, FINE_ENTRIES = 2**16, 2**19


@dataclass(frozen=True, eq=False)
class _Summit:
    policy: Array
    nats: float  # its lower bound on the windows that it was found with
    converged: bool


def scattered(source: Source, count: int) -> Iterator[Array]:
    """Policies to start from. Even the first is lopsided, as a symmetric one may be a minimum."""
    random = np.random.default_rng(0)
    for spread in (0.1, *[1.0] * (count - 1)):
        noise = spread * random.standard_normal(source.allowed.shape)
        yield normalized(source.allowed * np.exp(noise))


def maximize_rate(
    source: Source, starts: list[Array], tracker: BoundTracker
) -> tuple[Array, Ending]:
    """The best policy from any of ``starts``, and how the search ended."""
    summits = []
    for start in starts:
        summits.append(_ascend(source, start, 1e-3, 1e-6, _ROUGH_ENTRIES, tracker))
        if not tracker.seconds_left:
            break
    best = summits[0]
    if len(summits) > 1:
        best = max(summits, key=lambda own: _lower(source, own.policy, 1e-5, FINE_ENTRIES)[0])
    # A small rate must not drown in the windows' gap.
    gap = min(math.sqrt(tracker.tol) / 500, max(best.nats / 1e3, tracker.tol / 10))
    for _ in range(3):
        before = best
        best = _ascend(source, best.policy, gap, tracker.tol / 1e3, FINE_ENTRIES, tracker)
        # Windows chosen for one policy serve its near neighbours.
        if np.abs(best.policy - before.policy).max() < 0.02 or not tracker.seconds_left:
            break
    return best.policy, "stationary" if best.converged else "iteration_limit"


def prove(
    source: Source, policy: Array, tracker: BoundTracker, entries: int = MOST_ENTRIES
) -> tuple[float, tuple[Tree, Tree]]:
    """A lower bound on the rate of ``policy``, and the windows that give it."""
    # Past the time limit too, as a policy is worth nothing without its bound.
    nats, trees = _lower(
        source, policy, tracker.tol / 20, entries if tracker.seconds_left > 1 else FINE_ENTRIES
    )
    return nats if nats > 0 else 0.0, trees


def _lower(
    source: Source, policy: Array, gap: float, entries: int
) -> tuple[float, tuple[Tree, Tree]]:
    process = source.at(policy)
    trees = process.trees(gap, entries)
    return process.bound(trees, "lower").proven, trees


def _ascend(
    source: Source, start: Array, gap: float, gain: float, entries: int, tracker: BoundTracker
) -> _Summit:
    """On windows with that ``gap``, until no more than about ``gain`` is left."""
    from scipy.optimize import minimize

    process = source.at(start)
    trees = process.trees(gap, entries, tracker.deadline)
    allowed, weights = source.allowed, process.row_law
    scale = 2 * np.sqrt(np.maximum(weights, 1e-6 / len(weights)))[:, None]

    def policy_at(point: Array) -> tuple[Array, Array, Array]:
        roots = np.zeros(allowed.shape)
        roots[allowed] = point
        totals = row_dot(roots, roots)[:, None]
        return normalized(roots**2 / totals + _LEAST * allowed), roots, totals

    def loss(point: Array) -> tuple[float, Array]:
        policy, roots, totals = policy_at(point)
        bound = source.at(policy).bound(trees, "lower")
        slopes = bound.gradient - row_dot(bound.gradient, policy)[:, None]
        return -bound.smooth, (-2 * roots * slopes / totals)[allowed]

    def stepped(_: Any) -> None:
        tracker.iterations += 1
        tracker.pulse()
        if not tracker.seconds_left:
            raise StopIteration

    # With a curvature near 1, what is left is about the gradient's square.
    options = {
        "gtol": math.sqrt(gain / allowed.sum()),
        "ftol": min(gain / 100, 1e-12),
        "maxiter": _MOST_STEPS,
        "maxcor": 30,
    }
    first = (scale * np.sqrt(start))[allowed]
    found = minimize(loss, first, jac=True, method="L-BFGS-B", callback=stepped, options=options)
    return _Summit(policy_at(found.x)[0], -found.fun, found.nit < _MOST_STEPS)
