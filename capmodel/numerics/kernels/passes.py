"""Single passes over a matrix: logarithms, entropies and products with a vector.

NumPy and SciPy can do each in a line, and do until compiling pays.
"""

from typing import Any

import numpy as np

from capmodel.base import information
from capmodel.base.information import TINY, Array

from .chunks import Layout, flat
from .jit import Workload, compiled, started
from .lanes import Columns, Read, Starts, Write, added, lanes, log, maximum

_WORK = Workload()
# On fewer entries, calling a kernel takes as long as it saves.
_FEWEST = 2**13
# The nanoseconds that a kernel saves for each entry.
_SAVED_ON_LOGS, _SAVED_ON_PRODUCTS = 4.0, 0.6


def pays(entries: int, saved: float = _SAVED_ON_LOGS, calls: int = 2) -> bool:
    return entries >= _FEWEST and (started() or _WORK.compiles(saved * entries, calls))


def _logs(x: Read, out: Write) -> None:
    for e in lanes(len(x)):
        out[e] = log(maximum(x[e], TINY))


def logs(values: Array) -> Array:
    """``information.log``, for many values of at most 1e280."""
    if not pays(values.size, calls=30):
        return information.log(values)
    own, out, kernel = flat(values), np.empty(values.size), compiled(_logs)
    edges = np.linspace(0, len(own), 65, dtype=np.intp)
    Layout(edges, np.zeros(0, np.int32), 0).in_chunks(
        lambda a, b: kernel(own[edges[a] : edges[b]], out[edges[a] : edges[b]])
    )
    return out.reshape(values.shape)


def _entropies(first: int, last: int, starts: Starts, values: Read, out: Write) -> None:
    for n in range(first, last):
        x, total = values[starts[n] : starts[n + 1]], 0.0
        for e in lanes(len(x)):
            total = added(total, x[e] * log(x[e]))
        out[n] = -total


def compiled_entropies(matrix: Any, values: Array) -> Array:
    layout, own, out = Layout.of(matrix), flat(values), np.empty(matrix.shape[0])
    kernel = compiled(_entropies)
    layout.in_chunks(lambda first, last: kernel(first, last, layout.starts, own, out))
    return out


def _run(columns: Columns, start: int, stop: int) -> int:
    """The row's first column, if it has all from there to its last; or else −1."""
    if not len(columns) or start == stop:
        return 0
    return int(columns[start]) if columns[stop - 1] - columns[start] == stop - 1 - start else -1


def _right(
    first: int, last: int, starts: Starts, columns: Columns, values: Read, v: Read, out: Write
) -> None:
    for n in range(first, last):
        x, total = values[starts[n] : starts[n + 1]], 0.0
        column = _run(columns, starts[n], starts[n + 1])
        if column >= 0:
            own = v[column : column + len(x)]
            for e in lanes(len(x)):
                total = added(total, x[e] * own[e])
        else:
            at = columns[starts[n] : starts[n + 1]]
            for e in lanes(len(x)):
                total += x[e] * v[np.uint32(at[e])]
        out[n] = total


def scatter(weight: float, x: Read, columns: Columns, start: int, out: Write) -> None:
    """Add a multiple of the row x, whose values begin at ``start``, to ``out``."""
    column = _run(columns, start, start + len(x))
    if column >= 0:
        own = out[column : column + len(x)]
        for e in lanes(len(x)):
            own[e] += weight * x[e]
    else:
        at = columns[start : start + len(x)]
        for e in lanes(len(x)):
            out[np.uint32(at[e])] += weight * x[e]


def _left(
    first: int, last: int, starts: Starts, columns: Columns, values: Read, p: Read, out: Write
) -> None:
    for n in range(first, last):
        if p[n] != 0:
            scatter(p[n], values[starts[n] : starts[n + 1]], columns, starts[n], out)


def _is_worth_a_kernel(matrix: Any) -> bool:
    rows = getattr(matrix, "format", None) == "csr"
    return rows and pays(matrix.nnz // 4, 4 * _SAVED_ON_PRODUCTS, 200) and matrix.has_sorted_indices


def right_product(matrix: Any, vector: Array) -> Array:
    """matrix @ vector."""
    if not _is_worth_a_kernel(matrix):
        return np.asarray(matrix @ vector)
    layout, out, kernel = Layout.of(matrix), np.empty(matrix.shape[0]), compiled(_right)
    arguments = layout.starts, layout.columns, flat(matrix.data), flat(vector), out
    layout.in_chunks(lambda first, last: kernel(first, last, *arguments), effort=0.1)
    return out


def left_product(vector: Array, matrix: Any) -> Array:
    """vector @ matrix."""
    if not _is_worth_a_kernel(matrix):
        return np.asarray(vector @ matrix)
    return compiled_left_product(vector, Layout.of(matrix), matrix.data)


def compiled_left_product(vector: Array, layout: Layout, values: Array) -> Array:
    kernel, arguments = compiled(_left), (layout.starts, layout.columns, flat(values), flat(vector))

    def part(first: int, last: int) -> Array:
        kernel(first, last, *arguments, out := np.zeros(layout.outputs))
        return out

    parts = layout.in_chunks(part, effort=0.1)
    return sum(parts[1:], parts[0])
