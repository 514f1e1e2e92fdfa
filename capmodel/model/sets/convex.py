"""A set of channels that its user writes in CVXPY."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Mask
from capmodel.base.validation import whole_number
from capmodel.model.geometry.intersection import IntersectionGeometry, require_conic_memory
from capmodel.model.geometry.roles import NO_SUPPORT_FUNCTION, ConicForm, ConicSet

from .base import UncertaintySet


class ConvexSet(UncertaintySet):
    """The channels Q of this ``shape`` that meet ``constraints(Q)``.

    ``constraints`` is called once, with a CVXPY matrix variable, and returns a list of convex
    constraints. That each row is a distribution goes without saying. Only conic engines apply,
    on (D), and the bounds rest on a solver's tolerance, as the result's ``notes`` say.

    >>> ConvexSet((2, 2), lambda Q: [Q[0, 1] + Q[1, 0] <= 0.2])
    <ConvexSet 2×2>
    """

    def __init__(self, shape: tuple[int, int], constraints: Callable[[Any], Any]) -> None:
        if not isinstance(shape, tuple | list) or len(shape) != 2:
            raise ModelError(f"shape is {shape!r:.60}; give (inputs, outputs).")
        shape = whole_number(shape[0], "shape[0]", 1), whole_number(shape[1], "shape[1]", 1)
        if not callable(constraints):
            raise ModelError(
                "constraints is not a function; give one from a CVXPY matrix to a list of "
                "constraints, such as lambda Q: [Q[0, 0] >= 0.9]."
            )
        require_conic_memory(shape[0] * shape[1], "The ConvexSet")
        self._describe(
            IntersectionGeometry([UserConstraints(shape, constraints)], "The ConvexSet"), None, None
        )


class UserConstraints(ConicSet):
    """A user's constraints. Each program gets a copy, so no solve leaves values on the model."""

    def __init__(self, shape: tuple[int, int], function: Callable[[Any], Any]) -> None:
        import cvxpy as cp

        self.shape = shape
        matrix = cp.Variable(shape, name="channel")
        try:
            returned = function(matrix)
            single = isinstance(returned, cp.Constraint) or not np.iterable(returned)
            constraints = [returned] if single else list(returned)
        except Exception as error:
            raise ModelError(
                f"The constraints function failed on a {shape[0]}×{shape[1]} CVXPY variable "
                f"({type(error).__name__}: {error}); correct it or the shape."
            ) from error
        for position, constraint in enumerate(constraints):
            _check(constraint, position)
        self._template = copy.deepcopy((matrix, constraints))

    @property
    def mask(self) -> Mask:
        return np.ones(self.shape, bool)

    def constrain(self, entries: Any) -> ConicForm:
        import cvxpy as cp

        copied: dict[int, Any] = {}
        matrix, constraints = copy.deepcopy(self._template, copied)
        # CVXPY numbers its objects by process, so those of a set that was sent here may clash.
        for node in list(copied.values()):
            if isinstance(node, cp.Variable | cp.Parameter | cp.Constraint):
                node.id = cp.Variable().id
        channel = [cp.vec(matrix, order="C") == entries, entries >= 0, cp.sum(matrix, axis=1) == 1]
        return ConicForm([*channel, *constraints])

    def support(self, slopes: Any) -> ConicForm:
        raise ModelError(NO_SUPPORT_FUNCTION)


def _check(constraint: Any, position: int) -> None:
    import cvxpy as cp

    if not isinstance(constraint, cp.Constraint):
        raise ModelError(
            f"The constraints function returned {constraint!r:.60} at position {position}; "
            "return a list of CVXPY constraints, such as [Q[0, 0] >= 0.9]."
        )
    name = f"Constraint {position} of the ConvexSet"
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
