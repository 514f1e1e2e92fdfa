"""How far a user's function may stray from its chords, by the constants that came with it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, Array
from capmodel.base.validation import nonnegative

_PROBES = 1025
# A curvature that was only sampled is taken to be this much larger.
_CAUTION = 4.0


@dataclass(frozen=True)
class Smoothness:
    """Bounds on |f′| and |f″| for each of a function's values; infinite if there is none."""

    lipschitz: float
    curvature: float
    proven: bool = True

    @classmethod
    def given(cls, lipschitz: Any, curvature: Any) -> "Smoothness":
        constants = {"lipschitz": lipschitz, "curvature": curvature}
        first, second = (
            np.inf if x is None else nonnegative(x, name) for name, x in constants.items()
        )
        return cls(first, second, lipschitz is not None or curvature is not None)

    def stray(self, a: Array, b: Array) -> Array:
        """At least the distance of each value from its chord between a and b."""
        return np.fmin(self.lipschitz * (b - a) / 2, self.curvature * (b - a) ** 2 / 8)

    def probed(
        self, function: Callable[[Array], Array], low: float, high: float, name: str
    ) -> "Smoothness":
        """These constants, if a grid does not refute them; if there are none, the grid's own."""
        if low == high:
            return Smoothness(0.0, 0.0)
        values, step = function(np.linspace(low, high, _PROBES)), (high - low) / (_PROBES - 1)
        # Both the values and the places where they were taken are rounded.
        slope = np.abs(np.diff(values, axis=0)).max() / step
        noise = 1e-13 * np.abs(values).max() + 16 * EPS * max(abs(low), abs(high)) * slope
        seen = [
            max(np.abs(np.diff(values, k, axis=0)).max() - noise, 0.0) / step**k for k in (1, 2)
        ]
        if not self.proven:
            return Smoothness(np.inf, _CAUTION * seen[1], proven=False)
        for label, own in zip(("lipschitz", "curvature"), seen, strict=True):
            if own > getattr(self, label) * (1 + 1e-6):
                raise ModelError(
                    f"{label} is {getattr(self, label):g}, but {name} reaches {own:.6g}; give a "
                    "bound that holds over the whole interval."
                )
        return self


def evaluated(function: Callable[[float], Any], x: Array, name: str) -> Array:
    """A user's function of one number, at each of ``x``."""
    answers: list[Array] = []
    for point in x.tolist():
        try:
            with np.errstate(all="ignore"):
                # A copy, since the function may return one array every time.
                answer = np.array(function(point))
        except Exception as error:
            raise ModelError(
                f"{name} failed at x = {point:g} ({type(error).__name__}: {error}); it must take "
                "any one number of the interval."
            ) from error
        if answer.dtype.kind not in "biuf" or (answers and answer.shape != answers[0].shape):
            raise ModelError(
                f"{name} returned {answer!r:.60} at x = {point:g}; return real numbers, and as "
                "many at every x."
            )
        answers.append(answer)
    values = np.array(answers, dtype=np.float64)
    if not (finite := np.isfinite(values).reshape(len(x), -1).all(axis=1)).all():
        raise ModelError(f"{name} is not finite at x = {x[finite.argmin()]:g}; correct it there.")
    return values
