"""The worst channels of one small set for many inputs at once. Input k is at [k] throughout."""

from typing import Any

import numpy as np

from capmodel.base.information import FLOOR, Array, log, normalized, row_dot
from capmodel.model.geometry.domains import Domain, Simplex, UnitBall
from capmodel.model.geometry.rowwise import RowSet

_MOST_CYCLES, _MOST_STEPS = 25, 300


def worst_outputs(geometry: RowSet, p: Array, start: Array, accuracy: float) -> Array:
    """Each q whose nearest rows are worst for p, to about ``accuracy`` nats.

    The map from q to the output of its nearest rows is sped up by squared extrapolation, after
    Varadhan and Roland (2008).
    """
    inputs, q = p.shape[1], start.copy()
    active, warm = np.arange(len(p)), None

    def step(x: Array) -> tuple[Array, Array]:
        """The following q, and Σ pₙ·dₙ(x), which the worst case minimises."""
        nonlocal warm
        projection = copies.project(np.repeat(x, inputs, axis=0), warm)
        warm = copies.travelling(projection.warm)
        rows = projection.rows.reshape(len(x), inputs, -1)
        value = row_dot(p[active], row_dot(rows, log(rows) - np.log(x)[:, None]))
        return positive((p[active, None] @ rows)[:, 0]), value

    copies = geometry.take(np.tile(np.arange(inputs), len(p)))
    for _ in range(_MOST_CYCLES):
        once = step(x := q[active])[0]
        q[active] = once
        # By convexity, this bounds what any further search can gain.
        moving = np.log(once / x).max(axis=1) > accuracy
        if not moving.any():
            break
        if not moving.all():
            kept = np.flatnonzero(np.repeat(moving, inputs))
            copies, warm = copies.take(kept), None if warm is None else warm[kept]
            active, x, once = active[moving], x[moving], once[moving]
        twice, plain = step(once)
        first, second = np.log(once / x), np.log(twice / once) - np.log(once / x)
        length = np.sqrt(row_dot(x, first**2) / row_dot(x, second**2))
        length = np.nan_to_num(length, nan=1.0).clip(1, 1e4)[:, None]
        leap = positive(x * np.exp((2 * length * first + length**2 * second).clip(-30, 30)))
        landed, value = step(leap)
        q[active] = np.where((value <= plain + 1e-14)[:, None], landed, twice)
    return q


def positive(q: Array) -> Array:
    return normalized(np.maximum(q, FLOOR))


def worst_parameters(
    base: Array, directions: Array, domain: Domain, p: Array, start: Array, accuracy: float
) -> Array:
    """The same for base + Σ ξₛ·directions[s], by projected gradients with spectral steps."""
    flat = directions.reshape(len(directions), -1)

    def rate(x: Array, own: Array) -> tuple[Array, Array]:
        rows = np.maximum(base + (x @ flat).reshape(-1, *base.shape), 0.0)
        ratios = own[:, :, None] * (log(rows) - log(own[:, None] @ rows))
        return (rows * ratios).sum(axis=(1, 2)), ratios.reshape(len(x), -1) @ flat.T

    x, steps = np.tile(start, (len(p), 1)), np.ones(len(p))
    values, slopes = rate(x, p)
    for _ in range(_MOST_STEPS):
        active = np.flatnonzero(row_dot(x, slopes) - domain.minimum(slopes.T) > accuracy)
        if not active.size:
            break
        trial = projected(domain, x[active] - steps[active, None] * slopes[active])
        value, slope = rate(trial, p[active])
        move, better = trial - x[active], value <= values[active] + 1e-14
        curvature = row_dot(move, slope - slopes[active]) / row_dot(move, move)
        spectral = np.where(curvature > 0, 1 / curvature, 4 * steps[active]).clip(1e-12, 1e12)
        steps[active] = np.where(better, spectral, np.minimum(steps[active] / 4, spectral))
        taken = active[better]
        x[taken], values[taken], slopes[taken] = trial[better], value[better], slope[better]
    return x


def projected(domain: Domain, x: Array) -> Array:
    """Each row's nearest point of a box, a ball or a simplex."""
    if isinstance(domain, Simplex):
        x = x - x.max(axis=1, keepdims=True)
        totals: Any = np.cumsum(-np.sort(-x, axis=1), axis=1)
        levels = (totals - 1) / np.arange(1, domain.size + 1)
        return normalized(np.maximum(x - levels.max(axis=1, keepdims=True), 0.0))
    if isinstance(domain, UnitBall):
        x = np.maximum(x, 0.0) if domain.nonnegative else x
        return np.asarray(x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1.0))
    return domain.repair(x)
