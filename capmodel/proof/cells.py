"""The rate that an input guarantees over a whole box of parameters, cell by cell.

In a cell, take scores G = log(R/pR) for any positive R. Then I(p, Q(θ)) ≥ Σ pₙ·Qₙₘ(θ)·Gₙₘ. That is
at least its least value at a corner, less Σᵢ Bᵢ·hᵢ²/8, where hᵢ is the cell's width and Bᵢ bounds
its second derivative in θᵢ.

A *tree* lists the cells level by level: for each, the axis along which it is halved, or −1.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from capmodel.base.information import Array, Indices, log, row_dot
from capmodel.model.physical.surface import Surface, expected, informations, outputs

# Of the rows at the corners of the cells that are evaluated together.
_BATCH_ENTRIES = 2**19
_LEAST_FLOOR = 1e-13
# A share of a range is an exact double for this many halvings.
DEEPEST = 50


@dataclass(frozen=True, eq=False)
class Cells:
    """What is known of each of some cells, in nats."""

    bounds: Array  # at most the least rate in it
    losses: Array  # at [cell, i], about how much of that is lost through the width along axis i
    rates: Array  # the least rate at a corner
    corners: Array  # the θ of that corner


def batches(surface: Surface, count: int) -> Iterator[slice]:
    corners = surface.sizes[0] * sum(surface.sizes[1:]) * 2 ** len(surface.free)
    size = max(1, _BATCH_ENTRIES // (corners + math.prod(surface.sizes)))
    return (slice(start, start + size) for start in range(0, count, size))


def evaluated(surface: Surface, p: Array, low: Array, high: Array) -> Cells:
    """The cells from the shares ``low`` to ``high`` of the ranges."""
    a, b = surface.at(low), surface.at(high)
    listed = np.where(surface.corner_shares() > 0, b[:, None], a[:, None])
    thetas, at = _distinct(listed)
    factors = surface.factors(thetas)
    q = outputs(p, factors)
    shares = ((b - a) ** 2 / 8)[..., None] * p

    # A floor narrows the scores' range, and costs about its own mass.
    floor = np.full((len(a), 1, 1), _LEAST_FLOOR)
    if not surface.entrywise:
        floor += (surface.curvature(a, b) * shares / 2).sum(axis=(1, 2), keepdims=True).clip(0, 0.1)
    cornered = [own[at] for own in factors]
    centers = [own.mean(axis=1) + floor / own.shape[-1] for own in cornered]
    logs, log_q = list(map(np.log, centers)), log(outputs(p, centers))
    values = -row_dot(q[at], log_q[:, None]).sum(axis=2)
    for own, scores in zip(cornered, logs, strict=True):
        values += row_dot(own, scores[:, None]) @ p
    losses = np.zeros(a.shape)
    if surface.free.size:
        scores = logs[-1][:, :, None] - log_q[:, None]
        if len(logs) > 1:
            scores += logs[0][..., None]
        typical = sum(map(row_dot, centers, logs)) - expected(centers, log_q)
        losses = row_dot(surface.bends(a, b, scores, typical), shares)

    # The sums have terms of the logarithms' sizes; so has what the rows' own errors move.
    sizes = 1 + sum(np.abs(x).max(axis=(1, 2)) for x in (*logs, log_q))
    allowance = (2 * surface.rounding + surface.row_errors(a, b)) * sizes
    allowance += surface.quadrature_error or 0.0
    bounds = values.min(axis=1) - losses.sum(axis=1) * (1 + 1e-9) - allowance
    rates = informations(p, factors, q)[at]
    least = rates.min(axis=1)
    if (straight := least - values.min(axis=1) > losses.sum(axis=1)).any():
        losses[straight] += _movements(surface, p, [own[straight] for own in cornered])
    # Whatever the estimates say, each axis is halved sooner or later.
    widths = (high - low) * (b > a)
    losses += 0.01 * np.abs(least - bounds)[:, None] * (widths / _most(widths)) ** 2
    corners = thetas[at[np.arange(len(at)), rates.argmin(axis=1)]]
    return Cells(np.where(np.isnan(bounds), -np.inf, bounds), losses, least, corners)


def _most(widths: Array) -> Array:
    return np.asarray(widths.max(axis=1, keepdims=True, initial=2.0**-DEEPEST))


def _distinct(listed: Array) -> tuple[Array, Indices]:
    """Neighbouring cells share corners."""
    flat = listed.reshape(len(listed) * listed.shape[1], -1)
    if not flat.size:
        return flat, np.zeros(listed.shape[:2], np.intp)
    keys = np.ascontiguousarray(flat).view(f"V{flat.itemsize * flat.shape[1]}").ravel()
    _, first, at = np.unique(keys, return_index=True, return_inverse=True)
    return flat[first], at.reshape(listed.shape[:2])


def _movements(surface: Surface, p: Array, cornered: list[Array]) -> Array:
    """What one set of scores loses as the rows move along each axis: their Hellinger distance."""
    moved, corners = np.zeros((len(cornered[0]), len(surface.names))), surface.corner_shares()
    for roots in map(np.sqrt, cornered):
        for axis in surface.free:
            far = corners[:, axis] > 0
            change = roots[:, far] - roots[:, ~far]
            moved[:, axis] += (row_dot(change, change) @ p).max(axis=1) / 2
    return moved


def halved(low: Array, high: Array, axes: Indices) -> tuple[Array, Array]:
    """The two halves of each cell, one after the other."""
    low, high, each = (
        np.repeat(low, 2, axis=0),
        np.repeat(high, 2, axis=0),
        2 * np.arange(len(axes)),
    )
    low[each + 1, axes] = high[each, axes] = (low[each, axes] + high[each, axes]) / 2
    return low, high


def leaves(surface: Surface, tree: Array) -> tuple[Array, Array] | None:
    """The cells that are not halved, which cover the box; None if ``tree`` is no tree."""
    count = len(surface.names)
    if tree.ndim != 1 or not np.isin(tree, np.arange(-1, count)).all():
        return None
    low, high, found, start = np.zeros((1, count)), np.ones((1, count)), [], 0
    for _ in range(DEEPEST * count + 1):
        axes = tree[start : (start := start + len(low))].astype(np.intp)
        if len(axes) < len(low):
            return None
        found.append((low[axes < 0], high[axes < 0]))
        low, high = halved(low[axes >= 0], high[axes >= 0], axes[axes >= 0])
        if not len(low):
            ends = [np.concatenate(side) for side in zip(*found, strict=True)]
            return (ends[0], ends[1]) if start == len(tree) else None
    return None
