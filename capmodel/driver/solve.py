"""The verbs ``solve`` and ``capacity``."""

from collections.abc import Callable, Iterable
from typing import overload

from capmodel.base.bracket import Bracket, Snapshot
from capmodel.base.information import Units
from capmodel.engines.base import Engine
from capmodel.model.channel import ChannelLike
from capmodel.model.cost import Cost
from capmodel.model.family_problem import FamilyProblem, Found
from capmodel.model.problem import (
    AnyProblem,
    Constraints,
    Problem,
    ProblemLike,
    any_problem,
)
from capmodel.model.sets.base import UncertaintySet
from capmodel.proof.result import Result

from .options import Options
from .shortfall import warn_if_short


@overload
def solve(
    problem: FamilyProblem[Found],
    *,
    engine: object = "auto",
    tol: float | None = None,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
    start: Found | None = None,
) -> Found: ...


@overload
def solve(
    problem: ProblemLike,
    *,
    engine: str | Engine = "auto",
    tol: float | None = None,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
    start: Result | None = None,
) -> Result: ...


def solve(
    problem: AnyProblem,
    *,
    engine: object = "auto",
    tol: float | None = None,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
    start: Bracket | None = None,
) -> Bracket:
    """Bracket the capacity of ``problem``, or of a channel or a set.

    ``engine`` is a name or an object from ``capmodel.engines``. ``tol`` is the gap to reach, in
    ``units``: by default 1e-8 for interior-point engines and 1e-4 for first-order ones.
    ``time_limit``, in seconds, is checked between iterations. ``progress`` shows a bar on long
    runs (by default only in a terminal), or is a function that receives each ``history`` entry.
    ``start`` is the result of a similar problem with the same inputs, to start from.

    >>> import math
    >>> result = solve(Problem([[1, 0], [0.5, 0.5]]))
    >>> result.lower <= math.log2(1.25) <= result.upper, result.status
    (True, 'optimal')
    """
    given = any_problem(problem)
    checked = Options.of_family if isinstance(given, FamilyProblem) else Options.checked
    options = checked(engine, tol, units, time_limit, progress)
    warn_if_short(result := options.run_any(given, start, repeated=start is not None))
    found: Bracket = result
    return found


def capacity(
    channels: ChannelLike | UncertaintySet,
    *,
    costs: Iterable[Cost] | Cost = (),
    constraints: "Constraints | None" = None,
    engine: str | Engine = "auto",
    tol: float | None = None,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
    start: Result | None = None,
) -> Result:
    """``solve`` on ``Problem(channels, costs=costs, constraints=constraints)``, with its options.

    >>> round(capacity([[0.6, 0.4, 0], [0, 0.4, 0.6]]).value, 6)
    0.6
    """
    problem = Problem(channels, costs=costs, constraints=constraints)
    options = Options.checked(engine, tol, units, time_limit, progress)
    warn_if_short(result := options.run(problem, start, repeated=start is not None))
    return result
