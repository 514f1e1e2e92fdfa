"""The verbs ``solve`` and ``capacity``."""

import warnings
from collections.abc import Callable, Iterable

from capmodel.base.bracket import Snapshot
from capmodel.base.errors import ConvergenceWarning
from capmodel.base.information import Units
from capmodel.engines.base import Engine
from capmodel.model.channel import ChannelLike
from capmodel.model.cost import Cost
from capmodel.model.problem import Constraints, Problem, ProblemLike, as_problem
from capmodel.model.sets.base import UncertaintySet
from capmodel.proof.result import Result

from .options import Options
from .shortfall import shortfall


def solve(
    problem: ProblemLike,
    *,
    engine: str | Engine = "auto",
    tol: float | None = None,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
    start: Result | None = None,
) -> Result:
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
    problem = as_problem(problem)
    return _solved(problem, Options.checked(engine, tol, units, time_limit, progress), start)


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
    return _solved(problem, Options.checked(engine, tol, units, time_limit, progress), start)


def _solved(problem: Problem, options: Options, start: Result | None) -> Result:
    result = options.run(problem, start, repeated=start is not None)
    if result.status != "optimal":
        warnings.warn(f"The run {shortfall(result)}", ConvergenceWarning, 3)
    return result
