"""A row-wise set, dense or sparse, whose oracles are the kernels of one ``Kind``."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from capmodel.base.information import FLOOR, Array
from capmodel.base.threads import in_parallel
from capmodel.numerics.kernels.chunks import NOTHING, Layout, flat
from capmodel.numerics.kernels.passes import compiled_left_product, logs
from capmodel.numerics.matrices.entries import Matrix, like, row_blocks, values

from .base import Hint, Minimum
from .blockwise import Blockwise, Task, Warms
from .kernels.loops import STATE, Kind
from .oracles import FirstOrderOracle, SecondOrderOracle
from .rowwise import MOST_PROJECTIONS, HessianFactors, Projection, has_settled

# A block's few temporaries stay in cache, and Python's share of its time is small.
_BLOCK_ENTRIES = 2**17
# From this many entries on, a run's certificates hold no matrices until it ends.
_LARGE = 2**21
# A first-order step takes a row whose distance misses the radius by this share at most.
_LOOSEST = 0.01


class CompiledRows(Blockwise):
    """Its members store the places of the matrix ``places``."""

    kind: ClassVar[Kind]

    def __init__(self, places: Matrix) -> None:
        self.places, self.shape, self.rank = places, places.shape, self.kind.rank
        # A row's search costs as much as some dozens of its entries.
        self.effort = 4.0 + 200.0 * self.shape[0] / max(values(places).size, 1)

    @property
    @abstractmethod
    def _data(self) -> tuple[Array, Array, Array]:
        """The kind's two arrays of values, and its number for each row."""

    @abstractmethod
    def take(self, inputs: Any) -> "CompiledRows":
        """``inputs`` may be a slice."""

    @classmethod
    @abstractmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The set with the rows of the dense ``parts``, one below the other."""

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.places)

    @property
    def stored(self) -> int:
        return self.layout.entries

    @property
    def is_large(self) -> bool:
        return self.stored >= _LARGE

    def matrix(self, point: Array) -> Matrix:
        return like(self.places, point)

    def _empty(self) -> Array:
        return np.empty(values(self.places).shape)

    def _run(self, loop: Any, *arguments: Any, sums: bool = False) -> Any:
        """With ``sums`` the loop adds to a vector by output, which is returned."""
        own = self.layout.starts, *map(flat, self._data)

        def work(kernel: Any, first: int, last: int, room: Array) -> Any:
            output = [np.zeros(self.shape[1])] if sums else []
            kernel(first, last, *own, *arguments, *output, room)
            return output[0] if sums else 0.0

        return sum(self.kind.run(loop, self.layout, work))

    def _targets(self, q: Array, entrywise: bool = False) -> tuple[Any, ...]:
        return self.layout.columns, flat(q), flat(logs(q)), int(entrywise)

    def _swept(
        self,
        targets: tuple[Any, ...],
        warm: Array | None,
        rows: Array = NOTHING,
        p: Array = NOTHING,
        tolerance: float = 0.0,
    ) -> tuple[Array, Array, Array]:
        """Project into ``rows``; give the divergences, the searches' states, and p·rows."""
        states = np.full((self.shape[0], STATE), np.nan) if warm is None else warm.copy()
        divergences = np.empty(self.shape[0])
        arguments = *targets, tolerance, flat(states), flat(rows), divergences, flat(p)
        return divergences, states, self._run(self.kind.project, *arguments, sums=True)

    def project(self, q: Array, warm: Array | None) -> Projection:
        targets, rows = self._targets(q, entrywise=q.ndim == 2), self._empty()
        divergences, states, _ = self._swept(targets, warm, rows)

        def hessian_factors(p: Array) -> HessianFactors:
            parts = [self._empty() for _ in range(1 + self.rank)]
            # A kind of rank 1 leaves its second factor alone.
            outputs = map(flat, (*parts[:2], parts[-1]))
            self._run(self.kind.factors, *targets, flat(p), flat(states), flat(rows), *outputs)
            return parts

        return Projection(rows, hessian_factors, states, divergences=divergences)

    def nearest(self, target: Array) -> Array:
        self._swept(self._targets(target, entrywise=True), None, rows := self._empty())
        return rows

    def divergences(self, q: Array, parameters: Array, warm: Any) -> tuple[Array, Any]:
        divergences, warm, _ = self._swept(self._targets(q / q.sum()), warm)
        return divergences - np.log(q.sum()), warm

    def local(self, q: Array, parameters: Array, warm: Any = None) -> SecondOrderOracle:
        projection = self.project(q / q.sum(), warm)
        return self._oracle(projection, projection.divergences - np.log(q.sum()))

    def respond(
        self,
        p: Array,
        parameters: Array,
        before: FirstOrderOracle | None = None,
        accuracy: float = 0.0,
    ) -> FirstOrderOracle:
        """The rows of ``before`` are written over."""
        if before is None:
            following, rows, warm = self.mean_output(p), self._empty(), None
        else:
            rows, warm = values(before.rows), before.warm
            following = self._output(p, rows)
        for _ in range(MOST_PROJECTIONS):
            q = np.maximum(following, FLOOR)
            divergences, warm, following = self._swept(
                self._targets(q / q.sum()), warm, rows, p, min(accuracy, _LOOSEST)
            )
            if has_settled(q, following, accuracy):
                break
        return FirstOrderOracle(q, divergences, self.no_slopes(), self.matrix(rows), warm)

    def _output(self, p: Array, rows: Array) -> Array:
        # BLAS's threads would wait busily while ours project.
        if self.is_large:
            return compiled_left_product(p, self.layout, rows)
        return np.asarray(p @ self.matrix(rows))

    def repair(self, rows: Array) -> Array:
        self._run(self.kind.repair, flat(rows), flat(repaired := self._empty()))
        return repaired

    def row_minima(self, p: Array, scores: Array) -> tuple[Array, Array]:
        """At most each row's least ⟨scores, Qₙ⟩, and its dual point; 0 for a row not in use."""
        minima, duals = np.zeros((2, self.shape[0]))
        self._run(self.kind.least, flat(p), flat(scores), minima, duals)
        return minima, duals

    def least_by_row(self, p: Array, scores: Array, hint: Hint) -> Array:
        return self.row_minima(p, scores)[0]

    def minimum(self, p: Array, scores: Array) -> Minimum:
        return Minimum(float(p @ self.row_minima(p, scores)[0]))

    @cached_property
    def _runs(self) -> list[slice]:
        most = max(_BLOCK_ENTRIES, 8 * self.shape[1])
        return list(row_blocks(self.shape[0], self.stored, most))

    def by_block(self, warm: Array | None) -> Warms:
        return None if warm is None else [warm[rows] for rows in self._runs]

    def visit(self, task: Task, warms: Warms, *by_row: Array) -> list[Any]:
        def work(pair: tuple[slice, Any]) -> Any:
            return task(self.take(pair[0]), pair[1], *(vector[pair[0]] for vector in by_row))

        return in_parallel(
            work, list(zip(self._runs, warms or [None] * len(self._runs), strict=True))
        )
