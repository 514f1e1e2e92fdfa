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
from capmodel.base.information import EPS, FLOOR, Array, continuity_bound, normalized
from capmodel.model.budgets import Budgets
from capmodel.model.geometry.base import Geometry, Hint, Member, Minimum
from capmodel.model.geometry.blockwise import Blockwise, Nearest, settled
from capmodel.model.geometry.compiled_rows import CompiledRows
from capmodel.model.problem import Model
from capmodel.model.proposal import Proposal
from capmodel.model.written.region import Point
from capmodel.numerics.matrices.entries import Matrix, like
from capmodel.numerics.matrices.external import External

from .row_sums import Scores, blockwise_rate, odds_of, row_allowances, scores_of

# Stored scores are cut to where their exponentials are normal numbers that ``logs`` takes.
_SCORE_RANGE = -690.0, 640.0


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
    _slacks: Array | None = None  # during a run, how far each input is below the bound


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


def _member(geometry: Geometry, q: Array, proposal: Proposal, deferring: bool) -> Member:
    # A point that comes with a search's state is that search's projection of q.
    if isinstance(geometry, Blockwise) and (proposal.point is None or proposal.warm is not None):
        large = deferring and isinstance(geometry, CompiledRows) and geometry.is_large
        if (large or geometry.external) and proposal.scores is None:
            return geometry.deferred(q, geometry.by_block(proposal.warm))
    return geometry.member(q, proposal.point)


def in_memory(certificate: Certificate) -> Certificate:
    """The same, with no deferred matrix."""
    lower, upper = certificate.lower, certificate.upper
    return Certificate(
        replace(lower, scores=settled(lower.scores)), replace(upper, channel=settled(upper.channel))
    )


def certify(
    model: Model, proposal: Proposal, best: Certificate | None, deferring: bool = False
) -> Certificate | None:
    """On each side, the better of ``best`` and what ``proposal`` proves.

    With ``deferring``, a large set's matrices are left for ``in_memory`` to compute.
    """
    parts = (proposal.p, proposal.q, proposal.prices, proposal.point)
    if not all(part is None or math.isfinite(part.sum()) for part in parts):
        return best
    q = normalized(np.maximum(proposal.q, FLOOR))
    member = _member(model.geometry, q, proposal, deferring)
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
    if not budgets.excess.size:
        return gains, np.zeros(0)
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


def divergence_bounds(cross_entropies: Array, entropies: Array, outputs: int) -> Array:
    """At least each D(Qₙ‖q)."""
    # Each of the two sums over M outputs errs by (M + 8)·u of itself. A row's sum misses 1 by up to
    # (M + 8)·u, which scales both, and that of q by (M + 1)·u, which shifts log q: hence the 1.
    # That leaves 16u for the difference and the change of units.
    rounding = (outputs + 16) * EPS * (1 + cross_entropies + entropies)
    return cross_entropies - entropies + rounding


def upper_bound(
    model: Model, member: Member, q: Array, prices: Array, stored: UpperBound | None = None
) -> UpperBound:
    """With a ``stored`` bound, ``prices`` are those of all the costs, and nothing is searched."""
    budgets = model.budgets
    gains = divergence_bounds(-(member.matrix @ np.log(q)), member.entropies, len(q))
    multipliers = stored.multipliers if stored else None
    nats, prices, least = capped(model, gains, prices, bool(stored), multipliers)
    return UpperBound(
        nats + (member.solver_error or 0.0),
        member.matrix.given if isinstance(member.matrix, External) else member.matrix,
        member.parameters,
        q,
        prices / budgets.scale,
        member.solver_error is None and least.proven,
        least.multipliers,
        _slacks=nats - gains + budgets.excess @ prices,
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
    scores: Array | Scores | None,
    stored: LowerBound | None = None,
    warm: Any = None,
) -> LowerBound:
    """The rate that ``p`` guarantees. A ``stored`` bound may have the dual point that proves it."""
    exact = geometry.guarantee(p)
    if exact is not None:
        return LowerBound(exact - information_error(*geometry.shape), p)

    named = member.matrix if scores is None else scores
    if isinstance(named, Nearest | Scores):
        assert isinstance(geometry, Blockwise)
        warms = named.warms if named.geometry is geometry else None
        given = stored.multipliers if stored else None
        nats, deferred, multipliers = blockwise_rate(geometry, named.q, warms, p, given)
        return LowerBound(nats, p, deferred, multipliers=multipliers)

    # exp(scores), up to a factor for each column.
    if scores is None:
        odds = odds_of(member.proposed)
    else:
        odds = np.exp(np.clip(np.nan_to_num(scores), *_SCORE_RANGE))
    matrix = settled(member.matrix)
    scores = scores_of(matrix, odds, p @ like(matrix, odds))
    del odds
    hint = Hint(member, warm=warm)
    if stored is not None:
        hint = Hint(member, stored.split, stored.multipliers, thorough=True)
    minimum = geometry.minimum_with(p, scores, hint)
    nats = float(minimum.value - p @ row_allowances(geometry.shape, matrix, scores))
    return LowerBound(
        nats, p, like(matrix, scores), minimum.split, minimum.proven, minimum.multipliers
    )
