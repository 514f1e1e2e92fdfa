"""Stationary points of min over x of max over y of f(x, y), where f need not be convex in x.

These are the methods (8) and (10) of Lu, Tsaknakis and Hong, *Block alternating optimization for
non-convex min-max problems*. Their Lipschitz constants are replaced by backtracking.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from capmodel.base.display import Report, counted, numbers
from capmodel.base.errors import ConvergenceWarning, ModelError
from capmodel.base.information import Array, ArrayLike
from capmodel.base.validation import positive, real_array, times, whole_number
from capmodel.numerics import descent_ascent
from capmodel.numerics.descent_ascent import Game, Iterate
from capmodel.numerics.roots import water_fill

# Further out than this many times the start, a step may be lost in rounding and look stationary.
_FURTHEST = 1e9


@dataclass(frozen=True, eq=False, repr=False)
class Point(Report):
    """Where a min–max method ended. Being stationary does not make it a global solution.

    Attributes
    ----------
    x, y : array
        The last point.
    residual : float
        The norm of (x − Pₓ(x − ∇ₓf), y − Pᵧ(y + ∇ᵧf)), with P the projections.
    status : {"stationary", "iteration_limit"}
        Whether the residual reached ``stationarity``.
    iterations : int
        How many it took.
    """

    x: Array
    y: Array
    residual: float
    status: Literal["stationary", "iteration_limit"]
    iterations: int

    def _lines(self) -> list[tuple[str, str]]:
        return [
            ("status", f"{self.status} ({counted(self.iterations, 'iteration')})"),
            ("residual", f"{self.residual:.1e}"),
            ("x", numbers(self.x)),
            ("y", numbers(self.y)),
        ]


def alternating(
    gradient_x: Callable[[Array, Array], Any],
    gradient_y: Callable[[Array, Array], Any],
    x: ArrayLike | Sequence[ArrayLike],
    y: ArrayLike,
    *,
    project_x: Callable[[Array], Any] | Sequence[Callable[[Array], Any]] | None = None,
    project_y: Callable[[Array], Any] | None = None,
    stationarity: float = 1e-6,
    max_iterations: int = 100_000,
) -> Point:
    """Seek min over x of max over y of a smooth f that is strongly concave in y.

    Parameters
    ----------
    gradient_x : callable
        The gradient in x, as a function of (x, y).
    gradient_y : callable
        The same in y.
    x : array
        The first x: a vector, or a matrix whose rows are blocks that step in turn.
    y : array
        The first y.
    project_x : callable or list of callable, optional
        It maps a block of x to the nearest allowed one; or one function for each block. By default
        all is allowed.
    project_y : callable, optional
        The same for y.
    stationarity : float
        The residual at which it stops.
    max_iterations : int
        Where the run stops if it has not converged.

    Returns
    -------
    Point

    References
    ----------
    Method (8) of Lu, Tsaknakis and Hong, *Block alternating optimization for non-convex min-max
    problems*.

    Examples
    --------
    >>> point = alternating(lambda x, y: y - 1, lambda x, y: x - y, [0.0], [0.0])
    >>> point.x.round(4).tolist(), point.y.round(4).tolist()
    ([1.0], [1.0])
    """
    game, x, y = _game(gradient_x, gradient_y, "gradient_y", x, y, project_x, project_y)
    return _run(
        descent_ascent.alternate(game, np.atleast_2d(x), y), x, stationarity, max_iterations
    )


def perturbed(
    gradient_x: Callable[[Array, Array], Any],
    values: Callable[[Array], Any],
    x: ArrayLike | Sequence[ArrayLike],
    y: ArrayLike,
    *,
    project_x: Callable[[Array], Any] | Sequence[Callable[[Array], Any]] | None = None,
    project_y: Callable[[Array], Any] | None = None,
    stationarity: float = 1e-6,
    max_iterations: int = 100_000,
) -> Point:
    """Seek min over x of max over y of y·values(x).

    With y on the simplex, that minimises the largest of the values.

    Parameters
    ----------
    gradient_x : callable
        The gradient in x, as a function of (x, y).
    values : callable
        A function from x to a vector.
    x : array
        The first x: a vector, or a matrix whose rows are blocks that step in turn.
    y : array
        The first y.
    project_x : callable or list of callable, optional
        It maps a block of x to the nearest allowed one; or one function for each block. By default
        all is allowed.
    project_y : callable, optional
        The same for y.
    stationarity : float
        The residual at which it stops.
    max_iterations : int
        Where the run stops if it has not converged.

    Returns
    -------
    Point

    References
    ----------
    Method (10) of Lu, Tsaknakis and Hong, *Block alternating optimization for non-convex min-max
    problems*.

    Examples
    --------
    >>> values, slope = lambda x: (x - [0, 2]) ** 2, lambda x, y: [2 * y @ (x - [0, 2])]
    >>> perturbed(slope, values, [5.0], [0.5, 0.5], project_y=onto_simplex).x.round(4).tolist()
    [1.0]
    """
    of_both = (lambda x, _: values(x)) if callable(values) else values
    game, x, y = _game(gradient_x, of_both, "values", x, y, project_x, project_y)
    return _run(descent_ascent.perturb(game, np.atleast_2d(x), y), x, stationarity, max_iterations)


def onto_simplex(point: ArrayLike) -> Array:
    """The distribution that is nearest to a point, which is the usual ``project_y``.

    Parameters
    ----------
    point : array
        Any vector.

    Returns
    -------
    array

    Examples
    --------
    >>> onto_simplex([1.0, 0.5, -3.0]).tolist()
    [0.75, 0.25, 0.0]
    """
    return water_fill(-real_array(point, "point", 1))[0]


def _game(
    gradient_x: Any, gradient_y: Any, name: str, x: Any, y: Any, project_x: Any, project_y: Any
) -> tuple[Game, Array, Array]:
    x, y = np.atleast_1d(real_array(x, "x", 1, 2, 0), real_array(y, "y", 1, 0))
    rows = np.atleast_2d(x).shape
    each = project_x if isinstance(project_x, Sequence) else [project_x] * rows[0]
    if len(each) != rows[0]:
        raise ModelError(
            f"x has {counted(rows[0], 'block')} and project_x {counted(len(each), 'function')}; "
            "give one for each, or one for all."
        )
    slope_x, slope_y = (
        _checked(gradient_x, "gradient_x", x.shape),
        _checked(gradient_y, name, y.shape),
    )
    game = Game(
        lambda own, y: slope_x(own.reshape(x.shape), y).reshape(rows),
        lambda own, y: slope_y(own.reshape(x.shape), y),
        [np.copy if f is None else _checked(f, "project_x", rows[1:]) for f in each],
        np.copy if project_y is None else _checked(project_y, "project_y", y.shape),
    )
    return game, x, y


def _checked(function: Any, name: str, shape: tuple[int, ...]) -> Callable[..., Array]:
    if not callable(function):
        raise ModelError(f"{name} is {function!r:.40}; give a function.")

    def checked(*arguments: Array) -> Array:
        values = function(*(a.copy() for a in arguments))
        values = np.atleast_1d(real_array(values, f"What {name} returned", 1, 2, 0))
        if values.shape != shape:
            raise ModelError(
                f"{name} returned the shape {times(values.shape)}; return {times(shape)} numbers."
            )
        return values

    return checked


def _run(steps: Iterator[Iterate], x: Array, stationarity: float, max_iterations: int) -> Point:
    goal = positive(stationarity, "stationarity")
    most = whole_number(max_iterations, "max_iterations", 0)
    for count, last in zip(itertools.count(), steps):
        size = max(np.abs(last.x).max(), np.abs(last.y).max())
        if not count:
            furthest = _FURTHEST * max(size, 1.0)
        if not size < furthest:
            raise ModelError(
                "The point runs off to infinity; bound x and y by projections, check that f is "
                "concave in y, or start on the solution's scale."
            )
        if last.residual <= goal:
            return Point(last.x.reshape(x.shape), last.y, last.residual, "stationary", count)
        if count == most:
            break
    warnings.warn(
        f"The run ended at its limit with a residual of {last.residual:.1e}; raise max_iterations "
        "or stationarity.",
        ConvergenceWarning,
        3,
    )
    return Point(last.x.reshape(x.shape), last.y, last.residual, "iteration_limit", count)
