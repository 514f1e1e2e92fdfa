"""What a solve returns."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from .certificate import Certificate
from .display import Report, bracket_lines, likeliest, price_lines
from .errors import ModelError
from .information import Array, Units
from .labels import Labels
from .problem import Problem, model_of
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
class Bracket(Report):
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

    def __post_init__(self) -> None:
        for value in vars(self).values():
            freeze(value)

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """A bracket on the capacity. ``input_distribution`` guarantees ``lower``, the ``value``."""

    units: Units
    status: Status
    input_distribution: Array
    output_distribution: Array
    worst_case: Any  # an array; or sparse, or the channel as it was given, if that is not in memory
    prices: Array  # for each cost, the capacity gained per unit of budget
    certificate: Certificate
    inputs: Labels
    outputs: Labels

    def _lines(self) -> list[tuple[str, str]]:
        return bracket_lines(
            self,
            "capacity",
            [("input", likeliest(self.input_distribution, self.inputs)), *price_lines(self)],
        )


def require_result(result: object) -> None:
    if isinstance(result, Result):
        return
    if isinstance(result, Bracket):
        raise ModelError(
            "Only a result of capmodel.solve or capmodel.capacity has a certificate, to be saved "
            "or checked; of this one, keep the fields that you need."
        )
    raise ModelError(f"result is a {type(result).__name__}; give what solve returned.")


def require_result_of(problem: Problem, result: Result) -> None:
    """Refuse what cannot be a result of ``problem``; ``verify`` tells whether it is one."""
    require_result(result)
    wide = model_of(problem).geometry.shape
    shape = (*result.input_distribution.shape, *result.output_distribution.shape)
    shapes = shape, result.prices.shape, result.certificate.upper.channel.shape
    if shapes != (problem.shape, (len(problem.costs),), wide):
        raise ModelError(
            "The result has other inputs, outputs or costs than the problem; give the result of "
            "this problem."
        )
