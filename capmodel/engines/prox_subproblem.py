"""The prices λ and parameters ξ that go with one multiplicative step on p.

With dₙ linearised in ξ, the step from y solves a small saddle problem:

    max over p of min over (λ, ξ) of  p·net + ½·Δξᵀ·H·Δξ − D(p‖y)/η,
    net = d + slopes·Δξ − excess·λ.

Its p is ∝ y·exp(η·net), which leaves a smooth convex function of (λ, ξ) alone. Newton's method
minimises that, with a logarithmic barrier of weight μ, starting where the last step ended.
"""

import functools
from typing import NamedTuple

import numpy as np

from capmodel.base.information import TINY, Array
from capmodel.model.geometry.domains import Domain
from capmodel.numerics.line_search import backtrack, max_step
from capmodel.numerics.linear_algebra import weighted_gram
from capmodel.numerics.matrices.entries import dense

_MOST_STEPS, _SHORTEST = 60, 1e-36
# The barrier's share of the accuracy asked for.
_BARRIER_SHARE = 0.03


class _Point(NamedTuple):
    prices: Array
    parameters: Array
    value: float
    net: Array
    p: Array
    bound_slacks: Array


class ProxSubproblem:
    def __init__(
        self,
        excess: Array,
        domain: Domain,
        prices: Array | None = None,
        parameters: Array | None = None,
    ) -> None:
        self.excess, self.domain = excess, domain
        self.hessian = np.zeros((domain.size, domain.size))
        # Both start strictly inside.
        self.prices = np.full(excess.shape[1], 0.1) if prices is None else prices + 1e-6
        self.parameters = domain.center
        if parameters is not None:
            self.parameters = parameters + 1e-4 * (domain.center - parameters)

    @property
    def needed(self) -> bool:
        return bool(self.prices.size or self.domain.size)

    def settle(
        self, log_y: Array, divergences: Array, slopes: Array, eta: float, accuracy: float
    ) -> Array:
        """Move the prices and the parameters to the saddle point, and return ``net`` there."""
        self.domain = self.domain.smoothed(_BARRIER_SHARE * accuracy)
        domain, origin, costs = self.domain, self.parameters, len(self.prices)
        mu = _BARRIER_SHARE * accuracy / (costs + len(domain.slacks(origin)))
        moves = np.hstack([-self.excess, slopes])

        def evaluate(prices: Array, parameters: Array) -> _Point:
            shift, slacks = parameters - origin, np.append(prices, domain.slacks(parameters))
            net = divergences + moves @ np.append(prices, shift)
            p = log_y + eta * net
            top = p.max()
            p -= top
            total = np.exp(np.maximum(p, -600.0, out=p), out=p).sum()
            p /= total
            # The charge of μ keeps a price finite where the budgets leave no interior.
            penalty = shift @ self.hessian @ shift / 2 + mu * (prices.sum() - np.log(slacks).sum())
            value = float((top + np.log(total)) / eta + penalty)
            return _Point(prices, parameters, value, net, p, slacks)

        def attempt(x: _Point, step: Array, short: bool, length: float) -> tuple[_Point, float]:
            parameters = domain.advance(x.parameters, length * step[costs:])
            moved = evaluate(x.prices + length * step[:costs], parameters)
            return moved, -np.inf if short and moved.value < np.inf else moved.value - x.value

        x = evaluate(self.prices, origin)
        for _ in range(_MOST_STEPS):
            step, changes, decrement = self._newton(moves, x.p, x.bound_slacks, origin, eta, mu)
            relative = changes / x.bound_slacks
            # So short a step needs no test, and rounding would spoil one.
            short = bool(np.abs(relative).max() < 0.2 and np.ptp(eta * (moves @ step)) < 0.5)
            along, longest = functools.partial(attempt, x, step, short), max_step(0.99, relative)
            if not (found := backtrack(along, -decrement, longest, _SHORTEST, shrink=0.25)):
                break
            x = found[0]
            self.prices, self.parameters = x.prices, x.parameters
            if decrement < 0.01 * mu:
                break
        return x.net

    def _newton(
        self, moves: Array, p: Array, bound_slacks: Array, origin: Array, eta: float, mu: float
    ) -> tuple[Array, Array, float]:
        """The step in (λ, ξ), its change to the bounds' slacks, and the squared decrement."""
        domain, costs, x = self.domain, len(self.prices), self.parameters
        size = costs + domain.size
        normals, pulls = domain.normals(x), mu / bound_slacks
        tangent = dense(domain.tangent(x))
        basis = np.eye(size, costs + tangent.shape[1])
        basis[costs:, costs:] = tangent

        mean = p @ moves
        centred = moves - mean
        gradient = mean - np.append(pulls[:costs], pulls[costs:] @ normals)
        gradient += np.append(np.full(costs, mu), self.hessian @ (x - origin))
        hessian = eta * (centred.T * p) @ centred
        weights = pulls / bound_slacks
        hessian[:costs, :costs] += np.diag(weights[:costs])
        hessian[costs:, costs:] += self.hessian + domain.slack_curvature(x, pulls[costs:])
        hessian[costs:, costs:] += weighted_gram(normals, weights[costs:])
        hessian, gradient = basis.T @ hessian @ basis, gradient @ basis
        unit = np.sqrt(np.abs(np.diag(hessian)) + TINY)
        hessian /= np.outer(unit, unit)
        np.fill_diagonal(hessian, 1 + 1e-12)
        step = -np.linalg.solve(hessian, gradient / unit) / unit
        move = basis @ step
        return move, np.append(move[:costs], normals @ move[costs:]), float(-gradient @ step)
