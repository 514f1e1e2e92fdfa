"""Bounds on the derivatives of a normal variable's chance of each bin, over a cell of parameters.

With z = (t − μ)/σ at a threshold t, each derivative of Φ(z) is φ(z) times a polynomial. A bin's is
the difference of two of those, and also the integral of the next polynomial between its ends. The
first is the tighter bound for a wide bin, and the second for a narrow one.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from capmodel.base.information import Array

_Bound = Callable[[Array, Array], Array | float]

# From |z| and z², at least the polynomial at a threshold and that under the integral. The first
# derivative in log σ is the second in μ/σ, and that in σ is in units of σ.
_POLYNOMIALS: dict[str, tuple[_Bound, _Bound]] = {
    "shift": (lambda z, s: 1.0, lambda z, s: z),
    "shift²": (lambda z, s: z, lambda z, s: np.maximum(s, 1)),
    "log σ²": (lambda z, s: z * np.maximum(s, 1), lambda z, s: np.maximum(s * s + 1, 4 * s)),
    "σ²": (lambda z, s: z * np.maximum(s, 2), lambda z, s: np.maximum(s * s + 2, 5 * s)),
}
# Beyond this z, the density is taken at it, which keeps products clear of subnormal numbers.
_FARTHEST = 20.0


class Envelopes:
    """t − μ is between ``least`` and ``most`` for each threshold, along the last axis.

    ``widths`` are at least those of the bins between them, and σ is within ``sigmas``.
    """

    def __init__(
        self, least: Array, most: Array, widths: Array, sigmas: tuple[Array, Array]
    ) -> None:
        near = (np.maximum(least, -most) / sigmas[1]).clip(0, _FARTHEST)
        far = np.maximum(most, -least) / sigmas[0]
        self.densities = np.exp(near * near / -2) / math.sqrt(2 * math.pi)
        # Beyond 2, φ(z)·zᵏ falls for each k up to 4.
        self._z = np.minimum(far, np.maximum(near, 2))
        self._near = near
        self._holds = np.ones((*near.shape[:-1], near.shape[-1] + 1), bool)  # the mean, perhaps
        self._holds[..., 1:] = least <= 0
        self._holds[..., :-1] &= most >= 0
        inner = self._holds[..., 1:-1]
        self._inner_near = np.where(inner, 0.0, np.minimum(near[..., 1:], near[..., :-1]))
        density = np.maximum(self.densities[..., 1:], self.densities[..., :-1])
        self._mass = np.where(inner, 0.4, density) * (widths / sigmas[0])
        self._inner_z = np.minimum(
            np.maximum(far[..., 1:], far[..., :-1]), np.maximum(self._inner_near, 2)
        )
        self._known: dict[str, Array] = {}

    @cached_property
    def chance(self) -> Array:
        """At least each bin's own."""
        chances = np.where(self._holds, 1.0, _by_bin(self.densities / np.maximum(self._near, 0.79)))
        np.minimum(chances[..., 1:-1], self._mass, out=chances[..., 1:-1])
        return chances

    def derivative(self, kind: str) -> Array:
        """At least its size, for each bin."""
        if kind not in self._known:
            at_ends, within = _POLYNOMIALS[kind]
            sizes = self._known[kind] = _by_bin(self.densities * at_ends(self._z, self._z**2))
            inner = self._mass * within(self._inner_z, self._inner_z**2)
            np.minimum(sizes[..., 1:-1], inner, out=sizes[..., 1:-1])
        return self._known[kind]

    def moved(self, threshold: int) -> tuple[Array, Array]:
        """The same for the first and the second derivative in one threshold, in units of σ."""
        own = self.densities * (np.arange(self.densities.shape[-1]) == threshold)
        return _by_bin(own), _by_bin(own * self._z)


def _by_bin(at_ends: Array) -> Array:
    """The sum over each bin's two ends."""
    sums = np.zeros((*at_ends.shape[:-1], at_ends.shape[-1] + 1))
    sums[..., 1:] = at_ends
    sums[..., :-1] += at_ends
    return sums
