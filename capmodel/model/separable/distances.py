"""The functions φ of an entry x and its centre c, whose sums the constraints limit.

Each is convex, and least at c, where it is 0. The proof evaluates these, so each keeps its
relative accuracy near c.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from capmodel.base.information import Array, Mask

from .kernel import ABSOLUTE, FORWARD, HELLINGER, OTHER, REVERSE, SQUARE


class Distance(ABC):
    """``factor`` is what the kernel wants beside c: a norm's weight, or a function of c."""

    kind = OTHER
    power = 0  # for a norm, that of the entry's change

    def factor(self, c: Array) -> Array:
        return np.zeros(len(c))

    def keeps(self, c: Array) -> Mask:
        """The zeros of ``c`` that cannot grow."""
        return np.zeros(len(c), bool)

    @abstractmethod
    def value(self, x: Array, c: Array, factor: Array) -> Array: ...

    @abstractmethod
    def slope(self, x: Array, c: Array, factor: Array) -> Array:
        """φ′; at a kink, the mean of its two sides."""

    @abstractmethod
    def stiffness(self, x: Array, c: Array, factor: Array) -> Array | float:
        """x·φ″."""

    def cancelled(self, x: Array, c: Array) -> tuple[Array | float, float]:
        """The sizes of the terms that cancel in the value and in the slope."""
        return 0.0, 0.0


class Entrywise(Distance):
    """One that CVXPY takes entry by entry, as it does not the 2-norm."""

    @abstractmethod
    def expression(self, x: Any, c: Array, factor: Array) -> Any: ...


class Square(Distance):
    kind, power = SQUARE, 2

    def value(self, x: Array, c: Array, factor: Array) -> Array:
        return np.asarray(factor * (x - c) ** 2)

    def slope(self, x: Array, c: Array, factor: Array) -> Array:
        return 2 * factor * (x - c)

    def stiffness(self, x: Array, c: Array, factor: Array) -> Array:
        return 2 * factor * x


class Absolute(Entrywise):
    kind, power = ABSOLUTE, 1

    def value(self, x: Array, c: Array, factor: Array) -> Array:
        return np.asarray(factor * np.abs(x - c))

    def slope(self, x: Array, c: Array, factor: Array) -> Array:
        return np.asarray(factor * np.sign(x - c))

    def stiffness(self, x: Array, c: Array, factor: Array) -> float:
        return 0.0

    def expression(self, x: Any, c: Array, factor: Array) -> Any:
        import cvxpy as cp

        return cp.abs(cp.multiply(factor, x - c))


def _log_ratio(a: Array, b: Array) -> Array:
    """log(a/b), with a small relative error; 0 where ``a`` is."""
    ratio = a / b
    logs = np.where(np.abs(ratio - 1) < 0.5, np.log1p((a - b) / b), np.log(ratio))
    if (extreme := ~(np.abs(logs) < 700)).any():
        logs[extreme] = np.where(a[extreme] > 0, np.log(a[extreme]) - np.log(b[extreme]), 0.0)
    return logs


class _RelativeEntropy(Entrywise):
    def factor(self, c: Array) -> Array:
        return np.log(np.maximum(c, 5e-324))

    def cancelled(self, x: Array, c: Array) -> tuple[Array, float]:
        return np.abs(x - c), 0.0


class Forward(_RelativeEntropy):
    """x·log(x/c) − x + c."""

    kind = FORWARD

    def keeps(self, c: Array) -> Mask:
        return np.asarray(c == 0)

    def value(self, x: Array, c: Array, factor: Array) -> Array:
        return x * _log_ratio(x, c) - (x - c)

    def slope(self, x: Array, c: Array, factor: Array) -> Array:
        return np.where(x > 0, _log_ratio(x, c), -np.inf)

    def stiffness(self, x: Array, c: Array, factor: Array) -> float:
        return 1.0

    def expression(self, x: Any, c: Array, factor: Array) -> Any:
        import cvxpy as cp

        # Written with log c, so that a tiny centre is no tiny coefficient.
        return c - cp.entr(x) - cp.multiply(factor + 1, x)


class Reverse(_RelativeEntropy):
    """c·log(c/x) − c + x."""

    kind = REVERSE

    def value(self, x: Array, c: Array, factor: Array) -> Array:
        return c * _log_ratio(c, x) + (x - c)

    def slope(self, x: Array, c: Array, factor: Array) -> Array:
        return np.where(c > 0, (x - c) / x, 1.0)

    def stiffness(self, x: Array, c: Array, factor: Array) -> Array:
        return np.where(c > 0, c / x, 0.0)

    def expression(self, x: Any, c: Array, factor: Array) -> Any:
        import cvxpy as cp

        # A zero of the centre must not put a wall at x = 0.
        return x - cp.multiply(c, cp.log(x + (c == 0))) + c * (factor - 1)


class Hellinger(Entrywise):
    """(√x − √c)²."""

    kind = HELLINGER

    def factor(self, c: Array) -> Array:
        return np.sqrt(c)

    def value(self, x: Array, c: Array, factor: Array) -> Array:
        return np.where(x == c, 0.0, ((x - c) / (np.sqrt(x) + factor)) ** 2)

    def slope(self, x: Array, c: Array, factor: Array) -> Array:
        root = np.sqrt(x)
        return np.where(c > 0, (x - c) / (root + factor) / root, 1.0)

    def stiffness(self, x: Array, c: Array, factor: Array) -> Array:
        return np.where(c > 0, factor / np.sqrt(x) / 2, 0.0)

    def expression(self, x: Any, c: Array, factor: Array) -> Any:
        import cvxpy as cp

        return x + c - cp.multiply(2 * factor, cp.sqrt(x))
