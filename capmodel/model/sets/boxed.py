"""A reverse KL ball cut by a box: the intersection that counts give, with the fast oracles."""

from typing import Any

import numpy as np

from capmodel.base.information import EPS, TINY, Array, Indices, Mask, divergences, row_dot
from capmodel.model.geometry.conic import ConicForm
from capmodel.model.geometry.radial import Radial
from capmodel.model.geometry.rowwise import DenseRows, HessianFactors, Projection, curved
from capmodel.numerics.roots import Rows, increasing_root, wright_omega

from .box import BoxRows

# To the searches, a smaller radius in nats is 0. The bounds are for the true one.
_LEAST_REACH = 1e-19
# Below this radius, the plain sum for a divergence has too few digits.
_DELICATE_RADIUS = 1e-9
# The logarithm of a multiplier that stands for zero.
_SLACK = -40.0


def fits(lower: Array, upper: Array, center: Array) -> bool:
    """Whether each row of the box holds the ball's centre, and has room around it."""
    inside = (lower <= center) & (center <= upper) & (lower < upper)
    roomy = (lower.sum(axis=1) < 1) & (upper.sum(axis=1) > 1)
    return bool(inside.all() and roomy.all())


class BoxedRows(DenseRows):
    """The rows in ``box`` with D(c‖row) ≤ radius, where c is the centre of ``ball``."""

    rank = 2
    effort = 300.0

    def __init__(self, box: BoxRows, ball: Radial) -> None:
        self.box, self.ball, self.shape = box, ball, box.shape
        self.pinned = ball.radius < _LEAST_REACH

    @property
    def mask(self) -> Mask:
        return self.box.mask

    @property
    def center(self) -> Array:
        return self.repair(0.99 * self.ball.middle + 0.01 * self.box.center)

    def take(self, inputs: Indices) -> "BoxedRows":
        return BoxedRows(self.box.take(inputs), self.ball.take(inputs))

    def repair(self, rows: Array) -> Array:
        # The ball's repair moves towards its centre, and so stays in the box.
        return self.ball.repair(self.box.repair(rows))

    def _clipped(self, rows: Array, n: Rows) -> tuple[Array, Mask]:
        inside = np.minimum(np.maximum(rows, self.box.lower[n]), self.box.upper[n])
        return inside, inside == rows

    def project(self, q: Array, warm: Array | None) -> Projection:
        """log(Q/q) + μ·(1 − c/Q) = σ, clipped to the box; so w = μc/Q is ω(log(μc/q) + μ − σ).

        μ is set by the radius, and σ by the row's sum.
        """
        center, radius = self.ball.middle, np.maximum(self.ball.radius, _LEAST_REACH)
        log_q = np.broadcast_to(np.log(q), self.shape)
        with np.errstate(divide="ignore"):
            ratio = np.log(center) - log_q
        most, least = ratio.max(axis=1), np.where(center > 0, ratio, 0.0).min(axis=1) - 40
        rows, w, inverse_diagonal = np.empty(self.shape), np.empty(self.shape), np.empty(self.shape)
        guess = -np.log(2 * radius) / 2, divergences(center, q)
        log_mu, sigma = guess if warm is None else warm.copy()
        drift, seen, each = np.zeros(len(rows)), log_mu.copy(), np.arange(len(rows))

        def shortfall(x: Array, n: Rows) -> tuple[Array, Array]:
            mu, chosen = np.exp(x)[:, None], each[n]

            def excess(level: Array, k: Rows) -> tuple[Array, Array]:
                own, tau = chosen[k], level[:, None] - mu[k]
                omega = wright_omega(ratio[own] + x[k, None] - tau)
                # The two are equal, and the first does not cancel when μ is large.
                free = np.where(
                    omega > 1, mu[k] * center[own] / omega, np.exp(log_q[own] + tau + omega)
                )
                found, moving = self._clipped(free, own)
                rows[own], w[own], inverse_diagonal[own] = (
                    found,
                    omega,
                    found * moving / (1 + omega),
                )
                total = found.sum(axis=1)
                return np.log(total), -np.log(total) * total / inverse_diagonal[own].sum(axis=1)

            start = sigma[n] + drift[n] * np.clip(x - seen[n], -1.0, 1.0)
            sigma[n] = increasing_root(excess, start, least[n], most[n], 8 * EPS)
            mean = row_dot(inverse_diagonal[n], w[n]) / np.maximum(
                inverse_diagonal[n].sum(axis=1), TINY
            )
            seen[n], drift[n] = x, mu[:, 0] - mean
            divergence = np.maximum(divergences(center[n], rows[n]), TINY)
            slope = row_dot(inverse_diagonal[n], (w[n] - mean[:, None]) ** 2) / (
                mu[:, 0] * divergence
            )
            lack = np.log(radius[n] / divergence)
            return lack, -lack / slope

        tolerance = 1e-12 + 64 * EPS / np.sqrt(radius)
        tolerance[pinned := self.pinned] = np.inf
        log_mu = increasing_root(shortfall, log_mu, _SLACK, 25.0, tolerance)
        rows[pinned], inverse_diagonal[pinned] = center[pinned], 0.0

        def hessian_factors(p: Array) -> HessianFactors:
            return curved(p, inverse_diagonal + TINY, w, log_mu > _SLACK)

        return Projection(rows, hessian_factors, np.array([log_mu, sigma]))

    def ball_share(self, scores: Array) -> tuple[Array, Array]:
        """μ and r for the best split of ``scores`` into μ·r for the ball and the rest for the box.

        The least ⟨scores, Q⟩ is at Q = c/(1 + r) = c/(scores/μ + t), clipped to the box.
        """
        center, radius = self.ball.middle, np.maximum(self.ball.radius, _LEAST_REACH)
        rows, inverse_diagonal = np.empty(self.shape), np.empty(self.shape)
        shift, spill, each = np.zeros(len(rows)), np.zeros(len(rows)), np.arange(len(rows))

        delicate = radius < _DELICATE_RADIUS

        def beyond(x: Array, n: Rows) -> tuple[Array, Array]:
            chosen, beta = each[n], np.exp(x)
            scaled = beta[:, None] * scores[n]

            def lack(t: Array, k: Rows) -> tuple[Array, Array]:
                own, weights = chosen[k], scaled[k] + t[:, None]
                free = np.where(weights > 0, center[own] / weights, np.inf)
                found, moving = self._clipped(free, own)
                rows[own], inverse_diagonal[own] = (
                    found,
                    np.where(moving & (free > 0), found / weights, 0.0),
                )
                total = found.sum(axis=1)
                spill[own] = 1 / total - 1
                return spill[own], -spill[own] * total**2 / inverse_diagonal[own].sum(axis=1)

            shift[n] = increasing_root(lack, 1 + beta * shift[n], -beta, 1.0, 8 * EPS)
            shift[n] = (shift[n] - 1) / beta
            ratios = np.where(center[n] > 0, center[n] / rows[n], 1.0)
            divergence = row_dot(center[n], np.log(ratios))
            # Where the sum jumps past 1, an entry that c lacks takes up whatever is left.
            jumped = np.abs(spill[n]) > np.where(delicate[n], 1e-14, 1e-9)
            if (redo := delicate[n] & ~jumped).any():
                divergence[redo] = divergences(center[n][redo], rows[n][redo])
            divergence = np.maximum(divergence, TINY)
            mean = row_dot(inverse_diagonal[n], ratios) / np.maximum(
                inverse_diagonal[n].sum(axis=1), TINY
            )
            mean[jumped] = 0.0
            slope = row_dot(inverse_diagonal[n], (ratios - mean[:, None]) ** 2) / divergence
            surplus = np.log(divergence / radius[n])
            return surplus, -surplus / slope

        start = np.log(20 * np.minimum(radius, 1.0)) / 2
        # A smaller μ gains less than 1e-12, and drowns the divergence in rounding.
        most = np.log(1e12 * np.minimum(radius, 1.0))
        tolerance = 1e-8 + 64 * EPS / np.where(delicate, np.sqrt(radius), radius)
        mu = np.exp(-increasing_root(beyond, start, -25.0, most, tolerance))
        r = np.maximum((center - rows) / np.maximum(rows, 1e-320), EPS - 1)
        return mu, np.where(center > 0, r, -1.0)

    def row_minima(self, scores: Array) -> Array:
        """On the ball, ⟨1 + r, Q⟩ ≥ exp(Σ c·log(1 + r) − radius) for any r ≥ −1."""
        center = self.ball.middle
        mu, r = self.ball_share(scores)
        logs = np.log1p(np.where(center > 0, r, 0.0))
        on_ball = mu * np.expm1(row_dot(center, logs) - self.ball.radius)
        on_box = self.box.row_minima(scores - mu[:, None] * r)
        size = row_dot(self.box.upper, np.abs(r)) + row_dot(center, np.abs(logs))
        # Both parts grow with μ, and cancel. Each is a sum of M terms with a few operations and one
        # logarithm, (M + 16)·u of μ times their sizes.
        split = on_box + on_ball - (self.shape[1] + 16) * EPS * mu * size
        # Pinsker's inequality serves where the radius is too small to search for.
        near = row_dot(center, scores) - np.sqrt(self.ball.radius)
        minima: Array = np.fmax(split, np.maximum(near, self.box.row_minima(scores)))
        return minima

    def constrain(self, entries: Any) -> ConicForm:
        # The box's first constraint, that rows sum to 1, is the ball's too.
        bounds = self.box.constrain(entries).constraints[1:]
        return ConicForm([*self.ball.constrain(entries).constraints, *bounds])

    def support(self, slopes: Any) -> ConicForm:
        import cvxpy as cp

        share = cp.Variable(self.pattern.size, name="box_slopes")
        box, ball = self.box.support(share), self.ball.support(slopes - share)
        return ConicForm([*box.constraints, *ball.constraints], box.value + ball.value)
