"""The verbs ``solve`` and ``capacity``."""

import math
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from .cost import Cost
from .driver import Run
from .engines.base import Engine
from .engines.choice import choose
from .errors import ConvergenceWarning, ModelError
from .information import Units, nats_per
from .problem import Problem, model_of
from .progress import Bar
from .result import Result, Snapshot
from .validation import flag, real_number

_REMEDIES = {
    "time_limit": "raise time_limit or tol",
    "iteration_limit": "raise max_iterations or tol, or try another engine",
    "stalled": "raise tol, or try another engine",
    "engine_failed": "see the result's notes, and try another engine",
}


def solve(
    problem: Problem,
    *,
    engine: str | Engine = "auto",
    tol: float | None = None,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> Result:
    """Bracket the capacity of ``problem``.

    ``engine`` is a name or an object from ``capmodel.engines``. ``tol`` is the gap to reach, in
    ``units``: by default 1e-8 for interior-point engines and 1e-4 for first-order ones.
    ``time_limit``, in seconds, is checked between iterations. ``progress`` shows a bar on long
    runs (by default only in a terminal), or is a function that receives each ``history`` entry.

    >>> result = solve(Problem([[1, 0], [0.5, 0.5]]))
    >>> result.lower <= math.log2(1.25) <= result.upper, result.status
    (True, 'optimal')
    """
    model = model_of(problem)
    unit = nats_per(units)
    if tol is not None and not (tol := real_number(tol, "tol")) > 0:
        raise ModelError(f"tol is {tol:g}; use a positive gap, such as 1e-8.")
    seconds = math.inf
    if time_limit is not None and not (isinstance(time_limit, float) and time_limit == math.inf):
        seconds = real_number(time_limit, "time_limit")
    if seconds < 0:
        raise ModelError(f"time_limit is {seconds:g}; use zero or more seconds, or None.")
    if progress is None:
        progress = sys.stderr is not None and sys.stderr.isatty()
    report = progress if callable(progress) else None
    wants_bar = report is None and flag(progress, "progress")

    engines = choose(engine, model, None if tol is None else tol * unit)
    tol = engines[0].default_tol if tol is None else tol
    bar = Bar(tol, units) if wants_bar else None
    try:
        result = Run(problem, tol, units, seconds, report, bar).solve(engines)
    finally:
        if bar is not None:
            bar.close()
    if result.status != "optimal":
        warnings.warn(
            f"The run ended as {result.status} with a gap of {result.gap:.1e} {units}, above "
            f"tol={tol:g}. Its bounds still hold; {_REMEDIES[result.status]}.",
            ConvergenceWarning,
            stacklevel=3 if sys._getframe(1).f_code is capacity.__code__ else 2,
        )
    return result


def capacity(channels: Any, *, costs: Iterable[Cost] | Cost = (), **options: Any) -> Result:
    """``solve(Problem(channels, costs=costs), **options)``.

    >>> round(capacity([[0.6, 0.4, 0], [0, 0.4, 0.6]]).value, 6)
    0.6
    """
    return solve(Problem(channels, costs=costs), **options)
