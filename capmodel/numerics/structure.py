"""How to solve with Σ Aᵀ·diag(weights)·A + a diagonal, where the sparse A share one pattern.

The columns are ordered to make the matrix's band narrow. LAPACK factors a narrow band, and SuperLU
a matrix that is sparser than its band. Where both would fill, conjugate gradients form no matrix.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from capmodel.base.information import EPS, TINY, Array, Indices
from capmodel.base.machine import memory
from capmodel.base.threads import in_parallel

from .kernels import band
from .kernels.chunks import Layout, flat
from .kernels.jit import compiled
from .kernels.passes import left_product, right_product
from .matrices.entries import Matrix, by_row, csr, like

Solver: TypeAlias = Callable[[Array], Array]

# An entry below this moves no divergence by more than rounding does.
NEGLIGIBLE = 1e-17
# So many columns that most rows have, such as an erasure, are left out of the ordering.
_FULL_COLUMNS = 32
# Conjugate gradients stop at this share of the residual; refinement squares it.
_RESIDUAL, _MOST_ITERATIONS = 1e-5, 1000
# The iterations of one Newton step, over all its right-hand sides.
USUAL_ITERATIONS = 140
_CHUNK_WORK = 2**22


class Method(NamedTuple):
    """With what it takes for each of Newton's steps, as ``benchmarks/thresholds.py`` measures."""

    name: Literal["banded", "sparse", "iterative"]
    nanoseconds: float
    entries: float


@dataclass(frozen=True, eq=False)
class _Order:
    places: Indices | None  # each column's new number; None if they stay
    columns: Any  # the pattern's, renumbered
    lows: Indices  # each row's first
    highs: Indices

    @cached_property
    def width(self) -> int:
        return int((self.highs - self.lows).max()) + 1


class Structure:
    """That of a CSR pattern with sorted columns and no empty row."""

    def __init__(self, pattern: Matrix) -> None:
        self._pattern, self._layout = pattern, Layout.of(pattern)
        self._lengths = np.diff(self._layout.starts).astype(float)
        self._methods: dict[int, list[Method]] = {}

    def _ordered(self, places: Indices | None) -> _Order:
        starts, columns = self._layout.starts, self._layout.columns
        if places is None:
            ends: Any = columns[starts[:-1]], columns[starts[1:] - 1]
        else:
            columns = places.astype(np.int32)[columns]
            ends = tuple(x.reduceat(columns, starts[:-1]) for x in (np.minimum, np.maximum))
        return _Order(places, columns, *(end.astype(np.intp) for end in ends))

    @cached_property
    def _orders(self) -> tuple[_Order, int]:
        """The narrowest found; and the width that it would have but for the full columns."""
        given, (inputs, outputs) = self._ordered(None), self._pattern.shape
        if given.width <= 2 * self._lengths.max():
            return given, given.width
        counts = np.bincount(self._layout.columns, minlength=outputs)
        full = counts > max(inputs / 8, 30 * counts.mean())
        if not 0 < full.sum() <= _FULL_COLUMNS:
            best = min(given, self._ordered(_cuthill_mckee(self._pattern)), key=lambda x: x.width)
            return best, best.width
        rest = self._pattern[:, np.flatnonzero(~full)]
        rest = rest[np.flatnonzero(np.diff(rest.indptr))]
        return given, Structure(rest)._orders[1] if rest.nnz else 1

    def method(self, blocks: int, iterating: bool = True) -> Method:
        """The quickest that fits in memory, for so many matrices A.

        Unless ``iterating``, that is conjugate gradients only if no factorisation fits.
        """
        if blocks not in self._methods:
            self._methods[blocks] = self.methods(blocks)
        *direct, iterative = self._methods[blocks]
        fitting = [own for own in direct if 8 * own.entries < memory() / 2]
        allowed = [*fitting, iterative] if iterating or not fitting else fitting
        return min(allowed, key=lambda own: own.nanoseconds)

    def methods(self, blocks: int) -> list[Method]:
        (order, core), outputs = self._orders, self._pattern.shape[1]
        lengths, width = self._lengths, order.width
        pairs, spans = lengths @ lengths, np.minimum(order.highs - order.lows + 1, 6 * lengths)
        adding = 0.06 * (spans @ spans) + 4 * lengths.sum()
        factoring = outputs * width * (width / 20 + 10)
        # Nested dissection's counts for a grid, whose band is as wide as its largest separator.
        degree = min(pairs / outputs, core, 4 * lengths.max())
        fill = outputs * 3 * degree + min(outputs * core, 30 * core**2)
        flops = min(outputs * core**2, 20 * core**3)
        products = USUAL_ITERATIONS * (blocks * (2 * lengths.sum() + 10 * len(lengths)) + 5e4)
        return [
            Method("banded", blocks * adding + factoring, 2.0 * outputs * width),
            Method("sparse", 5 * blocks * pairs + 60 * fill + flops / 5, 4.0 * fill),
            Method("iterative", products, 3.0 * blocks * lengths.sum()),
        ]

    def solver(self, blocks: Sequence[Matrix], weights: Array, diagonal: Array) -> Solver:
        """By a factorisation. The ``weights`` are the first block's, and the others' are 1."""
        every = [weights, *[np.ones(len(weights))] * (len(blocks) - 1)]
        if self.method(len(blocks), iterating=False).name == "banded":
            return self._banded(blocks, every, diagonal)
        return _sparse(blocks, every, diagonal)

    @cached_property
    def _runs(self) -> list[Indices]:
        """The rows by their first column, in runs for the threads."""
        order = self._orders[0]
        count = np.clip(int(self._lengths @ self._lengths) // _CHUNK_WORK, 1, 16)
        # Each run has a band of its own, which overlaps the next one's.
        count = min(count, self._pattern.shape[1] // order.width + 1, len(order.lows))
        return np.array_split(np.argsort(order.lows, kind="stable"), count)

    def _banded(self, blocks: Sequence[Matrix], weights: list[Array], diagonal: Array) -> Solver:
        from scipy.linalg.lapack import dpbtrf, dpbtrs

        order, kernel = self._orders[0], compiled(band.add_rows)
        width, pattern = order.width, (order.lows, order.highs, self._layout.starts, order.columns)

        def added(rows: Indices) -> Array:
            own = np.zeros((order.highs[rows].max() + 1 - order.lows[rows[0]], width))
            windows = np.zeros(band.GROUP * 2 * width)
            for block, weight in zip(blocks, weights, strict=True):
                kernel(rows, *pattern, flat(block.data), flat(weight), width, flat(own), windows)
            return own

        matrix = np.zeros((len(diagonal), width))
        for rows, own in zip(self._runs, in_parallel(added, self._runs), strict=True):
            matrix[order.lows[rows[0]] :][: len(own)] += own
        places: Any = slice(None) if order.places is None else order.places
        matrix[places, 0] += diagonal
        for shift in EPS * 30.0 ** np.arange(10):
            matrix[:, 0] = matrix[:, 0] * (1 + shift) + TINY
            factor, failed = dpbtrf(matrix.T, lower=True)
            if not failed:
                break
        else:
            raise np.linalg.LinAlgError("Newton's system is not positive definite")

        def solve(rhs: Array) -> Array:
            ordered = np.empty(rhs.shape, order="F")
            ordered[places] = rhs
            return np.asarray(dpbtrs(factor, ordered, lower=True, overwrite_b=True)[0][places])

        return solve


def _cuthill_mckee(pattern: Matrix) -> Indices:
    """Each column's place in that ordering of the graph that joins rows to their columns."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    inputs, outputs = pattern.shape
    marks = like(pattern, np.ones(pattern.nnz, np.int8)).tocsc()
    starts = np.concatenate([marks.indptr, pattern.nnz + pattern.indptr[1:].astype(np.int64)])
    joined = np.concatenate([marks.indices + outputs, pattern.indices])
    graph = csr((np.ones(len(joined), np.int8), joined, starts), shape=(inputs + outputs,) * 2)
    nodes = reverse_cuthill_mckee(graph, symmetric_mode=True)
    places = np.empty(outputs, np.intp)
    places[nodes[nodes < outputs]] = np.arange(outputs)
    return places


def _sparse(blocks: Sequence[Matrix], weights: list[Array], diagonal: Array) -> Solver:
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    pairs = zip(blocks, weights, strict=True)
    matrix: Matrix = sum(a.T @ like(a, a.data * by_row(a, weight)) for a, weight in pairs)
    matrix = matrix + diags_array(diagonal + 4 * EPS * matrix.diagonal() + TINY)
    # With no pivoting it is Cholesky's method. COLAMD sets full columns aside, as MMD does not.
    settings = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    full = np.diff(matrix.indptr).max() > 10 * np.sqrt(len(diagonal))
    solve: Solver = splu(matrix.tocsc(), "COLAMD" if full else "MMD_AT_PLUS_A", **settings).solve
    return solve


class SlowIterations(Exception):
    """Conjugate gradients do worse on this system than a factorisation would."""


def conjugate_gradients(rows: Matrix, diagonal: Array, patience: float) -> Solver:
    """For rows·rowsᵀ + diag(diagonal), scaled by its own diagonal.

    It raises ``SlowIterations`` after ``patience`` iterations in all. If that is infinite, a solve
    that has not converged gives what it has.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    scale = 1 / np.sqrt(diagonal + like(rows, rows.data**2).sum(axis=1))
    rows, rest = like(rows, rows.data * by_row(rows, scale)), diagonal * scale**2

    def times(x: Array) -> Array:
        nonlocal patience
        if (patience := patience - 1) < 0:
            raise SlowIterations
        return np.asarray(right_product(rows, left_product(x, rows)) + rest * x)

    operator = LinearOperator((len(scale),) * 2, times, dtype=np.float64)

    def solve(rhs: Array) -> Array:
        if rhs.ndim > 1:
            return np.column_stack([solve(column) for column in rhs.T])
        most = _MOST_ITERATIONS if patience == np.inf else int(patience) + 2
        return np.asarray(scale * cg(operator, scale * rhs, rtol=_RESIDUAL, maxiter=most)[0])

    return solve


def has_long_tails(rows: Array) -> bool:
    """Whether so much of these dense rows is negligible that a sparse copy is faster."""
    return bool(np.count_nonzero(rows >= NEGLIGIBLE) < 0.25 * rows.size)


def without_tails(rows: Array, *others: Array) -> list[Matrix]:
    """Sparse copies, of the places where ``rows`` is not negligible."""
    at = np.flatnonzero(rows >= NEGLIGIBLE)
    starts = np.searchsorted(at, np.arange(len(rows) + 1) * rows.shape[1])
    columns = at - np.repeat(np.arange(len(rows)) * rows.shape[1], np.diff(starts))
    index = np.int32 if len(at) < 2**31 else np.int64
    pattern = columns.astype(index), starts.astype(index)
    return [csr((x.take(at), *pattern), shape=rows.shape) for x in (rows, *others)]
