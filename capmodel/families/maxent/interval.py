"""An interval, by Gauss–Legendre panels that are halved until the distribution is resolved.

With powers and a uniform reference the density is the exponential of a polynomial, whose Taylor
coefficients bound it on a disc around a panel. If an integrand is at most B on the Bernstein
ellipse ρ, n nodes err by at most (64/15)·B·ρ^(2 − 2n)/(ρ² − 1) half-widths. For a user's functions
the error is estimated, from the integrands' last Legendre coefficients.
"""

import functools
import math
from typing import Any

import numpy as np

from capmodel.base.information import EPS, Array

from .features import Features, Powers
from .nodes import Gibbs, Support

NODES = 24
# At least the Lebesgue constant of those nodes.
LEBESGUE = 9.0
# The ellipse with ρ = 3 + √8 lies within three half-widths.
_RADIUS, _RHO = 3.0, 3 + math.sqrt(8)
_LOG_FACTOR = math.log(64 / 15 / (_RHO**2 - 1)) + (2 - 2 * NODES) * math.log(_RHO)
_MOST_PANELS = 2000
# The error that one panel may have, where it is proven and where it is estimated.
_PROVEN, _ESTIMATED = 1e-17, 1e-13
# A density on e to the minus this share of the interval is a point: while Newton's method still
# gains, and once it does not.
_NARROWEST = 70.0, 18.0


@functools.cache
def _rule() -> tuple[Array, Array, Any, Any]:
    """Nodes, weights, and maps from weighted values to two last coefficients and to the ends."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    table, ends = (np.polynomial.legendre.legvander(x, NODES - 1) for x in (nodes, [-1.0, 1.0]))
    return nodes, weights, table[:, -2:], table * (np.arange(NODES) + 0.5) @ ends.T


@functools.cache
def _binomials(order: int) -> Array:
    return np.array([[math.comb(k, j) for j in range(order + 1)] for k in range(order + 1)], float)


class Interval(Support):
    def __init__(self, features: Features, low: float, high: float, reference: Any) -> None:
        self.features, self._reference, self.length = features, reference, high - low
        self.polynomial = isinstance(features, Powers) and reference is None
        if not self.polynomial:
            self.caveat = "the error of integrating your functions is estimated"
        ends = low - features.origin, high - features.origin
        self._first, self._crowded = np.linspace(*ends, 5 if self.polynomial else 129), 0
        self._lay(self._first)

    def _lay(self, edges: Array) -> None:
        nodes, weights = _rule()[:2]
        self.edges, self._halves = edges, np.diff(edges) / 2
        self._centers = edges[:-1] + self._halves
        self._sizes = np.outer(self._halves, weights).ravel()
        offsets = (self._centers[:, None] + np.outer(self._halves, nodes)).ravel()
        self._place(offsets, np.log(self._sizes), self._reference)

    def is_singular(self, nats: float, stuck: bool) -> bool:
        """Whether a density this far from the reference is narrower than doubles resolve."""
        return bool(nats + self.log_densities.min() + math.log(self.length) > _NARROWEST[stuck])

    def refine(self, gibbs: Gibbs) -> bool:
        wanted = ~(self._panel_errors(gibbs) <= (_PROVEN if self.polynomial else _ESTIMATED))
        if not wanted.any() or len(self._halves) + wanted.sum() > _MOST_PANELS:
            return False
        places = np.maximum(np.abs(self._centers), np.abs(self._centers + self.features.origin))
        wanted &= self._halves > np.maximum(2048 * EPS * places, 1e-40 * self.length)
        if wanted.any():
            self._lay(np.sort(np.append(self.edges, self._centers[wanted])))
        return bool(wanted.any())

    def coarsen(self) -> bool:
        if not self._crowded:
            self._crowded = 2 * len(self.edges) + 50
        if not self.polynomial or len(self.edges) < self._crowded:
            return False
        self._crowded = 0
        self._lay(self._first)
        return True

    def errors(self, gibbs: Gibbs) -> tuple[Any, float]:
        own = np.full(len(self._sizes), 4 * NODES * EPS)
        # The interval's ends, as offsets, are rounded.
        own[[0, -1]] += 4 * EPS * np.abs(self.edges[[0, -1]]) / self._sizes[[0, -1]]
        return own[self.kept], float(self._panel_errors(gibbs).sum())

    def envelope(self, sizes: Array) -> Array:
        if not self.polynomial:
            return sizes
        return np.repeat(LEBESGUE * sizes.reshape(-1, NODES).max(axis=1), NODES)

    def _panel_errors(self, gibbs: Gibbs) -> Array:
        return self._proven_errors(gibbs) if self.polynomial else self._estimated_errors(gibbs)

    def _proven_errors(self, gibbs: Gibbs) -> Array:
        """In the mean of (u/rms u)^k, for any k up to twice the order."""
        assert isinstance(self.features, Powers)
        order, scale = self.features.order, self.features.scale[0]
        centers, halves, k = self._centers / scale, self._halves / scale, np.arange(order + 1)
        # shifted[i, j] multiplies centerⁱ in the j-th Taylor coefficient.
        ahead = np.minimum(k[:, None] + k, order)
        shifted = (
            np.append(0.0, gibbs.c)[ahead] * _binomials(order)[ahead, k] * (k[:, None] + k <= order)
        )
        powers, steps = centers[:, None] ** k, halves[:, None] ** k
        taylor = powers @ shifted * steps
        sizes = np.abs(taylor) + 4 * (order + 2) * EPS * (np.abs(powers) @ np.abs(shifted)) * steps
        base = taylor[:, 0] + (sizes[:, 0] - np.abs(taylor[:, 0])) - gibbs.log_total
        # Where the density is negligible, the integral and the sum both are.
        bounds = np.minimum(
            sizes[:, 1:] @ _RADIUS ** k[1:] + _LOG_FACTOR, sizes[:, 1:].sum(axis=1) + math.log(4)
        )
        spread = math.sqrt(max(gibbs.p @ gibbs.table[:, 0] ** 2, 1e-300))
        reach = np.maximum((np.abs(centers) + _RADIUS * halves) / spread, 1.0)
        errors: Array = np.exp(base + bounds + 2 * order * np.log(reach))
        return errors * self._halves / self.length

    def _estimated_errors(self, gibbs: Gibbs) -> Array:
        rms = np.sqrt(np.maximum(gibbs.p @ gibbs.table**2, 1e-300))
        values = np.zeros((gibbs.table.shape[1] + 2, len(self.kept)))
        values[:, self.kept] = [
            np.exp(self.log_masses),
            gibbs.p,
            *(gibbs.p * (gibbs.table / rms).T),
        ]
        tails = np.abs(values.reshape(len(values), -1, NODES) @ _rule()[2])
        # A jump between two panels' outer nodes shows only in what each expects at their border.
        ends = values.reshape(len(values), -1, NODES) @ _rule()[3] / self._halves[:, None]
        jumps = np.abs(ends[:, 1:, 0] - ends[:, :-1, 1]).max(axis=0)
        hidden = np.maximum(np.append(jumps, 0.0), np.append(0.0, jumps)) * self._halves
        return np.asarray(np.maximum(tails.max(axis=(0, 2)), hidden * (1 + _rule()[0][0])))
