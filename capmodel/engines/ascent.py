"""Multiplicative ascent on the input distribution: p ← p·exp(η·net), with net = D(Qₙ‖pQ) − charge.

With η = 1 and no momentum this is Blahut and Arimoto's iteration.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from capmodel.base.information import FLOOR, Array, log
from capmodel.model.budgets import Budgets
from capmodel.model.geometry.conic import FiniteFamily
from capmodel.model.geometry.oracles import FirstOrderOracle, FirstOrderSet, SecondOrderSet
from capmodel.model.proposal import Proposal
from capmodel.numerics.matrices.entries import values

from .base import RunContext, Step
from .prox_subproblem import ProxSubproblem

# Inputs are kept at a floor, from which they can return. It costs about this share of the gap.
_FLOOR_SHARE = 0.01
# No gap below this can be told from rounding.
_NOISE = 1e-14
# A check each time the gap falls by this factor gives the history its shape.
_FALL_BETWEEN_CHECKS = 0.03


class StepRule:
    """The classical step. A subclass goes faster."""

    eta = 1.0

    def extrapolate(self, p: Array, net: Array, reached: Array) -> Array:
        """Where to evaluate next, in log p, after a step from ``p`` that ended at ``reached``."""
        return reached


class Ascent:
    """``p`` is the latest distribution over the usable inputs."""

    def __init__(
        self, geometry: FirstOrderSet, budgets: Budgets, context: RunContext, rule: StepRule
    ) -> None:
        self._geometry, self._budgets, self._rule = geometry, budgets, rule
        self._excess = excess = budgets.reduced
        self._usable = budgets.selector
        # A dear input at the floor must not eat into the budget.
        self._dearness = np.log1p(excess.max(axis=1, initial=0.0)) if excess.size else 0.0
        self._gap = min(context.gap, 1.0)
        if (guess := context.guess) is None:
            self._subproblem = ProxSubproblem(excess, geometry.domain)
            self.p = budgets.repair(np.ones(len(budgets.usable)))[self._usable]
        else:
            self._subproblem = ProxSubproblem(
                excess, geometry.domain, guess.prices, guess.parameters(geometry.domain)
            )
            self.p = guess.p[self._usable]

    def steps(self, tol: float) -> Iterator[Step]:
        """Until the gap is lost in rounding. A step is promising if it seems to reach ``tol``."""
        log_p = self._floored(log(self.p), self._floor(self.p.max(), 1.0))
        response: FirstOrderOracle | None = None
        least_upper, best = math.inf, None
        next_check, checked = 0, 0.0
        for iteration in itertools.count(1):
            self.p = p = np.exp(log_p)
            p *= (largest := 1 / p.sum())
            full, parameters = self._budgets.spread(p), self._subproblem.parameters
            response = self._geometry.respond(full, parameters, response, self._gap)
            if self._subproblem.needed:
                net, lower, upper = self._settle(log_p, response, iteration)
                loss = 1.0
            else:
                net = response.divergences[self._usable]
                lower, upper = float(p @ net), float(net.max())
                loss = lower - float(net.sum()) / len(net)

            point = parameters if parameters.size else None
            here = Proposal(full, response.q, self._subproblem.prices, point)
            if upper < least_upper:
                least_upper, best = upper, here
            # That of this iterate alone, so that the input returned proves it with no other help.
            gap = upper - max(lower, 0.0)
            self._gap = min(self._gap, max(gap, tol / 10))
            promising = gap <= (tol if iteration >= next_check else 0.0) or gap < checked
            if promising or iteration == 1:
                next_check = iteration + 1 + iteration // 20
                checked = _FALL_BETWEEN_CHECKS * gap
            yield Step(functools.partial(_proposals, here, response, best), promising)
            searched = response.rows is not None or response.warm is not None
            if not gap > _NOISE and not (math.isfinite(gap) and searched):
                return

            reached = net * self._rule.eta
            reached += log_p
            floor = self._floor(largest, loss)
            log_p = self._rule.extrapolate(p, net, self._floored(reached, floor))
            if log_p is not reached:
                self._floored(log_p, floor)

    def _settle(
        self, log_p: Array, at: FirstOrderOracle, iteration: int
    ) -> tuple[Array, float, float]:
        """``net`` after the prices and the parameters have moved, and estimates of both bounds."""
        geometry, subproblem, p = self._geometry, self._subproblem, self.p
        divergences, slopes = at.divergences[self._usable], at.slopes[self._usable]
        parameters, lower = subproblem.parameters, float(p @ divergences)
        if parameters.size:
            gradient = p @ slopes
            lower += float(geometry.domain.minimum(gradient) - gradient @ parameters)
            # The Hessian is dear and changes slowly. In the weights of scenarios it is zero.
            due = iteration.bit_count() == 1 and not isinstance(geometry, FiniteFamily)
            if due and isinstance(geometry, SecondOrderSet):
                subproblem.hessian = _hessian(geometry, self._budgets.spread(p), at.q, parameters)
        net = subproblem.settle(log_p, divergences, slopes, self._rule.eta, self._gap)
        lower -= float(subproblem.prices @ np.maximum(p @ self._excess, 0.0))
        return net, lower, float((divergences - self._excess @ subproblem.prices).max())

    def _floor(self, largest: float, loss: float) -> Array | float:
        """The least log(pₙ/largest), if mass at the floor loses ``loss`` nats on average."""
        gap = max(self._gap, _NOISE)
        mass = _FLOOR_SHARE * gap / max(loss, gap)
        return math.log(mass / (len(self.p) * largest)) - self._dearness

    @staticmethod
    def _floored(log_p: Array, floor: Array | float) -> Array:
        log_p -= log_p.max()
        return np.maximum(log_p, floor, out=log_p)


def _hessian(geometry: SecondOrderSet, p: Array, q: Array, parameters: Array) -> Array:
    """That of I(p, Q) in the parameters."""
    c = geometry.local(np.maximum(q, FLOOR), parameters).curvature(p)
    hessian = c.corner - (c.cross.T / np.maximum(c.diagonal, FLOOR)) @ c.cross
    # The difference may cancel to below zero.
    return np.asarray(hessian + 1e-12 * np.diag(np.diag(c.corner)))


def _proposals(
    here: Proposal, response: FirstOrderOracle, best: Proposal | None
) -> Iterator[Proposal]:
    """The latest point, which has the best lower bound as a rule, and that of the best upper."""
    point = here.point if response.rows is None else values(response.rows)
    yield replace(here, point=point, warm=response.warm)
    if best is not None and best is not here:
        yield best
