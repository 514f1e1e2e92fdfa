"""Checking the CVXPY constraints that a user's code returns."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.validation import times
from capmodel.numerics.conic_system import conic_system
from capmodel.numerics.matrices.entries import Matrix


def checked_constraints(returned: Any, owner: str) -> list[Any]:
    """One convex constraint or several, as a list. ``owner`` is the set's name."""
    import cvxpy as cp

    single = isinstance(returned, cp.Constraint) or not np.iterable(returned)
    constraints = [returned] if single else list(returned)
    for position, constraint in enumerate(constraints):
        _check(constraint, position, owner)
    return constraints


def _check(constraint: Any, position: int, owner: str) -> None:
    import cvxpy as cp

    if not isinstance(constraint, cp.Constraint):
        raise ModelError(
            f"The constraints of the {owner} hold {constraint!r:.60} at position {position}; "
            "return a list of CVXPY constraints, such as [Q[0, 0] >= 0.9]."
        )
    name = f"Constraint {position} of the {owner}"
    integer = any(
        v.attributes["boolean"] or v.attributes["integer"] for v in constraint.variables()
    )
    if integer or isinstance(constraint, cp.FiniteSet) or not constraint.is_dcp():
        raise ModelError(
            f"{name} is not convex by CVXPY's rules (DCP, with no integer variables); rewrite it, "
            f"{'or list the cases as Scenarios' if owner != 'input' else 'or solve each case'}."
        )
    for leaf in (*constraint.parameters(), *constraint.constants()):
        if leaf.value is None or not np.isfinite(np.sum(abs(leaf.value))):
            raise ModelError(f"{name} has a value that is unset or not finite; give it a number.")


def asked(function: Any, variable: Any, owner: str) -> list[Any]:
    """The constraints that a user's ``function`` puts on ``variable``."""
    try:
        returned = function(variable)
        returned = list(returned) if isinstance(returned, Iterator) else returned
    except Exception as error:
        raise ModelError(
            f"The constraints function failed on a {times(variable.shape)} CVXPY variable "
            f"({type(error).__name__}: {error}); correct it or the shape."
        ) from error
    return checked_constraints(returned, owner)


def linear_map(size: int, expression: Callable[[Any], Any]) -> tuple[Matrix, Array]:
    """A and b, for an affine ``expression`` of a vector x whose entries, by rows, are A·x + b."""
    import cvxpy as cp

    system = conic_system(size, lambda x: [cp.vec(expression(x), order="C") + 0 * x[0] <= 0])
    return system.matrix, -system.b


def rebuilt(node: Any, leaves: Mapping[int, Any]) -> Any:
    """An expression or a constraint, with ``leaves`` in place of the nodes that have their ids."""
    if id(node) in leaves:
        return leaves[id(node)]
    if not node.args:
        return node
    return node.copy([rebuilt(argument, leaves) for argument in node.args])


def signed(constraint: Any) -> list[Any] | None:
    """Expressions that are at most 0 just if ``constraint`` holds; None for a cone's."""
    import cvxpy as cp

    kinds = cp.constraints
    if isinstance(constraint, kinds.Equality | kinds.Zero):
        return [constraint.expr, -constraint.expr]
    if isinstance(constraint, kinds.Inequality):
        return [constraint.expr]
    return [-constraint.expr] if isinstance(constraint, kinds.NonNeg) else None
