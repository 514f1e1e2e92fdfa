"""Checking the CVXPY constraints that a user's code returns."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.machine import require_memory
from capmodel.base.validation import times
from capmodel.numerics.conic_system import conic_system
from capmodel.numerics.matrices.entries import Matrix, csr

from .atoms import as_stated, is_opaque


def checked_constraints(returned: Any, owner: str) -> list[Any]:
    """One convex constraint or several, as a list. ``owner`` is the set's name."""
    import cvxpy as cp

    single = isinstance(returned, cp.Constraint) or not np.iterable(returned)
    constraints = [returned] if single else list(returned)
    for position, constraint in enumerate(constraints):
        _check(constraint, position, owner)
    return as_stated(constraints)


def moved(constraints: list[Any], variable: Any, value: Any) -> list[Any]:
    """``constraints`` on ``variable``, as those on the expression ``value``."""
    if any(map(is_opaque, constraints)):
        return [*constraints, variable == value]
    return [rebuilt(constraint, {id(variable): value}) for constraint in constraints]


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


def linear_map(
    size: int, expression: Callable[[Any], Any], fill: bool = False
) -> tuple[Matrix, Array] | None:
    """A and b, for an affine ``expression`` of a vector x whose entries, by rows, are A·x + b.

    CVXPY writes some, such as a cumulative sum, with further variables. Taking those out may
    ``fill`` the matrix. Without leave to, or if equations do not fix them, the answer is None.
    """
    import cvxpy as cp
    from scipy.sparse.linalg import splu

    system = conic_system(size, lambda x: [cp.vec(expression(x), order="C") + 0 * x[0] <= 0])
    if not (count := system.auxiliaries):
        return system.matrix, -system.b
    if not fill or system.cones or system.equalities != count:
        return None
    equations, rows = system.matrix[:count], system.matrix[count:]
    require_memory(32.0 * len(system.b) * size, "The constraints, as costs,", "use fewer")
    known = np.column_stack([equations[:, :size].toarray(), system.b[:count]])
    shifts = rows[:, size:] @ splu(equations[:, size:].tocsc()).solve(known)
    return csr(rows[:, :size].toarray() - shifts[:, :-1]), shifts[:, -1] - system.b[count:]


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
        whole = constraint.expr
        parts = [cp.real(whole), cp.imag(whole)] if whole.is_complex() else [whole]
        return [side for part in parts for side in (part, -part)]
    if isinstance(constraint, kinds.Inequality):
        return [constraint.expr]
    return [-constraint.expr] if isinstance(constraint, kinds.NonNeg) else None
