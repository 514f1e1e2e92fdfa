"""The rate that one given input guarantees: min over the set of I(p, Q), between two bounds."""

from dataclasses import dataclass

import numpy as np

from capmodel.base.information import Array
from capmodel.base.threads import one_blas_thread
from capmodel.engines.fixed_input import member_at, worst_cases
from capmodel.model.geometry.base import Geometry, Member
from capmodel.proof.certificate import information_error, lower_bound

_GAP = 1e-11


@dataclass(frozen=True, eq=False)
class Rate:
    """In nats."""

    lower: float
    upper: float
    proven: bool
    divergences: Array  # D(Qₙ‖pQ) at the worst channel found; infinite where pQ lacks an output


def rate_of(geometry: Geometry, p: Array) -> Rate:
    lower, upper, worst, proven = 0.0, np.inf, None, True
    with np.errstate(all="ignore"), one_blas_thread:
        for proposal in worst_cases(geometry, p):
            member = member_at(geometry, proposal)
            bound = lower_bound(geometry, member, p, proposal.scores)
            if bound.nats > lower:
                lower, proven = bound.nats, bound.proven
            information = float(p[p > 0] @ divergences_at(member, p)[p > 0])
            if worst is None or information < upper:
                upper, worst = information, member
            if upper - lower <= _GAP:
                break
        worst = worst or geometry.member(np.full(geometry.shape[1], 1 / geometry.shape[1]), None)
        divergences = divergences_at(worst, p)
    upper = float(p[p > 0] @ divergences[p > 0]) + (worst.solver_error or 0.0)
    rounding = information_error(*geometry.shape)
    proven = proven and worst.solver_error is None
    return Rate(float(lower), float(max(upper + rounding, lower)), proven, divergences)


def divergences_at(member: Member, p: Array) -> Array:
    """Each D(Qₙ‖pQ)."""
    q = p @ member.matrix
    finite = -(member.matrix @ np.log(np.where(q > 0, q, 1.0))) - member.entropies
    return np.where(member.matrix @ (q <= 0).astype(float) > 0, np.inf, finite)
