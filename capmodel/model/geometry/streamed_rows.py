"""A row-wise set around a memory map or a Dask array. Each block's set is built where it lies."""

import functools
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import FLOOR, Array, Indices
from capmodel.numerics.matrices.cluster import Clustered
from capmodel.numerics.matrices.entries import Matrix
from capmodel.numerics.matrices.streamed import Streamed, Summed, added_up

from .base import Geometry, Member, Minimum
from .blockwise import Blockwise, Deferred, Nearest, Task, Warms, stacked
from .conic import ConicForm
from .oracles import FirstOrderOracle, SecondOrderOracle
from .rowwise import MOST_PROJECTIONS, Projection, RowSet, has_settled

# From some rows of the centre, and their part of each vector by row, to their set.
Build: TypeAlias = Callable[..., RowSet]

_STAYS = (
    "The set's centre is a Dask array, which stays on its workers, and this needs its rows here; "
    "build the set around array.compute()."
)


class StreamedRows(Blockwise):
    """What cannot be done by blocks loads a memory map, and is refused for a Dask array."""

    external: Streamed

    def __init__(self, center: Streamed, build: Build, *by_row: Array) -> None:
        self.external, self._build, self._by_row = center, build, by_row
        self.shape, self.rank, self.effort = center.shape, 2, 20.0

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "loaded"}

    @property
    def stored(self) -> int:
        return self.shape[0] * self.shape[1]

    def _task(self, task: Task) -> Task:
        return functools.partial(_on_rows, self._build, len(self._by_row), task)

    def visit(self, task: Task, warms: Warms, *by_row: Array) -> list[Any]:
        return self.external.visit(self._task(task), warms, *self._by_row, *by_row)

    def by_block(self, warm: Any) -> Warms:
        return warm if isinstance(warm, list) else None

    def shown(self, matrix: Matrix) -> Any:
        """A deferred matrix as users get it: a Dask array, if the centre is one."""
        if not (isinstance(matrix, Deferred) and isinstance(self.external, Clustered)):
            return matrix
        return self.external.derived(self._task(matrix.rows), stacked, matrix.warms, *self._by_row)

    def report(self, matrix: Matrix, q: Array, p: Array) -> tuple[Matrix, Array]:
        return self.shown(matrix), q

    def member(self, q: Array, point: Array | None) -> Member:
        return self.deferred(q, None) if point is None else self.loaded.member(q, point)

    def member_near(self, matrix: Matrix, parameters: Array | None) -> Member:
        if isinstance(matrix, Nearest):
            return self.deferred(matrix.q, matrix.warms if matrix.geometry is self else None)
        return self.loaded.member_near(matrix, parameters)

    def mean_output(self, p: Array) -> Array:
        return p @ self.external

    def _swept(self, q: Array, warms: Warms, p: Array) -> tuple[Array, Warms, Array]:
        found, output = added_up(self.visit(functools.partial(_projected, q), warms, p))
        divergences, reached = zip(*found, strict=True)
        return np.concatenate(divergences), list(reached), output

    def divergences(self, q: Array, parameters: Array, warm: Any) -> tuple[Array, Any]:
        return self._swept(q, warm, np.zeros(self.shape[0]))[:2]

    def respond(
        self,
        p: Array,
        parameters: Array,
        before: FirstOrderOracle | None = None,
        accuracy: float = 0.0,
    ) -> FirstOrderOracle:
        """The last rows are not kept, so the first projection finds them again."""
        following, warms = (before.q, before.warm) if before else (self.mean_output(p), None)
        for count in range(MOST_PROJECTIONS + 1):
            q = np.maximum(following, FLOOR)
            divergences, warms, following = self._swept(q, warms, p)
            if count and has_settled(q, following, accuracy):
                break
        return FirstOrderOracle(q, divergences, self.no_slopes(), None, warms)

    def take(self, inputs: Indices) -> RowSet:
        if not self.external.movable:
            raise ModelError(_STAYS)
        return self._build(self.external[inputs], *(vector[inputs] for vector in self._by_row))

    @cached_property
    def loaded(self) -> RowSet:
        return self.take(np.arange(self.shape[0]))

    @property
    def mask(self) -> Matrix:
        return self.loaded.mask

    @property
    def center(self) -> Array:
        return np.asarray(self.loaded.matrix(self.loaded.center))

    def project(self, q: Array, warm: Any) -> Projection:
        return self.loaded.project(q, warm)

    def nearest(self, target: Array) -> Array:
        return self.loaded.nearest(target)

    def local(self, q: Array, parameters: Array, warm: Any = None) -> SecondOrderOracle:
        return self.loaded.local(q, parameters, warm)

    def repair(self, rows: Array) -> Array:
        return self.loaded.repair(rows)

    def minimum(self, p: Array, scores: Array) -> Minimum:
        return self.loaded.minimum(p, scores)

    def constrain(self, entries: Any) -> ConicForm:
        return self.loaded.constrain(entries)

    def support(self, slopes: Any) -> ConicForm:
        return self.loaded.support(slopes)


def at_hand(geometry: Geometry) -> Geometry:
    """The same, with its rows in memory."""
    return geometry.loaded if isinstance(geometry, StreamedRows) else geometry


def _on_rows(build: Build, own: int, task: Task, center: Matrix, warm: Any, *by_row: Array) -> Any:
    # A worker has not the run's settings. As there, the certificate discards what a NaN spoils.
    with np.errstate(all="ignore"):
        return task(build(center, *by_row[:own]), warm, *by_row[own:])


def _projected(q: Array, block: RowSet, warm: Any, p: Array) -> Summed:
    local = block.local(q, np.zeros(0), warm)
    return Summed((local.divergences, block.travelling(local.warm)), p @ local.rows)
