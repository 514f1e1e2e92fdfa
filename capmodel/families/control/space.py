"""A box of states or of actions. Inside, points are rows; a user's scalar box has no such axis."""

from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.validation import first, real_array

MOST_DIMENSIONS = 16
# The share of a width by which rounding may put a point outside.
_ROUNDING = 1e-9


class Space:
    def __init__(self, ends: Any, name: str) -> None:
        ranges = isinstance(ends, list) and any(isinstance(end, tuple) for end in ends)
        if ranges or not isinstance(ends, tuple | list) or len(ends) != 2:
            raise ModelError(
                f"{name} is {ends!r:.60}; give a box as (low, high): two numbers, or two corners "
                "such as ([0, 0], [1, 5])."
            )
        low, high = (real_array(end, f"An end of {name}", 0, 1) for end in ends)
        if low.ndim and high.ndim and low.shape != high.shape:
            raise ModelError(f"The corners of {name} differ in length; give both every coordinate.")
        low, high = np.broadcast_arrays(low, high)
        if not np.all(low < high):
            raise ModelError(
                f"The box of {name} is empty or flat; give (low, high), with low < high in each "
                "coordinate."
            )
        if low.size > MOST_DIMENSIONS or not np.abs([low, high]).max() < 1e150:
            raise ModelError(
                f"The box of {name} is too large; give at most {MOST_DIMENSIONS} coordinates, each "
                "below 1e150."
            )
        self.name, self.shape, self.size = name, low.shape, low.size
        self.low, self.high = low.ravel(), high.ravel()
        self.widths = self.high - self.low

    def at(self, unit: Array) -> Array:
        """From the unit box."""
        return np.clip(self.low + self.widths * unit, self.low, self.high)

    def random(self, count: int, rng: np.random.Generator) -> Array:
        return self.at(rng.random((count, self.size)))

    def grid(self, unit: Array) -> Array:
        """All the points whose coordinates are among those, of the unit interval."""
        axes = np.meshgrid(*[unit] * self.size, indexing="ij")
        return self.at(np.stack(axes, axis=-1).reshape(-1, self.size))

    def shown(self, points: Array) -> Array:
        """As the user's functions take them."""
        return points.reshape(points.shape[:-1] + self.shape)

    def outside(self, points: Array) -> Any:
        slack = _ROUNDING * self.widths
        return ((points < self.low - slack) | (points > self.high + slack)).any(axis=-1)

    def read(self, given: Any, name: str) -> tuple[Array, tuple[int, ...]]:
        """A user's point or array of points, as rows; and the shape of that array."""
        points = real_array(given, name, 0, 1, 2, 3, 4)
        outer = points.shape[: points.ndim - len(self.shape)]
        if points.shape != outer + self.shape:
            raise ModelError(f"{name} has the shape {points.shape}; give {self.size} coordinates.")
        points = points.reshape(-1, self.size)
        if (outside := self.outside(points)).any():
            raise ModelError(
                f"{name} holds {self.shown(points)[first(outside)]}, which is outside the box of "
                f"{self.name}; give points inside it."
            )
        return np.clip(points, self.low, self.high), outer
