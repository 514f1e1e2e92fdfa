"""The doubly smoothed fast gradient method of Sutter (2017), §6.3, in the user's own features.

A Slater point, with the divergence C and moments δ inside the allowed ones, bounds the multipliers
by C/δ. That fixes both smoothings and, by Theorem 6.3.5, the iterations that reach ε. Corollary
6.3.6 bounds the optimum by D(μ‖ν) + (C/δ)·(the distance of μ's moments from the allowed ones).
"""

import contextlib
import math

import numpy as np

from capmodel.base.bracket import Ending
from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, Array, log, normalized
from capmodel.driver.tracker import BoundTracker

from .certify import NoFitError, by_newton, certify
from .interval import NODES, Interval
from .newton import resolved
from .nodes import Gibbs, Support
from .proof import Errors, lower_bound, own_divergence, plain_means
from .result import Guarantee
from .supports import Sampled
from .target import Target

_MOST_STEPS = 1_000_000
_FIRST_CHECK, _CHECK_GROWTH = 50, 1.1


def by_fast_gradient(
    support: Support, target: Target, tracker: BoundTracker
) -> tuple[Ending, Guarantee | None]:
    if target.ball and np.ptp(target.tolerance):
        raise ModelError('The engine "fast-gradient" needs one radius for a ball; use "newton".')
    slater = _polynomial_slater(support, target) or _gibbs_slater(support, target, tracker)
    tracker.offer_lower(0.0, np.zeros(len(target.measured)))
    tracker.record("fast-gradient")
    if slater is not None:
        method = _Method(support, target, slater[0] / slater[1], tracker)
        method.run(_MOST_STEPS, proven_radius=True)
        return "iteration_limit", Guarantee(
            method.count(slater[0]), slater[0] / tracker.unit, slater[1]
        )
    # The method converges all the same, once its guess at the multipliers is large enough.
    radius = 1.0
    while not tracker.ended() and tracker.iterations < _MOST_STEPS:
        method = _Method(support, target, radius, tracker)
        method.run(min(tracker.iterations + method.count(1.0), _MOST_STEPS), proven_radius=False)
        radius *= 4
    return "iteration_limit", None


def _polynomial_slater(support: Support, target: Target) -> tuple[float, float] | None:
    """Remark 6.3.8's polynomial density, kept positive as a mixture of Bernstein's polynomials.

    By Jensen's inequality, its divergence is at most that of the mixture's weights from even ones.
    """
    if not (isinstance(support, Interval) and support.polynomial and target.tolerance.all()):
        return None
    from scipy.optimize import nnls

    # The nodes integrate each of these times each power exactly.
    degree = 2 * NODES - 1 - len(target.measured)
    t, j = (support.offsets - support.edges[0])[:, None] / support.length, np.arange(degree + 1)
    shapes = (
        (degree + 1.0)
        * np.array([math.comb(degree, i) for i in j])
        * t**j
        * (1 - t) ** (degree - j)
    )
    plain = support.plain()
    means = (np.exp(support.log_masses)[:, None] * shapes).T @ plain
    misses = ((means - target.measured) / target.tolerance).T
    system = np.vstack([1e3 * misses, np.full(len(j), 1e6), np.eye(len(j))])
    if not np.isfinite(system).all():
        return None
    weights = normalized(nnls(system, 1e6 * np.eye(len(system))[len(misses)], maxiter=10**4)[0])
    errors = 1e4 * EPS * np.abs(plain).max(axis=0) / target.tolerance
    inside = 1 - target.norm(np.abs(misses @ weights) + errors)
    divergence = float(weights @ log(weights * len(j))) + 1e-12
    return (divergence, inside * target.tolerance.min()) if inside > 0.9 else None


def _gibbs_slater(
    support: Support, target: Target, tracker: BoundTracker
) -> tuple[float, float] | None:
    """Elsewhere, Newton's solution for a smaller tolerance, which also lays out the nodes."""
    for share in (0.1, 0.9) if target.tolerance.all() else ():
        own = BoundTracker(1e-4, "nats", tracker.seconds_left)
        with contextlib.suppress(NoFitError):
            by_newton(support, target.shrunk(share), own)
            if own.upper < np.inf and not own.notes:
                return own.upper + 1e-12, (1 - share) * target.tolerance.min()
    by_newton(support, target, BoundTracker(1e-4, "nats", tracker.seconds_left))
    return None


class _Method:
    """Algorithm 1, for multipliers of at most ``radius``."""

    def __init__(
        self, support: Support, target: Target, radius: float, tracker: BoundTracker
    ) -> None:
        self._support, self._target, self._radius, self._tracker = support, target, radius, tracker
        y, u, self._accuracy = target.measured, target.tolerance, tracker.tol
        furthest = np.linalg.norm(y) + u[0] if target.ball else np.linalg.norm(np.abs(y) + u)
        self._first = self._accuracy / max(2 * float(furthest) ** 2, 1e-300)
        self._second = self._accuracy / (2 * radius * radius)
        operator = float(np.abs(support.plain()).max(axis=0).sum())
        self._lipschitz = 1 / self._first + operator * operator + self._second

    def count(self, divergence: float) -> int:
        """N(ε) of (6.12)."""
        root, accuracy = math.sqrt(self._lipschitz / self._second), self._accuracy
        spread = math.sqrt(4 * self._lipschitz * (divergence + accuracy / 2))
        both = (
            10 * (accuracy + 2 * divergence) / accuracy,
            self._radius * spread / accuracy / (2 - math.sqrt(3)),
        )
        return math.ceil(min(2 * root * math.log(max(both)), 1e300))

    def _projected(self, x: Array) -> Array:
        y, u = self._target.measured, self._target.tolerance
        if not self._target.ball:
            return np.asarray(np.minimum(np.maximum(x, y - u), y + u))
        return np.asarray(y + (x - y) * min(1.0, u[0] / max(np.linalg.norm(x - y), 1e-300)))

    def run(self, until: int, proven_radius: bool) -> None:
        support, tracker = self._support, self._tracker
        root = math.sqrt(self._second / self._lipschitz)
        momentum = (1 - root) / (1 + root)
        z = ahead = np.zeros(len(self._target.measured))
        done = 0
        while tracker.iterations < until and not tracker.ended():
            plain, logs = support.plain(), support.log_masses
            batch = min(
                max(_FIRST_CHECK, int((_CHECK_GROWTH - 1) * done)),
                until - tracker.iterations,
                10**8 // (plain.size + 10**4) + 1,
            )
            for _ in range(batch):
                logits = logs - plain @ ahead
                weights = np.exp(logits - logits.max())
                slope = weights @ plain / weights.sum() - self._projected(ahead / self._first)
                moved = ahead + (slope - self._second * ahead) / self._lipschitz
                z, ahead = moved, moved + momentum * (moved - z)
            done, tracker.iterations = done + batch, tracker.iterations + batch
            self._check(resolved(support, support.features.inner(-z)), proven_radius)

    def _check(self, gibbs: Gibbs, proven_radius: bool) -> None:
        support, target, tracker = self._support, self._target, self._tracker
        if proven_radius and not isinstance(support, Sampled):
            errors = Errors.of(support, gibbs)
            means, slips = plain_means(support, gibbs, errors)
            distance = np.linalg.norm(means - self._projected(means)) + 2 * np.linalg.norm(slips)
            tracker.offer_lower(lower_bound(target, gibbs, errors), gibbs.c)
            tracker.offer_upper(own_divergence(gibbs, errors) + self._radius * distance, gibbs.c)
        else:
            certify(support, target, gibbs, target.step(gibbs), tracker)
        tracker.record("fast-gradient")
