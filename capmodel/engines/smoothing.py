"""Sutter's Algorithm 1: Nesterov's fast gradient method on the smoothed dual of one channel.

In bits, as in Sutter (2017), with r the rows' entropies and q ∝ 2^(−λ):

    min over ‖λ‖ ≤ R of  log Σ 2^(−λ) + max over p of p·(Qλ − r) + ν·H(p).

R = M·max(log 1/γ, 1/ln 2) rests on a least entry γ > 0, so zeros are first raised a little.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import TINY, Array, Units, nats_per, softmax
from capmodel.base.validation import gap_to_reach, real_number
from capmodel.model.budgets import Budgets
from capmodel.model.geometry.domains import NO_PARAMETERS
from capmodel.model.problem import Model, Problem, model_of, require_rows
from capmodel.model.proposal import Proposal

from .base import FIRST_ORDER_TOL, Iterative, RunContext, Step, Steps, require_one_channel
from .perturbed import Perturbed
from .prox_subproblem import ProxSubproblem

_LN2 = math.log(2)
# By default, raising the zeros may move the capacity by this share of tol.
_PERTURBATION_SHARE = 0.05


@dataclass(frozen=True)
class Guarantee:
    """What is known before a run of ``Smoothing``."""

    iterations: int  # after these, the perturbed channel's bracket is within tol
    perturbation: float  # added to each zero before the rows are rescaled; 0 if there is none
    perturbation_bound: float  # the most by which that moves the capacity, in the units of tol


@dataclass(frozen=True, kw_only=True)
class Smoothing(Iterative):
    """Nesterov's fast gradient method on the smoothed dual, for one channel.

    It is slow, but its work is known in advance. It stops when the proven gap reaches ``tol``, and
    at the latest after the iterations that ``guarantee`` names.

    Parameters
    ----------
    perturbation : float, optional
        What each zero is raised to; by default as much as takes a twentieth of ``tol``.
    max_iterations : int
        Where the run stops if it has not converged.

    References
    ----------
    Sutter et al., *Efficient approximation of channel capacities* (2015).

    Examples
    --------
    >>> Smoothing().guarantee(Problem([[0.9, 0.1], [0.2, 0.8]]), tol=0.01).iterations
    1883
    """

    perturbation: float | None = None
    max_iterations: int = 10_000_000

    def __post_init__(self) -> None:
        added = self.perturbation
        if added is not None and not 0 < real_number(added, "perturbation") < 1:
            raise ModelError(f"perturbation is {added!r}; use a number between 0 and 1, or None.")
        super().__post_init__()

    name = "smoothing"

    def require(self, model: Model) -> None:
        require_one_channel(model, self.name)
        require_rows(model)

    def guarantee(
        self, problem: Problem, *, tol: float = FIRST_ORDER_TOL, units: Units = "bits"
    ) -> Guarantee:
        """The count of iterations that reaches a gap in any case.

        Parameters
        ----------
        problem : Problem
            That of one channel.
        tol : float
            The gap to reach, in ``units``.
        units : {"bits", "nats"}
            The units of the result, and of any ``tol``.

        Returns
        -------
        object
            Its ``iterations`` are for the channel with its zeros raised, whose capacity is within
            its ``perturbation_bound`` of yours.
        """
        unit = nats_per(units)
        plan = self._plan(model_of(problem), gap_to_reach(tol) * unit)
        return Guarantee(plan.iterations, plan.channel.epsilon, plan.channel.bound / unit)

    def _plan(self, model: Model, nats: float) -> "_Plan":
        self.require(model)
        known = require_one_channel(model, self.name)
        channel = Perturbed(known, self.perturbation, _PERTURBATION_SHARE * nats)
        inputs, outputs = known.shape
        radius = outputs * max(-math.log2(max(channel.least, TINY)), 1 / _LN2)
        d1, d2, bits = radius**2 / 2, math.log2(max(inputs, 2)), max(nats / _LN2, 1e-100)
        # Theorem 5.2.10: after n iterations the gap is at most 4·√(D₁D₂)/(n + 1) + 4·D₁/(n + 1)².
        rounds = math.ceil(2 * (math.sqrt(d1 * d2) + math.sqrt(d1 * d2 + bits * d1)) / bits)
        return _Plan(channel, radius, 2 / rounds * math.sqrt(d1 / d2), rounds - 1)

    def steps(self, model: Model, context: RunContext) -> Steps:
        plan = self._plan(model, context.tol)
        context.note(f"smoothing's a priori count for this gap is {plan.iterations:,} iterations.")
        if plan.channel.epsilon:
            context.note(
                f"smoothing raised each zero to {plan.channel.epsilon:.0e}, which moves the "
                f"capacity by at most {plan.channel.bound / _LN2:.1e} bits. The bounds are those "
                "of the channel as given."
            )
        yield from itertools.islice(_iterate(plan, model.budgets, context.tol), self.max_iterations)
        return "iteration_limit" if plan.iterations >= self.max_iterations else "stalled"


@dataclass(frozen=True, eq=False)
class _Plan:
    channel: Perturbed
    radius: float
    nu: float
    iterations: int

    def within_ball(self, point: Array) -> Array:
        length = math.sqrt(point @ point)
        return point if length <= self.radius else point * (self.radius / length)


def _iterate(plan: _Plan, budgets: Budgets, tol: float) -> Iterator[Step]:
    channel, nu, subproblem = plan.channel, plan.nu, ProxSubproblem(budgets.reduced, NO_PARAMETERS)
    usable = budgets.selector
    total = uniform = np.zeros(len(subproblem.excess))
    x = gradients = np.zeros(channel.outputs)
    step, next_check = 1 / (1 + 1 / nu), 0
    for k in range(plan.iterations + 1):
        p = channel.scores(_LN2 * x)[usable]
        if subproblem.needed:
            p = subproblem.settle(uniform, p, np.zeros((len(p), 0)), 1 / nu, tol / 10)
        p -= p.max()
        p *= 1 / nu
        # The floor keeps slow subnormal numbers out of the product.
        np.exp(np.maximum(p, -200.0, out=p), out=p)
        p *= (k + 1) / p.sum()
        gradient = channel.output(budgets.spread(p)) / (k + 1) - softmax(-_LN2 * x)
        gradients = gradients + (k + 1) / 2 * gradient
        y = plan.within_ball(x - step * gradient)
        x = (2 * plan.within_ball(-step * gradients) + (k + 1) * y) / (k + 3)
        total = np.add(p, total, out=p)
        if promising := k >= next_check:
            next_check = k + 20 + k // 20
        yield Step(functools.partial(_proposals, budgets, total, y, subproblem.prices), promising)


def _proposals(budgets: Budgets, total: Array, y: Array, prices: Array) -> list[Proposal]:
    """Sutter's (5.29): the weighted average of the inputs, and the last dual point."""
    return [Proposal(budgets.spread(total / total.sum()), softmax(-_LN2 * y), prices)]
