"""The functions of which the value function is a combination."""

import heapq
import numbers
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.validation import called, real_array, whole_number

from .space import Space

MOST_FUNCTIONS = 1000
_COVERED = 0.85


class Basis(ABC):
    size: int
    mean: Array  # over the box
    natural: float  # a norm of the coefficients that can follow costs whose range is 1

    @abstractmethod
    def at(self, points: Array) -> Array:
        """[function, point]"""

    def combined(self, weights: Array, points: Array) -> Array:
        return weights @ self.at(points)


class Fourier(Basis):
    """cos(π·k·t)/(π·‖k‖₁) for the lowest frequencies k; in several dimensions, products of them.

    The states cover the middle of t's range from 0 to 1. So the value function need not be
    periodic, nor flat at the box's ends. Each has a slope of at most 1, as Sutter asks.
    """

    natural = 10.0

    def __init__(self, space: Space, size: int) -> None:
        self._space, self.size = space, size
        self._waves = _lowest(space.size, size)
        self._scales = 1 / (np.pi * self._waves.sum(axis=1))
        middles = np.cos(np.pi * self._waves / 2) * np.sinc(self._waves * _COVERED / 2)
        self.mean = self._scales * middles.prod(axis=1)

    def _cosines(self, points: Array) -> Array:
        t = 0.5 + _COVERED * ((points - self._space.low) / self._space.widths - 0.5)
        return np.asarray(np.cos(np.pi * t).T)

    def at(self, points: Array) -> Array:
        values = self._scales[:, None]
        for x, waves in zip(self._cosines(points), self._waves.T, strict=True):
            values = values * np.polynomial.chebyshev.chebvander(x, waves.max()).T[waves]
        return np.asarray(values)

    def combined(self, weights: Array, points: Array) -> Array:
        if self._space.size > 1:
            return super().combined(weights, points)
        series = np.append(0.0, weights * self._scales)
        return np.asarray(np.polynomial.chebyshev.chebval(self._cosines(points)[0], series))

    def steepest(self, weights: Array) -> float:
        """A Lipschitz constant of the combination, in the largest change of a coordinate."""
        rates = np.pi * _COVERED / self._space.widths
        return float(np.abs(weights * self._scales) @ self._waves @ rates)


def _lowest(dimensions: int, count: int) -> Any:
    """The shortest vectors of whole numbers but 0."""
    zero = (0,) * dimensions
    queue, seen, found = [(0, zero)], {zero}, list[tuple[int, ...]]()
    while len(found) <= count:
        found.append(wave := heapq.heappop(queue)[1])
        for axis in range(dimensions):
            if (higher := (*wave[:axis], wave[axis] + 1, *wave[axis + 1 :])) not in seen:
                seen.add(higher)
                heapq.heappush(queue, (sum(k * k for k in higher), higher))
    return np.array(found[1:])


class Given(Basis):
    """A user's list of functions of an array of states."""

    def __init__(self, space: Space, functions: list[Any]) -> None:
        from scipy.stats import qmc

        self._space, self._functions, self.size = space, functions, len(functions)
        values = self.at(space.at(qmc.Sobol(space.size, rng=0).random(2**13)))
        ranges = np.ptp(values, axis=1)
        self.mean = values.mean(axis=1)
        self.natural = 100 / ranges[ranges > 0].min() if ranges.any() else 1.0

    def at(self, points: Array) -> Array:
        values = np.empty((self.size, len(points)))
        for i, function in enumerate(self._functions):
            name = f"basis function {i}"
            own = called(function, name, self._space.shown(points))
            own = real_array(own, f"What {name} returned", 1, 0)
            if own.shape not in ((), (len(points),)):
                raise ModelError(f"{name} returned {len(own)} values; return one for each state.")
            values[i] = own
        return values


def read_basis(basis: Any, space: Space) -> Basis:
    listed = isinstance(basis, list | tuple) and len(basis) > 0 and all(map(callable, basis))
    if not (listed or isinstance(basis, numbers.Integral)):
        raise ModelError(
            f"basis is {basis!r:.40}; give a number of Fourier functions, or a list of functions."
        )
    size = len(basis) if listed else whole_number(basis, "basis", 1)
    if size > MOST_FUNCTIONS:
        raise ModelError(f"The basis has {size:,} functions; use at most {MOST_FUNCTIONS:,}.")
    return Given(space, list(basis)) if listed else Fourier(space, size)
