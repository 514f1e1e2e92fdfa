"""The functions whose means were measured, in a basis that keeps their digits.

Inside, the features are φ = transform·f + constant, and ``moments`` are the measured means of φ.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from capmodel.base.display import counted
from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.validation import called, real_array, times

# Beyond this, no double holds enough of a moment's digits to tell anything new.
MOST_POWERS = 20


class Features(ABC):
    origin: Any  # points come as their offsets from it
    transform: Array
    moments: Array

    @abstractmethod
    def at(self, offsets: Array) -> Array:
        """φ, a row for each point."""

    @abstractmethod
    def plain(self, offsets: Array) -> Array:
        """f, likewise."""

    def inner(self, multipliers: Array) -> Array:
        """The c with c·φ = multipliers·f + constant."""
        from scipy.linalg import solve_triangular

        return np.asarray(solve_triangular(self.transform.T, multipliers, check_finite=False))


class Powers(Features):
    """x, x², … of each coordinate, held as powers of (x − its mean)/scale."""

    def __init__(self, moments: Array, low: Array, high: Array) -> None:
        width = low.size
        self.order, extra = divmod(len(moments), width)
        if extra:
            raise ModelError(
                f"There are {counted(len(moments), 'moment')} of {width} coordinates; give the "
                "mean of each coordinate, then of each square, and so on, or give features."
            )
        if self.order > MOST_POWERS:
            raise ModelError(
                f"There are {self.order} powers, and may be {MOST_POWERS}; drop the highest, or "
                "give the means of orthogonal polynomials with those as features."
            )
        table = moments.reshape(self.order, width)
        origin = np.clip(table[0], low, high)
        self.origin = origin.reshape(low.shape)
        reach = np.maximum(high - origin, origin - low)
        self.scale = np.ldexp(1.0, np.frexp(reach)[1])
        transform, centered = np.zeros((self.order, width) * 2), np.zeros(table.shape)
        try:
            for axis in range(width):
                own = _centered(table[:, axis], origin[axis], self.scale[axis])
                transform[:, axis, :, axis], centered[:, axis] = own
        except OverflowError:
            raise ModelError(
                "The moments or the support's powers are beyond double precision; rescale x."
            ) from None
        self.transform, self.moments = transform.reshape(len(moments), -1), centered.ravel()

    def at(self, offsets: Array) -> Array:
        return self._powers(offsets.reshape(len(offsets), -1) / self.scale)

    def plain(self, offsets: Array) -> Array:
        return self._powers((offsets + self.origin).reshape(len(offsets), -1))

    def _powers(self, x: Array) -> Array:
        powers: Any = np.cumprod(np.repeat(x[:, None], self.order, axis=1), axis=1)
        return np.asarray(powers.reshape(len(x), -1))


def _centered(moments: Array, origin: float, scale: float) -> tuple[Array, list[float]]:
    """The binomial transform, in exact arithmetic, as its sums cancel nearly all their digits."""
    raw = [Fraction(1), *map(Fraction, moments.tolist())]
    shift, unit = -Fraction(origin), Fraction(scale)
    transform, centered = np.zeros((len(moments),) * 2), []
    for k in range(1, len(raw)):
        row = [math.comb(k, j) * shift ** (k - j) / unit**k for j in range(k + 1)]
        transform[k - 1, :k] = [float(entry) for entry in row[1:]]
        centered.append(float(sum(a * b for a, b in zip(row, raw, strict=False))))
    return transform, centered


class Given(Features):
    """A user's function, list of functions or table, less the measured moments."""

    origin = 0.0

    def __init__(self, moments: Array, features: Any) -> None:
        self._measured, self._features = moments, features
        self.transform, self.moments = np.eye(len(moments)), np.zeros(len(moments))

    def at(self, offsets: Array) -> Array:
        return self.plain(offsets) - self._measured

    def plain(self, offsets: Array) -> Array:
        own, shape = self._features, (len(offsets), len(self._measured))
        if is_table(own):
            table = real_array(own, "features", 1, 2)
            table = table.reshape(len(table), -1)
        elif callable(own):
            # A point more, where that is needed to tell the two layouts apart.
            padded = np.concatenate([offsets, offsets[: int(shape[0] == shape[1])]])
            values = called(own, "features", padded)
            table = np.atleast_2d(real_array(values, "What features returned", 2, 1))
            table = table.T if table.shape == (shape[1], len(padded)) else table
            table = table[: shape[0]] if len(table) == len(padded) else table
        else:
            table = np.transpose([values_of(f, offsets, f"feature {i}") for i, f in enumerate(own)])
        if table.shape != shape:
            raise ModelError(
                f"The features are {times(table.shape)} at {counted(shape[0], 'point')}, and there "
                f"are {counted(shape[1], 'moment')}; give a row for each point and a column for "
                "each moment."
            )
        return table


def is_table(features: Any) -> bool:
    listed = isinstance(features, list | tuple) and features and all(map(callable, features))
    return not (listed or callable(features))


def values_of(function: Callable[[Array], Any], points: Array, name: str) -> Array:
    """A user's function of an array of points."""
    values = real_array(called(function, name, points), f"What {name} returned", 1, 0)
    if values.shape not in ((), (len(points),)):
        raise ModelError(
            f"{name} returned {len(values)} values for {counted(len(points), 'point')}; let it "
            "take an array of points, and return a number for each."
        )
    return np.broadcast_to(values, len(points))
