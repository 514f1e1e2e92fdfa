"""Newton's method on the positions of the mass points. The discrete engine sets their weights."""

import numpy as np

from capmodel.base.information import Array, Mask, entropies, log

from .model import Model, Support

_MOST_STEPS = 12
# No point moves further in one step, in standard deviations of the output.
_LONGEST_MOVE = 0.5
# Points that come as close as this are one.
_ONE_POINT = 0.02
# Differences are taken over this share of a cell of the grid.
_DIFFERENCE = 0.01


def polished(model: Model, support: Support, accuracy: float) -> Support:
    """``support``, moved until the net divergence is level at each of its points."""
    one_point = _ONE_POINT * min(model.arc[-1], 1.0)
    for _ in range(_MOST_STEPS):
        move, gain = _newton_move(model, support)
        if not gain > accuracy or not model.seconds_left:
            break
        for share in (1.0, 0.3, 0.05):
            points = _within(model, support.points, support.points + share * move)
            moved = model.solved(merged(model, points, support.p, one_point)[0])
            # Near the end, the gain is below the rounding of the rate.
            if moved.rate > support.rate - model.precision(len(points)) / 4:
                break
        else:
            break
        support = moved
    return support


def _spent(model: Model, support: Support) -> Mask:
    """The budgets that have a price."""
    sizes = np.abs(model.excess(support.points)) @ support.p + [abs(c.budget) for c in model.costs]
    return np.asarray(support.prices * sizes > 1e-10)


def _within(model: Model, before: Array, after: Array) -> Array:
    """A point stops at the first landmark in its way."""
    marks = model.landmarks
    below = marks[np.maximum(np.searchsorted(marks, before, "left") - 1, 0)]
    above = marks[np.minimum(np.searchsorted(marks, before, "right"), len(marks) - 1)]
    return np.clip(after, below, above)


def merged(model: Model, points: Array, p: Array, distance: float) -> tuple[Array, Array]:
    """Neighbours within ``distance`` along the arc become their mean, or a landmark among them."""
    order = np.argsort(points)
    points, p = points[order], p[order]
    groups = np.append(0, np.cumsum(np.diff(model.arc_at(points)) > distance))
    means = np.bincount(groups, p * points) / np.bincount(groups, p)
    alone = np.bincount(groups)[groups] == 1
    fixed = alone | np.isin(points, model.landmarks)
    means[groups[fixed]] = points[fixed]
    return np.clip(means, model.low, model.high), np.asarray(np.bincount(groups, p), np.float64)


def on_budget(model: Model, support: Support, points: Array, p: Array) -> Array:
    """``points``, shifted so that under ``p`` they spend what ``support`` puts a price on.

    Where each point costs about the budget, no change of the weights could do that.
    """
    spent = _spent(model, support)
    for _ in range(4 * spent.any()):
        room = np.abs(points[:, None] - model.landmarks).min(axis=1)
        h = np.minimum(room, 1e-7 * (model.high - model.low))
        rises = model.excess(points + h) - model.excess(points - h)
        slopes = rises[spent] * np.sqrt(p) / np.where(h > 0, 2 * h, 1.0)
        scale = np.maximum(np.abs(slopes).max(axis=1), 1e-300)
        over = model.excess(points)[spent] @ p
        if not np.isfinite(over / scale).all():
            break
        step = np.linalg.lstsq(slopes / scale[:, None], over / scale)[0] / np.sqrt(p)
        points = _within(model, points, points - np.where(room > 0, step, 0.0))
    return points


def _newton_move(model: Model, support: Support) -> tuple[Array, float]:
    """The move of each point, and about the most by which it lowers the net divergence near one."""
    x, p = support.points, support.p
    cells = np.clip(np.searchsorted(model.grid, x) - 1, 0, max(len(model.grid) - 2, 0))
    room = np.abs(x[:, None] - model.landmarks).min(axis=1)
    if not (free := np.flatnonzero(room > 0)).size:
        return np.zeros(len(x)), 0.0
    widths, lengths = np.diff(model.grid)[cells][free], np.diff(model.arc)[cells][free]
    h = np.minimum(_DIFFERENCE * widths, room[free])
    # The unknowns are dp/√p and √p·dx/σ, in which the Hessian's entries are of one size.
    sigma, root = np.minimum(widths / lengths, model.high - model.low), np.sqrt(p)
    scale = sigma / root[free]

    def differences(values: Array, below: Array, above: Array) -> tuple[Array, Array]:
        """The gradient of Σ pⱼ·values(xⱼ), along the last axis; and the second derivatives in x."""
        slopes = (above - below) / (2 * h) * p[free] * scale
        bends = (above - 2 * values[..., free] + below) / h**2 * sigma**2
        return np.concatenate([values * root, slopes], axis=-1), bends

    places = (x, np.clip(x[free] - h, model.low, None), np.clip(x[free] + h, None, model.high))
    spending, bends = differences(*map(model.excess, places))
    gradient, bend = -support.prices @ spending, -support.prices @ bends
    hessian, rates = np.zeros((len(gradient),) * 2), []
    for channel, weight in zip(model.channels, support.weights, strict=True):
        if weight > 1e-8:
            rows = [channel._rows(own) for own in places]
            q = np.maximum(p @ rows[0], 1e-100)
            slopes, bends = differences(*(-entropies(own) - own @ log(q) for own in rows))
            changes = differences(*(own.T for own in rows))[0] / np.sqrt(q)[:, None]
            gradient, bend = gradient + weight * slopes, bend + weight * bends
            hessian += weight * changes.T @ changes
            rates.append(slopes)
    moving = len(x) + np.arange(len(free))
    hessian[moving, moving] -= bend

    # The weights keep their sum, spent budgets stay spent, and the worst channels stay level.
    spent = _spent(model, support)
    held = np.vstack(
        [np.append(root, np.zeros(len(free))), spending[spent], *(r - rates[0] for r in rates[1:])]
    )
    held /= np.maximum(np.linalg.norm(held, axis=1, keepdims=True), 1e-300)
    basis = np.linalg.svd(held)[2][len(held) :].T
    curvatures, axes = np.linalg.eigh(basis.T @ hessian @ basis)
    axes = basis @ axes
    # The weights are at their best already, so only the slopes in x pull.
    pull = gradient[moving] @ axes[moving]
    step = axes @ (pull / (np.abs(curvatures) + 0.3 * np.abs(gradient[moving]).max() + 1e-12))
    move = np.zeros(len(x))
    move[free] = sigma * np.clip(step[moving] / root[free], -_LONGEST_MOVE, _LONGEST_MOVE)
    slopes = np.abs(gradient[moving] / root[free])
    gains = slopes * np.minimum(slopes / np.maximum(np.abs(bend), 1e-12), 1.0)
    return move, float(np.max(gains, where=p[free] > 1e-9, initial=0.0))
