"""A channel as a function of parameters θ in a box, as the proof and the search see it.

Arrays have a leading axis for many θ at once. A row may be the product of two factors, as where
two axes are received apart, which saves most of the work on them.
"""

import itertools
from abc import ABC, abstractmethod

import numpy as np

from capmodel.base.information import EPS, Array, Indices, continuity_bound, entropies, row_dot
from capmodel.numerics.matrices.entries import Matrix


class Surface(ABC):
    """The worst case for any input lies between ``low`` and ``high``."""

    names: tuple[str, ...]
    low: Array
    high: Array
    sizes: tuple[int, ...]  # the number of inputs, and each factor's of outputs
    smooth = True  # whether ``curvature`` is known
    trusted = True  # whether that is ours, and not a user's word
    entrywise = False  # whether ``bends`` is blind to the scores of outputs that hardly occur
    # For a real-valued output, the nats by which any input's rate on ``factors`` may be off.
    quadrature_error: float | None = None

    @abstractmethod
    def factors(self, thetas: Array) -> list[Array]:
        """One or two arrays, each with the distribution for input n at [θ, n]."""

    @abstractmethod
    def curvature(self, low: Array, high: Array) -> Array:
        """At [cell, i, n], at least the 1-norm of row n's second derivative in θᵢ in the cell."""

    @abstractmethod
    def row_errors(self, low: Array, high: Array) -> Array:
        """In each cell, at least the 1-norm by which rounding moves a row's factors, together."""

    def bends(self, low: Array, high: Array, scores: Array, typical: Array) -> Array:
        """At [cell, i, n], at least the size of the second derivative of row n's mean score.

        ``scores`` are at [cell, n], laid out as ``outputs`` is, and ``typical`` is near each mean.
        """
        return np.asarray(self.curvature(low, high) * np.ptp(scores, axis=(2, 3))[:, None] / 2)

    def matrix(self, theta: Array) -> Matrix:
        """The channel for the engines."""
        return whole(self.factors(theta[None]))[0]

    @property
    def free(self) -> Indices:
        """The axes that have a width."""
        return np.flatnonzero(self.low < self.high)

    def at(self, shares: Array) -> Array:
        """The θ at these shares of each range. Neighbouring cells meet exactly."""
        inner = np.minimum(self.low + shares * (self.high - self.low), self.high)
        return np.where(shares >= 1, self.high, inner)

    def corner_shares(self) -> Array:
        corners = np.zeros((2 ** len(self.free), len(self.names)))
        corners[:, self.free] = list(itertools.product((0.0, 1.0), repeat=len(self.free)))
        return corners

    def named(self, theta: Array) -> dict[str, float]:
        return dict(zip(self.names, theta.tolist(), strict=True))

    def error(self, thetas: Array) -> float:
        """The nats by which a rate on the ``factors`` at any of ``thetas`` may be off."""
        distance = float(self.row_errors(thetas, thetas).max()) / 2
        # H(X|Y) moves no further than this if the joint law moves by that total variation.
        return continuity_bound(distance, self.sizes[0]) + (self.quadrature_error or 0.0)

    @property
    def rounding(self) -> float:
        """The share of its terms' sizes by which a sum over inputs and each factor may be off."""
        return (sum(self.sizes) + 32) * EPS


def whole(factors: list[Array]) -> Array:
    if len(factors) == 1:
        return factors[0]
    a, b = factors
    return (a[..., None] * b[..., None, :]).reshape(*a.shape[:2], -1)


def outputs(p: Array, factors: list[Array]) -> Array:
    """pQ at [θ], as a matrix with a row for each output of the first of two factors."""
    if len(factors) == 1:
        return np.asarray(p @ factors[0])[:, None]
    return np.asarray((factors[0] * p[:, None]).transpose(0, 2, 1) @ factors[1])


def informations(p: Array, factors: list[Array], q: Array | None = None) -> Array:
    """I(p, Q) at each θ. ``q`` are the outputs, if they are at hand."""
    q = outputs(p, factors) if q is None else q
    return np.asarray(entropies(q).sum(axis=1) - sum(entropies(own) @ p for own in factors))


def expected(factors: list[Array], by_output: Array) -> Array:
    """At [θ, n], row n's mean of a function that is laid out as ``outputs`` is."""
    if len(factors) == 1:
        return row_dot(factors[0], by_output)
    return row_dot(factors[0] @ by_output, factors[1])
