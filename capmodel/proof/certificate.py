"""From any engine's proposal to bounds on C = max over p of min over Q of I(p, Q).

Upper: for any member Q, distribution q and prices λ ≥ 0,
    C ≤ maxₙ D(Qₙ‖q) − λ·(costₙ − budget).
Lower: for any p within budget and scores G with Σₙ pₙ·exp(Gₙₘ) ≤ 1 for each m,
    C ≥ min over members Q of Σ pₙ·Qₙₘ·Gₙₘ.

A proposal is repaired until it meets these conditions, and each bound is widened by an allowance
for rounding. Nothing here trusts the engine.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capmodel.base.errors import ProofError
from capmodel.base.information import EPS, FLOOR, TINY, Array, continuity_bound, log, normalized
from capmodel.model.budgets import Budgets
from capmodel.model.geometry.base import Geometry, Hint, Member, Minimum
from capmodel.model.problem import Model
from capmodel.model.proposal import Proposal
from capmodel.model.written.region import Point
from capmodel.numerics.matrices.entries import Matrix, by_column, like, reduce_rows, row_dots

_LARGEST_SCORE = 690.0


@dataclass(frozen=True, eq=False)
class LowerBound:
    """An input distribution, and the scores that prove the rate which it guarantees."""

    nats: float
    input_distribution: Array
    scores: Matrix | None = None  # None for one channel or scenarios, and where the bound is 0
    split: tuple[Matrix, ...] = ()  # for an intersection, each part's share of p·scores
    proven: bool = True
    multipliers: Array | None = None  # of the set's constraints, where a search found them
    auxiliaries: Array | None = None  # the variables that show the input to meet its constraints
    cells: Array | None = None  # for a Family, the tree of the cells that cover its ranges


@dataclass(frozen=True, eq=False)
class UpperBound:
    """A member of the set, an output distribution and prices, which together cap the rate.

    For scenarios the member is the wide channel [w₁·Q¹, …, w_S·Qˢ], and w are its parameters.
    """

    nats: float
    channel: Matrix
    parameters: Array | None
    output_distribution: Array
    prices: Array  # nats per unit of cost
    proven: bool = True
    multipliers: Array | None = None  # of the input's constraints, if some are not affine
    scenarios: Array | None = None  # for a Family, the parameters of each
    mixtures: Array | None = None  # for a real-valued output, the input whose output each one has


@dataclass(frozen=True, eq=False)
class Certificate:
    """The data from which both bounds can be evaluated again, in nats."""

    lower: LowerBound
    upper: UpperBound

    @property
    def gap(self) -> float:
        return self.upper.nats - self.lower.nats


def first_certificate(model: Model) -> Certificate:
    """Bounds that need no engine: 0, and the upper bound at the uniform output."""
    outputs = model.geometry.shape[1]
    q = np.full(outputs, 1 / outputs)
    prices = np.zeros(len(model.budgets.nonredundant))
    upper = upper_bound(model, model.geometry.member(q, None), q, prices)
    return Certificate(_no_rate(model), upper)


def _no_rate(model: Model) -> LowerBound:
    if model.inputs is None:
        return LowerBound(0.0, model.budgets.slater_point)
    p, auxiliaries = np.split(model.inputs.some.x, [len(model.budgets.usable)])
    return LowerBound(0.0, p, auxiliaries=auxiliaries)


def with_input(lower: LowerBound, point: Point | None) -> LowerBound:
    """``lower``, for an input that had curved constraints to meet."""
    if point is None:
        return lower
    inputs = len(lower.input_distribution)
    # A move of the input changes three entropies, where one of the channel changes two.
    error = 0.0 if point.residual is None else 1.5 * continuity_bound(point.distance, inputs)
    proven = lower.proven and point.residual is None
    return replace(lower, nats=lower.nats - error, proven=proven, auxiliaries=point.x[inputs:])


def certify(model: Model, proposal: Proposal, best: Certificate | None) -> Certificate | None:
    """On each side, the better of ``best`` and what ``proposal`` proves."""
    parts = (proposal.p, proposal.q, proposal.prices, proposal.point)
    if not all(part is None or np.isfinite(part).all() for part in parts):
        return best
    q = normalized(np.maximum(proposal.q, FLOOR))
    member = model.geometry.member(q, proposal.point)
    upper = upper_bound(model, member, q, proposal.prices)
    point = model.inputs.near(proposal.p) if model.inputs else None
    p = point.x[: len(proposal.p)] if point else model.budgets.repair(proposal.p)
    lower = lower_bound(model.geometry, member, p, proposal.scores, warm=proposal.warm)
    lower = with_input(lower, point)
    # Written so that a NaN loses.
    if best is None:
        if not upper.nats < np.inf:
            return None
        best = Certificate(_no_rate(model), upper)
    if lower.nats <= 0 and best.lower.nats == 0:
        lower = LowerBound(0.0, p, auxiliaries=lower.auxiliaries)
    lower = lower if lower.nats >= best.lower.nats else best.lower
    upper = upper if upper.nats <= best.upper.nats else best.upper
    return _uncrossed(model.budgets, lower, upper)


def _uncrossed(budgets: Budgets, lower: LowerBound, upper: UpperBound) -> Certificate:
    """Bounds that cross are an error, unless one of them is no proof and can give way."""
    if not (crossing := lower.nats - upper.nats) > 0:
        return Certificate(lower, upper)
    if lower.proven and upper.proven:
        # The input meets its budgets only up to rounding, and this is what that can buy.
        spent = lower.input_distribution @ np.abs(budgets.excess)
        # ``Budgets.overspent`` lets 32·EPS of the spending pass, and the prices turn that into
        # nats.
        if not crossing <= (bought := 32 * EPS * float(spent @ (upper.prices * budgets.scale))):
            raise ProofError.between(lower.nats, upper.nats)
        return Certificate(replace(lower, nats=lower.nats - bought), upper)
    # A bound that rests on a solver was allowed too little.
    lower = lower if lower.proven else replace(lower, nats=lower.nats - 2 * crossing)
    upper = upper if upper.proven else replace(upper, nats=upper.nats + 2 * crossing)
    return Certificate(lower, upper)


def priced_maximum(
    budgets: Budgets, gains: Array, prices: Array, complete: bool = False
) -> tuple[float, Array]:
    """At least maxₙ gainsₙ − λ·(costₙ − budget); and λ, scaled as in ``Budgets``.

    ``prices`` are those of the nonredundant costs or, if ``complete``, of all.
    """
    net, prices = _net_gains(budgets, gains, prices, complete)
    return float(net.max()), prices


def _net_gains(
    budgets: Budgets, gains: Array, prices: Array, complete: bool
) -> tuple[Array, Array]:
    if not complete:
        prices = budgets.all_prices(prices, gains)
    # An excess has 2 roundings, a stored price 2, the sum over K costs K, and the two additions
    # here 2: (K + 6)·u of the charge's size. The gains bring their own allowance.
    rounding = (len(prices) + 4) * EPS * (np.abs(budgets.excess) @ prices)
    return gains - budgets.excess @ prices + rounding, prices


def capped(
    model: Model, gains: Array, prices: Array, complete: bool, multipliers: Array | None
) -> tuple[float, Array, Minimum]:
    """At least the largest mean of ``gains`` of any input allowed; and what proves that."""
    net, prices = _net_gains(model.budgets, gains, prices, complete)
    nats, least = float(net.max()), Minimum(-np.inf)
    if model.inputs is not None and np.isfinite(nats):
        least = model.inputs.maximum(net, multipliers)
        nats = min(nats, -least.value)
    return nats, prices, least


def upper_bound(
    model: Model, member: Member, q: Array, prices: Array, stored: UpperBound | None = None
) -> UpperBound:
    """With a ``stored`` bound, ``prices`` are those of all the costs, and nothing is searched."""
    budgets = model.budgets
    cross_entropies = -(member.matrix @ np.log(q))
    divergences = cross_entropies - member.entropies
    # Each of the two sums over M outputs errs by (M + 8)·u of itself. A row's sum misses 1 by up to
    # (M + 8)·u, which scales both, and that of q by (M + 1)·u, which shifts log q: hence the 1.
    # That leaves 16u for the difference and the change of units.
    rounding = (len(q) + 16) * EPS * (1 + cross_entropies + member.entropies)
    multipliers = stored.multipliers if stored else None
    nats, prices, least = capped(model, divergences + rounding, prices, bool(stored), multipliers)
    return UpperBound(
        nats + (member.solver_error or 0.0),
        model.geometry.external.given if model.geometry.external else member.matrix,
        member.parameters,
        q,
        prices / budgets.scale,
        member.solver_error is None and least.proven,
        least.multipliers,
    )


def information_error(inputs: int, outputs: int) -> float:
    """Of I(p, Q) in doubles, as H(pQ) − Σ pₙ·H(Qₙ) or as a mean divergence.

    Both entropies are at most log M, and each errs by (N + M + 8)·u of that in its sums and
    logarithms. The sums of p and of each row miss 1 by as much again, which scales pQ, and so moves
    its entropy by that share of 1 + log M.
    """
    return (inputs + outputs + 16) * EPS * (1 + 2 * math.log(outputs))


def lower_bound(
    geometry: Geometry,
    member: Member,
    p: Array,
    scores: Array | None,
    stored: LowerBound | None = None,
    warm: Any = None,
) -> LowerBound:
    """The rate that ``p`` guarantees. A ``stored`` bound may have the dual point that proves it."""
    exact = geometry.guarantee(p)
    if exact is not None:
        return LowerBound(exact - information_error(*geometry.shape), p)

    # exp(scores), up to a factor for each column. The floor keeps a zero that the set lets grow
    # from making the bound −∞.
    if scores is None:
        odds = np.maximum(member.proposed, TINY)
    else:
        odds = np.exp(np.clip(np.nan_to_num(scores), -_LARGEST_SCORE, _LARGEST_SCORE))
    matrix = member.matrix
    totals = log(p @ like(matrix, odds))
    scores = np.log(odds, out=odds)
    scores -= by_column(matrix, totals)
    hint = Hint(member, warm=warm)
    if stored is not None:
        hint = Hint(member, stored.split, stored.multipliers, thorough=True)
    minimum = geometry.minimum_with(p, scores, hint)
    sizes = np.abs(scores)
    largest = reduce_rows(np.maximum, matrix, sizes)
    # The columns' totals and the sum of p miss by (N + 8)·u each, which shifts every score: the 1.
    # The minimum sums M terms in a row and then N rows, which err by (N + M)·u of their mean size,
    # taken at the member, where the minimum of a closing bracket lies. Shifting and scaling a row's
    # scores, and a dual bound on them, take some 30 more operations on numbers up to the largest.
    terms = sum(geometry.shape) + 16
    rounding = EPS * p @ (terms * (1 + row_dots(matrix, sizes)) + 16 * largest)
    nats = float(minimum.value - rounding)
    return LowerBound(
        nats, p, like(matrix, scores), minimum.split, minimum.proven, minimum.multipliers
    )
