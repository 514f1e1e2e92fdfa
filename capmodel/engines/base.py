"""What an engine is: a value with settings, which yields steps to the driver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from capmodel.base.bracket import Status
from capmodel.base.errors import ModelError
from capmodel.base.validation import whole_number
from capmodel.model.geometry.roles import SecondOrderSet
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.problem import Model
from capmodel.model.proposal import Proposal

INTERIOR_POINT_TOL = 1e-8
FIRST_ORDER_TOL = 1e-4


class RunContext(Protocol):
    """What an engine may know of the run. Amounts of information are in nats."""

    @property
    def tol(self) -> float: ...

    @property
    def gap(self) -> float:
        """The gap certified so far."""

    @property
    def guess(self) -> Proposal | None:
        """The best point so far, from a warm start or from earlier steps, to start from."""

    @property
    def seconds_left(self) -> float: ...

    def note(self, text: str) -> None:
        """Add to the result's notes."""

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
    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def default_tol(self) -> float: ...

    @property
    def default_aim(self) -> float:
        """With no ``tol`` given, the gap that it goes on to if that takes little more work."""
        return self.default_tol

    @abstractmethod
    def check(self, model: Model) -> None:
        """Raise if this engine cannot take ``model``, before any work is done."""

    @abstractmethod
    def steps(self, model: Model, context: RunContext) -> Steps: ...


class Iterative(Engine):
    """One of our own methods. By default it is of first order, and takes any built-in set."""

    max_iterations: int

    def __post_init__(self) -> None:
        whole_number(self.max_iterations, "max_iterations", 1)

    @property
    def default_tol(self) -> float:
        return FIRST_ORDER_TOL

    def check(self, model: Model) -> None:
        smooth_geometry(model, self.name)

    def _limited(self, steps: Iterable[Step]) -> Steps:
        """``steps`` of one iteration each, up to ``max_iterations``."""
        for count, step in enumerate(steps, 1):
            yield step
            if count == self.max_iterations:
                return "iteration_limit"
        return "stalled"


def smooth_geometry(model: Model, engine: str) -> SecondOrderSet:
    if not isinstance(model.geometry, SecondOrderSet):
        raise ModelError(
            f'The engine "{engine}" takes one channel or one built-in set; a ConvexSet or an '
            'intersection needs a conic engine: "auto", "clarabel", "scs" or "mosek".'
        )
    return model.geometry


def require_one_channel(model: Model, engine: str) -> Singleton:
    if not isinstance(model.geometry, Singleton):
        raise ModelError(
            f'The engine "{engine}" takes one channel, not a set; use "auto", or "first-order" '
            "for a built-in set."
        )
    return model.geometry
