"""Run engines on a problem: certify their proposals, keep the best bounds, decide when to stop."""

import contextlib
import math
import typing
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from capmodel.base.bracket import Snapshot, Status
from capmodel.base.errors import CapmodelError, OracleError, ProofError
from capmodel.base.information import ArrayLike, Units
from capmodel.base.labels import Labels
from capmodel.engines.base import BuiltInEngine, RunContext, Step, Steps
from capmodel.engines.fixed_input import worst_channel
from capmodel.engines.user import input_for
from capmodel.model.geometry.compiled_rows import CompiledRows
from capmodel.model.problem import Model
from capmodel.model.proposal import Proposal
from capmodel.numerics import conic_solvers
from capmodel.numerics.matrices.entries import Matrix
from capmodel.proof.certificate import (
    Certificate,
    LowerBound,
    certify,
    first_certificate,
    in_memory,
)
from capmodel.proof.result import Result

from .dust import without_dust
from .progress import Bar
from .tracker import BoundTracker

# A long run is certified at least this often, so that its progress shows.
_SECONDS_BETWEEN_CHECKS = 1.0
# But such checks take at most this share of its time.
_SHARE_FOR_CHECKS = 0.05
# A run that is traced, for a plot, is certified each time its iterations grow by this factor.
_TRACE_GROWTH = 1.25
# Such a run is optimal, and a series must stop all the same.
LATE_INTERRUPT = "Ctrl-C came when the gap was already within tol."


class _Failure(Exception):
    """An engine broke down. The next one may take over."""


@contextlib.contextmanager
def _as_failure() -> Iterator[None]:
    try:
        yield
    except (ProofError, OracleError, _Failure):
        raise
    except Exception as error:
        raise _Failure(error if isinstance(error, CapmodelError) else repr(error)) from error


def _checked_steps(engine: BuiltInEngine, model: Model, context: RunContext) -> Steps:
    """The engine's steps and its ending. Anything else that it does is a failure."""
    with _as_failure():
        if not isinstance(steps := engine.steps(model, context), Generator):
            raise _Failure(f"it returned {steps!r:.40}, not its steps.")
        with contextlib.closing(steps):
            try:
                while isinstance(step := next(steps), Step):
                    yield step
                raise _Failure(f"it yielded {step!r:.40}, not a step.")
            except StopIteration as end:
                status: Status = end.value
        if status not in typing.get_args(Status):
            raise _Failure(f"it ended with {status!r:.40}, not with a reason.")
    return status


class Run(BoundTracker):
    """One solve. To an engine it is the ``RunContext``."""

    def __init__(
        self,
        model: Model,
        tol: float,
        aim: float,
        units: Units,
        time_limit: float = math.inf,
        report: Callable[[Snapshot], object] | None = None,
        bar: Bar | None = None,
        labels: tuple[Labels, Labels] = (None, None),
        traced: bool = False,
    ) -> None:
        super().__init__(tol, units, time_limit, report, bar)
        # Engines go on to the aim; the status is judged by tol.
        self.tol, self._aim = aim * self.unit, aim
        self._next_trace = 0 if traced else math.inf
        self._model, self._labels = model, labels
        self._best: Certificate | None = None
        self._unchecked: Step | None = None
        self._zeros = False
        self._dusted: LowerBound | None = None
        self._check_seconds = 0.0
        self._engine = ""  # the last to improve a bound
        self._working = ""  # the last to take a step

    @property
    def guess(self) -> Proposal | None:
        if self._best is None:
            return None
        budgets, upper = self._model.budgets, self._best.upper
        prices = (upper.prices * budgets.scale)[budgets.nonredundant]
        p = self._best.lower.input_distribution
        return Proposal(p, upper.output_distribution, prices, upper.parameters)

    @property
    def content(self) -> bool:
        return self.within(self._goal)

    def worst_case(self, p: ArrayLike) -> Matrix:
        return worst_channel(self._model.geometry, input_for(self._model, p, "p"))

    def solve(
        self,
        engines: Sequence[BuiltInEngine],
        start: Proposal | None,
        outlast_interrupt: bool = False,
        zeros: bool = False,
    ) -> Result:
        """Each engine in turn, until the gap is closed or the time is up.

        With ``outlast_interrupt``, Ctrl-C ends the run with the bounds so far. With ``zeros``,
        unused inputs get exact zeros.
        """
        self._zeros = zeros
        # Overflow and NaN in an engine are no news: the certificate discards what they spoil.
        with np.errstate(all="ignore"), conic_solvers.timed_by(self):
            self._engine = self._working = engines[0].name
            self._require_unchanged()
            try:
                status = self._in_turn(engines, start)
            except KeyboardInterrupt:
                if not outlast_interrupt:
                    raise
                status = "interrupted"
                with contextlib.suppress(_Failure):
                    self._check_last()
                if self.within(self._goal):
                    self.note(LATE_INTERRUPT)
            if self._best is None:
                self._keep(first_certificate(self._model))
                self.record(self._engine)
            self._require_unchanged()
            return self._result(status)

    def _in_turn(self, engines: Sequence[BuiltInEngine], start: Proposal | None) -> Status:
        status: Status = "stalled"
        if start is not None:
            before, started = self.gap, self.seconds
            self._keep(certify(self._model, start, None, deferring=True))
            self._checked(before, started, self._working)
        for position, engine in enumerate(engines):
            status = "optimal" if self.within(self._aim) else self._drive(engine)
            if status in ("optimal", "time_limit"):
                break
            if position + 1 < len(engines):
                after = engines[position + 1].name
                self.note(f"{self._working} ended as {status}, and {after} took over.")
        return status

    def _require_unchanged(self) -> None:
        if external := self._model.geometry.external:
            external.require_unchanged()

    def _drive(self, engine: BuiltInEngine) -> Status:
        self._working = engine.name
        try:
            status = self._follow(engine)
        except _Failure as failure:
            self.note(f"{self._working} failed: {failure}")
            status = "engine_failed"
        if self.within(self._goal):
            return "optimal"
        # Only the certificate can tell that a run is optimal.
        return "stalled" if status == "optimal" else status

    def _follow(self, engine: BuiltInEngine) -> Status:
        """Take the engine's steps, and certify some of them and the last."""
        checked_at, stepped = self.seconds, False
        with contextlib.closing(_checked_steps(engine, self._model, self)) as steps:
            while True:
                try:
                    step = next(steps)
                except StopIteration as end:
                    status: Status = end.value
                    break
                except _Failure:
                    self._check_last()
                    raise
                self.iterations, stepped = self.iterations + step.iterations, True
                self._unchecked, self._working = step, step.engine or engine.name
                wait = max(_SECONDS_BETWEEN_CHECKS, self._check_seconds / _SHARE_FOR_CHECKS)
                if traced := self.iterations >= self._next_trace:
                    self._next_trace = _TRACE_GROWTH * self.iterations
                if step.promising or traced or self.seconds - checked_at > wait:
                    self._check(step)
                    checked_at = self.seconds
                    if self.within(self._aim):
                        return "optimal"
                self.pulse()
                if not self.seconds_left:
                    status = "time_limit"
                    break
            self._check_last()
        if status != "time_limit" and not (stepped and self._best is not None):
            raise _Failure("it proposed no point that could be certified.")
        return status

    def _check_last(self) -> None:
        if self._unchecked is not None:
            self._check(self._unchecked)

    def _check(self, step: Step) -> None:
        before, started, engine = self.gap, self.seconds, self._working
        try:
            with _as_failure():
                for proposal in step.proposals():
                    self._keep(certify(self._model, proposal, self._best, deferring=True))
                    if self.gap < self.tol / 2:
                        break
        except _Failure:
            self._checked(before, started, engine)
            raise
        self._checked(before, started, engine)

    def _checked(self, before: float, started: float, engine: str) -> None:
        self._check_seconds, self._unchecked = self.seconds - started, None
        if self.gap < before:
            self._engine = engine
        if self._zeros and self._best and self.within(self._goal) and self.seconds_left:
            self._dust_off(self._best)
        if self._best is not None:
            self.record(engine)

    def _dust_off(self, best: Certificate) -> None:
        if best.lower is self._dusted:
            return
        # A hair within, since the gap is judged in the run's units.
        aim, goal = (0.999 * gap * self.unit for gap in (self._aim, self._goal))
        allowed = max(best.gap, aim if self.within(self._aim) else min(1.1 * best.gap, goal))
        cleaned, closed = without_dust(self._model, best, allowed), self.within(self._aim)
        self._keep(cleaned)
        if not self.within(self._aim if closed else self._goal):
            self._keep(best)
        self._dusted = cleaned.lower
        # No entry of the history claims more than the result does.
        lower = float(self.lower / self.unit)
        self.history[:] = (replace(x, lower=lower) if x.lower > lower else x for x in self.history)

    def _keep(self, best: Certificate | None) -> None:
        if best is not None:
            self._best = best
            # A bound that rests on a solver may have had to give way.
            self.forget()
            self.offer_lower(best.lower.nats)
            self.offer_upper(best.upper.nats)

    def _result(self, status: Status) -> Result:
        assert self._best is not None
        if isinstance(self._model.geometry, CompiledRows):
            self._best = in_memory(self._best)
        self._best = Certificate(self._best.lower, replace(self._best.upper, _slacks=None))
        lower, upper = self._best.lower, self._best.upper
        worst_case, output = self._model.geometry.report(
            upper.channel, upper.output_distribution, lower.input_distribution
        )
        unproven = [name for name, side in (("lower", lower), ("upper", upper)) if not side.proven]
        if unproven:
            sides = f"{unproven[0]} bound rests" if len(unproven) == 1 else "two bounds rest"
            self.mark_unproven(f"The {sides} on a solver's tolerance, not on a proof.")
        if (external := self._model.geometry.external) and external.caveat:
            self.mark_unproven(external.caveat)
        return Result(
            **self.fields(status, self._engine),
            input_distribution=lower.input_distribution,
            output_distribution=output,
            worst_case=worst_case,
            prices=upper.prices / self.unit,
            certificate=self._best,
            inputs=self._labels[0],
            outputs=self._labels[1],
        )
