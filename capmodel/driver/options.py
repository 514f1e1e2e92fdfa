"""The options of a solve, and running one problem with them."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capmodel.base.bracket import Snapshot
from capmodel.base.errors import ModelError
from capmodel.base.information import Units, nats_per
from capmodel.base.labels import labels_of
from capmodel.base.threads import one_blas_thread
from capmodel.base.validation import flag, gap_to_reach, real_number
from capmodel.engines.base import CONIC_TOL, INTERIOR_POINT_TOL, BuiltInEngine, needs_conic
from capmodel.engines.choice import choose, named
from capmodel.engines.newton import HeadStart
from capmodel.engines.user import adapted
from capmodel.model.channel import is_sampled
from capmodel.model.family_problem import FAMILY_ENGINES, FamilyProblem, Found
from capmodel.model.physical.family import surface_of
from capmodel.model.physical.surface import Surface
from capmodel.model.problem import Problem, can_be_saved, model_of
from capmodel.proof.result import Result, described

from .exchange import FAMILY_TOL, Exchange
from .loop import Run
from .pricing import with_slopes
from .progress import Bar
from .tracker import BoundTracker
from .warm_start import proposal_from

SAMPLED = (
    "The bounds are for a lattice that samples a real-valued output, and may miss that output's "
    "by about 1e-5; give awgn thresholds for a proof."
)
UNSAVABLE = "This problem is code, so save will refuse its result."


@dataclass(frozen=True)
class Options:
    """``solve``'s options, checked once for any number of problems."""

    engine: Any  # as it was given, since each family reads it in its own way
    tol: float | None
    units: Units
    seconds: float
    report: Callable[[Snapshot], object] | None
    bar: bool
    traced: bool = False  # the history has enough entries to plot
    outlast_interrupt: bool = False  # Ctrl-C ends a run with the bounds so far
    zeros: bool = True  # unused inputs get exact zeros

    @classmethod
    def checked(
        cls,
        engine: Any = "auto",
        tol: float | None = None,
        units: Units = "bits",
        time_limit: float | None = None,
        progress: bool | Callable[[Snapshot], object] | None = None,
    ) -> "Options":
        options = cls.of_family(engine, tol, units, time_limit, progress)
        if not _is_of_a_family(engine):
            named(engine)  # refuses a name that no family has
        return options

    @classmethod
    def of_family(
        cls,
        engine: Any = "auto",
        tol: float | None = None,
        units: Units = "bits",
        time_limit: float | None = None,
        progress: bool | Callable[[Snapshot], object] | None = None,
    ) -> "Options":
        """The same, with the engine left for the family to check."""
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
        return cls(engine, tol, units, seconds, report, bar, report is not None)

    @contextlib.contextmanager
    def tracked(self, default_tol: float, caveat: str = "") -> Iterator[BoundTracker]:
        """A run that keeps its own bounds. A bar prints the ``caveat``."""
        tol = self.tol or default_tol
        bar = Bar(tol, self.units, caveat) if self.bar else None
        try:
            # Overflow and NaN in a method are no news: its bounds discard what they spoil.
            with np.errstate(all="ignore"), one_blas_thread:
                yield BoundTracker(tol, self.units, self.seconds, self.report, bar)
        finally:
            if bar is not None:
                bar.close()

    def solved(self, problem: FamilyProblem[Found], start: Any = None) -> Found:
        """Solve a further family's problem, with no warning."""
        return replace(problem._solve(self, start), _about=problem._words())

    def run_any(self, problem: Problem | FamilyProblem[Any], start: Any, repeated: bool) -> Any:
        if isinstance(problem, FamilyProblem):
            return self.solved(problem, start)
        return self.run(problem, start, repeated)

    def run(self, problem: Problem, start: Result | HeadStart | None, repeated: bool) -> Result:
        """Solve, with no warning. ``repeated`` says that the problem is one of a series."""
        finite, engine = problem, named(self.engine)
        if (surface := surface_of(problem.channels)) is not None:
            assert not isinstance(start, HeadStart)
            finite, result = self._exchanged(problem, surface, start)
        else:
            result = self._finite(problem, start, repeated)
            if is_sampled(problem.channels):
                result = replace(result, proven=False, notes=(*result.notes, SAMPLED))
        try:
            result = with_slopes(finite, result, self.seconds)
        except KeyboardInterrupt:
            if not self.outlast_interrupt:
                raise
            result = with_slopes(finite, result, 0.0)
        return described(problem, result, engine, repeatable=start is None)

    def _chosen(self, problem: Problem) -> BuiltInEngine | None:
        """None for "auto"."""
        engine = named(self.engine)
        return None if engine is None else adapted(engine, problem)

    def _exchanged(
        self, problem: Problem, surface: Surface, start: Result | None
    ) -> tuple[Problem, Result]:
        def solver(finite: Problem, last: Result | None, gap: float, seconds: float) -> Result:
            quiet = replace(self, tol=gap, seconds=seconds, report=None, bar=False, traced=False)
            return quiet._finite(finite, last, repeated=True)

        tols = [FAMILY_TOL if surface.names else INTERIOR_POINT_TOL]
        tols += [CONIC_TOL] * needs_conic(model_of(problem))
        if (chosen := self._chosen(problem)) is not None:
            tols.append(chosen.default_tol)
        with self.tracked(max(tols), _caveat(problem)) as run:
            return Exchange(problem, surface, solver, run).solve(start, self.outlast_interrupt)

    def _finite(self, problem: Problem, start: Result | HeadStart | None, repeated: bool) -> Result:
        model, tol = model_of(problem), self.tol
        ahead = start if isinstance(start, HeadStart) else None
        proposal = None if start is None or ahead else proposal_from(start, problem)
        chosen = self._chosen(problem)
        engines = [ahead] if ahead else choose(chosen, model, tol, nats_per(self.units), repeated)
        tol, aim = (engines[0].default_tol, engines[0].default_aim) if tol is None else (tol, tol)
        if conic := self.tol is None and needs_conic(model):
            tol = max(tol, CONIC_TOL)
        bar = Bar(tol, self.units, _caveat(problem)) if self.bar else None
        try:
            labels = labels_of(problem.channels)
            run = Run(
                model, tol, aim, self.units, self.seconds, self.report, bar, labels, self.traced
            )
            run.count_in(ahead.seconds if ahead else 0.0)
            result = run.solve(engines, proposal, self.outlast_interrupt, self.zeros)
        finally:
            if bar is not None:
                bar.close()
        unasked = self.tol is None and chosen is None
        if unasked and result.status == "optimal" and result.gap > INTERIOR_POINT_TOL:
            note = loose_default(tol, "the conic engines here" if conic else "so large a model")
            result = replace(result, notes=(*result.notes, note))
        if len(result.prices) == len(problem.costs):
            return result
        return replace(result, prices=result.prices[: len(problem.costs)])


def _is_of_a_family(engine: Any) -> bool:
    return (
        engine in FAMILY_ENGINES
        if isinstance(engine, str)
        else hasattr(engine, "_is_family_engine")
    )


def _caveat(problem: Problem) -> str:
    return "" if can_be_saved(problem) else UNSAVABLE


def loose_default(tol: float, reason: str) -> str:
    """The note for a run that is optimal only by a default wider than the usual one."""
    shown = np.format_float_scientific(tol, trim="-", exp_digits=1)
    return f"The default tol for {reason} is {shown}, not 1e-8; give a smaller tol to go on."


def tracked_run(
    tol: float,
    units: Units,
    time_limit: float | None,
    progress: bool | Callable[[Snapshot], object] | None,
) -> contextlib.AbstractContextManager[BoundTracker]:
    """A run with no ``Problem``, whose options are checked as ``solve`` checks them."""
    return Options.of_family("auto", None, units, time_limit, progress).tracked(gap_to_reach(tol))
