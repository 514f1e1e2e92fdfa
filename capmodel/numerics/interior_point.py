"""Minimise a smooth convex function over the distributions that meet some budgets.

It is a primal–dual interior-point method, with Mehrotra's corrector and a line search on the
barrier function. The unknowns are the distribution x and the budgets' slacks s, with Σx = 1 and
excessᵀx + s = 0. It only proposes points: the caller proves bounds from them, and stops it.
"""

from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

import numpy as np

from capmodel.base.information import EPS, Array

from .line_search import backtrack, max_step
from .linear_algebra import cholesky, gram

_MOST_STEPS = 200
_TO_BOUNDARY = 0.995
_SHORTEST = 1e-7
# Steps are accurate to about EPS over this, where the system is solved on its smaller side.
_DAMPING = 1e-11


class Point(Protocol):
    """The function at one distribution."""

    value: float
    error: float  # about how far the value may be off, beyond rounding
    gradient: Array

    def curvature(self) -> Array:
        """F, with the Hessian FᵀF."""


P = TypeVar("P", bound=Point)


def descend(at: Callable[[Array], P], start: Array, excess: Array) -> Iterator[tuple[P, Array]]:
    """Each point from ``start`` > 0 on, with the budgets' prices. Early ones may be over budget."""
    size, budgets = excess.shape
    rows = np.block([[np.ones(size), np.zeros(budgets)], [excess.T, np.eye(budgets)]])
    target = np.eye(1, budgets + 1)[0]
    x = np.append(start, np.maximum(-(start @ excess), 0.1))
    point = at(start)
    gradient = np.append(point.gradient, np.zeros(budgets))
    z = max(float(np.ptp(point.gradient)), 1e-3) / (len(x) * x)
    y = np.zeros(budgets + 1)
    y[0] = x @ (z - gradient)
    settled = 0
    for _ in range(_MOST_STEPS):
        yield point, np.maximum(y[1:], 0.0)
        settled += bool(x @ z < EPS)
        if settled > 3:
            return
        try:
            solve = _solver(point.curvature(), z / x, rows)
        except np.linalg.LinAlgError:
            return
        slope, missing, mean = gradient + y @ rows, target - rows @ x, x @ z / len(x)
        dx, _ = solve(-slope, missing)
        dz = -z - z * dx / x
        left = (x + max_step(1.0, dx / x) * dx) @ (z + max_step(1.0, dz / z) * dz) / len(x)
        # The barrier must not vanish while the gradient is still far from its multipliers.
        lag = min(0.1 * x @ np.abs(slope - z) / len(x), mean)
        mu = float(max(mean * (left / mean) ** 2, lag, 1e-3 * mean, 1e-17 / len(x)))

        for wanted in (mu - dx * dz, np.full(len(x), mu)):
            dx, dy = solve(wanted / x - slope, missing)
            penalty = 2 * np.abs(y + dy).max() * np.abs(missing).sum()
            if (rate := (gradient - mu / x) @ dx - penalty) < 0:
                break
        if (found := _search(at, point, x, dx, mu, penalty, rate)) is None:
            return
        trial, t = found
        dz = (wanted - z * dx) / x - z
        step = max_step(_TO_BOUNDARY, dz / z)
        x, y, z, point = x + t * dx, y + step * dy, z + step * dz, trial
        gradient[:size] = point.gradient


def _search(
    at: Callable[[Array], P], point: P, x: Array, dx: Array, mu: float, penalty: float, rate: float
) -> tuple[P, float] | None:
    """Backtrack on the barrier function, with the ``penalty`` that a full step saves."""

    def attempt(t: float) -> tuple[P, float]:
        trial = at((x + t * dx)[: len(point.gradient)])
        return trial, trial.value - point.value - mu * np.log1p(t * dx / x).sum() - t * penalty

    noise = point.error + 256 * EPS * (1 + abs(point.value))
    longest = max_step(_TO_BOUNDARY, dx / x)
    return backtrack(attempt, rate, longest, _SHORTEST, shrink=1 / 3, noise=noise)


def _solver(
    factor: Array, diagonal: Array, rows: Array
) -> Callable[[Array, Array], tuple[Array, Array]]:
    """For (FᵀF + diagonal)·dx + rowsᵀ·dy = a and rows·dx = b; F has no columns for the slacks."""
    rank, size = factor.shape
    own = diagonal[:size]
    if 2 * rank >= size:
        matrix = gram(factor)
        matrix[np.diag_indices(size)] += own
        inner = cholesky(matrix)
    else:
        own = own + _DAMPING * np.einsum("ij,ij->j", factor, factor)
        scaled = factor / own
        small = cholesky(scaled @ factor.T + np.eye(rank))

        def inner(a: Array) -> Array:
            return np.asarray(a / own - small(scaled @ a) @ scaled)

    def inverse(a: Array) -> Array:
        return np.append(inner(a[:size]), a[size:] / diagonal[size:])

    images = np.array([inverse(row) for row in rows])
    reduced = cholesky(images @ rows.T)

    def solve(a: Array, b: Array) -> tuple[Array, Array]:
        free = inverse(a)
        dy = reduced(rows @ free - b)
        return free - dy @ images, dy

    return solve
