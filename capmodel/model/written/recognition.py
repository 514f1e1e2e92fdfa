"""Whether CVXPY's constraints are a box cut by separable limits, and then that statement.

Such a set takes the fast engines, and keeps its digits at radii and tails that no conic solver can
follow. Anything that is not recognised beyond doubt is left to the general route.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.information import EPS, Array, Indices
from capmodel.model.separable.distances import Absolute, Forward, Reverse, Square
from capmodel.model.separable.table import Limit, Statement
from capmodel.numerics.matrices.entries import Matrix, by_row, csr, dense, like

from .atoms import is_opaque
from .constraints import linear_map, rebuilt, signed

# Each further limit on a row nests the search once more.
_MOST_LIMITS = 3
_DISTANCES = {
    "square": Square(),
    "absolute": Absolute(),
    "forward": Forward(),
    "reverse": Reverse(),
}


class _Unknown(Exception):
    """The constraints are of another form."""


@dataclass(frozen=True, eq=False)
class _Terms:
    """An atom's entry ``groups[i]`` has the term weights[i]·φ(Q's entries[i], centers[i])."""

    kind: str
    groups: Indices
    entries: Indices
    centers: Array
    weights: Array
    rooted: bool = False  # it is the root of its terms' sum


def recognised(variable: Any, constraints: list[Any]) -> Statement | None:
    reader = _Reader(variable)
    try:
        for constraint in constraints:
            _require(not is_opaque(constraint))
            _require(
                not any(x.is_complex() for x in (*constraint.constants(), *constraint.parameters()))
            )
            sides = signed(constraint)
            _require(sides is not None and all(x is variable for x in constraint.variables()))
            for side in sides or ():
                reader.add(side)
    except _Unknown:
        return None
    return reader.statement()


def _require(condition: Any) -> None:
    if not condition:
        raise _Unknown


class _Reader:
    def __init__(self, variable: Any) -> None:
        self._variable, self._shape, self._size = variable, variable.shape, variable.size
        self._lower, self._upper = np.zeros(self._size), np.ones(self._size)
        self._limits: list[Limit] = []

    def statement(self) -> Statement:
        box = self._lower.reshape(self._shape), self._upper.reshape(self._shape)
        return Statement((box,), tuple(self._limits))

    def _affine(self, expression: Any, atoms: Sequence[Any] = ()) -> tuple[Matrix, Array]:
        """Its coefficients on Q's entries and then on those of ``atoms``, and its constant."""
        import cvxpy as cp

        nodes = [self._variable, *atoms]
        ends = np.cumsum([node.size for node in nodes])

        def in_terms_of(x: Any) -> Any:
            parts = zip(nodes, ends, strict=True)
            leaves = {id(a): cp.reshape(x[end - a.size : end], a.shape, "C") for a, end in parts}
            return rebuilt(expression, leaves)

        if (found := linear_map(int(ends[-1]), in_terms_of)) is None:
            raise _Unknown
        return found

    def add(self, expression: Any) -> None:
        """The constraints that each entry of ``expression`` is at most 0."""
        atoms = list({id(atom): atom for atom in _atoms(expression)}.values())
        matrix, constant = self._affine(expression, atoms)
        if not atoms:
            self._add_linear(matrix, constant)
            return
        terms, outer = list(map(self._terms, atoms)), csr(matrix[:, self._size :])
        kind, rooted = terms[0].kind, terms[0].rooted
        _require(all((own.kind, own.rooted) == (kind, rooted) for own in terms))
        _require(outer.nnz == matrix.nnz and outer.data.min(initial=1) > 0 and constant.max() <= 0)
        limits = -constant
        if rooted:
            _require((np.diff(outer.indptr) == 1).all())
            limits, outer = (limits / outer.data) ** 2, like(outer, np.ones(outer.nnz))
        starts = np.cumsum([0, *(atom.size for atom in atoms)])
        groups = np.concatenate([x.groups + start for x, start in zip(terms, starts, strict=False)])
        entries, centers, weights = (
            np.concatenate([getattr(own, name) for own in terms])
            for name in ("entries", "centers", "weights")
        )
        each = csr((weights, (groups, np.arange(len(groups)))), shape=(starts[-1], len(groups)))
        sums = csr(outer @ each)
        _require(
            np.isfinite(sums.data).all() and sums.nnz == np.sum((outer != 0) @ np.diff(each.indptr))
        )
        reaches = by_row(sums, limits) / sums.data
        entries, centers = entries[sums.indices], centers[sums.indices]
        if kind in ("square", "absolute"):
            reaches = np.sqrt(reaches) if kind == "square" else reaches
            if np.diff(sums.indptr).max() <= 1:
                np.maximum.at(self._lower, entries, centers - reaches)
                np.minimum.at(self._upper, entries, centers + reaches)
                return
        for own in itertools.starmap(slice, itertools.pairwise(sums.indptr)):
            if own.start < own.stop:
                self._add_limit(kind, entries[own], centers[own], reaches[own])

    def _add_linear(self, matrix: Matrix, constant: Array) -> None:
        counts = np.diff(matrix.indptr)
        _require((constant[counts == 0] <= 0).all())
        # That a row sums to 1 may be said again.
        for r in np.flatnonzero(counts > 1):
            own, rows = (
                matrix.data[(at := slice(*matrix.indptr[r : r + 2]))],
                matrix.indices[at] // self._shape[1],
            )
            _require(
                len(own) == self._shape[1] and not np.ptp(rows) and own.max() + constant[r] <= 0
            )
        first = matrix.indptr[:-1][counts == 1]
        entries, slopes = matrix.indices[first], matrix.data[first]
        ends = -constant[counts == 1] / slopes
        np.minimum.at(self._upper, entries[slopes > 0], ends[slopes > 0])
        np.maximum.at(self._lower, entries[slopes < 0], ends[slopes < 0])

    def _add_limit(self, kind: str, entries: Indices, centers: Array, reaches: Array) -> None:
        """``reaches`` are a norm's widths, or the radius for each entry's row."""
        _require(len(np.unique(entries)) == len(entries))
        distance, outputs = _DISTANCES[kind], self._shape[1]
        rows = np.unique(entries // outputs)
        shared = len(rows) > 1
        for limit in self._limits:
            alike = limit.distance is distance and not (shared or limit.shared)
            if alike and np.isinf(limit.radius[rows[0]]):
                break
        else:
            _require(len(self._limits) < _MOST_LIMITS)
            scale = np.full(self._shape, np.inf) if distance.power else None
            center, radius = np.full(self._shape, 1 / outputs), np.full(self._shape[0], np.inf)
            self._limits.append(limit := Limit(distance, center, radius, scale, shared))
        limit.center.flat[entries] = centers
        if limit.scale is not None:
            limit.scale.flat[entries], limit.radius[rows] = reaches, 1.0
            return
        limit.radius[entries // outputs] = reaches
        _require(len(entries) == len(rows) * outputs and centers.min() >= 0)
        _require(np.array_equal(limit.radius[entries // outputs], reaches))
        _require(np.abs(limit.center[rows].sum(axis=1) - 1).max() <= 8 * EPS)

    def _terms(self, atom: Any) -> _Terms:
        name, first = type(atom).__name__.lower(), atom.args[0]
        every = np.arange(atom.size)
        if name in ("rel_entr", "kl_div"):
            own, other = atom.args[::-1] if first.is_constant() else atom.args
            _require(other.is_constant() and own.is_affine() and own.shape == atom.shape)
            matrix, constant = self._affine(own)
            _require((np.diff(matrix.indptr) == 1).all() and (matrix.data == 1).all())
            _require(not constant.any())
            centers = np.broadcast_to(dense(other.value), atom.shape).ravel()
            kind = "reverse" if first.is_constant() else "forward"
            return _Terms(kind, every, matrix.indices, centers, np.ones(atom.size))

        power = getattr(atom, "p", None)
        power, divisor = getattr(power, "value", power), 1.0
        if name == "quad_over_lin":
            _require(atom.args[1].is_constant() and (divisor := atom.args[1].value.item()) > 0)
        squared = name == "quad_over_lin" or (name.startswith(("power", "pnorm")) and power == 2)
        _require((squared or name in ("abs", "norm1")) and first.is_affine())
        groups = every
        if atom.size != first.size:
            axis = getattr(atom, "axis", None)
            _require(axis is None or isinstance(axis, int))
            kept = [
                1 if axis is None or i == axis % first.ndim else n
                for i, n in enumerate(first.shape)
            ]
            groups = np.broadcast_to(every.reshape(kept), first.shape).ravel()
        matrix, constant = self._affine(first)
        moves = np.diff(matrix.indptr) == 1
        _require(moves.sum() == matrix.nnz and not constant[~moves].any())
        weights = np.abs(matrix.data) ** (1 + squared) / divisor
        kind, centers = "square" if squared else "absolute", -constant[moves] / matrix.data
        return _Terms(
            kind, groups[moves], matrix.indices, centers, weights, name.startswith("pnorm")
        )


def _atoms(node: Any) -> Iterator[Any]:
    """The outermost nodes that are no affine functions of their arguments."""
    if node.is_affine():
        return
    if not node.is_atom_affine():
        yield node
        return
    for argument in node.args:
        yield from _atoms(argument)
