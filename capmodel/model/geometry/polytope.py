"""The vertices of a hull that must meet equations: fixed entries, or lying in another hull.

Equations leave no interior, so an interior-point method cannot keep to them. The double
description method gives the vertices of what is left instead. Its weights are exact fractions, and
none is negative, so even a tiny entry of a new vertex is right in its own digits.

The arrays hold doubles or, for the exact proof, fractions. For doubles, an equation holds if it
does up to rounding.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from capmodel.base.information import EPS

# Within this share of itself, an entry of a vertex is another statement of a fixed entry.
_SAME = 4e-15
# The method is exponential at worst.
_MOST_VERTICES = 64
# A vertex whose tails allow it less weight than this is replaced by mixtures with that weight.
_TINY_WEIGHT, _LEAST_WEIGHT = 1e-30, 1e-300

_exact = np.frompyfunc(Fraction, 1, 1)


class NoVertices(Exception):
    """None is left, or too many."""


@dataclass(frozen=True, eq=False)
class Polytope:
    """``vertices`` has channel s at [s]. With ``by_row``, each row is a mixture of its own."""

    vertices: Any
    by_row: bool = False

    def blocks(self) -> list[slice]:
        """The rows that share their weights."""
        inputs = self.vertices.shape[1]
        return [slice(n, n + 1) for n in range(inputs)] if self.by_row else [slice(inputs)]

    def flat(self, rows: slice) -> Any:
        return self.vertices[:, rows].reshape(len(self.vertices), -1)


def common_vertices(polytopes: Sequence[Polytope], upper: Any, fixed: Any) -> Iterator[Any]:
    """For each block of the first polytope, a row of weights for each vertex of what is left.

    That is its members which lie in the others and equal ``upper`` where that is ``fixed``. Of
    those that exceed ``upper``, some may be gone. The first is ``by_row`` only if all are.
    """
    first, *others = polytopes
    for rows in first.blocks():
        own, most, at = first.flat(rows), upper[rows].ravel(), fixed[rows].ravel()
        weights = _exact(np.eye(len(own), dtype=int).astype(object))
        same = abs(own[:, at] - most[at]) <= _number(_SAME, own) * most[at]
        weights = _restricted(weights, np.where(same, most[at], own[:, at]), most[at][None])
        for other in others:
            for part in [rows] if first.by_row else other.blocks():
                weights = _restricted(weights, first.flat(part), other.flat(part), True)
        yield _within_tails(weights, own[:, ~at], most[~at])


def _number(x: float, like: Any) -> Any:
    return Fraction(x) if like.dtype == object else x


def _restricted(weights: Any, left: Any, right: Any, free: bool = False) -> Any:
    """The mixtures of ``weights`` @ ``left`` that are the row ``right``, or a ``free`` mixture."""
    count, size = weights.shape
    if free:
        plus, minus = np.vstack([left, 0 * right]), np.vstack([0 * left, right])
    else:
        plus, minus = left, np.repeat(right, size, axis=0)
    rays = np.zeros((count + len(plus) - size, len(plus)), object)
    rays[:count, :size], rays[count:, size:] = weights, np.eye(len(plus) - size, dtype=int)
    supports = [frozenset([k]) for k in range(len(rays))]
    allowed = Fraction(0 if plus.dtype == object else 8 * EPS)
    waiting = np.flatnonzero((plus != minus).any(axis=0))
    while (waiting := _violated(rays, plus, minus, waiting)).size:
        sides = rays @ _exact(plus[:, waiting[0]]), rays @ _exact(minus[:, waiting[0]])
        residuals = np.where(abs(sides[0] - sides[1]) <= allowed * sides[0], 0, sides[0] - sides[1])
        (rays, supports), waiting = _section(rays, supports, residuals), waiting[1:]
    found = {tuple(ray / ray.sum()) for ray in rays[:, :size] if ray.any()}
    if not found:
        raise NoVertices
    return np.array(sorted(found, reverse=True), object)


def _violated(rays: Any, plus: Any, minus: Any, waiting: Any) -> Any:
    """The equations that some ray misses, with the one that is missed the most in front."""
    if plus.dtype == object:
        misses = (k for k, e in enumerate(waiting) if (rays @ (plus[:, e] - minus[:, e])).any())
        return waiting[next(misses, len(waiting)) :]
    a, b = (rays.astype(float) @ side[:, waiting] for side in (plus, minus))
    misses = (np.abs(a - b) / np.maximum(np.maximum(a, b), 5e-324)).max(axis=0)
    # A tail may be rounded to few digits, so of equal misses the largest entry goes first.
    order = np.lexsort((-np.maximum(a, b).max(axis=0), -misses.round(2)))
    return waiting[order[misses[order] > 16 * EPS]]


def _section(rays: Any, supports: list[frozenset[int]], residuals: Any) -> tuple[Any, list[Any]]:
    """The extreme rays on which the residual is 0. They are those of minimal support."""
    kept = {supports[k]: rays[k] for k in np.flatnonzero(residuals == 0)}
    pairs = itertools.product(np.flatnonzero(residuals > 0), np.flatnonzero(residuals < 0))
    for i, j in sorted(pairs, key=lambda pair: len(supports[pair[0]] | supports[pair[1]])):
        support = supports[i] | supports[j]
        if not any(own <= support for own in kept):
            ray = residuals[i] * rays[j] - residuals[j] * rays[i]
            kept[support] = ray / ray.sum()
        if len(kept) > 4 * _MOST_VERTICES:
            raise NoVertices
    if not kept:
        raise NoVertices
    return np.array(list(kept.values()), object), list(kept)


def _within_tails(weights: Any, entries: Any, upper: Any) -> Any:
    """If k vertices can have the weights ωₛ at most, then Σ weightₛ/ωₛ ≤ k. These mix to that."""
    vertices = weights.astype(entries.dtype) @ entries
    over = vertices * _number(_TINY_WEIGHT, entries) > upper
    tiny = np.flatnonzero(over.any(axis=1))
    heavy = np.delete(weights, tiny, axis=0)
    if not 0 < len(heavy) * (1 + len(tiny)) <= _MOST_VERTICES:
        raise NoVertices
    mixed = [heavy]
    for s in tiny:
        most = max((upper[over[s]] / vertices[s, over[s]]).min(), _LEAST_WEIGHT)
        mixed.append(heavy + 2 * len(tiny) * Fraction(most) * (weights[s] - heavy))
    return np.vstack(mixed)
