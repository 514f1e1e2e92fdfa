"""Compiling plain Python functions with Numba, when they are first needed and not before."""

import functools
from collections.abc import Callable
from typing import Any

from capmodel.base.threads import Lock

_COMPILING = Lock()
# No fast-math: the kernels rely on infinities, and on the order of their operations.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}


def compiled(function: Callable[..., Any], *helpers: Callable[..., Any]) -> Callable[..., Any]:
    """``function`` as machine code. It may call ``helpers``, which stay plain for Python."""
    with _COMPILING:
        return _compiled(function, helpers)


@functools.cache
def _compiled(function: Callable[..., Any], helpers: tuple[Any, ...]) -> Callable[..., Any]:
    import numba

    for helper in helpers:
        _register(helper)
    try:
        made: Callable[..., Any] = numba.njit(function, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written to.
        made = numba.njit(function, nogil=True, **_OPTIONS)
    return made


@functools.cache
def _register(helper: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    register_jitable(**_OPTIONS, forceinline=True)(helper)
