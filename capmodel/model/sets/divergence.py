"""Each row within a χ², Hellinger or total-variation distance of a centre, or a user's own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike
from capmodel.base.validation import nearest
from capmodel.model.channel import ChannelLike, in_memory
from capmodel.model.geometry.base import Geometry
from capmodel.model.separable.distances import Absolute, Hellinger, Square
from capmodel.model.separable.table import Statement
from capmodel.model.separable.user_distance import UserDistance
from capmodel.numerics.matrices.entries import like, values

from .ball import Ball
from .balls import SYMBOLS, BallSet
from .formulas import Formulas

if TYPE_CHECKING:
    import cvxpy

EntryFunction: TypeAlias = Callable[[Array, Array], ArrayLike]

# For each name, an entry's term, and its conjugate with the condition on that.
_NAMED = {
    "chi-square": ("(Q_nm − W_nm)^2/W_nm", "W_nm·(V_nm/η_n + (V_nm/η_n)^2/4)", "η ≥ 0"),
    "hellinger": ("(√(Q_nm) − √(W_nm))^2", "W_nm·V_nm/(η_n − V_nm)", "η_n ≥ max(V_n, 0)"),
    "total-variation": ("|Q_nm − W_nm|/2", "W_nm·V_nm/η_n", "η_n ≥ 2·‖V_n‖_∞"),
}


@dataclass(frozen=True, eq=False)
class Divergence:
    """A divergence of your own, Σₘ f(Qₙₘ, centerₙₘ), for a ``DivergenceBall``.

    f is convex in its first argument, and its sum is least at the centre, where f is 0. Each
    function takes two arrays of one shape, the entries and their centres, and works entry by entry.
    They are checked against each other near the centre, and the bounds rest on the first two.

    Parameters
    ----------
    value, derivative, second_derivative : callable
        f and its derivatives in the entry. A zero of the centre stays zero if f is infinite there.
    expression : callable
        f in CVXPY, of a CVXPY vector and an array.

    Examples
    --------
    >>> import cvxpy as cp
    >>> neyman = Divergence(
    ...     lambda Q, c: (Q - c) ** 2 / Q,
    ...     lambda Q, c: 1 - (c / Q) ** 2,
    ...     lambda Q, c: 2 * (c / Q) ** 2 / Q,
    ...     lambda Q, c: Q - 2 * c + cp.multiply(c**2, cp.inv_pos(Q)),
    ... )
    >>> DivergenceBall([[0.9, 0.1], [0.2, 0.8]], 0.01, neyman)
    <DivergenceBall 2×2, radius 0.01 for each row; it is code, and cannot be saved>
    """

    value: EntryFunction
    derivative: EntryFunction
    second_derivative: EntryFunction
    expression: "Callable[[cvxpy.Expression, Array], cvxpy.Expression]"

    def __post_init__(self) -> None:
        for name, function in vars(self).items():
            if not callable(function):
                raise ModelError(f"{name} is {function!r:.60}; give a function of (Q, center).")

    def _is_data(self) -> bool:
        return False


class DivergenceBall(
    BallSet,
    kind="divergence",
    fields={
        "center": "channel",
        "radius": "numbers",
        "divergence": "setting",
        "shared": "setting",
    },
):
    """The channels whose rows are each within ``radius`` of the centre's, by a ``divergence``.

    Parameters
    ----------
    center : Channel or matrix
        The nominal channel c.
    radius : float or array
        One number, or one per row.
    divergence : str or Divergence
        "chi-square" is Σ (Q − c)²/c, which keeps the centre's zeros; "hellinger" is Σ (√Q − √c)²;
        and "total-variation" is ½·Σ |Q − c|.
    shared : bool or array
        If true, the radius is for the sum of the rows' divergences. An array gives their weights.

    Examples
    --------
    >>> DivergenceBall([[0.9, 0.1], [0.2, 0.8]], 0.02, "chi-square")
    <DivergenceBall 2×2, chi-square 0.02 for each row>
    """

    divergence: str | Divergence

    def __init__(
        self,
        center: ChannelLike,
        radius: ArrayLike,
        divergence: Literal["chi-square", "hellinger", "total-variation"] | Divergence,
        *,
        shared: bool | ArrayLike = False,
    ) -> None:
        if not isinstance(divergence, Divergence) and divergence not in [*_NAMED]:
            raise ModelError(
                f"There is no divergence {divergence!r:.60}{nearest(str(divergence), _NAMED)}; use "
                f"{', '.join(map(repr, _NAMED))} or a Divergence, or KLBall for relative entropy."
            )
        own = isinstance(divergence, Divergence)
        self._place(center, radius, shared, "a Divergence of your own" * own)
        self._set(divergence=divergence)
        if isinstance(divergence, Divergence):
            UserDistance(divergence).check(self.center.matrix)
        self._describe_ball(divergence=divergence)

    def _radius_words(self, radius: str) -> str:
        return f"{self.divergence if isinstance(self.divergence, str) else 'radius'} {radius}"

    def _own_geometry(self) -> Geometry | None:
        if self.divergence != "total-variation" or self._is_shared:
            return None
        return Ball(self.center, 2 * np.minimum(self.radius, 1.0), norm=1)._oracles()

    def _statement(self) -> Statement:
        if isinstance(self.divergence, Divergence):
            return self._limit(UserDistance(self.divergence), self.radius)
        if self.divergence == "hellinger":
            return self._limit(Hellinger(), self.radius)
        if self.divergence == "total-variation":
            return self._limit(Absolute(), 2 * np.minimum(self.radius, 1e300))
        center = in_memory(self.center, "center").matrix
        return self._limit(Square(), np.sqrt(self.radius), like(center, np.sqrt(values(center))))

    @classmethod
    def _flags(cls, kind: str) -> list[tuple[Any, ...]]:
        terms = "chi-square divergence", "squared Hellinger distance", "total variation"
        return [
            (name, f"Each row may be off by a {term} of R.", {"divergence": name})
            for name, term in zip(_NAMED, terms, strict=True)
        ]

    def _formulas(self) -> Formulas:
        own = "f(Q_nm, W_nm)", "f*(V_nm/η_n, W_nm)", "η ≥ 0"
        term, *conjugate = (
            own if isinstance(self.divergence, Divergence) else _NAMED[self.divergence]
        )
        return Formulas(
            self._sum_formula(term),
            self._conjugate_formula(*conjugate),
            self._data(self.radius),
            SYMBOLS,
        )
