"""Turn what users pass into checked, read-only arrays."""

import difflib
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import Any

import numpy as np

from .errors import ModelError
from .information import Array, Mask
from .machine import require_memory

_SHAPES = {
    1: "a list of numbers",
    2: "a matrix",
    3: "a list of matrices",
    4: "an array with four axes",
}
# What storing and normalising a row in float32 can do to its sum.
ROW_SUM_TOLERANCE = 8 * float(np.finfo(np.float32).eps)
# What subtracting the other probabilities from 1 can leave of a zero.
ROUNDED_ZERO = 8 * float(np.finfo(np.float64).eps)
# Checking an array and solving with it take a few arrays of its size.
_WORKING_COPIES = 4


def freeze(value: Any) -> None:
    """Make an array or a sparse matrix read-only, and leave anything else alone."""
    for part in (value.data, value.indices, value.indptr) if hasattr(value, "tocsr") else (value,):
        if isinstance(part, np.ndarray):
            part.flags.writeable = False


class Immutable:
    """A value whose attributes are set once, in ``__init__``."""

    def _set(self, **attributes: object) -> None:
        for value in attributes.values():
            freeze(value)
        self.__dict__.update(attributes)

    def __setstate__(self, state: dict[str, object]) -> None:
        self._set(**state)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed; make a new one.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)


def first(mask: Mask) -> tuple[int, ...]:
    """The index of the first true entry."""
    return tuple(int(i) for i in np.unravel_index(np.argmax(mask), mask.shape))


def place(index: tuple[int, ...]) -> str:
    """An index in words, to follow a value."""
    if len(index) > 3:
        return f" at {list(index)}"
    names = ("position",) if len(index) == 1 else ("matrix", "row", "column")[-len(index) :]
    words = ", ".join(f"{name} {i}" for name, i in zip(names, index, strict=False))
    return f" at {words}" if index else ""


def times(shape: tuple[int, ...]) -> str:
    """A shape as 4×3."""
    return "×".join(map(str, shape))


def nearest(text: str, known: Iterable[str]) -> str:
    """A suggestion in brackets, if one of ``known`` is spelt nearly as ``text`` is."""
    spellings = {name[:100].lower(): name for name in known}
    near = difflib.get_close_matches(text[:100].lower(), spellings, 1)
    return f" (did you mean {spellings[near[0]]!r:.60}?)" if near else ""


def real_array(
    values: Any, name: str, *dimensions: int, infinite: bool = False, row: str = ""
) -> Array:
    """A float64 copy of ``values``, with one of ``dimensions``. Only ``infinite`` lets +∞ pass.

    ``row`` is what a row of a matrix stands for, to be said when the shape is wrong.
    """
    array = _as_array(values, name)
    if array.size == 0:
        raise ModelError(f"{name} is empty; give at least one number.")
    if array.ndim not in dimensions:
        wanted = " or ".join(_SHAPES.get(d, "one number") for d in dimensions)
        given = f"has shape {array.shape}" if array.ndim else f"is {values!r:.60}"
        layout = f", one row per {row}" if row else ""
        raise ModelError(f"{name} {given}; give {wanted}{layout}.")
    if array.dtype.kind not in "biuf":
        array = _as_real(array, name)
    result = np.array(array, dtype=np.float64, order="C")
    if not (good := result > -np.inf if infinite else np.isfinite(result)).all():
        index = first(~good)
        shown = "NaN" if np.isnan(result[index]) else result[index]
        raise ModelError(f"{name} holds {shown}{place(index)}; replace it by a finite number.")
    return result


def nonnegative_array(
    values: Any, name: str, *dimensions: int, remedy: str = "", row: str = ""
) -> Array:
    """As ``real_array``, with no negative entry."""
    array = real_array(values, name, *dimensions, row=row)
    if array.ndim:
        clear_rounded_zeros(array, values)
    if array.min() < 0:
        index = first(array < 0)
        raise ModelError(
            f"{name} holds the negative value {array[index]:g}{place(index)}; "
            f"{remedy or 'use zero or more'}."
        )
    return array


def clear_rounded_zeros(entries: Array, given: Any) -> None:
    """Set to 0 what rounding has left below it, in place. ``given`` tells the precision."""
    if -ROW_SUM_TOLERANCE <= entries.min(initial=0) < 0:
        single = getattr(given, "dtype", None) == np.float32
        # Small numbers, such as gains, have small rounding errors.
        scale = min(1.0, float(entries.clip(0, 1).sum()))
        least = -scale * (ROW_SUM_TOLERANCE if single else ROUNDED_ZERO)
        entries[(least <= entries) & (entries < 0)] = 0.0


def called(function: Callable[..., Any], name: str, *arrays: Array) -> Any:
    """A user's function of arrays. The errors of one that expects single numbers get a hint."""
    try:
        return function(*(array.copy() for array in arrays))
    except (TypeError, ValueError, IndexError) as error:
        if isinstance(error, ModelError):
            raise
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ModelError(
            f"{name} raised {type(error).__name__}: {error}. It is given many points at once, in "
            f"NumPy arrays (here of shape {shapes}); write it with NumPy, or use np.vectorize."
        ) from error


def distribution(values: Any, name: str) -> Array:
    """A list of probabilities; float32 rounding in their sum is rescaled."""
    p = nonnegative_array(values, name, 1, remedy="a probability is zero or more")
    with np.errstate(over="ignore"):
        total = p.sum()
    if not abs(total - 1) <= ROW_SUM_TOLERANCE:
        raise ModelError(f"{name} sums to {total:.9g}, not 1; divide it by its sum.")
    return np.asarray(p / total)


def is_one_number(value: Any) -> bool:
    return isinstance(value, numbers.Number) or getattr(value, "shape", None) == ()


def real_number(value: Any, name: str) -> float:
    """``value`` as one finite float."""
    return float(real_array(value, name, 0))


def nonnegative(value: Any, name: str) -> float:
    if (number := real_number(value, name)) < 0:
        raise ModelError(f"{name} is negative, {number:g}; use zero or more.")
    return number


def positive(value: Any, name: str) -> float:
    if (number := real_number(value, name)) <= 0:
        raise ModelError(f"{name} is {number:g}; use a positive number.")
    return number


def proper_share(value: Any, name: str) -> float:
    if not 0 < (share := real_number(value, name)) < 1:
        raise ModelError(f"{name} is {share:g}; use a share between 0 and 1, such as 0.95.")
    return share


def probability(value: Any, name: str) -> float:
    if not 0 <= (p := real_number(value, name)) <= 1:
        raise ModelError(f"{name} is {p:g}; use a probability from 0 to 1.")
    return p


def one_of(value: Any, name: str, *choices: str) -> str:
    """``value``, which must be one of the names ``choices``."""
    if not isinstance(value, str) or value not in choices:
        *others, last = (f'"{choice}"' for choice in choices)
        raise ModelError(
            f"There is no {name} {value!r:.60} here; use {', '.join(others)} or {last}."
        )
    return value


def rising(values: Any, name: str) -> Array:
    """One number or several, in rising order."""
    array = np.atleast_1d(real_array(values, name, 0, 1))
    if np.any(array[1:] <= array[:-1]):
        raise ModelError(f"{name} are not sorted; give them in rising order, each once.")
    return array


def gap_to_reach(value: Any) -> float:
    """``value`` as a ``tol``."""
    if not (tol := real_number(value, "tol")) > 0:
        raise ModelError(f"tol is {tol:g}; use a positive gap, such as 1e-8.")
    return tol


def whole_number(value: Any, name: str, least: int) -> int:
    """``value`` as an integer of at least ``least``."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise ModelError(f"{name} is {value!r}; use a whole number, {least} or more.")
    return int(value)


def flag(value: Any, name: str) -> bool:
    """``value`` as a truth value; text such as "no" is refused, not taken as true."""
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"{name} is {value!r}; use True or False.")
    return bool(value)


def _as_array(values: Any, name: str) -> Any:
    shape = getattr(values, "shape", None)
    if isinstance(shape, tuple):
        require_memory(
            8.0 * _WORKING_COPIES * math.prod(shape),
            f"{name}, as a dense {times(shape)} array,",
            "merge or drop inputs or outputs",
        )
    # An xarray has this method too, and no graph unless its data are a Dask array.
    if len(shape or ()) > 1 and getattr(values, "__dask_graph__", lambda: None)() is not None:
        raise ModelError(f"{name} is a Dask array, and is needed here; pass its compute().")
    if hasattr(values, "toarray"):
        return values.toarray()
    if np.ma.is_masked(values):
        raise ModelError(f"{name} has masked entries; fill them in with its filled() method.")
    if isinstance(values, Iterator):
        values = list(values)
    if isinstance(values, list | tuple) and any(hasattr(v, "toarray") for v in values):
        values = [_as_array(v, name) for v in values]
    try:
        return np.asarray(values)
    except ValueError:
        raise ModelError(f"{name} is ragged{_raggedness(values)}.") from None


def _raggedness(values: Any) -> str:
    lengths = [len(v) if isinstance(v, Sized) else 1 for v in values]
    for row, length in enumerate(lengths):
        if length != lengths[0]:
            return (
                f": row {row} has length {length} and row 0 has length {lengths[0]}; "
                "give every row the same length"
            )
    return "; give all its parts the same shape"


def _as_real(array: Any, name: str) -> Array:
    """Objects such as fractions, as floats. Text and complex numbers are refused."""
    if array.dtype.kind == "c":
        index = first(array.imag != 0)
        raise ModelError(
            f"{name} holds the complex number {array[index]}{place(index)}; use real numbers "
            "(for amplitudes, their squared magnitudes)."
        )
    result = np.empty(array.shape)
    for index, entry in np.ndenumerate(array.astype(object)):
        try:
            if not isinstance(entry, numbers.Number):
                raise TypeError
            result[index] = float(entry)  # type: ignore[arg-type]
        except (TypeError, OverflowError):
            raise ModelError(
                f"{name} holds {entry!r:.40}{place(index)}; use real numbers, not text or objects."
            ) from None
    return result
