"""A number that is fixed but unknown, and the arguments that may hold some."""

from dataclasses import dataclass
from typing import Any, NoReturn, TypeAlias

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.validation import real_array, real_number

Ranges: TypeAlias = dict[str, tuple[float, float]]


@dataclass(frozen=True, repr=False)
class Between:
    """A number that is the same in every use of the channel, and is known only within a range.

    In place of a number in a builder of ``capmodel.channels``, it makes the builder return a
    ``Family``. Each place where one stands is an unknown of its own.

    Parameters
    ----------
    low, high : float
        The ends of the range, which belong to it.

    Examples
    --------
    >>> from capmodel import channels
    >>> channels.bsc(Between(0.15, 0.45))
    <Family 2×2, p in [0.15, 0.45]>
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        low, high = checked_range((self.low, self.high), "Between")
        vars(self).update(low=low, high=high)

    def __repr__(self) -> str:
        return f"Between({self.low!r}, {self.high!r})"

    def _refuse(self, other: object) -> NoReturn:
        raise TypeError(
            "A Between takes no arithmetic; compute its ends, give a common factor as awgn's gain, "
            "or write a Family with your own function."
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = _refuse


def checked_range(given: Any, name: str) -> tuple[float, float]:
    if isinstance(given, Between):
        return given.low, given.high
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise ModelError(f"The range of {name} is {given!r:.60}; give (low, high).")
    low, high = (real_number(x, f"An end of {name}") for x in given)
    if low > high:
        raise ModelError(
            f"The range of {name} is reversed, from {low:g} down to {high:g}; give its lower end "
            "first."
        )
    return low, high


def ends(value: Any, name: str) -> tuple[float, float]:
    """Those of a range, or one number twice."""
    if isinstance(value, tuple | list) and len(value) == 2:
        raise ModelError(
            f"{name} is {value!r:.60}; give one number, or a range as Between(low, high)."
        )
    return checked_range(
        value if isinstance(value, Between) else (real_number(value, name),) * 2, name
    )


def number_or_range(value: Any, name: str) -> float | Between:
    return value if isinstance(value, Between) else ends(value, name)[0]


def unknown_places(values: Any) -> list[int]:
    """Where a list holds ranges."""
    listed = isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object)
    return [k for k, x in enumerate(values) if isinstance(x, Between)] if listed else []


def each_end(values: Any, name: str) -> tuple[Array, Array]:
    """The lower and the upper ends of a list of numbers and ranges."""
    low, high = (
        real_array(
            [getattr(x, side, x) for x in values] if unknown_places(values) else values, name, 1
        )
        for side in ("low", "high")
    )
    return low, high


def ranges_in(arguments: dict[str, Any]) -> Ranges:
    """By name, such as "sigma" or "thresholds[2]"."""
    ranges = {}
    for name, value in arguments.items():
        if isinstance(value, Between):
            ranges[name] = value.low, value.high
        ranges |= {f"{name}[{k}]": ends(value[k], name) for k in unknown_places(value)}
    return ranges


def filled(arguments: dict[str, Any], parameters: dict[str, float]) -> dict[str, Any]:
    """``arguments``, with these numbers in place of their ranges."""
    return {
        name: [parameters.get(f"{name}[{k}]", x) for k, x in enumerate(value)]
        if unknown_places(value)
        else parameters.get(name, value)
        for name, value in arguments.items()
    }
