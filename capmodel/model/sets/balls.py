"""What the balls share as sets: a centre, and a radius for each row or one for all of them."""

import functools
from typing import Any

import numpy as np

from capmodel.base.display import span
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike
from capmodel.base.labels import axes_of, require_same_order
from capmodel.base.validation import nonnegative_array
from capmodel.model.channel import Channel, ChannelLike, center_of, held_by, in_memory, unchecked
from capmodel.model.geometry.base import Geometry
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.geometry.streamed_rows import StreamedRows
from capmodel.model.separable.build import separable
from capmodel.model.separable.distances import Distance
from capmodel.model.separable.table import Limit, Statement
from capmodel.numerics.matrices.entries import Matrix
from capmodel.numerics.matrices.streamed import Streamed

from .built_in import BuiltInSet
from .formulas import Line

SYMBOLS = {
    "W": "centre",
    "ρ": "radius",
    "w": "weights of the rows",
    "S": "scales of the entries",
    "f": "divergence, with the conjugate f*",
    "η": "multipliers of the rows' limits",
    "θ": "multiplier of the shared limit",
}


class BallSet(BuiltInSet):
    center: Channel
    radius: Array
    shared: bool | Array

    def _place(
        self, center: ChannelLike, radius: ArrayLike, shared: bool | ArrayLike, obstacle: str = ""
    ) -> None:
        """``obstacle`` is what keeps the set from being built a block of rows at a time."""
        coupled = shared is not False and shared is not np.False_
        channel = center_of(center, "a shared radius" if coupled else obstacle)
        self._set(center=channel, radius=_by_row(radius, "radius", "radii", channel))
        if isinstance(shared, bool | np.bool_):
            self._set(shared=bool(shared))
        elif np.ndim(shared) == 1:  # type: ignore[arg-type]
            self._set(shared=_by_row(shared, "shared", "weights", channel))
        else:
            raise ModelError(f"shared is {shared!r:.60}; use True, False, or one weight per row.")
        if self._is_shared and np.ptp(self.radius):
            raise ModelError(
                "A shared radius is one number; to let rows differ, give their weights as shared."
            )

    @property
    def _is_shared(self) -> bool:
        return self.shared is not False

    def _details(self) -> list[str]:
        whose = "for all rows together" if self._is_shared else "for each row"
        return [f"{self._radius_words(span(self.radius))} {whose}"]

    def _radius_words(self, radius: str) -> str:
        return f"radius {radius}"

    def _limit(self, distance: Distance, radius: Array, scale: Matrix | None = None) -> Statement:
        """``radius`` is in the distance's own units."""
        shared = self._is_shared and len(radius) > 1
        center = in_memory(self.center, "center").matrix
        limit = Limit(distance, center, self._by_weight(distance, radius), scale, shared)
        return Statement((), (limit,))

    def _by_weight(self, distance: Distance, radius: Array) -> Array:
        """How far each row may go if it takes all of a shared ``radius``."""
        if not self._is_shared:
            return radius
        weights = np.ones(len(radius)) * self.shared
        with np.errstate(all="ignore"):
            radius = radius / (np.sqrt(weights) if distance.power == 2 else weights)
        return np.where(weights > 0, radius, np.inf)

    def _own_geometry(self) -> Geometry | None:
        """Without one, the ball takes that of any separable set."""
        return None

    def _describe_ball(self, **options: Any) -> None:
        """``options`` are the arguments that the same ball around other rows would have."""
        if isinstance(held := held_by(self.center), Streamed):
            build = functools.partial(_around, type(self), options)
            rows = StreamedRows(held, build, self.radius) if self.radius.any() else Singleton(held)
            self._describe(rows, self.center.inputs, self.center.outputs)
            return
        geometry = self._own_geometry()
        statement, center = self._statement(), self.center
        assert statement is not None
        if not any(limit.radius.any() for limit in statement.limits):
            geometry = Singleton(center.matrix)
        geometry = geometry or separable(statement, center.shape, f"The {type(self).__name__}")
        assert geometry is not None, "a ball holds its centre"
        self._describe(geometry, center.inputs, center.outputs)

    def _sum_formula(self, term: str) -> Line:
        """The constraint on the sums of ``term``."""
        if not self._is_shared:
            return f"Σ_m {term} ≤ ρ_n", "n"
        return f"Σ_n {'w_n·' * (self.shared is not True)}Σ_m {term} ≤ ρ", ""

    def _conjugate_formula(self, conjugate: str, condition: str) -> str:
        """δ*(V), from the ``conjugate`` of the term, in which η_n is the row's multiplier."""
        if not self._is_shared:
            return f"min_η Σ_n η_n·(ρ_n + Σ_m {conjugate}), {condition}"
        weight = "θ" if self.shared is True else "θ·w_n"
        return f"min_θ θ·ρ + Σ_n η_n·Σ_m {conjugate}, η_n = {weight}, {condition}"

    def _data(self, radius: Array) -> list[tuple[str, Any]]:
        weights = [] if isinstance(self.shared, bool) else [("w", self.shared)]
        return [
            ("W", self.center.matrix),
            ("ρ", radius[0] if self._is_shared else radius),
            *weights,
        ]


def _around(kind: Any, options: dict[str, Any], center: Matrix, radius: Array) -> Any:
    return kind(unchecked(center), radius, **options)._oracles()


def _by_row(given: Any, name: str, plural: str, center: Channel) -> Array:
    inputs = center.shape[0]
    require_same_order(axes_of(given), center, name)
    one = "radius" if name == "radius" else "weight"
    array = nonnegative_array(given, name, 0, 1, remedy=f"a {one} is zero or more")
    if array.ndim and len(array) != inputs:
        raise ModelError(
            f"There are {len(array)} {plural} for {inputs} inputs; give "
            f"{'one radius, or ' * (name == 'radius')}one per row."
        )
    return np.full(inputs, array)
