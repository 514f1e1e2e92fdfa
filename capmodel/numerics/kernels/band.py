"""The band of Aᵀ·diag(weights)·A for a sparse A, as LAPACK holds a lower band."""

import numpy as np

from .lanes import Columns, Read, Starts, Write, lanes

# So many neighbouring rows are added at once, which loads and stores the band that much less often.
GROUP = 4


def _by_pairs(x: Read, at: Columns, weight: float, offset: int, width: int, band: Write) -> None:
    for i in range(len(x)):
        own, start = weight * x[i], (at[i] - offset) * width - at[i]
        for j in range(len(x)):
            if at[j] >= at[i]:
                band[start + at[j]] += own * x[j]


def _by_windows(windows: Write, span: int, start: int, width: int, band: Write) -> None:
    """Add the outer products of the rows in ``windows``, and clear those."""
    size = len(windows) // GROUP
    for i in range(span):
        count = min(span - i, width)
        a, b = windows[i : i + count], windows[size + i : size + i + count]
        c, d = windows[2 * size + i : 2 * size + i + count], windows[3 * size + i :]
        out, a0, b0, c0, d0 = band[(start + i) * width :], a[0], b[0], c[0], d[0]
        for e in lanes(count):
            out[e] += (a0 * a[e] + b0 * b[e]) + (c0 * c[e] + d0 * d[e])
    for k in range(GROUP):
        own = windows[k * size : k * size + span]
        for e in lanes(span):
            own[e] = 0.0


def add_rows(
    order: Starts,
    lows: Starts,
    highs: Starts,
    starts: Starts,
    columns: Columns,
    values: Read,
    weights: Read,
    width: int,
    band: Write,
    windows: Write,
) -> None:
    """Add the rows ``order``, in which their first columns ``lows`` rise.

    The ``band`` begins at the first of those. ``windows`` is zeros, for GROUP rows of 2·width.
    """
    offset, size, held, low, high = lows[order[0]], len(windows) // GROUP, 0, 0, 0
    for n in order:
        x, at = values[starts[n] : starts[n + 1]], columns[starts[n] : starts[n + 1]]
        if highs[n] - lows[n] > 6 * len(x):
            _by_pairs(x, at, weights[n], offset, width, band)
            continue
        if held == GROUP or (held and lows[n] - low > (high - low) // 2):
            _by_windows(windows, high - low + 1, low - offset, width, band)
            held = 0
        if not held:
            low = high = lows[n]
        root, high = np.sqrt(weights[n]), max(high, highs[n])
        for e in lanes(len(x)):
            windows[np.uintp(held * size + at[e] - low)] = root * x[e]
        held += 1
    if held:
        _by_windows(windows, high - low + 1, low - offset, width, band)
