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
    """The base of every family's result: lower ≤ optimum ≤ upper, however the run ended.

    It prints only the digits to which both bounds round alike. ``float``, ``round`` and a format
    such as ``f"{result:.3f}"`` take its ``value``.

    Attributes
    ----------
    value : float
        What the returned solution achieves: ``lower`` for a capacity, and ``upper`` where the
        optimum is a minimum.
    lower, upper, gap : float
        The two bounds, and their difference.
    units : {"bits", "nats"}
        Those of all of these, of any prices, and of ``history``.
    status : str
        It is "optimal" if ``gap`` is at most ``tol``. A run that stopped short warns, and has
        "time_limit", "iteration_limit", "stalled", "engine_failed", "size_limit" or, after Ctrl-C
        in a command, "interrupted". "stationary" says that a local method has converged, and
        "estimated" that an approximation was solved.
    engine : str
        The last engine that narrowed the bracket.
    iterations : int
        Those of all engines together.
    seconds : float
        The time that the run took.
    history : tuple
        The best bounds at each check, with ``iteration``, ``seconds``, ``lower``, ``upper``,
        ``gap`` and ``engine``.
    notes : tuple of str
        Which engines gave way and why, and anything but proof that a bound rests on.
    proven : bool
        False if a bound rests on a solver's tolerance, an estimate, or an operator taken on trust.
    """

    value: float
    lower: float
    upper: float
    gap: float
    units: Units | Literal["cost"]
    status: Ending
    engine: str
    iterations: int
    seconds: float
    history: tuple[Snapshot, ...]
    notes: tuple[str, ...]
    proven: bool
    _about: str = field(default="", kw_only=True)  # a further family's problem, in words

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if hasattr(value, "shape"):
                freeze(value)
