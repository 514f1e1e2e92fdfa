"""Limits on the mean cost of an input that is a number."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, Array, ArrayLike
from capmodel.base.validation import Immutable, positive, real_number
from capmodel.model.cost import ROUNDING_ERRORS, snapped

from .base import Curve
from .smoothness import Smoothness, evaluated

_MOST_DIPS = 8


class Limit(Immutable, ABC):
    """E[cost(x)] ≤ ``budget``."""

    budget: float

    @abstractmethod
    def _raw(self, x: Array) -> Array: ...

    def _at(self, x: Array) -> Array:
        return snapped(self._raw(x), self.budget)

    @property
    def _rounding(self) -> float:
        """What ``budget − _at(x)`` may differ by from a smooth function.

        A cost that is snapped to the budget jumps by ROUNDING_ERRORS on either side of it.
        """
        return (4 + 2 * ROUNDING_ERRORS) * EPS * abs(self.budget)

    @abstractmethod
    def _landmarks(self, low: float, high: float) -> list[float]:
        """Where the cost is least, or has a kink."""

    @abstractmethod
    def _saving(self, low: float, high: float) -> Curve:
        """budget − cost(x), on cells that have no landmark inside."""

    def _only_input(self, low: float, high: float) -> float | None:
        """The one input within budget, if it is known that there is no other."""
        return None


class Moment(Limit):
    """The limit E|x|^order ≤ budget on a continuous input.

    Parameters
    ----------
    order : float
        It is 1 for the mean, and 2 for the power.
    budget : float
        The most that the moment may be.

    Examples
    --------
    >>> Moment(2, budget=1)
    Moment(2.0, budget=1.0)
    """

    order: float

    def __init__(self, order: float, budget: float) -> None:
        self._set(order=positive(order, "order"), budget=real_number(budget, "budget"))

    def __repr__(self) -> str:
        return f"Moment({self.order!r}, budget={self.budget!r})"

    def _raw(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            if not np.isfinite(costs := np.abs(x) ** self.order).all():
                raise ModelError(
                    f"{self!r} overflows at the peak; use a lower order, or other units."
                )
        return costs

    def _landmarks(self, low: float, high: float) -> list[float]:
        return [min(max(0.0, low), high)]

    def _only_input(self, low: float, high: float) -> float | None:
        (nearest,) = self._landmarks(low, high)
        return nearest if self._at(np.array([nearest]))[0] == self.budget else None

    def _saving(self, low: float, high: float) -> Curve:
        def at(x: Array) -> tuple[Array, Array]:
            # Below order 1 the cost is concave on each side of 0, and the saving below its chord.
            costs = self._at(x)
            return self.budget - costs, costs * (self.order >= 1)

        return Curve(at, self._rounding)


class Cost(Limit):
    """The limit E[function(x)] ≤ budget on a continuous input.

    Parameters
    ----------
    function : callable
        It gives the cost of one input x.
    budget : float
        The most that the mean cost may be.
    curvature : float, optional
        A bound on the size of the second derivative over the whole interval. It makes the upper
        bound a proof, and is much faster than ``lipschitz``.
    lipschitz : float, optional
        A bound on the size of the first derivative, which serves likewise.

    Examples
    --------
    >>> Cost(abs, budget=1, lipschitz=1)
    Cost(abs, budget=1.0)
    """

    function: Callable[[float], Any]
    _smoothness: Smoothness

    def __init__(
        self,
        function: Callable[[float], ArrayLike],
        budget: float,
        *,
        curvature: float | None = None,
        lipschitz: float | None = None,
    ) -> None:
        if not callable(function):
            raise ModelError("function is no function; give one from an input x to its cost.")
        self._set(function=function, budget=real_number(budget, "budget"))
        self._set(_smoothness=Smoothness.given(lipschitz, curvature))

    def __repr__(self) -> str:
        return f"Cost({getattr(self.function, '__name__', 'function')}, budget={self.budget!r})"

    def _raw(self, x: Array) -> Array:
        if (costs := evaluated(self.function, x, "The cost")).ndim != 1:
            raise ModelError(f"The cost returned the shape {costs.shape[1:]}; return one number.")
        return costs

    def _landmarks(self, low: float, high: float) -> list[float]:
        x = np.linspace(low, high, 1025)
        costs = np.concatenate([[np.inf], self._at(x), [np.inf]])
        dips = np.flatnonzero((costs[1:-1] < costs[:-2]) & (costs[1:-1] <= costs[2:]))
        lowest = dips[np.argsort(costs[1:-1][dips])[:_MOST_DIPS]]
        return [self._least(x[max(i - 1, 0)], x[min(i + 1, len(x) - 1)]) for i in lowest]

    def _least(self, low: float, high: float) -> float:
        left, right = low, high
        for _ in range(12):
            x = np.linspace(left, right, 33)
            least = int(self._at(x).argmin())
            left, right = x[max(least - 1, 0)], x[min(least + 1, len(x) - 1)]
        # A budget equal to the least cost is met only at the very point, often a round one.
        near = np.clip([0.0, *(float(f"{x[least]:.{n}g}") for n in (6, 12, 17))], low, high)
        return float(near[self._at(near).argmin()])

    def _saving(self, low: float, high: float) -> Curve:
        smoothness = self._smoothness.probed(self._raw, low, high, "the cost")
        return Curve(
            lambda x: (self.budget - self._at(x), np.zeros(len(x))),
            self._rounding,
            smoothness.stray,
            None if smoothness.proven else "a cost came with no curvature or lipschitz",
        )
