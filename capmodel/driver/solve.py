"""The verbs ``solve`` and ``capacity``."""

import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from capmodel.base.bracket import Snapshot
from capmodel.base.errors import ConvergenceWarning
from capmodel.base.information import Units
from capmodel.engines.base import Engine
from capmodel.model.cost import Cost
from capmodel.model.problem import Problem
from capmodel.proof.result import Result

from .options import Options
from .shortfall import shortfall


def solve(
    problem: Problem,
    *,
    engine: str | Engine = "auto",
    tol: float | None = None,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
    start: Result | None = None,
) -> Result:
    """Bracket the capacity of ``problem``.

    ``engine`` is a name or an object from ``capmodel.engines``. ``tol`` is the gap to reach, in
    ``units``: by default 1e-8 for interior-point engines and 1e-4 for first-order ones.
    ``time_limit``, in seconds, is checked between iterations. ``progress`` shows a bar on long
    runs (by default only in a terminal), or is a function that receives each ``history`` entry.
    ``start`` is the result of a similar problem with the same inputs, to start from.

    >>> result = solve(Problem([[1, 0], [0.5, 0.5]]))
    >>> result.lower <= math.log2(1.25) <= result.upper, result.status
    (True, 'optimal')
    """
    options = Options.checked(engine, tol, units, time_limit, progress)
    result = options.run(problem, start, repeated=start is not None)
    if result.status != "optimal":
        through_capacity = sys._getframe(1).f_code is capacity.__code__
        warnings.warn(f"The run {shortfall(result)}", ConvergenceWarning, 2 + through_capacity)
    return result


def capacity(channels: Any, *, costs: Iterable[Cost] | Cost = (), **options: Any) -> Result:
    """``solve(Problem(channels, costs=costs), **options)``.

    >>> round(capacity([[0.6, 0.4, 0], [0, 0.4, 0.6]]).value, 6)
    0.6
    """
    return solve(Problem(channels, costs=costs), **options)
