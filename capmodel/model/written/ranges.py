"""Bounds on the variables that constraints bring with them, by propagating linear inequalities.

A dual point misses its equations by a solver's tolerance. On a variable with known bounds that
costs no more than the miss times the bound, as in Jansson's verified conic bounds.
"""

import numpy as np

from capmodel.base.information import EPS, Array, sums_by
from capmodel.numerics.conic_system import ConicSystem
from capmodel.numerics.matrices.entries import Matrix, by_row, csr, trimmed

_MOST_ROUNDS = 40


def ranges(system: ConicSystem, assumed: Array | float = np.inf) -> tuple[Array, Array]:
    """Bounds on every feasible x whose first entries lie in [0, 1], and others within ±assumed."""
    matrix, b, blur = _inequalities(system)
    rows, columns, a = by_row(matrix, np.arange(len(b))), matrix.indices, matrix.data
    reach = np.broadcast_to(assumed, system.auxiliaries)
    low, high = np.append(np.zeros(system.size), -reach), np.append(np.ones(system.size), reach)
    roundings = (np.diff(matrix.indptr) + 8) * EPS
    for _ in range(_MOST_ROUNDS):
        # Each inequality bounds one variable, if all its other terms are bounded below.
        least = a * np.where(a > 0, low[columns], high[columns])
        unbounded = ~np.isfinite(least)
        least[unbounded] = 0.0
        known = sums_by(rows, unbounded * 1.0, len(b))[rows] == unbounded
        error = blur + roundings * (np.abs(b) + sums_by(rows, np.abs(least), len(b)))
        ends = ((b + error - sums_by(rows, least, len(b)))[rows] + least) / a
        before = np.isfinite(low).sum() + np.isfinite(high).sum(), high - low
        np.minimum.at(high, columns[known & (a > 0)], ends[known & (a > 0)])
        np.maximum.at(low, columns[known & (a < 0)], ends[known & (a < 0)])
        grown = np.isfinite(low).sum() + np.isfinite(high).sum() > before[0]
        if (low > high).any() or not (grown or (high - low < before[1] / 2).any()):
            break
    return low, high


def _inequalities(system: ConicSystem) -> tuple[Matrix, Array, Array]:
    """A·x ≤ b, from the linear rows and some tangents of each cone; and what rounding does to b.

    A coefficient's rounding is relative, and is left to the caller.
    """
    from scipy import sparse

    count = len(system.b)
    parts = [sparse.eye_array(system.linear, count), -sparse.eye_array(system.equalities, count)]
    for cone, rows in system.blocks():
        own = sparse.kron(sparse.eye_array(cone.count), csr(cone.normals()))
        parts.append(own @ sparse.eye_array(rows.stop - rows.start, count, k=rows.start))
    normals = sparse.vstack(parts, "csr")
    matrix = trimmed(csr(normals @ system.matrix))
    return matrix, normals @ system.b, 4 * EPS * (abs(normals) @ np.abs(system.b))
