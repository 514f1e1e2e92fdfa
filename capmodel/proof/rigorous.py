"""Both bounds of a certificate as theorems: exact rationals, and balls around each logarithm."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, ctx

from capmodel.base.information import TINY, nats_per
from capmodel.base.threads import Lock
from capmodel.model.geometry.image import Image
from capmodel.model.problem import Problem, limits_of, model_of
from capmodel.model.separable.cut import Cut
from capmodel.model.sets.base import cases_of, parts_of, statement_of
from capmodel.model.sets.cascade import Cascade
from capmodel.model.sets.intersected import IntersectionGeometry
from capmodel.model.sets.intersection import section_of
from capmodel.model.written.geometry import Written
from capmodel.numerics.matrices.entries import dense, like, values_like

from .certificate import LowerBound, UpperBound
from .exact import (
    BITS,
    ZERO,
    Row,
    Unproven,
    above,
    affordable,
    below,
    distribution,
    divergence,
    dot,
    double,
    excesses,
    mixed,
    rational,
    row_of,
    stored,
    total,
)
from .exact_forms import exact_set
from .exact_sections import ExactSection
from .exact_separable import ExactSeparable, no_member
from .exact_sets import ExactBox, ExactChannel, ExactNamed, ExactRepairable, ExactSet
from .result import Result

# The score of an entry that the certificate takes to be 0.
_LEAST_SCORE = math.log(TINY)
# flint has one precision for the whole process, so proofs take turns.
_PRECISION = Lock()
_SHARES = (0.0, *np.logspace(-16, -3, 14))


def prove(problem: Problem, result: Result) -> tuple[float, float, list[str]]:
    """The bounds in the result's units, and why one of them is only the trivial bound."""
    reasons = []
    with _PRECISION, ctx.workprec(BITS):
        proof = _proof(problem, result.certificate.lower, result.certificate.upper)
        lower, upper = ZERO, above(arb(min(problem.shape)).log())
        try:
            lower = max(proof.lower(), ZERO)
        except Unproven as error:
            reasons.append(str(error))
        try:
            upper = proof.upper()
        except Unproven as error:
            reasons.append(str(error))
        unit = arb(1) if nats_per(result.units) == 1 else arb(2).log()
        return double(below(lower / unit), -np.inf), double(above(upper / unit), np.inf), reasons


class _Proof:
    def __init__(self, problem: Problem, lower: LowerBound, upper: UpperBound) -> None:
        self._problem, self._lower, self._upper = problem, lower, upper
        self._geometry, self._excess = model_of(problem).geometry, excesses(limits_of(problem))
        self._inputs = range(problem.shape[0])
        if (
            isinstance(cut := self._geometry, Cut)
            and lower.scores is not None
            and lower.multipliers is None
        ):
            # A result from an earlier release split the scores in the order of its parts.
            least = cut.minimum(lower.input_distribution, values_like(cut.base, lower.scores))
            self._lower = replace(lower, split=least.split)
        self._listed = [ExactChannel(case.matrix).rows for case in cases_of(problem.channels)]

    @cached_property
    def _parts(self) -> list[ExactSet]:
        """One for each part; or one for all, where the geometry has merged them."""
        given = parts_of(self._problem.channels)
        section, cut = section_of(self._problem.channels), self._geometry
        if stated := section or (isinstance(cut, Cut) and cut):
            rest = ExactSeparable(filter(statement_of, given), stated.rest, loose=bool(section))
            if isinstance(cut, Cut):
                rest.tangents = cut.tangents(self._lower.multipliers)
            mixtures = [exact_set(part) for part in given if statement_of(part) is None]
            return [ExactSection(mixtures, rest, section) if section else mixtures[0], rest]
        if len(given) == 1 or isinstance(self._geometry, IntersectionGeometry | Written):
            parts = list(map(exact_set, given))
        else:
            parts = [ExactSeparable(given, self._geometry)]
        if isinstance(parts[0], ExactSeparable) and self._lower.multipliers is not None:
            parts[0].dual = self._lower.input_distribution, self._lower.multipliers
        return parts

    def lower(self) -> Any:
        p = affordable(self._lower.input_distribution, self._excess)
        if self._listed:
            return min(_information(p, rows) for rows in self._listed)
        if not self._lower.nats > 0:
            return ZERO
        return self.minimum(self._weighted_scores(p))

    def minimum(self, weights: list[Row]) -> Any:
        shares = self._shares(weights)
        for share in shares:
            for own, taken in zip(weights, share, strict=True):
                for m in own.keys() & taken.keys():
                    own[m] -= taken[m]
        # Where no member of the intersection is positive, a part may have any weight.
        if len(split := self._lower.split) == len(self._parts) > 1:
            weights = [row_of(split[0], n) | weights[n] for n in self._inputs]
        return total(
            part.minimum(own) for part, own in zip(self._parts, [weights, *shares], strict=True)
        )

    def _weighted_scores(self, p: Row) -> list[Row]:
        """At most pₙ·Gₙₘ, for scores G with Σₙ pₙ·exp(Gₙₘ) = 1 in each column."""
        scores: dict[int, Row] = {}
        sums: Row = {}
        for n, chance in p.items():
            if self._lower.scores is None:
                given = {m: math.log(x) for m, x in stored(self._upper.channel, n) if x > 0}
            else:
                given = dict(stored(self._lower.scores, n))
            scores[n] = {m: arb(given.get(m, _LEAST_SCORE)) for m in self.support(n)}
            for m, score in scores[n].items():
                sums[m] = sums.get(m, 0) + score.exp() * chance
        shifts = {m: own.log() for m, own in sums.items()}
        # An unused input has the weight 0 in every entry, which the parts' shares must add up to.
        return [
            {m: below((score - shifts[m]) * p[n]) for m, score in scores[n].items()}
            if n in p
            else dict.fromkeys(self.support(n), ZERO)
            for n in self._inputs
        ]

    def support(self, n: int) -> set[int]:
        return set.intersection(*(part.support(n) for part in self._parts))

    def _shares(self, weights: list[Row]) -> list[list[Row]]:
        """The weights of each part but the first, which takes the rest. Any split gives a bound."""
        if len(self._lower.split) == len(self._parts):
            return [[row_of(share, n) for n in self._inputs] for share in self._lower.split[1:]]
        return [[{} for _ in self._inputs] for _ in self._parts[1:]]

    def upper(self) -> Any:
        q, parameters = self._upper.output_distribution, self._upper.parameters
        # Scenarios have an output distribution each.
        stack = np.maximum(q, TINY).reshape(-1, self._problem.shape[1])
        outputs = ExactChannel(stack).rows
        members = self._listed or [self.member()]
        weights = {0: rational(1.0)}
        if len(outputs) > 1 and parameters is not None:
            weights = distribution(dict(enumerate(map(rational, parameters[: len(outputs)]))))
        prices = list(map(rational, np.maximum(self._upper.prices, 0.0)))
        return max(
            above(sum(divergence(members[s][n], outputs[s]) * w for s, w in weights.items()))
            - total(price * own[n] for price, own in zip(prices, self._excess, strict=True))
            for n in self._inputs
        )

    def member(self) -> list[Row]:
        """An exact member near the certificate's channel."""
        repairable = [part for part in self._parts if isinstance(part, ExactRepairable)]
        # A box goes last, because only it can have entries with no room.
        repairable.sort(key=lambda part: isinstance(part, ExactBox))
        named = [k for k, part in enumerate(self._parts) if isinstance(part, ExactNamed)]
        if len(named) > 1:
            raise Unproven("No member of two affine sets or hulls at once can be shown exactly.")
        if not named:
            return self._repaired(repairable)
        part = self._parts[named[0]]
        assert isinstance(part, ExactNamed)
        own = self._upper.parameters
        inner: Any = np.zeros(part.size)
        if (
            isinstance(self._geometry, IntersectionGeometry)
            and self._geometry.inner[1][named[0]] is not None
        ):
            inner = self._geometry.inner[1][named[0]]
        if isinstance(self._geometry, Cut):
            inner = self._geometry.domain.repair(self._geometry.center)
            if isinstance(part, ExactSection):
                own = self._geometry.member_near(self._upper.channel, own).parameters
        own = own if own is not None and own.shape == inner.shape else inner
        for share in _SHARES:
            rows = part.at(own + share * (inner - own))
            if all(other.pulled(rows) == rows for other in repairable):
                return rows
        raise no_member()

    def _repaired(self, parts: list[ExactRepairable]) -> list[Row]:
        given = inner = ExactChannel(self._upper.channel).rows
        if isinstance(self._geometry, IntersectionGeometry):
            inner = ExactChannel(self._geometry.inner_matrix()).rows
        for share in map(rational, _SHARES):
            rows = [mixed(a, b, share) for a, b in zip(given, inner, strict=True)]
            for part in parts:
                rows = part.pulled(rows)
            if all(part.pulled(rows) == rows for part in parts[:-1]):
                return rows
        raise no_member()


class _CascadeProof(_Proof):
    """Weights go back through the known channels to the set between them, and a member forward."""

    @cached_property
    def _sides(self) -> list[list[Row]]:
        own: Any = self._problem.channels
        pairs = zip((own.before, own.after), own.middle.shape, strict=True)
        return [ExactChannel(x.matrix if x else np.eye(size)).rows for x, size in pairs]

    @cached_property
    def _middle(self) -> _Proof:
        image, lower, upper = self._geometry, self._lower, self._upper
        assert isinstance(image, Image)
        member = image.inner_member(upper.parameters)
        upper = replace(upper, channel=member.matrix, parameters=member.parameters)
        if lower.scores is not None:
            p, scores = image.pulled_back(lower.input_distribution, dense(lower.scores))
            least = image.inner.minimum(p, scores)
            matrix = like(member.matrix, scores)
            lower = LowerBound(lower.nats, p, matrix, least.split, True, least.multipliers)
        return _proof(Problem(self._problem.channels.middle), lower, upper)  # type: ignore[union-attr]

    def support(self, n: int) -> set[int]:
        before, after = self._sides
        between = set().union(*map(self._middle.support, before[n]))
        return set().union(*(after[j] for j in between))

    def minimum(self, weights: list[Row]) -> Any:
        before, after = self._sides
        pulled = [dict.fromkeys(self._middle.support(k), ZERO) for k in self._middle._inputs]
        for own, shares in zip(weights, before, strict=True):
            means = [dot(own, row) for row in after]
            for k, share in shares.items():
                pulled[k] = {j: x + share * means[j] for j, x in pulled[k].items()}
        return self._middle.minimum(pulled)

    def member(self) -> list[Row]:
        before, after = self._sides
        return _product(_product(before, self._middle.member()), after)


def _proof(problem: Problem, lower: LowerBound, upper: UpperBound) -> _Proof:
    kind = _CascadeProof if isinstance(problem.channels, Cascade) else _Proof
    return kind(problem, lower, upper)


def _product(a: list[Row], b: list[Row]) -> list[Row]:
    rows: list[Row] = [{} for _ in a]
    for row, shares in zip(rows, a, strict=True):
        for k, share in shares.items():
            row |= {m: row.get(m, ZERO) + share * x for m, x in b[k].items()}
    return rows


def _information(p: Row, rows: list[Row]) -> Any:
    """At most I(p, Q), as H(pQ) − Σ pₙ·H(Qₙ)."""
    output: Row = {}
    information = arb(0)
    for n, chance in p.items():
        for m, x in rows[n].items():
            joint = arb(x) * chance
            output[m] = output.get(m, 0) + joint
            information += joint * arb(x).log()
    return below(information - sum(x * x.log() for x in output.values()))
