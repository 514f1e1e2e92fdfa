"""Bounds on the least relative entropy, from any Gibbs distribution μ = ν·exp(c·φ)/Z.

Lower: the dual function at c. Upper: μ itself, if its moments are surely allowed. Otherwise take
allowed means t, and μ·(1 + g) with the affine function g of φ that gives just those. Where
|g| ≤ 1 it is a distribution, whose divergence is at most c·t − log Z + E[g + g²]. The function g is
0 far out in the tails, where φ is large and μ has no mass to give.
"""

from dataclasses import dataclass

import numpy as np

from capmodel.base.information import EPS, Array

from .nodes import Gibbs, Support
from .target import Step, Target


@dataclass(frozen=True, eq=False)
class Errors:
    """How far the sums over a distribution's nodes may be from its integrals."""

    nodes: Array  # relative, in each probability
    rule: float
    total: float  # in log Z
    means: Array

    @classmethod
    def of(cls, support: Support, gibbs: Gibbs) -> "Errors":
        own, rule = support.errors(gibbs)
        sizes, terms = np.abs(gibbs.table), 4 * (len(gibbs.c) + 2)
        exponents = sizes @ np.abs(gibbs.c) + np.abs(support.log_masses) + abs(gibbs.log_total)
        # An exponent sums K features, each computed in up to K steps, and two logarithms. Its error
        # becomes the weight's relative one, and the normalising sum adds u for each node.
        nodes = np.expm1(np.minimum(terms * EPS * (1 + exponents), 500)) + own + len(sizes) * EPS
        rule = 2 * rule if rule < 0.1 else np.inf
        means = (gibbs.p * nodes) @ sizes + rule * np.sqrt(gibbs.p @ sizes**2)
        # A weight that underflowed must not have a large error.
        total = gibbs.p @ nodes + rule if nodes.max() < 1e100 else np.inf
        return cls(nodes, rule, float(2 * total), means + total * np.abs(gibbs.means))


def lower_bound(target: Target, gibbs: Gibbs, errors: Errors) -> float:
    return target.dual(gibbs) - errors.total - _rounding(target, gibbs.c)


def _rounding(target: Target, c: Array) -> float:
    """In c·t, for allowed means t: K·u in the product, in each of t's sums, and in its norm."""
    sizes = np.abs(target.features.moments) + np.abs(target.spread).sum(axis=1)
    return float(2 * (len(c) + 4) * EPS * (np.abs(c) @ sizes))


def own_divergence(gibbs: Gibbs, errors: Errors) -> float:
    """At least that of the distribution itself."""
    return float(gibbs.divergence + errors.total + np.abs(gibbs.c) @ errors.means)


def plain_means(support: Support, gibbs: Gibbs, errors: Errors) -> tuple[Array, Array]:
    """The means of the user's features, and how far each may be off."""
    plain = support.plain()
    sizes = np.abs(plain)
    slips = (gibbs.p * (errors.nodes + errors.total)) @ sizes + errors.rule * 2 * sizes.max(axis=0)
    return gibbs.p @ plain, slips


def if_allowed(support: Support, target: Target, gibbs: Gibbs, errors: Errors) -> float:
    """The upper bound where the distribution's own moments are allowed."""
    if not target.tolerance.all():
        return np.inf
    means, slips = plain_means(support, gibbs, errors)
    inside = target.norm((np.abs(means - target.measured) + slips) / target.tolerance) < 1 - 1e-14
    return own_divergence(gibbs, errors) if inside else np.inf


def corrected(support: Support, target: Target, gibbs: Gibbs, errors: Errors, step: Step) -> float:
    """The upper bound by the correction g, which is solved for in the whitened features ψ."""
    whitening, count, p = step.whitening, len(gibbs.c), gibbs.p
    v = step.aim * (1 - 2 * (count + 2) * EPS)
    t = target.features.moments + target.spread @ v
    psi = np.column_stack([np.ones(len(p)), (gibbs.table - gibbs.means) @ whitening.T])
    sizes, rounding = np.linalg.norm(psi, axis=1), 4 * (count + 2) * EPS

    def blur(rows: Array) -> Array:
        return np.asarray(
            np.linalg.norm((rows + np.abs(gibbs.means)) @ np.abs(whitening).T, axis=-1)
        )

    slips = rounding * blur(np.abs(gibbs.table))
    typical = 1 + blur(np.sqrt(p @ gibbs.table**2))
    miss = float(
        np.linalg.norm(np.append(1.0, whitening @ (t - gibbs.means)) - p @ psi)
        + p @ (errors.nodes * sizes + 2 * slips)
        + errors.rule * typical
        + rounding * blur(np.abs(target.features.moments) + np.abs(target.spread) @ np.abs(v))
    )
    reach = support.envelope(sizes + slips)
    near = reach * miss <= 0.25
    if not near.any():
        return np.inf
    own = p * near
    error = own @ ((errors.nodes * sizes + 2 * slips) * (sizes + slips)) + errors.rule * typical**2
    least = np.linalg.eigvalsh((psi.T * own) @ psi)[0] - 2 * error
    if not reach[near].max() * miss <= least:
        return np.inf
    value = gibbs.c @ t - gibbs.log_total + _rounding(target, gibbs.c)
    return float(value + errors.total + miss**2 / least)
