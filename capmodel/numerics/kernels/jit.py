"""Compiling plain Python functions with Numba, when that pays and not before."""

import contextlib
import functools
import hashlib
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from capmodel.base.threads import Lock

from . import lanes

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_COMPILING = Lock()
# About what it takes to import Numba and load a cached kernel.
_START_NANOSECONDS = 5e8
# A solve calls a kernel about this often.
_CALLS = 50


class Workload:
    """Some kernels run in NumPy, until that has cost about as much as starting Numba would."""

    def __init__(self) -> None:
        self.lost = 0.0

    def compiles(self, nanoseconds: float, calls: int = _CALLS) -> bool:
        """Whether to compile for a call that would otherwise take this much longer."""
        # Once Numba runs, loading one more kernel takes far less.
        nanoseconds *= 10 if started() else 1
        self.lost += nanoseconds
        if calls * nanoseconds >= _START_NANOSECONDS:
            self.lost += _START_NANOSECONDS
        return self.lost >= _START_NANOSECONDS


def started() -> bool:
    """Whether Numba is running already."""
    return bool(_compiled.cache_info().currsize)


def compiled(function: Kernel) -> Kernel:
    """``function`` as machine code. It and the functions that it calls stay plain for Python."""
    with _COMPILING:
        made: Kernel = _compiled(function)
    return made


@functools.cache
def _compiled(function: Any) -> Any:
    import numba

    from . import lowering

    helpers = dict.fromkeys(_called_by(function))
    for helper in helpers:
        _register(helper)
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    kinds = [lowering.ARGUMENTS.get(function.__annotations__[name]) for name in _names(function)]
    # Kernels on vectors alone allocate nothing, and are faster for counting no references.
    typed = () if None in kinds else (tuple(kinds),)
    options |= {"_nrt": False} if typed else {}
    own = _stamped(function, [*helpers, lowering._exp])
    try:
        return numba.njit(*typed, cache=True, **options)(own)
    except (RuntimeError, OSError):
        # Neither the package's folder nor the user's cache can be written to.
        return numba.njit(*typed, **options)(own)


def _names(function: Any) -> tuple[str, ...]:
    return tuple(function.__code__.co_varnames[: function.__code__.co_argcount])


def _called_by(function: Any) -> Iterator[Any]:
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    for value in named + [cell.cell_contents for cell in function.__closure__ or ()]:
        if isinstance(value, types.FunctionType) and value.__module__ != lanes.__name__:
            yield from _called_by(value)
            yield value


def _stamped(function: Any, helpers: list[Any]) -> Any:
    """A copy that is named after all its sources, since Numba's cache looks at one file only."""
    digest = hashlib.sha256(" ".join(helper.__qualname__ for helper in helpers).encode())
    for name in sorted({helper.__code__.co_filename for helper in helpers}):
        with contextlib.suppress(OSError):
            digest.update(Path(name).read_bytes())
    copy = types.FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__name__}_{digest.hexdigest()[:12]}"
    return copy


@functools.cache
def _register(helper: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    from .lowering import OPTIONS

    register_jitable(**OPTIONS)(helper)
