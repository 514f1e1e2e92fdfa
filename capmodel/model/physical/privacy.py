"""The two usual mechanisms of differential privacy. A capacity is the most that one leaks."""

import functools
import math
from typing import overload

import numpy as np

from capmodel.base.information import Array
from capmodel.base.validation import nonnegative
from capmodel.model.channel import Channel, alphabet

from .between import Between
from .family import Family, called_family
from .recipe import builder


@overload
def randomized_response(size: int, epsilon: float) -> Channel: ...
@overload
def randomized_response(size: int, epsilon: Between) -> Family: ...
@builder
def randomized_response(size: int, epsilon: float | Between) -> Channel | Family:
    """Randomised response: the true symbol is exp(``epsilon``) times as likely as each other one.

    Parameters
    ----------
    size : int
        The number of symbols.
    epsilon : float or Between
        The privacy loss. Over a range, the capacity is the least leakage and not the most.

    Returns
    -------
    Channel or Family
        A ``Family`` if ``epsilon`` is a range.

    Examples
    --------
    >>> randomized_response(3, math.log(2)).matrix[0].tolist()
    [0.5, 0.25, 0.25]
    """
    size = alphabet(size, 2)
    if isinstance(epsilon, Between):
        curvature = functools.partial(_response_curvature, size)
        return called_family("randomized_response", curvature, size=size, epsilon=epsilon)
    odds = math.exp(-nonnegative(epsilon, "epsilon"))
    matrix = np.full((size, size), odds / (1 + (size - 1) * odds))
    np.fill_diagonal(matrix, 1 / (1 + (size - 1) * odds))
    return Channel(matrix)


def _response_curvature(size: int, low: Array, high: Array) -> Array:
    """The chance k of the truth is logistic in ε, so |k″| ≤ min(1 − k, √3/18)."""
    return np.asarray(2 * np.minimum((size - 1) * np.exp(-low), 0.0963))[..., None]


@overload
def geometric(size: int, epsilon: float) -> Channel: ...
@overload
def geometric(size: int, epsilon: Between) -> Family: ...
@builder
def geometric(size: int, epsilon: float | Between) -> Channel | Family:
    """The truncated geometric mechanism: a count plus noise z of weight exp(−``epsilon``·|z|).

    Parameters
    ----------
    size : int
        The counts run from 0 to size − 1, and a result beyond them becomes the nearer end.
    epsilon : float or Between
        The privacy loss between neighbouring counts. Over a range, the capacity is the least
        leakage and not the most.

    Returns
    -------
    Channel or Family
        A ``Family`` if ``epsilon`` is a range.

    Examples
    --------
    >>> (6 * geometric(3, math.log(2)).matrix).round(9).tolist()
    [[4.0, 1.0, 1.0], [2.0, 2.0, 2.0], [1.0, 1.0, 4.0]]
    """
    size = alphabet(size, 2)
    if isinstance(epsilon, Between):
        curvature = functools.partial(_geometric_curvature, size)
        return called_family("geometric", curvature, size=size, epsilon=epsilon)
    epsilon, counts = min(nonnegative(epsilon, "epsilon"), 1e300 / size), np.arange(size)
    weights = np.full(size, math.tanh(epsilon / 2))
    weights[[0, -1]] = 1 / (1 + math.exp(-epsilon))
    return Channel(weights * np.exp(-epsilon * np.abs(counts - counts[:, None])))


def _geometric_curvature(size: int, low: Array, high: Array) -> Array:
    """The noise is an exponential family, which gives 2·E[z²]; near ε = 0 the ends bound it."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.minimum(1 / np.sinh(low / 2) ** 2, 5.0 * size**2))[..., None]
