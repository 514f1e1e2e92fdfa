"""A Dask array whose blocks of rows stay where they are, while vectors travel."""

import contextlib
import itertools
import os
import sys
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Indices
from capmodel.base.machine import memory

from .reading import require_matrix
from .streamed import Streamed, Visit, row_times, times_column, visited

# Partial outputs are added up on the workers, this many at a time.
_FAN_IN = 8
_SECONDS_BETWEEN_LOOKS = 1.0
STAYS = (
    "The channel is a Dask array, which stays on its workers, and this needs its rows here; use "
    'the engine "first-order", or pass array.compute() as the channel.'
)


def _setting() -> tuple[int, str | None]:
    """This process, and its current Dask client if it has one."""
    try:
        return os.getpid(), sys.modules["distributed"].default_client().id
    except (KeyError, ValueError):
        return os.getpid(), None


def _add(*vectors: Array) -> Array:
    return np.asarray(np.sum(vectors, axis=0))


def _visited_with(task: Callable[..., Any], block: Any, visit: Visit) -> list[Any]:
    return visited(block, visit._replace(task=task))


def _task(function: Callable[..., Any], *arguments: Any) -> Any:
    from dask import delayed

    return delayed(function, pure=False)(*arguments)


def _constant(value: Any) -> Any:
    """``value`` as a node of the graph, which is sent once however many tasks use it."""
    from dask import delayed

    return delayed(value, name=f"vector-{uuid.uuid4().hex}", traverse=False)


class Clustered(Streamed):
    """Dask's scheduler computes a block again when it is lost with its worker."""

    kind = "a Dask array"
    movable = False

    def __init__(self, given: Any, name: str) -> None:
        if np.isnan(given.shape).any():
            raise ModelError(f"{name} has chunks of unknown size; call its compute_chunk_sizes().")
        require_matrix(given, name)
        self._maker = os.getpid()
        self._placed: tuple[tuple[int, str | None], Any, list[Any]] | None = None
        edges = itertools.accumulate(given.chunks[0], initial=0)
        super().__init__(given, list(itertools.starmap(slice, itertools.pairwise(edges))), name)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_placed": None}

    def _scheduler(self) -> dict[str, str]:
        """A forked process inherits Dask's thread pool without its threads."""
        process, client = _setting()
        return {} if client or process == self._maker else {"scheduler": "synchronous"}

    def _parts(self) -> list[Any]:
        """The blocks, placed anew whenever the client has changed."""
        setting = _setting()
        if self._placed is None or self._placed[0] != setting:
            array = self.given.rechunk({1: -1})
            # With no cluster, an array too large for memory is computed afresh in each pass.
            if setting[1] or array.nbytes < memory() / 2:
                array = array.persist(**self._scheduler())
            self._placed = setting, array, list(array.to_delayed().ravel())
        return self._placed[2]

    def _compute(self, tasks: list[Any]) -> list[Any]:
        from dask import compute

        return list(compute(*tasks, optimize_graph=False, traverse=False, **self._scheduler()))

    def _tasks(self, function: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[Any]:
        return [_task(function, *pair) for pair in zip(self._parts(), arguments, strict=True)]

    def _each(self, function: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[Any]:
        return self._compute(self._tasks(function, arguments))

    def _visit_each(self, visits: list[Visit]) -> list[list[Any]]:
        # The task holds vectors by output, which each worker should get once.
        task = _constant(visits[0].task)
        pairs = zip(self._parts(), visits, strict=True)
        own = [(task, part, _constant(visit._replace(task=_add))) for part, visit in pairs]
        found = self._in_place(own) if _setting()[1] else None
        return found or self._compute([_task(_visited_with, *each) for each in own])

    def _in_place(self, arguments: list[tuple[Any, Any, Any]]) -> list[list[Any]] | None:
        """Each block's visit on a worker that holds it; None if one of those workers is lost.

        Left to itself, the scheduler would move blocks to even out such long tasks.
        """
        from dask import annotate

        distributed = sys.modules["distributed"]
        client, tasks, used = distributed.default_client(), [], set()
        blocks = distributed.futures_of(self._placed[1])  # type: ignore[index]
        holders = client.who_has(blocks)
        for each in arguments:
            if not (workers := holders.get(each[1].key)):
                return None
            used.add(worker := min(workers))
            with annotate(workers=[worker]):
                tasks.append(_task(_visited_with, *each))
        futures = client.compute(tasks, optimize_graph=False, traverse=False)
        found: list[list[Any]] = []
        while True:
            with contextlib.suppress(TimeoutError):
                # A finished result is lost with its worker too, so even fetching it has a limit.
                for future in futures[len(found) :]:
                    found.append(future.result(timeout=_SECONDS_BETWEEN_LOOKS))
                return found
            if not used <= client.nthreads().keys():
                client.cancel(futures)
                return None

    def derived(
        self, task: Callable[..., Any], join: Callable[..., Any], warms: Any, *by_row: Array
    ) -> Any:
        """The lazy Dask array whose rows ``task`` makes from ours, as in ``visit``."""
        from dask import array

        parts, blocks = self.given.rechunk({1: -1}).to_delayed().ravel(), []
        for part, visit in zip(parts, self._visits(task, warms, by_row), strict=True):
            if visit.pieces:
                rows = _task(join, _task(visited, part, _constant(visit)))
                blocks.append(array.from_delayed(rows, (len(visit.sums), self.shape[1]), float))
        return array.concatenate(blocks)

    def _right(self, vector: Array) -> Array:
        return np.concatenate(self._each(times_column, [_constant(vector)] * len(self._blocks)))

    def _left(self, vector: Array) -> Array:
        tasks = self._tasks(row_times, [vector[rows] for rows in self._blocks])
        while len(tasks) > 1:
            tasks = [_task(_add, *tasks[i : i + _FAN_IN]) for i in range(0, len(tasks), _FAN_IN)]
        return np.asarray(self._compute(tasks)[0])

    def _rows(self, inputs: Indices) -> Array:
        raise ModelError(STAYS)


def is_dask(matrix: Any) -> bool:
    return hasattr(matrix, "__dask_graph__") and hasattr(matrix, "rechunk")


def product(matrix: Any, vector: Array) -> Array:
    """matrix @ vector, also for a Dask array of sparse blocks, which Dask cannot multiply."""
    if not is_dask(matrix):
        return np.asarray(matrix @ vector)
    from dask import compute

    blocks = matrix.rechunk({1: -1}).to_delayed().ravel()
    return np.concatenate(compute(*(_task(times_column, block, vector) for block in blocks)))
