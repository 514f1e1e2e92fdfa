"""An intersection that only a conic solver can search, and whose parts each have a proof.

The solver only proposes. Its member is checked against each part, and its split of a linear
function among the parts is bounded by their own minima.
"""

import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from capmodel.base.errors import EngineError
from capmodel.base.information import EPS, Array
from capmodel.model.geometry.base import Geometry, Hint, Member, Minimum, Repairable
from capmodel.model.geometry.conic import ConicForm, ConicSet, SupportFunction, require_conic_memory
from capmodel.model.geometry.domains import corners
from capmodel.model.geometry.image import Image
from capmodel.model.geometry.oracles import FirstOrderSet
from capmodel.model.geometry.parametric import Parametric
from capmodel.model.geometry.pattern import Pattern, common
from capmodel.model.geometry.row_hull import RowHull
from capmodel.model.written.geometry import Written
from capmodel.numerics import conic_solvers
from capmodel.numerics.matrices.entries import Matrix, dense, reduce_rows, row_entropies, values

_ACCURACY = 1e-11

# The entries on the pattern, and the parameters of each part that has some.
Candidate = tuple[Array, list[Array | None]]


def intersection(parts: Sequence[Any], name: str) -> "IntersectionGeometry | Written":
    """The channels in all of ``parts``. ``name`` is for errors."""
    parts = _conic(parts)
    if not any(isinstance(part, Written | Image) for part in parts):
        supported = all(isinstance(part, SupportFunction) for part in parts)
        with contextlib.suppress(_NoInterior), np.errstate(all="ignore"):
            return (_SupportedIntersection if supported else IntersectionGeometry)(parts, name)
    return written_out(parts, name)


def _conic(parts: Sequence[Any]) -> list[Any]:
    return [part.parametric if isinstance(part, RowHull) else part for part in parts]


def written_out(parts: Sequence[Any], name: str) -> Written:
    """The same, from their constraints alone."""
    whole, parts = Pattern(np.ones(parts[0].shape, bool)), _conic(parts)

    def constraints(entries: Any) -> list[Any]:
        own = [part.constrain(whole.to(part.pattern, entries)).constraints for part in parts]
        possible = functools.reduce(common, (part.mask for part in parts))
        zeros = np.flatnonzero(dense(possible).ravel() == 0)
        return [*itertools.chain(*own), *([entries[zeros] == 0] if zeros.size else [])]

    return Written(parts[0].shape, constraints, name)


class _NoInterior(Exception):
    """The parts vouch for no common member."""


class IntersectionGeometry(Geometry, ConicSet):
    """Its points are matrices' values."""

    def __init__(self, parts: list[Any], name: str) -> None:
        self.parts, self.shape = parts, parts[0].shape
        if lacks := [part.lacking["support"] for part in parts if "support" in part.lacking]:
            self.lacking = {"support": lacks[0]}
        self._mask = functools.reduce(common, (part.mask for part in self.parts))
        require_conic_memory(int(self._mask.sum()), name)
        if not self._mask.sum(axis=1).all():
            raise _NoInterior
        for inner in itertools.chain([self._search(None)], self._corners()):
            if inner is not None and self._checked(inner) is not None:
                self.inner = inner
                return
        raise _NoInterior

    def _corners(self) -> Iterator[Candidate]:
        """Some vertices or the centre of each mixture, where tails leave a solver no room."""
        choices = [
            corners(x.domain)[:4] if isinstance(x, Parametric) else [None] for x in self.parts
        ]
        for own in itertools.islice(itertools.product(*choices), 64):
            if any(parameters is not None for parameters in own):
                yield np.zeros(self.pattern.size), list(own)

    @property
    def mask(self) -> Matrix:
        return self._mask

    def constrain(self, entries: Any) -> ConicForm:
        forms = [part.constrain(self.pattern.to(part.pattern, entries)) for part in self.parts]
        return ConicForm([constraint for form in forms for constraint in form.constraints])

    def member(self, q: Array, point: Array | None) -> Member:
        found = None if point is None else self._search(point[values(self.mask)])
        return self._proven(found or self.inner, point)

    def member_near(self, matrix: Matrix, parameters: Array | None) -> Member:
        entries, own = self.pattern.entries(matrix), self.parameters_of_parts(parameters)
        if own and self._checked((entries, own)) is not None:
            return self._proven((entries, own), None)
        return self._proven(self._search(entries) or self.inner, None)

    def inner_matrix(self) -> Matrix:
        """A solver's channel well inside."""
        return self.pattern.matrix(self.inner[0])

    def parameters_of_parts(self, joined: Array | None) -> list[Array | None]:
        """Each part's, from a member's; empty if they do not fit."""
        sizes = [part.domain.size if isinstance(part, FirstOrderSet) else 0 for part in self.parts]
        joined = np.zeros(0) if joined is None else joined
        if joined.shape != (sum(sizes),):
            return []
        return [own if own.size else None for own in np.split(joined, np.cumsum(sizes)[:-1])]

    def _proven(self, candidate: Candidate, point: Array | None) -> Member:
        # A solver ends just outside; a short move towards the inner point comes back in.
        moved = (_mixed(candidate, self.inner, share) for share in (0.0, *np.logspace(-13, -1, 25)))
        for mixed in itertools.chain(moved, [self.inner]):
            if (entries := self._checked(mixed)) is not None:
                break
        matrix = self.pattern.matrix(entries)
        proposed = values(matrix) if point is None else point
        return Member(matrix, row_entropies(matrix), proposed, _joined(mixed))

    def minimum(self, p: Array, scores: Array) -> Minimum:
        import cvxpy as cp

        weights = p[self.pattern.rows] * scores[values(self.mask)]
        entries = cp.Variable(self.pattern.size)
        copies = [cp.Variable(part.pattern.size) for part in self.parts]
        pairs = list(zip(self.parts, copies, strict=True))
        links = [self.pattern.to(part.pattern, entries) == own for part, own in pairs]
        constraints = [c for part, own in pairs for c in part.constrain(own).constraints]
        program = cp.Problem(cp.Minimize(weights @ entries), links + constraints)
        if not _solved(program):
            return Minimum(-np.inf)
        return self._split(weights, [-np.atleast_1d(link.dual_value) for link in links])

    def minimum_with(self, p: Array, scores: Array, hint: Hint) -> Minimum:
        split = hint.split
        if len(split) != len(self.parts):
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

    def _search(self, target: Array | None) -> Candidate | None:
        """A solver's member nearest to ``target``, or one well inside."""
        import cvxpy as cp

        entries = cp.Variable(self.pattern.size)
        forms = [part.constrain(self.pattern.to(part.pattern, entries)) for part in self.parts]
        distance = 0.0 if target is None else cp.norm_inf(entries - target)
        constraints = [constraint for form in forms for constraint in form.constraints]
        if not _solved(cp.Problem(cp.Minimize(distance), constraints)):
            return None
        found = np.maximum(entries.value, 0.0)
        found /= (self.pattern.row_sums @ found)[self.pattern.rows]
        return found, [form.parameters() if form.parameters else None for form in forms]

    def _checked(self, candidate: Candidate) -> Array | None:
        """The candidate after each part's repair, if it then lies in all of them."""
        entries, parameters = candidate
        named = [
            part.matrix(part.domain.repair(point) * (point != 0))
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
        # A mixture cannot move one entry alone, so even a tiny one must be right in its own digits.
        allowed = 8 * EPS * dense(matrix) + 1e-289 if named else 4 * EPS
        return entries if all((dense(abs(x - matrix)) <= allowed).all() for x in others) else None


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


def _solved(program: Any) -> bool:
    """Whether the program's variables now hold a point."""
    found = False
    with contextlib.suppress(EngineError):
        for outcome in conic_solvers.attempts(program, "clarabel", (_ACCURACY, _ACCURACY)):
            found |= outcome.has_point
            if outcome.state == "infeasible" or outcome.residual <= 100 * _ACCURACY:
                break
    return found
