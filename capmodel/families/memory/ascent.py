"""The two gradient methods of Wu, Han, Anantharam and Marcus, for a limit f = lim fₖ.

Step k goes along the gradient of one function of the sequence, and backtracks on the next. The
constants are those of Wu et al.'s (4): each fₖ, with two derivatives, is within N·ρᵏ of f.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, Array, ArrayLike
from capmodel.base.validation import nonnegative_array, real_array, real_number, whole_number
from capmodel.numerics.line_search import backtrack

Functions: TypeAlias = Callable[[int, Array], tuple[float, Any]]

# Where no longer step passes the checks, the point stays for the next function.
_SHORTEST = 1e-8


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point, with the value and the gradient of fₖ there."""

    k: int
    point: Array
    value: float
    gradient: Array


@dataclass(frozen=True, kw_only=True)
class Ascent(ABC):
    name: ClassVar[str]
    _is_family_engine: ClassVar[bool] = True

    first: int = 6  # k₀
    max_iterations: int = 100
    alpha: float = 0.4  # the share of the linear gain that a step must reach
    beta: float = 0.5  # by which a step that fails is shortened
    error: float = 0.1  # N
    decay: float = 0.1  # ρ

    def __post_init__(self) -> None:
        whole_number(self.first, "first", 0)
        whole_number(self.max_iterations, "max_iterations", 0)
        nonnegative_array(self.error, "error", 0)
        for name, most in (("alpha", 0.5), ("beta", 1), ("decay", 1)):
            _require_below(getattr(self, name), name, most)

    def iterates(
        self,
        functions: Functions,
        start: ArrayLike,
        inside: Callable[[Array], object] | None = None,
    ) -> Iterator[Iterate]:
        """``functions(k, point)`` is fₖ and its gradient; ``inside(point)`` tells the domain.

        The first iterate is the start. Its values are estimates of f, and no bounds.
        """
        inside = (lambda _: True) if inside is None else inside
        if not callable(functions) or not callable(inside):
            raise ModelError("functions and inside must be functions, of (k, point) and of point.")
        point = real_array(start, "start", 0, 1)
        if not inside(point):
            raise ModelError("start is outside the domain; give a point where inside is true.")

        def at(k: int, point: Array) -> Iterate:
            value, gradient = functions(k, point.copy())
            gradient = real_array(gradient, f"The gradient of function {k}", 0, 1)
            if gradient.size != point.size:
                raise ModelError("The gradient has another length than the point; make them agree.")
            value = real_number(np.squeeze(value), f"The value of function {k}")
            return Iterate(k, point, value, gradient.reshape(point.shape))

        def attempt(here: Iterate, direction: Array, t: float) -> tuple[Iterate, float]:
            if not inside(trial := np.asarray(here.point + t * direction)):
                return here, np.inf
            there = at(here.k, trial)
            return there, here.value - there.value - self._allowance(there, t)

        last = at(self.first, point)
        yield last
        for k in range(self.first + 1, self.first + self.max_iterations + 1):
            direction, here = self._direction(last, at, inside), at(k, last.point)
            found = backtrack(
                functools.partial(attempt, here, direction),
                -float(np.sum(last.gradient**2)),
                1.0,
                _SHORTEST,
                shrink=self.beta,
                share=self.alpha,
                noise=4 * EPS * abs(here.value),
            )
            last = found[0] if found else here
            yield last

    def _direction(self, last: Iterate, at: Any, inside: Any) -> Array:
        return last.gradient

    @abstractmethod
    def _allowance(self, there: Iterate, t: float) -> float:
        """By how much the step ``t`` may miss Armijo's gain; −∞ if it is ruled out."""


def _require_below(value: Any, name: str, most: float) -> None:
    if not 0 < real_number(value, name) < most:
        raise ModelError(f"{name} is {value:g}; use a number between 0 and {most:g}.")


@dataclass(frozen=True, kw_only=True)
class ConcaveAscent(Ascent):
    """Algorithm III.3 of Wu et al., for a strongly concave limit of functions fₖ.

    A step may miss Armijo's gain by the error of fₖ.

    Parameters
    ----------
    first : int
        The first index k₀.
    max_iterations : int
        Where the run stops if it has not converged.
    alpha : float
        The share of the linear gain that a step must reach.
    beta : float
        The factor by which a step that fails is shortened.
    error : float
        The N for which each fₖ, with two derivatives, is within N·ρᵏ of the limit.
    decay : float
        That ρ.
    bound : float
        The M that bounds each fₖ and two derivatives.

    References
    ----------
    Wu, Han, Anantharam and Marcus, *A deterministic algorithm for the capacity of finite-state
    channels*.

    Examples
    --------
    >>> def functions(k, x):
    ...     return -((x - 1 + 0.1**k) ** 2), -2 * (x - 1 + 0.1**k)
    >>> *_, last = ConcaveAscent(max_iterations=10).iterates(functions, 0.0)
    >>> float(last.point.round(9))
    1.0
    """

    name: ClassVar[str] = "III.3"
    bound: float = 10.0  # M, on each fₖ and two derivatives

    def __post_init__(self) -> None:
        super().__post_init__()
        nonnegative_array(self.bound, "bound", 0)

    def _direction(self, last: Iterate, at: Any, inside: Any) -> Array:
        """The maximum of one function must not trap it."""
        nudged = np.asarray(last.point + self.decay ** (last.k + 1))
        if last.gradient.any() or not inside(nudged):
            return last.gradient
        return np.asarray(at(last.k, nudged).gradient)

    def _allowance(self, there: Iterate, t: float) -> float:
        return (self.error + self.bound) * self.bound * t * self.decay**there.k


@dataclass(frozen=True, kw_only=True)
class PacedAscent(Ascent):
    """Algorithm IV.2 of Wu et al., for a limit of functions fₖ that need not be concave.

    The gradient may not shrink faster than ρ^(k/3).

    Parameters
    ----------
    first : int
        The first index k₀.
    max_iterations : int
        Where the run stops if it has not converged.
    alpha : float
        The share of the linear gain that a step must reach.
    beta : float
        The factor by which a step that fails is shortened.
    error : float
        The N for which each fₖ, with two derivatives, is within N·ρᵏ of the limit.
    decay : float
        That ρ.
    margin : float
        The constant b of that limit.

    References
    ----------
    Wu, Han, Anantharam and Marcus, *A deterministic algorithm for the capacity of finite-state
    channels*.

    Examples
    --------
    >>> steps = PacedAscent(max_iterations=40).iterates(
    ...     lambda k, x: (-((x - 1 + 0.1**k) ** 2), -2 * (x - 1 + 0.1**k)), 0.2
    ... )
    >>> round(float([*steps][-1].point), 3)
    1.0
    """

    name: ClassVar[str] = "IV.2"
    margin: float = 0.5  # b

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_below(self.margin, "margin", 1)

    def _allowance(self, there: Iterate, t: float) -> float:
        pace = 2 * self.error * self.decay ** ((there.k - self.first) / 3) / (1 - self.margin)
        return 0.0 if np.linalg.norm(there.gradient) >= pace else -np.inf
