"""A support as weighted nodes, and the Gibbs distributions on them."""

import math
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Mask

from .features import Features, values_of

# A direction whose spread is less than the first share of the features' own has none. It is given
# the second, which keeps steps along it finite.
_NOISE, _REDUNDANT = 1e-13, 1e-5


class Support:
    """Nodes that the reference does not reach are left out."""

    continuous = True
    caveat: str | None = None  # why the bounds are estimates, if they are

    features: Features
    offsets: Array
    table: Array  # φ at each node
    log_masses: Array  # the reference's
    log_densities: Array  # of the reference; for points, their masses again
    log_total = 0.0  # of the integral of the reference as it was given
    kept: Mask

    def _place(self, offsets: Array, log_sizes: Any, reference: Any) -> None:
        """Nodes that stand for those sizes, under a function or None for the reference."""
        logs = log_reference(reference, offsets + self.features.origin)
        self._every, self.kept = offsets, logs > -np.inf
        if not self.kept.any():
            raise ModelError("The reference is 0 all over the support; give one that is not.")
        self.offsets, masses = offsets[self.kept], (logs + log_sizes)[self.kept]
        self.log_total = float(masses.max() + math.log(np.exp(masses - masses.max()).sum()))
        self.log_masses = masses - self.log_total
        self.log_densities = logs[self.kept] - self.log_total
        self.table = self.features.at(offsets)[self.kept]

    def plain(self) -> Array:
        """The user's own features, at each node."""
        return self.features.plain(self._every)[self.kept]

    def refine(self, gibbs: "Gibbs") -> bool:
        """Add nodes if ``gibbs`` needs them, and say so."""
        return False

    def coarsen(self) -> bool:
        """Start again from few nodes, if earlier distributions have left too many."""
        return False

    def enlarge(self) -> bool:
        """Add nodes everywhere, where that is the only way to a smaller error."""
        return False

    def errors(self, gibbs: "Gibbs") -> tuple[Any, float]:
        """The nodes' own relative errors; and the rule's, in each mean of a product of two φ."""
        return 0.0, 0.0

    def envelope(self, sizes: Array) -> Array:
        """From the norm of an affine function of φ at the nodes, a bound on it around each."""
        return sizes


def log_reference(reference: Any, points: Array) -> Array:
    if reference is None:
        return np.zeros(len(points))
    values = values_of(reference, points, "reference")
    if values.min() < 0:
        raise ModelError(f"reference returned {values.min():g}; a density is zero or more.")
    with np.errstate(divide="ignore"):
        return np.log(values)


class Gibbs:
    """The reference times exp(c·φ), normalised, on the support's present nodes."""

    def __init__(self, support: Support, c: Array) -> None:
        self.c, self.table = c, support.table
        logits = support.log_masses + support.table @ c
        top = logits.max()
        weights = np.exp(logits - top)
        total = weights.sum()
        self.p, self.log_total = weights / total, float(top + np.log(total))
        self.means: Array = self.p @ support.table

    @property
    def divergence(self) -> float:
        return float(self.c @ self.means - self.log_total)

    def whitening(self) -> tuple[Array, Array]:
        """W, such that W·φ has the covariance 1; and the inverse of Wᵀ."""
        spread = np.sqrt(self.p)[:, None] * (self.table - self.means)
        sizes = np.sqrt(self.p @ self.table**2)
        sizes = np.where(sizes > 1e-150, sizes, np.maximum(np.abs(self.table).max(axis=0), 1e-150))
        count = len(sizes)
        if len(spread) < count:
            spread = np.vstack([spread, np.zeros((count, count))])
        _, values, axes = np.linalg.svd(np.linalg.qr(spread / sizes, mode="r"))
        values = np.where(values > _NOISE, values, _REDUNDANT)[:, None]
        return axes / values / sizes, axes * values * sizes
