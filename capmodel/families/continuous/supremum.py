"""A bound on a curve over a whole interval, by halving the cells where it might be highest."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from capmodel.base.information import EPS, Array

from .base import Curve

_MOST_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Supremum:
    bound: float
    highest: float  # the largest value seen
    where: float


def combined(curves: Sequence[Curve], weights: Sequence[float]) -> Curve:
    """Their sum under these weights, none of which is negative."""
    pairs = [(curve, weight) for curve, weight in zip(curves, weights, strict=True) if weight]

    def at(x: Array) -> tuple[Array, Array]:
        values, convex = sum(weight * np.array(curve.at(x)) for curve, weight in pairs)  # type: ignore[misc]
        return values, convex

    return Curve(
        at,
        sum(weight * curve.error for curve, weight in pairs),
        lambda a, b: sum(weight * curve.slack(a, b) for curve, weight in pairs),
        next((curve.caveat for curve, _ in pairs if curve.caveat), None),
    )


def supremum(curve: Curve, grid: Array, goal: float, room: float, deadline: float) -> Supremum:
    """Cells are halved until their bounds are below ``goal``, or ``room`` above the highest value.

    A cell's bound holds at every stage, so the search may stop whenever it must.

    With the middle m of a and b known, a convex g lies above the line through m and b. So on
    [a, m] it is below its chord by at most g(a) − 2·g(m) + g(b), at a, and by nothing at m.
    """
    known = np.array([grid, *curve.at(grid)])
    top = known[:, known[1].argmax()]
    left, right, settled = known[:, :-1], known[:, 1:], float(top[1]) + curve.error
    while left.size:
        x = (left[0] + right[0]) / 2
        middle = np.array([x, *curve.at(x)])
        top = max(top, middle[:, middle[1].argmax()], key=lambda point: point[1])
        bend = np.maximum(left[2] - 2 * middle[2] + right[2], 0.0)
        sizes = np.abs(left[1:]).sum(axis=0) + np.abs(right[1:]).sum(axis=0)
        # A bound is one value plus a second difference, whose weights add up to 1 + 4.
        allowance = np.tile(5 * curve.error + 32 * EPS * sizes, 2)
        outer = np.concatenate([left[1] + bend, right[1] + bend])
        left, right = np.hstack([left, middle]), np.hstack([middle, right])
        bounds = np.maximum(outer, np.tile(middle[1], 2)) + curve.slack(left[0], right[0])
        # Far above the goal, the value itself is the news, and a rough bound will do.
        enough = np.maximum(goal - allowance, top[1] + max(room, top[1] - goal))
        wide = right[0] - left[0] > 16 * EPS * np.abs(left[0]) + 1e-200
        unsettled = (bounds > enough) & wide
        if unsettled.sum() > _MOST_CELLS or time.perf_counter() > deadline:
            unsettled[:] = False
        settled = float(np.max((bounds + allowance)[~unsettled], initial=settled))
        left, right = left[:, unsettled], right[:, unsettled]
    return Supremum(settled if settled < np.inf else np.inf, float(top[1]), float(top[0]))
