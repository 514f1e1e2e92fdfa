"""A set of channels that its user writes in CVXPY."""

import copy
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Mask
from capmodel.model.channel import checked_shape
from capmodel.model.geometry.conic import ConicForm, ConicSet
from capmodel.model.geometry.constraints import checked_constraints
from capmodel.model.geometry.intersection import intersection, require_conic_memory

from .built_in import BuiltInSet
from .formulas import Formulas

if TYPE_CHECKING:
    import cvxpy


class ConvexSet(BuiltInSet):
    """The channels Q of this ``shape`` that meet ``constraints(Q)``.

    ``constraints`` is called once, with a CVXPY matrix variable, and returns a list of convex
    constraints. That each row is a distribution goes without saying. Only conic engines apply,
    on (D), and the bounds rest on a solver's tolerance, as the result's ``notes`` say.

    >>> ConvexSet((2, 2), lambda Q: [Q[0, 1] + Q[1, 0] <= 0.2])
    <ConvexSet 2×2>
    """

    def __init__(
        self,
        shape: tuple[int, int],
        constraints: "Callable[[cvxpy.Variable], Iterable[cvxpy.Constraint] | cvxpy.Constraint]",
    ) -> None:
        shape = checked_shape(shape)
        if not callable(constraints):
            raise ModelError(
                "constraints is not a function; give one from a CVXPY matrix to a list of "
                "constraints, such as lambda Q: [Q[0, 0] >= 0.9]."
            )
        require_conic_memory(shape[0] * shape[1], "The ConvexSet")
        self._describe(
            intersection([UserConstraints(shape, constraints)], "The ConvexSet"), None, None
        )

    def _formulas(self) -> Formulas:
        return Formulas(('Q "meets the constraints of the ConvexSet"', ""), None, [])


class UserConstraints(ConicSet):
    """A user's constraints. Each program gets a copy, so no solve leaves values on the model."""

    def __init__(self, shape: tuple[int, int], function: Callable[[Any], Any]) -> None:
        import cvxpy as cp

        self.shape = shape
        self.lacking = {
            "support": "a ConvexSet, whose support function is not known; write it as an "
            "UncertaintySet with a method support"
        }
        matrix = cp.Variable(shape, name="channel")
        try:
            returned = function(matrix)
            returned = list(returned) if isinstance(returned, Iterator) else returned
        except Exception as error:
            raise ModelError(
                f"The constraints function failed on a {shape[0]}×{shape[1]} CVXPY variable "
                f"({type(error).__name__}: {error}); correct it or the shape."
            ) from error
        self._template = copy.deepcopy((matrix, checked_constraints(returned, "ConvexSet")))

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
