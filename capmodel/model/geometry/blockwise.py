"""A row-wise set that is visited a block of rows at a time, so that no member has to be held.

The member nearest to an output distribution q is named by q alone. It is ``Deferred``: each use
projects again, block by block, and only vectors come back.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from capmodel.base.information import Array, Indices
from capmodel.base.machine import require_memory
from capmodel.numerics.matrices.entries import Matrix, dense, is_sparse
from capmodel.numerics.matrices.streamed import Summed, added_up

from .base import Member
from .rowwise import Projection, RowSet, RowWise

# Called with a block, what its last search left, and its part of each vector by row. It goes to
# Dask's workers, so it is a module's function, or a partial one.
Task: TypeAlias = Callable[..., Any]
Warms: TypeAlias = list[Any] | None


class Blockwise(RowWise):
    @abstractmethod
    def visit(self, task: Task, warms: Warms, *by_row: Array) -> list[Any]:
        """What ``task`` gives for each block, in order."""

    @abstractmethod
    def by_block(self, warm: Any) -> Warms:
        """What an oracle's search left, for each block."""

    def deferred(self, q: Array, warms: Warms) -> Member:
        """The member nearest to q."""
        entropies, products, found = zip(*self.visit(_Summary(q), warms), strict=True)
        matrix = Nearest(self, q, list(found), np.concatenate(products))
        return Member(matrix, np.concatenate(entropies), np.zeros(0))


def nearest_member(block: RowSet, q: Array, warm: Any) -> tuple[Member, Projection]:
    projection = block.project(q, warm)
    return block.member(q, projection.rows), projection


class _Summary:
    """A task: the entropies of the member nearest to q, its product with log q, and its warm."""

    def __init__(self, q: Array) -> None:
        self.q, self.logs = q, np.log(q)

    def __call__(self, block: RowSet, warm: Any) -> tuple[Array, Array, Any]:
        member, projection = nearest_member(block, self.q, warm)
        return member.entropies, member.matrix @ self.logs, block.travelling(projection.warm)


class _Rows:
    def __init__(self, q: Array) -> None:
        self.q = q

    def __call__(self, block: RowSet, warm: Any) -> Matrix:
        return nearest_member(block, self.q, warm)[0].matrix


class _Product:
    def __init__(self, rows: Task, vector: Array | None = None) -> None:
        self.rows, self.vector = rows, vector

    def __call__(self, block: RowSet, warm: Any, *weights: Array) -> Any:
        matrix = self.rows(block, warm)
        return Summed(None, weights[0] @ matrix) if weights else matrix @ self.vector


class Deferred(NDArrayOperatorsMixin):
    """A matrix whose blocks the task ``rows`` computes. It acts as a read-only array.

    Its rows and its products with a vector are computed as they are asked for. Anything else
    computes all of it.
    """

    ndim, dtype = 2, np.dtype(np.float64)

    def __init__(self, geometry: Blockwise, rows: Task, warms: Warms = None) -> None:
        self.geometry, self.rows, self.warms = geometry, rows, warms
        self.shape, self.size = geometry.shape, geometry.shape[0] * geometry.shape[1]

    def _require_unchanged(self) -> None:
        if self.geometry.external:
            self.geometry.external.require_unchanged()

    def computed(self) -> Matrix:
        """In memory; sparse if the set is."""
        geometry = self.geometry
        require_memory(8.0 * geometry.stored, "Computing this matrix", "take a few rows at a time")
        self._require_unchanged()
        with np.errstate(all="ignore"):
            if geometry.stored < self.size or (geometry.external and not geometry.external.movable):
                return stacked(geometry.visit(self.rows, self.warms))
            geometry.visit(_Store(self.rows), self.warms, whole := np.empty(self.shape))
        return whole

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        matrix = self.computed()
        return np.asarray(dense(matrix) if is_sparse(matrix) else matrix, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(out, Deferred) for out in options.get("out", ())):
            raise ValueError("This matrix is read-only; change a copy of it.")
        if ufunc is np.matmul and method == "__call__" and not options:
            left, right = inputs
            if left is self and np.shape(right) == self.shape[1:]:
                return self._times(np.asarray(right))
            if right is self and np.shape(left) == self.shape[:1]:
                self._require_unchanged()
                found = self.geometry.visit(_Product(self.rows), self.warms, np.asarray(left))
                return added_up(found)[1]
        arrays = (np.asarray(x) if isinstance(x, Deferred) else x for x in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def _times(self, vector: Array) -> Array:
        self._require_unchanged()
        return np.concatenate(self.geometry.visit(_Product(self.rows, vector), self.warms))

    def __getitem__(self, index: Any) -> Any:
        first, *others = index if isinstance(index, tuple) and index else (index,)
        if isinstance(first, bool) or not isinstance(first, int | np.integer | slice):
            return np.asarray(self)[index]
        chosen = np.arange(len(self))[first]
        rows = np.zeros((0, self.shape[1]))
        if np.size(chosen):
            rows = dense(self.of_inputs(np.atleast_1d(chosen)))
        return rows[slice(None) if np.ndim(chosen) else 0, *others]

    @np.errstate(all="ignore")
    def of_inputs(self, inputs: Indices) -> Matrix:
        return self.rows(self.geometry.take(inputs), None)

    def __len__(self) -> int:
        return self.shape[0]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __repr__(self) -> str:
        return f"<{self.shape[0]}×{self.shape[1]} array, computed when it is used>"


class Nearest(Deferred):
    """The member nearest to ``q``. The upper bound needs its product with log q, which it keeps."""

    def __init__(self, geometry: Blockwise, q: Array, warms: Warms, product: Array) -> None:
        super().__init__(geometry, _Rows(q), warms)
        self.q, self._product = q, product

    def _times(self, vector: Array) -> Array:
        known = np.array_equal(vector, np.log(self.q))
        return self._product.copy() if known else super()._times(vector)


class _Store:
    def __init__(self, rows: Task) -> None:
        self.rows = rows

    def __call__(self, block: RowSet, warm: Any, out: Array) -> None:
        matrix = self.rows(block, warm)
        out[...] = matrix.toarray() if is_sparse(matrix) else matrix


def stacked(blocks: Sequence[Matrix]) -> Matrix:
    if not any(map(is_sparse, blocks)):
        return np.concatenate(blocks)
    from scipy.sparse import csr_array, vstack

    return vstack([csr_array(block) for block in blocks], "csr")


def settled(matrix: Any) -> Any:
    """``matrix``, in memory if it was deferred."""
    return matrix.computed() if isinstance(matrix, Deferred) else matrix
