"""How fast an error falls: a fit to the later half of a run, which is no proof."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from capmodel.base.information import Array

Convergence: TypeAlias = Literal["linear", "sublinear", "stalled", "diverging"]

_FEWEST = 4
# An error that falls as a smaller power of the iteration than this is going nowhere.
_LEAST_POWER = 0.1
# No usual method has a higher power than this; a linear one whose factor drifts can look so.
_MOST_POWER = 5


@dataclass(frozen=True)
class Trend:
    kind: Convergence
    rate: float | None  # the factor for each iteration if linear, or else the power of 1/k

    def words(self) -> str:
        if self.kind == "diverging":
            return "diverging: the shortfall is larger than at the start"
        if self.rate is None:
            return "stalled: the shortfall has stopped falling"
        if self.kind == "sublinear":
            return f"sublinear: the shortfall falls as 1/k^{self.rate:.2g}"
        digits = max(2, 1 - math.floor(math.log10(max(1 - self.rate, 1e-12))))
        return f"linear: each iteration multiplies the shortfall by {self.rate:.{digits}g}"

    def steps_for(self, factor: float, reached: float) -> float:
        """The further iterations that would divide the error by ``factor``."""
        if self.rate is None:
            return math.inf
        if self.kind == "linear":
            return math.log(factor) / -math.log(self.rate)
        return reached * math.expm1(min(math.log(factor) / self.rate, 700))


def trend_of(iterations: Array, errors: Array, noise: Array) -> Trend | None:
    """None if too few ``errors`` stand out from the ``noise``."""
    # The largest error still to come, so that a run which oscillates is judged by its peaks.
    peaks = np.maximum.accumulate(errors[::-1])[::-1]
    clear = np.flatnonzero(peaks > noise)
    if len(clear) < _FEWEST:
        return None
    later = clear[min(len(clear) // 2, len(clear) - _FEWEST) :]
    k, logs = iterations[later] + (iterations[0] < 1), np.log(peaks[later])
    (slope, straight), (power, bent) = (_fit(x, logs) for x in (k, np.log(k)))
    if -power < _LEAST_POWER:
        grows = errors[-1] > 1.1 * errors[0] and errors[-1] >= 0.99 * errors.max()
        return Trend("diverging" if grows else "stalled", None)
    if straight <= bent or -power > _MOST_POWER:
        return Trend("linear", math.exp(slope))
    return Trend("sublinear", -power)


def _fit(x: Array, y: Array) -> tuple[float, float]:
    """The slope of the least-squares line, and its squared error."""
    x, y = x - x.mean(), y - y.mean()
    slope = float(x @ y / (x @ x))
    return slope, float(np.sum((y - slope * x) ** 2))
