"""A capacity problem: what is known of the channel, and the limits on its input."""

import copy
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from capmodel.base.bracket import Bracket
from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.labels import require_same_order
from capmodel.base.validation import Immutable
from capmodel.numerics.matrices.cluster import STAYS
from capmodel.numerics.matrices.entries import row_entropies

from .budgets import Budgets, presolve_budgets
from .channel import Channel, ChannelLike, as_channel
from .cost import Cost
from .family_problem import FamilyProblem
from .geometry.base import Geometry
from .geometry.singleton import Singleton
from .physical.family import Family, surface_of
from .sets.base import UncertaintySet, geometry_of, is_data
from .sets.scenarios import Scenarios, wide_channels
from .written.inputs import NO_INPUT, InputConstraints, Inputs

if TYPE_CHECKING:
    import cvxpy

Constraints: TypeAlias = "Callable[[cvxpy.Variable], Iterable[cvxpy.Constraint] | cvxpy.Constraint]"


@dataclass(frozen=True, eq=False)
class Model:
    """A problem as the certificate, the programs and the engines see it."""

    geometry: Geometry
    budgets: Budgets
    inputs: Inputs | None = None  # if some constraint on the input is not affine


class Problem(Immutable):
    """max over the inputs p that are allowed, of min over Q in ``channels``, of I(p, Q).

    Parameters
    ----------
    channels : Channel, matrix or UncertaintySet
        What is known of the channel.
    costs : Cost or iterable of Cost
        Limits on the input's mean cost.
    constraints : callable, optional
        It is called once, with the input distribution as a CVXPY vector, and returns a list of
        convex constraints. Affine ones take every engine, and others the conic ones.

    Examples
    --------
    >>> Problem([[0.9, 0.1], [0.2, 0.8]], costs=[Cost([0, 1], budget=0.3)])
    Problem(<Channel 2×2>, costs=[Cost([0., 1.], budget=0.3)])
    """

    channels: Channel | UncertaintySet
    costs: tuple[Cost, ...]
    constraints: InputConstraints | None
    _model: Model

    def __init__(
        self,
        channels: ChannelLike | UncertaintySet,
        *,
        costs: Iterable[Cost] | Cost = (),
        constraints: "Constraints | None" = None,
    ) -> None:
        if isinstance(channels, Problem | FamilyProblem):
            raise ModelError("This is a Problem already; pass it to solve(problem).")
        if not isinstance(channels, UncertaintySet):
            channels = as_channel(channels, "the channel")
        limits, geometry = read_costs(costs, channels), geometry_of(channels)
        budgets, own, inputs = presolve_budgets(limits, geometry.shape[0]), None, None
        if constraints is not None:
            own = InputConstraints.read(constraints, geometry.shape[0])
            try:
                budgets = presolve_budgets((*limits, *own.costs), geometry.shape[0])
            except ModelError:
                raise ModelError(NO_INPUT) from None
            inputs = Inputs(own, budgets) if own.curved else None
        model = Model(geometry, budgets, inputs)
        self._set(channels=channels, costs=limits, constraints=own, _model=model)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of inputs and of outputs."""
        return self.channels.shape

    def __repr__(self) -> str:
        costs = f", costs={list(self.costs)}" if self.costs else ""
        constraints = f", constraints={self.constraints!r}" if self.constraints else ""
        return f"Problem({repr(self.channels).splitlines()[0]}{costs}{constraints})"


ProblemLike: TypeAlias = Problem | ChannelLike | UncertaintySet
AnyProblem: TypeAlias = ProblemLike | FamilyProblem[Any]


def as_problem(given: Any) -> Problem:
    """A channel or a set stands for its problem with no limits on the input."""
    if isinstance(given, Problem):
        return given
    if isinstance(given, FamilyProblem):
        instead = f"; {given._instead}" * bool(given._instead)
        raise ModelError(
            f"This needs discrete memoryless channels, and got a {given._name()}; for that there "
            f"are solve, verify, cross_check, sweep and save{instead}."
        )
    if isinstance(given, Bracket):
        raise ModelError("This is a result, where its problem is needed; give the problem first.")
    if isinstance(given, str | os.PathLike):
        raise ModelError(
            f"The problem is the text {os.fspath(given)!r:.60}; read a file with load or "
            "read_channel, and give what that returns."
        )
    return Problem(given)


def any_problem(given: Any) -> Problem | FamilyProblem[Any]:
    """The same, for the verbs that take every family."""
    if hasattr(type(given), "_problem"):
        given = given._problem()
    return given if isinstance(given, FamilyProblem) else as_problem(given)


def can_be_saved(problem: Problem) -> bool:
    return is_data(problem.channels) and not (problem.constraints and problem.constraints.curved)


def read_costs(costs: Any, channels: Any = None) -> tuple[Cost, ...]:
    """One cost or several, whose labels must agree with those of ``channels``."""
    limits: tuple[Any, ...] = tuple(costs) if np.iterable(costs) else (costs,)
    for k, cost in enumerate(limits):
        if not isinstance(cost, Cost):
            raise ModelError(f"costs holds {cost!r:.60}; write [Cost(per_input, budget)].")
        if channels is not None:
            require_same_order(cost._axes, channels, f"cost {k}")
    return limits


def limits_of(problem: Problem) -> tuple[Cost, ...]:
    """Its costs, and then those that its affine constraints are."""
    return problem.costs + (problem.constraints.costs if problem.constraints else ())


def overspending(problem: Problem, k: int, p: Array) -> str:
    """The end of a sentence on an input ``p`` that exceeds limit k."""
    cost = limits_of(problem)[k]
    excess = p @ (cost.per_input - cost.budget)
    if k >= len(problem.costs):
        return f"outside the constraints: it misses one by {excess:.1e}."
    return (
        f"over budget: cost {k} averages {p @ cost.per_input:.9g}, which exceeds "
        f"{cost.budget:.9g} by {excess:.1e}."
    )


def require_rows(model: Model) -> None:
    """Refuse a channel whose rows cannot be brought into this process."""
    if model.geometry.external and not model.geometry.external.movable:
        raise ModelError(STAYS)


def is_elsewhere(model: Model) -> bool:
    """Whether its entries stay out of memory. A set around a memory map loads it when it must."""
    external = model.geometry.external
    return bool(external and (isinstance(model.geometry, Singleton) or not external.movable))


def model_of(problem: Problem) -> Model:
    return problem._model


def among(problem: Problem, thetas: Array, shifts: Array | None = None) -> Problem:
    """That of a Family, or of a real-valued output, with the matrices at ``thetas`` as scenarios.

    For the engines, ``shifts`` may add to the divergences at [s, n].
    """
    surface, given = surface_of(problem.channels), problem.channels
    assert surface is not None
    members = [
        Channel(surface.matrix(x), inputs=given.inputs, outputs=given.outputs) for x in thetas
    ]
    channels = Scenarios(members) if len(members) > 1 else members[0]
    geometry, matrices = geometry_of(channels), [member.matrix for member in members]
    if shifts is not None and len(members) > 1:
        geometry = wide_channels(matrices, shifts)
    elif shifts is not None:
        geometry = Singleton(matrices[0], row_entropies(matrices[0]) - shifts[0])
    finite = copy.copy(problem)
    finite._set(channels=channels, _model=replace(problem._model, geometry=geometry))
    return finite


def finite_model(given: ProblemLike) -> Model:
    """The model, for a conic program."""
    if isinstance((problem := as_problem(given)).channels, Family):
        raise ModelError(
            "A Family has infinitely many channels, and so no conic program; solve it, and use "
            "family.scenarios(result), which has the same capacity."
        )
    return model_of(problem)
