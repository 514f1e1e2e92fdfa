"""The distributions that meet a conic system: its members and its linear minima, with proof.

A solver only proposes. Its point is moved until every cone is seen to hold, and the linear
constraints up to rounding, as a row's sum does. Its dual point is moved into the dual cones, and
what that leaves of the dual equations is paid for over the variables' ranges.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capmodel.base.errors import EngineError, ModelError
from capmodel.base.information import EPS, TINY, Array, normalized
from capmodel.model.geometry.base import Minimum
from capmodel.numerics import conic_solvers
from capmodel.numerics.conic_system import ConicSystem, conic_system
from capmodel.numerics.matrices.entries import by_row, like

from .ranges import ranges

_ACCURACY = 1e-11
# The shares by which a solver's point is moved towards the Slater point, in turn.
_SHARES = (0.0, *np.logspace(-12, 0, 25))
# A point that misses a constraint by more than this stands for no member, even on trust.
_FAR = 1e-6
# A variable with no proven range is trusted to stay within this multiple of its Slater point.
_TRUSTED_RANGE = 1e4


@dataclass(frozen=True, eq=False)
class Point:
    x: Array  # the entries, and then the auxiliary variables
    residual: float | None = None  # by how much it may miss a constraint, if it is no proven member

    @property
    def distance(self) -> float:
        """About how far a member may be: a residual r in a curved constraint is √r away."""
        return 0.0 if self.residual is None else 10 * math.sqrt(max(self.residual, EPS))


class Region:
    """The matrices of this ``shape`` whose rows are distributions, and that meet ``constraints``.

    That is a function of their entries by rows. ``empty`` is the error's text if there are none.
    """

    def __init__(
        self, shape: tuple[int, int], constraints: Callable[[Any], list[Any]], empty: str
    ) -> None:
        import cvxpy as cp

        def whole(entries: Any) -> list[Any]:
            sums = cp.sum(cp.reshape(entries, shape, order="C"), axis=1)
            return [sums == 1, entries >= 0, *constraints(entries)]

        self.shape, self.size = shape, math.prod(shape)
        with np.errstate(all="ignore"):
            try:
                self.system = _balanced(conic_system(self.size, whole))
            except (cp.SolverError, cp.DCPError) as error:
                raise ModelError(f"The constraints cannot be used: {error}") from error
            self._low, self._high = ranges(self.system)
            if (self._low > self._high).any():
                raise ModelError(empty)
            self._sizes = abs(self.system.matrix)
            self._trusted: Array | float = np.inf
            self.slater_point = self._slater_point(empty)
            self._trusted = _TRUSTED_RANGE * (1 + np.abs(self.slater_point.x[self.size :]))
            if np.isinf(self._high - self._low).any():
                self._close_ranges()

    def _close_ranges(self) -> None:
        """Variables that only bound each other are assumed to stay within the trusted range.

        If they then keep well clear of its ends, so do all members: the way from the Slater point
        to one outside would pass a member at an end.
        """
        low, high = ranges(self.system, self._trusted)
        if (np.maximum(-low, high)[self.size :] < self._trusted / 2).all() and (low <= high).all():
            self._low, self._high = low, high

    def _slacks(self, x: Array) -> tuple[Array, Array]:
        """b − A·x, and how far rounding may have moved it: K·u for a sum of K terms."""
        system = self.system
        terms = np.diff(system.matrix.indptr) + 1
        return system.b - system.matrix @ x, terms * EPS / 2 * (
            np.abs(system.b) + self._sizes @ np.abs(x)
        )

    def _linear_misses(self, s: Array) -> Array:
        misses = -s[: self.system.linear]
        misses[: self.system.equalities] = np.abs(misses[: self.system.equalities])
        return misses

    def judged(self, x: Array) -> Point:
        """``x`` itself, with its residual unless it is a member."""
        (s, error), system = self._slacks(x), self.system
        misses = self._linear_misses(s)
        allowed = 4 * error[: system.linear] + TINY
        residual = float(np.max(misses, where=~(misses <= allowed), initial=0.0))
        for cone, rows in system.blocks():
            own, blur = (v[rows].reshape(cone.count, -1) for v in (s, error))
            # The least of some moves towards the cone's centre that brings it inside.
            for move in (0.0, *np.logspace(-16, 0, 17), np.inf):
                if move == np.inf or cone.holds(own + move * cone.center(), blur).all():
                    break
            residual = max(residual, move)
        return Point(x, None if residual == 0 else residual if residual < np.inf else np.inf)

    def _projected(self, x: Array, kept: int = 0) -> Array:
        """The nearest point that meets the equalities, and those inequalities that it missed.

        Its first ``kept`` variables stay as they are.
        """
        from scipy import sparse
        from scipy.sparse.linalg import splu

        system = self.system
        tight = np.arange(system.linear) < system.equalities
        for _ in range(6):
            s, error = self._slacks(x)
            if not (missed := self._linear_misses(s) > error[: system.linear] + 1e-9 * EPS).any():
                break
            tight |= missed
            rows = system.matrix[np.flatnonzero(tight)]
            moving = rows.multiply(np.arange(len(x)) >= kept).tocsr() if kept else rows
            gram = moving @ moving.T
            solve = splu((gram + sparse.diags_array(1e-13 * gram.diagonal() + TINY)).tocsc()).solve
            for _ in range(3):
                x = x + solve(system.b[: system.linear][tight] - rows @ x) @ moving
        return x

    def _polished(self, x: Array) -> Array:
        """That point, with rows that are distributions."""
        x, system = self._projected(x), self.system
        # What should be 0 is left with the others' rounding noise.
        quiet = np.where(np.abs(x) < 1e-15, 0.0, x)
        for own in (x, self._substituted(x), self._substituted(quiet), quiet):
            own = np.clip(own, self._low, self._high)
            own[: self.size] = normalized(own[: self.size].reshape(self.shape)).ravel()
            s, error = self._slacks(own)
            if (self._linear_misses(s) <= 4 * error[: system.linear] + TINY).all():
                break
        return own

    def _substituted(self, x: Array) -> Array:
        """An equality that holds one entry alone gives it, to all its digits however tiny it is."""
        system, x = self.system, np.clip(x, self._low, self._high)
        rows = system.matrix[: system.equalities]
        alone = np.flatnonzero(np.diff(rows[:, : self.size].indptr) == 1)
        own, others = rows[alone][:, : self.size], rows[alone][:, self.size :]
        x[own.indices] = (system.b[alone] - others @ x[self.size :]) / own.data
        return x

    def member(self, x: Array, settled: Callable[[Array], Array] = np.asarray) -> Point:
        """A member near a solver's ``x``. The caller may make a last, tiny move: ``settled``."""
        slater_point = self.slater_point
        for share in _SHARES if slater_point.residual is None else _SHARES[:1]:
            moved = settled(self._polished(x + share * (slater_point.x - x)))
            if (point := self.judged(moved)).residual is None:
                return point
        return (
            point
            if slater_point.residual is not None and point.distance < slater_point.distance * 10
            else slater_point
        )

    def nearest(self, entries: Array, settled: Callable[[Array], Array] = np.asarray) -> Point:
        """The same, where the auxiliary variables have yet to be found."""
        import cvxpy as cp

        if not self.system.auxiliaries and (point := self.judged(entries)).residual is None:
            return point
        constraints, x = self.system.constrain(own := cp.Variable(self.size))
        program = cp.Problem(cp.Minimize(cp.norm_inf(own - entries)), constraints)
        found = []
        for _ in _solutions(program):
            # A member is to stay as it is, though the solver's variables miss it a little.
            same = settled(self._projected(np.append(entries, x.value[self.size :]), self.size))
            if (point := self.judged(same)).residual is None:
                return point
            found.append(self.member(np.asarray(x.value), settled))
        return min(
            found, key=lambda x: np.abs(x.x[: self.size] - entries).max(), default=self.slater_point
        )

    def bound(self, weights: Array, y: Array) -> Minimum:
        """For y in the dual cones, ⟨weights, x⟩ ≥ ⟨weights + Aᵀy, x⟩ − bᵀy at any member x."""
        system, size, y = self.system, self.size, np.array(y)
        y[system.equalities : system.linear] = np.maximum(y[system.equalities : system.linear], 0.0)
        for cone, rows in system.blocks():
            y[rows] = cone.into_dual(y[rows].reshape(cone.count, -1)).ravel()
        own = np.append(weights, np.zeros(system.auxiliaries))
        left = own + y @ system.matrix
        # A column's sum has a rounding for each of its terms, and the sums below are exact.
        terms = np.bincount(system.matrix.indices, minlength=len(own)) + 4
        error = terms * EPS * (np.abs(own) + np.abs(y) @ self._sizes)
        reach = np.maximum(np.abs(self._low), np.abs(self._high))[size:]
        unbounded = np.isinf(reach) & (error[size:] > 0)
        reach = np.where(unbounded, self._trusted, reach)
        losses = np.where(error[size:] > 0, (np.abs(left) + error)[size:] * reach, 0.0)
        charges = system.b * y
        parts = (left - error)[:size].reshape(self.shape).min(axis=1), -losses, -charges
        if not np.isfinite(every := np.concatenate([*parts, -EPS * np.abs(charges)])).all():
            return Minimum(-np.inf)
        return Minimum(math.fsum(every.tolist()), not unbounded.any(), multipliers=y)

    def minimum(self, weights: Array, stored: Array | None = None) -> Minimum:
        import cvxpy as cp

        if stored is not None and stored.shape == self.system.b.shape:
            return self.bound(weights, stored)
        constraints, value, y = self.system.support(-weights)
        found = [
            self.bound(weights, y.value)
            for _ in _solutions(cp.Problem(cp.Minimize(value), constraints))
        ]
        return max([self.bound(weights, 0 * self.system.b), *found], key=lambda least: least.value)

    def _slater_point(self, empty: str) -> Point:
        """A point with the widest margin. Where no margin is possible, one amid the members."""
        import cvxpy as cp

        system = self.system
        inward = [np.arange(system.linear) >= system.equalities]
        inward += [np.tile(cone.center(), cone.count) for cone in system.cones]
        x, margin = cp.Variable(system.matrix.shape[1]), cp.Variable()
        s = system.b - system.matrix @ x - margin * np.concatenate(inward)
        best = Point(np.zeros(0), np.inf)
        for objective, limit in ((margin, margin <= 1), (0, margin == 0)):
            program = cp.Problem(cp.Maximize(objective), [*system.within(s), limit])
            for _ in _solutions(program, thorough=True):
                if (point := self.judged(self._polished(x.value))).residual is None:
                    return point
                best = min(best, point, key=lambda own: own.distance)
        # The least of the function 0 would be 0, if there were a member.
        constraints, value, y = system.support(np.zeros(self.size))
        for _ in _solutions(cp.Problem(cp.Minimize(value), [*constraints, cp.abs(y) <= 1])):
            if self.bound(np.zeros(self.size), y.value).value > 0:
                raise ModelError(empty)
        if not (best.residual or 0.0) <= _FAR:
            raise ModelError(
                "A solver finds neither a point that meets the constraints nor a proof that there "
                "is none; widen them, bound their own variables, or scale their numbers to near 1."
            )
        return best


def _balanced(system: ConicSystem) -> ConicSystem:
    """Each linear row, scaled by a power of two to a largest coefficient near 1. That is exact."""
    largest = abs(system.matrix).max(axis=1).toarray().ravel()
    scale = np.ldexp(1.0, -np.frexp(largest)[1].clip(-500, 500))
    scale[system.linear :] = 1.0
    matrix = like(system.matrix, system.matrix.data * by_row(system.matrix, scale))
    return replace(system, matrix=matrix, b=system.b * scale)


def _solutions(program: Any, thorough: bool = False) -> Iterator[None]:
    """After each, the program's variables hold a point."""
    with contextlib.suppress(EngineError):
        for outcome in conic_solvers.attempts(program, "clarabel", (_ACCURACY, _ACCURACY / 100)):
            if outcome.has_point:
                yield
            if outcome.state == "infeasible" or (outcome.residual < 1e-9 and not thorough):
                return
