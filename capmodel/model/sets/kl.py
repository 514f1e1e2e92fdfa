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
    nats_per,
    row_dot,
)
from capmodel.base.validation import flag
from capmodel.model.channel import ChannelLike
from capmodel.model.geometry.conic import ConicForm
from capmodel.model.geometry.radial import Radial
from capmodel.model.geometry.rowwise import HessianFactors, Projection, curved
from capmodel.model.separable.distances import Forward, Reverse
from capmodel.model.separable.table import Statement
from capmodel.numerics.roots import Rows, increasing_root

from .balls import BallSet
from .formulas import Formulas

# Nats beyond which a larger ball adds only probabilities that a double cannot hold.
_LARGEST_RADIUS = 1e6
# Searches aim at no smaller radius, which would move an entry by less than its rounding.
_SMALLEST_RADIUS = 1e-30
# Below this radius, the quick formula for a tilted row's divergence has too few digits.
_DELICATE_RADIUS = 1e-4


class KLBall(
    BallSet,
    kind="kl",
    fields={
        "center": "channel",
        "radius": "numbers",
        "reverse": "setting",
        "units": "setting",
        "shared": "setting",
    },
):
    """The channels Q with D(Qₙ‖centerₙ) ≤ radius for each row n; these keep the centre's zeros.

    Parameters
    ----------
    center : Channel or matrix
        The nominal channel.
    radius : float or array
        One number, or one per row, in ``units``.
    reverse : bool
        If true, the limit is on D(centerₙ‖Qₙ), and zeros may grow.
    units : {"bits", "nats"}
        Of the radius.
    shared : bool or array
        If true, the radius is for the sum of the rows' divergences. An array gives their weights.

    Examples
    --------
    >>> KLBall([[0.9, 0.1], [0.2, 0.8]], 0.01)
    <KLBall 2×2>
    """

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
        shared: bool | ArrayLike = False,
    ) -> None:
        self._place(center, radius, shared)
        self._set(reverse=flag(reverse, "reverse"), units=units)
        geometry = None
        if not (self.reverse or self._is_shared):
            geometry = ForwardRows.geometry(self.center.matrix, self._nats(), "A KLBall")
        self._describe_by(geometry)

    def _nats(self) -> Array:
        nats = self.radius * nats_per(self.units)
        return nats if self._is_shared else np.minimum(nats, _LARGEST_RADIUS)

    def _statement(self) -> Statement:
        return self._limit(Reverse() if self.reverse else Forward(), self._nats())

    def _formulas(self) -> Formulas:
        a, b = "WQ" if self.reverse else "QW"
        if self.reverse:
            conjugate = "W_nm·log(η_n/(η_n − V_nm))", "η_n ≥ max(V_n, 0)"
        else:
            conjugate = "W_nm·(exp(V_nm/η_n) − 1)", "η ≥ 0"
        return Formulas(
            self._sum_formula(f"{a}_nm·log({a}_nm/{b}_nm)"),
            self._conjugate_formula(*conjugate),
            self._data(self._nats()),
        )

    @classmethod
    def _with_radius(
        cls, old: dict[str, Any], radius: float, units: Units | None
    ) -> dict[str, Any]:
        return {"radius": radius} | ({"units": units} if units else {})


class ForwardRows(Radial):
    keeps_zeros = True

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
