"""The lower bound's sums over a set's rows, which may be taken a block of rows at a time."""

import functools
from typing import Any

import numpy as np

from capmodel.base.information import EPS, TINY, Array, log
from capmodel.model.geometry.base import Hint
from capmodel.model.geometry.blockwise import Blockwise, Deferred, Warms, nearest_member
from capmodel.model.geometry.rowwise import RowSet
from capmodel.numerics.kernels.passes import logs
from capmodel.numerics.matrices.entries import (
    Matrix,
    by_column,
    like,
    reduce_rows,
    row_dots,
    values,
)
from capmodel.numerics.matrices.streamed import Summed, added_up


def scores_of(matrix: Matrix, odds: Array, totals: Array) -> Array:
    """log(odds/totals), whose exponentials have the mean 1 in each column if p·odds = totals."""
    scores = logs(odds)
    scores -= by_column(matrix, log(totals))
    return scores


def row_allowances(shape: tuple[int, int], matrix: Matrix, scores: Array) -> Array:
    """For each row of the member ``matrix``, what rounding can add to the least mean score.

    The columns' totals and the sum of p miss by (N + 8)·u each, which shifts every score: the 1.
    The minimum sums M terms in a row and then N rows, which err by (N + M)·u of their mean size,
    taken at the member, where the minimum of a closing bracket lies. Shifting and scaling a row's
    scores, and a dual bound on them, take some 30 more operations on numbers up to the largest.
    """
    sizes = np.abs(scores)
    largest = reduce_rows(np.maximum, matrix, sizes)
    return EPS * ((sum(shape) + 16) * (1 + row_dots(matrix, sizes)) + 16 * largest)


def odds_of(proposed: Array) -> Array:
    """The floor keeps a zero that the set lets grow from making the bound −∞."""
    return np.maximum(proposed, TINY)


class Scores(Deferred):
    """Those of the member nearest to ``q``."""

    def __init__(self, geometry: Blockwise, q: Array, warms: Warms, totals: Array) -> None:
        super().__init__(geometry, functools.partial(_scores, q, totals), warms)
        self.q = q


def blockwise_rate(
    geometry: Blockwise, q: Array, warms: Warms, p: Array, multipliers: Array | None
) -> tuple[float, Scores, Array | None]:
    """The rate that ``p`` guarantees, by the scores of the member nearest to q.

    With it come the rows' multipliers, where a search found them. Given those, nothing is searched.
    """
    totals = added_up(geometry.visit(functools.partial(_totals, q), warms, p))[1]
    task = functools.partial(_rate, geometry.shape, q, totals)
    stored = [multipliers] if multipliers is not None and multipliers.shape[:-1] == p.shape else []
    found, again = added_up(geometry.visit(task, warms, p, *stored))
    rates, duals = zip(*found, strict=True)
    width = max(own.shape[1] for own in duals)
    multipliers = np.vstack([np.pad(own, ((0, 0), (0, width - own.shape[1]))) for own in duals])
    # Another worker may have projected the second time, and its last digits may differ.
    excess = np.log(np.max(np.maximum(again, TINY) / np.maximum(totals, TINY), initial=1.0))
    return (
        float(sum(rates) - excess),
        Scores(geometry, q, warms, totals),
        multipliers if width else None,
    )


def _odds(q: Array, block: RowSet, warm: Any) -> Matrix:
    rows = block.matrix(block.project(q, warm).rows)
    return like(rows, odds_of(values(rows)))


def _scores(q: Array, totals: Array, block: RowSet, warm: Any) -> Matrix:
    odds = _odds(q, block, warm)
    return like(odds, scores_of(odds, values(odds), totals))


def _in_use(block: RowSet, warm: Any, p: Array) -> tuple[RowSet, Any, Array]:
    if p.all():
        return block, warm, p
    used = np.flatnonzero(p)
    return block.take(used), None if warm is None else warm[used], p[used]


def _totals(q: Array, block: RowSet, warm: Any, p: Array) -> Summed:
    if not p.any():
        return Summed(None, 0.0)
    block, warm, p = _in_use(block, warm, p)
    return Summed(None, p @ _odds(q, block, warm))


def _rate(
    shape: tuple[int, int],
    q: Array,
    totals: Array,
    block: RowSet,
    warm: Any,
    weights: Array,
    stored: Array | None = None,
) -> Summed:
    duals = np.zeros((len(weights), 0))
    if not weights.any():
        return Summed((0.0, duals), 0.0)
    block, warm, p = _in_use(block, warm, weights)
    member, projection = nearest_member(block, q, warm)
    odds = odds_of(projection.rows)
    scores = scores_of(member.matrix, odds, totals)
    given = None if stored is None else stored[weights > 0]
    least = block.minimum_with(p, scores, Hint(member, (), given, projection.warm, thorough=True))
    if least.multipliers is not None:
        duals = np.zeros((len(weights), least.multipliers.shape[1]))
        duals[weights > 0] = least.multipliers
    rate = float(least.value - p @ row_allowances(shape, member.matrix, scores))
    return Summed((rate, duals), p @ like(member.matrix, odds))
