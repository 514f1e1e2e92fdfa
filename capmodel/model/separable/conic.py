"""A separable set's constraints in CVXPY."""

import math
from typing import Any

import numpy as np

from capmodel.numerics.matrices.entries import csr

from .distances import Entrywise
from .table import Table

# An entry with less room than this has its bounds alone, as a solver could not follow its term.
_NARROWEST = 1e-13


def conic_constraints(table: Table, entries: Any) -> list[Any]:
    """On the entries that can be positive. The rows' sums are left to the caller."""
    import cvxpy as cp

    possible = np.flatnonzero(table.upper > 0)
    lower, upper = table.lower[possible], table.upper[possible]
    narrow = upper - lower < _NARROWEST
    # Older CVXPY refuses an empty vector.
    roomy = lower < upper
    fixed, free, floored, capped = map(
        np.flatnonzero, (~roomy, ~narrow, roomy, roomy & (upper < 1))
    )
    constraints = [entries[fixed] == lower[fixed]] if fixed.size else []
    constraints += [entries[floored] >= lower[floored]] if floored.size else []
    constraints += [entries[capped] <= upper[capped]] if capped.size else []

    rows, first = table.spread(np.arange(table.shape[0])), len(table.distances) - table.shared
    for k, (distance, c, factor) in enumerate(table.terms()):
        radii, shared = table.radii[:, k], k >= first
        counted = np.isfinite(radii)[rows[possible[free]]]
        if distance.power:
            counted &= factor[possible[free]] > 0
        if not (own := free[counted]).size:
            continue
        at = possible[own]
        with np.errstate(all="ignore"):
            constant = distance.value(np.clip(c, table.lower, table.upper), c, factor)
        constant[possible[free]] = 0.0
        used = np.where(np.isfinite(radii), table.sums(constant) / radii, 0.0)
        groups, members = np.unique(rows[at] * (not shared), return_inverse=True)
        left = np.maximum(1 - (used.sum() if shared else used[groups]), 0.0)
        if isinstance(distance, Entrywise):
            # In the radius's own units, since a small one would make large coefficients.
            unit = radii[rows[at]].min() if shared else radii[groups]
            weights = np.broadcast_to(unit, len(groups))[members] / radii[rows[at]]
            sums = csr((weights, (members, np.arange(len(at)))))
            terms = distance.expression(entries[own], c[at], factor[at])
            constraints.append(sums @ terms <= left * unit)
        else:
            # Each group's changes, padded to one length, are a row of a matrix.
            places = np.arange(len(at)) - np.searchsorted(members, members)
            shape = len(groups), int(places.max()) + 1
            moves = np.sqrt(factor[at]), (members * shape[1] + places, np.arange(len(at)))
            changes = csr(moves, shape=(math.prod(shape), len(at))) @ (entries[own] - c[at])
            norms = cp.norm(cp.reshape(changes, shape, order="C"), 2, axis=1)
            constraints.append(norms <= np.sqrt(left))
    return constraints
