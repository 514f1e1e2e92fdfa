"""The verbs ``solve`` and ``capacity``."""

import contextlib
import math
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .cost import Cost
from .driver import Run
from .engines.base import INTERIOR_POINT_TOL, Engine
from .engines.choice import choose, named
from .errors import ConvergenceWarning, ModelError
from .information import Units, nats_per
from .labels import labels_of
from .pricing import with_slopes
from .problem import Problem, model_of
from .progress import Bar
from .result import Result, Snapshot
from .threads import one_blas_thread
from .validation import flag, gap_to_reach, real_number
from .warm_start import proposal_from
from .watch import Watch

_REMEDIES = {
    "time_limit": "raise time_limit or tol",
    "iteration_limit": "raise tol or, if it has one, the engine's limit on its steps",
    "interrupted": "run it again to go further",
    "stalled": "raise tol, or try another engine if there is one",
    "engine_failed": "see the result's notes, and try another engine",
    "size_limit": "raise tol, as a smaller gap needs more memory than the method may use",
}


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


def shortfall(result: Any) -> str:
    """The end of a sentence on a run that stopped short."""
    if getattr(result, "residual", None) is not None:
        remedy = "time_limit" if result.status == "time_limit" else "max_iterations"
        return (
            f"ended as {result.status} with a residual of {result.residual:.1e}. Its bounds still "
            f"hold; raise {remedy} or stationarity."
        )
    return (
        f"ended as {result.status} with a gap of {result.gap:.1e} {result.units}, above tol. "
        f"Its bounds still hold; {_REMEDIES[result.status]}."
    )


def warn_if_short(result: Any) -> None:
    """For a family's verb to call, so that the warning points at the verb's caller."""
    if result.status not in ("optimal", "stationary"):
        warnings.warn(f"The run {shortfall(result)}", ConvergenceWarning, 3)


@contextlib.contextmanager
def watching(
    tol: float,
    units: Units,
    time_limit: float | None,
    progress: bool | Callable[[Snapshot], object] | None,
) -> Iterator[Watch]:
    """A further family's run, with these options checked as ``solve`` checks them."""
    options = Options.checked(units=units, time_limit=time_limit, progress=progress)
    tol = gap_to_reach(tol)
    bar = Bar(tol, units) if options.bar else None
    try:
        # Overflow and NaN in a method are no news: its bounds discard what they spoil.
        with np.errstate(all="ignore"), one_blas_thread:
            yield Watch(tol, units, options.seconds, options.report, bar)
    finally:
        if bar is not None:
            bar.close()


@dataclass(frozen=True)
class Options:
    """``solve``'s options, checked once for any number of problems."""

    engine: Engine | None  # None for "auto"
    tol: float | None
    units: Units
    seconds: float
    report: Callable[[Snapshot], object] | None
    bar: bool
    traced: bool = False  # the history has enough entries to plot
    outlast_interrupt: bool = False  # Ctrl-C ends a run with the bounds so far

    @classmethod
    def checked(
        cls,
        engine: str | Engine = "auto",
        tol: float | None = None,
        units: Units = "bits",
        time_limit: float | None = None,
        progress: bool | Callable[[Snapshot], object] | None = None,
    ) -> "Options":
        nats_per(units)
        unlimited = time_limit is None or (isinstance(time_limit, float) and time_limit == math.inf)
        seconds = math.inf if unlimited else real_number(time_limit, "time_limit")
        if seconds < 0:
            raise ModelError(f"time_limit is {seconds:g}; use zero or more seconds, or None.")
        if progress is None:
            progress = sys.stderr is not None and sys.stderr.isatty()
        report = progress if callable(progress) else None
        bar = report is None and flag(progress, "progress")
        tol = None if tol is None else gap_to_reach(tol)
        return cls(named(engine), tol, units, seconds, report, bar, traced=report is not None)

    def run(self, problem: Problem, start: Result | None, repeated: bool) -> Result:
        """Solve, with no warning. ``repeated`` says that the problem is one of a series."""
        model, tol = model_of(problem), self.tol
        proposal = None if start is None else proposal_from(start, problem)
        engines = choose(self.engine, model, tol, nats_per(self.units), repeated)
        tol, aim = (engines[0].default_tol, engines[0].default_aim) if tol is None else (tol, tol)
        bar = Bar(tol, self.units) if self.bar else None
        try:
            labels = labels_of(problem.channels)
            run = Run(
                model, tol, aim, self.units, self.seconds, self.report, bar, labels, self.traced
            )
            result = run.solve(engines, proposal, self.outlast_interrupt)
        finally:
            if bar is not None:
                bar.close()
        unasked = self.tol is None and self.engine is None
        if unasked and result.status == "optimal" and result.gap > INTERIOR_POINT_TOL:
            result = replace(result, notes=(*result.notes, loose_default(tol, "so large a model")))
        try:
            return with_slopes(problem, result, self.seconds)
        except KeyboardInterrupt:
            if not self.outlast_interrupt:
                raise
            return with_slopes(problem, result, 0.0)


def loose_default(tol: float, reason: str) -> str:
    """The note for a run that is optimal only by a default wider than the usual one."""
    shown = np.format_float_scientific(tol, trim="-", exp_digits=1)
    return f"The default tol for {reason} is {shown}, not 1e-8; give a smaller tol to go on."
