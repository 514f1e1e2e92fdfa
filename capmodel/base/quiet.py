"""Silence other libraries' warnings in this thread alone.

``warnings.catch_warnings`` swaps the filters of the whole process, and two threads that overlap
in it can leave the wrong ones behind.
"""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any


class _Pattern(threading.local):
    """Stands for a filter's regular expression, and matches nothing until a thread says so."""

    # A built-in, so that no other thread runs while Python walks its filters.
    match: Any = frozenset[str]().__contains__
    pattern = ""


_PATTERN = _Pattern()
_FILTER: Any = ("ignore", _PATTERN, Warning, None, 0)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    filters: Any = warnings.filters
    before, _PATTERN.match = _PATTERN.match, id
    filters.insert(0, _FILTER)
    try:
        yield
    finally:
        _PATTERN.match = before
        with contextlib.suppress(ValueError):
            filters.remove(_FILTER)
