"""The rate that one given input guarantees: min over the set of I(p, Q), between two bounds."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from capmodel.base.information import Array
from capmodel.base.threads import one_blas_thread
from capmodel.driver.worst import guaranteed
from capmodel.engines.fixed_input import member_at, worst_cases
from capmodel.model.channel import is_sampled
from capmodel.model.geometry.base import Geometry, Member
from capmodel.model.physical.family import surface_of
from capmodel.model.problem import Problem, model_of
from capmodel.proof.certificate import LowerBound, information_error, lower_bound
from capmodel.proof.surface_upper import divergences

_GAP = 1e-11


@dataclass(frozen=True, eq=False)
class Rate:
    """In nats."""

    lower: float
    upper: float
    proven: bool
    divergences: Array  # D(Qₙ‖pQ) at the worst channel found; infinite where pQ lacks an output


def guaranteed_rate(problem: Problem, p: Array, gap: float) -> Rate:
    """``gap`` is the one to aim at for a Family."""
    if (surface := surface_of(problem.channels)) is None:
        rate = rate_of(model_of(problem).geometry, p)
        return replace(rate, proven=rate.proven and not is_sampled(problem.channels))
    with np.errstate(all="ignore"), one_blas_thread:
        lower, worst = guaranteed(surface, p, gap)
        each = divergences(surface, worst, p)
    # The logarithm of an output that never occurs is floored there, and infinite here.
    each[(each > 100) & (p == 0)] = np.inf
    upper = (
        float(p[p > 0] @ each[p > 0])
        + surface.error(worst[None])
        + information_error(len(p), sum(surface.sizes))
    )
    return Rate(float(lower), float(max(upper, lower)), surface.smooth, each)


def rate_of(geometry: Geometry, p: Array) -> Rate:
    with np.errstate(all="ignore"), one_blas_thread:
        worst, bound = best_worst_case(geometry, p, lambda lower, upper: upper - lower <= _GAP)
        each = divergences_at(worst, p)
    upper = float(p[p > 0] @ each[p > 0]) + (worst.solver_error or 0.0)
    rounding = information_error(*geometry.shape)
    proven = bound.proven and worst.solver_error is None
    return Rate(float(bound.nats), float(max(upper + rounding, bound.nats)), proven, each)


def best_worst_case(
    geometry: Geometry, p: Array, is_enough: Callable[[float, float], bool]
) -> tuple[Member, LowerBound]:
    """The member with the least I(p, Q) that was found, and the best bound below all."""
    lower, upper, worst = LowerBound(0.0, p), np.inf, None
    for proposal in worst_cases(geometry, p):
        member = member_at(geometry, proposal)
        bound = lower_bound(geometry, member, p, proposal.scores)
        lower = bound if bound.nats > lower.nats else lower
        information = float(p[p > 0] @ divergences_at(member, p)[p > 0])
        if worst is None or information < upper:
            upper, worst = information, member
        if is_enough(lower.nats, upper):
            break
    return worst or geometry.member(np.full(geometry.shape[1], 1 / geometry.shape[1]), None), lower


def divergences_at(member: Member, p: Array) -> Array:
    """Each D(Qₙ‖pQ)."""
    q = p @ member.matrix
    finite = -(member.matrix @ np.log(np.where(q > 0, q, 1.0))) - member.entropies
    return np.where(member.matrix @ (q <= 0).astype(float) > 0, np.inf, finite)
