"""Each row within a relative entropy of a centre, in either direction."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from capmodel.base.information import (
    Array,
    ArrayLike,
    Mask,
    Units,
    nats_per,
)
from capmodel.base.validation import flag
from capmodel.model.channel import ChannelLike
from capmodel.model.geometry.base import Geometry
from capmodel.model.geometry.conic import ConicForm
from capmodel.model.geometry.kernels.kl import KL, center_logs
from capmodel.model.geometry.radial import Radial
from capmodel.model.separable.distances import Forward, Reverse
from capmodel.model.separable.table import Statement
from capmodel.numerics.matrices.entries import Matrix, like, reduce_rows, values

from .balls import SYMBOLS, BallSet
from .formulas import Formulas

# Nats beyond which a larger ball adds only probabilities that a double cannot hold.
_LARGEST_RADIUS = 1e6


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
    <KLBall 2×2, radius 0.01 bits for each row>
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
        nats_per(units)
        self._describe_ball(reverse=self.reverse, units=units)

    def _radius_words(self, radius: str) -> str:
        return f"{'reverse ' * self.reverse}radius {radius} {self.units}"

    def _own_geometry(self) -> Geometry | None:
        if self.reverse or self._is_shared:
            return None
        return ForwardRows.geometry(self.center.matrix, self._nats(), "A KLBall")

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
            SYMBOLS,
        )

    @classmethod
    def _with_radius(
        cls, old: dict[str, Any], radius: float, units: Units | None
    ) -> dict[str, Any]:
        return {"radius": radius} | ({"units": units} if units else {})


class ForwardRows(Radial):
    kind, keeps_zeros = KL, True

    @cached_property
    def _logs(self) -> Array:
        return center_logs(values(self.places))

    @property
    def _data(self) -> tuple[Array, Array, Array]:
        return values(self.places), self._logs, self.radius

    def take(self, inputs: Any) -> Self:
        part = super().take(inputs)
        if "_logs" in vars(self):
            part._logs = values(self.matrix(self._logs)[inputs])
        return part

    @staticmethod
    def can_move(center: Matrix) -> Mask:
        return np.asarray(reduce_rows(np.add, center, values(center) > 0) > 1)

    @cached_property
    def mask(self) -> Matrix:
        return like(self.places, values(self.places) > 0)

    @property
    def center(self) -> Array:
        return values(self.places)

    def mean_output(self, p: Array) -> Array:
        return self._output(p, self.center)

    def _constrain(self, entries: Any) -> ConicForm:
        import cvxpy as cp

        # Written with log c, so that a tiny centre is no tiny coefficient.
        terms = -cp.entr(entries) - cp.multiply(self._logs[values(self.mask)], entries)
        return ConicForm(
            [self.distributions(entries), self.pattern.row_sums @ terms <= self.radius]
        )

    def _support(self, slopes: Any) -> ConicForm:
        """min over η ≥ 0 of η·(radius − 1) + Σ η·c·exp(slopes/η), row by row."""
        import cvxpy as cp

        eta = cp.Variable(self.shape[0], name="radius_multipliers")
        terms = cp.Variable(self.pattern.size, name="tilted_center")
        each = self.pattern.row_sums.T @ eta
        cones = cp.ExpCone(slopes + cp.multiply(self._logs[values(self.mask)], each), each, terms)
        return ConicForm([cones], (self.radius - 1) @ eta + cp.sum(terms))
