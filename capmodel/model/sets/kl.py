"""Each row within a relative entropy of a centre, in either direction."""

from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.information import (
    EPS,
    TINY,
    Array,
    ArrayLike,
    Mask,
    Units,
    divergences,
    log,
    nats_per,
    normalized,
    row_dot,
    softmax,
)
from capmodel.base.validation import flag
from capmodel.model.channel import Channel, ChannelLike, in_memory
from capmodel.model.geometry.base import Geometry
from capmodel.model.geometry.blocks import in_blocks
from capmodel.model.geometry.conic import ConicForm
from capmodel.model.geometry.radial import Radial, radii
from capmodel.model.geometry.rowwise import HessianFactors, Projection, curved
from capmodel.numerics.matrices.entries import is_sparse
from capmodel.numerics.roots import Rows, increasing_root, wright_omega

from .base import UncertaintySet
from .box import Box, BoxRows
from .boxed import BoxedRows, fits
from .built_in import BuiltInSet
from .formulas import Formulas

# Nats beyond which a larger ball adds only probabilities that a double cannot hold.
_LARGEST_RADIUS = 1e6
# Searches aim at no smaller radius, which would move an entry by less than its rounding.
_SMALLEST_RADIUS = 1e-30
# Below this radius, the quick formula for a tilted row's divergence has too few digits.
_DELICATE_RADIUS = 1e-4


class KLBall(
    BuiltInSet,
    kind="kl",
    fields={"center": "channel", "radius": "numbers", "reverse": "setting", "units": "setting"},
):
    """The channels Q with D(Qₙ‖centerₙ) ≤ radius for each row n; these keep the centre's zeros.

    With ``reverse=True`` the limit is on D(centerₙ‖Qₙ), and zeros may grow. ``radius`` is one
    number, or one per row, in ``units``.

    >>> KLBall([[0.9, 0.1], [0.2, 0.8]], 0.01)
    <KLBall 2×2>
    """

    center: Channel
    radius: Array
    reverse: bool
    units: Units

    _flag = "Each row may be off by a relative entropy of R, in --units."

    def __init__(
        self,
        center: ChannelLike,
        radius: ArrayLike,
        *,
        reverse: bool = False,
        units: Units = "bits",
    ) -> None:
        channel = in_memory(center, "center")
        self._set(
            center=channel,
            radius=radii(radius, channel),
            reverse=flag(reverse, "reverse"),
            units=units,
        )
        geometry = self._rows().geometry(channel.matrix, self._nats(), "A reverse KLBall")
        self._describe(geometry, channel.inputs, channel.outputs)

    def _rows(self) -> type[Radial]:
        return ReverseRows if self.reverse else ForwardRows

    def _nats(self) -> Array:
        return np.minimum(self.radius * nats_per(self.units), _LARGEST_RADIUS)

    def _meet(self, other: UncertaintySet | Channel) -> Geometry | None:
        if not (self.reverse and isinstance(other, Box)):
            return None
        matrices = other.lower, other.upper, self.center.matrix
        if any(map(is_sparse, matrices)) or not fits(*matrices):
            return None
        return in_blocks(boxed_rows, matrices, self._nats())

    def _share(self, other: UncertaintySet | Channel, weights: Array) -> Array | None:
        if not isinstance(other, Box):
            return None
        rows = boxed_rows(other.lower, other.upper, self.center.matrix, self._nats())
        least = weights.min(axis=1, keepdims=True)
        spread = np.maximum(weights.max(axis=1, keepdims=True) - least, TINY)
        mu, r = rows.ball_share((weights - least) / spread)
        return np.where(rows.pinned[:, None], weights, spread * mu[:, None] * r)

    def _formulas(self) -> Formulas:
        a, b = "WQ" if self.reverse else "QW"
        return Formulas(
            (f"Σ_m {a}_nm·log({a}_nm/{b}_nm) ≤ ρ_n", "n"),
            "min_η Σ_n η_n·(ρ_n + Σ_m W_nm·log(η_n/(η_n − V_nm))), η_n ≥ max(V_n, 0)"
            if self.reverse
            else "min_η Σ_n η_n·(ρ_n − 1 + Σ_m W_nm·exp(V_nm/η_n)), η ≥ 0",
            [("W", self.center.matrix), ("ρ", self._nats())],
        )

    @classmethod
    def _with_radius(
        cls, old: dict[str, Any], radius: float, units: Units | None
    ) -> dict[str, Any]:
        return {"radius": radius} | ({"units": units} if units else {})


def boxed_rows(lower: Array, upper: Array, center: Array, radius: Array) -> BoxedRows:
    ball = ReverseRows(center, np.maximum(radius, TINY))
    return BoxedRows(BoxRows(lower, np.minimum(upper, 1.0)), ball)


class _DivergenceRows(Radial):
    @cached_property
    def log_center(self) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.middle)

    @cached_property
    def reach(self) -> Array:
        return np.maximum(self.radius, _SMALLEST_RADIUS)

    @cached_property
    def tolerance(self) -> Array:
        """On log(divergence/radius), where ``divergences`` computes it."""
        return 1e-13 + 16 * EPS / np.sqrt(self.reach)


class ForwardRows(_DivergenceRows):
    keeps_zeros = True

    @staticmethod
    def can_move(center: Array) -> Mask:
        movable: Mask = np.count_nonzero(center, axis=1) > 1
        return movable

    @cached_property
    def mask(self) -> Mask:
        return self.middle > 0

    @property
    def center(self) -> Array:
        return self.middle

    def distances(self, rows: Array) -> Array:
        return divergences(rows, self.middle)

    def _tilt(self, direction: Array, warm: Array | None, high: float) -> tuple[Array, Array]:
        """Rows ∝ c·exp(β·direction) at the radius, or at log β = ``high``; and log β.

        ``direction`` is centred in place.
        """
        direction -= row_dot(self.middle, direction)[:, None]
        squares, rows = direction * direction, np.empty(self.shape)
        delicate = self.radius < _DELICATE_RADIUS

        def excess(log_beta: Array, n: Rows) -> tuple[Array, Array]:
            beta, own = np.exp(log_beta), direction[n]
            tilted = beta[:, None] * own
            tilted += self.log_center[n]
            shift = tilted.max(axis=1)
            tilted -= shift[:, None]
            total = np.exp(tilted, out=tilted).sum(axis=1)
            tilted *= (1 / total)[:, None]
            rows[n] = tilted
            mean = row_dot(tilted, own)
            divergence = beta * mean - shift - np.log(total)
            if (redo := delicate[n]).any():
                divergence[redo] = divergences(tilted[redo], self.middle[n][redo])
            divergence = np.maximum(divergence, TINY)
            slope = beta**2 * np.maximum(row_dot(tilted, squares[n]) - mean**2, TINY) / divergence
            surplus = np.log(divergence / self.reach[n])
            return surplus, -surplus / slope

        if warm is None:
            variance = np.maximum(row_dot(self.middle, squares), TINY)
            warm = (np.log(2 * self.reach) - np.log(variance)) / 2
        tolerance = np.where(delicate, self.tolerance, 1e-13 + 32 * EPS / self.reach)
        return rows, increasing_root(excess, warm, np.log(self.reach) / 2 - 8, high, tolerance)

    def project(self, q: Array, warm: Array | None) -> Projection:
        """∝ c^(1−β)·q^β, with β in [0, 1] set by the radius."""
        direction = np.log(q) - np.maximum(self.log_center, -750.0)
        rows, log_beta = self._tilt(direction, warm, 0.0)

        def hessian_factors(p: Array) -> HessianFactors:
            return curved(p, np.exp(log_beta)[:, None] * rows, direction, log_beta < 0)

        return Projection(rows, hessian_factors, log_beta)

    def multipliers(self, scores: Array) -> Array:
        return np.exp(self._tilt(-scores, None, 36.0)[1])

    def row_minima(self, scores: Array) -> Array:
        """For any β > 0, min ⟨scores, Q⟩ + (D(Q‖c) − radius)/β, at Q ∝ c·exp(−β·scores)."""
        rows, log_beta = self._tilt(-scores, None, 36.0)
        beta = np.exp(log_beta)
        # This form has no cancellation at small β, and the other needs no exact Q at large β.
        gentle = row_dot(rows, scores) + (self.distances(rows) - self.radius) / beta
        steep = np.flatnonzero(beta > 1)
        logits = self.log_center[steep] - beta[steep, None] * scores[steep]
        top = logits.max(axis=1)
        log_total = top + np.log(np.exp(logits - top[:, None]).sum(axis=1))
        gentle[steep] = -(log_total + self.radius[steep]) / beta[steep]
        minima: Array = gentle
        return minima

    def constrain(self, entries: Any) -> ConicForm:
        import cvxpy as cp

        # Written with log c, so that a tiny centre is no tiny coefficient.
        terms = -cp.entr(entries) - cp.multiply(self.log_center[self.mask], entries)
        return ConicForm(
            [self.distributions(entries), self.pattern.row_sums @ terms <= self.radius]
        )

    def support(self, slopes: Any) -> ConicForm:
        """min over η ≥ 0 of η·(radius − 1) + Σ η·c·exp(slopes/η), row by row."""
        import cvxpy as cp

        eta = cp.Variable(self.shape[0], name="radius_multipliers")
        terms = cp.Variable(self.pattern.size, name="tilted_center")
        each = self.pattern.row_sums.T @ eta
        cones = cp.ExpCone(slopes + cp.multiply(self.log_center[self.mask], each), each, terms)
        return ConicForm([cones], (self.radius - 1) @ eta + cp.sum(terms))


class ReverseRows(_DivergenceRows):
    def distances(self, rows: Array) -> Array:
        return divergences(self.middle, rows)

    def project(self, q: Array, warm: Array | None) -> Projection:
        """∝ q·exp(w) with w = ω(x + log(c/q)), and x set by the radius."""
        log_q = np.broadcast_to(np.log(q), self.shape)
        ratio = self.log_center - log_q
        rows, w = np.empty(self.shape), np.empty(self.shape)
        active = self.distances(np.broadcast_to(q, self.shape)) > self.radius

        # x reaches 1/√radius, so the search is in asinh x.
        def shortfall(y: Array, n: Rows) -> tuple[Array, Array]:
            x, center = np.sinh(y)[:, None], self.middle[n]
            own = wright_omega(x + ratio[n])
            # The two are equal, and the first does not cancel when x is large.
            found = softmax(np.where(own > 1, self.log_center[n] - log(own), log_q[n] + own - x))
            rows[n], w[n] = found, own
            divergence = np.maximum(divergences(center, found), TINY)
            slope = np.cosh(y) * row_dot(found - center, 1 / (1 + own)) / divergence
            lack = np.log(self.reach[n] / divergence)
            return lack, -lack / slope

        low = np.arcsinh(-40 - ratio.max(axis=1))
        guess = np.arcsinh(0.5 / np.sqrt(self.reach))
        start = guess if warm is None else np.where(np.isnan(warm), guess, warm)
        y = increasing_root(shortfall, start, low, np.where(active, 45.0, low), self.tolerance)

        def hessian_factors(p: Array) -> HessianFactors:
            return curved(p, rows / (1 + w), w, active)

        return Projection(rows, hessian_factors, np.where(active, y, np.nan))

    def multipliers(self, scores: Array) -> Array:
        def shortfall(log_h: Array, n: Rows) -> tuple[Array, Array]:
            center = self.middle[n]
            weights = 1 / (1 + scores[n] * np.exp(-log_h)[:, None])
            mean = row_dot(center, weights)
            divergence = np.maximum(divergences(center, normalized(center * weights)), TINY)
            slope = row_dot(center, (weights - mean[:, None]) ** 2) / (mean * divergence)
            lack = np.log(self.reach[n] / divergence)
            return lack, -lack / slope

        start = -np.log(50 * self.reach) / 2
        return np.exp(increasing_root(shortfall, start, -42.0, 40.0, self.tolerance))

    def row_minima(self, scores: Array) -> Array:
        """For any h > 0, exp(Σ c·log(scores + h) − radius) − h; the best Q is ∝ c/(scores + h)."""
        h = self.multipliers(scores)
        growth = row_dot(self.middle, np.log1p(scores / h[:, None])) - self.radius
        minima: Array = h * np.expm1(growth)
        return minima

    def constrain(self, entries: Any) -> ConicForm:
        import cvxpy as cp

        seen = np.flatnonzero(self.middle)
        weights = self.pattern.row_sums[:, seen].multiply(self.middle.ravel()[seen])
        limit = self.radius - row_dot(self.middle, log(self.middle))
        within = -(weights @ cp.log(entries[seen])) <= limit
        return ConicForm([self.distributions(entries), entries >= 0, within])

    def support(self, slopes: Any) -> ConicForm:
        """min over η ≥ slopes of η·radius + Σ c·η·log(η/(η − slopes)), row by row."""
        import cvxpy as cp

        eta = cp.Variable(self.shape[0], name="radius_multipliers", nonneg=True)
        each = self.pattern.row_sums.T @ eta
        seen, unseen = np.flatnonzero(self.middle), np.flatnonzero(self.middle == 0)
        terms = cp.rel_entr(each[seen], (each - slopes)[seen])
        constraints = [(each - slopes)[unseen] >= 0] if unseen.size else []
        return ConicForm(constraints, self.radius @ eta + self.middle.ravel()[seen] @ terms)
