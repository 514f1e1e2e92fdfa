"""The entropy-smoothed fast gradient method of Sutter (2017), §4.4, on the sampled pairs.

The least of cost + drift·α is softened to −η·log mean exp(−(cost + drift·α)/η), whose gradient is
the mean drift under a Gibbs distribution. α and that distribution give the bounds (3.15).

Sutter fixes η and the step in advance, which takes millions of iterations. Here η falls in
stages, each stage measures steps by the drifts' covariance at its start, and they backtrack.
"""

import numpy as np

from capmodel.base.information import Array
from capmodel.numerics.roots import trust_region

from .program import Program, chunks

_MOST_STEPS, _STAGE = 20_000, 25


def by_fast_gradient(program: Program) -> None:
    tracker, eta = program.tracker, program.spread / 10
    alpha, last = tracker.at_lower, tracker.iterations + _MOST_STEPS
    while not tracker.ended() and tracker.iterations < last and eta > 1e-14 * program.spread:
        alpha = _stage(program, alpha, eta)
        totals = program.offer_weights(alpha)
        visits = _gibbs(totals, eta)[1]
        program.offer_visits(slice(None), visits)
        tracker.iterations += _STAGE
        tracker.record("fast-gradient")
        slope = visits @ program.drifts
        unfinished = program.radius * np.linalg.norm(slope) - slope @ alpha
        if unfinished <= visits @ totals - totals.min():
            eta /= 2


def _gibbs(totals: Array, eta: float) -> tuple[float, Array]:
    """The softened least, and the distribution. Weights that would be subnormal are 0."""
    least = totals.min()
    exponents = (least - totals) / eta
    weights = np.exp(exponents, out=np.zeros(len(totals)), where=exponents > -100)
    return float(least - eta * np.log(weights.mean())), weights / weights.sum()


def _stage(program: Program, alpha: Array, eta: float) -> Array:
    """Algorithm 1, in the form that keeps two sequences."""
    costs, drifts = program.costs, program.drifts
    value, visits = _gibbs(costs + drifts @ alpha, eta)
    mean, hessian = visits @ drifts, np.zeros((len(alpha),) * 2)
    for part in chunks(*drifts.shape):
        centered = drifts[part] - mean
        hessian += (centered.T * visits[part]) @ centered / eta
    bends, axes = np.linalg.eigh(hessian)
    bends = np.maximum(bends, 0.0) + 1e-14 * bends[-1] + eta / program.radius**2
    ahead, lipschitz = alpha, 1.0
    for k in range(_STAGE):
        base, visits = _gibbs(costs + drifts @ ahead, eta)
        slope = visits @ drifts @ axes
        while True:
            metric, own = lipschitz * bends, ahead @ axes
            step = trust_region(metric * own + slope, metric, program.radius) - own
            moved = ahead + axes @ step
            after = _gibbs(costs + drifts @ moved, eta)[0]
            promised = base + slope @ step - metric @ step**2 / 2
            if not after < promised - 1e-14 * (abs(base) + program.spread):
                break
            lipschitz *= 2
        momentum = k / (k + 3) if after > value else 0.0
        alpha, ahead, value = moved, moved + momentum * (moved - alpha), after
        lipschitz *= 0.8
    return alpha
