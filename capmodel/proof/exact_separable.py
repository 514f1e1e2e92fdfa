"""A box cut by separable limits, in exact arithmetic, from its parts' public attributes alone.

The floating-point geometry only suggests points: multipliers, tangents and a member well inside.
"""

import functools
import itertools
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from capmodel.base.errors import ModelError
from capmodel.base.information import TINY, Array
from capmodel.model.geometry.base import Geometry
from capmodel.model.separable.bound import least_entries
from capmodel.model.separable.rows import Separable
from capmodel.model.separable.user_distance import UserDistance
from capmodel.model.sets.ball import Ball
from capmodel.model.sets.box import Box
from capmodel.model.sets.divergence import Divergence, DivergenceBall
from capmodel.model.sets.kl import KLBall
from capmodel.numerics.matrices.entries import like

from .exact import ONE, ZERO, Row, Unproven, above, below, mixed, rational, row_of, stored, total
from .exact_sets import ExactBox, ExactChannel, ExactRepairable

# Bounds on one entry that cross by less than this share are two statements of one number.
_ROUNDED = rational(1e-14)
_LEAST = rational(1e-300)
# A tangent that loses less than this over an entry's whole range needs no nearer end.
_SMALL_LOSS = rational(1e-17)


@dataclass(frozen=True, eq=False)
class _Limit:
    """Σₘ φ ≤ radiusₙ in each row; or, with ``weights``, Σₙ weightₙ·Σₘ φ ≤ the one radius.

    ``scales`` are a norm's, as powers: φ is |x − c|/scale or (x − c)²/scale.
    """

    kind: str
    centers: list[Row]
    radii: list[Any]
    weights: list[Any] | None
    scales: list[Row] | None = None
    own: Divergence | None = None

    @cached_property
    def keeps_zeros(self) -> bool:
        if self.own is None:
            return self.kind == "forward"
        return bool(UserDistance(self.own).keeps(np.zeros(1))[0])

    @property
    def is_norm(self) -> bool:
        return self.kind in ("absolute", "square")

    def reach(self, n: int) -> Any:
        """The most that row n may use; None if it is free."""
        if self.weights is None:
            return self.radii[n]
        return self.radii[n] / self.weights[n] if self.weights[n] else None

    def scale(self, n: int, m: int) -> Any:
        return ONE if self.scales is None else self.scales[n].get(m, ZERO)

    def width(self, n: int, m: int) -> Any:
        """At least how far the entry can move; None if that is not bounded here."""
        reach = self.reach(n)
        if not self.scale(n, m) or (self.keeps_zeros and m not in self.centers[n]):
            return ZERO
        if reach is None or not (self.is_norm or reach == 0):
            return None
        width = arb(reach * self.scale(n, m))
        return above(width.sqrt() if self.kind == "square" else width)

    def at(self, n: int, m: int, x: Any) -> tuple[Any, Any, Any]:
        """φ(x), and its slopes to the left and to the right."""
        c = self.centers[n].get(m, ZERO)
        if self.is_norm:
            weight = 1 / scale if (scale := self.scale(n, m)) else ZERO
            if self.kind == "square":
                return arb(weight * (x - c) ** 2), *(arb(2 * weight * (x - c)),) * 2
            left, right = (weight if side else -weight for side in (x > c, x >= c))
            return arb(weight * abs(x - c)), arb(left), arb(right)
        if self.own is not None:
            value, slope = in_balls(self.own, x, c)
            return arb(0) if x == c else value if value.is_finite() else arb.pos_inf(), slope, slope
        if not c:
            return arb(x), arb(1), arb(1)
        if not x:
            return arb.pos_inf() if self.kind == "reverse" else arb(c), arb.neg_inf(), arb.neg_inf()
        if self.kind == "hellinger":
            value, slope = (arb(x).sqrt() - arb(c).sqrt()) ** 2, 1 - arb(c / x).sqrt()
        elif self.kind == "forward":
            value, slope = x * (ratio := arb(x / c).log()) - (x - c), ratio
        else:
            value, slope = c * arb(c / x).log() + (x - c), arb(1 - c / x)
        return arb(0) if x == c else value, slope, slope

    def usage(self, rows: list[Row]) -> list[Any]:
        """For each row, at least what its constraint's left side is."""
        sums = [
            sum(
                (self.at(n, m, row.get(m, ZERO))[0] for m in row.keys() | self.centers[n].keys()),
                arb(0),
            )
            for n, row in enumerate(rows)
        ]
        if self.weights is None:
            return sums
        return [sum((x * w for x, w in zip(sums, self.weights, strict=True) if w), arb(0))] * len(
            rows
        )


def in_balls(divergence: Divergence, x: Any, c: Any) -> list[Any]:
    """A user's f and its slope. NumPy hands arithmetic, log, exp and sqrt on to the balls."""
    points = np.array([arb(x)], object), np.array([arb(c)], object)
    try:
        found = [np.asarray(f(*points)).flat[0] for f in (divergence.value, divergence.derivative)]
    except Exception:
        found = [None]
    if not all(isinstance(own, arb) for own in found):
        raise ModelError(
            "The divergence cannot be evaluated in ball arithmetic. Write its value and derivative "
            "with arithmetic, np.log, np.exp and np.sqrt alone, or verify it without rigorous."
        )
    return found


def _limit(ball: Any, kind: str, radii: list[Any], scales: list[Row] | None = None) -> _Limit:
    weights = None
    if ball.shared is not False:
        weights = list(map(rational, np.ones(ball.shape[0]) * ball.shared))
    return _Limit(kind, ExactChannel(ball.center.matrix).rows, radii, weights, scales)


@functools.singledispatch
def _stated(part: Any) -> ExactBox | _Limit:
    rows = ExactChannel(part.matrix).rows
    return ExactBox(zip(rows, rows, strict=True))


_stated.register(Box, ExactBox.of)


@_stated.register
def _ball(part: Ball) -> _Limit:
    scales = None
    if part.scale is not None:
        rows = (row_of(part.scale, n) for n in range(part.shape[0]))
        scales = [{m: x**part.norm for m, x in row.items()} for row in rows]
    radii = [rational(radius) ** part.norm for radius in part.radius]
    return _limit(part, "absolute" if part.norm == 1 else "square", radii, scales)


@_stated.register
def _kl(part: KLBall) -> _Limit:
    unit = arb(2).log() if part.units == "bits" else arb(1)
    radii = [unit * radius for radius in part.radius.tolist()]
    return _limit(part, "reverse" if part.reverse else "forward", radii)


@_stated.register
def _divergence(part: DivergenceBall) -> _Limit:
    radii = list(map(rational, part.radius))
    if isinstance(part.divergence, Divergence):
        return replace(_limit(part, "own", radii), own=part.divergence)
    if part.divergence == "chi-square":
        return _limit(part, "square", radii, ExactChannel(part.center.matrix).rows)
    if part.divergence == "hellinger":
        return _limit(part, "hellinger", radii)
    return _limit(part, "absolute", [2 * radius for radius in radii])


class ExactSeparable(ExactRepairable):
    def __init__(self, parts: Iterable[Any], geometry: Geometry, loose: bool = False) -> None:
        """If ``loose``, a fixed entry may be met up to rounding, as a vertex of a hull meets it."""
        stated, self._geometry = list(map(_stated, parts)), geometry
        self._boxes = [own for own in stated if isinstance(own, ExactBox)]
        limits = [own for own in stated if isinstance(own, _Limit)]
        # In the order of the search's multipliers.
        self._limits = sorted(limits, key=lambda x: x.weights is not None and len(x.weights) > 1)
        self._box = ExactBox(map(self._bounds, range(geometry.shape[0])))
        self.stated_bounds = self._box.bounds
        if loose:
            self._box = ExactBox(itertools.starmap(_loosened, self.stated_bounds))
        # A cut mixture's multipliers and entries, where tails that the search takes as fixed bind.
        self.tangents: tuple[Array, Array] | None = None
        self.dual: tuple[Array, Array] | None = None  # an input and its multipliers, if stored

    def _bounds(self, n: int) -> tuple[Row, Row]:
        columns: Collection[int] = range(self._geometry.shape[1])
        for own in (*(box.bounds[n][1] for box in self._boxes), *self._confining(n)):
            columns = {m for m in own if m in columns}
        lower, upper = {}, {}
        for m in columns:
            low = max((box.bounds[n][0][m] for box in self._boxes), default=ZERO)
            high = min((box.bounds[n][1][m] for box in self._boxes), default=ONE)
            for limit in self._limits:
                if (width := limit.width(n, m)) is not None:
                    c = limit.centers[n].get(m, ZERO)
                    if max(low - c - width, c - width - high) > _ROUNDED * c + rational(1e-39):
                        raise no_member()
                    low, high = min(max(low, c - width), high), max(min(high, c + width), low)
            if low - high > _ROUNDED * low:
                raise no_member()
            if high:
                lower[m], upper[m] = min(low, high), high
        return lower, upper

    def _confining(self, n: int) -> Iterator[Row]:
        """Rows outside whose columns a member is 0."""
        for limit in self._limits:
            if limit.keeps_zeros:
                yield limit.centers[n]
            elif limit.scales is not None:
                yield limit.scales[n] | limit.centers[n]

    def support(self, n: int) -> set[int]:
        return self._box.support(n)

    def pulled(self, rows: list[Row]) -> list[Row]:
        rows = self._box.pulled(rows)
        usages = [limit.usage(rows) for limit in self._limits]
        pairs = list(zip(self._limits, usages, strict=True))
        if all(x <= r for limit, used in pairs for x, r in zip(used, limit.radii, strict=True)):
            return rows
        if not isinstance(geometry := self._geometry, Separable):
            raise no_member()
        inner = geometry.matrix(geometry.table.values(geometry.slater_point))
        slater_point = self._box.pulled(ExactChannel(inner).rows)
        rows = [mixed(row, own, _LEAST) for row, own in zip(rows, slater_point, strict=True)]
        kept = [ONE] * len(rows)
        for limit in self._limits:
            sides = limit.usage(rows), limit.usage(slater_point), limit.radii
            for n, (used, least, radius) in enumerate(zip(*sides, strict=True)):
                if used <= radius:
                    continue
                if not least <= radius:
                    raise no_member()
                # By convexity, a row that keeps this share of its offset is inside.
                share = (radius - least.upper()) / (used.upper() - least.upper())
                share = below(share) * (1 - rational(2.0**-100)) if share.is_finite() else ZERO
                kept[n] = min(kept[n], max(share, ZERO))
        if any(limit.weights is not None for limit in self._limits):
            kept = [min(kept)] * len(kept)
        return list(itertools.starmap(mixed, zip(slater_point, rows, kept, strict=True)))

    def minimum(self, weights: list[Row]) -> Any:
        least = self._box.minimum(weights)
        if isinstance(self._geometry, Separable):
            least = max(least, self._bound(weights, *self._searched(self._geometry, weights)))
        if self.tangents is not None:
            multipliers, points = self.tangents
            at = [dict(enumerate(row)) for row in points.tolist()]
            least = max(least, self._bound(weights, np.ones(len(at)), multipliers, at))
        return least

    def _searched(self, geometry: Separable, weights: list[Row]) -> tuple[Array, Array, list[Row]]:
        """An input, the multipliers for each unit of it, and the entries that are least."""
        table = geometry.table
        numbered = like(table.layout, table.values(np.arange(geometry.stored)))
        places: list[Any] = [dict(stored(numbered, n)) for n in range(len(weights))]
        scores = np.zeros(geometry.stored)
        for own, at in zip(weights, places, strict=True):
            scores[[at[m] for m in own if m in at]] = [float(arb(own[m])) for m in own if m in at]
        p, y = self.dual or (np.maximum.reduceat(np.abs(scores), table.starts[:-1]), None)
        scores /= table.spread(np.maximum(p, TINY))
        if y is None or y.shape != (len(p), 1 + len(self._limits)):
            y = np.asarray(geometry.minimum(p, table.values(scores)).multipliers)
        y = np.column_stack([y[:, 0], np.maximum(y[:, 1:], 0.0)])
        points = least_entries(table, scores, y)
        return p, y, [{m: points[k] for m, k in at.items()} for at in places]

    def _bound(self, weights: list[Row], p: Array, y: Array, points: list[Row]) -> Any:
        least, prices = ZERO, [ZERO] * len(self._limits)
        for n, own in enumerate(weights):
            nu, *etas = (rational(p[n]) * rational(x) for x in y[n])
            for k, limit in enumerate(self._limits):
                # The search measures a norm in units of its radius.
                if (reach := limit.reach(n)) is None or reach == 0:
                    etas[k] = ZERO
                elif limit.is_norm:
                    etas[k] /= reach
                if limit.weights is None:
                    least -= above(arb(limit.radii[n]) * etas[k])
                elif etas[k]:
                    prices[k] = max(prices[k], etas[k] / limit.weights[n])
            least -= nu
            for m in self.support(n):
                least += self._least(n, m, own.get(m, ZERO) + nu, etas, points[n].get(m, 0.0))
        charges = zip(self._limits, prices, strict=True)
        return least - total(above(arb(limit.radii[0]) * price) for limit, price in charges)

    def _least(self, n: int, m: int, slope: Any, etas: list[Any], guess: float) -> Any:
        """At most the least of slope·x + Σ η·φ(x) within the entry's bounds."""

        def at(x: Any) -> list[Any]:
            sums = [arb(slope * x), arb(slope), arb(slope)]
            for limit, eta in zip(self._limits, etas, strict=True):
                if eta:
                    sums = [a + b * eta for a, b in zip(sums, limit.at(n, m, x), strict=True)]
            return sums

        low, high, x = *(bound[m] for bound in self._box.bounds[n]), rational(guess)
        # A centre is exact only after its row is divided by its sum.
        for limit in self._limits:
            if limit.is_norm and abs(x - (c := limit.centers[n].get(m, ZERO))) <= _ROUNDED * c / 8:
                x = c
        value, left, right = at(x := min(max(x or _LEAST, low), high))
        loss = ZERO
        for sign, fall, end in ((1, -right, high), (-1, left, low)):
            if end == x or not (steep := above(fall)) > 0:
                continue
            step = rational(2.0**-50)
            while steep * abs(end - x) > _SMALL_LOSS and step < 10**30:
                probe = x * (1 + step) ** sign
                if sign * probe < sign * end and sign * at(probe)[1 + (sign > 0)] >= 0:
                    end = probe
                    break
                step *= 16 if step < 1 else 10**6
            loss = max(loss, steep * abs(end - x))
        return below(value) - loss


def _loosened(lower: Row, upper: Row) -> tuple[Row, Row]:
    room = {m: _ROUNDED * x if x == lower[m] else ZERO for m, x in upper.items()}
    return {m: x - room[m] for m, x in lower.items()}, {m: x + room[m] for m, x in upper.items()}


def no_member() -> Unproven:
    return Unproven("The intersection has too little interior to show a member of it exactly.")
