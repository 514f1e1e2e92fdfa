"""The slopes of a box cut by balls, from the multipliers of its least score.

With scores G, that least has G + ν + Σₖ ηₖ·φₖ′ = β in each entry, where β is the multiplier of the
entry's bounds. The slope in anything that was stated is that of the Lagrangian.
"""

import functools
import operator
from dataclasses import replace
from typing import Any

import numpy as np

from capmodel.base.information import Array, row_dot
from capmodel.model.separable.build import separable
from capmodel.model.separable.rows import Separable
from capmodel.model.separable.table import Limit, Statement, Table
from capmodel.model.sets.ball import Ball
from capmodel.model.sets.box import Box
from capmodel.numerics.matrices.entries import dense, like, values_like

# Stands in for a radius of 0, whose slope is the one to the right.
_OPENED = 1e-9
_LEAST_SCORE = -690.0


def separable_slopes(
    parts: list[Any], p: Array, scores: Array, worst: Array
) -> tuple[Array, Array]:
    """In nats: the slope in each entry of the centre, for each unit of p, and in each radius.

    The latter is at [part, row].
    """
    statements = [_opened(part, part._statement()) for part in parts]
    whole = functools.reduce(operator.and_, statements)
    finite, left = scores.clip(_LEAST_SCORE, -_LEAST_SCORE), np.zeros(scores.shape)
    slopes, radii = np.zeros(scores.shape), np.zeros((len(parts), len(p)))
    geometry = separable(whole, (len(p), scores.shape[1]), "The set") if whole.limits else None
    if isinstance(geometry, Separable):
        table = geometry.table
        y = np.asarray(geometry.minimum(p, values_like(table.layout, finite)).multipliers)
        balls = [k for k, own in enumerate(statements) if own.limits]
        balls.sort(key=lambda k: statements[k].limits[0].shared)
        x = table.flat(values_like(table.layout, worst))
        for j, k in enumerate(balls):
            moved, radii[k] = _of_ball(parts[k], table, j, x, p, y[:, 1 + j].clip(0))
            slopes += dense(like(table.layout, table.values(moved)))
        for j, (distance, c, factor) in enumerate(table.terms()):
            pull = np.nan_to_num(table.spread(y[:, 1 + j]) * distance.slope(x, c, factor))
            left += dense(like(table.layout, table.values(pull.clip(-1e300, 1e300))))
        offsets = y[:, 0]
    else:
        offsets = np.array(
            [_level(*row) for row in zip(finite, worst, *_bounds(parts), strict=True)]
        )
    multipliers = finite + offsets[:, None]
    _of_boxes(parts, p, multipliers + left, worst, radii)
    slopes += multipliers
    if not any(isinstance(part, Box) for part in parts):
        slopes -= row_dot(slopes, dense(parts[0].center.matrix))[:, None]
    return np.where(np.isneginf(scores), -np.inf, slopes), np.where(p > 0, radii, 0.0)


def _opened(part: Any, statement: Statement) -> Statement:
    def opened(limit: Limit) -> Limit:
        radius = part._by_weight(limit.distance, np.full(len(limit.radius), _OPENED))
        return replace(limit, radius=np.where(limit.radius > 0, limit.radius, radius))

    return replace(statement, limits=tuple(map(opened, statement.limits)))


def _of_ball(
    ball: Any, table: Table, j: int, x: Array, p: Array, eta: Array
) -> tuple[Array, Array]:
    """What the centre's move adds to a plain shift, for each unit of p; and the radius's slopes."""
    distance, c, factor = table.distances[j], table.centers[j], table.factors[j]
    kind = getattr(ball, "divergence", None)
    moved = np.zeros(len(x))
    if kind == "chi-square":
        moved = -distance.value(x, c, factor) / c
    elif not distance.power:
        up, down = (
            distance.value(x, c * own, distance.factor(c * own)) for own in (1.00001, 0.99999)
        )
        moved = distance.slope(x, c, factor) + (up - down) / (2e-5 * c)
    moved = table.spread(eta) * np.where(np.isfinite(moved), moved, 0.0)
    # The slope in the logarithm of the row's radius.
    prices = -p * eta * np.where(np.isinf(table.radii[:, j]), 0.0, table.radii[:, j])
    if j >= len(table.distances) - table.shared:
        used = table.usage(x)[:, j]
        used = used if used.sum() > 0.5 else p
        prices = prices.min() * used / used.sum()
    prices *= ball.norm if isinstance(ball, Ball) else 1
    if isinstance(ball, Ball) or kind == "total-variation":
        return moved, prices / np.where(ball.radius > 0, ball.radius, _OPENED / (1 + bool(kind)))
    return moved, np.where(ball.radius > 0, prices / ball.radius, np.where(prices < 0, -np.inf, 0))


def _bounds(boxes: list[Any]) -> tuple[Array, Array]:
    boxes = [part for part in boxes if isinstance(part, Box)]
    return (
        np.max([dense(box.lower) for box in boxes], axis=0),
        np.min([dense(box.upper) for box in boxes], axis=0),
    )


def _level(scores: Array, row: Array, lower: Array, upper: Array) -> float:
    """ν of a plain box: minus the score at which the spare mass runs out."""
    room = upper - lower if (upper > lower).any() else (row > 0) * 1.0
    spare = 1 - lower.sum() if (upper > lower).any() else room.sum() / 2
    order = np.argsort(scores)[room[np.argsort(scores)] > 0]
    return -float(
        scores[order[min(np.searchsorted(np.cumsum(room[order]), spare), len(order) - 1)]]
    )


def _of_boxes(parts: list[Any], p: Array, betas: Array, worst: Array, radii: Array) -> None:
    """Each bound's multiplier goes to the first box whose bound the worst case meets."""
    waiting = np.ones(worst.shape, bool)
    for k, box in enumerate(parts):
        if isinstance(box, Box):
            lower, upper = dense(box.lower), dense(box.upper)
            free = (lower < upper) | (~(lower < upper).any(axis=1, keepdims=True) & (worst > 0))
            gaps = np.where(betas > 0, worst - lower, upper - worst)
            # A bound of 0 or 1 cannot widen.
            met = (gaps <= 1e-3 * (upper - lower) + 1e-12) & np.where(
                betas > 0, lower > 0, upper < 1
            )
            radii[k] = -p * np.where(free & met & waiting, np.abs(betas), 0.0).sum(axis=1)
            waiting &= ~met
