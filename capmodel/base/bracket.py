"""What the result of every family holds: two bounds, their history, and how the run ended."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from .display import Report
from .frames import Tabular
from .information import Units
from .validation import freeze

Status: TypeAlias = Literal[
    "optimal", "time_limit", "iteration_limit", "stalled", "engine_failed", "interrupted"
]


# Other families also end where a local method has converged, at the largest size allowed, or
# with an approximation solved.
Ending: TypeAlias = Status | Literal["stationary", "size_limit", "estimated"]


@dataclass(frozen=True)
class Snapshot:
    """The best bounds at one moment of a run, in the run's units."""

    iteration: int
    seconds: float
    lower: float
    upper: float
    engine: str

    @property
    def gap(self) -> float:
        return self.upper - self.lower


@dataclass(frozen=True, eq=False, repr=False)
class Bracket(Report, Tabular):
    """What the result of every family holds. lower ≤ optimum ≤ upper, however it ended."""

    value: float  # what the returned solution achieves
    lower: float
    upper: float
    gap: float
    units: Units | Literal["cost"]
    status: Ending  # "optimal" only if gap <= tol
    engine: str
    iterations: int
    seconds: float
    history: tuple[Snapshot, ...]
    notes: tuple[str, ...]  # what a bound rests on, if not on proof; engines that gave way
    proven: bool  # False if a bound rests on a solver's tolerance or on an estimate
    _about: str = field(default="", kw_only=True)  # a further family's problem, in words

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if hasattr(value, "shape"):
                freeze(value)
