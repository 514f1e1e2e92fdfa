"""The search for the few mass points: move them, add some where the divergence peaks, merge."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from capmodel.base.information import TINY, Array, normalized

from .model import Model, Support
from .moving import merged, on_budget, polished

# Of the gap, this share goes to the background, and this much to what the search leaves.
BACKGROUND, _LEFT = 0.05, 0.3
_MOST_ROUNDS, _PATIENCE = 60, 6
# Optimal mass points are about this far apart, in standard deviations of the output.
_SPACING = 1.6
# So many points are not moved or thinned: far from the ends, they can trade places almost freely.
# They start closer together, where any even spacing will do, and others join them near the ends.
_MANY, _CLOSE_SPACING = 48, 1.2


def _is_long(model: Model) -> bool:
    return bool(model.arc[-1] >= _MANY * _SPACING)


def _is_crowded(model: Model, support: Support) -> bool:
    return _is_long(model) and len(support.points) > _MANY


def first_support(model: Model) -> Support:
    spacing = _CLOSE_SPACING if _is_long(model) else _SPACING
    usual = np.union1d(model.spaced(spacing), model.landmarks)
    return model.solved(usual if model.start is None else model.start.clip(model.low, model.high))


def improved(model: Model, support: Support, tol: float) -> Iterator[Support]:
    """Better supports, until the grid shows no input that would gain a share of ``tol``."""
    before, lowest, setbacks = -np.inf, np.inf, 0
    for count in range(_MOST_ROUNDS):
        # Moving can fail where the budgets bend sharply. Adding points alone is slower, but sure.
        if setbacks < _PATIENCE and not _is_crowded(model, support):
            support = polished(model, support, _LEFT * tol / 10)
        support, peaks, heights = _inspected(model, support, tol, before)
        yield support
        if not peaks.size or not model.seconds_left or setbacks > 4 * _PATIENCE:
            return
        setbacks += heights.max() > 0.7 * lowest
        before, lowest = support.rate, min(lowest, heights.max())
        added = peaks[heights > heights.max() / (10 + count)]
        support = model.solved(np.append(support.points, added))


def _inspected(
    model: Model, support: Support, tol: float, rate: float
) -> tuple[Support, Array, Array]:
    """``support`` and its peaks; if it has gained nothing on ``rate``, its prices are suspect."""
    peaks, heights = _peaks(model, support, tol)
    multipliers = support.prices.size + support.weights.size - 1
    if peaks.size and multipliers and abs(support.rate - rate) < tol / 50:
        repriced, others, lower = _repriced(model, support, tol, peaks, heights)
        if not others.size:
            return repriced, others, lower
        # The best new points are those that the support's own prices make look good.
        return repriced, np.append(peaks, others), np.append(heights.clip(max=lower.max()), lower)
    return support, peaks, heights


def _repriced(
    model: Model, support: Support, tol: float, peaks: Array, heights: Array
) -> tuple[Support, Array, Array]:
    """The prices and weights under which the highest peak is lowest, by cutting planes.

    The mass points alone leave them open if, say, each costs just the budget.
    """
    from scipy.optimize import linprog

    outputs, best = _outputs(model, support, tol), (support, peaks, heights)
    x, count = np.concatenate([model.grid, support.points]), len(support.weights)
    for _ in range(_MOST_ROUNDS):
        x = np.append(x, peaks)
        excess = model.excess(x)
        # In units of the greatest saving, and capped, so that a steep cost is no trouble.
        scale = np.where(
            excess.min(axis=1) < 0, -excess.min(axis=1), np.abs(excess).max(axis=1) + TINY
        )
        charges = np.minimum(excess / scale[:, None], 1e6)
        terms = np.vstack([model.divergences(x, outputs), -charges, -np.ones(len(x))])
        found = linprog(
            np.eye(len(terms))[-1],
            A_ub=terms.T,
            b_ub=np.zeros(len(x)),
            A_eq=[np.arange(len(terms)) < count],
            b_eq=[1.0],
            options={"primal_feasibility_tolerance": 1e-10},
        )
        if not found.success:
            break
        chosen = np.maximum(found.x, 0.0)
        trial = replace(
            support, weights=normalized(chosen[:count]), prices=chosen[count:-1] / scale
        )
        peaks, heights = _peaks(model, trial, tol)
        best = min(best, (trial, peaks, heights), key=lambda own: own[2].max(initial=0.0))
        if not peaks.size or heights.max() < 1.5 * (found.fun - support.rate):
            break
    return best


def thinned(model: Model, support: Support, tol: float) -> Support:
    """``support`` with close neighbours merged and light points dropped, while it stays as good."""
    for fewer in (without_clusters, _without_closest, _without_lightest):
        while len(support.points) > 1 and not _is_crowded(model, support) and model.seconds_left:
            if (points := fewer(model, support)) is None:
                break
            trial = polished(model, model.solved(points), _LEFT * tol / 10)
            trial, peaks, _ = _inspected(model, trial, tol, support.rate)
            worse = support.rate - trial.rate > min(1e-3 * support.rate, tol / 10)
            if len(trial.points) >= len(support.points) or peaks.size or worse:
                break
            support = trial
    return support


# Symmetric channels have their spare points in twos, which must go together.
def _without_closest(model: Model, support: Support) -> Array | None:
    least = float(np.diff(model.arc_at(support.points)).min())
    if least >= _SPACING / 2:
        return None
    return on_budget(model, support, *merged(model, support.points, support.p, 1.1 * least))


def without_clusters(model: Model, support: Support) -> Array | None:
    """The points that carry the input, with near neighbours merged; None if that is all."""
    heavy = support.p > 1e-6 * support.p.max()
    points, p = merged(model, support.points[heavy], support.p[heavy], _SPACING / 8)
    return on_budget(model, support, points, p) if len(points) < len(support.points) else None


def _without_lightest(model: Model, support: Support) -> Array | None:
    least = support.p.min()
    return support.points[support.p > 1.1 * least] if least < 0.1 / len(support.p) else None


def _outputs(model: Model, support: Support, tol: float) -> list[Array]:
    points, weights = model.blurred(support, BACKGROUND * tol)
    return [weights @ channel._rows(points) for channel in model.channels]


def _peaks(model: Model, support: Support, tol: float) -> tuple[Array, Array]:
    """Where the net divergence has a local maximum too far above the rate, and by how much."""
    outputs, points = _outputs(model, support, tol), support.points
    # Under a tight budget, mass points and their peaks can lie closer together than the grid's.
    finer = np.concatenate([points, (points[1:] + points[:-1]) / 2, model.overlooked])
    grid, order = np.unique(np.append(model.grid, finer), return_index=True)
    net = np.concatenate([model.net(support, x, outputs) for x in (model.grid, finer)])
    heights = np.concatenate([[-np.inf], net[order], [-np.inf]])
    tops = np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] > heights[2:]))
    low, high = grid[np.maximum(tops - 1, 0)], grid[np.minimum(tops + 1, len(grid) - 1)]
    best, each = grid[tops], np.arange(len(tops))
    for _ in range(4):
        x = np.sort(np.column_stack([np.linspace(low, high, 8, axis=1), best]), axis=1)
        values = model.net(support, x.ravel(), outputs).reshape(x.shape)
        top = values.argmax(axis=1)
        low, best, high = (x[each, np.clip(top + k, 0, 8)] for k in (-1, 0, 1))
    excess = values.max(axis=1) - support.rate
    return best[excess > _LEFT * tol], excess[excess > _LEFT * tol]
