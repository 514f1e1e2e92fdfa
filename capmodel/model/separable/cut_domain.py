"""The parameters ξ of a hull or an affine set, for which its channel lies in a separable set.

Each bound on an entry is a linear slack in ξ, and each limit a concave one. An interior-point
method does not mind their scale, so a tail of 1e-60 restricts ξ as it should.
"""

import collections
import functools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.information import EPS, FLOOR, TINY, Array, Indices
from capmodel.model.geometry.domains import Domain, Simplex, Simplices, is_nonnegative
from capmodel.numerics.conic_solvers import out_of_time
from capmodel.numerics.line_search import backtrack, max_step
from capmodel.numerics.linear_algebra import cholesky, weighted_gram
from capmodel.numerics.matrices.entries import Matrix, csr

from .conic import conic_constraints
from .table import Table

_MOST_STEPS, _TO_BOUNDARY, _GAP = 150, 0.995, 1e-13

_Term = tuple[Matrix, Array, Array, Array]


@dataclass(frozen=True, eq=False)
class Cuts:
    """In ``units``, the entries are offset + moves·ξ. Their bounds hold if room + normals·ξ ≥ 0."""

    table: Table
    units: Array
    plain: Table  # in units of 1, for conic solvers
    offset: Array
    moves: Matrix
    room: Array
    normals: Matrix
    selection: Matrix  # the first normals are this times the moves
    # The parameters that would raise an entry that is to be 0. The last normals keep them tiny.
    pinned: Indices
    groups: tuple[Matrix, ...]  # for each limit, the sums of φ that are to be at most 1
    _last: list[tuple[Any, list[_Term]]] = field(default_factory=lambda: [(None, [])], init=False)

    def entries(self, x: Array) -> Array:
        return np.asarray(np.maximum(self.offset + self.moves @ x, 0.0))

    def terms(self, x: Array, blur: float) -> list[_Term]:
        """For each limit its groups, and φ with two derivatives. ``blur`` rounds off a kink."""
        # A step asks for the slacks, the normals and the curvature at one point.
        key, (last_key, terms) = (x.tobytes(), blur), self._last[0]
        if key != last_key:
            terms = list(self._terms(x, blur))
            self._last[0] = key, terms
        return terms

    def _terms(self, x: Array, blur: float) -> Iterator[_Term]:
        entries = self.entries(x)
        for group, (distance, c, factor) in zip(self.groups, self.table.terms(), strict=True):
            unit = 1.0 if distance.power else self.units
            own = entries * unit, c, factor
            value, slope = distance.value(*own), distance.slope(*own) * unit
            curvature = distance.stiffness(*own) * unit / entries
            if distance.power == 1 and blur:
                least = blur * group.shape[0] / len(entries)
                rounded = np.hypot(value, least)
                curvature = (factor * least / rounded) ** 2 / rounded
                value, slope = rounded, slope * value / rounded
            # An entry that is 0, or nearly, is one that no parameter moves to speak of.
            finite = (
                np.where(np.isfinite(slope), slope, 0.0),
                np.where(curvature < 1e200, curvature, 0.0),
            )
            yield group, value, *finite

    @cached_property
    def kinked(self) -> list[int]:
        """The limits that are 1-norms."""
        return [k for k, distance in enumerate(self.table.distances) if distance.power == 1]

    def tilted(self, x: Array, blur: float, tilts: Array | None) -> list[_Term]:
        terms = list(self.terms(x, blur))
        for k, own in zip(self.kinked, () if tilts is None else tilts, strict=False):
            terms[k] = (*terms[k][:2], self.table.factors[k] * own.clip(-1, 1), terms[k][3])
        return terms

    def slacks(self, x: Array, blur: float) -> Array:
        used = (group @ value for group, value, _, _ in self.terms(x, blur))
        return np.concatenate([self.room + self.normals @ x, *(1 - own for own in used)])


@dataclass(frozen=True, eq=False, kw_only=True)
class CutDomain(Domain):
    base: Domain
    cuts: Cuts
    inside: Array
    blur: float  # the share of a 1-norm's radius that rounding off its kinks may take

    @property
    def center(self) -> Array:
        return self.inside

    @cached_property
    def _central_slacks(self) -> Array:
        return self.cuts.slacks(self.inside, self.blur)

    @cached_property
    def _own(self) -> int:
        """How many of the slacks are the base's."""
        return len(self.base.slacks(self.inside))

    def smoothed(self, barrier: float) -> "CutDomain":
        return replace(self, blur=barrier) if self.cuts.kinked and barrier < self.blur else self

    def _pulled(self, x: Array, slacks: Array, wanted: Array | float) -> Array:
        """By concavity, this far towards the centre gives the cuts the ``wanted`` slacks."""
        if not (short := ~(slacks >= wanted)).any():
            return x
        kept = ((self._central_slacks - wanted) / (self._central_slacks - slacks))[short].min()
        kept = kept * (1 - 4 * EPS) if kept > 0 else 0.0
        return np.asarray(kept * x + (1 - kept) * self.inside)

    def repair(self, x: Array) -> Array:
        # A hull's weights may have to be below the floor that its own repair has.
        simplex = isinstance(self.base, Simplex | Simplices) and x.min() > 0
        own = np.array(self.base.repair(x))
        if self.cuts.pinned.size:
            # The other weights must make up for those that go.
            own[self.cuts.pinned] = 0.0
            own = self.base.repair(own)
        x = np.where(simplex & (x < 2 * FLOOR) & (own < 4 * FLOOR), x, own)
        x[self.cuts.pinned] = 0.0
        x = self._pulled(x, self.cuts.slacks(x, 0.0), 0.0)
        x[self.cuts.pinned] = 0.0
        return x

    def slacks(self, x: Array) -> Array:
        return np.append(self.base.slacks(x), self.cuts.slacks(x, self.blur))

    def normals(self, x: Array, tilts: Array | None = None) -> Matrix:
        from scipy.sparse import vstack

        cuts, terms = self.cuts, self.cuts.tilted(x, self.blur, tilts)
        curved = (-group.multiply(slope) @ cuts.moves for group, _, slope, _ in terms)
        return vstack([csr(self.base.normals(x)), cuts.normals, *curved], "csr")

    def by_limit(self, multipliers: Array) -> list[Array]:
        counts = [self._own + len(self.cuts.room), *(x.shape[0] for x in self.cuts.groups)]
        return np.split(multipliers, np.cumsum(counts))[1:-1]

    def slack_curvature(self, x: Array, multipliers: Array) -> Array:
        hessian, moves = self.base.slack_curvature(x, multipliers), self.cuts.moves
        terms = zip(self.cuts.terms(x, self.blur), self.by_limit(multipliers), strict=True)
        for (group, _, _, curvature), own in terms:
            hessian = hessian + weighted_gram(moves, (own @ group) * curvature)
        return hessian

    def tangent(self, x: Array) -> Matrix:
        return self.base.tangent(x)

    def advance(self, x: Array, step: Array) -> Array:
        """A step along a curved limit leaves it; pull it back to near the slack foreseen."""
        moved = self.base.advance(x, step)
        if not self.cuts.groups:
            return moved
        change, linear = self.cuts.moves @ step, len(self.cuts.room)
        foreseen = [
            1 - group @ (value + slope * change)
            for group, value, slope, _ in self.cuts.terms(x, self.blur)
        ]
        wanted = np.concatenate([np.zeros(linear), *foreseen]).clip(max=self._central_slacks / 2)
        wanted *= 1 - np.abs(wanted) / self._central_slacks
        pulled = self._pulled(moved, self.cuts.slacks(moved, self.blur), wanted)
        # A long pull is no correction of second order, and the step should be shorter instead.
        return pulled if np.abs(pulled - moved).sum() <= np.abs(step).sum() / 4 else moved

    def _solved(
        self, slopes: Array, near: Array | None = None
    ) -> Iterator[tuple["CutDomain", Array, Array]]:
        """Ever better ξ for the least ⟨slopes, ξ⟩ + ½‖ξ − near‖², with the slacks' multipliers."""
        own, x, weight = self, self.inside, float(near is not None)
        near = x if near is None else near
        s, size = own.slacks(x), float(np.abs(slopes).sum() + weight) + TINY
        mu, yielded = size / len(s), np.inf
        z = mu / s
        for _ in range(_MOST_STEPS):
            if (gap := float(s @ z)) < 1e-3 * size and gap < yielded / 3:
                yielded = gap
                yield own, x, z
            if not gap > _GAP / 10 * size or out_of_time():
                return
            own = own.smoothed(max(gap / size / 10, own.blur / 4))
            s, normals, basis = own.slacks(x), own.normals(x), own.tangent(x)
            hessian = (
                weighted_gram(normals, z / s) + own.slack_curvature(x, z) + weight * np.eye(len(x))
            )
            gradient = slopes + weight * (x - near)
            try:
                solve = cholesky(basis.T @ hessian @ basis)
            except np.linalg.LinAlgError:
                return
            # Away from the central path, a step only returns to it.
            pull = ((mu / s) @ normals - gradient) @ basis
            if pull @ solve(pull) < gap:
                mu = max(min(mu, gap / len(s)) / 8, mu / 30)
                pull = ((mu / s) @ normals - gradient) @ basis
            step = basis @ (reduced := solve(pull))
            ds, objective = normals @ step, (gradient, weight, mu)
            attempt = functools.partial(own._attempt, x, s, step, objective)
            longest = max_step(_TO_BOUNDARY, ds / s)
            found = backtrack(
                attempt, -pull @ reduced, longest, 1e-9, shrink=0.4, noise=8 * EPS * size
            )
            if found is None:
                return
            dz = (mu - z * ds) / s - z
            (x, s), z = found[0], z + max_step(_TO_BOUNDARY, dz / z) * dz
            z = np.maximum(z, 0.1 * mu / s)

    def _attempt(
        self, x: Array, s: Array, step: Array, objective: tuple[Array, float, float], length: float
    ) -> tuple[tuple[Array, Array], float]:
        """The point with its slacks, and the rise of the barrier function."""
        (gradient, weight, mu), moved = objective, self.advance(x, length * step)
        move, slacks = moved - x, self.slacks(moved)
        rise = (gradient + weight * move / 2) @ move - mu * np.log(slacks / s).sum()
        return (moved, slacks), float(rise)

    def bound(
        self, slopes: Array, x: Array, z: Array, blur: float, tilts: Array | None = None
    ) -> tuple[float, Array]:
        """At most the least ⟨slopes, ξ⟩, by the cuts' tangents at x; and their share by entry.

        ``tilts`` may replace each 1-norm's signs, by numbers from −1 to 1.
        """
        cuts, z = self.cuts, np.maximum(z, 0.0)
        linear, entries = z[self._own : self._own + len(cuts.room)], cuts.entries(x)
        constant, size = -linear @ cuts.room, linear @ np.abs(cuts.room)
        linear, pins = np.split(linear, [cuts.selection.shape[0]])
        share, sizes = linear @ cuts.selection, linear @ abs(cuts.selection)
        limits = zip(cuts.tilted(x, blur, tilts), cuts.table.terms(), self.by_limit(z), strict=True)
        for (group, value, slope, _), (distance, c, _), own in limits:
            weights = own @ group
            # A 1-norm lies above each line through its centre that is no steeper than it.
            tangent = slope * (entries - c) if distance.power == 1 else value
            tangent = np.where(weights > 0, tangent + slope * (cuts.offset - entries), 0.0)
            constant += weights @ tangent - own.sum()
            unit = 1.0 if distance.power else cuts.units
            cancelled = distance.cancelled(entries * unit, c)[0]
            size += weights @ (np.abs(tangent) + np.abs(slope) * (entries + c / unit) + cancelled)
            share, sizes, size = (
                share - weights * slope,
                sizes + weights * np.abs(slope),
                size + own.sum(),
            )
        # Each is a sum over the entries, of terms with a few dozen roundings.
        rounding = (len(entries) + 32) * EPS
        left, error = (
            slopes - share @ cuts.moves,
            rounding * (np.abs(slopes) + sizes @ abs(cuts.moves)),
        )
        left[cuts.pinned] += pins
        if is_nonnegative(self.base):
            least = float(self.base.minimum(left - error))
        else:
            least = float(self.base.minimum(left) - error.sum())
        least += float(constant - rounding * size)
        return least if np.isfinite(least) else -np.inf, share

    def least(self, slopes: Array, accuracy: float = _GAP) -> tuple[float, Array]:
        """The bound, and what it was made from: x, the multipliers and the blur, in one vector."""
        best = (
            float(self.base.minimum(slopes)),
            np.concatenate([self.inside, 0 * self.slacks(self.inside), [0.0]]),
        )
        for own, x, z in self._solved(slopes):
            if (value := self.bound(slopes, x, z, own.blur)[0]) > best[0]:
                best = value, np.concatenate([x, z, [own.blur]])
            if slopes @ x - best[0] <= accuracy * np.abs(slopes).sum():
                break
        return best

    def minimum(self, slopes: Array) -> Array:
        """For the engines' estimates alone."""
        return np.asarray(self.least(slopes, 1e-7)[0])

    def prox(self, x: Array, step: Array) -> Array:
        last = collections.deque(self._solved(step, x), 1)
        return last[0][1] if last else x

    def constrain(self, x: Any) -> list[Any]:
        cuts, possible = self.cuts, np.flatnonzero(self.cuts.plain.upper > 0)
        units = cuts.units[possible]
        entries = units * cuts.offset[possible] + cuts.moves[possible].multiply(units[:, None]) @ x
        pins = [x[cuts.pinned] == 0] if cuts.pinned.size else []
        return [*self.base.constrain(x), *pins, *conic_constraints(cuts.plain, entries)]
