"""A dense or sparse matrix as the kernels see it, and its rows in chunks for the threads."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from capmodel.base.information import Array, Indices
from capmodel.base.threads import in_parallel

Value = TypeVar("Value")

# A chunk is worth a thread. Their count does not depend on the threads', so neither does a sum.
_CHUNK_ENTRIES, _MOST_CHUNKS = 2**17, 64
NO_COLUMNS = np.zeros(0, np.int32)
NOTHING = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Layout:
    """Row n has the values from starts[n] to starts[n + 1]. A dense matrix has no ``columns``."""

    starts: Indices
    columns: NDArray[np.int32]
    outputs: int

    @classmethod
    def of(cls, matrix: Any) -> Self:
        inputs, outputs = matrix.shape
        if isinstance(matrix, np.ndarray):
            return cls(np.arange(inputs + 1) * outputs, NO_COLUMNS, outputs)
        starts = np.ascontiguousarray(matrix.indptr, np.intp)
        return cls(starts, np.ascontiguousarray(matrix.indices, np.int32), outputs)

    @property
    def inputs(self) -> int:
        return len(self.starts) - 1

    @property
    def entries(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def longest(self) -> int:
        """The most entries of a row."""
        return int(np.diff(self.starts).max(initial=0)) if self.columns.size else self.outputs

    def in_chunks(self, work: Callable[[int, int], Value], effort: float = 1.0) -> list[Value]:
        """work(first, last) for runs of rows. A light job, of little ``effort``, gets long ones."""
        # A chunk may have an output distribution of its own to add up.
        least = max(_CHUNK_ENTRIES / effort, 8 * self.outputs)
        if (count := min(int(self.entries / least), _MOST_CHUNKS)) < 2:
            return [work(0, self.inputs)]
        cuts = np.searchsorted(self.starts, np.arange(1, count) * self.entries // count).tolist()
        runs = list(itertools.pairwise([0, *cuts, self.inputs]))
        return in_parallel(lambda run: work(*run), runs)


def flat(values: Any) -> Array:
    """With no copy, if they are doubles in C order."""
    return np.ascontiguousarray(values, np.float64).reshape(-1)
