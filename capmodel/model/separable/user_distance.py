"""A user's ``Divergence``, as a distance; and the checks that its four functions are one."""

import math
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError, OracleError
from capmodel.base.information import Array, Mask
from capmodel.numerics.matrices.entries import Matrix, values

from .distances import Entrywise

_SAMPLES = 64
_RATIOS = np.array([0.3, 0.8, 1.25, 3.0])


class UserDistance(Entrywise):
    def __init__(self, divergence: Any) -> None:
        self._own = divergence

    def _asked(self, name: str, x: Array, c: Array) -> Array:
        with np.errstate(all="ignore"):
            try:
                return np.array(
                    np.broadcast_to(getattr(self._own, name)(x + 0, c + 0), x.shape), float
                )
            except Exception as error:
                raise OracleError(
                    f"The divergence's {name} raised {error!r}. It is given two arrays of one "
                    "shape; write it with NumPy, and return a third."
                ) from error

    def keeps(self, c: Array) -> Mask:
        if not (zeros := np.asarray(c == 0)).any():
            return zeros
        if np.isnan(grown := self._asked("value", np.array([0.5]), np.zeros(1))[0]):
            raise ModelError(
                "The divergence's value is NaN where the centre is 0; return infinity there to "
                "keep the zeros, or else its limit, as scipy.special.xlogy and rel_entr do."
            )
        return np.asarray(zeros & math.isinf(grown))

    def value(self, x: Array, c: Array, factor: Array) -> Array:
        return np.where(x == c, 0.0, self._asked("value", x, c))

    def slope(self, x: Array, c: Array, factor: Array) -> Array:
        return self._asked("derivative", x, c)

    def stiffness(self, x: Array, c: Array, factor: Array) -> Array:
        return np.nan_to_num(x * self._asked("second_derivative", x, c), posinf=1e300)

    def cancelled(self, x: Array, c: Array) -> tuple[Array, float]:
        """A formula that was not written for accuracy is taken to have terms of these sizes."""
        return x + c, 1.0

    def expression(self, x: Any, c: Array, factor: Array) -> Any:
        import cvxpy as cp

        try:
            terms = self._own.expression(x, c + 0)
        except Exception as error:
            raise OracleError(
                f"The divergence's expression raised {error!r}; correct it."
            ) from error
        if not (isinstance(terms, cp.Expression) and terms.shape == x.shape and terms.is_convex()):
            raise OracleError(
                "The divergence's expression is no convex CVXPY expression with a term for each "
                "entry; write it by CVXPY's rules (DCP), with cp.multiply for products."
            )
        return terms

    def check(self, center: Matrix) -> None:
        """On the centre's own entries, and on multiples of some of them."""
        import cvxpy as cp

        own = values(center).ravel()
        usual = np.unique(own[own > 1e-6])
        usual = usual[:: len(usual) // _SAMPLES + 1]
        at_center = self._asked("derivative", usual, usual)
        _require(self._asked("value", usual, usual), 0.0, usual, "value is not 0 at the centre")
        _require(at_center, at_center[0], 1.0, "sum over a row is not least at the centre")
        c, x = np.repeat(usual, len(_RATIOS)), np.minimum(np.outer(usual, _RATIOS).ravel(), 0.99)
        names = "value", "derivative", "second_derivative"
        value, slope, curvature = (self._asked(name, x, c) for name in names)
        for name, claimed, meaning in zip(names, (slope, curvature), names[1:], strict=False):
            after, before = (self._asked(name, x * (1 + step), c) for step in (1e-6, -1e-6))
            size = np.abs(claimed) + (np.abs(after) + (x if name == "value" else 1)) / x
            _require(
                (after - before) / (2e-6 * x), claimed, size, f"{meaning} is not that of {name}"
            )
        if curvature.min() < 0:
            raise ModelError("The divergence is not convex; correct it.")
        (variable := cp.Variable(len(x))).value = x
        written = self.expression(variable, c, c).value
        _require(written, value, np.abs(value) + x, "expression is another function than its value")


def _require(found: Any, expected: Any, size: Any, fault: str) -> None:
    if not np.all(np.abs(found - expected) <= 1e-6 * size):
        raise ModelError(f"The divergence's {fault}; correct it.")
