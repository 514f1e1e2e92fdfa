"""How far to go along a direction: to near the boundary, and back from there until it pays."""

from collections.abc import Callable
from typing import TypeVar

from capmodel.base.information import Array

Trial = TypeVar("Trial")


def max_step(fraction: float, *relative_changes: Array) -> float:
    """The longest step, up to 1, that takes at most ``fraction`` off any positive quantity."""
    steepest = -min(float(change.min(initial=0.0)) for change in relative_changes)
    return fraction / max(steepest, fraction)


def backtrack(
    attempt: Callable[[float], tuple[Trial, float]],
    slope: float,
    longest: float,
    shortest: float,
    *,
    shrink: float | None = 0.5,
    share: float = 1e-4,
    noise: float = 0.0,
) -> tuple[Trial, float] | None:
    """The first trial point that meets Armijo's condition, with its step; None if none does.

    ``attempt(step)`` returns a point and the rise of the objective there, which must be at most
    share·step·slope + noise. So a rise of −∞ always passes, and one of +∞ or NaN never does. Each
    failure multiplies the step by ``shrink`` or, without one, moves it to the least of a parabola.
    """
    step = longest
    while True:
        trial, rise = attempt(step)
        if rise <= share * step * slope + noise:
            return trial, step
        step *= shrink or _to_vertex(step * slope, rise)
        if not step >= shortest:
            return None


def _to_vertex(linear: float, rise: float) -> float:
    share = -0.5 * linear / (rise - linear)
    return min(share, 0.7) if share > 0.1 else 0.1
