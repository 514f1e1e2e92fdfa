"""A channel that is exactly one of a list.

max_p min_s I(p, Qˢ) equals max_p min_w Σ wₛ·I(p, Qˢ) over weights w, and that sum is the mutual
information of the wide channel [w₁·Q¹, …, w_S·Qˢ], whose receiver is told s. The wide channels
form a convex set, so the certificate and the engines treat scenarios as they treat any other.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.display import counted
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Indices, entropies, log, normalized, row_dot
from capmodel.base.labels import labels_of
from capmodel.model.channel import Channel, ChannelLike, as_channels, chained, mean_of
from capmodel.model.geometry.base import Member, Minimum
from capmodel.model.geometry.conic import FiniteFamily
from capmodel.model.geometry.domains import Simplex
from capmodel.model.geometry.oracles import (
    Curvature,
    FirstOrderOracle,
    Parametrized,
    SecondOrderOracle,
    Vertices,
)
from capmodel.model.geometry.singleton import Singleton
from capmodel.numerics.matrices.entries import (
    Matrix,
    by_column,
    csr,
    is_sparse,
    like,
    row_entropies,
    values,
)

from .base import UncertaintySet
from .built_in import BuiltInSet
from .formulas import Formulas, numbered


class Scenarios(BuiltInSet, kind="scenarios", fields={"channels": "channels"}):
    """Exactly one of some channels, the same in every use: the compound channel.

    Its capacity is at least that of their ``Hull``, and can be far more.

    Parameters
    ----------
    channels : iterable of Channel or matrix
        The channels, which have one shape.

    Examples
    --------
    >>> Scenarios([[[0.9, 0.1], [0.1, 0.9]], [[0.1, 0.9], [0.9, 0.1]]])
    <Scenarios 2×2, one of 2 channels>
    """

    channels: tuple[Channel, ...]

    _flag = "The channel is one of the files' matrices."

    def __init__(self, channels: Iterable[ChannelLike]) -> None:
        self._set(channels=as_channels(channels, "Scenarios"))
        matrices = [channel.matrix for channel in self.channels]
        geometry = Singleton(matrices[0]) if len(matrices) == 1 else wide_channels(matrices)
        self._describe(geometry, *labels_of(*self.channels))
        self._set(shape=self.channels[0].shape)

    def _details(self) -> list[str]:
        return [f"one of {counted(len(self.channels), 'channel')}"]

    def _parts(self) -> tuple[UncertaintySet, ...]:
        raise ModelError(
            "Scenarios is not convex, so it cannot be intersected or written as constraints; drop "
            "the scenarios that you rule out, or use Hull for their mixtures."
        )

    def _cascaded(self, before: Channel | None, after: Channel | None) -> UncertaintySet:
        return Scenarios(chained(before, channel, after) for channel in self.channels)

    def _cases(self) -> tuple[Channel, ...]:
        return self.channels

    def _formulas(self) -> Formulas:
        data = numbered("W", (channel.matrix for channel in self.channels))
        return Formulas(
            ('Q "is one of the" W^s', ""),
            None,
            data,
            {"W": "channel of each scenario", "s": "scenario"},
        )

    def _nominal(self) -> tuple[str, Matrix]:
        return "mean", mean_of(self.channels)


def wide_channels(matrices: Sequence[Matrix], shifts: Array | float = 0.0) -> "WideChannels":
    """``shifts`` are added to the divergences, at [s, n]."""
    own_entropies = np.array([row_entropies(matrix) for matrix in matrices]) - shifts
    if not any(map(is_sparse, matrices)):
        return WideChannels(np.hstack(matrices), own_entropies)
    from scipy.sparse import hstack

    return WideChannels(hstack(list(map(csr, matrices)), "csr"), own_entropies)


def worst_of(geometry: Any, p: Array) -> int:
    """The position of the scenario, or of the one channel, on which ``p`` does worst."""
    return geometry.worst(p) if isinstance(geometry, WideChannels) else 0


class WideChannels(Parametrized, FiniteFamily, Vertices):
    """Its points are the weights w, and its outputs the pairs (s, m). ``wide`` is [Q¹, …, Qˢ]."""

    def __init__(self, wide: Matrix, own_entropies: Array) -> None:
        self.effort = 6.0 if is_sparse(wide) else 1.0
        self.wide, self._entropies = wide, own_entropies
        self.shape, self.domain = wide.shape, Simplex(len(own_entropies))
        self._count, self._outputs = self.domain.size, wide.shape[1] // self.domain.size

    @property
    def stored(self) -> int:
        return values(self.wide).size

    @cached_property
    def nonzeros(self) -> int:
        return int(np.count_nonzero(values(self.wide)))

    def side_by_side(self) -> tuple[Matrix, Array]:
        return csr(self.wide), self._entropies

    def scenarios(self) -> Iterator[tuple[Matrix, Array]]:
        """Each channel, with its rows' entropies."""
        for s, own in enumerate(self._entropies):
            yield self.wide[:, s * self._outputs : (s + 1) * self._outputs], own

    @property
    def center(self) -> Array:
        return self.domain.center

    def take(self, inputs: Indices) -> "WideChannels":
        return WideChannels(self.wide[inputs], self._entropies[:, inputs])

    def _columns(self, chosen: Indices) -> Indices:
        return np.asarray(np.add.outer(chosen * self._outputs, np.arange(self._outputs)).ravel())

    def among(self, chosen: Indices) -> "WideChannels":
        return WideChannels(self.wide[:, self._columns(chosen)], self._entropies[chosen])

    def output_of(self, q: Array, chosen: Indices) -> Array:
        whole = np.zeros(self.shape[1])
        whole[self._columns(chosen)] = q
        return whole

    def matrix(self, point: Array) -> Matrix:
        weights = by_column(self.wide, np.repeat(point, self._outputs))
        return like(self.wide, values(self.wide) * weights)

    def _each_output(self, p: Array) -> Array:
        return np.asarray(p @ self.wide).reshape(self._count, self._outputs)

    def _divergences(self, outputs: Array) -> Array:
        """D(Qˢₙ‖outputs[s]) at [n, s]."""
        logs = log(outputs)
        if is_sparse(self.wide):
            owners = np.repeat(np.arange(self._count), self._outputs)
            spread = csr((logs.ravel(), owners, np.arange(logs.size + 1)))
            expected = (self.wide @ spread).toarray()
        else:
            expected = row_dot(self.wide.reshape(-1, *logs.shape), logs)
        return np.asarray(-self._entropies.T - expected)

    def member(self, q: Array, point: Array | None) -> Member:
        weights = self.domain.repair(self.center if point is None else point)
        wide = self.matrix(weights)
        return Member(wide, weights @ self._entropies + entropies(weights), values(wide), weights)

    def _informations(self, p: Array) -> Array:
        informations: Array = entropies(self._each_output(p)) - self._entropies @ p
        return informations

    def minimum(self, p: Array, scores: Array) -> Minimum:
        by_output = p @ like(self.wide, values(self.wide) * scores)
        return Minimum(float(by_output.reshape(self._count, -1).sum(axis=1).min()))

    def guarantee(self, p: Array) -> float:
        return float(self._informations(p).min())

    def worst(self, p: Array) -> int:
        return int(self._informations(p).argmin())

    def report(self, matrix: Matrix, q: Array, p: Array) -> tuple[Matrix, Array]:
        start = self.worst(p) * self._outputs
        worst = self.wide[:, start : start + self._outputs].copy()
        return worst, normalized(p @ worst)

    def local(self, q: Array, parameters: Array, warm: Any = None) -> SecondOrderOracle:
        count, outputs = self._count, self._outputs
        slopes = self._divergences(q.reshape(count, outputs) / parameters[:, None])

        def curvature(p: Array) -> Curvature:
            mass = self._each_output(p)
            cross = np.zeros((count, outputs, count))
            cross[np.arange(count), :, np.arange(count)] = -mass
            diagonal = (parameters[:, None] * mass).ravel()
            return Curvature(diagonal, (), cross.reshape(-1, count), np.diag(p.sum() / parameters))

        return SecondOrderOracle(slopes @ parameters, self.matrix(parameters), slopes, curvature)

    def respond(
        self,
        p: Array,
        parameters: Array,
        before: FirstOrderOracle | None = None,
        accuracy: float = 0.0,
    ) -> FirstOrderOracle:
        outputs = self._each_output(p)
        each = self._divergences(outputs)
        return FirstOrderOracle((parameters[:, None] * outputs).ravel(), each @ parameters, each)
