"""The prices λ and parameters ξ that go with one multiplicative step on p.

With dₙ linearised in ξ, the step from y solves a small saddle problem:

    max over p of min over (λ, ξ) of  p·net + ½·Δξᵀ·H·Δξ − D(p‖y)/η,
    net = d + slopes·Δξ − excess·λ.

Its p is ∝ y·exp(η·net), which leaves a smooth convex function of (λ, ξ) alone. Newton's method
minimises that, with a logarithmic barrier of weight μ, starting where the last step ended.
"""

import numpy as np

from ..information import TINY, Array
from ..sets.domains import Domain

_MOST_STEPS = 60
# The barrier's share of the accuracy asked for.
_BARRIER_SHARE = 0.03


class Balance:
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
        domain, origin, costs = self.domain, self.parameters, len(self.prices)
        walls = np.append(self.prices, domain.slacks(origin))
        mu = _BARRIER_SHARE * accuracy / len(walls)
        moves = np.hstack([-self.excess, slopes])

        def evaluate(prices: Array, parameters: Array) -> tuple[float, Array, Array, Array]:
            shift, walls = parameters - origin, np.append(prices, domain.slacks(parameters))
            net = divergences + moves @ np.append(prices, shift)
            p = log_y + eta * net
            top = p.max()
            p -= top
            total = np.exp(np.maximum(p, -600.0, out=p), out=p).sum()
            p /= total
            # The charge of μ keeps a price finite where the budgets leave no interior.
            penalty = shift @ self.hessian @ shift / 2 + mu * (prices.sum() - np.log(walls).sum())
            return float((top + np.log(total)) / eta + penalty), net, p, walls

        value, net, p, walls = evaluate(self.prices, origin)
        for _ in range(_MOST_STEPS):
            step, wall_changes, decrement = self._newton(moves, p, walls, origin, eta, mu)
            relative = wall_changes / walls
            change = eta * (moves @ step)
            # So short a step needs no test, and rounding would spoil one.
            short = np.abs(relative).max() < 0.2 and np.ptp(change) < 0.5
            length = min(1.0, 0.99 / max(-relative.min(), TINY))
            for _ in range(_MOST_STEPS):
                prices = self.prices + length * step[:costs]
                parameters = domain.advance(self.parameters, length * step[costs:])
                found = evaluate(prices, parameters)
                if found[0] <= value - 1e-4 * length * decrement or (short and found[0] < np.inf):
                    break
                length /= 4
            else:
                break
            self.prices, self.parameters = prices, parameters
            value, net, p, walls = found
            if decrement < 0.01 * mu:
                break
        return net

    def _newton(
        self, moves: Array, p: Array, walls: Array, origin: Array, eta: float, mu: float
    ) -> tuple[Array, Array, float]:
        """The step in (λ, ξ), what it does to the walls, and the squared Newton decrement."""
        domain, costs, x = self.domain, len(self.prices), self.parameters
        size = costs + domain.size
        normals = np.eye(len(walls), size)
        normals[costs:, costs:] = domain.normals(x)
        tangent = domain.tangent(x)
        basis = np.eye(size, costs + tangent.shape[1])
        basis[costs:, costs:] = tangent

        mean = p @ moves
        centred = moves - mean
        gradient = mean - (mu / walls) @ normals
        gradient += np.append(np.full(costs, mu), self.hessian @ (x - origin))
        hessian = eta * (centred.T * p) @ centred
        hessian[costs:, costs:] += self.hessian + domain.bend(mu / walls[costs:]) * np.eye(len(x))
        normals, gradient = normals @ basis, gradient @ basis
        hessian = basis.T @ hessian @ basis + (normals.T * (mu / walls**2)) @ normals
        unit = np.sqrt(np.abs(np.diag(hessian)) + TINY)
        hessian /= np.outer(unit, unit)
        np.fill_diagonal(hessian, 1 + 1e-12)
        step = -np.linalg.solve(hessian, gradient / unit) / unit
        return basis @ step, normals @ step, float(-gradient @ step)
