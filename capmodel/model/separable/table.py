"""A separable set as its parts state it, and as flat arrays that the search and the proof share."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.information import Array, Indices
from capmodel.base.machine import require_memory
from capmodel.base.validation import times
from capmodel.numerics.matrices.entries import (
    Matrix,
    by_column,
    csr,
    dense,
    is_sparse,
    union,
    values,
    values_like,
)

from .distances import Distance
from .kernel import FORWARD, OTHER

# The search keeps entries above this, so that their logarithms and reciprocals are finite.
_LEAST = 1e-290
# A norm fixes an entry that it lets move by less than this, or by less than this share of itself.
_NEGLIGIBLE, _ROUNDED = 1e-40, 1e-15
# Beyond this radius, a row's ball of a built-in divergence adds only probabilities that a double
# cannot hold. That is not so for a user's, or where the radius divides a row's share.
_LARGEST_RADIUS = 1e6


@dataclass(frozen=True, eq=False)
class Limit:
    """For each row n, Σₘ φ(Qₙₘ) ≤ radiusₙ; if ``shared``, the shares that they use sum to 1.

    A norm's φ is that of the change over ``scale``, and its radius is not squared. A radius of 0
    fixes a row and an infinite one frees it, and a scale does the same for an entry.
    """

    distance: Distance
    center: Matrix
    radius: Array
    scale: Matrix | None = None
    shared: bool = False


@dataclass(frozen=True, eq=False)
class Statement:
    boxes: tuple[tuple[Matrix, Matrix], ...] = ()  # each one's lower and upper bounds
    limits: tuple[Limit, ...] = ()

    def __and__(self, other: "Statement") -> "Statement":
        return Statement(self.boxes + other.boxes, self.limits + other.limits)


@dataclass(frozen=True, eq=False)
class Table:
    """Each entry that ``layout`` stores has a column in these. The shared limits come last."""

    layout: Matrix
    lower: Array
    upper: Array
    distances: tuple[Distance, ...]
    centers: Array  # a row for each limit
    factors: Array
    radii: Array  # at [n, k]; a norm's is 1, as its factors have the rest, or else infinite
    shared: int  # how many limits are

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.layout.shape[0]), int(self.layout.shape[1])

    @cached_property
    def starts(self) -> Indices:
        if is_sparse(self.layout):
            return np.array(self.layout.indptr, np.intp)
        return np.arange(self.shape[0] + 1) * self.shape[1]

    @cached_property
    def lengths(self) -> Indices:
        return np.diff(self.starts)

    @cached_property
    def bounds(self) -> Array:
        """The search's lower and upper bounds, and their logarithms."""
        lower = np.maximum(self.lower, np.minimum(self.upper, _LEAST))
        logs = np.log(np.maximum([lower, self.upper], 5e-324))
        return np.concatenate([[lower, self.upper], logs])

    def sums(self, entries: Array) -> Array:
        return np.add.reduceat(entries, self.starts[:-1], axis=-1)

    def spread(self, by_row: Any) -> Any:
        return np.repeat(by_row, self.lengths, axis=-1)

    def flat(self, own: Array) -> Array:
        """From a matrix's values, or from one number for each column."""
        if own.ndim == 2 or not is_sparse(self.layout):
            return np.broadcast_to(own, self.shape).ravel()
        return own

    def by_column(self, vector: Array) -> Array:
        return self.flat(by_column(self.layout, vector))

    def values(self, entries: Any) -> Any:
        return entries.reshape(values(self.layout).shape)

    def terms(self) -> Iterator[tuple[Distance, Array, Array]]:
        return zip(self.distances, self.centers, self.factors, strict=True)

    def usage(self, x: Array) -> Array:
        """At [n, k], the share of its radius that the row uses."""
        totals = [self.sums(distance.value(x, c, factor)) for distance, c, factor in self.terms()]
        used = np.reshape(totals, self.radii.T.shape).T / self.radii
        return np.where(np.isinf(self.radii), 0.0, np.where(np.isnan(used), np.inf, used))

    def pooled(self, usage: Array) -> Array:
        """``usage``, with that of all rows together for each shared limit."""
        own = len(self.distances) - self.shared
        return np.hstack([usage[:, :own], np.tile(usage[:, own:].sum(axis=0), (len(usage), 1))])

    def places(self, rows: Indices) -> Indices:
        """Where the entries of ``rows`` are."""
        lengths = self.lengths[rows]
        offsets = np.repeat(self.starts[rows] - np.cumsum(lengths) + lengths, lengths)
        return np.asarray(offsets + np.arange(len(offsets)))

    def take(self, rows: Indices) -> "Table":
        at = self.places(rows)
        centers, factors = (np.ascontiguousarray(x[:, at]) for x in (self.centers, self.factors))
        return replace(
            self,
            layout=self.layout[rows],
            lower=self.lower[at],
            upper=self.upper[at],
            centers=centers,
            factors=factors,
            radii=self.radii[rows],
        )


def in_own_units(statement: Statement, shape: tuple[int, int]) -> tuple[Table, Array]:
    """A dense table in which no width is negligible, and each entry's unit, a power of 2.

    A mixture cannot move a tail alone, so there a width of 1e-200 matters as much as any.
    """
    least = np.ones(shape)
    for _, upper in statement.boxes:
        # A bound's own scale serves it, unless that has no reciprocal.
        least = np.where(((own := dense(upper)) > 0) & (own < _LEAST), own, least)
    for limit in statement.limits:
        if limit.distance.power:
            scale, radius = (
                1.0 if limit.scale is None else dense(limit.scale),
                limit.radius[:, None],
            )
            least = np.fmin(least, np.where((scale > 0) & (radius > 0), scale * radius, 1.0))
    units = np.where(least < 1e-20, np.exp2(np.log2(least.clip(2.0**-1000)).round()), 1.0).ravel()
    return tabulated(statement, shape, units), units


def tabulated(statement: Statement, shape: tuple[int, int], units: Array | None = None) -> Table:
    """Its bounds may cross, or leave a row no sum of 1.

    With ``units`` it is dense, and has the bounds and the norms in those.
    """
    limits = sorted(statement.limits, key=lambda limit: limit.shared)
    layout = _layout(statement if units is None else Statement(), shape)
    unit = 1.0 if units is None else units
    none = np.zeros((0, 0))
    table = Table(layout, none, none, (), none, none, none, 0)

    def flat(matrix: Matrix) -> Array:
        return np.asarray(values_like(layout, matrix), float).ravel()

    lower, upper = np.zeros(table.starts[-1]), np.ones(table.starts[-1]) / unit
    for low, high in statement.boxes:
        lower, upper = np.maximum(lower, flat(low) / unit), np.minimum(upper, flat(high) / unit)
    centers, factors = np.empty((2, len(limits), len(lower)))
    radii = np.empty((shape[0], len(limits)))
    for k, limit in enumerate(limits):
        c, radius, distance = flat(limit.center), table.spread(limit.radius), limit.distance
        if distance.power:
            scale = (np.ones(len(c)) if limit.scale is None else flat(limit.scale)) / unit
            centers[k] = c = c / unit
            width = np.where((scale == 0) | np.isinf(scale), scale, scale * radius)
            fixed = width < np.maximum(_ROUNDED * np.abs(c), _NEGLIGIBLE)
            factors[k] = np.where(fixed, 0.0, width**-distance.power)
            radii[:, k] = np.where(np.isinf(limit.radius), np.inf, 1.0)
            # No entry moves further than its width, so these bounds never bind; but they tell the
            # repair and the proof how little room there is.
            reach = np.where(fixed, 0.0, 2 * width)
        else:
            free = (limit.radius == 0) | np.isinf(limit.radius)
            most = np.inf if limit.shared or distance.kind == OTHER else _LARGEST_RADIUS
            radii[:, k] = np.where(free, np.inf, np.minimum(limit.radius, most))
            factors[k] = distance.factor(c)
            reach = np.where(distance.keeps(c) | (radius == 0), 0.0, np.inf)
            centers[k], c = c, c / unit
        lower, upper = np.maximum(lower, c - reach), np.minimum(upper, c + reach)
    # Two statements of one number may differ by rounding.
    rounded = (lower > upper) & (lower - upper <= 4 * _ROUNDED * upper + 4 * _NEGLIGIBLE)
    lower[rounded] = upper[rounded]
    distances = tuple(limit.distance for limit in limits)
    shared = sum(limit.shared for limit in limits)
    return Table(layout, lower, upper, distances, centers, factors, radii, shared)


def _layout(statement: Statement, shape: tuple[int, int]) -> Matrix:
    """Sparse if some part rules out all that it does not store."""
    limits = statement.limits
    confining = [upper for _, upper in statement.boxes if is_sparse(upper)]
    confining += [x.scale for x in limits if is_sparse(x.scale)]
    confining += [x.center for x in limits if x.distance.kind == FORWARD and is_sparse(x.center)]
    centers = [*(lower for lower, _ in statement.boxes), *(limit.center for limit in limits)]
    if confining:
        layout = union(min(confining, key=lambda matrix: matrix.nnz), *map(csr, centers))
        layout.sort_indices()
        # A member's values must not pass for the parameters of the shared limits.
        if layout.nnz != shape[0] * sum(limit.shared for limit in limits):
            return layout
    require_memory(
        8.0 * (30 + 4 * len(limits)) * shape[0] * shape[1],
        f"This set, which lets zeros grow and so is a dense {times(shape)} matrix,",
        "use a KLBall or a Box with a relative width, which keep zeros",
    )
    return np.broadcast_to(True, shape)
