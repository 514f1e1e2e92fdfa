"""Sets that only a conic solver can search: intersections, and users' own constraints.

Where every part has the oracles of a proof, the solver only proposes. Its member is checked
against each part, and its split of a linear function among the parts is bounded by their minima.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from capmodel.base.errors import EngineError, ModelError
from capmodel.base.information import EPS, Array
from capmodel.base.machine import require_memory
from capmodel.numerics import conic_solvers
from capmodel.numerics.matrices.entries import Matrix, reduce_rows, row_entropies, values

from .base import Geometry, Member, Minimum, Repairable
from .conic import ConicForm, ConicSet, SupportFunction
from .oracles import FirstOrderSet
from .pattern import common

# Peak memory of CVXPY and Clarabel for each entry of a channel; see docs/performance.md.
BYTES_PER_ENTRY = 8_000
# The largest residual at which a solver's answer is taken, and the nats allowed per unit of it.
_TRUSTED_RESIDUAL = 1e-7
_NATS_PER_RESIDUAL = 10.0
_ACCURACY = 1e-11

# The entries on the pattern, and the parameters of each part that has some.
Candidate = tuple[Array, list[Array | None]]


def require_conic_memory(entries: int, what: str) -> None:
    require_memory(
        BYTES_PER_ENTRY * entries,
        f"{what}, as a conic program on {entries:,} entries,",
        'use a smaller model, or one built-in set with the engine "newton" or "first-order"',
    )


def intersection(parts: Sequence[Any], name: str) -> "IntersectionGeometry":
    """The channels in all of ``parts``. ``name`` is for errors."""
    flat = [
        inner
        for part in parts
        for inner in (part.parts if isinstance(part, IntersectionGeometry) else [part])
    ]
    supported = all(isinstance(part, SupportFunction) for part in flat)
    return (_SupportedIntersection if supported else IntersectionGeometry)(flat, name)


class IntersectionGeometry(Geometry, ConicSet):
    """Its points are matrices' values."""

    def __init__(self, parts: list[Any], name: str) -> None:
        self.parts, self.shape = parts, parts[0].shape
        self.provable = all(isinstance(part, Geometry) for part in parts)
        if lacks := [part.lacking["support"] for part in parts if "support" in part.lacking]:
            self.lacking = {"support": lacks[0]}
        self._mask = functools.reduce(common, (part.mask for part in self.parts))
        require_conic_memory(int(self._mask.sum()), name)
        found = self._search(None) if self._mask.sum(axis=1).all() else None
        if found is None:
            raise ModelError(
                f"{name} is empty: no channel meets all its constraints (or too nearly none for "
                "a solver to find one); widen or drop one of them."
            )
        self.inner, self._inner_residual = found

    @property
    def mask(self) -> Matrix:
        return self._mask

    def constrain(self, entries: Any) -> ConicForm:
        forms = [part.constrain(self.pattern.to(part.pattern, entries)) for part in self.parts]
        return ConicForm([constraint for form in forms for constraint in form.constraints])

    def member(self, q: Array, point: Array | None) -> Member:
        found = None if point is None else self._search(point[values(self.mask)])
        return self._member(*(found or (self.inner, self._inner_residual)), point)

    def member_near(self, matrix: Matrix, parameters: Array | None) -> Member:
        entries, own = self.pattern.entries(matrix), self.parameters_of_parts(parameters)
        if self.provable and own and (member := self._proven((entries, own), None)):
            return member
        found = self._search(entries) or (self.inner, self._inner_residual)
        return self._member(*found, None)

    def inner_matrix(self) -> Matrix:
        """A solver's channel well inside."""
        return self.pattern.matrix(self.inner[0])

    def trusted(self, matrix: Matrix) -> Member:
        """``matrix`` itself, on a solver's word that it is a member."""
        entries = np.maximum(self.pattern.entries(matrix), 0.0)
        own = self.pattern.matrix(entries / (self.pattern.row_sums @ entries)[self.pattern.rows])
        return Member(own, row_entropies(own), values(own), solver_error=0.0)

    def parameters_of_parts(self, joined: Array | None) -> list[Array | None]:
        """Each part's, from a member's; empty if they do not fit."""
        sizes = [part.domain.size if isinstance(part, FirstOrderSet) else 0 for part in self.parts]
        joined = np.zeros(0) if joined is None else joined
        if joined.shape != (sum(sizes),):
            return []
        return [own if own.size else None for own in np.split(joined, np.cumsum(sizes)[:-1])]

    def _proven(self, candidate: Candidate, point: Array | None) -> Member | None:
        # A solver ends just outside; a short move towards an inner point comes back in.
        for share in (0.0, *np.logspace(-13, -6, 8)):
            mixed = _mixed(candidate, self.inner, share)
            if (entries := self._checked(mixed)) is not None:
                matrix = self.pattern.matrix(entries)
                proposed = values(matrix) if point is None else point
                return Member(matrix, row_entropies(matrix), proposed, _joined(mixed))
        return None

    def _member(self, candidate: Candidate, residual: float, point: Array | None) -> Member:
        if self.provable and (member := self._proven(candidate, point)):
            return member
        matrix = self.pattern.matrix(candidate[0])
        proposed = values(matrix) if point is None else point
        # An entry that should be 0 and is r moves a divergence by r·log(1/r).
        solver_error = _solver_error(residual) * -np.log(max(residual, _ACCURACY)) / 2
        return Member(
            matrix, row_entropies(matrix), proposed, _joined(candidate), float(solver_error)
        )

    def minimum(self, p: Array, scores: Array) -> Minimum:
        import cvxpy as cp

        weights = p[self.pattern.rows] * scores[values(self.mask)]
        entries = cp.Variable(self.pattern.size)
        copies = [cp.Variable(part.pattern.size) for part in self.parts]
        pairs = list(zip(self.parts, copies, strict=True))
        links = [self.pattern.to(part.pattern, entries) == own for part, own in pairs]
        constraints = [c for part, own in pairs for c in part.constrain(own).constraints]
        program = cp.Problem(cp.Minimize(weights @ entries), links + constraints)
        outcome = _solve(program)
        if self.provable and outcome.has_point:
            return self._split(weights, [-np.atleast_1d(link.dual_value) for link in links])
        if outcome.residual > _TRUSTED_RESIDUAL:
            return Minimum(-np.inf)
        value = float(weights @ entries.value)
        return Minimum(value - _solver_error(outcome.residual), proven=False)

    def minimum_with(self, p: Array, scores: Array, split: tuple[Matrix, ...]) -> Minimum:
        if not (self.provable and len(split) == len(self.parts)):
            return self.minimum(p, scores)
        weights = p[self.pattern.rows] * scores[values(self.mask)]
        shares = [
            part.pattern.entries(share) for part, share in zip(self.parts, split, strict=True)
        ]
        return self._split(weights, [np.array(share) for share in shares])

    def _split(self, weights: Array, shares: list[Array]) -> Minimum:
        """The sum of the parts' minima, once their ``shares`` are made to add up to ``weights``."""
        patterns = [part.pattern for part in self.parts]
        total = sum(own.to(self.pattern, s) for own, s in zip(patterns, shares, strict=True))
        shares[0] += self.pattern.to(patterns[0], weights - total)
        split = tuple(own.matrix(s) for own, s in zip(patterns, shares, strict=True))
        ones = np.ones(self.shape[0])
        value = sum(
            p.minimum(ones, values(s)).value for p, s in zip(self.parts, split, strict=True)
        )
        sizes = sum(reduce_rows(np.maximum, s, np.abs(values(s))).sum() for s in split)
        # The shares may be far larger than their sum, so each minimum errs by (N + M)·u of its own
        # share's size. The rest covers the additions that make the shares meet the weights.
        return Minimum(value - sum(self.shape) * EPS * sizes, split=split)

    def _search(self, target: Array | None) -> tuple[Candidate, float] | None:
        """The member nearest to ``target``, or one well inside; and the solver's residual."""
        import cvxpy as cp

        entries = cp.Variable(self.pattern.size)
        forms = [part.constrain(self.pattern.to(part.pattern, entries)) for part in self.parts]
        distance = 0.0 if target is None else cp.norm_inf(entries - target)
        constraints = [constraint for form in forms for constraint in form.constraints]
        try:
            outcome = _solve(cp.Problem(cp.Minimize(distance), constraints))
        except EngineError as error:
            raise ModelError(f"The set's constraints cannot be used: {error}") from error
        if not outcome.has_point:
            return None
        found = np.maximum(entries.value, 0.0)
        found /= (self.pattern.row_sums @ found)[self.pattern.rows]
        parameters = [form.parameters() if form.parameters else None for form in forms]
        # A point that the parts can vouch for needs no trust in the solver.
        checkable = self.provable and target is not None
        if outcome.residual > _TRUSTED_RESIDUAL and not (
            checkable and self._proven((found, parameters), None)
        ):
            return None
        return (found, parameters), outcome.residual

    def _checked(self, candidate: Candidate) -> Array | None:
        """The candidate after each part's repair, if it then lies in all of them."""
        entries, parameters = candidate
        named = [
            part.matrix(part.domain.repair(point))
            for part, point in zip(self.parts, parameters, strict=True)
            if point is not None
        ]
        repairable = [part for part in self.parts if isinstance(part, Repairable)]

        def repaired(part: Any, entries: Array) -> Matrix:
            own = part.pattern.matrix(self.pattern.to(part.pattern, entries))
            return part.matrix(part.repair(values(own)))

        if named:
            entries = self.pattern.entries(named[0])
        else:
            for part in repairable:
                entries = self.pattern.entries(repaired(part, entries))
        matrix = self.pattern.matrix(entries)
        others = [*named, *(repaired(part, entries) for part in repairable)]
        return entries if all(abs(other - matrix).max() <= 4 * EPS for other in others) else None


class _SupportedIntersection(IntersectionGeometry, SupportFunction):
    def support(self, slopes: Any) -> ConicForm:
        """The least sum of the parts' support functions over all ways to split ``slopes``."""
        import cvxpy as cp

        shares = [
            cp.Variable(part.pattern.size, name=f"slopes_{i}") for i, part in enumerate(self.parts)
        ]
        forms = [part.support(share) for part, share in zip(self.parts, shares, strict=True)]
        total = sum(p.pattern.to(self.pattern, s) for p, s in zip(self.parts, shares, strict=True))
        constraints = [constraint for form in forms for constraint in form.constraints]
        return ConicForm([total == slopes, *constraints], sum(form.value for form in forms))


def _joined(candidate: Candidate) -> Array | None:
    own = [parameters for parameters in candidate[1] if parameters is not None]
    return np.concatenate(own) if own else None


def _mixed(a: Candidate, b: Candidate, share: float) -> Candidate:
    def mix(x: Any, y: Any) -> Any:
        return None if x is None else x + share * (y - x)

    return mix(a[0], b[0]), list(map(mix, a[1], b[1]))


def _solve(program: Any) -> conic_solvers.Outcome:
    for outcome in conic_solvers.attempts(program, "clarabel", (_ACCURACY, _ACCURACY)):
        if outcome.state == "infeasible" or outcome.residual <= 10 * _ACCURACY:
            break
    return outcome


def _solver_error(residual: float) -> float:
    return _NATS_PER_RESIDUAL * max(residual, _ACCURACY)
