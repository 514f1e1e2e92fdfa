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

import numpy as np

from capmodel.base.errors import ProofError
from capmodel.base.information import EPS, FLOOR, TINY, Array, log, normalized
from capmodel.model.budgets import Budgets
from capmodel.model.geometry.base import Geometry, Member
from capmodel.model.problem import Model
from capmodel.model.proposal import Proposal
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
    return Certificate(LowerBound(0.0, model.budgets.slater_point), upper)


def certify(model: Model, proposal: Proposal, best: Certificate | None) -> Certificate | None:
    """On each side, the better of ``best`` and what ``proposal`` proves."""
    parts = (proposal.p, proposal.q, proposal.prices, proposal.point)
    if not all(part is None or np.isfinite(part).all() for part in parts):
        return best
    q = normalized(np.maximum(proposal.q, FLOOR))
    member = model.geometry.member(q, proposal.point)
    upper = upper_bound(model, member, q, proposal.prices)
    lower = lower_bound(model.geometry, member, model.budgets.repair(proposal.p), proposal.scores)
    # Written so that a NaN loses.
    if best is None:
        if not upper.nats < np.inf:
            return None
        best = Certificate(LowerBound(0.0, model.budgets.slater_point), upper)
    if lower.nats <= 0 and best.lower.nats == 0:
        lower = LowerBound(0.0, lower.input_distribution)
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
    if not complete:
        prices = budgets.all_prices(prices, gains)
    # An excess has 2 roundings, a stored price 2, the sum over K costs K, and the two additions
    # here 2: (K + 6)·u of the charge's size. The gains bring their own allowance.
    rounding = (len(prices) + 4) * EPS * (np.abs(budgets.excess) @ prices)
    return float(np.max(gains - budgets.excess @ prices + rounding)), prices


def upper_bound(
    model: Model, member: Member, q: Array, prices: Array, complete: bool = False
) -> UpperBound:
    budgets = model.budgets
    cross_entropies = -(member.matrix @ np.log(q))
    divergences = cross_entropies - member.entropies
    # Each of the two sums over M outputs errs by (M + 8)·u of itself. A row's sum misses 1 by up to
    # (M + 8)·u, which scales both, and that of q by (M + 1)·u, which shifts log q: hence the 1.
    # That leaves 16u for the difference and the change of units.
    rounding = (len(q) + 16) * EPS * (1 + cross_entropies + member.entropies)
    nats, prices = priced_maximum(budgets, divergences + rounding, prices, complete)
    return UpperBound(
        nats + (member.solver_error or 0.0),
        model.geometry.external.given if model.geometry.external else member.matrix,
        member.parameters,
        q,
        prices / budgets.scale,
        proven=member.solver_error is None,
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
    split: tuple[Matrix, ...] = (),
) -> LowerBound:
    """The rate that ``p`` guarantees. An intersection takes ``split``, or else searches for one."""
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
    minimum = geometry.minimum_with(p, scores, split)
    sizes = np.abs(scores)
    largest = reduce_rows(np.maximum, matrix, sizes)
    # The columns' totals and the sum of p miss by (N + 8)·u each, which shifts every score: the 1.
    # The minimum sums M terms in a row and then N rows, which err by (N + M)·u of their mean size,
    # taken at the member, where the minimum of a closing bracket lies. Shifting and scaling a row's
    # scores, and a dual bound on them, take some 30 more operations on numbers up to the largest.
    terms = sum(geometry.shape) + 16
    rounding = EPS * p @ (terms * (1 + row_dots(matrix, sizes)) + 16 * largest)
    nats = float(minimum.value - rounding)
    return LowerBound(nats, p, like(matrix, scores), minimum.split, minimum.proven)
