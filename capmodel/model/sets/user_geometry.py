"""The geometry of a user's own set. Each method that the set defines gives it a role.

The bounds are as sound as the set's ``repair`` and ``minimum``, so each answer of theirs is
compared with what else is known of the set.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError, OracleError
from capmodel.base.information import EPS, TINY, Array, Mask, normalized
from capmodel.base.labels import checked_labels
from capmodel.base.quiet import quietly
from capmodel.base.validation import real_array, real_number
from capmodel.model.channel import checked_shape, require_same_shape
from capmodel.model.geometry.base import Member, Minimum, Repairable
from capmodel.model.geometry.conic import ConicForm, ConicSet, SupportFunction
from capmodel.model.geometry.rowwise import FirstOrderRows
from capmodel.model.written.constraints import checked_constraints
from capmodel.numerics.matrices.entries import Matrix, dense, row_entropies

# A repaired row may miss 1, and an entry 0, by rounding and no more.
_ROUNDING = 1e-12
# The share of its terms' size by which a member may miss a constraint before it counts as none.
_VIOLATION = 1e-7
# No rounding explains a repair that moves a member this far.
_FAR = 1e-3


def minimum_error(weights: Array) -> float:
    """What rounding can add to a least Σ weights·Q that is computed in doubles.

    A term passes through M additions along its row and N over the rows, each off by EPS/2 of at
    most Σₙ maxₘ |weightsₙₘ|. Twice that, and 16 more, leaves room for the terms' own errors.
    """
    return (sum(weights.shape) + 16) * EPS * float(np.abs(weights).max(axis=1).sum())


def user_geometry(own: Any) -> "UserGeometry":
    roles = callable(getattr(own, "support", None)), callable(getattr(own, "project", None))
    return _BY_ROLES[roles](own)


class UserGeometry(Repairable, ConicSet):
    def __init__(self, own: Any) -> None:
        self._own, self._name = own, type(own).__name__
        if not hasattr(own, "shape"):
            raise ModelError(
                f"The {self._name} has no shape; call super().__init__((inputs, outputs))."
            )
        self.shape = checked_shape(own.shape)
        for side, count in zip(("inputs", "outputs"), self.shape, strict=True):
            labels = getattr(own, side)
            if checked_labels(labels, side, count) and not isinstance(labels, tuple | list):
                raise ModelError(f"The {side} of the {self._name} are no tuple; make them one.")
        self.lacking = {
            method: f"the {self._name}, which has no method {method}; define it"
            for method in ("support", "project")
            if not callable(getattr(own, method, None))
        }
        self._latest: Array | None = None  # a member

    @contextlib.contextmanager
    def _asking(self, method: str) -> Iterator[Callable[..., Any]]:
        """Whatever goes wrong with the method or its answer, the error names it."""
        try:
            yield getattr(self._own, method)
        except Exception as error:
            cause = error if isinstance(error, ModelError) else f"{error!r}; correct the method."
            raise OracleError(f"In {self._name}.{method}: {cause}") from error

    def _channel(self, method: str, argument: Array) -> Array:
        with self._asking(method) as ask:
            rows = real_array(ask(np.array(argument)), "The answer", 2)
            require_same_shape([self.shape, rows.shape], ["the set", "the answer"])
            # A projection is only a proposal, which is repaired in its turn.
            miss = max(-rows.min(), np.abs(rows.sum(axis=1) - 1).max())
            if miss > (_ROUNDING if method == "repair" else 1e-3):
                raise ModelError(
                    f"The answer is {miss:.1e} from a channel; make each row a distribution, "
                    "in double precision."
                )
        return normalized(np.maximum(rows, 0.0))

    @cached_property
    def mask(self) -> Mask:
        return np.ones(self.shape, bool)

    def repair(self, rows: Array) -> Array:
        rows = normalized(np.maximum(rows, TINY))
        self._latest = member = self._channel("repair", rows)
        misses, moved = self._misses(member), np.abs(member - rows).max()
        if (miss := np.fmax.reduce(misses, initial=0.0)) > _VIOLATION:
            fault = f"returned a channel that misses constraint {misses.index(miss)} by {miss:.1e}"
        elif moved > _FAR and np.max(self._misses(rows), initial=0.0) <= _ROUNDING / 100:
            fault = f"moved a channel that meets the constraints by {moved:.1e}"
        else:
            return member
        raise OracleError(f"{self._name}.repair {fault}; correct it, with testing.check_set.")

    def _misses(self, matrix: Array) -> list[float]:
        """Of each constraint; NaN for one with variables of its own, which would need a solver."""
        import cvxpy as cp

        def miss(constraint: Any) -> float:
            size = max(np.abs(np.nan_to_num(x.value, posinf=0)).max() for x in constraint.args)
            return float(np.max(constraint.violation()) / max(size, 1.0))

        with quietly(), np.errstate(all="ignore"):
            own = self._constraints(cp.Constant(matrix))
            return [math.nan if constraint.variables() else miss(constraint) for constraint in own]

    def member(self, q: Array, point: Array | None) -> Member:
        proposed = np.broadcast_to(q, self.shape) if point is None else point
        matrix = self.repair(proposed)
        return Member(matrix, row_entropies(matrix), matrix if point is None else point)

    def member_near(self, matrix: Matrix, parameters: Array | None) -> Member:
        return self.member(np.zeros(0), dense(matrix))

    def minimum(self, p: Array, scores: Array) -> Minimum:
        weights = p[:, None] * scores
        with self._asking("minimum") as ask:
            value = real_number(ask(weights.copy()), "The answer")
        value -= minimum_error(weights)
        if (member := self._latest) is not None and value > (at := np.vdot(weights, member)):
            raise OracleError(
                f"{self._name}.minimum returned {value:.12g}, but a channel from its repair has "
                f"{at:.12g}; correct one of them, with the help of testing.check_set."
            )
        return Minimum(value)

    def _constraints(self, matrix: Any) -> list[Any]:
        with self._asking("constraints") as ask:
            return checked_constraints(ask(matrix), "set")

    def _as_matrix(self, entries: Any) -> Any:
        import cvxpy as cp

        return cp.reshape(entries, self.shape, order="C")

    def constrain(self, entries: Any) -> ConicForm:
        own = self._constraints(self._as_matrix(entries))
        return ConicForm([self.distributions(entries), entries >= 0, *own])


class _WithSupport(UserGeometry, SupportFunction):
    def support(self, slopes: Any) -> ConicForm:
        import cvxpy as cp

        with self._asking("support") as ask:
            answer = ask(self._as_matrix(slopes))
            paired = isinstance(answer, tuple) and len(answer) == 2
            value, constraints = answer if paired else (answer, [])
            if not (isinstance(value, cp.Expression) and value.is_scalar() and value.is_convex()):
                raise ModelError(
                    f"The answer is {value!r:.60}; return one convex CVXPY expression, or a pair "
                    "of that and a list of constraints."
                )
            return ConicForm(checked_constraints(constraints, "support function"), value)


class _WithProjection(FirstOrderRows, UserGeometry):
    @property
    def stored(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def center(self) -> Array:
        return self.nearest(np.full(self.shape, 1 / self.shape[1]))

    def closest(self, q: Array, warm: Any, p: Array | None = None) -> tuple[Array, Any]:
        return self._channel("project", np.broadcast_to(q, self.shape)), None


class _WithBoth(_WithProjection, _WithSupport):
    pass


_BY_ROLES: dict[tuple[bool, bool], type[UserGeometry]] = {
    (False, False): UserGeometry,
    (True, False): _WithSupport,
    (False, True): _WithProjection,
    (True, True): _WithBoth,
}
