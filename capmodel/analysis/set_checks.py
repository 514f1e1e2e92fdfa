"""The verb ``testing.check_set``: a set's oracles, against a conic solver on its constraints."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError, OracleError
from capmodel.base.information import FLOOR, Array, divergences, normalized
from capmodel.base.validation import whole_number
from capmodel.model.geometry.conic import SupportFunction, require_conic_memory
from capmodel.model.geometry.pattern import Pattern
from capmodel.model.geometry.rowwise import FirstOrderRows
from capmodel.model.sets.base import UncertaintySet, geometry_of, operands
from capmodel.model.sets.registry import kind_of
from capmodel.model.sets.user_geometry import UserGeometry
from capmodel.numerics import conic_solvers
from capmodel.numerics.matrices.entries import dense, values_like

# A solver's value is good to about the first, and its point to about the second.
_VALUE, _POINT = 1e-6, 1e-4
_ROUNDING = 1e-12


def check_set(channels: UncertaintySet, *, trials: int = 6, seed: int = 0) -> tuple[str, ...]:
    """Check that the methods of a convex set all describe the set that its ``constraints`` do.

    Each is tried on random arguments, beside a conic solver, so give it a small instance. Passing
    is evidence and no proof: a fault below the solver's accuracy, about 1e-6, can go unseen.

    Parameters
    ----------
    channels : UncertaintySet
        The set to check.
    trials : int
        The random arguments for each method.
    seed : int
        Of those arguments.

    Returns
    -------
    tuple of str
        What was checked: "repair", "minimum", and any of "support", "project" and "fields".

    Raises
    ------
    AssertionError
        With the first fault of each method.

    Examples
    --------
    >>> from capmodel import Ball
    >>> check_set(Ball([[0.9, 0.1], [0.2, 0.8]], 0.05))
    ('repair', 'minimum', 'support', 'project', 'fields')
    """
    if not isinstance(channels, UncertaintySet):
        raise ModelError(f"channels is a {type(channels).__name__}; give an UncertaintySet.")
    operands(channels)
    trials = whole_number(trials, "trials", 1)
    checks = _Checks(channels, np.random.default_rng(whole_number(seed, "seed", 0)))
    faults = []
    for name, check in checks.that_apply().items():
        try:
            with np.errstate(all="ignore"):
                fault = next(filter(None, map(check, range(trials))), None)
        except OracleError as error:
            fault = f"failed. {error}"
        faults += [f"{name} {fault}"] if fault else []
    if faults:
        raise AssertionError("\n".join([f"The {type(channels).__name__} has faults:", *faults]))
    return tuple(checks.that_apply())


class _Checks:
    """Each check takes the number of its trial, and returns the fault that it finds."""

    def __init__(self, channels: UncertaintySet, rng: np.random.Generator) -> None:
        self._set, self._rng = channels, rng
        self._geometry: Any = geometry_of(channels)
        self._shape = self._geometry.shape
        require_conic_memory(math.prod(self._shape), "This check")

    def that_apply(self) -> dict[str, Callable[[int], str | None]]:
        every = (
            ("repair", self._repair, True),
            ("minimum", self._minimum, True),
            ("support", self._support, isinstance(self._geometry, SupportFunction)),
            ("project", self._project, isinstance(self._geometry, FirstOrderRows)),
            ("fields", self._fields, kind_of(self._set) is not None),
        )
        return {name: check for name, check, applies in every if applies}

    def _least(self, objective: Callable[[Any], Any]) -> tuple[float, Array]:
        """A solver's least value of ``objective`` over the members, and its member."""
        import cvxpy as cp

        pattern = self._geometry.pattern
        entries = cp.Variable(pattern.size)
        flat = pattern.to(Pattern(np.ones(self._shape, bool)), entries)
        goal = objective(cp.reshape(flat, self._shape, order="C"))
        value = _solved(
            cp.Problem(cp.Minimize(goal), self._geometry.constrain(entries).constraints)
        )
        return value, normalized(np.maximum(flat.value, 0.0).reshape(self._shape))

    def _distance(self, matrix: Array) -> float:
        import cvxpy as cp

        return self._least(lambda Q: cp.max(cp.abs(Q - matrix)))[0]

    def _weights(self, trial: int) -> tuple[Array, float, Array]:
        """Random weights, with their least sum and the member that has it."""
        import cvxpy as cp

        weights = self._rng.normal(size=self._shape)
        # The weights of a proof have rows of zeros, for inputs that are not in use.
        weights[: trial % 2 * (len(weights) // 2)] = 0.0
        return weights, *self._least(lambda Q: cp.sum(cp.multiply(weights, Q)))

    def _channel(self, trial: int) -> Array:
        """From nearly uniform to nearly deterministic."""
        rows = self._rng.dirichlet(np.full(self._shape[1], 5.0 / 10 ** (trial % 3)), self._shape[0])
        return normalized(np.maximum(rows, FLOOR))

    def _repaired(self, matrix: Array) -> Array:
        own = self._geometry if isinstance(self._geometry, UserGeometry) else self._set
        return np.asarray(own.repair(matrix))

    def _repair(self, trial: int) -> str | None:
        if (outside := self._distance(member := self._repaired(self._channel(trial)))) > _VALUE:
            return f"returned a channel {outside:.1e} outside the set, so upper may be false."
        exact = isinstance(self._geometry, UserGeometry)
        for given, room in (member, _ROUNDING if exact else _POINT), (self._weights(0)[2], _POINT):
            if (moved := np.abs(self._repaired(given) - given).max()) > room:
                return f"moved a member by {moved:.1e}; leave members as they are."
        return None

    def _claimed(self, channels: UncertaintySet, weights: Array) -> float:
        if isinstance(geometry := geometry_of(channels), UserGeometry):
            return geometry.minimum(np.ones(len(weights)), weights).value
        return channels.minimum(weights)

    def _minimum(self, trial: int) -> str | None:
        weights, least, _ = self._weights(trial)
        if abs(error := self._claimed(self._set, weights) - least) <= _VALUE * len(weights):
            return None
        effect = "high, so lower may be false" if error > 0 else "low, so the gap cannot close"
        return f"is {abs(error):.1e} too {effect}."

    def _support(self, trial: int) -> str | None:
        """As in (P), which adds the multipliers that make each row a distribution."""
        import cvxpy as cp

        (weights, least, _), pattern = self._weights(trial), self._geometry.pattern
        offsets, lifts = cp.Variable(len(weights)), cp.Variable(pattern.size, nonneg=True)
        form = self._geometry.support(
            pattern.row_sums.T @ offsets + lifts - pattern.entries(weights)
        )
        most = _solved(cp.Problem(cp.Minimize(form.value - cp.sum(offsets)), form.constraints))
        if abs(error := most + least) <= _VALUE * len(weights):
            return None
        return f"is {abs(error):.1e} too {'high' if error > 0 else 'low'}."

    def _project(self, trial: int) -> str | None:
        import cvxpy as cp

        # A solver cannot follow a tiny target.
        targets = normalized(self._channel(trial) + 1e-3)
        own = np.maximum(values_like(self._geometry.mask, targets), FLOOR)
        rows = dense(self._geometry.matrix(self._geometry.nearest(own)))
        if (outside := self._distance(rows)) > _VALUE:
            return f"returned a channel {outside:.1e} outside the set."
        least = self._least(lambda Q: cp.sum(cp.rel_entr(Q, targets)))[0]
        if (excess := divergences(rows, targets).sum() - least) > _VALUE * len(rows):
            return f"returned rows that are {excess:.1e} nats further than the nearest."
        return None

    def _fields(self, trial: int) -> str | None:
        kind, weights = kind_of(self._set), self._rng.normal(size=self._shape)
        assert kind is not None
        try:
            again = kind.cls._restored(**kind.values(self._set))
        except (ModelError, TypeError) as error:
            return f"do not make the set again: {error}"
        change = abs(self._claimed(again, weights) - self._claimed(self._set, weights))
        return "make another set; list every argument." if change > _VALUE else None


def _solved(program: Any) -> float:
    for outcome in conic_solvers.attempts(program, "clarabel", (1e-10, 1e-10)):
        if outcome.residual <= _VALUE / 10:
            return float(program.objective.value)
        if outcome.state == "infeasible":
            raise OracleError("No point meets the constraints; correct them.")
    raise OracleError("A solver found no optimum; correct the method, or try a simpler instance.")
