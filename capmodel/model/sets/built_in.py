"""What the built-in sets share: they are immutable, and make their geometry once."""

from typing import TYPE_CHECKING, Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.labels import Labels
from capmodel.base.validation import Immutable, real_array
from capmodel.model.channel import in_memory, require_same_shape
from capmodel.model.geometry.base import Geometry
from capmodel.model.geometry.image import Image
from capmodel.model.geometry.oracles import Parametrized
from capmodel.model.written.geometry import Written
from capmodel.numerics.matrices.entries import dense, values_like

from .base import UncertaintySet
from .intersected import IntersectionGeometry, intersection, written_out
from .user_geometry import minimum_error

if TYPE_CHECKING:
    import cvxpy

# A repaired channel is this far inside, so that a solver knows it for a member the next time.
_MARGIN = 1e-8


class BuiltInSet(Immutable, UncertaintySet):
    """Its three methods come from its geometry, so that a user's set can be made from them."""

    _geometry: Geometry

    def _describe(self, geometry: Geometry, inputs: Labels, outputs: Labels) -> None:
        self._set(_geometry=geometry, shape=geometry.shape, inputs=inputs, outputs=outputs)

    def _oracles(self) -> Geometry:
        return self._geometry

    def _convex(self, matrix: Any, name: str) -> Any:
        """The geometry, for a question on ``matrix`` that only a convex set can answer."""
        self._parts()
        require_same_shape([self.shape, matrix.shape], ["the set", name])
        return self._geometry

    def constraints(self, Q: "cvxpy.Expression") -> "list[cvxpy.Constraint]":
        import cvxpy as cp

        geometry, entries = self._convex(Q, "Q"), cp.vec(Q, order="C")
        free = dense(geometry.mask).ravel() > 0
        zeros = [] if free.all() else [entries[np.flatnonzero(~free)] == 0]
        return [*geometry.constrain(entries[np.flatnonzero(free)]).constraints, *zeros]

    def repair(self, Q: Array) -> Array:
        geometry = self._convex(matrix := dense(in_memory(Q, "Q").matrix), "Q")
        with np.errstate(all="ignore"):
            if isinstance(geometry, Parametrized | Image | IntersectionGeometry | Written):
                return self._searched(geometry, matrix)
            member = geometry.member_near(matrix, None)
        self._require_proven(member.solver_error is None, "member")
        return dense(member.matrix)

    def _searched(self, geometry: Any, matrix: Array) -> Array:
        """``repair``, where only a solver can tell which variables name a matrix."""
        written: Any = (
            geometry if isinstance(geometry, Written) else written_out([geometry], "The set")
        )
        member = written.member_near(matrix, None)
        if member.solver_error is None and np.array_equal(member.matrix, matrix):
            return matrix
        if member.solver_error is not None and not isinstance(geometry, Written):
            written = intersection([geometry], "The set")
            member = written.member_near(matrix, None)
        self._require_proven(member.solver_error is None, "member")
        found = dense(member.matrix)
        return np.asarray(found + _MARGIN * (dense(written.inner_matrix()) - found))

    def minimum(self, weights: Array) -> float:
        geometry = self._convex(weights := real_array(weights, "weights", 2), "weights")
        with np.errstate(all="ignore"):
            least = geometry.minimum(np.ones(len(weights)), values_like(geometry.mask, weights))
        self._require_proven(least.proven, "minimum")
        return float(least.value - minimum_error(weights))

    def _require_proven(self, proven: bool, what: str) -> None:
        if not proven:
            raise ModelError(
                f"Only a solver vouches for a {what} of this {type(self).__name__}, and that is no "
                "proof; use its constraints in a program of your own."
            )
