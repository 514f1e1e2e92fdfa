"""What an engine is: to a user, a source of inputs; to the driver, a source of steps."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from capmodel.base.bracket import Status
from capmodel.base.errors import ModelError
from capmodel.base.information import ArrayLike
from capmodel.base.validation import whole_number
from capmodel.model.geometry.oracles import FirstOrderSet, SecondOrderSet
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.problem import Model, Problem, model_of
from capmodel.model.proposal import Proposal
from capmodel.model.sets.user_geometry import UserGeometry
from capmodel.numerics.matrices.entries import Matrix

INTERIOR_POINT_TOL = 1e-8
FIRST_ORDER_TOL = 1e-4
# What a conic solver can be relied on for, where no engine of ours can take over from it.
CONIC_TOL = 1e-6


class RunContext(Protocol):
    """What an engine may know of the run. Amounts of information are in nats."""

    @property
    def tol(self) -> float:
        """The gap to reach."""

    @property
    def gap(self) -> float:
        """The gap certified so far."""

    @property
    def content(self) -> bool:
        """Whether the gap is within a default that is wider than ``tol``, the aim."""

    def worst_case(self, p: ArrayLike) -> Matrix:
        """A member of the set that is worst for an input.

        Parameters
        ----------
        p : array
            The input distribution.

        Returns
        -------
        matrix
            It is sparse if the set is.
        """

    @property
    def guess(self) -> Proposal | None:
        """The best point so far, from a warm start or from earlier steps, to start from."""

    @property
    def seconds_left(self) -> float:
        """Of the time limit; infinite if there is none."""

    def note(self, text: str) -> None:
        """Add to the result's notes.

        Parameters
        ----------
        text : str
            A sentence.
        """

    def pulse(self) -> None:
        """Keep the progress bar moving during a long step."""


@dataclass(frozen=True, eq=False)
class Step:
    """Progress made. Certifying costs about an iteration, so not every step is ``promising``."""

    proposals: Callable[[], Iterable[Proposal]]
    promising: bool
    iterations: int = 1
    engine: str | None = None  # the method at work, if the engine has handed over to another


# Ends with the reason why the engine can do no more.
Steps: TypeAlias = Generator[Step, None, Status]


class Engine(ABC):
    """The base for a method of your own, which only has to yield input distributions.

    The run finds the worst channel, the output distribution and the prices that go with an
    iterate, proves both bounds from them, and stops the method when they are within ``tol``. So a
    fault in an engine can widen a bracket, but cannot falsify it.

    Attributes
    ----------
    name : str
        In results, tables and plots; if empty, that of the class.
    default_tol : float
        The gap to reach where the user gives none.

    Examples
    --------
    >>> import capmodel as cm
    >>> class Uniform(cm.engines.Engine):
    ...     def iterates(self, problem, context):
    ...         yield [1 / problem.shape[0]] * problem.shape[0]
    >>> result = cm.capacity(cm.channels.bec(0.25), engine=Uniform())
    >>> round(result.value, 9), result.status, result.engine
    (0.75, 'optimal', 'Uniform')
    """

    name: str = ""
    default_tol: float = FIRST_ORDER_TOL

    @abstractmethod
    def iterates(self, problem: Problem, context: RunContext) -> Iterable[ArrayLike]:
        """Yield input distributions, as many as you like.

        Parameters
        ----------
        problem : Problem
            What is to be solved.
        context : RunContext
            What the run knows so far.

        Returns
        -------
        iterable of array
            One that is over budget is moved within it.
        """

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Refuse a problem that the method cannot take; by default none.

        Parameters
        ----------
        problem : Problem
            What is to be solved.

        Raises
        ------
        ModelError
            With the reason.
        """


class BuiltInEngine(Engine):
    """An engine that works on the model's oracles, and proposes more than an input."""

    @property
    def default_aim(self) -> float:
        """With no ``tol`` given, the gap that it goes on to if that takes little more work."""
        return self.default_tol

    @abstractmethod
    def require(self, model: Model) -> None:
        """Raise if this engine cannot take ``model``, before any work is done."""

    @abstractmethod
    def steps(self, model: Model, context: RunContext) -> Steps: ...

    def check(self, problem: Problem) -> None:
        self.require(model_of(problem))

    def iterates(self, problem: Problem, context: RunContext) -> Iterable[ArrayLike]:
        self.require(model := model_of(problem))
        for step in self.steps(model, context):
            yield from (proposal.p for proposal in itertools.islice(step.proposals(), 1))


class Iterative(BuiltInEngine):
    """One of our own methods. By default it is of first order, and takes any built-in set."""

    max_iterations: int

    def __post_init__(self) -> None:
        whole_number(self.max_iterations, "max_iterations", 1)

    def require(self, model: Model) -> None:
        first_order_set(model, self.name)

    def _limited(self, steps: Iterable[Step]) -> Steps:
        """``steps`` of one iteration each, up to ``max_iterations``."""
        for count, step in enumerate(steps, 1):
            yield step
            if count == self.max_iterations:
                return "iteration_limit"
        return "stalled"


def needs_conic(model: Model) -> bool:
    """Whether only a conic engine can take ``model``."""
    return model.inputs is not None or not isinstance(model.geometry, FirstOrderSet)


def first_order_set(model: Model, engine: str) -> FirstOrderSet:
    conic = 'a conic engine: "auto", "clarabel", "scs" or "mosek"'
    if model.inputs is not None:
        raise ModelError(
            f'The engine "{engine}" takes affine constraints on the input; use {conic}.'
        )
    if isinstance(geometry := model.geometry, FirstOrderSet):
        return geometry.first_order
    if lack := geometry.lacking.get("project"):
        raise ModelError(f'The engine "{engine}" cannot take {lack}, or use {conic}.')
    raise ModelError(
        f'The engine "{engine}" takes built-in sets, and intersections of boxes and balls; a '
        f"general ConvexSet or intersection needs {conic}."
    )


def second_order_set(model: Model, engine: str) -> SecondOrderSet:
    if isinstance(model.geometry, UserGeometry):
        raise ModelError(
            f'The engine "{engine}" needs second derivatives, which a set of your own does not '
            'give; use "auto", or "first-order" if the set has a method project.'
        )
    first_order_set(model, engine)
    assert isinstance(model.geometry, SecondOrderSet)
    return model.geometry.thinned


def require_one_channel(model: Model, engine: str) -> Singleton:
    if not isinstance(model.geometry, Singleton):
        raise ModelError(
            f'The engine "{engine}" takes one channel, not a set; use "auto", or "first-order" '
            "for a built-in set."
        )
    first_order_set(model, engine)
    return model.geometry
