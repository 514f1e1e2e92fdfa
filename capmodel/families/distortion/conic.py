"""Blahut's bound as an exponential-cone program, whose multipliers are the reproductions' law.

    maximise Σ pᵢ·αᵢ − s  subject to  Σᵢ pᵢ·exp(αᵢ − s·dᵢⱼ) ≤ 1 for each j, and s ≥ 0.

The definition, with I(p, Q) written out, is a ratio of unknowns, which CVXPY rejects.
"""

from collections.abc import Iterator

import numpy as np

from capmodel.base.information import Array, normalized
from capmodel.base.machine import require_memory
from capmodel.driver.tracker import BoundTracker
from capmodel.numerics import conic_solvers
from capmodel.numerics.matrices.entries import csr

from .model import Scaled

_BYTES_PER_CONE = 8000


def conic_points(
    model: Scaled, solver: str, tracker: BoundTracker
) -> Iterator[tuple[Array, float, Array]]:
    """q, s and Z = exp(−α), from ever more careful solves."""
    import cvxpy as cp

    allowed = np.ones(model.distortion.shape, bool) if model.allowed is None else model.allowed
    i, j = np.nonzero(allowed)
    require_memory(_BYTES_PER_CONE * len(i), "The conic program", 'use the engine "newton"')
    alpha, slope = cp.Variable(len(model.p)), cp.Variable(nonneg=True)
    terms = cp.exp(np.log(model.p)[i] + alpha[i] - slope * model.distortion[i, j])
    columns = csr((np.ones(len(j)), (j, np.arange(len(j)))), shape=(allowed.shape[1], len(j)))
    loads = columns @ terms <= 1
    program = cp.Problem(cp.Maximize(model.p @ alpha - slope), [loads])
    for outcome in conic_solvers.solutions(program, solver, tracker):
        tracker.iterations += outcome.iterations
        q = normalized(np.maximum(loads.dual_value, 1e-30))
        yield q, max(float(slope.value), 0.0), np.exp(np.clip(-alpha.value, -90, 90))
