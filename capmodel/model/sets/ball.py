"""Each row within a 1-norm or 2-norm radius of a centre."""

from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike
from capmodel.base.labels import axes_of, require_same_order
from capmodel.base.validation import is_one_number, real_number
from capmodel.model.channel import Channel, ChannelLike, require_same_shape
from capmodel.model.geometry.base import Geometry
from capmodel.model.geometry.conic import ConicForm
from capmodel.model.geometry.kernels.one_norm import ONE_NORM
from capmodel.model.geometry.radial import Radial
from capmodel.model.separable.distances import Absolute, Square
from capmodel.model.separable.table import Statement
from capmodel.numerics.matrices.entries import Matrix, MatrixLike
from capmodel.numerics.matrices.reading import nonnegative_matrix

from .balls import SYMBOLS, BallSet
from .formulas import Formulas

# No two distributions are further apart.
_DIAMETER = 2.0


class Ball(
    BallSet,
    kind="ball",
    fields={
        "center": "channel",
        "radius": "numbers",
        "norm": "numbers",
        "shared": "setting",
        "scale": "matrix",
    },
):
    """The channels Q with ‖Qₙ − centerₙ‖ ≤ radius for each row n, in the 1-norm or the 2-norm.

    Parameters
    ----------
    center : Channel or matrix
        The nominal channel.
    radius : float or array
        One number, or one per row. Total variation is half the 1-norm.
    norm : {2, 1}
        The norm of a row's change.
    shared : bool or array
        If true, the radius is for all rows together: the sum of their 1-norms, or the Frobenius
        norm. An array weighs each row's 1-norm, or its squared 2-norm, in that sum.
    scale : float or matrix, optional
        Each entry's change is divided by its scale first, and a scale of 0 fixes the entry.

    Examples
    --------
    >>> Ball([[0.9, 0.1], [0.2, 0.8]], 0.05, norm=1).radius.tolist()
    [0.05, 0.05]
    """

    norm: int
    scale: Any  # None, or a matrix

    _flag = "Each row may be off by R in the 2-norm."

    def __init__(
        self,
        center: ChannelLike,
        radius: ArrayLike,
        *,
        norm: int = 2,
        shared: bool | ArrayLike = False,
        scale: MatrixLike | None = None,
    ) -> None:
        if not any(isinstance(norm, int | float | np.number) and norm == n for n in (1, 2)):
            raise ModelError(f"norm is {norm!r}; use 1 or 2, or Box.around for the maximum norm.")
        by_entry = not (scale is None or is_one_number(scale))
        self._place(center, radius, shared, "a matrix of scales" * by_entry)
        self._set(norm=int(real_number(norm, "norm")), scale=_scale(scale, self.center))
        self._describe_ball(norm=self.norm, scale=None if by_entry else scale)

    def _radius_words(self, radius: str) -> str:
        return f"{'' if self.scale is None else 'scaled '}{self.norm}-norm radius {radius}"

    def _own_geometry(self) -> Geometry | None:
        if self.norm == 2 or self.scale is not None or self._is_shared:
            return None
        radii = np.minimum(self.radius, _DIAMETER)
        return OneNormRows.geometry(self.center.matrix, radii, "A Ball")

    def _statement(self) -> Statement:
        return self._limit(Absolute() if self.norm == 1 else Square(), self.radius, self.scale)

    def _formulas(self) -> Formulas:
        change, slopes, data = "Q_n − W_n", "V_n", self._data(self.radius)
        if self.scale is not None:
            change, slopes, data = "(Q_n − W_n)/S_n", "S_n·V_n", [*data, ("S", self.scale)]
        own, dual = f"‖{change}‖_{self.norm}", f"‖{slopes}‖_{'2' if self.norm == 2 else '∞'}"
        if not self._is_shared:
            return Formulas((f"{own} ≤ ρ_n", "n"), f"⟨V, W⟩ + Σ_n ρ_n·{dual}", data, SYMBOLS)
        times, over = ("", "") if self.shared is True else ("w_n·", "/w_n")
        if self.norm == 1:
            return Formulas(
                (f"Σ_n {times}{own} ≤ ρ", ""), f"⟨V, W⟩ + ρ·max_n {dual}{over}", data, SYMBOLS
            )
        support = f"⟨V, W⟩ + ρ·√(Σ_n {dual}^2{over})"
        return Formulas((f"Σ_n {times}{own}^2 ≤ ρ^2", ""), support, data, SYMBOLS)


def _scale(given: MatrixLike | None, center: Channel) -> Matrix | None:
    if given is None:
        return None
    given = given.matrix if isinstance(given, Channel) else given
    scale = nonnegative_matrix(given, "scale", 0, remedy="a scale is zero or more")
    if not scale.ndim:
        return np.broadcast_to(scale, center.shape)
    require_same_shape([center.shape, scale.shape], ["center", "scale"])
    require_same_order(axes_of(given), center, "scale")
    return scale


class OneNormRows(Radial):
    kind = ONE_NORM

    @property
    def _data(self) -> tuple[Array, Array, Array]:
        return self.places, self.places, self.radius

    @cached_property
    def mask(self) -> Matrix:
        return (self.radius > 0)[:, None] | (self.places > 0)

    @property
    def center(self) -> Array:
        # Off the simplex's boundary, where the centre has zeros that the ball lets grow.
        return self.repair(0.999 * self.places + 0.001 / self.shape[1])

    def _constrain(self, entries: Any) -> ConicForm:
        import cvxpy as cp

        offsets = cp.reshape(entries, self.shape, order="C") - self.places
        within = cp.norm(offsets, 1, axis=1) <= self.radius
        return ConicForm([self.distributions(entries), entries >= 0, within])

    def _support(self, slopes: Any) -> ConicForm:
        import cvxpy as cp

        dual_norms = cp.norm(cp.reshape(slopes, self.shape, order="C"), "inf", axis=1)
        return ConicForm([], self.places.ravel() @ slopes + self.radius @ dual_norms)
