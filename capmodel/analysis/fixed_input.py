"""The rate that one given input guarantees: min over the set of I(p, Q), between two bounds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.information import EPS, FLOOR, Array, normalized
from capmodel.base.threads import one_blas_thread
from capmodel.engines.newton_step import advance, start
from capmodel.model.budgets import presolve_budgets
from capmodel.model.geometry.roles import Geometry, Member, SecondOrderOracle, SecondOrderSet
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.problem import Model
from capmodel.model.proposal import Proposal
from capmodel.numerics import conic_solvers
from capmodel.programs.dual_program import entrywise_dual
from capmodel.proof.certificate import lower_bound

_GAP = 1e-11
_NEWTON_STEPS, _ALTERNATIONS = 80, 200
# Newton's system is of this order at most; beyond it, projections alternate.
_LARGEST_ORDER = 3000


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
        for proposal in _proposals(geometry, p):
            member = geometry.member(normalized(np.maximum(proposal.q, FLOOR)), proposal.point)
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
    rounding = (sum(geometry.shape) + 16) * EPS * (1 + 2 * np.log(geometry.shape[1]))
    proven = proven and worst.solver_error is None
    return Rate(float(lower), float(max(upper + rounding, lower)), proven, divergences)


def divergences_at(member: Member, p: Array) -> Array:
    """Each D(Qₙ‖pQ)."""
    q = p @ member.matrix
    finite = -(member.matrix @ np.log(np.where(q > 0, q, 1.0))) - member.entropies
    return np.where(member.matrix @ (q <= 0).astype(float) > 0, np.inf, finite)


def _proposals(geometry: Geometry, p: Array) -> Iterator[Proposal]:
    no_prices = np.zeros(0)
    if not isinstance(geometry, SecondOrderSet):
        compiled = entrywise_dual(Model(geometry, presolve_budgets([], len(p))), p)
        for outcome in conic_solvers.attempts(compiled.program, "clarabel", (1e-10, 1e-12)):
            if outcome.has_point:
                yield from compiled.proposals()
        return
    q = p @ geometry.matrix(geometry.center)
    if isinstance(geometry, Singleton):
        yield Proposal(p, q, no_prices)
    elif min(geometry.shape[1], geometry.rank * len(p)) > _LARGEST_ORDER:
        response = None
        for _ in range(_ALTERNATIONS // 10):
            for _ in range(10):
                response = geometry.respond(p, no_prices, response)
            assert response is not None
            yield Proposal(p, response.q, no_prices)
    else:
        averaged: Any = _Averaged(geometry, p)
        x = start(averaged, np.zeros((1, 0)), 0.99 * q + 0.01 / len(q), geometry.domain.center)
        for step in range(_NEWTON_STEPS):
            following = advance(x, 1e-14) if step < _NEWTON_STEPS - 1 else None
            if following is None or x.error < 1e-9:
                yield Proposal(p, x.q, no_prices, x.parameters if geometry.domain.size else None)
            if following is None:
                return
            x = following


class _Averaged:
    """To Newton's method, a set with one input, whose divergence is the mean under p."""

    def __init__(self, geometry: SecondOrderSet, p: Array) -> None:
        self._geometry, self._p, self.domain = geometry, p, geometry.domain

    def local(self, q: Array, parameters: Array, warm: Any = None) -> SecondOrderOracle:
        own, p = self._geometry.local(q, parameters, warm), self._p
        return SecondOrderOracle(
            np.array([p @ own.divergences]),
            (p @ own.rows)[None],
            (p @ own.slopes)[None],
            lambda weight: own.curvature(weight * p),
            own.warm,
        )
