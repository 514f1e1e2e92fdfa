"""Entropies, divergences and units. Everything inside capmodel is in nats."""

import math
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
import numpy.typing
from numpy.typing import NDArray

from .errors import ModelError

Array: TypeAlias = NDArray[np.float64]
# Type checkers take a list that mixes whole numbers and floats for a list of objects.
ArrayLike: TypeAlias = numpy.typing.ArrayLike | Sequence[object]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Units: TypeAlias = Literal["bits", "nats"]

# Allowances for rounding are counted in u = EPS/2, the relative error of one operation. A sum of K
# terms errs by K·u of their sizes' sum, in any order, and a logarithm or an exponential by at most
# 8u. The counts are of first order in u, and each is then rounded up generously.
EPS = float(np.finfo(np.float64).eps)
# Stands in for zero under a logarithm, where the term's weight is zero too.
TINY = 1e-300
# Stands in for zero in a factor, so that products stay clear of slow subnormal numbers.
FLOOR = 1e-100


def nats_per(units: str) -> float:
    """How many nats one of ``units`` is."""
    if units not in ("bits", "nats"):
        raise ModelError(f'units is {units!r}; use "bits" or "nats".')
    return math.log(2) if units == "bits" else 1.0


def most_information(symbols: int, units: str) -> float:
    """log ``symbols``, rounded up unless it is exact."""
    if nats_per(units) == 1:
        return math.log(symbols) * (1 + 2 * EPS)
    return math.log2(symbols) * (1 + 2 * EPS * (symbols.bit_count() > 1))


def log(x: Array) -> Array:
    """The logarithm, finite at zero."""
    floored: Array = np.maximum(x, TINY)
    return np.log(floored, out=floored)


def row_dot(a: Array, b: Array) -> Array:
    """Inner products along the last axis."""
    products: Array = np.vecdot(a, b)
    return products


def normalized(x: Array) -> Array:
    """``x`` scaled to sum to 1 along its last axis."""
    scaled: Array = x / x.sum(axis=-1, keepdims=True)
    return scaled


def softmax(logits: Array) -> Array:
    """exp(logits), scaled to sum to 1 along the last axis."""
    weights: Array = logits - logits.max(axis=-1, keepdims=True)
    np.exp(weights, out=weights)
    weights *= 1 / weights.sum(axis=-1, keepdims=True)
    return weights


def entropies(rows: Array) -> Array:
    """H(row), for each row."""
    return -row_dot(rows, log(rows))


def divergences(a: Array, b: Array) -> Array:
    """Σ a·log(a/b) − a + b along the last axis, which is D(a‖b) for distributions.

    Each term is of second order in a − b, so the sum keeps its digits when a is close to b.
    """
    difference = a - b
    close = np.abs(difference) < 0.5 * b
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratio = np.where(close, np.log1p(difference / b), np.log(a) - np.log(b))
        terms = np.where(a > 0, a * ratio, 0.0) - difference
    total: Array = np.maximum(terms.sum(axis=-1), 0.0)
    return total


def cell_chances(thresholds: Array, x: Array, sigma: Array | float) -> Array:
    """The chance that x + σ·Z lies between two thresholds, for each x. Tails keep their digits."""
    from scipy.special import ndtr

    # Subtracted first, which is exact for an input near a distant threshold.
    offsets = (thresholds - x[..., None]) / sigma
    # The distribution function, less 1 to the right of x: one of the two tails, with a sign.
    right = offsets > 0
    signed = ndtr(-np.abs(offsets))
    np.negative(signed, out=signed, where=right)
    chances = np.empty((*offsets.shape[:-1], offsets.shape[-1] + 1))
    chances[..., :-1], chances[..., -1] = signed, 0.0
    chances[..., 1:] -= signed
    own = np.arange(chances.size, step=chances.shape[-1]) + (~right).sum(axis=-1).ravel()
    chances.ravel()[own] += 1
    np.abs(chances, out=chances)
    return chances


def sums_by(index: Indices, values: Array | Indices, length: int = 0) -> Array:
    """The sum of the ``values`` at each ``index``."""
    return np.asarray(np.bincount(index, values, length), np.float64)


def continuity_bound(distance: float, outputs: int) -> float:
    """The most nats by which capacity moves if no row moves further in total variation.

    Each of the two entropies in H(pQ) − Σ pₙ·H(Qₙ) obeys the Fannes–Audenaert inequality.
    Sutter's (5.33) measures rows in the 2-norm, and fails where there are many outputs.
    """
    distance = min(distance, 1 - 1 / outputs)
    binary = float(entropies(np.array([distance, 1 - distance])))
    return 2 * (distance * math.log(max(outputs - 1, 1)) + binary)
