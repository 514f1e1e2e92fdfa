"""The surface of families and channels that are joined into one."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from capmodel.base.information import EPS, Array
from capmodel.model.channel import Channel
from capmodel.numerics.matrices.entries import dense

from .between import Ranges
from .family import Family, surface_of
from .surface import Surface, whole


class Joined(Surface):
    """Each parameter is in one part, and the other parts only mix or split its rows."""

    def __init__(
        self, how: str, parts: list[Any], function: Callable[..., Channel], ranges: Ranges
    ) -> None:
        self._how, self._parts, self.names = how, parts, tuple(ranges)
        self.low, self.high = np.array(list(ranges.values())).T
        self.sizes = function(**self.named(self.low)).shape
        self._surfaces = [surface_of(part) for part in parts]
        known = [own for own in self._surfaces if own]
        self._stops = np.cumsum([len(own.names) if own else 0 for own in self._surfaces])
        self.smooth, self.trusted = all(x.smooth for x in known), all(x.trusted for x in known)

    def row_errors(self, low: Array, high: Array) -> Array:
        parts = zip(self._surfaces, self._each(low), self._each(high), strict=True)
        own = sum(sum(part.shape) + 8 for part in self._parts) * EPS
        return np.asarray(own + sum(x.row_errors(a, b) for x, a, b in parts if x))

    def _each(self, thetas: Array) -> list[Array]:
        return np.split(thetas, self._stops[:-1], axis=1)

    def factors(self, thetas: Array) -> list[Array]:
        stacks = [
            whole(own.factors(x))
            if own
            else np.broadcast_to(dense(part.matrix), (len(x), *part.shape))
            for part, own, x in zip(self._parts, self._surfaces, self._each(thetas), strict=True)
        ]
        return [functools.reduce(_STACKED[self._how], stacks)]

    def curvature(self, low: Array, high: Array) -> Array:
        counts, bounds = [part.shape[0] for part in self._parts], []
        for k, (own, a, b) in enumerate(
            zip(self._surfaces, self._each(low), self._each(high), strict=True)
        ):
            if own is None:
                continue
            rows, before, after = own.curvature(a, b), counts[:k], counts[k + 1 :]
            if self._how == "product":
                rows = np.tile(np.repeat(rows, math.prod(after), axis=2), math.prod(before))
            elif self._how == "direct_sum":
                rows = np.pad(rows, [(0, 0), (0, 0), (sum(before), sum(after))])
            elif self._how == "cascade":
                for part in reversed(self._parts[:k]):
                    worst = np.repeat(rows.max(axis=2, keepdims=True), part.shape[0], axis=2)
                    rows = worst if isinstance(part, Family) else rows @ dense(part.matrix).T
            bounds.append(rows)
        return np.concatenate(bounds, axis=1)


def _stacked_product(a: Array, b: Array) -> Array:
    both = a[:, :, None, :, None] * b[:, None, :, None, :]
    return both.reshape(len(a), a.shape[1] * b.shape[1], -1)


def stacked_looks(a: Array, b: Array) -> Array:
    return whole([a, b])


def _stacked_sum(a: Array, b: Array) -> Array:
    both = np.zeros((len(a), a.shape[1] + b.shape[1], a.shape[2] + b.shape[2]))
    both[:, : a.shape[1], : a.shape[2]], both[:, a.shape[1] :, a.shape[2] :] = a, b
    return both


_STACKED: dict[str, Callable[[Array, Array], Array]] = {
    "cascade": np.matmul,
    "product": _stacked_product,
    "direct_sum": _stacked_sum,
    "looks": stacked_looks,
}
