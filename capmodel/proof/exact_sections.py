"""An intersection with equations, in exact arithmetic: the hull of its exact vertices."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from capmodel.base.information import TINY, Array
from capmodel.model.geometry.polytope import NoVertices, Polytope, common_vertices
from capmodel.model.sets.sections import Section

from .exact import ZERO, Row, Unproven, rational
from .exact_separable import ExactSeparable
from .exact_sets import ExactNamed, ExactParametric, ExactRowHull, ExactSet

_SAME_WEIGHT = 1e-6


class ExactSection(ExactNamed):
    """It holds every member of all ``mixtures`` that is in ``rest``, and lies in each mixture.

    Its parameters are the weights of ``section``'s vertices, which only suggest the exact ones.
    """

    def __init__(
        self, mixtures: Sequence[ExactSet], rest: ExactSeparable, section: Section
    ) -> None:
        shape = section.upper.shape
        ordered = [mixtures[k] for k in section.order]
        first, *others = (_polytope(own, shape) for own in ordered)
        lower, upper = (_table(side, shape) for side in zip(*rest.stated_bounds, strict=True))
        fixed = lower == upper
        # Any larger bound will do, and this one gives the same vertices as in floating point.
        upper = np.where(
            fixed, upper, np.maximum(upper, np.vectorize(Fraction, "O")(section.upper))
        )
        try:
            blocks = list(common_vertices([first, *others], upper, fixed))
        except NoVertices:
            raise Unproven(
                "In exact arithmetic the parts' vertices do not meet as they do up to rounding."
            ) from None
        _require_within_balls(ordered, first, blocks)
        self._nearest = list(itertools.starmap(_nearest, zip(section.weights, blocks, strict=True)))
        self._count = max(map(len, blocks))
        self._hull = self._outer = _hull(first, blocks, shape)
        # Parts that are parallel only up to rounding share less here than they were meant to, so
        # the minimum is also taken over the suggested vertices.
        triples = zip(section.weights, blocks, self._nearest, strict=True)
        if any(np.abs(a - b[k].astype(float)).max() > _SAME_WEIGHT for a, b, k in triples):
            suggested = (np.vectorize(Fraction, "O")(own) for own in section.weights)
            suggested = (own / own.sum(axis=1, keepdims=True) for own in suggested)
            both = list(map(np.vstack, zip(blocks, suggested, strict=True)))
            self._outer = _hull(first, both, shape)
        self.size = sum(map(len, section.weights))

    def support(self, n: int) -> set[int]:
        return self._outer.support(n)

    def minimum(self, weights: list[Row]) -> Any:
        return self._outer.minimum(weights)

    def at(self, parameters: Array) -> list[Row]:
        given = np.maximum(parameters, 0.0).reshape(len(self._nearest), -1)
        given[~given.any(axis=1)] = 1.0
        pairs = zip(self._nearest, given, strict=True)
        return self._hull.at(np.concatenate([np.bincount(*pair, self._count) for pair in pairs]))


def _hull(first: Polytope, blocks: list[Any], shape: tuple[int, ...]) -> ExactNamed:
    """That of the mixtures of ``first`` whose weights are in ``blocks``."""
    count, parts = max(map(len, blocks)), zip(blocks, first.blocks(), strict=True)
    vertices = np.hstack(
        [(own @ first.flat(rows))[np.arange(count) % len(own)] for own, rows in parts]
    )
    listed = [_rows(vertex.reshape(shape)) for vertex in vertices]
    if first.by_row:
        return ExactRowHull(listed)
    return ExactParametric([{} for _ in range(shape[0])], listed, "simplex", False)


def _table(rows: Sequence[Row], shape: tuple[int, ...]) -> Any:
    fractions = ([row.get(m, ZERO) for m in range(shape[1])] for row in rows)
    return np.array([[Fraction(int(x.p), int(x.q)) for x in row] for row in fractions], object)


def _rows(table: Any) -> list[Row]:
    return [{m: fmpq(x.numerator, x.denominator) for m, x in enumerate(r) if x} for r in table]


def _corners(mixture: ExactParametric) -> list[list[Any]]:
    """Those of its simplex or box, or of the box around its ball."""
    if mixture.domain == "simplex":
        return np.eye(mixture.size, dtype=int).tolist()
    return list(map(list, itertools.product((-mixture.signed, 1), repeat=mixture.size)))


def _polytope(mixture: ExactSet, shape: tuple[int, ...]) -> Polytope:
    if isinstance(mixture, ExactRowHull):
        return Polytope(np.array([_table(own, shape) for own in mixture.vertices]), by_row=True)
    assert isinstance(mixture, ExactParametric)
    corners = (mixture.combined(list(map(rational, xi))) for xi in _corners(mixture))
    return Polytope(np.array([_table(own, shape) for own in corners]))


def _require_within_balls(mixtures: list[ExactSet], first: Polytope, blocks: list[Any]) -> None:
    for k, own in enumerate(mixtures):
        if not (isinstance(own, ExactParametric) and own.domain == "ball"):
            continue
        if k == 0:
            inside = (((blocks[0] @ np.array(_corners(own), object)) ** 2).sum(axis=1) <= 1).all()
        else:
            center = _table(own.at(np.zeros(own.size)), first.vertices.shape[1:])
            inside = (blocks[0] @ first.flat(slice(None)) == center.ravel()).all()
        if not inside:
            raise Unproven("In exact arithmetic the intersection is not shown to be a polytope.")


def _nearest(suggested: Array, exact: Any) -> Any:
    """For each suggested vertex, the exact one whose weights agree in the most digits."""
    a, b = suggested[:, None], exact.astype(float)[None]
    return (np.abs(a - b) * (1 + 1e-6 / (a + b + TINY))).sum(axis=2).argmin(axis=1)
