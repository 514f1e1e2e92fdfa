"""How much memory a piece of work takes."""

import tracemalloc


def peak_bytes(work):
    """The most that ``work`` has allocated at once, and what it returns."""
    tracemalloc.start()
    try:
        result = work()
        return tracemalloc.get_traced_memory()[1], result
    finally:
        tracemalloc.stop()
