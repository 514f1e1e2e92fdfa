"""A channel that is exactly one of a list.

max_p min_s I(p, Qˢ) equals max_p min_w Σ wₛ·I(p, Qˢ) over weights w, and that sum is the mutual
information of the wide channel [w₁·Q¹, …, w_S·Qˢ], whose receiver is told s. The wide channels
form a convex set, so the certificate and the engines treat scenarios as they treat any other.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ..channel import Channel, as_channels, labels_of
from ..errors import ModelError
from ..information import Array, Indices, entropies, log, normalized, row_dot
from .base import UncertaintySet
from .domains import Simplex
from .geometry import Curvature, Local, Member, Minimum, Smooth
from .rowwise import Known


class Scenarios(UncertaintySet):
    """Exactly one of ``channels``, the same in every use: the compound channel.

    Its capacity is at least that of their ``Hull``, and can be far more.

    >>> Scenarios([[[0.9, 0.1], [0.1, 0.9]], [[0.1, 0.9], [0.9, 0.1]]])
    <Scenarios 2×2>
    """

    channels: tuple[Channel, ...]

    def __init__(self, channels: Iterable[Any]) -> None:
        self._set(channels=as_channels(channels, "Scenarios"))
        stack = np.array([channel.matrix for channel in self.channels])
        geometry = Known(stack[0]) if len(stack) == 1 else WideChannels(stack)
        self._describe(geometry, *labels_of(*self.channels))
        self._set(shape=self.channels[0].shape)

    def _parts(self) -> tuple[UncertaintySet, ...]:
        raise ModelError(
            "Scenarios is not convex, so it cannot be intersected; drop the scenarios that you "
            "rule out, or use Hull for their mixtures."
        )


class WideChannels(Smooth):
    """Its points are the weights w, and its outputs the pairs (s, m)."""

    stack: Array

    def __init__(self, stack: Array) -> None:
        self.stack = stack
        count, inputs, outputs = stack.shape
        self.shape, self.domain = (inputs, count * outputs), Simplex(count)

    @cached_property
    def _entropies(self) -> Array:
        return entropies(self.stack)

    @property
    def center(self) -> Array:
        return self.domain.center

    def take(self, inputs: Indices) -> "WideChannels":
        return WideChannels(self.stack[:, inputs])

    def matrix(self, point: Array) -> Array:
        wide: Array = np.multiply(self.stack.transpose(1, 0, 2), point[:, None], order="C")
        return wide.reshape(self.shape)

    def _divergences(self, outputs: Array) -> Array:
        """D(Qˢₙ‖outputs[s]) at [s, n]."""
        return -self._entropies - row_dot(self.stack, log(outputs)[:, None, :])

    def member(self, q: Array, point: Array | None) -> Member:
        weights = self.domain.repair(self.center if point is None else point)
        wide = self.matrix(weights)
        return Member(wide, weights @ self._entropies + entropies(weights), wide, weights)

    def _informations(self, p: Array) -> Array:
        informations: Array = entropies(p @ self.stack) - self._entropies @ p
        return informations

    def minimum(self, p: Array, scores: Array) -> Minimum:
        by_scenario = scores.reshape(self.shape[0], len(self.stack), -1).transpose(1, 0, 2)
        return Minimum(float((row_dot(self.stack, by_scenario) @ p).min()))

    def guarantee(self, p: Array) -> float:
        return float(self._informations(p).min())

    def report(self, matrix: Array, q: Array, p: Array) -> tuple[Array, Array]:
        worst = self.stack[self._informations(p).argmin()]
        return worst, normalized(p @ worst)

    def local(self, q: Array, parameters: Array, warm: Array | None = None) -> Local:
        count, _, outputs = self.stack.shape
        slopes = self._divergences(q.reshape(count, outputs) / parameters[:, None]).T

        def curvature(p: Array) -> Curvature:
            mass = p @ self.stack
            cross = np.zeros((count, outputs, count))
            cross[np.arange(count), :, np.arange(count)] = -mass
            diagonal = (parameters[:, None] * mass).ravel()
            return Curvature(diagonal, (), cross.reshape(-1, count), np.diag(p.sum() / parameters))

        return Local(slopes @ parameters, self.matrix(parameters), slopes, curvature)

    def gradients(self, point: Array, p: Array) -> tuple[Array, Array, Array]:
        outputs = p @ self.stack
        each = self._divergences(outputs)
        return (point[:, None] * outputs).ravel(), point @ each, each @ p
