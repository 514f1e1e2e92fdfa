"""The words in which a kernel's passes over a row are written.

    for e in lanes(len(x)):
        total = added(total, x[e] * log_ratio(x[e], q[e]))

In Python the body runs once, on whole rows. Compiled, it is a loop of vector instructions, by the
forms in ``lowering.py``. So a kernel has one source, and a small solve needs no compiler.
Numba cannot type ``:=`` in a condition, so kernels do without.
"""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from capmodel.base.information import Array, Indices

# The arguments of a kernel. All are contiguous vectors, so that each kernel is compiled once.
Read: TypeAlias = Annotated[Array, "read"]
Write: TypeAlias = Annotated[Array, "write"]
Starts: TypeAlias = Annotated[Indices, "starts"]
Columns: TypeAlias = Annotated[NDArray[np.int32], "columns"]

# Under a logarithm, 0 counts as the least double.
_LEAST = 5e-324


def lanes(count: int) -> Any:
    return (slice(count),)


def added(total: Any, terms: Any) -> Any:
    """The terms are added in any order, as BLAS would."""
    return total + np.add.reduce(terms)


def highest(top: Any, terms: Any) -> Any:
    """Of numbers that are no NaN."""
    return np.maximum.reduce(terms, initial=top)


def where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(condition, yes, no)


def minimum(a: Any, b: Any) -> Any:
    return np.minimum(a, b)


def maximum(a: Any, b: Any) -> Any:
    return np.maximum(a, b)


def fma(a: Any, b: Any, c: Any) -> Any:
    """a·b + c, with one rounding or two."""
    return a * b + c


def exp(x: Any) -> Any:
    """For x up to 709. Below −708 it may be 0."""
    return np.exp(x)


def expm1(x: Any) -> Any:
    """For x from −708 to 1."""
    return np.expm1(x)


def log(x: Any) -> Any:
    """For x from 0 to 1e280."""
    return np.log(np.maximum(x, _LEAST))


def log_ratio(x: Any, c: Any) -> Any:
    """log(x/c), which keeps its digits where x is close to c."""
    change = x - c
    return np.where(np.abs(change) < 0.5 * c, np.log1p(change / c), log(x) - log(c))
