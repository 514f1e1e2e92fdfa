"""A set of channels that its user writes in CVXPY."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.machine import require_memory
from capmodel.base.quiet import quietly
from capmodel.model.channel import checked_shape
from capmodel.model.separable.build import separable
from capmodel.model.separable.table import Statement
from capmodel.model.written.constraints import asked, moved
from capmodel.model.written.geometry import Written
from capmodel.model.written.recognition import recognised

from .built_in import BuiltInSet
from .formulas import Formulas

if TYPE_CHECKING:
    import cvxpy

# What CVXPY takes to turn an entry's constraints into numbers.
_BYTES_TO_READ = 1_000


class ConvexSet(BuiltInSet):
    """The channels Q of this ``shape`` that meet ``constraints(Q)``.

    The bounds are proven wherever a member and a dual point can be checked, and the result's
    ``notes`` say so where one cannot. Bounds on entries, and norms or relative entropies around a
    centre, are recognised and take every engine; any other set takes the conic ones.

    Parameters
    ----------
    shape : (int, int)
        The numbers of inputs and of outputs.
    constraints : callable
        It is called once, with a CVXPY matrix variable, and returns a list of convex constraints,
        which may have variables of their own. That each row is a distribution goes without saying.

    Examples
    --------
    >>> ConvexSet((2, 2), lambda Q: [Q[0, 1] + Q[1, 0] <= 0.2])
    <ConvexSet 2×2; it is code, and cannot be saved>
    """

    _recognised: Statement | None

    def __init__(
        self,
        shape: tuple[int, int],
        constraints: "Callable[[cvxpy.Variable], Iterable[cvxpy.Constraint] | cvxpy.Constraint]",
    ) -> None:
        import cvxpy as cp

        shape, name = checked_shape(shape), "The ConvexSet"
        if not callable(constraints):
            raise ModelError(
                "constraints is not a function; give one from a CVXPY matrix to a list of "
                "constraints, such as lambda Q: [Q[0, 0] >= 0.9]."
            )
        require_memory(_BYTES_TO_READ * math.prod(shape), name, "use a built-in set")
        matrix = cp.Variable(shape, name="channel")
        written = asked(constraints, matrix, "ConvexSet")
        with np.errstate(all="ignore"), quietly():
            self._set(_recognised=recognised(matrix, written))

        def on(entries: Any) -> list[Any]:
            return moved(written, matrix, cp.reshape(entries, shape, "C"))

        geometry = self._recognised and separable(self._recognised, shape, name)
        self._describe(geometry or Written(shape, on, name), None, None)

    def _statement(self) -> Statement | None:
        return self._recognised

    def _formulas(self) -> Formulas:
        membership = 'Q "meets the constraints of the ConvexSet:" h − G·(Q, x) "is in a cone"'
        support = 'min_y ⟨h, y⟩ "over the dual cone, with" G^t·y = (V, 0)'
        symbols = {
            "G": "the constraints' matrix",
            "h": "their constants",
            "x": "their own variables",
            "y": "their multipliers",
        }
        return Formulas((membership, ""), support, [], symbols)
