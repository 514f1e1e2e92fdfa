"""The geometry of a separable set whose rows vary independently."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.information import EPS, TINY, Array, Indices, row_dot
from capmodel.model.geometry.base import Hint, Minimum, Repairable
from capmodel.model.geometry.conic import ConicForm, SupportFunction
from capmodel.model.geometry.oracles import SecondOrderOracle
from capmodel.model.geometry.rowwise import HessianFactors, Projection, RowWise
from capmodel.numerics.conic_system import conic_system
from capmodel.numerics.matrices.entries import Matrix, like, values

from . import bound, kernel
from .conic import conic_constraints
from .search import Solution, goals, multiplier_range, solved
from .table import Table

# The share of a run's own gap that the search for a linear minimum may add to it.
_ENOUGH = 0.2


class Separable(Repairable, SupportFunction):
    """The roles in the proof and in the programs. ``slater_point`` is a member well inside."""

    def __init__(self, table: Table, slater_point: Array) -> None:
        self.table, self.slater_point, self.shape = table, slater_point, table.shape

    @cached_property
    def mask(self) -> Matrix:
        return like(self.table.layout, self.table.values(self.table.upper > 0))

    @property
    def stored(self) -> int:
        return len(self.slater_point)

    @cached_property
    def _slater_point_usage(self) -> Array:
        return self.table.pooled(self.table.usage(self.slater_point))

    def matrix(self, point: Array) -> Matrix:
        return like(self.table.layout, point)

    def repair(self, rows: Array) -> Array:
        table = self.table
        x = into_box(table, table.flat(rows))
        # By convexity, a row that keeps this share of its offset from the Slater point is inside.
        with np.errstate(all="ignore"):
            usage, least = table.pooled(table.usage(x)), self._slater_point_usage
            kept = np.where(usage > 1, np.maximum(1 - least, 0.0) / (usage - least), 1.0)
        kept = np.fmin(kept, 1.0).min(axis=1, initial=1.0)
        if (kept < 1).any():
            share = table.spread(kept)
            x = np.where(x == self.slater_point, x, share * x + (1 - share) * self.slater_point)
        return np.asarray(table.values(x))

    def minimum(self, p: Array, scores: Array) -> Minimum:
        return self._least(p, scores, self._central, 0.0)

    def minimum_with(self, p: Array, scores: Array, hint: Hint) -> Minimum:
        table, y = self.table, hint.multipliers
        if y is not None and y.shape == (len(p), 1 + len(table.distances)):
            return Minimum(bound.evaluated(table, p, table.flat(scores), y), multipliers=y)
        start = table.flat(values(hint.member.matrix))
        return self._least(p, scores, start, 0.0 if hint.thorough else _ENOUGH, hint.warm)

    def _least(
        self, p: Array, scores: Array, start: Array, enough: float, warm: Solution | None = None
    ) -> Minimum:
        value, y = bound.searched(self.table, p, self.table.flat(scores), start, enough, warm)
        return Minimum(value, multipliers=y)

    @cached_property
    def _central(self) -> Array:
        """Off the simplex's boundary, where the Slater point has zeros that can grow."""
        table = self.table
        lifted = self.slater_point + 1e-3 * (table.upper - self.slater_point) / table.spread(
            table.lengths
        )
        return table.flat(self.repair(table.values(lifted)))

    def constrain(self, entries: Any) -> ConicForm:
        return ConicForm([self.distributions(entries), *conic_constraints(self.table, entries)])

    def support(self, slopes: Any) -> ConicForm:
        return ConicForm(*conic_system(self.pattern.size, self._listed).support(slopes)[:2])

    def _listed(self, entries: Any) -> list[Any]:
        return conic_constraints(self.table, entries)


class SeparableRows(Separable, RowWise):
    def __init__(self, table: Table, slater_point: Array) -> None:
        super().__init__(table, slater_point)
        self.rank, self.effort = 1 + len(table.distances), 60.0 * len(table.distances)

    @property
    def center(self) -> Array:
        return np.asarray(self.table.values(self._central))

    @classmethod
    def joined(cls, parts: Sequence["SeparableRows"]) -> "SeparableRows":
        """The set with the rows of the dense ``parts``, one below the other."""
        tables, (inputs, outputs) = [part.table for part in parts], parts[0].shape
        table = replace(
            tables[0],
            layout=np.broadcast_to(True, (inputs * len(parts), outputs)),
            lower=np.concatenate([own.lower for own in tables]),
            upper=np.concatenate([own.upper for own in tables]),
            centers=np.hstack([own.centers for own in tables]),
            factors=np.hstack([own.factors for own in tables]),
            radii=np.concatenate([own.radii for own in tables]),
        )
        return cls(table, np.concatenate([part.slater_point for part in parts]))

    def take(self, inputs: Indices) -> "SeparableRows":
        return SeparableRows(self.table.take(inputs), self.slater_point[self.table.places(inputs)])

    def least_by_row(self, p: Array, scores: Array, hint: Hint) -> Array:
        y = self.minimum_with(p, scores, hint).multipliers
        assert y is not None
        return bound.row_bounds(self.table, self.table.flat(scores), y)

    def project(self, q: Array, warm: Solution | Array | None) -> Projection:
        return self._projection(self.table.by_column(np.log(q)), warm)

    def travelling(self, warm: Solution) -> Array:
        return warm.y

    def nearest(self, target: Array) -> Array:
        return self._projection(self.table.flat(np.log(target)), None).rows

    def _projection(self, logs: Array, warm: Any) -> Projection:
        goal = goals(self.table)
        found = solved(self.table, logs, goal, warm)

        def hessian_factors(p: Array) -> HessianFactors:
            return second_order(self.table, found, p)[0]

        rows = self.table.values(found.x)
        divergences = least_divergences(self.table, found, logs, goal)
        return Projection(rows, hessian_factors, found, divergences=divergences)

    def local(self, q: Array, parameters: Array, warm: Any = None) -> SecondOrderOracle:
        projection = self.project(q, warm)
        return self._oracle(projection, projection.divergences)


def least_divergences(table: Table, found: Solution, logs: Array, goal: Array) -> Array:
    """As the Lagrangian has them, which is exact to second order in what the search left over."""
    divergences = table.sums(found.x * (found.entries[0] - logs))
    residuals = found.sums[:, :, kernel.TOTAL] - goal
    divergences += (found.y[:, 0] - 1) * residuals[:, 0]
    charges = np.where(found.y[:, 1:] > 0, found.y[:, 1:] * residuals[:, 1:], 0.0)
    return np.asarray(divergences + charges.sum(axis=1))


@np.errstate(all="ignore")
def second_order(
    table: Table, found: Solution, p: Array, barrier: float = 0.0
) -> tuple[HessianFactors, list[Array]]:
    """The Hessian's factors; and for each, what the rows' goals add to it, at [n, k].

    With C = [1, φ₁′, …] over the limits that bind, the Hessian's last term is the square of
    (Cᵀ·W·C)^(−½)·(Cᵀ·W·δ − the goals' change). Gram and Schmidt's method gives its rows.
    """
    low, high = multiplier_range(table)
    binds = (low < found.y) & (found.y < high)
    inverse, size = found.entries[2], binds.shape[1]
    # A barrier adds these to the diagonal of Cᵀ·W·C.
    softness = np.where(binds & (np.arange(size) > 0), barrier / found.y**2, 0.0)
    normals: list[tuple[Array, Array, Array]] = []
    for k in np.flatnonzero(binds.any(axis=0)):
        normal, goal = np.ones(len(inverse)), np.tile(np.eye(size)[k], (len(p), 1))
        if k:
            slope = table.distances[k - 1].slope(
                found.x, table.centers[k - 1], table.factors[k - 1]
            )
            normal = np.where(inverse > 0, slope, 0.0)
        whole = table.sums(inverse * normal * normal)
        for weighted, other, other_goal in normals:
            along = table.sums(weighted * normal) + row_dot(softness * goal, other_goal)
            normal -= table.spread(along) * other
            goal -= along[:, None] * other_goal
        length = table.sums(inverse * normal * normal) + row_dot(softness * goal, goal)
        scale = np.where(binds[:, k] & (length > 1e-20 * whole + TINY), length**-0.5, 0.0)
        normal *= table.spread(scale)
        normals.append((inverse * normal, normal, goal * scale[:, None]))
    root = np.sqrt(p)
    factors = [inverse, *(weighted * table.spread(root) for weighted, _, _ in normals)]
    return list(map(table.values, factors)), [goal * root[:, None] for _, _, goal in normals]


def into_box(table: Table, x: Array) -> Array:
    """A distribution within the bounds. No entry more than doubles while that can be avoided."""
    lower, upper = table.bounds[:2]
    x = np.clip(np.nan_to_num(x), lower, upper)
    for gentle in (True, True, False, False):
        missing = 1 - table.sums(x)
        if not (off := np.abs(missing) > 2 * EPS).any():
            break
        room = np.where(table.spread(missing > 0), upper - x, x - lower)
        room = np.minimum(room, x) if gentle else room * table.spread(np.abs(missing) > 8 * EPS)
        share = np.clip(missing / np.maximum(table.sums(room), TINY), -1.0, 1.0)
        x = np.clip(x + room * table.spread(share * off), lower, upper)
    return x
