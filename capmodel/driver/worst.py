"""The worst parameters for one input: local searches to find them, branch and bound to prove it."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.information import Array, Indices
from capmodel.model.physical.surface import Surface, informations
from capmodel.model.physical.user_surface import require_curvature
from capmodel.proof.cells import DEEPEST, Cells, batches, evaluated, halved

MOST_CELLS = 1_000_000
# With no curvature, this many nats are allowed for a local search that ends short of its minimum.
SEARCH_ERROR = 1e-9
# The points along each axis of the first grid, by the number of axes; and the same where no
# curvature is known, so that nothing else will find a dip.
_GRID, _DENSE_GRID = (1, 17, 5, 3, 3, 2, 2), (1, 1025, 33, 11, 7, 5, 3)
_STARTS = 4
# A member of the dense grid may be slow to build, so the clock is read after this many.
_BETWEEN_CLOCKS = 32
# The lowest cells go first, this many at a time.
_ROUND = 2048


def rates_at(surface: Surface, p: Array, thetas: Array) -> Array:
    parts = (surface.factors(thetas[own]) for own in batches(surface, len(thetas)))
    return np.concatenate([informations(p, factors) for factors in parts])


def low_points(
    surface: Surface, p: Array, is_late: Callable[[], bool], dense: bool = False, known: Any = ()
) -> tuple[Array, Array]:
    """Distinct local minima, from a grid and from ``known`` points; and their rates, rising."""
    from scipy.ndimage import minimum_filter

    free = surface.free
    count = (_DENSE_GRID if dense else _GRID)[len(free)]
    shares = np.zeros((count ** len(free), len(surface.names)))
    shares[:, free] = list(itertools.product(np.linspace(0, 1, count), repeat=len(free)))
    rates, thetas = np.full(len(shares), np.inf), surface.at(shares)
    step = _BETWEEN_CLOCKS if dense else len(thetas)
    for start in range(0, len(thetas), step):
        rates[start : start + step] = rates_at(surface, p, thetas[start : start + step])
        if is_late():
            break
    grid = rates.reshape((count,) * len(free) or 1)
    dips = np.flatnonzero(grid <= minimum_filter(grid, 3, mode="nearest"))
    starts = _apart(
        surface, [*thetas[dips[np.argsort(rates[dips], kind="stable")[:_STARTS]]], *known]
    )
    found = np.array([theta if is_late() else descended(surface, p, theta) for theta in starts])
    found = _apart(surface, found[np.argsort(rates_at(surface, p, found), kind="stable")], 1e-4)
    return found, rates_at(surface, p, found)


def _apart(surface: Surface, thetas: Any, share: float = 0.02) -> Array:
    """Without those that are within this ``share`` of the ranges from an earlier one."""
    kept: list[Array] = []
    for theta in thetas:
        if all((np.abs(theta - own) > share * (surface.high - surface.low)).any() for own in kept):
            kept.append(theta)
    return np.array(kept)


def descended(surface: Surface, p: Array, theta: Array) -> Array:
    """A local minimum of the rate, from ``theta``."""
    from scipy.optimize import minimize

    if not (free := surface.free).size:
        return theta
    steps = 1e-6 * np.eye(len(free))

    def placed(shares: Array) -> Array:
        full = np.zeros((len(shares), len(theta)))
        full[:, free] = shares
        return surface.at(full)

    def rate(x: Array) -> tuple[float, Array]:
        near = np.vstack([x, x + steps, x - steps]).clip(0, 1)
        value, up, down = np.split(rates_at(surface, p, placed(near)), [1, 1 + len(x)])
        return float(value[0]), (up - down) / (np.minimum(x + 1e-6, 1) - np.maximum(x - 1e-6, 0))

    start = (theta - surface.low)[free] / (surface.high - surface.low)[free]
    options = {"ftol": 1e-13, "gtol": 1e-8, "maxfun": 60}
    best = minimize(rate, start, jac=True, bounds=[(0, 1)] * len(free), options=options)
    both = np.vstack([theta, placed(best.x[None])])
    return np.asarray(both[rates_at(surface, p, both).argmin()])


@dataclass(frozen=True, eq=False)
class Cover:
    """Cells that cover the box, and the rate in nats that they prove."""

    nats: float
    tree: Array
    refuted_at: Array | None  # the parameters that ended the search, if any did


def cover(
    surface: Surface,
    p: Array,
    goal: float,
    least: float,
    is_late: Callable[[], bool],
    most: int = MOST_CELLS,
) -> Cover:
    """Halve cells until each proves ``goal``, or a corner has a rate below ``least``."""
    low: Any = np.zeros((1, len(surface.names)))
    ids: Any = np.zeros(1, np.intp)
    cells = evaluated(surface, p, low, high := low + 1)
    bounds: Any = cells.bounds
    axes = _axes(cells, low, high)
    splits, count, proven = [], 1, np.inf
    refuted_at = cells.corners[0] if cells.rates[0] < least else None
    while refuted_at is None and count < most and not is_late():
        closed = (bounds >= goal) | (axes < 0)
        proven = min(proven, bounds[closed].min(initial=np.inf))
        low, high, bounds, axes, ids = (x[~closed] for x in (low, high, bounds, axes, ids))
        if not len(ids):
            break
        # In their order, so that neighbours are evaluated together.
        chosen, parts = np.sort(np.argsort(bounds, kind="stable")[:_ROUND]), []
        for own in batches(surface, 2 * len(chosen)):
            if not (taken := chosen[(own.start + 1) // 2 : (own.stop + 1) // 2]).size:
                continue
            if not surface.trusted:
                require_curvature(surface, low[taken], high[taken], axes[taken])
            cells = evaluated(surface, p, *(ends := halved(low[taken], high[taken], axes[taken])))
            parts.append(
                (*ends, cells.bounds, _axes(cells, *ends), count + np.arange(len(ends[0])))
            )
            splits.append((ids[taken], axes[taken]))
            count += len(ends[0])
            if cells.rates.min() < least:
                refuted_at = cells.corners[cells.rates.argmin()]
            if refuted_at is not None or is_late():
                break
        done = chosen[: sum(len(part[2]) for part in parts) // 2]
        kept = (np.delete(x, done, axis=0) for x in (low, high, bounds, axes, ids))
        low, high, bounds, axes, ids = map(np.concatenate, zip(kept, *parts, strict=True))
    return Cover(min(proven, bounds.min(initial=np.inf)), _tree(splits, count), refuted_at)


def _axes(cells: Cells, low: Array, high: Array) -> Any:
    """Along which each cell is best halved; −1 if that would gain nothing."""
    losses = np.nan_to_num(cells.losses, nan=np.inf) * (high - low > 2.0 ** (1 - DEEPEST))
    best = losses.argmax(axis=1) if losses.size else 0
    return np.where(losses.max(axis=1, initial=0) > 1e-12, best, -1)


def _tree(splits: list[tuple[Indices, Indices]], count: int) -> Array:
    """The k-th cell to be halved has the halves 2k + 1 and 2k + 2."""
    axes, halves = np.full(count, -1.0), np.zeros(count, np.intp)
    if splits:
        parents, along = map(np.concatenate, zip(*splits, strict=True))
        axes[parents], halves[parents] = along, 1 + 2 * np.arange(len(parents))
    levels = [np.zeros(1, np.intp)]
    while (split := levels[-1][axes[levels[-1]] >= 0]).size:
        levels.append(np.add.outer(halves[split], [0, 1]).ravel())
    return axes[np.concatenate(levels)]


def guaranteed(surface: Surface, p: Array, gap: float) -> tuple[float, Array]:
    """The rate of ``p``, within ``gap`` if the cells suffice; and the worst parameters found."""
    worst = low_points(surface, p, bool, dense=not surface.smooth)[0][0]
    while True:
        rate = float(rates_at(surface, p, worst[None])[0])
        if not surface.smooth:
            return max(rate - SEARCH_ERROR, 0.0), worst
        if rate <= gap:
            return 0.0, worst
        found = cover(surface, p, rate - gap, rate - gap / 4, bool)
        if found.refuted_at is None:
            return max(found.nats, 0.0), worst
        worst = descended(surface, p, found.refuted_at)
