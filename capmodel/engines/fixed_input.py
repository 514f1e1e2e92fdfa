"""The rest of a proposal, for a given input: its worst channel, the output and the prices."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from capmodel.base.information import FLOOR, Array, log, normalized
from capmodel.model.budgets import presolve_budgets
from capmodel.model.geometry.base import Geometry, Member
from capmodel.model.geometry.conic import FiniteFamily
from capmodel.model.geometry.oracles import FirstOrderSet, SecondOrderOracle, SecondOrderSet
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.problem import Model
from capmodel.model.proposal import Proposal
from capmodel.model.sets.scenarios import WideChannels
from capmodel.model.slopes import least_upper_bound
from capmodel.numerics import conic_solvers
from capmodel.numerics.matrices.entries import Matrix
from capmodel.programs.dual_program import entrywise_dual

from .newton_step import advance, smoothed, start

_NEWTON_STEPS, _ALTERNATIONS = 80, 200
# Newton's system is of this order at most; beyond it, projections alternate.
_LARGEST_ORDER = 3000
_QUICK_PROGRAM = 2_500


def completed(model: Model, p: Array) -> Iterator[Proposal]:
    """Proposals with ``p``, moved within budget, and the prices under which it looks best."""
    geometry, budgets, p = model.geometry, model.budgets, model.budgets.repair(p)
    if isinstance(geometry, WideChannels):
        # The worst scenario alone bounds too little, so their weights are chosen with the prices.
        gains = geometry.respond(p, geometry.center).slopes.T
        _, weights, prices = least_upper_bound(gains[:, budgets.usable], budgets.reduced)
        yield Proposal(p, geometry.respond(p, weights).q, prices, weights)
        return
    for proposal in worst_cases(geometry, p):
        if budgets.nonredundant.size:
            member = member_at(geometry, proposal)
            gains = -(member.matrix @ log(proposal.q)) - member.entropies
            prices = least_upper_bound(gains[None, budgets.usable], budgets.reduced)[2]
            proposal = replace(proposal, prices=prices)
        yield proposal


def worst_channel(geometry: Geometry, p: Array) -> Matrix:
    if isinstance(geometry, FiniteFamily):
        member = geometry.member(np.zeros(0), None)
    else:
        found = (x for x in worst_cases(geometry, p) if np.isfinite(x.q).all())
        uniform = Proposal(p, np.ones(geometry.shape[1]), np.zeros(0))
        member = member_at(geometry, next(found, uniform))
    if isinstance(geometry, Singleton) and geometry.external:
        return geometry.external.given
    return geometry.report(member.matrix, p @ member.matrix, p)[0]


def member_at(geometry: Geometry, proposal: Proposal) -> Member:
    return geometry.member(normalized(np.maximum(proposal.q, FLOOR)), proposal.point)


def worst_cases(geometry: Geometry, p: Array) -> Iterator[Proposal]:
    """Ever better proposals for the member that minimises I(p, Q). They have no prices."""
    no_prices = np.zeros(0)
    # Projections converge slowly, so without Newton's method a small set goes to a solver.
    by_oracles = isinstance(geometry, SecondOrderSet) or math.prod(geometry.shape) > _QUICK_PROGRAM
    if not (isinstance(geometry, FirstOrderSet) and by_oracles):
        compiled = entrywise_dual(Model(geometry, presolve_budgets([], len(p))), p)
        for outcome in conic_solvers.attempts(compiled.program, "clarabel", (1e-10, 1e-12)):
            if outcome.has_point:
                yield from compiled.proposals()
        return
    q = geometry.mean_output(p)
    if isinstance(geometry, Singleton):
        yield Proposal(p, q, no_prices)
    elif not isinstance(geometry, SecondOrderSet) or (
        geometry.external or min(geometry.shape[1], geometry.rank * len(p)) > _LARGEST_ORDER
    ):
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
            x = smoothed(x, x.error / 30)
            following = advance(x, 1e-14) if step < _NEWTON_STEPS - 1 else None
            if following is None or x.error < 1e-9:
                yield Proposal(p, x.q, no_prices, x.parameters if geometry.domain.size else None)
            if following is None:
                return
            x = following


class _Averaged:
    """To Newton's method, a set with one input, whose divergence is the mean under p."""

    structure = None

    def __init__(self, geometry: SecondOrderSet, p: Array) -> None:
        self._geometry, self._p, self.domain = geometry, p, geometry.domain

    def smoothed(self, barrier: float) -> "_Averaged":
        smoother = self._geometry.smoothed(barrier)
        return self if smoother is self._geometry else _Averaged(smoother, self._p)

    def local(self, q: Array, parameters: Array, warm: Any = None) -> SecondOrderOracle:
        own, p = self._geometry.local(q, parameters, warm), self._p
        return SecondOrderOracle(
            np.array([p @ own.divergences]),
            (p @ own.rows)[None],
            (p @ own.slopes)[None],
            lambda weight: own.curvature(weight * p),
            own.warm,
        )
