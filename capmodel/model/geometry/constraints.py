"""Checking the CVXPY constraints that a user's code returns."""

from typing import Any

import numpy as np

from capmodel.base.errors import ModelError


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
            "or list the cases as Scenarios."
        )
    for leaf in (*constraint.parameters(), *constraint.constants()):
        if leaf.value is None or not np.isfinite(np.sum(abs(leaf.value))):
            raise ModelError(f"{name} has a value that is unset or not finite; give it a number.")
