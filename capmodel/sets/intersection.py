"""Sets that only a conic solver can search: intersections, and users' own constraints.

Where every part is built in, the solver only proposes. Its member is checked against each part,
and its split of a linear function among the parts is bounded by their own support functions.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import solvers
from ..errors import EngineError, ModelError
from ..information import EPS, Array, Mask, entropies, normalized
from ..machine import require_memory
from .geometry import Conic, Geometry, Member, Minimum, Piece
from .rowwise import RowWise

# Peak memory of CVXPY and Clarabel for each entry of a channel; see docs/performance.md.
BYTES_PER_ENTRY = 8_000
# The largest residual at which a solver's answer is taken, and the nats allowed per unit of it.
_TRUSTED_RESIDUAL = 1e-7
_NATS_PER_RESIDUAL = 10.0
_ACCURACY = 1e-11

# A matrix, and the parameters of each part that has some.
Candidate = tuple[Array, list[Array | None]]


def require_conic_memory(entries: int, what: str) -> None:
    require_memory(
        BYTES_PER_ENTRY * entries,
        f"{what}, as a conic program on {entries:,} entries,",
        'use a smaller model, or one built-in set with the engine "newton" or "mirror-prox"',
    )


class Common(Geometry, Conic):
    """The channels in all of ``parts``. Its points are matrices."""

    def __init__(self, parts: Sequence[Any], name: str) -> None:
        self.parts: list[Any] = [
            inner
            for part in parts
            for inner in (part.parts if isinstance(part, Common) else [part])
        ]
        self.shape = parts[0].shape
        self.built_in = all(isinstance(part, Geometry) for part in self.parts)
        self._mask: Mask = functools.reduce(np.logical_and, (part.mask for part in self.parts))
        require_conic_memory(int(self._mask.sum()), name)
        found = self._search(None) if self._mask.any(axis=1).all() else None
        if found is None:
            raise ModelError(
                f"{name} is empty: no channel meets all its constraints (or too nearly none for "
                "a solver to find one); widen or drop one of them."
            )
        self._inner, self._inner_residual = found

    @property
    def mask(self) -> Mask:
        return self._mask

    def constrain(self, entries: Any) -> Piece:
        pieces = [part.constrain(self.pattern.to(part.mask, entries)) for part in self.parts]
        return Piece([constraint for piece in pieces for constraint in piece.constraints])

    def support(self, slopes: Any) -> Piece:
        """The least sum of the parts' support functions over all ways to split ``slopes``."""
        import cvxpy as cp

        shares = [
            cp.Variable(part.pattern.size, name=f"slopes_{i}") for i, part in enumerate(self.parts)
        ]
        pieces = [part.support(share) for part, share in zip(self.parts, shares, strict=True)]
        total = sum(p.pattern.to(self.mask, s) for p, s in zip(self.parts, shares, strict=True))
        constraints = [constraint for piece in pieces for constraint in piece.constraints]
        return Piece([total == slopes, *constraints], sum(piece.value for piece in pieces))

    def member(self, q: Array, point: Array | None) -> Member:
        found = None if point is None else self._search(point)
        candidate, residual = found or (self._inner, self._inner_residual)
        proposed = candidate[0] if point is None else point
        if self.built_in:
            # A solver ends just outside; a short move towards an inner point comes back in.
            for share in (0.0, *np.logspace(-13, -7, 7)):
                matrix = self._checked(_mixed(candidate, self._inner, share))
                if matrix is not None:
                    return Member(matrix, entropies(matrix), proposed)
        matrix = candidate[0]
        # An entry that should be 0 and is r moves a divergence by r·log(1/r).
        doubt = _doubt(residual) * -np.log(max(residual, _ACCURACY)) / 2
        return Member(matrix, entropies(matrix), proposed, doubt=float(doubt))

    def minimum(self, p: Array, scores: Array) -> Minimum:
        import cvxpy as cp

        weights = p[:, None] * scores * self.mask
        entries = cp.Variable(self.pattern.size)
        copies = [cp.Variable(part.pattern.size) for part in self.parts]
        pairs = list(zip(self.parts, copies, strict=True))
        links = [self.pattern.to(part.mask, entries) == own for part, own in pairs]
        constraints = [c for part, own in pairs for c in part.constrain(own).constraints]
        program = cp.Problem(cp.Minimize(weights[self.mask] @ entries), links + constraints)
        outcome = _solve(program)
        if self.built_in and outcome.has_point:
            shares = [
                part.pattern.matrix(-link.dual_value)
                for part, link in zip(self.parts, links, strict=True)
            ]
            shares[0] += (weights - sum(shares)) * self.mask
            ones = np.ones(len(p))
            value = sum(p.minimum(ones, s).value for p, s in zip(self.parts, shares, strict=True))
            rounding = sum(self.shape) * EPS * sum(np.abs(s).max(axis=1).sum() for s in shares)
            return Minimum(value - rounding, split=tuple(shares))
        if outcome.residual > _TRUSTED_RESIDUAL:
            return Minimum(-np.inf)
        value = float(weights[self.mask] @ entries.value)
        return Minimum(value - _doubt(outcome.residual), proven=False)

    def _search(self, target: Array | None) -> tuple[Candidate, float] | None:
        """The member nearest to ``target``, or one well inside; and the solver's residual."""
        import cvxpy as cp

        entries = cp.Variable(self.pattern.size)
        pieces = [part.constrain(self.pattern.to(part.mask, entries)) for part in self.parts]
        distance = 0.0 if target is None else cp.norm_inf(entries - target[self.mask])
        constraints = [constraint for piece in pieces for constraint in piece.constraints]
        try:
            outcome = _solve(cp.Problem(cp.Minimize(distance), constraints))
        except EngineError as error:
            raise ModelError(f"The set's constraints cannot be used: {error}") from error
        if outcome.residual > _TRUSTED_RESIDUAL:
            return None
        matrix = normalized(self.pattern.matrix(np.maximum(entries.value, 0.0)))
        parameters = [piece.parameters() if piece.parameters else None for piece in pieces]
        return (matrix, parameters), outcome.residual

    def _checked(self, candidate: Candidate) -> Array | None:
        """The candidate after each part's repair, if it then lies in all of them."""
        matrix, parameters = candidate
        named = [
            part.member(matrix[0], point).matrix
            for part, point in zip(self.parts, parameters, strict=True)
            if point is not None
        ]
        row_wise = [part for part in self.parts if isinstance(part, RowWise)]
        if named:
            matrix = named[0]
        else:
            for part in row_wise:
                matrix = part.repair(matrix)
        others = [*named, *(part.repair(matrix) for part in row_wise)]
        return matrix if all(np.abs(other - matrix).max() <= 4 * EPS for other in others) else None


def _mixed(a: Candidate, b: Candidate, share: float) -> Candidate:
    def mix(x: Any, y: Any) -> Any:
        return None if x is None else x + share * (y - x)

    return mix(a[0], b[0]), list(map(mix, a[1], b[1]))


def _solve(program: Any) -> solvers.Outcome:
    outcome = solvers.run(program, "clarabel", solvers.Settings(_ACCURACY))
    if outcome.state != "infeasible" and outcome.residual > 10 * _ACCURACY:
        outcome = solvers.run(program, "clarabel", solvers.Settings(_ACCURACY, cautious=True))
    return outcome


def _doubt(residual: float) -> float:
    return _NATS_PER_RESIDUAL * max(residual, _ACCURACY)
