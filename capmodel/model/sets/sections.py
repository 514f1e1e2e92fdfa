"""Hulls and affine sets whose intersection has equations, as one hull with other vertices."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.information import Array
from capmodel.model.geometry.base import Geometry
from capmodel.model.geometry.domains import Domain, Simplex, UnitBall
from capmodel.model.geometry.parametric import Parametric, mixtures
from capmodel.model.geometry.polytope import NoVertices, Polytope, common_vertices
from capmodel.model.geometry.row_hull import RowHull
from capmodel.model.separable.build import separable
from capmodel.model.separable.cut import cut
from capmodel.model.separable.table import Statement, in_own_units
from capmodel.numerics.matrices.entries import dense

# The vertices are held dense, and an affine set has two to the power of its directions.
_MOST_ENTRIES, _MOST_CORNERS = 30_000_000, 64


@dataclass(frozen=True, eq=False)
class Section:
    """For the exact proof: how an intersection's geometry was made."""

    order: list[int]  # of the mixtures among the parts
    weights: list[Array]  # for each block of the first, its vertices' weights in each new one
    upper: Array  # the bounds on the entries that were used
    rest: Geometry  # of the separable parts


def sectioned(
    geometries: Sequence[Any], statement: Statement, rest: Geometry
) -> tuple[Geometry, Section] | None:
    """None if what is left is no polytope, or has too many vertices or no interior."""
    order = sorted(range(len(geometries)), key=lambda k: _rank(geometries[k]))
    table, units = in_own_units(statement, rest.shape)
    upper = (table.upper * units).reshape(rest.shape)
    fixed = (table.lower >= table.upper).reshape(rest.shape)
    try:
        first, *others = (_polytope(geometries[k]) for k in order)
        weights = [x.astype(float) for x in common_vertices([first, *others], upper, fixed)]
    except NoVertices:
        return None
    if not _covers([geometries[k] for k in order], first, weights):
        return None
    # Every row gets as many vertices as the one with the most.
    count = max(map(len, weights))
    weights = [own[np.arange(count) % len(own)] for own in weights]
    blocks = [own @ first.flat(rows) for own, rows in zip(weights, first.blocks(), strict=True)]
    vertices = np.hstack(blocks).reshape(count, *rest.shape)
    whole: Geometry | None = mixtures(list(vertices))
    if isinstance(whole, Parametric):
        hull = RowHull(vertices.transpose(1, 0, 2).copy()) if first.by_row else whole
        whole = cut(hull, statement, rest, sectioned=True)
    else:
        only = np.where(fixed, upper, vertices[0])
        whole = separable(Statement(((only, only),)) & statement, rest.shape, "The intersection")
    return None if whole is None else (whole, Section(order, weights, upper, rest))


def _rank(geometry: Parametric | RowHull) -> int:
    """The first part keeps its weights. Those of a ball's corners must be looked at."""
    return 2 if isinstance(geometry, RowHull) else int(not isinstance(geometry.domain, UnitBall))


def _outer_corners(domain: Domain) -> Array:
    """The vertices of a simplex or a box, or of the box around a ball."""
    if isinstance(domain, Simplex):
        return np.eye(domain.size)
    ends = 0.0 if domain.nonnegative else -1.0, 1.0
    return np.array(list(itertools.product(ends, repeat=domain.size)))


def _polytope(geometry: Parametric | RowHull) -> Polytope:
    if isinstance(geometry, RowHull):
        return Polytope(geometry.vertices.transpose(1, 0, 2), by_row=True)
    size = geometry.domain.size
    count = size if isinstance(geometry.domain, Simplex) else 2**size
    if count > _MOST_CORNERS or count * np.prod(geometry.shape) > _MOST_ENTRIES:
        raise NoVertices
    points = _outer_corners(geometry.domain)
    if isinstance(geometry.domain, UnitBall):
        # The box around a ball may reach beyond the channels.
        base, directions = geometry.listed()
        if (base + points @ directions).min() < -1e-300 - 1e-15 * base.max():
            raise NoVertices
    return Polytope(np.array([dense(geometry.matrix(point)) for point in points]))


def _covers(geometries: list[Any], first: Polytope, weights: list[Array]) -> bool:
    """Whether each ball holds all that is left of the box around it."""
    if isinstance(geometries[0].domain, UnitBall):
        points = weights[0] @ _outer_corners(geometries[0].domain)
        if np.linalg.norm(points, axis=1).max() > 1:
            return False
    # A further ball's parameters are not kept, so it must have been met at its centre.
    return all(
        np.array_equal(np.unique(weights[0] @ first.flat(slice(None)), axis=0), center[None])
        for own in geometries[1:]
        if isinstance(own.domain, UnitBall)
        for center in [dense(own.base).ravel()]
    )
