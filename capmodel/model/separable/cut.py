"""The geometry of a hull or an affine set, cut by a separable one."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from capmodel.base.errors import EngineError
from capmodel.base.information import EPS, TINY, Array
from capmodel.model.geometry.base import Geometry, Hint, Minimum
from capmodel.model.geometry.conic import require_conic_memory
from capmodel.model.geometry.domains import Domain, Simplex, corners, is_nonnegative
from capmodel.model.geometry.parametric import Parametric
from capmodel.model.geometry.pattern import Pattern
from capmodel.model.geometry.row_hull import RowHull
from capmodel.numerics import conic_solvers
from capmodel.numerics.conic_system import conic_system
from capmodel.numerics.matrices.entries import by_row, csr, dense, like, row_dots, trimmed

from .cut_domain import CutDomain, Cuts
from .table import Statement, Table, tabulated

# Newton's system is dense in the parameters.
_MOST_PARAMETERS = 2000
# A way inside that is shorter than this would overflow the barrier's Hessian.
_SHORTEST = 1e-130
# To the engines, a parameter that is to be 0 has this much room.
_PINNED = 1e-30


class Cut(Parametric):
    """``rest`` is the separable set's own geometry."""

    domain: CutDomain

    def __init__(self, whole: Parametric, domain: CutDomain, rest: Geometry) -> None:
        super().__init__(whole.base, whole.directions, domain)
        self.rest = rest

    def minimum(self, p: Array, scores: Array) -> Minimum:
        return self._minimum(p, scores, None)

    def minimum_with(self, p: Array, scores: Array, hint: Hint) -> Minimum:
        return self._minimum(p, scores, hint.multipliers)

    def _minimum(self, p: Array, scores: Array, stored: Array | None) -> Minimum:
        domain, slopes = self.domain, self.directions.against(scores) @ p
        if stored is None or stored.shape != (domain.size + len(domain.slacks(domain.inside)) + 1,):
            stored = domain.least(slopes)[1]
        least, share = domain.bound(
            slopes, stored[: domain.size], stored[domain.size : -1], stored[-1]
        )
        weights = dense(like(self.base, by_row(self.base, p) * scores))
        split = weights - share.reshape(self.shape), share.reshape(self.shape)
        if domain.cuts.pinned.size:
            # For the exact proof, which may give a mixture any weight where no member is positive.
            split[0][domain.cuts.table.values(domain.cuts.table.upper == 0)] = 1 / _PINNED
        return Minimum(float(p @ row_dots(self.base, scores) + least), True, split, stored)

    def _domain_support(self, along: Any) -> tuple[list[Any], Any]:
        return conic_system(self.domain.size, self.domain.constrain).support(along)[:2]


def cut(whole: Parametric | RowHull, statement: Statement, rest: Geometry) -> Cut | None:
    """None unless the centre, a vertex or a solver's point leads strictly inside the cuts."""
    geometry = whole.parametric if isinstance(whole, RowHull) else whole
    if geometry.domain.size > _MOST_PARAMETERS:
        return None
    with np.errstate(all="ignore"):
        if (
            cuts := _cuts(whole, geometry, tabulated(statement, geometry.shape, dense=True))
        ) is None:
            return None
        for start in _starts(geometry.domain, cuts):
            if (inside := _inside(geometry.domain, cuts, start)) is not None:
                curved = cuts.slacks(inside, 0.0)[len(cuts.room) :]
                blur = curved.min(initial=1.0) / 10
                domain = CutDomain(
                    len(inside), base=geometry.domain, cuts=cuts, inside=inside, blur=blur
                )
                return Cut(geometry, domain, rest)
    return None


def _cuts(whole: Parametric | RowHull, geometry: Parametric, table: Table) -> Cuts | None:
    from scipy import sparse

    base, listed = geometry.listed()
    spread = geometry.pattern.to(
        Pattern(np.ones(geometry.shape, bool)), sparse.eye_array(len(base))
    )
    offset, moves = spread @ base, csr(spread @ listed.T)
    pinned = np.zeros(0, np.intp)
    raised = (table.upper == 0) & (offset == 0)
    if is_nonnegative(geometry.domain) and moves[np.flatnonzero(raised)].data.min(initial=0) >= 0:
        pinned = np.unique(moves[np.flatnonzero(raised)].indices).astype(np.intp)
        moves = trimmed(csr(moves.multiply(~np.isin(np.arange(moves.shape[1]), pinned))))
    if isinstance(whole, RowHull):
        kept = ~np.isin(np.arange(moves.shape[1]), pinned).reshape(len(whole.vertices), -1, 1)
        least = whole.vertices.min(axis=1, where=kept, initial=1.0).ravel()
        most = whole.vertices.max(axis=1, where=kept, initial=0.0).ravel()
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
    return Cuts(table, offset, moves, room, normals, selection, pinned, (*groups,))


def _starts(domain: Domain, cuts: Cuts) -> Iterator[Array]:
    """Points of ``domain`` that may meet the cuts."""
    yield domain.center
    yield from corners(domain)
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
    if not (slacks := cuts.slacks(start, 0.0)).min(initial=1.0) > 0:
        return None
    near, far = np.log(_SHORTEST), 0.0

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
