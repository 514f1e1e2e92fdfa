"""A large or sparse row-wise set, as many small dense ones.

A block's temporaries stay in cache. Sparse rows of like length are packed side by side, padded
with zeros that the set keeps, so that each set is written for dense arrays alone.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from capmodel.base.information import FLOOR, Array, Indices, Mask, normalized
from capmodel.numerics.matrices.entries import (
    BLOCK_ENTRIES,
    Matrix,
    is_sparse,
    like,
    row_blocks,
    values,
)

from .base import Minimum
from .conic import ConicForm
from .rowwise import HessianFactors, Projection, RowSet, RowWise

# From the matrices and the vectors that define a set, to its geometry.
Build: TypeAlias = Callable[..., RowSet]

# The longest row of a sparse block is at most this many times as long as the shortest.
_LENGTH_RATIO = 1.25


def in_blocks(build: Build, matrices: Sequence[Matrix], *per_row: Array) -> RowSet:
    """build(*matrices, *per_row). Sparse matrices store the same places, where members may be."""
    if not is_sparse(matrices[0]) and matrices[0].size <= 2 * BLOCK_ENTRIES:
        return build(*matrices, *per_row)
    return Blocks(build, matrices, per_row)


@dataclass(frozen=True, eq=False)
class _Run:
    """Consecutive rows of a dense matrix."""

    rows: Any

    def read(self, own: Any) -> Any:
        return own[self.rows]

    def write(self, own: Any, block: Any) -> None:
        own[self.rows] = block

    def outputs(self, q: Array) -> Array:
        return q


@dataclass(frozen=True, eq=False)
class _Pack:
    """Rows of a sparse matrix."""

    rows: Indices
    real: Mask  # false on the padding
    slots: Any  # where the real entries are among the values; a slice if they are consecutive
    columns: Indices

    def read(self, own: Any) -> Any:
        entries = own[self.slots]
        if entries.size == self.real.size:
            return entries.reshape(self.real.shape)
        block = np.zeros(self.real.shape, own.dtype)
        block[self.real] = entries
        return block

    def write(self, own: Any, block: Any) -> None:
        own[self.slots] = block.ravel() if self.real.all() else block[self.real]

    def outputs(self, q: Array) -> Array:
        return normalized(q[self.columns])


def _packs(matrix: Matrix) -> Iterator[_Pack]:
    lengths = np.diff(matrix.indptr)
    classes = np.floor(np.log(lengths) / np.log(_LENGTH_RATIO))
    for kind in np.unique(classes):
        alike = np.flatnonzero(classes == kind)
        width = int(lengths[alike].max())
        for run in row_blocks(len(alike), len(alike) * width):
            rows = alike[run]
            real = np.arange(width) < lengths[rows, None]
            places = matrix.indptr[rows, None] + np.arange(width) * real
            slots = places[real]
            if slots[-1] - slots[0] + 1 == len(slots):
                slots = slice(slots[0], slots[-1] + 1)
            yield _Pack(rows, real, slots, matrix.indices[places])


class Blocks(RowWise):
    def __init__(self, build: Build, matrices: Sequence[Matrix], per_row: Sequence[Array]) -> None:
        self._build, self._matrices, self._per_row = build, matrices, per_row
        self._layout = layout = matrices[0]
        self.shape = layout.shape
        self._places: Sequence[_Run | _Pack] = (
            list(_packs(layout))
            if is_sparse(layout)
            else [_Run(rows) for rows in row_blocks(len(layout), layout.size)]
        )
        self._parts = [
            build(*(at.read(values(m)) for m in matrices), *(v[at.rows] for v in per_row))
            for at in self._places
        ]
        self.rank = max(part.rank for part in self._parts)

    def _pairs(self) -> Iterator[tuple[RowSet, Any]]:
        return zip(self._parts, self._places, strict=True)

    def _joined(self, blocks: Iterable[Any], dtype: type = float) -> Any:
        joined: Any = np.empty(values(self._layout).shape, dtype)
        for at, block in zip(self._places, blocks, strict=True):
            at.write(joined, block)
        return joined

    @property
    def stored(self) -> int:
        return values(self._layout).size

    @cached_property
    def mask(self) -> Matrix:
        return like(self._layout, self._joined((part.mask for part in self._parts), bool))

    @property
    def center(self) -> Array:
        return np.asarray(self._joined(part.matrix(part.center) for part in self._parts))

    def matrix(self, point: Array) -> Matrix:
        return like(self._layout, point)

    def take(self, inputs: Indices) -> RowSet:
        matrices = [matrix[inputs] for matrix in self._matrices]
        return in_blocks(self._build, matrices, *(vector[inputs] for vector in self._per_row))

    def project(self, q: Array, warm: Any) -> Projection:
        rows, reached = np.empty(values(self._layout).shape), []
        for (part, at), start in zip(self._pairs(), warm or [None] * len(self._parts), strict=True):
            projection = part.project(at.outputs(q), start)
            at.write(rows, projection.rows)
            reached.append(projection.warm)

        def hessian_factors(p: Array) -> HessianFactors:
            # Projecting again from the answer is quick, and saves keeping each block's workings.
            joined = [np.zeros(rows.shape) for _ in range(1 + self.rank)]
            for (part, at), start in zip(self._pairs(), reached, strict=True):
                blocks = part.project(at.outputs(q), start).hessian_factors(p[at.rows])
                for whole, block in zip(joined, blocks, strict=False):
                    at.write(whole, block)
            return joined

        return Projection(rows, hessian_factors, reached)

    def nearest(self, target: Array) -> Array:
        blocks = (part.nearest(np.maximum(at.read(target), FLOOR)) for part, at in self._pairs())
        return np.asarray(self._joined(blocks))

    def repair(self, rows: Array) -> Array:
        return np.asarray(self._joined(part.repair(at.read(rows)) for part, at in self._pairs()))

    def minimum(self, p: Array, scores: Array) -> Minimum:
        each = [part.minimum(p[at.rows], at.read(scores)).value for part, at in self._pairs()]
        return Minimum(sum(each))

    def _shares(self, entries: Any) -> Iterator[tuple[RowSet, Any]]:
        """Each part, and its entries of a CVXPY vector on ``pattern``."""
        mask = values(self.mask)
        order = np.cumsum(mask).reshape(mask.shape) - 1
        return ((part, entries[at.read(order)[part.mask]]) for part, at in self._pairs())

    def constrain(self, entries: Any) -> ConicForm:
        forms = [part.constrain(own) for part, own in self._shares(entries)]
        return ConicForm([constraint for form in forms for constraint in form.constraints])

    def support(self, slopes: Any) -> ConicForm:
        forms = [part.support(own) for part, own in self._shares(slopes)]
        constraints = [constraint for form in forms for constraint in form.constraints]
        return ConicForm(constraints, sum(form.value for form in forms))
