"""A source and a distortion measure, checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, Array, Mask
from capmodel.base.labels import Labels, labels_along, labels_of, require_aligned, sides
from capmodel.base.machine import require_memory
from capmodel.base.validation import distribution, first, real_array, real_number, times
from capmodel.model.cost import snapped

# Distortions beyond this many limits differ from infinite ones by less than rounding.
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Scaled:
    """The symbols that occur, with each row's least distortion taken off and a limit of 1."""

    p: Array
    distortion: Array  # 0 where it is not allowed
    allowed: Mask | None  # None if all is
    limit_error: float  # the true limit may be this much larger, for rounding
    unit: float  # of distortion; 0 if the limit is the least possible


class Source:
    def __init__(self, source: Any, distortion: Any, rescale: bool = True) -> None:
        """A source that was rescaled once could be rescaled again, in its last digit."""
        self.p = distribution(source, "source")
        if not rescale and np.abs(self.p - source).max() < 1e-14:
            self.p = source
        self.distortion = real_array(
            distortion, "distortion", 2, infinite=True, row="source symbol"
        )
        rows, columns = shape = self.distortion.shape
        if rows != len(self.p):
            raise ModelError(
                f"distortion is {times(shape)} and the source has {len(self.p)} symbols; give a "
                "row for each symbol, and a column for each reproduction."
            )
        require_memory(
            8.0 * (10 * rows * columns + 3 * min(2 * rows, columns) ** 2),
            f"Solving with a {times(shape)} distortion",
            "merge symbols",
        )
        self.labels: dict[str, Labels] = _labels(source, distortion, shape)
        self.occurs = self.p > 0
        self._minima = self.distortion.min(axis=1)
        if (hopeless := self.occurs & np.isinf(self._minima)).any():
            raise ModelError(
                f"Every distortion in row {first(hopeless)[0]} is infinite; give that symbol a "
                "reproduction, or no probability."
            )
        p, minima = self.p[self.occurs], self._minima[self.occurs]
        self.least = float(p @ minima)
        # A sum over the rows, whose probabilities miss a sum of 1 by as much again.
        self._rounding = (rows + 4) * EPS * float(p @ np.abs(minima))
        # The mean distortion if one reproduction serves for all, which takes no rate.
        self.constants = p @ self.distortion[self.occurs]

    def sufficient(self, limit: float) -> Mask:
        """The reproductions that meet ``limit`` alone."""
        # The mean itself would round away a small excess over a large least distortion.
        excess = self.distortion[self.occurs] / 2 - self._minima[self.occurs, None] / 2
        means = self.p[self.occurs] @ excess
        negligible = self._rounding <= 1e-12 * means
        within = means <= max(self._half_room(limit), 0.0)
        return np.asarray(within | (negligible & (self.constants <= limit)))

    def _half_room(self, limit: float) -> float:
        """Half of what ``limit`` surely leaves above the least distortion."""
        return float((limit / 2 - self.least / 2) - self._rounding / 2)

    def checked(self, limit: Any) -> float:
        value = real_number(limit, "limit")
        if value < self.least - self._rounding:
            raise ModelError(
                f"The limit {value!r} is below the least possible distortion, {self.least!r}; "
                "raise it to at least that."
            )
        return value

    def scaled(self, limit: float) -> Scaled:
        """A limit, or a distortion, within rounding of the least possible counts as that."""
        # Halves cannot overflow.
        minima = self._minima[self.occurs, None]
        excess = snapped(self.distortion[self.occurs], minima) / 2 - minima / 2
        p, room = self.p[self.occurs], self._half_room(limit)
        if room <= self._rounding:
            return Scaled(p, np.zeros(excess.shape), excess == 0, 0.0, 0.0)
        excess /= room
        allowed = excess <= _LARGEST
        limit_error = self._rounding / room + 4 * EPS
        own = np.where(allowed, excess, 0.0)
        return Scaled(p, own, None if allowed.all() else allowed, limit_error, 2 * room)

    def caveats(self, limit: float, scaled: Scaled) -> list[str]:
        """Whether ``scaled`` took a sizeable share of the distortions' range for rounding."""
        minima, own = self._minima[self.occurs, None], self.distortion[self.occurs]
        own = np.where(np.isfinite(own), own, minima)
        lost = max((own - snapped(own, minima)).max(), 0 if scaled.unit else limit - self.least)
        if not 0 < 1e-6 * (own / 2 - minima / 2).max() < lost:
            return []
        return [
            f"The distortions are so large that a difference of {lost:.2g} counts as rounding; "
            "take their common part off them and off the limit."
        ]

    def can_trade(self) -> bool:
        """Whether any symbol has an allowed reproduction that is worse than its best."""
        own, minima = self.distortion[self.occurs], self._minima[self.occurs, None]
        return bool(np.any(np.isfinite(own) & (snapped(own, minima) > minima)))

    def nearest(self) -> Array:
        """The test channel with the least distortion."""
        channel = np.zeros(self.distortion.shape)
        channel[np.arange(len(channel)), self.distortion.argmin(axis=1)] = 1.0
        return channel

    def mean(self, channel: Array) -> float:
        joint = self.p[:, None] * channel
        return float(np.sum(joint * self.distortion, where=joint > 0))


def _labels(source: Any, distortion: Any, shape: tuple[int, ...]) -> dict[str, Labels]:
    own, (rows, columns) = labels_along(source), labels_of(distortion)
    require_aligned("symbol", source=own, distortion=rows)
    return sides(shape, (own if rows is None else rows, columns), None, None)
