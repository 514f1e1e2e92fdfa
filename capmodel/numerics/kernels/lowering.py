"""The compiled forms of ``lanes.py``. Importing this imports Numba.

No fast-math is used. The one liberty is the order of a sum or a maximum, which every allowance for
rounding leaves open. LLVM vectorises no call of exp or log, so these are series, with the exponent
set by bits. Each errs by less than the 8u that ``base/information.py`` allows, as counted below.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, overload, type_callable

from . import lanes
from .lanes import fma

_DOUBLE, _LONG = types.float64, types.int64
ARGUMENTS: dict[Any, Any] = {
    lanes.Read: types.Array(_DOUBLE, 1, "C", readonly=True),
    lanes.Write: types.Array(_DOUBLE, 1, "C"),
    lanes.Starts: types.Array(types.intp, 1, "C", readonly=True),
    lanes.Columns: types.Array(types.int32, 1, "C", readonly=True),
    int: types.intp,
    float: _DOUBLE,
}
OPTIONS: dict[str, Any] = {"error_model": "numpy", "forceinline": True}

# log 2 in two parts. The first has so few bits that its product with an exponent is exact.
_LOG2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LOG2_LOW = 1.9082149292705877e-10
# Adding this rounds a number to a whole one, which then stands in the lowest bits.
_ROUNDER = 1.5 * 2**52
# The factor lifts subnormal numbers, and the floor is what it makes of the least of them.
_LIFT, _LIFTED_FLOOR = 2.0**64, 2.0**-1010
_EXP = tuple(1 / math.factorial(k) for k in range(2, 14))
_ATANH = tuple(2 / k for k in range(3, 27, 2))


def _instruction(function: Any, result: Any, arguments: Any, emit: Callable[..., Any]) -> None:
    """``function`` is the instructions that ``emit`` builds."""
    typers = (lambda a: result, lambda a, b: result, lambda a, b, c: result)
    type_callable(function)(lambda context: typers[len(arguments) - 1])

    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        cast = zip(given, signature.args, arguments, strict=True)
        return emit(builder, *(context.cast(builder, *each) for each in cast))

    lower_builtin(function, *[types.Any] * len(arguments))(lower)


def _call(builder: Any, name: str, *given: Any, flags: tuple[str, ...] = ()) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * len(given))
    function = builder.module.declare_intrinsic(f"llvm.{name}", [ir.DoubleType()], kind)
    return builder.call(function, given, fastmath=flags)


def _bits(x: Any) -> Any:
    return np.float64(x).view(np.int64)


def _double(bits: Any) -> Any:
    return np.int64(bits).view(np.float64)


_PAIR = _DOUBLE, _DOUBLE
for _function, _result, _arguments, _emit in (
    (lanes.added, _DOUBLE, _PAIR, lambda b, x, y: b.fadd(x, y, flags=("reassoc",))),
    (lanes.highest, _DOUBLE, _PAIR, lambda b, *x: _call(b, "maxnum", *x, flags=("nnan", "nsz"))),
    (lanes.where, _DOUBLE, (types.boolean, *_PAIR), lambda b, *x: b.select(*x)),
    (lanes.minimum, _DOUBLE, _PAIR, lambda b, x, y: b.select(b.fcmp_ordered("<", y, x), y, x)),
    (lanes.maximum, _DOUBLE, _PAIR, lambda b, x, y: b.select(b.fcmp_ordered(">", y, x), y, x)),
    (fma, _DOUBLE, (_DOUBLE, *_PAIR), lambda b, *x: _call(b, "fmuladd", *x)),
    (_bits, _LONG, (_DOUBLE,), lambda b, x: b.bitcast(x, ir.IntType(64))),
    (_double, _DOUBLE, (_LONG,), lambda b, x: b.bitcast(x, ir.DoubleType())),
):
    _instruction(_function, _result, _arguments, _emit)


def _series(x: Any, c: Any) -> Any:
    """Σ c[k]·xᵏ over twelve terms, by Estrin's scheme, whose chains are short."""
    x2 = x * x
    x4 = x2 * x2
    low = fma(fma(c[3], x, c[2]), x2, fma(c[1], x, c[0]))
    middle = fma(fma(c[7], x, c[6]), x2, fma(c[5], x, c[4]))
    high = fma(fma(c[11], x, c[10]), x2, fma(c[9], x, c[8]))
    return fma(fma(high, x4, middle), x4, low)


def _reduced(x: Any) -> Any:
    """2ᵏ and eʳ − 1, with x = k·log 2 + r and |r| < 0.35.

    r errs by u of itself, the series is cut below u/10, and its rounding adds under 2.5u. The
    last step of exp damps that by 0.42 and adds 2u; that of expm1 keeps it, and adds 3u.
    """
    rounded = fma(x, 1 / math.log(2), _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(k, -_LOG2_LOW, fma(k, -_LOG2_HIGH, x))
    return _double((_bits(rounded) + 1023) << 52), fma(r * r, _series(r, _EXP), r)


def _exp(x: Any) -> Any:
    power, rest = _reduced(x)
    return lanes.where(x < -708.0, 0.0, fma(power, rest, power))


def _expm1(x: Any) -> Any:
    power, rest = _reduced(x)
    return fma(power, rest, power - 1)


def _log_ratio(x: Any, c: Any) -> Any:
    """k·log 2 + 2·atanh(s), with s = (x − 2ᵏ·c)/(x + 2ᵏ·c) and |s| < 0.21.

    The numerator is exact, so s errs by 2u, and 2·atanh(s) by under 3.3u. Where k is not 0, that
    part is at most 1.42 times the result, and the two additions bring the error to under 7.2u.
    """
    x, c = lanes.maximum(x * _LIFT, _LIFTED_FLOOR), lanes.maximum(c * _LIFT, _LIFTED_FLOOR)
    shift = (_bits(x) - _bits(c) + (1 << 51)) & -(1 << 52)
    near, k = _double(_bits(c) + shift), np.float64(np.int32(shift >> 52))
    s = (x - near) / (x + near)
    square = s * s
    return fma(k, _LOG2_HIGH, fma(k, _LOG2_LOW, fma(s * square, _series(square, _ATANH), s + s)))


def _log(x: Any) -> Any:
    return lanes.log_ratio(x, 1.0)


def _lanes(count: Any) -> Any:
    # An unsigned index needs no test for counting from the end.
    return range(np.uintp(count))


for _called, _form in (
    (_series, _series),
    (_reduced, _reduced),
    (lanes.exp, _exp),
    (lanes.expm1, _expm1),
    (lanes.log_ratio, _log_ratio),
    (lanes.log, _log),
    (lanes.lanes, _lanes),
):
    overload(_called, jit_options=OPTIONS, strict=False)(lambda *_, form=_form: form)
