"""Each row within a 1-norm or 2-norm radius of a centre."""

from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, FLOOR, TINY, Array, ArrayLike, row_dot
from capmodel.base.validation import real_number
from capmodel.model.channel import Channel, ChannelLike, in_memory
from capmodel.model.geometry.conic import ConicForm
from capmodel.model.geometry.radial import Radial, radii
from capmodel.model.geometry.rowwise import HessianFactors, Projection, clipped, curved
from capmodel.numerics.roots import Rows, increasing_root, wright_omega

from .built_in import BuiltInSet
from .formulas import Formulas

# No two distributions are further apart in either norm.
_DIAMETER = 2.0


class Ball(
    BuiltInSet, kind="ball", fields={"center": "channel", "radius": "numbers", "norm": "numbers"}
):
    """The channels Q with ‖Qₙ − centerₙ‖ ≤ radius for each row n, in the 1-norm or the 2-norm.

    ``radius`` is one number, or one per row. Total variation is half the 1-norm.

    >>> Ball([[0.9, 0.1], [0.2, 0.8]], 0.05, norm=1).radius.tolist()
    [0.05, 0.05]
    """

    center: Channel
    radius: Array
    norm: int

    _flag = "Each row may be off by R in the 2-norm."

    def __init__(self, center: ChannelLike, radius: ArrayLike, *, norm: int = 2) -> None:
        if not any(isinstance(norm, int | float | np.number) and norm == n for n in (1, 2)):
            raise ModelError(f"norm is {norm!r}; use 1 or 2, or Box.around for the maximum norm.")
        channel = in_memory(center, "center")
        self._set(
            center=channel,
            radius=radii(radius, channel),
            norm=int(real_number(norm, "norm")),
        )
        kind = OneNormRows if norm == 1 else TwoNormRows
        geometry = kind.geometry(channel.matrix, np.minimum(self.radius, _DIAMETER), "A Ball")
        self._describe(geometry, channel.inputs, channel.outputs)

    def _formulas(self) -> Formulas:
        return Formulas(
            (f"‖Q_n − W_n‖_{self.norm} ≤ ρ_n", "n"),
            f"⟨V, W⟩ + Σ_n ρ_n·‖V_n‖_{'2' if self.norm == 2 else '∞'}",
            [("W", self.center.matrix), ("ρ", self.radius)],
        )


class _NormRows(Radial):
    norm: int

    def distances(self, rows: Array) -> Array:
        return np.asarray(np.linalg.norm(rows - self.middle, self.norm, axis=1))

    def constrain(self, entries: Any) -> ConicForm:
        import cvxpy as cp

        offsets = cp.reshape(entries, self.shape, order="C") - self.middle
        within = cp.norm(offsets, self.norm, axis=1) <= self.radius
        return ConicForm([self.distributions(entries), entries >= 0, within])

    def support(self, slopes: Any) -> ConicForm:
        import cvxpy as cp

        dual_norms = cp.norm(
            cp.reshape(slopes, self.shape, order="C"), 2 if self.norm == 2 else "inf", axis=1
        )
        return ConicForm([], self.middle.ravel() @ slopes + self.radius @ dual_norms)


class OneNormRows(_NormRows):
    norm = 1

    def project(self, q: Array, warm: Array | None) -> Projection:
        """The centre clipped between t⁻·q and t⁺·q, each side moving radius/2; or q itself."""
        q = np.broadcast_to(q, self.shape)
        order = np.argsort(self.middle / q, axis=1)
        c_sorted, q_sorted = (np.take_along_axis(x, order, axis=1) for x in (self.middle, q))
        half = self.radius[:, None] / 2
        # Σ (t·q − c)₊ is the largest of its partial sums in this order, and each is linear in t.
        low = ((c_sorted.cumsum(axis=1) + half) / q_sorted.cumsum(axis=1)).min(axis=1)
        c_sorted, q_sorted = c_sorted[:, ::-1], q_sorted[:, ::-1]
        high = ((c_sorted.cumsum(axis=1) - half) / q_sorted.cumsum(axis=1)).max(axis=1)
        inside = low >= high
        low[inside] = high[inside] = 1.0
        floor, ceiling = low[:, None] * q, high[:, None] * q
        rows = np.clip(self.middle, floor, ceiling)

        def hessian_factors(p: Array) -> HessianFactors:
            raised = (self.middle < floor) | inside[:, None]
            return clipped(p, rows * raised, rows * ((self.middle > ceiling) & ~raised))

        return Projection(rows, hessian_factors)

    def multipliers(self, scores: Array) -> Array:
        order = np.argsort(-scores, axis=1)
        moved = np.cumsum(np.take_along_axis(self.middle, order, axis=1), axis=1)
        last = (moved[:, :-1] < self.radius[:, None] / 2).sum(axis=1)
        each = np.arange(len(scores))
        levels: Array = scores[each, order[each, last]]
        return levels

    def row_minima(self, scores: Array) -> Array:
        """radius/2 leaves the highest scores for 0; the dual is taken where that ends."""
        level = self.multipliers(scores)
        capped = np.minimum(scores, level[:, None])
        minima: Array = row_dot(self.middle, capped) - level * self.radius / 2
        return minima


class TwoNormRows(_NormRows):
    norm = 2

    def project(self, q: Array, warm: Array | None) -> Projection:
        """log(Q/q) + ν·(Q − c) = τ, so ν·Q = ω(log νq + νc + τ).

        ν is set by the radius, and τ by the row's sum.
        """
        q = np.broadcast_to(q, self.shape)
        log_q, rows = np.log(q), np.empty(self.shape)
        gap = self.distances(q)
        active = gap > self.radius
        reach = np.maximum(self.radius, EPS)
        guess = np.log(np.maximum(gap / reach - 1, 1e-3) / self.middle.max(axis=1))
        log_nu, tau = (guess, np.zeros(len(rows))) if warm is None else warm.copy()
        drift, seen = np.zeros(len(rows)), log_nu.copy()

        def shortfall(x: Array, n: Rows) -> tuple[Array, Array]:
            nu, center = np.exp(x)[:, None], self.middle[n]
            start = tau[n] + drift[n] * np.clip(x - seen[n], -1.0, 1.0)
            found, tau[n] = _unit_rows(log_q[n] + x[:, None] + nu * center, nu, start)
            offset, inverse_diagonal = found - center, found / (1 + nu * found)
            mean = row_dot(inverse_diagonal, offset) / inverse_diagonal.sum(axis=1)
            squared = np.maximum(row_dot(offset, offset), TINY)
            rows[n], seen[n], drift[n] = found, x, nu[:, 0] * mean
            slope = nu[:, 0] * row_dot(inverse_diagonal, (offset - mean[:, None]) ** 2) / squared
            # 1/distance is close to linear in ν, as in a trust-region problem.
            ratio = reach[n] / np.sqrt(squared)
            return 1 - 1 / ratio, np.log1p(np.maximum((1 / ratio - 1) / slope, -1.0))

        high = np.where(active, np.log(1e3 * self.shape[1] / reach), -40.0)
        start = np.where(log_nu > -40, log_nu, guess)
        log_nu = increasing_root(shortfall, start, -40.0, high, 1e-13 + 16 * EPS / reach)

        def hessian_factors(p: Array) -> HessianFactors:
            inverse_diagonal = rows / (1 + np.exp(log_nu)[:, None] * rows)
            return curved(p, inverse_diagonal, rows - self.middle, active)

        return Projection(rows, hessian_factors, np.array([log_nu, tau]))

    def multipliers(self, scores: Array) -> Array:
        """y, from the point of the simplex nearest to c − β·scores, with β set by the radius."""
        minorant = np.empty(self.shape)
        reach, counts = np.maximum(self.radius, 1e-15), np.arange(1, self.shape[1] + 1)

        def excess(log_beta: Array, n: Rows) -> tuple[Array, Array]:
            beta, center, own = np.exp(log_beta)[:, None], self.middle[n], scores[n]
            target = center - beta * own
            level = ((np.sort(target)[:, ::-1].cumsum(axis=1) - 1) / counts).max(axis=1)[:, None]
            free = target > level
            minorant[n] = np.minimum(own, (center - level) / beta)
            offset = np.maximum(target - level, 0.0) - center
            centred = (own - (row_dot(own, free) / free.sum(axis=1))[:, None]) * free
            # Between two changes of the free entries, the squared distance is linear in β².
            surplus = row_dot(offset, offset) - reach[n] ** 2
            growth = beta[:, 0] ** 2 * row_dot(centred, centred)
            return surplus, np.log1p(np.maximum(-surplus / growth, -1.0)) / 2

        start = np.log(reach / np.maximum(_spread(scores), FLOOR))
        low = np.log(reach / self.shape[1])
        increasing_root(excess, start, low, 40.0, 4 * EPS * reach)
        return minorant

    def row_minima(self, scores: Array) -> Array:
        """For any y ≤ scores, ⟨scores, Q⟩ ≥ ⟨y, c⟩ − radius·‖y − mean y‖."""
        minorant = self.multipliers(scores)
        minima: Array = row_dot(minorant, self.middle) - self.radius * _spread(minorant)
        return minima


def _spread(rows: Array) -> Array:
    return np.asarray(np.linalg.norm(rows - rows.mean(axis=1, keepdims=True), axis=1))


def _unit_rows(argument: Array, nu: Array, start: Array) -> tuple[Array, Array]:
    """The rows ω(argument + τ)/ν that sum to 1, and their τ."""
    rows = np.empty(argument.shape)

    def excess(tau: Array, n: Rows) -> tuple[Array, Array]:
        w = wright_omega(argument[n] + tau[:, None])
        rows[n] = w / nu[n]
        total = w.sum(axis=1)
        surplus = np.log(total / nu[n, 0])
        return surplus, -surplus * total / (w / (1 + w)).sum(axis=1)

    # τ = log(Q/q) + ν·(Q − c) in every entry, and q is at least FLOOR.
    tau = increasing_root(excess, start, -100.0, 1 - np.log(FLOOR), 16 * EPS)
    return rows / rows.sum(axis=1, keepdims=True), tau
