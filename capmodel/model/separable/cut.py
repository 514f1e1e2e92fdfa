"""The geometry of a hull or an affine set, cut by a separable one."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from capmodel.base.errors import EngineError
from capmodel.base.information import EPS, TINY, Array
from capmodel.model.geometry.base import Geometry, Hint, Member, Minimum
from capmodel.model.geometry.conic import require_conic_memory
from capmodel.model.geometry.domains import Domain, Simplex, corners, is_nonnegative
from capmodel.model.geometry.parametric import Parametric
from capmodel.model.geometry.pattern import Pattern
from capmodel.model.geometry.row_hull import RowHull
from capmodel.numerics import conic_solvers
from capmodel.numerics.conic_system import conic_system
from capmodel.numerics.matrices.entries import Matrix, by_row, csr, dense, like, row_dots, trimmed

from .cut_domain import CutDomain, Cuts
from .kinks import balanced
from .table import Statement, in_own_units, tabulated

# Newton's system is dense in the parameters.
_MOST_PARAMETERS = 2000
# A way inside that is shorter than this would overflow the barrier's Hessian.
_SHORTEST = 1e-130
# To the engines, a parameter that is to be 0 has this much room.
_PINNED = 1e-30


class Cut(Parametric):
    """``rest`` is the separable set's own geometry."""

    domain: CutDomain

    def __init__(
        self, whole: Parametric, domain: CutDomain, rest: Geometry, sectioned: bool
    ) -> None:
        super().__init__(whole.base, whole.directions, domain)
        self.rest, self._sectioned = rest, sectioned

    def member_near(self, matrix: Matrix, parameters: Array | None) -> Member:
        member = super().member_near(matrix, parameters)
        if not (self._sectioned and isinstance(self.domain.base, Simplex)):
            return member
        if np.abs(member.matrix - (entries := dense(matrix))).max() < 1e-13:
            return member
        from scipy.optimize import nnls

        # A certificate in format 1 has the weights of the hull as it was given.
        moves = self.domain.cuts.moves.toarray() * self.domain.cuts.units[:, None]
        sizes = np.maximum(entries.ravel(), 1e-8 * moves.max(axis=1) + TINY)
        return super().member_near(matrix, nnls(moves / sizes[:, None], entries.ravel() / sizes)[0])

    def minimum(self, p: Array, scores: Array) -> Minimum:
        return self._minimum(p, scores, None, None)

    def minimum_with(self, p: Array, scores: Array, hint: Hint) -> Minimum:
        return self._minimum(p, scores, hint.multipliers, hint.warm)

    def _parts(self, stored: Array | None) -> tuple[Array, Array, float, Array | None] | None:
        """ξ, the slacks' multipliers, the blur, and any tilts; None if ``stored`` is not ours."""
        domain, cuts = self.domain, self.domain.cuts
        end = domain.size + len(domain.slacks(domain.inside))
        shapes = (end + 1,), (end + 1 + len(cuts.kinked) * len(cuts.offset),)
        if stored is None or stored.shape not in shapes:
            return None
        tilts = stored[end + 1 :].reshape(-1, len(cuts.offset)) if len(stored) > end + 1 else None
        return stored[: domain.size], stored[domain.size : end], stored[end], tilts

    def _bound(self, slopes: Array, stored: Array) -> tuple[float, Array]:
        parts = self._parts(stored)
        assert parts is not None
        return self.domain.bound(slopes, *parts)

    def _dual_point(self, slopes: Array, warm: tuple[Array, float] | None) -> Array:
        """Newton's method leaves its own, with its error. That mostly saves the search."""
        best, value, x = np.zeros(0), -np.inf, self.domain.inside
        enough = -np.inf if warm is None else slopes @ warm[0][: len(x)] - 2 * warm[1]
        for stored in self._dual_points(slopes, warm):
            if (own := self._bound(slopes, stored)[0]) > value or not best.size:
                best, value = stored, own
            if warm is not None and value >= enough:
                break
        return best

    def _dual_points(self, slopes: Array, warm: tuple[Array, float] | None) -> Iterator[Array]:
        if warm is not None:
            yield from self._with_tilts(slopes, warm[0])
        yield from self._with_tilts(slopes, self.domain.least(slopes)[1])

    def _with_tilts(self, slopes: Array, stored: Array) -> Iterator[Array]:
        yield stored
        if self.domain.cuts.kinked and (parts := self._parts(stored)):
            x, start, blur, _ = parts
            for z, tilts in balanced(self.domain, slopes, x, start, blur):
                yield np.concatenate([x, z, [blur], tilts.ravel()])

    def _minimum(self, p: Array, scores: Array, stored: Array | None, warm: Any) -> Minimum:
        domain, slopes = self.domain, self.directions.against(scores) @ p
        if stored is None or self._parts(stored) is None:
            stored = self._dual_point(slopes, warm)
        least, share = self._bound(slopes, stored)
        # A subnormal tail's share may overflow. Any split gives the exact proof a bound.
        share = (share / domain.cuts.units).clip(-1e305, 1e305)
        weights = dense(like(self.base, by_row(self.base, p) * scores))
        split = weights - share.reshape(self.shape), share.reshape(self.shape)
        if domain.cuts.pinned.size:
            # For the exact proof, which may give a mixture any weight where no member is positive.
            split[0][domain.cuts.table.values(domain.cuts.table.upper == 0)] = 1 / _PINNED
        return Minimum(float(p @ row_dots(self.base, scores) + least), True, split, stored)

    def tangents(self, stored: Array | None) -> tuple[Array, Array] | None:
        """A minimum's multipliers by row, and its entries; if ``rest`` does not resolve them."""
        domain, cuts = self.domain, self.domain.cuts
        if (parts := self._parts(stored)) is None or (cuts.units == 1).all():
            return None
        by_limit = domain.by_limit(np.maximum(parts[1], 0.0))
        columns = [own / radii for own, radii in zip(by_limit, cuts.table.radii.T, strict=True)]
        entries = cuts.entries(parts[0])
        if {distance.power for distance in cuts.table.distances} == {1}:
            entries = cuts.table.centers[0]  # its tangents pass through the kink
        multipliers = np.column_stack([np.zeros(self.shape[0]), *columns])
        return multipliers, (entries * cuts.units).reshape(self.shape)

    def _domain_support(self, along: Any) -> tuple[list[Any], Any]:
        return conic_system(self.domain.size, self.domain.constrain).support(along)[:2]


def cut(
    whole: Parametric | RowHull, statement: Statement, rest: Geometry, sectioned: bool = False
) -> Geometry | None:
    """None unless the centre, a vertex or a solver's point leads strictly inside the cuts.

    If ``sectioned``, every member of ``whole`` has the fixed entries already.
    """
    geometry = whole.parametric if isinstance(whole, RowHull) else whole
    with np.errstate(all="ignore"):
        if (cuts := _cuts(whole, geometry, statement, sectioned)) is None:
            return None
        if isinstance(whole, RowHull) and not (len(cuts.room) or cuts.groups):
            return whole
        if (own := geometry.domain).size > _MOST_PARAMETERS:
            return None
        for start in _starts(own, cuts, _nearest(whole, statement)):
            if not cuts.slacks(_unpinned(own, cuts, start, 0.0), 0.0).min(initial=1) > 0:
                continue
            if (inside := _inside(own, cuts, start)) is None:
                return None
            blur = cuts.slacks(inside, 0.0)[len(cuts.room) :].min(initial=1.0) / 10
            domain = CutDomain(len(inside), base=own, cuts=cuts, inside=inside, blur=blur)
            return Cut(geometry, domain, rest, sectioned)
    return None


def _nearest(whole: Parametric | RowHull, statement: Statement) -> list[Array]:
    """The weights that give each row its vertex nearest to the cuts' centre."""
    if not isinstance(whole, RowHull) or not (statement.limits or statement.boxes):
        return []
    center = statement.limits[0].center if statement.limits else sum(statement.boxes[0]) / 2
    offsets = np.abs(whole.vertices - (center := dense(center)[:, None]))
    distances = (offsets + 1e-20 * offsets / (whole.vertices + center + TINY)).sum(axis=2)
    return [np.eye(whole.rank)[distances.argmin(axis=1)].ravel()]


def _cuts(
    whole: Parametric | RowHull, geometry: Parametric, statement: Statement, sectioned: bool
) -> Cuts | None:
    from scipy import sparse

    table, units = in_own_units(statement, geometry.shape)
    base, listed = geometry.listed()
    spread = geometry.pattern.to(
        Pattern(np.ones(geometry.shape, bool)), sparse.eye_array(len(base))
    )
    spread = spread.multiply(1 / units[:, None])
    offset, moves = spread @ base, csr(spread @ listed.T)
    pinned = np.zeros(0, np.intp)
    raised = (table.upper == 0) & (offset == 0)
    if is_nonnegative(geometry.domain) and moves[np.flatnonzero(raised)].data.min(initial=0) >= 0:
        pinned = np.unique(moves[np.flatnonzero(raised)].indices).astype(np.intp)
        moves = trimmed(csr(moves.multiply(~np.isin(np.arange(moves.shape[1]), pinned))))
    if isinstance(whole, RowHull):
        kept = ~np.isin(np.arange(moves.shape[1]), pinned).reshape(len(whole.vertices), -1, 1)
        least = whole.vertices.min(axis=1, where=kept, initial=1.0).ravel() / units
        most = whole.vertices.max(axis=1, where=kept, initial=0.0).ravel() / units
    else:
        along = moves.T.toarray()
        if isinstance(geometry.domain, Simplex) and pinned.size:
            along[pinned] = along[np.argmax(~np.isin(np.arange(len(along)), pinned))]
        least, most = (
            offset + geometry.domain.minimum(along),
            offset - geometry.domain.minimum(-along),
        )
    # Bounds that no ξ can reach are left out. One with no room leaves no interior.
    low, high = least < table.lower * (1 - 4 * EPS), most > table.upper * (1 + 4 * EPS)
    if sectioned:
        low, high = (side & (table.lower < table.upper) for side in (low, high))
    scale = abs(moves).max(axis=1).toarray().ravel()
    if ((low | high) & ((table.lower >= table.upper) | (scale < TINY))).any():
        return None
    at = np.append(np.flatnonzero(low), np.flatnonzero(high))
    signs = np.repeat([1.0, -1.0], [low.sum(), high.sum()]) / scale[at]
    selection = csr((signs, at, np.arange(len(at) + 1)), shape=(len(at), len(offset)))
    room = signs * (offset[at] - np.append(table.lower[low], table.upper[high]))
    rows, groups = table.spread(np.arange(table.shape[0])), []
    for k, radii in enumerate(table.radii.T):
        shared = k >= len(table.distances) - table.shared
        groups.append(trimmed(csr((1 / radii[rows], (rows * (not shared), np.arange(len(rows)))))))
    pins = -sparse.eye_array(moves.shape[1], format="csr")[pinned]
    normals = sparse.vstack([selection @ moves, pins], "csr")
    room = np.append(room, np.full(len(pinned), _PINNED))
    plain = table if (units == 1).all() else tabulated(statement, table.shape, np.ones(len(units)))
    return Cuts(table, units, plain, offset, moves, room, normals, selection, pinned, (*groups,))


def _starts(domain: Domain, cuts: Cuts, likely: list[Array]) -> Iterator[Array]:
    """Points of ``domain`` that may meet the cuts."""
    yield domain.center
    yield from (*likely, *corners(domain))
    import cvxpy as cp

    # With no objective, a solver ends amid the points that meet the constraints.
    whole = CutDomain(domain.size, base=domain, cuts=cuts, inside=domain.center, blur=0.0)
    require_conic_memory(len(cuts.offset), "The intersection")
    program = cp.Problem(cp.Minimize(0), whole.constrain(x := cp.Variable(domain.size)))
    with contextlib.suppress(EngineError):
        for outcome in conic_solvers.attempts(program, "clarabel", (1e-10, 1e-10)):
            if outcome.has_point:
                yield domain.repair(x.value)


def _inside(domain: Domain, cuts: Cuts, start: Array) -> Array | None:
    """From ``start`` towards the domain's centre, as far as keeps half of each cut's slack."""
    start, goal = (
        _unpinned(domain, cuts, x, own) for x, own in ((start, 0.0), (domain.center, 0.1))
    )
    slacks, near, far = cuts.slacks(start, 0.0), np.log(_SHORTEST), 0.0

    def at(log_share: float) -> Array:
        return np.asarray(start + np.exp(log_share) * (goal - start))

    def keeps(log_share: float) -> bool:
        return bool((cuts.slacks(at(log_share), 0.0) >= slacks / 2).all())

    near = far if keeps(far) else near
    while far - near > 0.5:
        near, far = (middle, far) if keeps(middle := (near + far) / 2) else (near, middle)
    return at(near) if keeps(near) and (domain.slacks(at(near)) > 0).all() else None


def _unpinned(domain: Domain, cuts: Cuts, x: Array, share: float) -> Array:
    """``x``, with the pinned parameters at that ``share`` of their room."""
    if not cuts.pinned.size:
        return x
    x = x.copy()
    x[cuts.pinned] = 0.0
    x = domain.repair(x)
    x[cuts.pinned] = share * _PINNED
    return x
