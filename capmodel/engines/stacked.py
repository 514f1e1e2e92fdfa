"""The interior-point method of ``newton_step.py`` on a whole stack, with one batched solve a step.

It has no line search, and so takes a few dozen array operations a step. A problem on which it makes
no headway leaves the stack, for the guarded method.

The unknowns are x = (dq/q, dt, dλ). The slacks w = (s, λ) change by J·x, less the rows' violations,
and their multipliers y are p and those of λ ≥ 0.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from capmodel.base.information import EPS, FLOOR, TINY, Array, Indices, Mask, row_dot
from capmodel.model.stack import Local, Stack

_MOST_STEPS = 40
# Steps in which the error must halve.
_PATIENCE = 7
# As in ``newton_step.py``.
_TO_BOUNDARY, _GREATEST_CUT, _OUTPUT_WEIGHT = 0.995, 1e-4, 0.3


class Points(NamedTuple):
    """The iterates of the problems that are still in the stack, at these ``positions``."""

    positions: Indices
    p: Array
    q: Array
    prices: Array
    slacks: Array
    errors: Array
    done: Mask  # for the caller to mark those that need no more

    def inputs(self, tol: float) -> tuple[Array, Mask]:
        """p, with zeros for the unused inputs if they weigh next to nothing; and where they do."""
        unused = self.p < 1e-3 * self.slacks
        light = (self.p * unused).sum(axis=1) <= tol / 4
        p = self.p * ~(unused & light[:, None])
        return p / p.sum(axis=1, keepdims=True), light


def path(stack: Stack, tol: float) -> Iterator[Points]:
    """The iterates, from the start on."""
    count, inputs, outputs = stack.centers.shape
    positions, best, waited = np.arange(count), np.full(count, np.inf), np.zeros(count)
    q = 0.99 * stack.centers.mean(axis=1) + 0.01 / outputs
    local = stack.local(q, None)
    t, w, y = _start(stack, local)
    for _ in range(_MOST_STEPS):
        p, prices = y[:, :inputs], w[:, inputs:]
        net = _net(stack, local, prices)
        # A row that came out lower than foreseen keeps the extra slack.
        np.maximum(w[:, :inputs], t - net, out=w[:, :inputs])
        output = (p[:, None] @ local.rows)[:, 0]
        errors = net.max(axis=1) - row_dot(p, net) / p.sum(axis=1)
        errors += row_dot(q - output, (q - output) / (q + output))
        if prices.size:
            errors += row_dot(prices, y[:, inputs:])
        done = np.zeros(len(p), bool)
        yield Points(positions, p, q, prices, w[:, :inputs], errors, done)

        better = errors < best / 2
        best, waited = np.where(better, errors, best), np.where(better, 0, waited + 1)
        going = (waited < _PATIENCE) & ~done
        if not going.any():
            return
        try:
            q, t, w, y = _step(stack, local, q, t, w, y, net, output, errors, tol / 3000, waited)
        except np.linalg.LinAlgError:
            return
        warm = local.warm
        if not going.all():
            kept = np.flatnonzero(going)
            warm = None if warm is None else warm[stack.rows_of(kept)]
            stack = stack.take(kept)
            positions, best, waited = positions[kept], best[kept], waited[kept]
            q, t, w, y = q[kept], t[kept], w[kept], y[kept]
        local = stack.local(q, warm)


def _net(stack: Stack, local: Local, prices: Array) -> Array:
    if not prices.size:
        return local.divergences
    return local.divergences - row_dot(stack.excess, prices[:, None])


def _start(stack: Stack, local: Local) -> tuple[Array, Array, Array]:
    """t, w and y: strictly feasible, and on the central path but for q."""
    prices = 0.3 / np.abs(stack.excess).max(axis=1, initial=1.0) / max(stack.excess.shape[2], 1)
    net = _net(stack, local, prices)
    top = net.max(axis=1, keepdims=True)
    spread = top - net.sum(axis=1, keepdims=True) / net.shape[1]
    t = top + np.minimum(np.maximum(spread, 0.1 * np.abs(top)) + 1e-3, 2.0) / 2
    w = np.concatenate([t - net, prices], axis=1)
    y = 1 / w
    return t, w, y / y[:, : net.shape[1]].sum(axis=1, keepdims=True)


def _step(
    stack: Stack,
    local: Local,
    q: Array,
    t: Array,
    w: Array,
    y: Array,
    net: Array,
    output: Array,
    errors: Array,
    least_gap: float,
    waited: Array,
) -> tuple[Array, Array, Array, Array]:
    """Mehrotra's predictor and corrector."""
    (count, inputs, outputs), pairs = local.rows.shape, w.shape[1]
    size = outputs + 1 + pairs - inputs
    jacobian = np.zeros((count, pairs, size))
    jacobian[:, :inputs, :outputs], jacobian[:, :inputs, outputs] = local.rows, 1.0
    if pairs > inputs:
        jacobian[:, :inputs, outputs + 1 :] = stack.excess
        jacobian[:, inputs:, outputs + 1 :] = np.eye(pairs - inputs)
    weights, gap = y / w, row_dot(w, y)[:, None]
    matrix = (jacobian.mT * weights[:, None]) @ jacobian

    barrier = (_OUTPUT_WEIGHT / outputs) * gap
    diagonal = np.maximum(q, output + barrier)
    if parts := local.hessian_factors(y[:, :inputs]):
        diagonal -= np.minimum((y[:, None, :inputs] @ parts[0])[:, 0], output)
        for factor in parts[1:]:
            matrix[:, :outputs, :outputs] += factor.mT @ factor
    # An output far below pQ would otherwise only double in a step.
    diagonal *= np.minimum(q / (output + barrier), 1.0)
    along: Any = matrix.reshape(count, -1)[:, :: size + 1]
    along *= 1 + 4 * EPS
    along[:, :outputs] += diagonal + TINY

    violations, pull = np.zeros((count, pairs)), np.zeros((count, size))
    violations[:, :inputs] = net + w[:, :inputs] - t
    pull[:, :outputs], pull[:, outputs] = -q, -1.0
    given = weights * violations

    def direction(goals: Any) -> tuple[Any, Array, Array]:
        """x, dw/w and dy/y, towards w·y = goals·w."""
        rhs = pull[:, :, None] + jacobian.mT @ (goals + given)[:, :, None]
        x = np.linalg.solve(matrix, rhs)
        slacks = ((jacobian @ x)[:, :, 0] - violations) / w
        return x[:, :, 0], slacks, goals / y - 1 - slacks

    _, slacks, multipliers = direction(0.0)
    products = w * y
    left = (1 + _longest(slacks, 1.0) * slacks) * (1 + _longest(multipliers, 1.0) * multipliers)
    cut = np.maximum((row_dot(products, left)[:, None] / gap) ** 3, _GREATEST_CUT)
    # Where the model was wrong, μ waits until the true error has caught up.
    floor = np.maximum(np.minimum(0.1 * (errors[:, None] - gap), gap), least_gap)
    mu = np.maximum(gap * cut, floor) / pairs
    pull[:, :outputs] += (_OUTPUT_WEIGHT * pairs / outputs) * mu
    # A charge of μ on each price keeps it finite where the budgets leave no interior.
    pull[:, outputs + 1 :] = -mu
    x, slacks, multipliers = direction((mu - products * slacks * multipliers) / w)

    # With no line search, a step across kinks may go back and forth, and a shorter one ends that.
    share = np.where(waited > 1, 0.6, 1.0)[:, None]
    delta = x[:, :outputs]
    primal = share * _longest(np.concatenate([slacks, delta], axis=1), _TO_BOUNDARY)
    dual = share * _longest(multipliers, _TO_BOUNDARY)
    q = np.maximum(q * (1 + primal * delta), FLOOR)
    t = t + primal * x[:, outputs, None]
    return q, t, w * (1 + primal * slacks), y * (1 + dual * multipliers)


def _longest(relative_changes: Array, fraction: float) -> Array:
    """As ``max_step``, for each problem."""
    return np.asarray(-fraction / relative_changes.min(axis=1, keepdims=True, initial=-fraction))
