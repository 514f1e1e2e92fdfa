"""Clocks, memory gauges and tables that the benchmarks share."""

import statistics
import time
import tracemalloc


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def median_time(work, rounds):
    """The median seconds, and the last result."""
    times = []
    for _ in range(rounds):
        seconds, result = timed(work)
        times.append(seconds)
    return statistics.median(times), result


def peak_bytes(work):
    """The most that ``work`` has allocated at once, through Python and NumPy."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def duration(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def megabytes(count):
    return f"{count / 1e6:,.0f} MB"


def header(*names):
    print()
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
