"""Each built-in set in exact arithmetic, from its public attributes alone.

Doubles seldom sum to exactly 1, so a row of a given channel stands for that row divided by its
sum. Floating-point searches only choose the dual points, at which any choice gives a bound.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np
from flint import arb

from capmodel.base.information import Array
from capmodel.model.geometry.radial import Radial
from capmodel.model.sets import Ball, Box, KLBall
from capmodel.model.sets.ball import OneNormRows
from capmodel.model.sets.kl import ForwardRows
from capmodel.numerics.matrices.entries import Matrix

from .exact import (
    ONE,
    ZERO,
    Row,
    above,
    below,
    distribution,
    divergence,
    dot,
    mixed,
    rational,
    row_of,
    total,
)


class ExactSet(ABC):
    @abstractmethod
    def support(self, n: int) -> set[int]:
        """At least the columns in which row n of a member can be positive."""

    @abstractmethod
    def minimum(self, weights: list[Row]) -> Any:
        """A rational that is at most the least Σ weightsₙₘ·Qₙₘ of any member Q."""


class ExactRepairable(ExactSet):
    @abstractmethod
    def pulled(self, rows: list[Row]) -> list[Row]:
        """A member near the distributions ``rows``; those themselves, if they are one."""


class ExactRows(ExactRepairable):
    """A set whose rows vary independently."""

    @abstractmethod
    def pull(self, n: int, row: Row) -> Row:
        """A member near the distribution ``row``."""

    @abstractmethod
    def row_minimum(self, n: int, weights: Row) -> Any:
        """``weights`` has an entry for each column of the support."""

    def pulled(self, rows: list[Row]) -> list[Row]:
        return list(itertools.starmap(self.pull, enumerate(rows)))

    def minimum(self, weights: list[Row]) -> Any:
        rows = ((n, own) for n, own in enumerate(weights) if own)
        return total(
            below(self.row_minimum(n, {m: own.get(m, ZERO) for m in self.support(n)}))
            for n, own in rows
        )


class ExactChannel(ExactRows):
    def __init__(self, matrix: Matrix) -> None:
        self.rows = [distribution(row_of(matrix, n)) for n in range(matrix.shape[0])]

    def support(self, n: int) -> set[int]:
        return set(self.rows[n])

    def pull(self, n: int, row: Row) -> Row:
        return self.rows[n]

    def row_minimum(self, n: int, weights: Row) -> Any:
        return dot(weights, self.rows[n])


class ExactBox(ExactRows):
    """A row whose bounds leave it no room is the bound that is in the way, divided by its sum."""

    def __init__(self, bounds: Iterable[tuple[Row, Row]]) -> None:
        self.bounds: list[tuple[Row, Row]] = []
        for lower, upper in bounds:
            if total(lower.values()) >= 1:
                lower = upper = distribution(lower)
            elif total(upper.values()) <= 1:
                lower = upper = distribution(upper)
            self.bounds.append(({m: lower.get(m, ZERO) for m in upper}, upper))

    @classmethod
    def of(cls, box: Box) -> "ExactBox":
        return cls((row_of(box.lower, n), row_of(box.upper, n)) for n in range(box.shape[0]))

    def support(self, n: int) -> set[int]:
        return set(self.bounds[n][1])

    def pull(self, n: int, row: Row) -> Row:
        lower, upper = self.bounds[n]
        row = {m: min(max(row.get(m, ZERO), lower[m]), upper[m]) for m in upper}
        missing = 1 - total(row.values())
        wall = upper if missing > 0 else lower
        # A tiny entry must not take up others' rounding errors, if doubling the rest will do.
        if (
            missing > 0
            and total((near := {m: min(2 * row[m], upper[m]) for m in row}).values()) >= 1
        ):
            wall = near
        return mixed(row, wall, missing and missing / (total(wall.values()) - 1 + missing))

    def row_minimum(self, n: int, weights: Row) -> Any:
        """The spare mass fills the lowest weights."""
        lower, upper = self.bounds[n]
        spare, least = 1 - total(lower.values()), dot(weights, lower)
        for m in sorted(weights, key=weights.__getitem__):
            added = min(spare, upper[m] - lower[m])
            spare, least = spare - added, least + added * weights[m]
        return least


class _ExactBall(ExactRows):
    search: type[Radial]

    def __init__(self, ball: Ball | KLBall, nats: Array) -> None:
        self.centers, self.outputs = ExactChannel(ball.center.matrix).rows, ball.shape[1]
        self.radii, self._nats = [arb(r) for r in ball.radius.tolist()], nats

    @abstractmethod
    def distance(self, row: Row, center: Row) -> Any:
        """A ball around a function that is convex in ``row``, and 0 at ``center``."""

    @abstractmethod
    def bound(self, scores: Row, center: Row, radius: Any, dual: Any) -> Any:
        """The dual bound for ``scores`` in [0, 1], of which one is 0."""

    def support(self, n: int) -> set[int]:
        fixed = self.search.keeps_zeros or self.radii[n].is_zero()
        return set(self.centers[n] if fixed else range(self.outputs))

    def pull(self, n: int, row: Row) -> Row:
        center, radius, support = self.centers[n], self.radii[n], self.support(n)
        # So small a radius is below what the balls resolve.
        if not (row.keys() & support) or radius < 1e-45:
            return center
        row = distribution({m: x for m, x in row.items() if m in support})
        if row == center or (distance := self.distance(row, center)) <= radius:
            return row
        # By convexity, a row that keeps this share of its offset is inside.
        kept = below(radius / distance.upper()) * (1 - rational(2.0**-100))
        return mixed(center, row, min(max(kept, ZERO), ONE))

    def row_minimum(self, n: int, weights: Row) -> Any:
        center, least = self.centers[n], min(weights.values())
        if self.radii[n].is_zero() or not (spread := max(weights.values()) - least):
            return dot(weights, center)
        scores = {m: (x - least) / spread for m, x in weights.items()}
        floats = [
            np.array([[float(arb(r.get(m, ZERO))) for m in scores]]) for r in (center, scores)
        ]
        (dual,) = self.search(floats[0], self._nats[n : n + 1]).row_minima(np.ones(1), floats[1])[1]
        return least + spread * max(below(self.bound(scores, center, self.radii[n], dual)), ZERO)


class ExactOneNorm(_ExactBall):
    search = OneNormRows

    def distance(self, row: Row, center: Row) -> Any:
        return arb(total(map(abs, _offsets(row, center))))

    def bound(self, scores: Row, center: Row, radius: Any, dual: Any) -> Any:
        level = rational(max(dual, 0.0))
        return dot({m: min(x, level) for m, x in scores.items()}, center) - radius * level / 2


def _offsets(row: Row, center: Row) -> list[Any]:
    return [row.get(m, ZERO) - center.get(m, ZERO) for m in row.keys() | center.keys()]


class ExactKL(_ExactBall):
    search = ForwardRows

    def __init__(self, ball: KLBall) -> None:
        super().__init__(ball, ball._nats())
        if ball.units == "bits":
            self.radii = [radius * arb(2).log() for radius in self.radii]

    def distance(self, row: Row, center: Row) -> Any:
        return divergence(row, center)

    def bound(self, scores: Row, center: Row, radius: Any, dual: Any) -> Any:
        if not (x := arb(float(dual))) > 0:
            return ZERO
        mean = sum(((-x * scores[m]).exp() * c for m, c in center.items()), arb(0))
        return -(mean.log() + radius) / x


class ExactNamed(ExactSet):
    """A set whose members are named by ``size`` parameters."""

    size: int

    @abstractmethod
    def at(self, parameters: Array) -> list[Row]:
        """The member whose parameters are near these."""


class ExactRowHull(ExactNamed):
    def __init__(self, vertices: list[list[Row]]) -> None:
        self.vertices, self._choices = vertices, list(zip(*vertices, strict=True))
        self.size = len(vertices) * len(self._choices)

    def support(self, n: int) -> set[int]:
        return set().union(*self._choices[n])

    def at(self, parameters: Array) -> list[Row]:
        weights = np.maximum(parameters, 0.0).reshape(len(self._choices), -1)
        members = []
        for own, rows in zip(weights, self._choices, strict=True):
            mixture: Row = {}
            for weight, row in zip(map(rational, own), rows, strict=True):
                mixture |= {m: mixture.get(m, ZERO) + weight * x for m, x in row.items()}
            members.append(distribution(mixture))
        return members

    def minimum(self, weights: list[Row]) -> Any:
        pairs = zip(weights, self._choices, strict=True)
        return total(below(min(dot(own, row) for row in rows)) for own, rows in pairs)


class ExactParametric(ExactNamed):
    """The rows of base + Σ ξₛ·directionₛ, each made a distribution, which only mends rounding."""

    def __init__(
        self, base: list[Row], directions: list[list[Row]], domain: str, signed: bool
    ) -> None:
        self.base, self.directions, self.domain, self.signed = base, directions, domain, signed
        self.size = len(directions)

    def support(self, n: int) -> set[int]:
        return set(self.base[n]).union(*(direction[n] for direction in self.directions))

    def at(self, parameters: Array) -> list[Row]:
        """The member whose ξ is near ``parameters``."""
        low = -1.0 if self.signed else 0.0
        xi = [rational(x) for x in np.clip(parameters, low, 1.0)]
        size = ONE
        if self.domain == "ball":
            size = max(above(arb(total(x * x for x in xi)).sqrt()), ONE)
        elif self.domain == "simplex":
            xi = xi if any(xi) else [ONE] * len(xi)
            size = total(xi)
        return self.combined([x / size for x in xi])

    def combined(self, xi: list[Any]) -> list[Row]:
        rows = [dict(row) for row in self.base]
        for weight, direction in zip(xi, self.directions, strict=True):
            for row, moves in zip(rows, direction, strict=True):
                for m, x in moves.items():
                    row[m] = row.get(m, ZERO) + x * weight
        return list(map(distribution, rows))

    def _least(self, slopes: list[Any]) -> Any:
        """At most the least ⟨slopes, ξ⟩."""
        if self.domain == "simplex":
            return min(slopes)
        felt = [abs(x) for x in slopes if self.signed or x < 0]
        if self.domain == "box":
            return -total(felt)
        return -above(arb(total(x * x for x in felt)).sqrt())

    def _mended(self, n: int, weights: Row) -> tuple[Row, Any]:
        """Weights and a loss that allow for row n being made a distribution.

        They are entry by entry, as the weight of a tail may be as large as the tail is small.
        """
        if self.domain == "simplex" or not weights:
            return weights, ZERO
        rows = [direction[n] for direction in self.directions]
        raised = {
            m: max(-self.base[n].get(m, ZERO) - self._least([r.get(m, ZERO) for r in rows]), ZERO)
            for m in self.support(n)
        }
        off = abs(total(self.base[n].values()) - 1) + total(abs(total(r.values())) for r in rows)
        share = above((off := off + total(raised.values())) / (1 - off))
        lowered = {m: x - share * abs(x) for m, x in weights.items()}
        return lowered, above(-dot({m: x for m, x in lowered.items() if x < 0}, raised))

    def minimum(self, weights: list[Row]) -> Any:
        mended, losses = zip(*itertools.starmap(self._mended, enumerate(weights)), strict=True)

        def value(rows: list[Row]) -> Any:
            return total(below(dot(own, row)) for own, row in zip(mended, rows, strict=True))

        def exact(rows: list[Row]) -> Any:
            return total(dot(own, row) for own, row in zip(mended, rows, strict=True))

        slopes = list(map(value if self.domain == "simplex" else exact, self.directions))
        return value(self.base) + self._least(slopes) - total(losses)
