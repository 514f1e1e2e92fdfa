"""Gaussian densities sampled on a lattice, which stand for a real-valued output. Units are σ.

Any input's rate on the lattice is a trapezoid sum of q·log q, for the mixture q. With
L(y) = −log(√(2π)·q(y)), Jensen's inequality gives E[(x − y)² | y] ≤ 2L. So q has no zero within
v(y) = 1/√(L + 1) of the real line, and along that curve |q·log q| ≤ √e·q(y)·(2L + 3). The sum errs
by at most twice the integral of that over exp(2πv/step) − 1. The largest value over L, times the
length on which q is not negligible, is the bound of ``quadrature_error``. It holds for all inputs
at once, and in two dimensions for each axis in turn. docs/derivation.md has the steps.
"""

import math

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, normalized
from capmodel.base.machine import require_memory
from capmodel.numerics.matrices.entries import Matrix, csr

# The proof's lattice. Beyond its reach lies less than 1e-16 of a row.
FINE_STEP, FINE_REACH = 1 / 14, 8.5
# The engines' lattice, by the number of axes. Saved results rest on these numbers.
COARSE_STEP, COARSE_REACH = {1: 1 / 4, 2: 1 / 2}, {1: 8.5, 2: 6.5}
# Farther out, a double no longer places a node to 1e-9.
_FARTHEST = 1e7
_SPARSE_SHARE = 0.1
REMEDY = "give thresholds, fewer points or more noise"


def nodes_near(low: Array, high: Array, step: float, reach: float) -> Array:
    """The multiples of ``step`` within ``reach`` of any of the intervals."""
    if not np.abs([low, high]).max() < _FARTHEST:
        raise ModelError(
            f"A point lies over {_FARTHEST:g} times sigma from 0, too far for a lattice; {REMEDY}."
        )
    order = np.argsort(low)
    first = np.ceil((low[order] - reach) / step)
    last = np.maximum.accumulate(np.floor((high[order] + reach) / step))
    first[1:] = np.maximum(first[1:], last[:-1] + 1)
    counts = (last - first + 1).clip(0).astype(np.intp)
    require_memory(64.0 * counts.sum() * len(low), "The lattice for a real-valued output", REMEDY)
    offsets = np.repeat(first - np.cumsum(counts) + counts, counts)
    return np.asarray(step * (offsets + np.arange(len(offsets))))


def sampled(nodes: Array, means: Array) -> Array:
    """Each mean's density on the nodes, as a distribution."""
    # The floor keeps products of two of them clear of slow subnormal numbers.
    return normalized(np.exp(-np.minimum((nodes - means[..., None]) ** 2, 300.0) / 2))


def quadrature_error(nodes: Array) -> float:
    """In nats, for one axis with these nodes at ``FINE_STEP``."""
    # q is below exp(−72) farther than 12 from every mean.
    length = len(nodes) * FINE_STEP * 12.1 / FINE_REACH
    return float(80 * length * math.exp(-2.95 * (math.pi / FINE_STEP) ** (2 / 3)) + 1e-14)


def coarse_matrix(axes: list[Array], means: Array) -> Matrix:
    """The rows on the nodes of ``axes``, less their far tails; sparse if that leaves few.

    ``means`` has input n on axis k at [k, n].
    """
    reach, step, inputs = COARSE_REACH[len(axes)], COARSE_STEP[len(axes)], means.shape[1]
    window = np.arange(2 * math.ceil(reach / step) + 1)
    places, squares = np.zeros((inputs, 1), np.intp), np.zeros((inputs, 1))
    for nodes, own in zip(axes, means, strict=True):
        at = np.searchsorted(nodes, own - reach)[:, None] + window
        offsets = np.where(
            at < len(nodes), nodes[at.clip(max=len(nodes) - 1)] - own[:, None], np.inf
        )
        places = (places[:, :, None] * len(nodes) + at[:, None]).reshape(len(own), -1)
        squares = (squares[:, :, None] + offsets[:, None] ** 2).reshape(len(own), -1)
    kept = squares <= reach**2
    entries = normalized(np.exp(-squares / 2) * kept)[kept]
    starts, width = np.append(0, np.cumsum(kept.sum(axis=1))), math.prod(map(len, axes))
    matrix = csr((entries, places[kept], starts), shape=(inputs, width))
    return matrix if matrix.nnz < _SPARSE_SHARE * inputs * width else matrix.toarray()
