"""From a statement to its geometry: find a member with room to spare, or prove there is none."""

from dataclasses import replace

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, Array, Mask, log
from capmodel.base.validation import first, place
from capmodel.model.geometry.base import Geometry
from capmodel.model.geometry.box_rows import box_geometry
from capmodel.model.geometry.singleton import Singleton
from capmodel.numerics.matrices.entries import like, locate, trimmed

from . import bound
from .kernel import REVERSE
from .rows import SeparableRows, into_box
from .search import goals, multiplier_range, priced, solved
from .shared import SharedRadius
from .table import Statement, Table, tabulated

# The shares of each radius within which a Slater point is sought, in turn.
_SHARES = (0.3, 0.9, 0.99, 1 - 1e-4, 1 - 1e-6)
_ROUNDING = 1e-12


def separable(statement: Statement, shape: tuple[int, int], name: str) -> Geometry | None:
    """None if the parts only touch, which leaves no member that a repair could move towards."""
    with np.errstate(all="ignore"):
        table = _with_room(tabulated(statement, shape), name)
        if not table.distances:
            bounds = (like(table.layout, table.values(x)) for x in (table.lower, table.upper))
            return box_geometry(*bounds)
        if (slater_point := _slater_point(table, name)) is None:
            return None
        if np.array_equal(table.lower, table.upper):
            return Singleton(trimmed(like(table.layout, table.values(table.lower))))
        if not table.shared:
            return SeparableRows(table, slater_point)
        return SharedRadius(table, slater_point, _floors(table, slater_point), np.arange(shape[0]))


def _empty(name: str, reason: str) -> ModelError:
    return ModelError(f"{name} is empty: {reason}; widen or drop one of its constraints.")


def _with_room(table: Table, name: str) -> Table:
    """A row whose bounds leave it no room is one distribution."""
    if (crossed := table.lower > table.upper).any():
        index, value = locate(like(table.layout, table.values(table.lower)), table.values(crossed))
        most = table.upper[crossed][0]
        raise _empty(name, f"the entry{place(index)} is to be over {value:g} and under {most:g}")
    least, most = table.sums(table.lower), table.sums(table.upper)
    if (impossible := np.maximum(least - 1, 1 - most) > _ROUNDING).any():
        raise _empty(name, f"the bounds on row {first(impossible)[0]} allow it no sum of 1")
    low, high = (table.spread(x) for x in (least >= 1 - EPS, most <= 1 + EPS))
    lower = np.where(high & ~low, table.upper, table.lower)
    for c in table.centers:
        # Within the rounding of its sum, such a row keeps to a centre, which a limit may demand.
        offsets = np.abs(c - lower)
        near = offsets <= EPS * np.maximum(c, 1 / table.shape[1])
        near = (low | high) & (near | table.spread(table.sums(offsets) <= 4 * EPS))
        lower = np.where(near, np.clip(c, table.lower, table.upper), lower)
    table = replace(table, lower=lower, upper=np.where(low | high, lower, table.upper))
    for k, (distance, c, _) in enumerate(table.terms()):
        counted = table.spread(np.isfinite(table.radii[:, k]))
        if distance.kind == REVERSE and (counted & (c > 0) & (table.upper == 0)).any():
            raise _empty(name, "an entry is to be 0, which a reverse relative entropy rules out")
    return table


def _slater_point(table: Table, name: str) -> Array | None:
    fixed = (table.sums(table.upper - table.lower) == 0)[:, None]
    fixed = fixed & (np.arange(len(table.distances)) < len(table.distances) - table.shared)
    fixed |= np.array_equal(table.lower, table.upper)

    def fits(x: Array, share: float) -> Mask:
        usage = table.pooled(table.usage(x))
        return np.asarray((usage <= np.where(fixed, 1 + _ROUNDING, share)).all(axis=1))

    # A centre that the bounds hold is taken as it is, since its radius may be below rounding.
    candidates = []
    for c in table.centers:
        inside = table.sums((c < table.lower) | (c > table.upper)) == 0
        inside &= np.abs(table.sums(c) - 1) <= (table.lengths + 4) * EPS
        candidates.append(
            c if inside.all() else np.where(table.spread(inside), c, into_box(table, c))
        )
    best = np.argmin([table.usage(x).max(axis=1) for x in candidates], axis=0)
    slater_point: Array = np.take_along_axis(np.array(candidates), table.spread(best)[None], 0)[0]
    found, target, weights = None, log(table.centers.mean(axis=0)), np.ones(table.shape[0])
    for share in _SHARES:
        if (good := fits(slater_point, (1 + share) / 2)).all():
            return slater_point
        found = priced(table, target, weights, found, share=share)
        keep = table.spread(good & (not table.shared))
        slater_point = np.where(keep, slater_point, into_box(table, found.x))
    if fits(slater_point, (1 + _SHARES[-1]) / 2).all():
        return slater_point
    # The least of the function 0 would be 0, if there were a member.
    assert found is not None
    zeros = np.zeros(len(slater_point))
    bounds = bound.row_bounds(table, zeros, found.y, found)
    if bound.total_bound(table, weights, bounds, found.y) > 0:
        raise _empty(name, "no channel meets all its constraints")
    if not table.shared and (bounds > 0).any():
        raise _empty(name, f"no row {first(bounds > 0)[0]} meets all its constraints")
    return None


def _floors(table: Table, slater_point: Array) -> Array:
    """At [n, j], the least share of shared limit j with which row n can meet the rest."""
    count = table.shared
    floors = table.usage(slater_point)[:, -count:]
    for j in np.flatnonzero(floors.any(axis=0)):
        low, high = multiplier_range(table)
        high[:, -count:] = low[:, -count:]
        low[:, j - count] = high[:, j - count] = (
            np.where(low[:, j - count] > 0, 1e28, 0.0) * low[:, j - count]
        )
        x = solved(table, log(slater_point), goals(table), within=(low, high)).x
        floors[:, j] = np.minimum(floors[:, j], table.usage(x)[:, j - count])
    return floors
