"""The usual constellations. Each has mean power 1, and position i carries the bits of i."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.validation import whole_number

_LARGEST_ORDER = 2**20


def pam(order: int) -> Array:
    """Pulse-amplitude modulation: equally spaced real points, Gray-mapped, of mean power 1.

    Parameters
    ----------
    order : int
        The number of points, a power of 2.

    Returns
    -------
    array

    Examples
    --------
    >>> (pam(4) * 5**0.5).round(9).tolist()
    [-3.0, -1.0, 3.0, 1.0]
    """
    order = _order(order, 2, "PAM")
    return (2 * _ranks(order) - (order - 1)) / math.sqrt((order**2 - 1) / 3)


def qam(order: int) -> NDArray[np.complex128]:
    """Square quadrature-amplitude modulation, Gray-mapped, of mean power 1.

    The first half of a position's bits choose the real part, and the rest the imaginary one.

    Parameters
    ----------
    order : int
        The number of points, a power of 4.

    Returns
    -------
    array

    Examples
    --------
    >>> (qam(4) * 2**0.5).round(9).tolist()
    [(-1-1j), (-1+1j), (1-1j), (1+1j)]
    """
    levels = pam(math.isqrt(_order(order, 4, "square QAM"))) / math.sqrt(2)
    return np.ravel(levels[:, None] + 1j * levels)


def psk(order: int) -> NDArray[np.complex128]:
    """Phase-shift keying: complex points on the unit circle, Gray-mapped, the first at 1.

    Parameters
    ----------
    order : int
        The number of points, a power of 2.

    Returns
    -------
    array

    Examples
    --------
    >>> np.angle(psk(4), deg=True).tolist()
    [0.0, 90.0, -90.0, 180.0]
    """
    order = _order(order, 2, "PSK")
    quarters, rest = np.divmod(4 * _ranks(order).astype(np.intp), order)
    # Quarter turns are exact, so that points on the axes have exact zeros.
    return np.asarray(
        np.array([1, 1j, -1, -1j])[quarters] * np.exp(0.5j * np.pi * rest / order) + 0
    )


def _ranks(order: int) -> Array:
    """For each word of bits, its place in the Gray code."""
    places = np.arange(order)
    return np.argsort(places ^ (places >> 1)).astype(float)


def _order(order: Any, base: int, name: str) -> int:
    order = whole_number(order, "order", 0)
    if order not in [base**k for k in range(1, 21)] or order > _LARGEST_ORDER:
        raise ModelError(
            f"There is no Gray-mapped {name} of order {order}; use a power of {base} up to "
            f"{_LARGEST_ORDER:,}, or give awgn your own points."
        )
    return int(order)
