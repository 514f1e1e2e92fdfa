"""The loops that take a kind of set through its rows, each while it is in cache.

A set is two arrays of values, a and b, and a number for each row. Each loop takes a run of rows and
the set, and last some room to work in.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from capmodel.numerics.kernels.chunks import Layout
from capmodel.numerics.kernels.jit import Workload, compiled
from capmodel.numerics.kernels.lanes import Columns, Read, Starts, Write, lanes
from capmodel.numerics.kernels.passes import scatter

# How many numbers of a row's search are kept for the next one, and how many rows of room it gets.
STATE, ROOM = 2, 4
# What a call takes in NumPy, in nanoseconds.
_PER_ROW, _PER_ENTRY = 8e4, 30.0


class Kind:
    """A kind of set, from what it does to one row. Each function takes a, b and the number first.

    ``project(q, log q, tolerance, state, x, room)`` makes x the member nearest to q, and gives its
    divergence. ``factors(q, log q, p, state, x, W, F₁, F₂)`` fills in the Hessian's factors, of
    which ``rank`` are used. ``repair(given, x)`` makes x a member near what is given.
    ``least(scores, room, room, room)`` gives a lower bound on the members' mean score, and the
    dual point that proves it. That holds wherever its search stops.
    """

    def __init__(self, *functions: Callable[..., Any], rank: int) -> None:
        self.rank, self.work = rank, Workload()
        makers: Any = _projecting, _factoring, _repairing, _bounding
        self.project, self.factors, self.repair, self.least = (
            make(function) for make, function in zip(makers, functions, strict=True)
        )

    def compiles(self, layout: Layout) -> bool:
        return self.work.compiles(_PER_ROW * layout.inputs + _PER_ENTRY * layout.entries)

    def run(self, loop: Callable[..., None], layout: Layout, work: Callable[..., Any]) -> list[Any]:
        """work(kernel, first, last, room), for each chunk of rows."""
        kernel = compiled(loop) if self.compiles(layout) else loop
        with np.errstate(all="ignore"):
            return layout.in_chunks(
                lambda *run: work(kernel, *run, np.empty(ROOM * layout.longest))
            )


def _offset(
    n: int, starts: Starts, columns: Columns, q: Read, log_q: Read, entrywise: int, room: Write
) -> int:
    """Where the entries of q for row n begin; a sparse row's are gathered into ``room`` first.

    q has an entry for each output or, if ``entrywise``, for each of the matrix's values.
    """
    start, stop = int(starts[n]), int(starts[n + 1])
    if entrywise or not len(columns):
        return start if entrywise else 0
    at, logs = columns[start:stop], room[len(room) // ROOM :]
    for e in lanes(len(at)):
        room[e], logs[e] = q[np.uint32(at[e])], log_q[np.uint32(at[e])]
    return 0


def _projecting(project: Callable[..., float]) -> Callable[..., None]:
    def project_rows(
        first: int,
        last: int,
        starts: Starts,
        a: Read,
        b: Read,
        numbers: Read,
        columns: Columns,
        q: Read,
        log_q: Read,
        entrywise: int,
        tolerance: float,
        states: Write,
        rows: Write,
        divergences: Write,
        p: Read,
        output: Write,
        room: Write,
    ) -> None:
        """``rows`` may be empty, and so may ``p``, whose output is added up."""
        width = len(room) // ROOM
        own, logs = (room, room[width:]) if len(columns) and not entrywise else (q, log_q)
        for n in range(first, last):
            start, stop = starts[n], starts[n + 1]
            at, size = _offset(n, starts, columns, q, log_q, entrywise, room), stop - start
            x = rows[start:stop] if len(rows) else room[2 * width : 2 * width + size]
            divergences[n] = project(
                a[start:stop],
                b[start:stop],
                numbers[n],
                own[at : at + size],
                logs[at : at + size],
                tolerance,
                states[STATE * n : STATE * n + STATE],
                x,
                room[3 * width : 3 * width + size],
            )
            if len(p):
                scatter(p[n], x, columns, start, output)

    return project_rows


def _factoring(factors: Callable[..., None]) -> Callable[..., None]:
    def factor_rows(
        first: int,
        last: int,
        starts: Starts,
        a: Read,
        b: Read,
        numbers: Read,
        columns: Columns,
        q: Read,
        log_q: Read,
        entrywise: int,
        p: Read,
        states: Read,
        rows: Read,
        moving: Write,
        one: Write,
        other: Write,
        room: Write,
    ) -> None:
        own, logs = (
            (room, room[len(room) // ROOM :]) if len(columns) and not entrywise else (q, log_q)
        )
        for n in range(first, last):
            start, stop = starts[n], starts[n + 1]
            at, size = _offset(n, starts, columns, q, log_q, entrywise, room), stop - start
            factors(
                a[start:stop],
                b[start:stop],
                numbers[n],
                own[at : at + size],
                logs[at : at + size],
                p[n],
                states[STATE * n : STATE * n + STATE],
                rows[start:stop],
                moving[start:stop],
                one[start:stop],
                other[start:stop],
            )

    return factor_rows


def _repairing(repair: Callable[..., None]) -> Callable[..., None]:
    def repair_rows(
        first: int,
        last: int,
        starts: Starts,
        a: Read,
        b: Read,
        numbers: Read,
        given: Read,
        rows: Write,
        room: Write,
    ) -> None:
        for n in range(first, last):
            start, stop = starts[n], starts[n + 1]
            repair(a[start:stop], b[start:stop], numbers[n], given[start:stop], rows[start:stop])

    return repair_rows


def _bounding(least: Callable[..., tuple[float, float]]) -> Callable[..., None]:
    def bound_rows(
        first: int,
        last: int,
        starts: Starts,
        a: Read,
        b: Read,
        numbers: Read,
        p: Read,
        scores: Read,
        minima: Write,
        duals: Write,
        room: Write,
    ) -> None:
        """A row that ``p`` does not use is left out."""
        for n in range(first, last):
            start, stop = starts[n], starts[n + 1]
            size = stop - start
            if p[n] != 0:
                minima[n], duals[n] = least(
                    a[start:stop],
                    b[start:stop],
                    numbers[n],
                    scores[start:stop],
                    room[:size],
                    room[size : 2 * size],
                    room[2 * size : 3 * size],
                )

    return bound_rows
