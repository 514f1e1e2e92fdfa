"""The problems as an expert would write them in CVXPY, with no use of capmodel's programs."""

import cvxpy as cp
import numpy as np
from scipy import sparse

import capmodel as cm


def robust_program(channels):
    """min t subject to D(Qₙ‖q) ≤ t, vectorised, for the sets of ``instances.robust``."""
    inputs, outputs = channels.shape
    q, t = cp.Variable((1, outputs), nonneg=True), cp.Variable()
    if isinstance(channels, cm.Affine):
        xi = cp.Variable(len(channels.directions), nonneg=True)
        directions = sparse.csr_array(channels.directions.reshape(xi.size, -1))
        matrix = channels.center + cp.reshape(directions.T @ xi, channels.shape, order="C")
        within = [cp.norm2(xi) <= 1]
    else:
        matrix = cp.Variable(channels.shape)
        within = [cp.sum(matrix, axis=1) == 1]
    for part in getattr(channels, "parts", [channels]):
        within += _within(part, matrix)
    divergences = cp.sum(cp.rel_entr(matrix, np.ones((inputs, 1)) @ q), axis=1)
    return cp.Problem(cp.Minimize(t), [divergences <= t, cp.sum(q) == 1, *within])


def _within(part, matrix):
    if isinstance(part, cm.Box):
        return [matrix >= part.lower, matrix <= part.upper]
    if isinstance(part, cm.Affine):
        return []
    center = part.center.matrix
    if isinstance(part, cm.KLBall):
        return [cp.sum(cp.rel_entr(matrix, center), axis=1) <= part.radius]
    if isinstance(part, cm.DivergenceBall):
        return [cp.norm(cp.multiply(matrix - center, center**-0.5), 2, axis=1) <= part.radius**0.5]
    return [cp.norm(matrix - center, "fro") <= part.radius[0]]
