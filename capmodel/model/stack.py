"""Small models of one shape and kind, as arrays with the model along the first axis."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from capmodel.base.information import Array, Indices, entropies
from capmodel.numerics.matrices.entries import is_sparse

from .geometry.compiled_rows import CompiledRows
from .geometry.rowwise import RowSet
from .geometry.singleton import Singleton
from .problem import Model
from .separable.kernel import OTHER
from .separable.rows import SeparableRows

# Beyond these, Python's share of a solve is small, and the other side's matrix may be smaller.
_MOST_OUTPUTS, _MOST_ENTRIES = 48, 4096


class Local(NamedTuple):
    """As in ``SecondOrderOracle``. The factors are those of ``rowwise.HessianFactors``."""

    divergences: Array
    rows: Array
    hessian_factors: Callable[[Array], list[Array]]
    warm: Any = None


@dataclass(frozen=True, eq=False)
class Stack:
    centers: Array  # the channels, or a member of each set
    entropies: Array | None  # of the rows, if the channels are known
    sets: RowSet | None  # or else the sets, each one's rows below the last one's
    excess: Array  # as in ``Budgets.reduced``

    @classmethod
    def of_channels(cls, matrices: Array) -> "Stack":
        return cls(matrices, entropies(matrices), None, np.zeros((*matrices.shape[:2], 0)))

    @classmethod
    def of(cls, models: Sequence[Model]) -> "Stack":
        """Of models with the same ``kind_of``."""
        parts: list[Any] = [model.geometry for model in models]
        excess = np.array([m.budgets.excess[:, m.budgets.nonredundant] for m in models])
        if isinstance(parts[0], Singleton):
            known = np.array([part.rows for part in parts])
            return cls(known, np.array([part.entropies for part in parts]), None, excess)
        sets = type(parts[0]).joined(parts)
        return cls(sets.center.reshape(len(parts), *parts[0].shape), None, sets, excess)

    def rows_of(self, chosen: Indices) -> Indices:
        inputs = self.centers.shape[1]
        return np.asarray(np.add.outer(chosen * inputs, np.arange(inputs)).ravel())

    def take(self, chosen: Indices) -> "Stack":
        own = replace(self, centers=self.centers[chosen], excess=self.excess[chosen])
        if self.sets is not None:
            return replace(own, sets=self.sets.take(self.rows_of(chosen)))
        assert self.entropies is not None
        return replace(own, entropies=self.entropies[chosen])

    def local(self, q: Array, warm: Any) -> Local:
        """Its ``warm`` is an array by row."""
        shape, sets = self.centers.shape, self.sets
        if sets is None:
            assert self.entropies is not None
            products = (self.centers @ np.log(q)[:, :, None])[:, :, 0]
            return Local(-products - self.entropies, self.centers, lambda p: [])
        totals = q.sum(axis=1, keepdims=True)
        projection = sets.project(np.repeat(q / totals, shape[1], axis=0), warm)

        def hessian_factors(p: Array) -> list[Array]:
            return [part.reshape(shape) for part in projection.hessian_factors(p.ravel())]

        divergences = projection.divergences.reshape(shape[:2]) - np.log(totals)
        rows = projection.rows.reshape(shape)
        return Local(divergences, rows, hessian_factors, sets.travelling(projection.warm))


def is_small(shape: tuple[int, ...]) -> bool:
    return shape[1] <= _MOST_OUTPUTS and 0 < shape[0] * shape[1] <= _MOST_ENTRIES


def kind_of(model: Model) -> Hashable:
    """What models must share to be stacked; None if this one cannot be."""
    geometry, budgets = model.geometry, model.budgets
    if not is_small(geometry.shape) or geometry.external or model.inputs or budgets.exclusions:
        return None
    limits: tuple[type, ...] = ()
    if isinstance(geometry, Singleton):
        layout = geometry.rows
    elif isinstance(geometry, CompiledRows):
        layout = geometry.places
    elif isinstance(geometry, SeparableRows):
        layout, limits = geometry.table.layout, tuple(map(type, geometry.table.distances))
        if any(distance.kind == OTHER for distance in geometry.table.distances):
            return None
    else:
        return None
    if is_sparse(layout):
        return None
    return type(geometry), limits, geometry.shape, len(budgets.nonredundant)
