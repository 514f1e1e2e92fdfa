"""What the audit of a certificate finds, in any family."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from .bracket import Bracket
from .information import nats_per

_Certificate = TypeVar("_Certificate")


class Misfit(Exception):
    """A certificate cannot be evaluated on this problem at all. The message says why."""


@dataclass
class Findings:
    """Bounds in nats, which hold whatever the result claims; and what is wrong with the claims."""

    lower: float
    upper: float
    reasons: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # anything but proof that a bound rests on
    evaluated: bool = True
    not_covered: str = ""  # under ``rigorous``, a sentence on what ball arithmetic left out

    def compare(self, result: Bracket, lower: float, upper: float, minimum: bool = False) -> None:
        """The result's figures with the nats that its certificate states."""
        lower, upper = lower / nats_per(result.units), upper / nats_per(result.units)
        self.same("lower", result.lower, lower)
        self.same("value", result.value, upper if minimum else lower)
        self.same("upper", result.upper, upper)
        self.same("gap", result.gap, upper - lower)

    def labels(self, result: Bracket, **own: Any) -> None:
        for side, labels in own.items():
            if getattr(result, side) != labels:
                self.reasons.append(f"The result is not this problem's: its {side} are others.")

    def same(self, name: str, claimed: Any, stored: Any) -> None:
        fits = np.shape(claimed) == np.shape(stored)
        agrees = fits and np.allclose(claimed, stored, rtol=1e-13, atol=1e-14)
        if not agrees and (reason := f"{name} is not the certificate's.") not in self.reasons:
            self.reasons.append(reason)


def require(condition: Any, reason: str) -> None:
    if not condition:
        raise Misfit(reason)


def certificate_of(result: Any, kind: type[_Certificate]) -> _Certificate:
    if not isinstance(certificate := result.certificate, kind):
        raise Misfit("The result has no certificate.")
    return certificate


def checked_array(
    array: Any,
    name: str,
    shape: tuple[int, ...],
    least: float = -np.inf,
    most: float = np.inf,
    whole: bool = False,
) -> Any:
    """A part of a certificate, if it is an array of finite numbers of this shape and range."""
    is_array = type(array) is np.ndarray and array.dtype == (np.intp if whole else np.float64)
    require(
        is_array,
        f"The certificate's {name} is no array of {'whole numbers' if whole else 'doubles'}.",
    )
    require(
        array.shape == shape,
        f"The result is not this problem's: its {name} has shape {array.shape}, not {shape}.",
    )
    inside = np.isfinite(array) & (array >= least) & (array <= most)
    require(inside.all(), f"The certificate's {name} holds a number that is out of range.")
    return array


def checked_distribution(array: Any, name: str, size: int) -> Any:
    checked_array(array, name, (size,), least=0)
    require(abs(array.sum() - 1) <= 1e-12, f"The certificate's {name} does not sum to 1.")
    return array / array.sum()
