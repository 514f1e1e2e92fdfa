"""Constraints on the input distribution. Affine ones are costs, and the others a conic region."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.machine import require_memory
from capmodel.base.validation import Immutable
from capmodel.model.budgets import Budgets
from capmodel.model.cost import Cost, charged
from capmodel.model.geometry.base import Minimum
from capmodel.numerics.conic_system import ConicSystem, conic_system

from .atoms import is_opaque
from .constraints import asked, linear_map, moved, rebuilt, signed
from .region import Point, Region

NO_INPUT = "No input distribution meets the constraints and the budgets; loosen or drop one."


class InputConstraints(Immutable):
    """A user's constraints, as data. Called on a CVXPY vector, it gives them again."""

    costs: tuple[Cost, ...]
    curved: ConicSystem | None

    def __init__(self, costs: Iterable[Cost], curved: ConicSystem | None = None) -> None:
        self._set(costs=tuple(costs), curved=curved)

    @classmethod
    def read(cls, function: Any, inputs: int) -> "InputConstraints":
        if isinstance(function, InputConstraints) and function.size in (None, inputs):
            return function
        if not callable(function):
            raise ModelError(
                "constraints is not a function; give one from a CVXPY vector to a list of "
                "constraints, such as lambda p: [p >= 0.1]."
            )
        import cvxpy as cp

        p, curved = cp.Variable(inputs, name="input_distribution"), []
        costs: dict[tuple[bytes, float], Cost] = {}
        for constraint in asked(function, p, "input"):
            if (own := _costs(constraint, p)) is None:
                curved.append(constraint)
            costs |= {(cost.per_input.tobytes(), cost.budget): cost for cost in own or ()}
        on = functools.partial(moved, curved, p)
        return cls(costs.values(), conic_system(inputs, on) if curved else None)

    @property
    def size(self) -> int | None:
        if self.curved is not None:
            return self.curved.size
        return len(self.costs[0].per_input) if self.costs else None

    def __call__(self, p: Any) -> list[Any]:
        return [*(cost.per_input @ p <= cost.budget for cost in self.costs), *self.cones(p)]

    def cones(self, p: Any) -> list[Any]:
        return [] if self.curved is None else self.curved.constrain(p)[0]

    def __repr__(self) -> str:
        return f"<{len(self.costs)} affine{' and some curved' * bool(self.curved)} constraints>"


def _costs(constraint: Any, p: Any) -> list[Cost] | None:
    """Those that say the same, less those that every input meets; None if it is not affine."""
    if is_opaque(constraint) or not all(x is p for x in constraint.variables()):
        return None
    if not ((sides := signed(constraint)) and sides[0].is_affine()):
        return None
    costs: list[Cost] = []
    for side in sides:
        found = linear_map(p.size, functools.partial(_at, side, p), fill=True)
        if found is None:
            return None
        matrix, constant = found
        require_memory(64.0 * math.prod(matrix.shape), "The constraints, as costs,", "use fewer")
        costs += map(Cost, matrix.toarray() + 0.0, 0.0 - constant)
    return [cost for cost in costs if charged(cost).max() > cost.budget]


def _at(expression: Any, p: Any, x: Any) -> Any:
    return rebuilt(expression, {id(p): x})


class Inputs:
    """The inputs that meet curved constraints and the budgets too."""

    def __init__(self, constraints: InputConstraints, budgets: Budgets) -> None:
        def within(p: Any) -> list[Any]:
            own = constraints.cones(p)
            if budgets.nonredundant.size:
                own.append(budgets.reduced.T @ p[np.flatnonzero(budgets.usable)] <= 0)
            return own + ([] if budgets.usable.all() else [p[np.flatnonzero(~budgets.usable)] == 0])

        self._budgets, self._size = budgets, len(budgets.usable)
        self.region = Region((1, self._size), within, NO_INPUT)
        self.some = self.region.member(self.region.slater_point.x, self._within_budget)

    def _within_budget(self, x: Array) -> Array:
        """Budgets are met by a stricter rule than the region's."""
        return np.append(self._budgets.repair(x[: self._size]), x[self._size :])

    def near(self, p: Array) -> Point:
        point = self.region.nearest(self._budgets.repair(p), self._within_budget)
        return self.some if point is self.region.slater_point else point

    def judged(self, p: Array, auxiliaries: Array | None) -> Point:
        x = p if auxiliaries is None else np.append(p, auxiliaries)
        return self.region.judged(x) if x.shape == self.some.x.shape else Point(x, np.inf)

    def maximum(self, gains: Array, stored: Array | None) -> Minimum:
        """Minus a bound on the largest p·gains. Raising a very low gain keeps that a bound."""
        return self.region.minimum(-np.maximum(gains, -1e3), stored)
